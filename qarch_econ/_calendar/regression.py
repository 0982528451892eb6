"""Gamma regression with a logarithmic link and a normal prior."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

# A row an observation and a column an effect: dense, or sparse where there are hundreds.
Matrix = Any

# Once a step is this short, what is left after it is far less: a thousandth of a variance.
_MOST_STEPS, _TOLERANCE = 60, 0.01
# After one this short, the curvature is as it was.
_SHORT_STEP = 0.4
# With fewer observations, one outlier could pass for a large effect.
_FEWEST_TO_WIDEN = 30


class Normal(NamedTuple):
    """A multivariate normal prior."""

    centre: np.ndarray
    precision: np.ndarray


class Mode(NamedTuple):
    """A posterior mode, and each observation's ratio to its expectation there, as capped."""

    coefficients: np.ndarray
    ratios: np.ndarray


def gram(matrix: Matrix, weights: np.ndarray) -> np.ndarray:
    """Return ``X' W X``."""
    product = matrix.T @ (matrix * weights[:, None])
    return product if isinstance(product, np.ndarray) else product.toarray()


def posterior_mode(
    matrix: Matrix,
    readings: np.ndarray,
    weights: np.ndarray,
    prior: Normal,
    start: np.ndarray,
    cap: float,
) -> Mode:
    """Solve ``X' W (min(readings / exp(X b), cap) - 1) = P (b - centre)`` by Newton's method.

    ``weights`` include the inverse of the dispersion. The cap bounds any one reading's influence.
    """
    coefficients, size = start, np.inf
    for _ in range(_MOST_STEPS):
        ratios = np.minimum(readings * np.exp(-(matrix @ coefficients)), cap)
        slope = (weights * (ratios - 1)) @ matrix - prior.precision @ (coefficients - prior.centre)
        if size > _SHORT_STEP:
            # The observed curvature overshoots from above, and the expected one from below.
            curvature = gram(matrix, weights * (ratios + 1) / 2) + prior.precision
        step = lapack.dposv(curvature, slope)[1]
        coefficients = coefficients + step / max(size := np.abs(step).max(), 1.0)
        if size < _TOLERANCE:
            break
    return Mode(coefficients, ratios)


def widened(
    matrix: Matrix,
    weights: np.ndarray,
    prior: Normal,
    mode: Mode,
    sigmas: float,
    is_held: np.ndarray,
) -> Normal:
    """Return the prior, widened for each effect that the data put over some ``sigmas`` from it.

    A normal prior would shrink a large effect by the same share as a small one. Effects that are
    tied to their neighbours keep theirs, and so does any that ``is_held``.
    """
    own = np.diag(prior.precision)
    variances = np.diag(np.linalg.inv((product := gram(matrix, weights)) + prior.precision))
    # What the data alone say of each effect, with the others under their priors.
    information = np.maximum(1 / variances - own, 1e-9)
    distances = (mode.coefficients - prior.centre) / (variances * information)
    wanted = np.maximum(distances**2 - sigmas**2 / information, 1 / own)
    is_alone = (np.count_nonzero(prior.precision, axis=1) == 1) & (information > 1e-3 * own)
    is_seen = np.diag(product) >= _FEWEST_TO_WIDEN * weights.max()
    return Normal(
        prior.centre,
        prior.precision + np.diag((is_alone & is_seen & ~is_held) * (1 / wanted - own)),
    )


class Errors(NamedTuple):
    """The covariance of the last regression's coefficients, and the degrees of freedom used."""

    covariance: np.ndarray
    degrees_of_freedom: float


def chained_errors(
    matrix: Matrix, stages: list[tuple[Mode, np.ndarray, Normal]], multiple: float
) -> Errors:
    """Return the errors of regressions, each with a prior centred on a ``multiple`` of the last.

    A stage is a mode, its weights and its prior. The sandwich has the dispersions that were
    observed, and their covariance: a day's range and its return err together.
    """
    size = matrix.shape[1]
    covariance, degrees = np.zeros((size, size)), 0.0
    passed_on, responses = np.eye(size), []
    for _, weights, prior in reversed(stages):
        information = gram(matrix, weights)
        inverse = np.linalg.inv(information + prior.precision)
        degrees = max(degrees, float(np.sum(inverse * information)))
        responses.append(response := passed_on @ inverse)
        covariance += response @ prior.precision @ response.T
        passed_on = multiple * response @ prior.precision
    squares = stages[-1][1] ** 2
    surprises = np.array([weights * (mode.ratios - 1) for mode, weights, _ in reversed(stages)])
    product, dispersions = gram(matrix, squares), surprises @ surprises.T / squares.sum()
    for (first, second), dispersion in np.ndenumerate(dispersions):
        covariance += dispersion * responses[first] @ product @ responses[second].T
    return Errors(covariance, degrees)
