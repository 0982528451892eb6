"""Nonlinear shrinkage of a weighted correlation matrix.

With equal weights this is Ledoit and Wolf's quadratic-inverse shrinkage (Bernoulli 28, 2022). Other
weights change only the Marchenko-Pastur equation that it solves, which then also serves more assets
than effective days. With about as many assets as days in all, that formula is unstable, and the
eigenvalues are cross-validated instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

# A copy of an asset leaves an eigenvalue of zero, and the forecast must still have an inverse.
SMALLEST_EIGENVALUE = 1e-8
# Weights of much the same size are taken together.
_GROUPS = 32
_STEPS = 30
_FEWEST_DAYS_AN_ASSET, _FOLDS = 2, 5


class Spectrum(NamedTuple):
    """Eigenvalues, and their vectors as columns. The last is the largest before any shrinkage."""

    values: np.ndarray
    vectors: np.ndarray

    def power(self, exponent: float = 1.0) -> np.ndarray:
        """Return the matrix, or its symmetric root or inverse."""
        half = self.vectors * self.values ** (exponent / 2)
        return half @ half.T


def spectrum(matrix: np.ndarray, smallest: float = SMALLEST_EIGENVALUE) -> Spectrum:
    """Return the spectrum of a symmetric matrix, raised where it is below ``smallest``."""
    values, vectors = np.linalg.eigh(matrix)
    return Spectrum(np.maximum(values, smallest), vectors)


def to_correlation(matrix: np.ndarray) -> np.ndarray:
    """Scale a covariance to a unit diagonal."""
    scales = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(scales, scales)
    np.fill_diagonal(scaled, 1.0)
    return scaled


def shrunk(rows: np.ndarray, weights: np.ndarray) -> tuple[Spectrum, np.ndarray]:
    """Return the shrunk correlation of rows with mean zero, and each column's root mean square."""
    rows = rows * np.sqrt(weights)[:, None]
    moments = rows.T @ rows
    # A price that has not moved yet is unrelated to the others.
    moments[np.diag_indices_from(moments)] += 1e-100
    scales = np.sqrt(np.diag(moments))
    values, vectors = spectrum(correlation := to_correlation(moments))
    if len(rows) >= _FEWEST_DAYS_AN_ASSET * len(values):
        values = _quadratic_inverse(values, weights)
    else:
        values = _cross_validated(rows / scales, correlation)
    return Spectrum(np.maximum(values / values.mean(), SMALLEST_EIGENVALUE), vectors), scales


def _quadratic_inverse(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Divide by ``sum(w / |1 - w x|^2)``, where ``x`` solves ``sum(w x / (1 - w x)) = trace``."""
    count = len(values)
    ratio = count * (weights @ weights)
    bandwidth = (min(ratio, 1 / ratio) ** 2 / count) ** 0.35
    traces = (1 / (1 - 1j * bandwidth - values / values[:, None])).sum(axis=1) - count
    ordered = np.sort(weights)[::-1]
    firsts = np.unique(np.geomspace(1, len(weights) + 1, _GROUPS)[:-1].astype(int)) - 1
    masses = np.add.reduceat(ordered, firsts)
    sizes = np.add.reduceat(ordered * ordered, firsts) / masses
    x = traces / (1 + traces * (weights @ weights))  # This is exact for equal weights.
    for _ in range(_STEPS):
        # Half steps keep to the right root; Newton's method finds others, between the poles.
        x = np.sqrt(x) * np.sqrt(traces / ((1 / (1 - x[:, None] * sizes)) @ masses))
    return values / (np.abs(1 - x[:, None] * sizes) ** -2 @ masses)


def _cross_validated(rows: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Return the variance of held-out rows along the others' eigenvectors, made monotone."""
    values = np.zeros(len(correlation))
    for fold in range(_FOLDS):
        held = rows[fold::_FOLDS]
        vectors = np.linalg.eigh(correlation - held.T @ held)[1]
        values += np.square(held @ vectors).sum(axis=0)
    # Directions in which the other rows have no variance do not differ significantly.
    if (unseen := len(values) - len(rows) * (_FOLDS - 1) // _FOLDS) > 0:
        values[:unseen] = values[:unseen].mean()
    return isotonic_regression(values).x
