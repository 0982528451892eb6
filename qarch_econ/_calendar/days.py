"""Trading days: the trading week, the holidays that a market's past implies, and the next days.

Days are counted from 1970, since arithmetic on integers is many times faster than that of pandas.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np
from dateutil.easter import easter

from qarch_econ._common.dates import local_days, weekdays
from qarch_econ._inputs.timetable import Sessions, TradingDays

Result = TypeVar("Result")

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)
# The weeks in a row that put a day into the trading week, and out of it. Holidays can close one
# weekday for four weeks running.
_TO_JOIN, _TO_LEAVE = 3, 6
_RECENT_DAYS = 120

# Long enough for every date to fall on a working day twice, and short enough to drop old customs.
_PAST = 5 * 365
# New Year's Day and Christmas Day, as 32 times the month plus the day, are holidays unless traded.
_USUAL_DATES = (33, 409)
# From Easter Sunday: Carnival, Holy Week, Easter Monday, Ascension, Whit Monday, Corpus Christi.
_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)
# The working days that may be given for a holiday on a weekend, and the days from it to them.
_IN_LIEU = ((MONDAY, 1), (MONDAY, 2), (FRIDAY, -1))
_MONTH_LENGTHS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# In days: a new moon and a perihelion since 1970, the lunar month, the year, and China's time zone.
_NEW_MOON, _PERIHELION, _MONTH, _YEAR, _BEIJING = 10962.598, 10960.0, 29.530589, 365.2422, 1 / 3
_SIGN_AT_PERIHELION = 0.43
# Among so many lunar dates, some are closed twice by chance.
_FEWEST_LUNAR = 3


def cached_by_days(function: Callable[..., Result]) -> Callable[..., Result]:
    """Cache a function of an array of days, so that assets with the same dates share its work.

    Its other arguments must be hashable, and callers must not change what it returns.
    """

    @lru_cache(maxsize=16)
    def cached(days: bytes, *arguments: Any) -> Result:
        return function(np.frombuffer(days, np.int64), *arguments)

    return wraps(function)(lambda days, *rest: cached(np.asarray(days, np.int64).tobytes(), *rest))


class Parts(NamedTuple):
    """The parts of some dates. Months and their days count from 1."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    weekday: np.ndarray


def parts(days: np.ndarray) -> Parts:
    """Return each day's year, month, day of the month and weekday."""
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.view("i8"), 12)
    day = days - months.astype("M8[D]").view("i8") + 1
    return Parts(1970 + year, month + 1, day, weekdays(days))


def trading_week(days: np.ndarray) -> np.ndarray:
    """Tell on which days of the week the market is open, as of the last of the traded days."""
    return trading_weeks(days[-_RECENT_DAYS:])[1][-1].copy()


@cached_by_days
def trading_weeks(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the day on which each set of trading weekdays took effect, and its seven flags."""
    counts = np.bincount(weekdays(days), minlength=7)
    if days[-1] - days[0] < 13:  # Too few to count: a working week, and any other day seen.
        return days[:1], ((counts > 0) | (np.arange(7) < SATURDAY))[None]
    # A row for each seven days, back from the last. Those in which nothing traded say nothing.
    back = (days[-1] - days) // 7
    is_traded = np.zeros((back[0] + 1, 7), dtype=bool)
    is_traded[back[0] - back, weekdays(days)] = True
    rows = np.flatnonzero(is_traded.any(axis=1))
    weeks = _in_force(is_traded[rows], counts > counts.max() / 3)
    is_new = np.append(True, (weeks[1:] != weeks[:-1]).any(axis=1))
    return (days[-1] - 6 - 7 * (back[0] - rows))[is_new], weeks[is_new]


def _in_force(is_traded: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return for each week the weekdays on which the market usually traded at that time."""
    count = len(is_traded)
    totals = np.vstack((np.zeros(7, dtype=int), is_traded.cumsum(axis=0)))
    joins, leaves = np.zeros((2, count, 7), dtype=bool)
    joins[: max(count + 1 - _TO_JOIN, 0)] = totals[_TO_JOIN:] - totals[:-_TO_JOIN] == _TO_JOIN
    leaves[: max(count + 1 - _TO_LEAVE, 0)] = totals[_TO_LEAVE:] == totals[:-_TO_LEAVE]
    if not ((leaves & usual).any() or (is_traded & ~usual).any()):  # As in most markets.
        return np.broadcast_to(usual, is_traded.shape)
    is_decided = joins | leaves
    latest = np.maximum.accumulate(np.where(is_decided, np.arange(count)[:, None], -1))
    latest = np.where(latest < 0, is_decided.argmax(axis=0), latest)
    weeks = np.where(is_decided.any(axis=0), joins[latest, np.arange(7)], usual)
    # A new day in place of an old one is plain sooner than either change alone. The first seven
    # days may have both.
    for length, overlap in product(range(min(_TO_LEAVE, count - 1), 1, -1), (0, 1)):
        before, since = weeks[-length - 1], is_traded[-length:]
        gained, lost = ~before & since.all(axis=0), before & ~since[overlap:].any(axis=0)
        if gained.any() and gained.sum() == lost.sum():
            weeks[-length:] = before ^ (gained | lost)
            break
    return np.where(weeks.any(axis=1, keepdims=True), weeks, usual)


def _likely_holidays(traded: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Tell which of the days ``ahead`` fall under a holiday rule that the past bears out.

    A rule is a date, a feast that moves with Easter, a day in lieu of a date on a weekend, a
    weekday such as the third Monday of January, or a lunar date. ``traded`` are the days so far.
    """
    past = np.arange(max(traded[0], traded[-1] - _PAST), traded[-1] + 1)
    starts, weeks = trading_weeks(traded[traded >= past[0]])
    # A weekday was no holiday while it was outside the trading week.
    past = past[weeks[starts[1:].searchsorted(past, "right"), weekdays(past)]]
    is_closed = traded[traded.searchsorted(past)] != past
    if not is_closed.any():
        return np.zeros(len(ahead), dtype=bool)
    days = np.concatenate((past, ahead))
    calendar, is_holiday = parts(days), np.zeros(len(days), dtype=bool)

    def apply_rule(keys: np.ndarray, fewest: int | np.ndarray, share: float = 1.0) -> np.ndarray:
        """Mark the days whose key was closed often enough, and return those keys. 0 is no key."""
        # A closure that an earlier rule explains is no evidence for this one.
        is_unexplained, size = ~is_holiday[: len(past)], max(keys.max() + 1, np.size(fewest))
        seen = np.bincount(keys[: len(past)], is_unexplained, size)
        closed = np.bincount(keys[: len(past)], is_unexplained & is_closed, size)
        holds = (closed >= fewest) & (closed >= share * seen)
        holds[0] = False
        is_holiday[holds[keys]] = True
        return holds

    fewest = np.full(13 * 32, 2)
    fewest[list(_USUAL_DATES)] = 0
    dates = apply_rule(32 * calendar.month + calendar.day, fewest)
    apply_rule(_feasts(days, calendar), 1)
    apply_rule(_in_lieu(days, calendar, dates), 1, 0.5)
    weekday = 7 * calendar.month + calendar.weekday
    apply_rule(5 * weekday + (calendar.day - 1) // 7, 2)
    apply_rule(weekday * (calendar.day + 7 > _MONTH_LENGTHS[calendar.month]), 2)
    for keys in _lunar_dates(days):
        apply_rule(keys, _FEWEST_LUNAR)
    return is_holiday[len(past) :]


def _lunar_dates(days: np.ndarray) -> list[np.ndarray]:
    """Return a key for each day's date in the Chinese calendar, and in the Islamic."""
    lunations = np.arange((days[0] - _NEW_MOON) // _MONTH - 1, (days[-1] - _NEW_MOON) // _MONTH + 3)
    # The mean new moon, corrected for the anomalies of the moon and the sun, to within an hour.
    moon, sun = np.radians([201.56 + 385.81694 * lunations, 2.55 + 29.10536 * lunations])
    moons = _NEW_MOON + _MONTH * lunations - 0.407 * np.sin(moon) + 0.172 * np.sin(sun)
    firsts = np.floor(moons + _BEIJING).astype(int)
    rows = firsts.searchsorted(days, "right") - 1
    # A lunisolar month is named after the sign of the zodiac in which it begins.
    anomaly = 2 * np.pi * (firsts - _PERIHELION) / _YEAR
    signs = ((anomaly + 0.0334 * np.sin(anomaly)) * 6 / np.pi + _SIGN_AT_PERIHELION) // 1
    # The day before a new moon is numbered from that moon, since a month has 29 days or 30.
    rows += days == firsts[rows + 1] - 1
    day = days - firsts[rows] + 2
    return [32 * (months[rows] % 12).astype(int) + day for months in (signs, lunations)]


def _feasts(days: np.ndarray, calendar: Parts) -> np.ndarray:
    years = range(calendar.year[0], calendar.year[-1] + 1)
    sundays = np.array([easter(year) for year in years], "M8[D]").view("i8")
    since = days - sundays[calendar.year - calendar.year[0]]
    return np.where(np.isin(since, _FEASTS), since - _FEASTS[0] + 1, 0)


def _in_lieu(days: np.ndarray, calendar: Parts, dates: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(days), dtype=int)
    for key, (weekday, shift) in enumerate(_IN_LIEU, 1):
        rows = np.flatnonzero(calendar.weekday == weekday)
        weekend = parts(days[rows] - shift)
        # New York gives no Friday in the old year for a New Year's Day on a Saturday.
        is_same_year = weekend.year == calendar.year[rows]
        keys[rows[dates[32 * weekend.month + weekend.day] & is_same_year]] = key
    return keys


def next_days(
    traded: np.ndarray, given: TradingDays | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the next trading days after those ``traded``, and a mask of those on record.

    The others are inferred: before an exchange's record begins, and after it ends.
    """
    last, early, listed = int(traded[-1]), traded[:0], traded[:0]
    sessions = None if given is None else given.sessions(last)
    if sessions:
        first, end = sessions.recorded
        if last + 1 < first:
            early = _inferred(traded, sessions, count)
            early = early[early < first]
        listed = sessions.days[slice(*sessions.days.searchsorted([first, end + 1]))]
    elif given is not None:
        listed = np.unique(local_days(given.dates))
    days = np.concatenate((early, listed[listed.searchsorted(last, "right") :][:count]))[:count]
    is_recorded = np.zeros(count, dtype=bool)
    is_recorded[len(early) : len(days)] = True
    if len(days) < count:
        # An exchange's record shows its holidays better than a few months of data do.
        is_joined = sessions is not None and (listed >= traded[0]).any()
        before = listed[(listed < traded[0]) & is_joined]
        past = np.concatenate((before, traded, days))
        days = np.concatenate((days, _inferred(past, sessions, count - len(days))))
    return days, is_recorded


@cached_by_days
def _weekdays_ahead(past: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return well over ``count`` days of the trading week, and a mask of the likely holidays."""
    week = trading_week(past)
    ahead = past[-1] + 1 + np.arange(10 * count // week.sum() + 30)
    ahead = ahead[week[weekdays(ahead)]]
    return ahead, _likely_holidays(past, ahead)


def _inferred(past: np.ndarray, sessions: Sessions | None, count: int) -> np.ndarray:
    """Return the next days of the trading week, less the holidays that recur or that are known."""
    ahead, is_closed = _weekdays_ahead(past, count)
    if sessions is not None:  # Its rules outlast its lists of dates.
        last = max(sessions.days[-1], sessions.recorded[1])
        is_covered = (ahead >= sessions.days[0]) & (ahead <= last)
        is_closed = is_closed | (is_covered & ~np.isin(ahead, sessions.days))
    return np.sort(ahead[np.argsort(is_closed, kind="stable")[:count]])
