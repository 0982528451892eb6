"""Histograms, and the measures of fit that the paper quotes."""

from collections.abc import Callable

import numpy as np
from scipy import stats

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


def goodness(observed: np.ndarray, fitted: np.ndarray, parameters: int) -> tuple[float, float]:
    """Return the paper's chi-square, the squared errors per degree of freedom, and R squared."""
    errors, total = np.sum((observed - fitted) ** 2), np.sum((observed - observed.mean()) ** 2)
    r_squared = float(1 - errors / total) if total else np.nan
    return float(errors / (len(observed) - parameters)), r_squared


def histogram_fit(
    values: np.ndarray, edges: np.ndarray, cdf: Cdf, parameters: int
) -> tuple[float, float, float, np.ndarray, np.ndarray, np.ndarray]:
    """Return a law's `goodness` and Kolmogorov-Smirnov distance, the edges and both densities."""
    density, fitted = histogram_density(values, edges), binned_density(cdf, edges)
    distance = float(stats.ks_1samp(values, cdf, method="asymp").statistic)
    return *goodness(density, fitted, parameters), distance, edges, density, fitted
