"""The days on which a market is open: those of an exchange, or a list of dates."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY, frequency, label, local_days, usual_step
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._inputs.events import as_dates, on_clock_of
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# The key of a frame's ``attrs`` that has the code of its exchange.
EXCHANGE = "trading_days"
# Data are another market's if this many of their latest days are holidays at the exchange.
_LATEST, _STRAYS = 250, 3
_LONGEST_CLOSURE = 14


class Sessions(NamedTuple):
    """An exchange's days since 1970, with their hours in seconds since then, in UTC."""

    days: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    zone: str


@dataclass(frozen=True, eq=False)
class TradingDays:
    """An exchange's ``code``, or else ``dates`` without a zone."""

    code: str | None = None
    dates: pd.DatetimeIndex | None = None
    # Whether it came with the data, unasked. It may then have outlived a change of their dates.
    is_implied: bool = False

    @classmethod
    def of(cls, given: Any, returns: pd.DatetimeIndex) -> "TradingDays":
        """Check the argument ``trading_days`` against the dates of the returns."""
        if isinstance(given, cls):
            return given
        name = option("trading_days")
        if isinstance(code := getattr(given, "name", None), str) and hasattr(given, "sessions"):
            given = code
        if isinstance(given, str):
            own = cls(_checked_code(given))
            if frequency(returns) is None:
                raise ParameterError(
                    f"An exchange's code in {name} has no effect: these returns are neither daily "
                    "nor intraday. Give the dates themselves."
                )
            if len(strays := own.strays(returns)) >= _STRAYS:
                warn(
                    f"{own.code} was closed on {len(strays)} of the returns' latest days, last on "
                    f"{strays[-1].astype('M8[D]')}. Check that it is their exchange.",
                    DataWarning,
                )
            return own
        dates = on_clock_of(returns, as_dates(given, name), name)
        step, last = max(usual_step(returns), DAY), returns[-1].tz_localize(None)
        if len(dates) > 4 and usual_step(dates) > 3 * step:
            raise DataError(
                f"The dates of {name} are usually {usual_step(dates).days} days apart. List the "
                "days on which the market is open, and not its holidays."
            )
        if (later := dates[dates > last]).size and later[0] - last > step + _LONGEST_CLOSURE * DAY:
            raise DataError(
                f"{name} has no date between the last return, {label(last)}, and "
                f"{label(later[0])}. List every trading day from the next one on."
            )
        return cls(dates=dates)

    def sessions(self, day: int) -> Sessions:
        """Return the exchange's sessions, from two years before a day to at least forty after."""
        return _sessions(self.code, (1968 + day // 365) // 30 * 30)

    def strays(self, returns: pd.DatetimeIndex) -> np.ndarray:
        """Return the latest days of some returns on which the exchange was closed."""
        days = local_days(returns[-_LATEST * (1 if usual_step(returns) >= DAY else 100) :])
        days, opened = np.unique(days)[-_LATEST:], self.sessions(int(days[-1])).days
        if frequency(returns) == "intraday":  # A week's first session may open on Sunday evening.
            days = days[(days + 3) % 7 < 5]
        days = days[(days >= opened[0]) & (days <= opened[-1])]
        return days[opened[opened.searchsorted(days)] != days]

    def suits(self, returns: pd.DatetimeIndex) -> bool:
        """Tell whether it is to be used for these returns."""
        if not self.is_implied:
            return True
        return frequency(returns) is not None and len(self.strays(returns)) < _STRAYS


def _checked_code(code: str) -> str:
    import exchange_calendars  # It is slow to import, and most fits never need it.

    names = {name.upper(): name for name in exchange_calendars.get_calendar_names()}
    if code.upper() not in names:
        raise ParameterError(
            f"{option('trading_days')} must be dates, or an exchange's code such as 'XNYS', 'XLON' "
            f"or '24/7'; got {code!r}. exchange_calendars.get_calendar_names() lists the codes."
        )
    return str(exchange_calendars.resolve_alias(names[code.upper()]))


@cache
def _sessions(code: str, first_year: int) -> Sessions:
    import exchange_calendars

    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(min(first_year + 75, 2260), 1, 1)
    try:
        calendar = exchange_calendars.get_calendar(_checked_code(code), start, end)
    except ValueError:  # Its holidays are recorded for fewer years.
        calendar = exchange_calendars.get_calendar(_checked_code(code))
        start, end = (
            max(start, calendar.bound_min() or start),
            min(end, calendar.bound_max() or end),
        )
        if start < end:
            calendar = exchange_calendars.get_calendar(code, start, end)
    hours = (pd.DatetimeIndex(each).as_unit("s").asi8 for each in (calendar.opens, calendar.closes))
    opens, closes = hours
    return Sessions(local_days(calendar.sessions), opens, closes, str(calendar.tz))
