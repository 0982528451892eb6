"""Arithmetic on days since 1970, which is many times faster than that of pandas."""

from itertools import product
from typing import NamedTuple

import numpy as np

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)
# The weeks in a row that put a day into the trading week, and out of it. Holidays can close one
# weekday for four weeks running.
_TO_JOIN, _TO_LEAVE = 3, 6
_RECENT_DAYS = 120


class Parts(NamedTuple):
    """The parts of some dates. Months and their days count from 1."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    weekday: np.ndarray


def weekdays(days: np.ndarray) -> np.ndarray:
    """Return each day's place in the week, from Monday."""
    return (days + 3) % 7


def parts(days: np.ndarray) -> Parts:
    """Split days into their parts."""
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.view("i8"), 12)
    return Parts(
        1970 + year, month + 1, days - months.astype("M8[D]").view("i8") + 1, weekdays(days)
    )


def trading_week(days: np.ndarray) -> np.ndarray:
    """Tell on which days of the week the market is open, as of the last of the traded days."""
    return trading_weeks(days[-_RECENT_DAYS:])[1][-1]


def trading_weeks(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the day on which each trading week began, and a row of its seven flags."""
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
    """Return for each week the days that belonged to the trading week then."""
    count = len(is_traded)
    totals = np.vstack((np.zeros(7, dtype=int), is_traded.cumsum(axis=0)))
    joins, leaves = np.zeros((2, count, 7), dtype=bool)
    joins[: max(count + 1 - _TO_JOIN, 0)] = totals[_TO_JOIN:] - totals[:-_TO_JOIN] == _TO_JOIN
    leaves[: max(count + 1 - _TO_LEAVE, 0)] = totals[_TO_LEAVE:] == totals[:-_TO_LEAVE]
    is_told = joins | leaves
    latest = np.maximum.accumulate(np.where(is_told, np.arange(count)[:, None], -1))
    latest = np.where(latest < 0, is_told.argmax(axis=0), latest)
    weeks = np.where(is_told.any(axis=0), joins[latest, np.arange(7)], usual)
    # A new day in place of an old one is plain sooner than either change alone. The first seven
    # days may have both.
    for length, overlap in product(range(min(_TO_LEAVE, count - 1), 1, -1), (0, 1)):
        before, since = weeks[-length - 1], is_traded[-length:]
        gained, lost = ~before & since.all(axis=0), before & ~since[overlap:].any(axis=0)
        if gained.any() and gained.sum() == lost.sum():
            weeks[-length:] = before ^ (gained | lost)
            break
    return np.where(weeks.any(axis=1, keepdims=True), weeks, usual)
