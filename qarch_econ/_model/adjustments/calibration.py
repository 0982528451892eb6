"""Correcting the level of forecasts by the model's own record.

Student's t gives large returns little weight, which is good for the dynamics and leaves the level
low; and a market's level drifts from that of the fitted sample.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment, Correction


@dataclass(frozen=True)
class Calibration(Adjustment):
    """The numbers of a calibration.

    The record is a mean of squared standardised residuals, each at most ``cap``, that fades over
    ``memory`` steps. It is noisy, so only its square root is applied. Jumps come in calm times too,
    so ``jump_share`` of the sample's variance is added, though no more than ``largest_addition``
    times the forecast itself.
    """

    cap: float
    memory: float
    jump_share: float
    largest_addition: float

    def correction(self, errors: np.ndarray, variances: np.ndarray, fitted: int) -> Correction:
        """Return the correction.

        A factor uses earlier residuals alone, and the addition the first ``fitted`` ones.
        """
        squares = np.minimum(errors * errors / variances, self.cap)
        decay = math.exp(-1 / self.memory)
        record = signal.lfilter([1 - decay], [1, -decay], squares, zi=[decay])[0]
        addition = self.jump_share * float(np.mean(squares[:fitted] * variances[:fitted]))
        return Correction(np.sqrt(np.concatenate(([1.0], record))), addition, self.largest_addition)

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        return (
            f"Forecast variances are calibrated: multiplied by the root of a {self.memory:g}-step "
            f"fading mean of min(z^2, {self.cap:g}), then raised by {self.jump_share:.0%} of the "
            f"sample's variance, or by {self.largest_addition:.0%} of themselves if that is less."
        )
