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
        """Return the sessions from day ``first`` to ``last``, or all if none lies between."""
        if not (kept := (self.days >= first) & (self.days <= last)).any():
            return self
        recorded = max(self.recorded[0], first), min(self.recorded[1], last)
        days, opens, closes = self.days[kept], self.opens[kept], self.closes[kept]
        return replace(self, days=days, opens=opens, closes=closes, recorded=recorded)


def resolved(given: Any) -> Any:
    """Turn a code or a calendar into a standard exchange's code, or a custom one's `Sessions`.

    Neither needs the user's registered calendars, which a worker or a later process would lack.
    Dates are returned as they are.
    """
    is_calendar = hasattr(given, "sessions") and hasattr(given, "adhoc_holidays")
    if not (is_calendar or isinstance(given, str)):
        return given
    calendar = _registered(given) if isinstance(given, str) else given
    if type(calendar).__module__.startswith("exchange_calendars."):
        return calendar.name
    if isinstance(given, str):
        # A registered class serves any years. A registered instance refuses every option.
        try:
            _registered(given, side="left")
        except ValueError:
            return _sessions_of(calendar)
        return _sessions_of_class(calendar.__class__, 1970, 2100)
    return _sessions_of(calendar)


def standard_sessions(code: str, day: int) -> Sessions:
    """Return an exchange's sessions, from two years before a day to at least forty after."""
    first_year = (1968 + day // 365) // 30 * 30
    return _sessions_of_class(_standard_class(code), first_year, min(first_year + 75, 2260))


@cache
def _standard_class(code: str) -> type:
    return _registered(code).__class__


def _registered(code: str, **options: str) -> Any:
    """Return the calendar of a code in upper or lower case."""
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    if not (alike := [name for name in names if name.upper() == code.upper()]):
        raise ParameterError(
            f"{option('trading_days')} must be dates, or an exchange's code such as 'XNYS', 'XLON' "
            f"or '24/7'; got {code!r}. exchange_calendars.get_calendar_names() lists the codes."
        )
    return exchange_calendars.get_calendar(code if code in alike else alike[0], **options)


@cache
def _sessions_of_class(kind: Any, first_year: int, last_year: int) -> Sessions:
    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 1, 1)
    start, end = max(start, kind.bound_min() or start), min(end, kind.bound_max() or end)
    if start >= end:  # It has none of those years.
        return _sessions_of(kind())
    return _sessions_of(kind(start=start, end=end), pd.DatetimeIndex([start, end]))


def _sessions_of(calendar: Any, span: pd.DatetimeIndex | None = None) -> Sessions:
    opens = pd.DatetimeIndex(calendar.opens).as_unit("s").asi8
    closes = pd.DatetimeIndex(calendar.closes).as_unit("s").asi8
    days = local_days(calendar.sessions)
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
