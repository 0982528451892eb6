"""Nyblom's test that parameters stay constant."""

import math

import numpy as np
from scipy import integrate


def whiten(scores: np.ndarray) -> np.ndarray:
    """Return uncorrelated columns of unit variance that span the columns of ``scores``.

    Directions that repeat others, as when a parameter is not identified, are left out.
    """
    spread = scores.std(axis=0)
    scaled = scores[:, spread > 0] / spread[spread > 0]
    if not scaled.shape[1]:
        return scaled
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, bias=True)))
    kept = variances > 1e-9 * variances[-1]
    return scaled @ (directions[:, kept] / np.sqrt(variances[kept]))


def nyblom_statistic(whitened: np.ndarray) -> float:
    """Return the mean squared length of the cumulative scores, over their number."""
    # Scores sum to zero only at an inner maximum; centring makes their sums a bridge anywhere.
    sums = np.cumsum(whitened - whitened.mean(axis=0), axis=0)
    return float(np.sum(sums**2) / len(sums) ** 2)


def nyblom_p_value(statistic: float, dimension: int) -> float:
    """Return the chance that the integral of a squared Brownian bridge exceeds ``statistic``.

    The integral has moment generating function ``(r / sin r) ** (dimension / 2)``, with
    ``r = sqrt(2 s)`` and poles on the real line from ``pi^2 / 2``. It is inverted along a parabola
    that crosses the line between 0 and the first pole, which keeps small p-values accurate.
    """

    def log_integrand(s: np.ndarray) -> np.ndarray:
        root = np.sqrt(2 * s + 0j)
        # log(sin r), on the branch that is continuous over the upper half plane.
        log_sine = np.log(0.5j) - 1j * root + np.log1p(-np.exp(2j * root))
        return dimension / 2 * (np.log(root) - log_sine) - s * statistic - np.log(s + 0j)

    # This far below the mean, dimension / 6, the lower tail holds less than 1e-9.
    if statistic < max(dimension / 200, dimension / 6 - 6 * math.sqrt(dimension / 45)):
        return 1.0
    candidates = math.pi**2 / 2 / (1 + np.geomspace(1e-4, 1e3, 200))
    saddle = candidates[np.argmin(log_integrand(candidates).real)]
    bend = 0.5 / (dimension + 1)
    height = np.concatenate([[0], np.geomspace(1e-5, math.sqrt(200 / (bend * statistic)), 4000)])
    path = saddle + bend * height**2 + 1j * height
    values = (np.exp(log_integrand(path)) * (2 * bend * height + 1j)).imag
    return float(np.clip(integrate.simpson(values, x=height) / math.pi, 0, 1))
