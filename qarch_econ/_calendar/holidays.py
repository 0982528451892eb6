"""The holidays ahead, as far as a market's own past tells them."""

import numpy as np
from dateutil.easter import easter

from qarch_econ._calendar.days import FRIDAY, MONDAY, Parts, parts, trading_weeks, weekdays

# Long enough for every date to fall on a working day twice, and short enough to drop old customs.
_PAST = 5 * 365
# New Year's Day and Christmas Day, as 32 times the month plus the day, need be seen only once.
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


def likely_holidays(traded: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Tell which of some days ``ahead`` fall under a rule that has always closed the market.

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
    own, found = parts(days), np.zeros(len(days), dtype=bool)

    def follow(keys: np.ndarray, fewest: int | np.ndarray, share: float = 1.0) -> np.ndarray:
        """Mark the days whose key was closed often enough, and return those keys. 0 is no key."""
        # A closure that an earlier rule explains is no evidence for this one.
        open_to_it, size = ~found[: len(past)], max(keys.max() + 1, np.size(fewest))
        seen = np.bincount(keys[: len(past)], open_to_it, size)
        closed = np.bincount(keys[: len(past)], open_to_it & is_closed, size)
        holds = (closed >= fewest) & (closed >= share * seen)
        holds[0] = False
        found[holds[keys]] = True
        return holds

    fewest = np.full(13 * 32, 2)
    fewest[list(_USUAL_DATES)] = 1
    dates = follow(32 * own.month + own.day, fewest)
    follow(_feasts(days, own), 1)
    follow(_in_lieu(days, own, dates), 1, 0.5)
    weekday = 7 * own.month + own.weekday
    follow(5 * weekday + (own.day - 1) // 7, 2)
    follow(weekday * (own.day + 7 > _MONTH_LENGTHS[own.month]), 2)
    for keys in _lunar_dates(days):
        follow(keys, _FEWEST_LUNAR)
    return found[len(past) :]


def _lunar_dates(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    lunisolar, islamic = (32 * (each[rows] % 12).astype(int) + day for each in (signs, lunations))
    return lunisolar, islamic


def _feasts(days: np.ndarray, own: Parts) -> np.ndarray:
    years = range(own.year[0], own.year[-1] + 1)
    sundays = np.array([easter(year) for year in years], "M8[D]").view("i8")
    since = days - sundays[own.year - own.year[0]]
    return np.where(np.isin(since, _FEASTS), since - _FEASTS[0] + 1, 0)


def _in_lieu(days: np.ndarray, own: Parts, dates: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(days), dtype=int)
    for key, (weekday, shift) in enumerate(_IN_LIEU, 1):
        rows = np.flatnonzero(own.weekday == weekday)
        weekend = parts(days[rows] - shift)
        # New York gives no Friday in the old year for a New Year's Day on a Saturday.
        keys[rows[dates[32 * weekend.month + weekend.day] & (weekend.year == own.year[rows])]] = key
    return keys
