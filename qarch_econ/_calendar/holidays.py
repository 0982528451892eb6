"""The holidays ahead, as far as a market's own past tells them."""

import numpy as np
from dateutil.easter import easter

from qarch_econ._calendar.days import FRIDAY, MONDAY, Parts, parts, weekdays

# Long enough for every date to fall on a working day twice, and short enough to drop old customs.
_PAST = 5 * 365
# New Year's Day and Christmas Day, as 32 times the month plus the day, need be seen only once.
_USUAL_DATES = (33, 409)
# From Easter Sunday: Carnival, Holy Week, Easter Monday, Ascension, Whit Monday, Corpus Christi.
_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)
# The working days that may be given for a holiday on a weekend, and the days from it to them.
_IN_LIEU = ((MONDAY, 1), (MONDAY, 2), (FRIDAY, -1))
_MONTH_LENGTHS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def likely_holidays(traded: np.ndarray, week: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Tell which of some days ``ahead`` fall under a rule that has always closed the market.

    A rule is a date, a feast that moves with Easter, a day in lieu of a date on a weekend, or a
    weekday such as the third Monday of January. ``traded`` are the days so far.
    """
    past = np.arange(max(traded[0], traded[-1] - _PAST), traded[-1] + 1)
    past = past[week[weekdays(past)]]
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
    return found[len(past) :]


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
