"""The paper's leverage: ``x = (e (1 - c e))^2``."""

import math

import numpy as np

from qarch_econ._process.leverage.form import Form
from qarch_econ._process.parameters import ANGLE, Parameter


def news(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return the square of the residual, stretched if it is a loss."""
    c = parameters[0]
    stretched = error * (1 - c * error)
    derivatives[0] = 2 * stretched * (1 - 2 * c * error)
    derivatives[1] = -2 * stretched * error * error
    return stretched * stretched


C = Parameter(
    "c", (0, math.inf), (True, False), (0, 10), 0.03, (0, 5), unit=-1, axis=ANGLE, stride=0.5
)
FORM = Form("queiros", news, (C,), explosive=True, has_moving_zero=True)
