"""Arithmetic on days since 1970, which is many times faster than that of pandas."""

from typing import NamedTuple

import numpy as np

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)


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
    """Tell on which days of the week the market has been open lately."""
    if (
        days[-1] - days[0] < 13
    ):  # Too few to count: a working week, and any other day that is there.
        return (np.bincount(weekdays(days), minlength=7) > 0) | (np.arange(7) < SATURDAY)
    counts = np.bincount(weekdays(days[-60:]), minlength=7)
    return counts > counts.max() / 3
