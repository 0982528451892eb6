"""The quarterly pattern, which finds earnings without their dates.

Companies report on much the same weekday every 13 weeks, so lone jumps at such lags foretell one.
"""

import numpy as np

from qarch_econ._calendar.level import earlier_mean
from qarch_econ._calendar.settings import Calendar

# Jumps are measured from their own mean, which starts here and has this half-life in steps.
_USUAL_JUMP, _HALF_LIFE = 0.01, 500
_FLOOR = 0.6


class QuarterlyPattern:
    """``log(1 + sum_L w_L u_{t-L})``, where ``u`` is the size of a day's jump."""

    def __init__(
        self,
        calendar: Calendar,
        days: np.ndarray,
        roots: np.ndarray,
        level: np.ndarray,
        has_measure: bool,
    ) -> None:
        self._wait, self._weights = calendar.days_after_jump, _weights(calendar)
        sizes = jump_sizes(calendar, days, roots, level, has_measure)
        jumps = np.clip(sizes - 1, 0, calendar.largest_jump)
        # By calendar day, with room before the first for the longest lag.
        self._first = days[0] - len(self._weights)
        self._jumps = np.zeros(days[-1] - self._first + 1)
        self._jumps[days - self._first] = jumps - earlier_mean(jumps, _HALF_LIFE, _USUAL_JUMP)
        self._lags = np.flatnonzero(self._weights)

    def _back_from(self, first: int, last: int) -> np.ndarray:
        """Return the jumps that the days from ``first`` to ``last`` can look back on."""
        padded = np.append(self._jumps, np.zeros(max(last - self._first + 1 - len(self._jumps), 0)))
        return padded[first - self._first - len(self._weights) + 1 : last - self._first + 1]

    def on(self, days: np.ndarray) -> np.ndarray:
        """Return the pattern on some days, as it is known shortly before each."""
        sums = np.convolve(self._back_from(days[0], days[-1]), self._weights, "valid")
        return np.log(np.maximum(1 + sums[days - days[0]], _FLOOR))

    def ahead(self, days: np.ndarray, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Return the pattern at ``days[targets]`` as it is known at the ``origins``, one a row."""
        least_lags = days[targets] - origins[:, None] + self._wait
        if least_lags.max() <= self._lags[0]:
            return self.on(days)[targets]
        rows = (days - days[0] + len(self._weights) - 1)[:, None] - self._lags
        terms = self._back_from(days[0], days[-1])[rows] * self._weights[self._lags]
        sums = np.pad(terms[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        return np.log(np.maximum(1 + sums[targets, self._lags.searchsorted(least_lags)], _FLOOR))


def jump_sizes(
    calendar: Calendar, days: np.ndarray, roots: np.ndarray, level: np.ndarray, has_measure: bool
) -> np.ndarray:
    """Return each day's size against those before and after it. Above 1 it is a jump."""
    # After earnings the volatility falls back, and in a crisis it does not. So a day is set
    # against those after it too, but for the very next, and is judged only when they are past.
    ends = days.searchsorted(days + calendar.days_after_jump, "right")
    starts, totals = np.minimum(np.arange(len(days)) + 2, ends), np.append(0, roots.cumsum())
    after = (totals[ends] - totals[starts]) / np.maximum(ends - starts, 1)
    around = (level + np.where(ends > starts, after, level)) / 2
    return roots / (calendar.jump_thresholds[not has_measure] * around)


def _weights(calendar: Calendar) -> np.ndarray:
    reach = calendar.spread_days
    weights = np.zeros(max(map(int, calendar.lags)) + reach + 1)
    fading = calendar.spread_share * (1 - np.abs(np.arange(-reach, reach + 1)) / reach)
    fading[reach] = 0.0
    for text, weight in calendar.lags.items():
        weights[lag := int(text)] += weight
        if weight >= calendar.spread_from:
            weights[lag - reach : lag + reach + 1] += weight * fading
    return weights
