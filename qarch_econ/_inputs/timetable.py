"""What is known of the days in advance: scheduled events, and when the market is open."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from qarch_econ._common.dates import dates_in, index_dates
from qarch_econ._common.option_names import option
from qarch_econ._inputs.events import EventDates, event_dates, merged
from qarch_econ._inputs.trading_days import TradingDays
from qarch_econ.exceptions import ParameterError

# The arguments that hold it. Unlike other inputs they have no row for each return.
TIMETABLE = ("events", "trading_days")


@dataclass(frozen=True, eq=False)
class Timetable:
    """The events and the trading days of one series."""

    events: EventDates = field(default_factory=dict)
    trading_days: TradingDays | None = None
    # In a backtest, the labels of the returns that come after a window. Their values are not here.
    later: pd.Index | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], index: pd.Index) -> "Timetable":
        """Build it from the arguments ``events`` and ``trading_days``, for returns on an index."""
        events, days = (given.get(name) for name in TIMETABLE)
        if events is None and (days is None or isinstance(days, TradingDays)):
            return cls(trading_days=days)
        if (dates := index_dates(index)) is None:
            name = option("trading_days" if events is None else "events")
            raise ParameterError(f"{name} has no effect: the returns have no dates.")
        return cls(
            {} if events is None else event_dates(events, dates),
            None if days is None else TradingDays.of(days, dates),
        )

    def trading_days_of(self, dates: pd.DatetimeIndex) -> TradingDays | None:
        """Return the trading days, unless they came with the data and no longer match the dates."""
        days = self.trading_days
        return days if days is not None and days.suits(dates) else None

    def includes(self, other: "Timetable") -> bool:
        """Tell whether it has every event of the other, and the same trading days."""
        days, theirs = self.trading_days, other.trading_days
        return (theirs is None or (days is not None and days.equals(theirs))) and all(
            dates.isin(self.events.get(kind, ())).all() for kind, dates in other.events.items()
        )

    def before(self, labels: pd.Index) -> "Timetable":
        """Return the timetable of a window that is followed by returns with these labels."""
        if labels.empty:
            return self
        return replace(self, later=labels if self.later is None else labels.append(self.later))

    def revised(self, given: Mapping[str, Any], index: pd.Index, known: int) -> "Timetable":
        """Merge in newer events and trading days, for returns added to the first ``known``."""
        new = Timetable.of(given, index)
        events, days = self.events, new.trading_days
        if new.events:
            events = merged(events, new.events, dates_in(index)[known - 1])
        return Timetable(events, self.trading_days if days is None or days.is_implied else days)
