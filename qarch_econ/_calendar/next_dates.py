"""The dates of the steps after the last return."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.clocks import off_clock, on_clock, sessions_for, trading_clock
from qarch_econ._calendar.days import SATURDAY, trading_week, weekdays
from qarch_econ._calendar.holidays import likely_holidays
from qarch_econ._common.dates import (
    DAY_SECONDS,
    dates_in,
    frequency,
    local_days,
    local_seconds,
)
from qarch_econ._inputs.timetable import Timetable
from qarch_econ._inputs.trading_days import Sessions, TradingDays

# The days that say at which times there are bars.
_RECENT_DAYS = 60
_MOST_BARS = 200_000


class NextDates(NamedTuple):
    """Dates in the zone of the returns. The first are ``known``, and the rest inferred."""

    dates: pd.DatetimeIndex
    known: int


def next_dates(dates: pd.DatetimeIndex, timetable: Timetable, steps: int) -> NextDates:
    """Return the dates of the next returns after daily or intraday ones."""
    later = dates[:0] if timetable.later is None else dates_in(timetable.later)[:steps]
    if len(later) == steps:
        return NextDates(later, steps)
    dates = dates.append(later) if len(later) else dates
    given = timetable.trading_days_of(dates)
    rule = _next_bars if frequency(dates[-5000:]) == "intraday" else _next_days
    rest, known = rule(dates, given, steps - len(later))
    return NextDates(later.append(rest) if len(later) else rest, len(later) + known)


def _open_days(traded: np.ndarray, given: TradingDays | None, count: int) -> tuple[np.ndarray, int]:
    """Return the next trading days after those ``traded``, and how many of them were given."""
    listed = traded[:0]
    if given is not None:
        last = int(traded[-1])
        days = given.sessions(last).days if given.code else np.unique(local_days(given.dates))
        listed = days[days.searchsorted(last, "right") :][:count]
    if len(listed) == count:
        return listed, count
    traded, missing = np.concatenate((traded, listed)), count - len(listed)
    week = trading_week(traded)
    ahead = traded[-1] + 1 + np.arange(10 * missing // week.sum() + 30)
    ahead = ahead[week[weekdays(ahead)]]
    ahead = ahead[~likely_holidays(traded, week, ahead)]
    return np.concatenate((listed, ahead[:missing])), len(listed)


def _next_days(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    seconds = local_seconds(dates)
    days, known = _open_days(seconds // DAY_SECONDS, given, steps)
    stamps = pd.DatetimeIndex((days * DAY_SECONDS + seconds[-1] % DAY_SECONDS).astype("M8[s]"))
    if dates.tz is not None:
        stamps = stamps.tz_localize(dates.tz, np.ones(steps, dtype=bool), "shift_forward")
    return NextDates(stamps.as_unit(dates.unit), known)


def _next_bars(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    """Repeat the usual times of each day of the week, whenever the market is open."""
    if given is not None and frequency(given.dates) == "intraday":
        listed = off_clock(local_seconds(given.dates), None, dates)
        listed = listed[listed > dates[-1]][:steps]
        if len(listed) == steps:
            return NextDates(listed, steps)
        rest = _next_bars(dates.append(listed), None, steps - len(listed)).dates
        return NextDates(listed.append(rest), len(listed))
    recent = dates[-_MOST_BARS:]
    sessions, zone = sessions_for(recent, given), trading_clock(recent, given)
    seconds = on_clock(recent, zone)
    traded, times = np.unique(seconds // DAY_SECONDS), _usual_times(seconds)
    count = 2 * steps // max(min(map(len, filter(len, times))), 1) + 10
    days, known = _open_days(traded, given, count)
    last_known = days[known - 1] if known else traded[-1] - 1
    # An exchange counts Sunday evening as part of Monday's session.
    eves = [day - 1 for day in days[:known] if weekdays(day) == 0] if sessions else []
    days = np.unique(np.concatenate((traded[-1:], days, np.array(eves, dtype=int))))
    ahead = np.concatenate([day * DAY_SECONDS + times[weekdays(day)] for day in days])
    ahead = ahead[ahead > seconds[-1]]
    stamps = off_clock(ahead, zone, dates)
    is_open = stamps.notna()
    if sessions is not None:
        is_open &= ~_after_early_close(ahead, zone, dates, sessions)
    is_known = ahead[is_open][:steps] // DAY_SECONDS <= last_known
    return NextDates(stamps[is_open][:steps], int(is_known.sum()))


def _usual_times(seconds: np.ndarray) -> list[np.ndarray]:
    """Return for each day of the week the times of day at which it usually has a bar."""
    step = int(np.median(np.diff(seconds)))
    days, times = np.divmod(
        seconds[seconds > seconds[-1] - _RECENT_DAYS * DAY_SECONDS], DAY_SECONDS
    )
    # Stamps that are a little off the grid belong to it.
    phases, counts = np.unique(times % step, return_counts=True)
    phase = phases[counts.argmax()]
    times = (times - phase + step // 2) // step * step + phase
    # The first day and the last may have been cut.
    is_whole = (days > days[0]) & (days < days[-1])
    rows = is_whole if is_whole.any() else np.ones(len(days), dtype=bool)

    def usual(chosen: np.ndarray) -> np.ndarray:
        own, counts = np.unique(times[chosen], return_counts=True)
        return own[2 * counts > counts.max()] if len(own) else own

    found = []
    for weekday, is_traded in enumerate(trading_week(np.unique(days))):
        own = rows & (weekdays(days) == weekday)
        is_known = len(np.unique(days[own])) >= (3 if weekday < SATURDAY else 1)
        found.append(usual(own if is_known else rows) if is_traded else times[:0])
    return found


def _after_early_close(
    ahead: np.ndarray, zone: str | None, dates: pd.DatetimeIndex, sessions: Sessions
) -> np.ndarray:
    """Tell which bars, in seconds on a zone's clock, come after the close of a half day."""
    clock = zone or dates.tz or sessions.zone
    opens, closes = (
        on_clock(pd.DatetimeIndex(hours.astype("M8[s]"), tz="UTC"), clock)
        for hours in (sessions.opens, sessions.closes)
    )
    rows = np.maximum(opens.searchsorted(ahead, "right") - 1, 0)
    near = slice(max(rows[0] - 20, 0), rows[0] + 20)
    usual = np.median((closes - opens)[near])
    is_early = (closes - opens)[rows] < usual - 1800
    # A bar is stamped at its start if there is one at the opening bell, and otherwise at its end.
    is_at_start = np.isin(opens[rows], ahead).any()
    is_over = ahead >= closes[rows] if is_at_start else ahead > closes[rows]
    return is_early & is_over & (ahead // DAY_SECONDS == closes[rows] // DAY_SECONDS)
