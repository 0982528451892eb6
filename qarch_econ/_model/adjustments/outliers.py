"""Damping outliers, so that one day decides neither a fit nor the forecasts after it."""

import math
from dataclasses import dataclass

import numpy as np

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment, Withheld
from qarch_econ._process.compiler import compiled


@dataclass(frozen=True)
class Damping(Adjustment):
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

    def withheld(self, inputs: Inputs, days: slice, errors: np.ndarray, fitted: int) -> Withheld:
        """Return what damping takes off each day: nothing, but for outliers.

        A return keeps no greater share than its measure does. Otherwise its effect on the trend
        would outweigh the news, and a huge gain would lower the variance.
        """
        events, shares = np.zeros(len(errors), dtype=bool), np.ones(len(errors))
        if inputs.x_variance is not None:  # A large move at an event is expected, and no outlier.
            is_set = inputs.x_variance.values[days] != 0
            events = is_set[:, is_set[:fitted].mean(axis=0) <= self.event_share].any(axis=1)
        if inputs.measure is not None:
            roots = np.where(events, 0.0, np.sqrt(inputs.measure.usable[days]))
            damped = self._damped(roots, self.measure_threshold, fitted)
            np.divide(damped, roots, out=shares, where=damped < roots)
        passed_over = events | (inputs.returns.to_numpy()[days] == 0)
        moves = np.where(passed_over, 0.0, errors - np.median(errors[:fitted]))
        damped = self._damped(np.abs(moves), self.return_threshold, fitted)
        kept = np.copysign(np.minimum(damped, shares * np.abs(moves)), moves)
        return Withheld(moves - kept, shares)

    def remembered(self, shocks: np.ndarray, size: float, inputs: Inputs) -> np.ndarray:
        """Damp each shock as if the recent volatility were ``size``."""
        top = size * (self.measure_threshold if inputs.measure else self.return_threshold)
        multiples = np.minimum(1 + np.log(np.maximum(np.abs(shocks) / top, 1)), self.largest)
        return np.clip(shocks, -top * multiples, top * multiples)

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        root = f", and a measure's root beyond {self.measure_threshold:g} times,"
        root *= inputs.measure is not None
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
