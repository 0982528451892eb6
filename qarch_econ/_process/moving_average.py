"""Moving-average terms in the mean: ``u_t = e_t + sum_j ma_j e_{t-j}``, with no earlier ``e``."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from qarch_econ._process.parameters import Parameter

_LARGEST = 0.9999


def ma_parameters(names: Sequence[str]) -> list[Parameter]:
    """Return the coefficients. Only for a lone one is the invertible region a range."""
    if len(names) == 1:
        return [Parameter(names[0], search=(-_LARGEST, _LARGEST), stride=0.5)]
    return [Parameter(name, stride=0.5) for name in names]


def ma_polynomial(lags: Sequence[int], coefficients: np.ndarray) -> np.ndarray:
    """Return ``1 + ma_1 L + ...``."""
    polynomial = np.eye(1, max(lags, default=0) + 1)[0]
    polynomial[list(lags)] = coefficients
    return polynomial


def is_invertible(polynomial: np.ndarray) -> bool:
    """Tell whether the residuals forget their start."""
    return bool((np.abs(np.roots(polynomial)) < 1).all())


def inverted(polynomial: np.ndarray, values: np.ndarray, scales: np.ndarray | None) -> np.ndarray:
    """Return the ``e`` of ``values``, which are ``u`` along the last axis.

    Both are divided by any ``scales``, but the moving average is of the undivided residuals.
    """
    if scales is None:
        return signal.lfilter([1.0], polynomial, values)
    return signal.lfilter([1.0], polynomial, values * scales) / scales
