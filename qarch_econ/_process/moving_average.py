"""Moving-average terms in the mean: ``u_t = e_t + sum_j ma_j e_{t-j}``, with no earlier ``e``."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

# The bound on a partial autocorrelation. At 1 a root is on the unit circle.
LARGEST_PARTIAL = 0.9999


def from_partials(partials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients that have these partial autocorrelations, and their Jacobian.

    By Durbin and Levinson's recursion, they are invertible if each of those is between -1 and 1.
    """
    coefficients, jacobian = partials.copy(), np.eye(len(partials))
    for order, partial in enumerate(partials):
        jacobian[:order] += partial * jacobian[:order][::-1]
        jacobian[:order, order] = coefficients[:order][::-1]
        coefficients[:order] += partial * coefficients[:order][::-1]
    return coefficients, jacobian


def to_partials(coefficients: np.ndarray) -> np.ndarray:
    """Invert `from_partials`, within the bounds."""
    partials = coefficients.copy()
    for order in reversed(range(len(partials))):
        partials[order] = partial = np.clip(partials[order], -LARGEST_PARTIAL, LARGEST_PARTIAL)
        partials[:order] = (partials[:order] - partial * partials[:order][::-1]) / (1 - partial**2)
    return partials


def ma_polynomial(lags: Sequence[int], coefficients: np.ndarray) -> np.ndarray:
    """Return ``1 + ma_1 L + ...``."""
    polynomial = np.eye(1, max(lags, default=0) + 1)[0]
    polynomial[list(lags)] = coefficients
    return polynomial


def is_invertible(polynomial: np.ndarray, margin: float = 0.0) -> bool:
    """Tell whether the residuals forget their start, by more than ``margin`` a step."""
    return bool((np.abs(np.roots(polynomial)) < 1 - margin).all())


def inverted(polynomial: np.ndarray, values: np.ndarray, scales: np.ndarray | None) -> np.ndarray:
    """Return the ``e`` of ``values``, which are ``u`` along the last axis.

    Both are divided by any ``scales``, but the moving average is of the undivided residuals.
    """
    if scales is None:
        return signal.lfilter([1.0], polynomial, values)
    return signal.lfilter([1.0], polynomial, values * scales) / scales
