"""Histograms, and the measures of fit that the paper quotes."""

from collections.abc import Callable

import numpy as np

from qarch_econ.exceptions import ParameterError

Cdf = Callable[[np.ndarray], np.ndarray]


def histogram_density(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the density in each bin, counting the values outside the bins in the total."""
    counts = np.histogram(values, edges)[0]
    if not counts.any():
        raise ParameterError(
            f"No value lies within bins, which run from {edges[0]:g} to {edges[-1]:g}. Widen them."
        )
    return counts / (len(values) * np.diff(edges))


def binned_density(cdf: Cdf, edges: np.ndarray) -> np.ndarray:
    """Return a law's mean density in each bin, which is what a histogram estimates."""
    return np.diff(cdf(edges)) / np.diff(edges)


def chi_square(observed: np.ndarray, fitted: np.ndarray, parameters: int) -> float:
    """Return the unweighted sum of squared errors per degree of freedom."""
    return float(np.sum((observed - fitted) ** 2) / (len(observed) - parameters))


def r_squared(observed: np.ndarray, fitted: np.ndarray) -> float:
    """Return the share of the variation about the mean that the fit explains; NaN if none."""
    total = np.sum((observed - observed.mean()) ** 2)
    return float(1 - np.sum((observed - fitted) ** 2) / total) if total else np.nan


def ks_distance(values: np.ndarray, cdf: Cdf) -> float:
    """Return the Kolmogorov-Smirnov distance, without the cost of SciPy's p-value."""
    gaps = cdf(np.sort(values)) - np.arange(len(values)) / len(values)
    return float(max(gaps.max(), 1 / len(values) - gaps.min()))
