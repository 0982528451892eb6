"""Threshold leverage, after GJR-GARCH: ``x = e^2 (1 - theta sign(e))``."""

import numpy as np

from qarch_econ._process.leverage.form import Form
from qarch_econ._process.parameters import Parameter


def news(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return the squared residual, weighted by its sign."""
    size = abs(error)
    weighted = size - parameters[0] * error
    derivatives[0] = 2 * (error - parameters[0] * size)
    derivatives[1] = -error * size
    return size * weighted


def expected_news(parameters: np.ndarray, downside: float) -> float:
    """Return ``E[w^2 (1 - theta sign(w))]``."""
    return float(1 + parameters[0] * (2 * downside - 1))


THETA = Parameter("theta", (-1, 1), (True, True), (-1, 1), 0.3, (-1, 1))
FORM = Form("threshold", news, (THETA,), expected_news=expected_news)
