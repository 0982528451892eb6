"""The sessions of an exchange, from the package exchange_calendars or from a user's own class.

That package is slow to import, and most fits never need it.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qarch_econ._common.dates import local_days
from qarch_econ._common.option_names import option
from qarch_econ.exceptions import ParameterError

# A calendar relies on its list of dated holidays if that has so many in each of so many years.
_FEWEST_LISTED, _YEARS_LISTED = 3, 10
_YEARS = 2300


@dataclass(frozen=True, eq=False)
class Sessions:
    """An exchange's days since 1970, with their hours in seconds since then, in UTC."""

    name: str
    days: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    zone: str
    # The first and the last day for which its holidays are on record.
    recorded: tuple[int, int]

    def between(self, first: int, last: int) -> "Sessions":
        """Return those of a span of days; or all, if it has none."""
        if not (kept := (self.days >= first) & (self.days <= last)).any():
            return self
        recorded = max(self.recorded[0], first), min(self.recorded[1], last)
        days, opens, closes = self.days[kept], self.opens[kept], self.closes[kept]
        return replace(self, days=days, opens=opens, closes=closes, recorded=recorded)


def resolved(given: Any) -> Any:
    """Return a standard calendar's code, or any other's `Sessions`. Dates pass through.

    Neither needs what the user has registered, which a worker or a later process would lack.
    """
    if isinstance(given, str):
        calendar = _registered(given)
    elif all(hasattr(given, name) for name in ("sessions", "adhoc_holidays")):
        calendar = given
    else:
        return given
    if type(calendar).__module__.startswith("exchange_calendars."):
        return calendar.name
    if isinstance(given, str) and _is_made_on_request(given):
        return _sessions_of_class(calendar.__class__, 1970, 2100)
    return _sessions_of(calendar)


def standard_sessions(code: str, day: int) -> Sessions:
    """Return an exchange's sessions, from two years before a day to at least forty after."""
    first_year = (1968 + day // 365) // 30 * 30
    return _sessions_of_class(_registered(code).__class__, first_year, min(first_year + 75, 2260))


def _registered(code: str) -> Any:
    import exchange_calendars

    return exchange_calendars.get_calendar(_spelled(code))


def _spelled(code: str) -> str:
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    if not (alike := [name for name in names if name.upper() == code.upper()]):
        raise ParameterError(
            f"{option('trading_days')} must be dates, or an exchange's code such as 'XNYS', 'XLON' "
            f"or '24/7'; got {code!r}. exchange_calendars.get_calendar_names() lists the codes."
        )
    return code if code in alike else alike[0]


def _is_made_on_request(code: str) -> bool:
    """Tell a registered class, which serves any years, from an instance, which takes no options."""
    import exchange_calendars

    try:
        exchange_calendars.get_calendar(_spelled(code), side="left")
    except ValueError:
        return False
    return True


@cache
def _sessions_of_class(kind: Any, first_year: int, last_year: int) -> Sessions:
    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 1, 1)
    start, end = max(start, kind.bound_min() or start), min(end, kind.bound_max() or end)
    if start >= end:  # It has none of those years.
        return _sessions_of(kind())
    return _sessions_of(kind(start=start, end=end), pd.DatetimeIndex([start, end]))


def _sessions_of(calendar: Any, span: pd.DatetimeIndex | None = None) -> Sessions:
    bells = (pd.DatetimeIndex(each).as_unit("s").asi8 for each in (calendar.opens, calendar.closes))
    days, (opens, closes) = local_days(calendar.sessions), bells
    first, last = (days[[0, -1]] if span is None else local_days(span)).tolist()
    # Lunar and decreed holidays are listed date by date. Many calendars run on without them, and
    # do not say so; one that states its bounds is believed.
    listed = {pd.Timestamp(day).date() for day in calendar.adhoc_holidays}
    counts = np.bincount([day.year for day in listed], minlength=_YEARS)[:_YEARS]
    if calendar.bound_min() is None and (year := _last_full_year(counts[::-1])):
        first = max(first, _new_year(_YEARS - 1 - year))
    if calendar.bound_max() is None and (year := _last_full_year(counts)):
        last = min(last, _new_year(year + 1) - 1)
    return Sessions(str(calendar.name), days, opens, closes, str(calendar.tz), (first, last))


def _last_full_year(counts: np.ndarray) -> int | None:
    """Return the year after which the count of listed holidays drops for good, if it does."""
    fewest = sliding_window_view(counts[:-1], _YEARS_LISTED).min(axis=1)
    most_later = np.maximum.accumulate(counts[::-1])[::-1][_YEARS_LISTED:]
    drops = (fewest >= _FEWEST_LISTED) & (fewest > most_later)
    ends = np.flatnonzero(drops[:-1] & ~drops[1:])
    return int(ends[0]) + _YEARS_LISTED - 1 if len(ends) else None


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01").astype(int))
