"""What is known of the days in advance: scheduled events, and when the market is open.

Sessions come from exchange_calendars, which is slow to import and which most fits never need.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qarch_econ._common.dates import (
    DAY,
    DAY_SECONDS,
    dates_in,
    frequency,
    index_dates,
    label,
    local_days,
    usual_step,
    weekdays,
)
from qarch_econ._common.messages import option, warn
from qarch_econ._inputs.events import (
    EventDates,
    as_dates,
    event_dates,
    in_frame,
    merged,
    on_clock_of,
)
from qarch_econ._inputs.frames import as_pandas
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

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
    is_from_data: bool = False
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
            days = days[weekdays(days) < 5]
            days = days[~np.isin(days, sessions.opens // DAY_SECONDS)]
        return days[opened[opened.searchsorted(days)] != days]

    def suits(self, returns: pd.DatetimeIndex) -> bool:
        """Tell whether to use these days: always if the user gave them, else if the dates agree."""
        if not self.is_from_data:
            return True
        spacing = frequency(returns)
        return bool(spacing) and len(self.closed_days(returns, spacing == "intraday")) < _STRAYS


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
        return Timetable(events, self.trading_days if days is None or days.is_from_data else days)
