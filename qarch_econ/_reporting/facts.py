"""The stylised facts, each measured in the same way on the data and on a simulation.

Every grid depends on the length of the series alone. One chosen from the data would set the data
apart from the simulations, and the p-values would not hold.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from qarch_econ import diagnostics
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ.diagnostics._goodness import histogram_density
from qarch_econ.diagnostics._inputs import Subject, require_length

# In standard deviations: narrow bins at the peak, and wide ones in the thin tails.
RETURN_EDGES = np.sinh(np.linspace(-3, 3, 26))
# In multiples of the mean variance, with 1 in the middle of a bin.
VARIANCE_EDGES = np.geomspace(1 / 32, 32, 22)
_DEPENDENCE_LAGS = (1, 3, 10, 30, 100, 200)
_ORDERS = (0.5, 1, 1.5, 2, 3, 4, 5)


class Realization(NamedTuple):
    """Standardised returns, their standard deviation before that, and a model's variances."""

    z: np.ndarray
    spread: float
    variances: np.ndarray

    @classmethod
    def of(cls, returns: np.ndarray, variances: np.ndarray) -> "Realization":
        """Standardise ``returns``."""
        spread = float(returns.std())
        return cls((returns - returns.mean()) / spread, spread, variances)


class Measurement(NamedTuple):
    """Curves on the grid ``x``, a row a figure, and single numbers that sum them up."""

    x: np.ndarray
    curves: np.ndarray
    numbers: dict[str, float]


class Fact(NamedTuple):
    """A name for the page, the measurement, and the one curve to score if not all of them."""

    title: str
    compute: Callable[[Realization], Measurement]
    scored: int | None = None


def longest_lag(series: Realization) -> int:
    """Return how far the functions of the lag reach."""
    return min(200, len(series.z) // 5)


def pooled(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average values at lags 1, 2, ... over widening runs, since single long lags are noise."""
    edges = np.unique(np.geomspace(1, len(values) + 1, 16).round().astype(int))
    means = np.add.reduceat(values, edges[:-1] - 1) / np.diff(edges)
    return (edges[:-1] + edges[1:] - 1) / 2, means


def dependence_options(series: Realization) -> dict:
    """Return lags and bins that leave five pairs in a cell."""
    lags = [lag for lag in _DEPENDENCE_LAGS if lag <= longest_lag(series)]
    return {"lags": lags, "bins": min(8, math.isqrt((len(series.z) - lags[-1]) // 5))}


def passage_times(series: Realization) -> np.ndarray:
    """Return the waits at which the survival function is measured."""
    return np.unique(np.geomspace(1, min(len(series.z) // 4, 2000), 24).round())


def _distribution(series: Realization) -> Measurement:
    # The test is of the histogram, so it stands where no q-Gaussian fits.
    fit = attempt("", lambda: diagnostics.fit_q_gaussian(series.z, bins=RETURN_EDGES))
    numbers = {
        "Standard deviation": series.spread,
        "Kurtosis": float(np.mean(np.square(series.z**2))),
        "q-Gaussian index q": math.nan if isinstance(fit, Gap) else fit.q,
    }
    density = histogram_density(series.z, RETURN_EDGES)
    return Measurement((RETURN_EDGES[1:] + RETURN_EDGES[:-1]) / 2, density[None], numbers)


def _variance_law(series: Realization) -> Measurement:
    density = histogram_density(series.variances / series.variances.mean(), VARIANCE_EDGES)
    return Measurement(np.sqrt(VARIANCE_EDGES[1:] * VARIANCE_EDGES[:-1]), density[None], {})


def _autocorrelation(of: Subject, series: Realization) -> Measurement:
    values = diagnostics.autocorrelation(series.z, lags=longest_lag(series), of=of).values
    lags, means = pooled(values)
    name = f"Autocorrelation of {of} returns, lags 1 to 10"
    return Measurement(lags, means[None], {name: float(values[:10].mean())})


def _dependence(series: Realization) -> Measurement:
    result = diagnostics.dependence(series.z, shuffles=0, **dependence_options(series))
    return Measurement(result.lags, result.q_op[None], {"Dependence q_op, lag 1": result.q_op[0]})


def _first_passage(series: Realization) -> Measurement:
    result = diagnostics.first_passage(series.z, times=passage_times(series))
    # Without a second visit to a region, the wait is longer than any.
    return Measurement(result.times, np.nan_to_num(result.survival, nan=1.0), {})


def _multiscaling(series: Realization) -> Measurement:
    require_length(series.z, 256, "MF-DFA")
    scales = np.unique(np.geomspace(16, len(series.z) // 8, 8).round())
    signed, absolute = (
        diagnostics.multiscaling(series.z, of=of, orders=_ORDERS, scales=scales)
        for of in ("returns", "absolute")
    )
    numbers = {
        "Hurst exponent of returns": signed.hurst,
        "Hurst exponent of absolute returns": absolute.hurst,
    }
    curves = np.array([signed.generalized_hurst, absolute.generalized_hurst])
    return Measurement(signed.orders, curves, numbers)


def _leverage(series: Realization) -> Measurement:
    # The paper's function is a third moment. Without a sixth, its noise is so wild that even a
    # symmetric model would pass; the same function of the ranks keeps the test's power.
    scores = special.ndtri((stats.rankdata(series.z) - 0.5) / len(series.z))
    plain, ranked = (
        diagnostics.leverage(each, lags=longest_lag(series)).values for each in (series.z, scores)
    )
    numbers = {
        "Leverage, lags 1 to 10": float(plain[:10].mean()),
        "Leverage of ranks, lags 1 to 10": float(ranked[:10].mean()),
    }
    lags, means = pooled(plain)
    return Measurement(lags, np.array([means, pooled(ranked)[1]]), numbers)


FACTS = {
    "acf_squared": Fact("Memory of squared returns", partial(_autocorrelation, "squared")),
    "acf_absolute": Fact("Memory of absolute returns", partial(_autocorrelation, "absolute")),
    "dependence": Fact("Dependence degree", _dependence),
    "distribution": Fact("Distribution of returns", _distribution),
    "variance_law": Fact("Law of the variance", _variance_law),
    "leverage": Fact("Leverage function", _leverage, scored=1),
    "multiscaling": Fact("Multiscaling exponents", _multiscaling),
    "first_passage": Fact("First-passage times", _first_passage),
}
