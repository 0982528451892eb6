"""Damping outliers, so that one day decides neither a fit nor the forecasts after it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import compiled


class Outliers(NamedTuple):
    """What damping does to each day of a series. Both arrays are empty if there is no damping."""

    # What is taken off the return, and the share of the measure's root that is kept.
    excess: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True)
class Damping:
    """A size ``r`` above a threshold ``top`` becomes ``top * min(1 + log(r / top), largest)``.

    The threshold is a multiple of ``max(fast, slow_share * slow)``, two exponential means of the
    earlier damped sizes with these weights on the newest. The slow one keeps it from collapsing in
    a lull. Both start at the median of the ``opening`` sizes. Zeros say nothing of the size of a
    move, and are passed over.
    """

    # The multiples for the root of a measure and for an absolute return, which is noisier.
    measure_threshold: float
    return_threshold: float
    largest: float
    fast_weight: float
    slow_weight: float
    slow_share: float
    opening: int
    # A regressor of the variance that is zero on all but this share of days marks events.
    event_share: float

    def events(self, x_variance: np.ndarray, fitted: int) -> np.ndarray:
        """Tell which days are events. A large move is expected on them, and is no outlier."""
        is_set = x_variance != 0
        return is_set[:, is_set[:fitted].mean(axis=0) <= self.event_share].any(axis=1)

    def measure_shares(self, measure: np.ndarray, fitted: int, events: np.ndarray) -> np.ndarray:
        """Return the share of each day's root that is kept: 1, but for outliers."""
        roots = np.where(events, 0.0, np.sqrt(measure))
        damped = self._damped(roots, self.measure_threshold, fitted)
        return np.divide(damped, roots, out=np.ones(len(roots)), where=damped < roots)

    def excess(
        self, returns: np.ndarray, fitted: int, passed_over: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Return what damping takes off each return: zero, but for outliers.

        A return keeps no greater share than its measure does. Otherwise its effect on the trend
        would outweigh the news, and a huge gain would lower the variance.
        """
        moves = np.where(passed_over, 0.0, returns - np.median(returns[:fitted]))
        damped = self._damped(np.abs(moves), self.return_threshold, fitted)
        return moves - np.copysign(np.minimum(damped, shares * np.abs(moves)), moves)

    def after_even_past(self, shocks: np.ndarray, size: float, *, has_measure: bool) -> np.ndarray:
        """Return each shock as it would be damped after days that all had one ``size``."""
        top = size * (self.measure_threshold if has_measure else self.return_threshold)
        multiples = np.minimum(1 + np.log(np.maximum(np.abs(shocks) / top, 1)), self.largest)
        return np.clip(shocks, -top * multiples, top * multiples)

    def describe(self, *, has_measure: bool) -> str:
        """Say what it does."""
        root = f", and a measure's root beyond {self.measure_threshold:g} times," * has_measure
        return (
            f"A return beyond {self.return_threshold:g} times its recent size{root} is damped "
            "before it enters later variances."
        )

    def _damped(self, sizes: np.ndarray, threshold: float, fitted: int) -> np.ndarray:
        damped, opening = sizes.copy(), sizes[:fitted][sizes[:fitted] > 0][: self.opening]
        if len(opening):
            means = (self.fast_weight, self.slow_weight, self.slow_share, self.opening)
            numbers = (threshold, self.largest, *means)
            _damp(damped, float(np.median(opening)), *map(float, numbers))
        return damped


@compiled
def _damp(
    sizes: np.ndarray,
    start: float,
    threshold: float,
    largest: float,
    fast_weight: float,
    slow_weight: float,
    slow_share: float,
    seen: float,
) -> None:
    fast = slow = start
    for t in range(sizes.size):
        if not sizes[t] > 0:
            continue
        top = threshold * (fast if fast > slow_share * slow else slow_share * slow)
        if sizes[t] > top:
            multiple = 1 + math.log(sizes[t] / top)
            sizes[t] = top * (multiple if multiple < largest else largest)
        seen += 1
        fast += fast_weight * (sizes[t] - fast)
        # At first it is a plain mean, or the opening days would weigh on it for years.
        slow += (slow_weight if slow_weight * seen > 1 else 1 / seen) * (sizes[t] - slow)
