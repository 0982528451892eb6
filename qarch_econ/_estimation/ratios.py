"""The distribution of a likelihood ratio, where the textbook's chi-squared does not hold."""

import numpy as np
from scipy import stats

from qarch_econ._estimation.problem import Problem

# In a short sample the likelihood is too sure of itself, by about this many times the parameters
# over the observations. benchmarks/bands.py and monte_carlo.py measure the coverage.
_BARTLETT = 20


def bartlett_factor(problem: Problem) -> float:
    """Return the multiple of its limit that a likelihood ratio follows in a sample this long."""
    return float(min(1 + _BARTLETT * problem.free.sum() / len(problem.likelihood.y), 2))


def boundary_pvalue(statistic: float, df: int) -> float:
    """Return the tail of the even mixture of chi-squared with ``df - 1`` and ``df`` degrees.

    It is the limit when one of ``df`` restrictions is on a boundary, and a bound when more are.
    """
    if statistic < 1e-6:
        return 1.0
    fewer = stats.chi2.sf(statistic, df - 1) if df > 1 else 0.0
    return float((fewer + stats.chi2.sf(statistic, df)) / 2)


def kurtosis_inflation(noise: np.ndarray) -> float:
    """Return ``(kurtosis - 1) / 2``, by which fat tails inflate a Gaussian ratio of variances."""
    squares = noise * noise
    return float(squares.var() / squares.mean() ** 2 / 2)
