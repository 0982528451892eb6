"""No leverage: ``x = e^2``."""

import numpy as np

from qarch_econ._process.leverage.form import Form


def news(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return the squared residual."""
    derivatives[0] = 2 * error
    return error * error


def expected_news(parameters: np.ndarray, downside: float) -> float:
    """Return 1: the expected square is the variance."""
    return 1.0


FORM = Form(None, news, expected_news=expected_news)
