"""The regressors of the daily calendar: the dates' dummies, and the quarterly pattern."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import (
    FRIDAY,
    MONDAY,
    THURSDAY,
    WEDNESDAY,
    WEEKDAYS,
    cached_by_days,
    parts,
    trading_weeks,
)
from qarch_econ._calendar.effects import CONSTANT, FLAT, QUARTERLY, Design, add_ewma, jump_sizes
from qarch_econ._calendar.events import event_days, event_steps, is_quarterly, marked
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.dates import local_days, weekdays
from qarch_econ._inputs.events import EventDates
from qarch_econ._process.compiler import compiled

# Jumps are measured from their own mean, which starts here and has this half-life in steps.
_USUAL_JUMP, _JUMP_HALF_LIFE = 0.01, 500.0
_LEAST_PATTERN = 0.6


class DailyDesign(Design):
    """Weekdays, holidays, days of the month and the year, events, and the quarterly pattern."""

    frequency = "daily"

    def __init__(self, calendar: Calendar, layout: dict[str, Any]) -> None:
        super().__init__(calendar, layout)
        self.half_lives, self.groups = calendar.daily_half_lives, [list(WEEKDAYS)]
        # A jump is a larger part of a day's squared return than of its squared range.
        self.return_multiple = calendar.return_multiple
        self.normals = normals = {CONSTANT: FLAT, **calendar.daily}
        quarterly = normals.pop(QUARTERLY)
        with_earnings = normals.pop(f"{QUARTERLY}, with earnings")
        for kind in layout["kinds"]:
            priors = calendar.daily_events if kind in self.layout["wide"] else calendar.daily_news
            normals |= {f"{kind}: {when}": normal for when, normal in priors.items()}
        # Once earnings are listed, little is left for the pattern to find.
        normals[QUARTERLY] = with_earnings if layout["has_earnings"] else quarterly

    @classmethod
    def of(
        cls, calendar: Calendar, days: np.ndarray, events: EventDates, kinds: dict[str, Any]
    ) -> "DailyDesign":
        """Return the design for some trading days, and for the `kinds_layout` of the events."""
        earnings = [event_days(events[kind]) for kind in kinds["wide"]]
        has_earnings = any(len(reports) > 4 and is_quarterly(reports) for reports in earnings)
        return cls(calendar, weeks_layout(days) | kinds | {"has_earnings": has_earnings})

    def matrix(
        self, dates: pd.DatetimeIndex, later: pd.DatetimeIndex, events: EventDates
    ) -> np.ndarray:
        """Return the rows. The last column is the `QuarterlyPattern`'s, and is left empty."""
        layout, days = self.layout, np.concatenate((local_days(dates), local_days(later)))
        weeks = tuple(layout["week_changes"]), tuple(map(tuple, layout["weeks"]))
        columns, steps = dict(_date_columns(days, *weeks)), {}
        for kind in layout["kinds"]:
            positions = event_steps(days, 1, event_days(events[kind]), kind in layout["late"])
            steps[kind] = marked(positions, len(days))
        for kind, mask in self.without_overlaps(steps).items():
            for lag, name in enumerate(self.event_names(kind)):
                columns[name] = marked(np.flatnonzero(mask) + lag, len(days))
        return np.array([columns[name] for name in self.normals])[:, :-1].astype(float).T

    def event_names(self, kind: str) -> list[str]:
        """Return the columns of a kind of event."""
        return [f"{kind}: {when}" for when in self.calendar.daily_events]


def weeks_layout(days: np.ndarray) -> dict[str, Any]:
    """Return the trading weeks that some days have had, and the days on which they changed."""
    starts, weeks = trading_weeks(days)
    return {"weeks": weeks.tolist(), "week_changes": starts[1:].tolist()}


@cached_by_days
def _date_columns(
    days: np.ndarray, week_changes: tuple[int, ...], weeks: tuple[tuple[bool, ...], ...]
) -> dict[str, np.ndarray]:
    """Return the dummies that depend on the dates alone."""
    # A holiday is a skipped day of the trading week that was then in force.
    every = np.arange(days[0], days[-1] + 1)
    is_skipped = np.array(weeks)[np.searchsorted(week_changes, every, "right"), weekdays(every)]
    is_skipped[days - days[0]] = False
    is_closed_between = np.diff(is_skipped.cumsum()[days - days[0]]) > 0
    _, month, day, weekday = parts(days)
    is_first = np.append(False, month[1:] != month[:-1])
    nth, is_friday = (day + 6) // 7, weekday == FRIDAY
    ends_quarter = month % 3 == 0
    return {name: weekday == number for number, name in enumerate(WEEKDAYS)} | {
        CONSTANT: np.ones(len(days), dtype=bool),
        QUARTERLY: np.zeros(len(days), dtype=bool),
        "before a holiday": np.append(is_closed_between, False),
        "after a holiday": np.append(False, is_closed_between),
        "after four days closed": np.append(False, np.diff(days) > 4),
        "open on a US holiday": _is_us_holiday(month, day, weekday),
        "first day of the month": is_first,
        "rest of its first week": (nth == 1) & ~is_first,
        "first Friday": is_friday & (nth == 1),
        "10th to 15th": (day >= 10) & (day <= 15),
        "third Friday": is_friday & (nth == 3),
        # The Federal Reserve and several other central banks usually decide then.
        "mid-month Wednesday at a quarter's end": (
            ends_quarter & (weekday == WEDNESDAY) & (day >= 13) & (day <= 22)
        ),
        "the Thursday after it": ends_quarter & (weekday == THURSDAY) & (day >= 14) & (day <= 23),
        "22 to 28 November": (month == 11) & (nth == 4),
        "22 to 31 December": (month == 12) & (day >= 22),
    }


def _is_us_holiday(month: np.ndarray, day: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """Tell the days on which New York is closed and most other markets are open, and quiet."""
    nth = (day + 6) // 7
    mondays = (
        ((month <= 2) & (nth == 3)) | ((month == 5) & (day > 24)) | ((month == 9) & (nth == 1))
    )
    thanksgiving = (month == 11) & (weekday == THURSDAY) & (nth == 4)
    return (mondays & (weekday == MONDAY)) | thanksgiving | ((month == 7) & (day == 4))


class QuarterlyPattern:
    """``log(1 + sum_L w_L u_{t-L})``, where ``u`` is the size of a day's jump.

    It finds earnings without their dates: companies report on much the same weekday every 13 weeks,
    so isolated jumps at such lags predict another.
    """

    def __init__(
        self,
        calendar: Calendar,
        days: np.ndarray,
        roots: np.ndarray,
        level: np.ndarray,
        has_measure: bool,
    ) -> None:
        spreading = calendar.spread_from, calendar.spread_share, calendar.spread_days
        self._lags, self._weights = _lag_weights(tuple(calendar.lags.items()), *spreading)
        self._wait, self._first = calendar.days_after_jump, days[0]
        sizes = jump_sizes(calendar, days, roots, level, has_measure)
        jumps = np.minimum(np.maximum(sizes - 1, 0), calendar.largest_jump)
        add_ewma(jumps.copy(), _JUMP_HALF_LIFE, _USUAL_JUMP, -1.0, jumps)
        # By calendar day, from the first.
        self._jumps = np.bincount(days - days[0], jumps)

    def on(self, days: np.ndarray) -> np.ndarray:
        """Return the pattern on some days, as it is known shortly before each."""
        sums = np.ones(days[-1] - days[0] + 1)
        _add_lagged(self._jumps, self._lags, self._weights, days[0] - self._first, sums)
        return np.log(np.maximum(sums[days - days[0]], _LEAST_PATTERN))

    def is_known(self, days_ahead: int) -> bool:
        """Tell whether the pattern is already final so many days before its date."""
        return bool(days_ahead + self._wait <= self._lags[0])

    def ahead(self, days: np.ndarray, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Return the pattern at ``days[targets]`` as it is known at the ``origins``, one a row."""
        least_lags = days[targets] - origins[:, None] + self._wait
        earlier = (days - self._first)[:, None] - self._lags
        terms = np.pad(self._jumps, 1).take(earlier + 1, mode="clip") * self._weights
        sums = np.pad(terms[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        known = sums[targets, self._lags.searchsorted(least_lags)]
        return np.log(np.maximum(1 + known, _LEAST_PATTERN))


@lru_cache(maxsize=4)
def _lag_weights(
    peaks: tuple[tuple[str, float], ...], spread_from: float, share: float, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lags in days that have a weight, and their weights: see `Calendar.lags`."""
    weights = np.zeros(max(int(lag) for lag, _ in peaks) + reach + 1)
    fading = share * (1 - np.abs(np.arange(-reach, reach + 1)) / reach)
    fading[reach] = 0.0
    for text, weight in peaks:
        weights[lag := int(text)] += weight
        if weight >= spread_from:
            weights[lag - reach : lag + reach + 1] += weight * fading
    return np.flatnonzero(weights), weights[weights != 0]


@compiled
def _add_lagged(
    jumps: np.ndarray, lags: np.ndarray, weights: np.ndarray, first: int, out: np.ndarray
) -> None:
    """Add ``sum_k weights[k] * jumps[first + t - lags[k]]`` to ``out[t]``; other jumps are 0."""
    for k in range(lags.size):
        shift, weight = first - lags[k], weights[k]
        stop = jumps.size - shift if jumps.size - shift < out.size else out.size
        for t in range(-shift if shift < 0 else 0, stop):
            # An index that might be negative would keep the loop from being vectorised.
            out[np.uint64(t)] += weight * jumps[np.uint64(t + shift)]
