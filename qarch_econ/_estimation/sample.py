"""The observations of a fit, with what least squares says of them."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._process.signed_measure import SignedMeasure


class Sample(NamedTuple):
    """The observations of a fit, in the user's units."""

    y: np.ndarray
    # A column for each of the mean's parameters, and the root mean square of each.
    regressors: np.ndarray
    sizes: np.ndarray
    collinear: bool
    least_squares: np.ndarray
    # The root mean square of the least-squares residuals, and the size of the largest.
    scale: float
    largest_error: float
    backcast: float
    signed_measure: SignedMeasure | None = None
    # A column for each regressor of the variance, if there are any.
    x_variance: np.ndarray | None = None
    # What was taken off outliers to leave ``y``, if they are damped. Their density has it back.
    excess: np.ndarray = np.zeros(0)
    # What a calendar has divided ``y`` and the regressors by.
    scales: np.ndarray | None = None
    # Whether the mean squared residual, at any parameters, takes the place of ``backcast``.
    is_backcast_estimated: bool = False


def least_squares_sample(y: np.ndarray, regressors: np.ndarray, backcast: float | None) -> Sample:
    """Regress ``y`` on ``regressors``. The backcast, unless given, is ``arch``'s."""
    sizes = np.sqrt(np.einsum("ij,ij->j", regressors, regressors) / len(y))
    sizes[sizes == 0] = 1.0
    count = regressors.shape[1]
    if count == 1 and (regressors == 1).all():
        coefficients, rank = np.array([y.mean()]), 1
    elif count == 1 and regressors.any():
        coefficients, rank = y @ regressors / (len(y) * sizes**2), 1
    else:
        coefficients, _, rank, _ = np.linalg.lstsq(regressors / sizes, y, rcond=1e-7)
        coefficients /= sizes
    errors = np.einsum("ij,j->i", regressors, -coefficients)
    errors += y
    scale = math.sqrt(np.einsum("i,i->", errors, errors) / len(y))
    if backcast is None:
        weights = 0.94 ** np.arange(min(75, len(y)))
        backcast = float(weights @ errors[:75] ** 2 / weights.sum())
        # It is zero if the series opens with 75 zeros, and its logarithm is needed.
        backcast = max(backcast, 1e-16 * scale**2, 1e-60)
    largest = float(max(errors.max(), -errors.min()))
    return Sample(y, regressors, sizes, bool(rank < count), coefficients, scale, largest, backcast)
