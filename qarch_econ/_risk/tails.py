"""The lower tail of a distribution or a sample: a quantile, and the mean below it.

The upper tail is the lower one of a short position's returns, which are the asset's times a
``sign`` of -1.
"""

import bisect
import math

import numpy as np
from arch.univariate import Distribution

RISK_METHODS = ("parametric", "historical", "adaptive")
FEWEST_RESIDUALS = 100
SIGNS = {"lower": 1, "upper": -1}


def losses(mean: np.ndarray, volatility: np.ndarray, tail: np.ndarray | float) -> np.ndarray:
    """Return the value at risk if ``tail`` is the noise's quantile, or else the shortfall."""
    return -mean - tail * volatility


def mirrored(probabilities: np.ndarray, sign: int) -> np.ndarray:
    """Turn the chance of a lower return of the asset into that for the position, or back."""
    return probabilities if sign > 0 else 1 - probabilities


def quantile_of(distribution: Distribution, shape: np.ndarray, p: float, sign: int) -> float:
    """Return the ``p``-quantile of the noise times ``sign``."""
    return sign * float(distribution.ppf(p if sign > 0 else 1 - p, shape))


def distribution_tail(
    distribution: Distribution, shape: np.ndarray, p: float, sign: int
) -> tuple[float, float]:
    """Return that quantile, and the mean below it."""
    quantile = quantile_of(distribution, shape, p, sign)
    # The mean is zero, so what lies above a point is minus what lies below it.
    return quantile, float(distribution.partial_moment(1, sign * quantile, shape)) / p


def sample_tail(values: np.ndarray, p: float) -> np.ndarray:
    """Return the last of `expanding_tails`, that of all the values."""
    return np.concatenate(expanding_tails(values, len(values), p))


def expanding_tails(values: np.ndarray, first: int, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``p``-quantile of ``values[:n]``, and the mean of its worst share ``p``.

    There is one of each for every ``n`` from ``first``, at least 2, to all the values.
    """
    kept = min(int(p * len(values)) + 2, len(values))
    worst = np.sort(values[:first])[:kept].tolist()
    tails, whole, total = [], -1, 0.0
    for count, value in enumerate([math.inf, *values[first:].tolist()], first):
        changes_sum = whole > 0 and value < worst[whole - 1]
        if count > first and (len(worst) < kept or value < worst[-1]):
            bisect.insort(worst, value)
            del worst[kept:]
        if changes_sum or whole != int(p * count):
            whole = int(p * count)
            total = math.fsum(worst[:whole])
        # NumPy's quantile; and in the mean the value on the edge counts in part.
        below, part = divmod(p * (count - 1), 1)
        lower, upper = worst[int(below)], worst[int(below) + 1]
        mean = (total + (p * count - whole) * worst[whole]) / (p * count)
        tails.append((lower + part * (upper - lower), mean))
    quantiles, means = np.array(tails).T
    return quantiles, means


def expanding_ranks(noise: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Return each shock's probability among the noise before it; the last has seen it all."""
    fitted = len(noise) - len(shocks) + 1
    below = np.sort(noise[:fitted]).searchsorted(shocks)
    later: list[float] = []
    for row, value in enumerate(noise[fitted:].tolist(), 1):
        bisect.insort(later, value)
        below[row] += bisect.bisect_left(later, shocks[row])
    # A new draw is as likely to fall in any of the n + 1 gaps: this is the middle of its own.
    return (below + 0.5) / (fitted + 1 + np.arange(len(shocks)))
