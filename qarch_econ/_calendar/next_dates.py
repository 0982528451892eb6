"""The dates, or the times of the intraday bars, after the last return."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.clocks import off_clock, on_clock, sessions_for, trading_clock
from qarch_econ._calendar.days import SATURDAY, SUNDAY, next_days
from qarch_econ._common.dates import DAY_SECONDS, dates_in, frequency, local_seconds, weekdays
from qarch_econ._inputs.timetable import Sessions, Timetable, TradingDays

# The days that say at which times there are bars.
_RECENT_DAYS = 60
_MOST_BARS = 200_000
# A session that is this long, in seconds, has no night but a pause.
_ROUND_THE_CLOCK = 22 * 3600

# The opening and the closing bell in seconds since the start of the day, by day.
Hours = dict[int, tuple[int, int]]


class NextDates(NamedTuple):
    """Future dates in the returns' zone. The first ``known`` are on record; the rest inferred."""

    dates: pd.DatetimeIndex
    known: int


def next_dates(dates: pd.DatetimeIndex, timetable: Timetable, steps: int) -> NextDates:
    """Return the dates of the next returns after daily or intraday ones: any listed ones first."""
    if timetable.later is not None:
        listed, timetable = dates_in(timetable.later)[:steps], replace(timetable, later=None)
    else:
        given = timetable.trading_days_of(dates)
        recent = dates[-5000:] if len(dates) > 5000 else dates  # pandas is slow to slice.
        if frequency(recent) != "intraday":
            return _after_days(dates, given, steps)
        if given is None or frequency(given.dates) != "intraday":
            return _after_bars(dates, given, steps)
        listed = off_clock(local_seconds(given.dates), None, dates)
        listed, timetable = listed[listed > dates[-1]][:steps], Timetable()
    if len(listed) == steps:
        return NextDates(listed, steps)
    rest = next_dates(dates.append(listed), timetable, steps - len(listed))
    return NextDates(listed.append(rest.dates), len(listed) + rest.known)


def _after_days(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    seconds = local_seconds(dates)
    days, is_recorded = next_days(seconds // DAY_SECONDS, given, steps)
    moments = (days * DAY_SECONDS + seconds[-1] % DAY_SECONDS).astype("M8[s]")
    stamps = pd.DatetimeIndex(moments)
    if dates.tz is not None:
        stamps = stamps.tz_localize(dates.tz, np.ones(steps, dtype=bool), "shift_forward")
    return NextDates(stamps.as_unit(dates.unit), int(is_recorded.sum()))


class _Usual(NamedTuple):
    """The times of a day's bars, and the hours that the exchange kept on such days, if known."""

    times: np.ndarray
    hours: tuple[int, int] | None


def _after_bars(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    """Repeat the usual times of each day of the week, within each session's own hours."""
    recent = dates[-_MOST_BARS:]
    sessions, zone = sessions_for(recent, given), trading_clock(recent, given)
    seconds = on_clock(recent, zone)
    hours, start = _hours(sessions, zone or dates.tz, seconds[-1], steps) if sessions else ({}, 0)
    step = int(np.median(np.diff(seconds)))
    start += step * _ends_at_midnight(seconds - start, hours)
    seconds = seconds - start
    traded = np.unique(seconds // DAY_SECONDS)
    usual = _usual_days(seconds, step, hours)
    count = 2 * steps // min(len(day.times) for day in usual) + 10
    days, is_recorded = next_days(traded, given, count)
    recorded = [*days[is_recorded], *traded[-1:].repeat(is_recorded[0])]
    if _opens_on_sundays(traded, hours):
        eves = days[weekdays(days - 1) == SUNDAY] - 1
        days, recorded = np.union1d(days, eves), [*recorded, *eves[np.isin(eves + 1, recorded)]]
    days = np.union1d(traded[-1:], days)
    bars = [day * DAY_SECONDS + _within(usual[weekdays(day)], hours.get(day), step) for day in days]
    ahead = np.concatenate(bars)
    ahead = np.unique(ahead[ahead > seconds[-1]])
    stamps = off_clock(ahead + start, zone, dates)
    known = np.isin(ahead[stamps.notna()][:steps] // DAY_SECONDS, recorded)
    return NextDates(stamps.dropna()[:steps], int(known.sum()))


def _hours(sessions: Sessions, clock: str | None, now: int, steps: int) -> tuple[Hours, int]:
    """Return the hours on the bars' clock, and the second from midnight at which a day starts.

    That is negative if sessions open on the evening before, as those of futures do.
    """
    today = now // DAY_SECONDS
    near = sessions.between(today - _RECENT_DAYS - 1, today + 2 * steps + _RECENT_DAYS)
    opens, closes = (
        on_clock(pd.DatetimeIndex(bells.astype("M8[s]"), tz="UTC"), clock or near.zone)
        - near.days * DAY_SECONDS
        for bells in (near.opens, near.closes)
    )
    start = min(int(np.median(opens[:_RECENT_DAYS])), 0)
    pairs = zip((opens - start).tolist(), (closes - start).tolist(), strict=True)
    return dict(zip(near.days.tolist(), pairs, strict=True)), start


def _ends_at_midnight(seconds: np.ndarray, hours: Hours) -> bool:
    """Tell whether a session's last bar is stamped with the first instant of a closed day."""
    latest = seconds[seconds > seconds[-1] - _RECENT_DAYS * DAY_SECONDS]
    days, times = np.divmod(latest, DAY_SECONDS)
    is_closed = ~np.isin(days, list(hours))
    return bool(is_closed.any() and not times[is_closed].any())


def _opens_on_sundays(traded: np.ndarray, hours: Hours) -> bool:
    """Tell whether the bars run on the eve of the exchange's week, as a currency's do."""
    days = traded[traded > traded[-1] - _RECENT_DAYS // 2]
    return sum(day not in hours and day + 1 in hours for day in days[weekdays(days) == SUNDAY]) > 1


def _usual_days(seconds: np.ndarray, step: int, hours: Hours) -> list[_Usual]:
    """Return for each day of the week the times of day at which it usually has a bar."""
    recent = seconds[seconds > seconds[-1] - _RECENT_DAYS * DAY_SECONDS]
    days, times = np.divmod(recent, DAY_SECONDS)
    # Stamps that are a little off the grid belong to it, unless they recur, as after lunch.
    phases, counts = np.unique(times % step, return_counts=True)
    phase = phases[counts.argmax()]
    _, slots, repeats = np.unique(times, return_inverse=True, return_counts=True)
    recurs = repeats[slots] >= max(len(whole := np.unique(days)) / 4, 3)
    times = np.where(recurs, times, (times - phase + step // 2) // step * step + phase)
    # The first day and the last may have been cut.
    whole = whole[1:-1] if len(whole) > 2 else whole

    def usual(chosen: np.ndarray) -> _Usual:
        kept = [hours.get(day) for day in chosen]
        commonest = max(reversed(kept), key=kept.count)
        is_alike = np.isin(days, chosen[[bells == commonest for bells in kept]])
        seen, counts = np.unique(times[is_alike], return_counts=True)
        return _Usual(seen[2 * counts > counts.max()], commonest)

    by_weekday, general = [whole[weekdays(whole) == weekday] for weekday in range(7)], usual(whole)
    return [
        usual(chosen) if len(chosen) >= (3 if weekday < SATURDAY else 1) else general
        for weekday, chosen in enumerate(by_weekday)
    ]


def _within(usual: _Usual, hours: tuple[int, int] | None, step: int) -> np.ndarray:
    """Return a day's usual times, cut or extended where its hours are not the usual ones."""
    if hours is None or usual.hours is None or hours == usual.hours:
        return usual.times
    (opening, close), (usual_opening, usual_close) = hours, usual.hours
    lag = step * _is_stamped_at_end(usual.times, usual.hours, step)
    starts = usual.times - lag
    # Bars that run from bell to bell follow the bells. Those of extended hours are only ever cut.
    if opening < usual_opening and abs(starts[0] - usual_opening) <= step:
        starts = np.append(np.arange(starts[0] - step, opening - step, -step)[::-1], starts)
    if close > usual_close and abs(starts[-1] - usual_close) <= step:
        starts = np.append(starts, np.arange(starts[-1] + step, close, step))
    if opening > usual_opening:
        starts = starts[starts + step > opening]
    return lag + (starts[starts < close] if close < usual_close else starts)


def _is_stamped_at_end(times: np.ndarray, hours: tuple[int, int], step: int) -> bool:
    """Tell whether the first bar comes just after the opening bell, and the last on the closing."""
    opening, close = hours
    is_at_close = times[-1] >= close or close - opening >= _ROUND_THE_CLOCK
    return bool(opening < times[0] <= opening + step and is_at_close)
