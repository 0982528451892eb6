"""Correcting the level of forecasts by the model's own record.

Student's t gives large returns little weight, which is good for the dynamics and leaves the level
low; and a market's level drifts from that of the fitted sample.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment, Ahead, Correction, Past, running_mean


@dataclass(frozen=True)
class Calibration(Adjustment):
    """The numbers of a calibration.

    The record is a mean of squared standardised residuals, each at most ``cap``, that fades over
    ``memory`` steps. It is noisy, so only its square root is applied. Jumps come in calm times too,
    so ``jump_share`` of the sample's variance is added, though no more than ``largest_addition``
    times the forecast itself. A ``strength`` of 0 undoes both, and one of 2 doubles them.
    """

    cap: float
    memory: float
    jump_share: float
    largest_addition: float
    strength: float = 1.0

    def correction(self, past: Past) -> Correction:
        """Return the correction. The addition rests on the fitted days."""
        squares = np.minimum(past.errors**2 / past.variances, self.cap)
        record = running_mean(squares, 1 - math.exp(-1 / self.memory), 1.0)
        addition = self.jump_share * float(np.mean((squares * past.variances)[: past.fitted]))
        return partial(self._apply, record ** (self.strength / 2), addition)

    def _apply(
        self, factors: np.ndarray, addition: float, forecasts: np.ndarray, ahead: Ahead
    ) -> np.ndarray:
        scaled = factors[ahead.origins, None] * forecasts
        return scaled + self.strength * np.minimum(addition, self.largest_addition * scaled)

    def describe(self, inputs: Inputs | None = None) -> str:
        """Say what it does."""
        return (
            f"Forecast variances are calibrated: multiplied by the root of a {self.memory:g}-step "
            f"fading mean of min(z^2, {self.cap:g}), then raised by {self.jump_share:.0%} of the "
            f"sample's variance, or by {self.largest_addition:.0%} of themselves if that is less."
        )

    def note(self, before: np.ndarray, after: np.ndarray) -> str:
        """Say what it did."""
        return self.describe()
