"""Correcting the level of forecasts by the model's own record.

Student's t gives large returns little weight, which is good for the dynamics and leaves the level
low; and a market's level drifts from that of the fitted sample.
"""

import math

import numpy as np
from scipy import signal

# The record is a mean of squared standardised residuals, each capped, that fades over about two
# years of days. It is noisy, so only its square root is applied.
_CAP, _MEMORY = 50.0, 500
# Jumps come in calm times too: this share of the sample's variance is added.
_JUMP_SHARE = 0.02

CALIBRATION_NOTE = (
    f"Forecast variances are calibrated: multiplied by the root of a {_MEMORY}-step fading mean of "
    f"min(z^2, {_CAP:g}), then raised by {_JUMP_SHARE:.0%} of the sample's variance."
)


def calibration(errors: np.ndarray, variances: np.ndarray, fitted: int) -> tuple[np.ndarray, float]:
    """Return the factor before each residual and after the last, and the variance to add.

    A factor uses earlier residuals alone, and the addition the first ``fitted`` ones.
    """
    squares, decay = np.minimum(errors * errors / variances, _CAP), math.exp(-1 / _MEMORY)
    record = signal.lfilter([1 - decay], [1, -decay], squares, zi=[decay])[0]
    addition = _JUMP_SHARE * float(np.mean(squares[:fitted] * variances[:fitted]))
    return np.sqrt(np.concatenate(([1.0], record))), addition
