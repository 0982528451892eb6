"""The days on which a market is open: those of an exchange, or a list of dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY, DAY_SECONDS, frequency, label, local_days, usual_step
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._inputs.events import as_dates, in_frame, on_clock_of
from qarch_econ._inputs.exchanges import Sessions, resolved, standard_sessions
from qarch_econ._inputs.frames import as_pandas
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# The key of a frame's ``attrs`` that has the code of its exchange.
EXCHANGE = "trading_days"
# Data are another market's if this many of their latest days are holidays at the exchange.
_LATEST, _STRAYS = 250, 3
_LONGEST_CLOSURE = 14
# The days of a user's calendar that a fit keeps: enough to infer holidays, and for any horizon.
_KEPT_BEFORE, _KEPT_AFTER = 5 * 365, 42 * 365


@dataclass(frozen=True, eq=False)
class TradingDays:
    """A standard exchange's ``code``, or else ``dates`` without a zone."""

    code: str | None = None
    dates: pd.DatetimeIndex | None = None
    # Whether the code came from the data's ``attrs``, which outlive a change of their dates.
    is_implied: bool = False
    # The sessions of a user's custom calendar, whose days are the ``dates``.
    custom: Sessions | None = None

    @classmethod
    def of_custom(cls, sessions: Sessions) -> "TradingDays":
        """Return the trading days of a user's custom calendar."""
        return cls(dates=pd.DatetimeIndex(sessions.days.astype("M8[D]")), custom=sessions)

    @classmethod
    def of(cls, given: Any, returns: pd.DatetimeIndex) -> "TradingDays":
        """Check the argument ``trading_days`` against the dates of the returns."""
        if isinstance(given, cls):
            return given
        name = option("trading_days")
        if isinstance(given := resolved(given), str | Sessions):
            if (spacing := frequency(returns)) is None:
                raise ParameterError(
                    f"An exchange's code in {name} has no effect: these returns are neither daily "
                    "nor intraday. Give the dates themselves."
                )
            today = int(local_days(returns[-1:])[0])
            if isinstance(given, str):
                exchange = cls(given)
            else:
                exchange = cls.of_custom(given.between(today - _KEPT_BEFORE, today + _KEPT_AFTER))
            if len(closed := exchange.closed_days(returns, spacing == "intraday")) >= _STRAYS:
                warn(
                    f"{getattr(given, 'name', given)} was closed on {len(closed)} of the "
                    f"returns' latest days, last on {closed[-1].astype('M8[D]')}. Check that "
                    "it is their exchange.",
                    DataWarning,
                )
            return exchange
        if isinstance(frame := as_pandas(given), pd.DataFrame):
            given = in_frame(frame, None, "trading_days")[None]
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

    def equals(self, other: "TradingDays") -> bool:
        """Tell whether the other has the same exchange, or the same dates."""
        return self.code == other.code and (self.dates is None or self.dates.equals(other.dates))

    def sessions(self, day: int) -> Sessions | None:
        """Return the exchange's sessions around a day, or None if only dates were given."""
        return self.custom if self.code is None else standard_sessions(self.code, day)

    def closed_days(self, returns: pd.DatetimeIndex, is_intraday: bool) -> np.ndarray:
        """Return those of the returns' latest days on which the exchange was closed."""
        days = local_days(returns)[-_LATEST * (100 if is_intraday else 1) :]
        if (sessions := self.sessions(int(days[-1]))) is None:
            return days[:0]
        opened = sessions.days
        days = days[(days >= opened[0]) & (days <= opened[-1])]
        if is_intraday:  # A session may open on the evening before.
            days = np.unique(days)[-_LATEST:]
            days = days[(days + 3) % 7 < 5]
            days = days[~np.isin(days, sessions.opens // DAY_SECONDS)]
        return days[opened[opened.searchsorted(days)] != days]

    def suits(self, returns: pd.DatetimeIndex) -> bool:
        """Tell whether to use these days: always if the user gave them, else if the dates agree."""
        if not self.is_implied:
            return True
        spacing = frequency(returns)
        return bool(spacing) and len(self.closed_days(returns, spacing == "intraday")) < _STRAYS
