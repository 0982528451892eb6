"""The lower tail of a distribution or a sample: a quantile, and the mean below it.

The upper tail is the lower one of a short position's returns, which are the asset's times a
``sign`` of -1.
"""

import bisect
import math

import numpy as np
from arch.univariate import Distribution
from scipy import stats

from qarch_econ._common.messages import warn
from qarch_econ.exceptions import ForecastWarning

FEWEST_RESIDUALS = 100
# The days of Basel's backtests and periods of stress.
BASEL_YEAR = 250
SIGNS = {"lower": 1, "upper": -1}
# A quantile with fewer residuals beyond it is breached far too often, so it is extrapolated.
_FEWEST_BEYOND = 4
# The degrees of freedom of the Student's t that extrapolates, and its scale at unit variance.
_DEGREES, _SCALE = 4, 0.5**0.5
# The worst few residuals are capped at this multiple of the next one, which a sample of that t
# passes once in fifty. Otherwise the end of a peg, over its tiny volatility, would decide the mean.
_LARGEST_MULTIPLE = 4.0
# An extended sample has at least so many values in the tail, and in all.
_TAIL_VALUES, _VALUES = 50, 50_000


def mirrored(probabilities: np.ndarray, sign: int) -> np.ndarray:
    """Convert CDF values between an asset and a position in it, which is short if ``sign < 0``."""
    return probabilities if sign > 0 else 1 - probabilities


def quantile_of(distribution: Distribution, shape: np.ndarray, p: float, sign: int) -> float:
    """Return the ``p``-quantile of the noise times ``sign``."""
    return sign * float(distribution.ppf(p if sign > 0 else 1 - p, shape))


def sample_tail(values: np.ndarray, p: float) -> np.ndarray:
    """Return the ``p``-quantile of the values, and the mean of their worst share ``p``."""
    return expanding_tails(values, len(values), p)[:, 0]


def tail_weights(count: int, p: float) -> np.ndarray:
    """Return two rows of weights on ``count`` sorted values, which give their `sample_tail`."""
    ranks = np.arange(count)
    return np.array(
        [1 - np.abs(ranks - p * (count - 1)), (p * count - ranks).clip(0, 1) / (p * count)]
    ).clip(0)


def residual_tails(noise: np.ndarray, first: int, p: float) -> np.ndarray:
    """Return the `expanding_tails` of standardised residuals, extrapolated if they are few.

    Where the sample is too short for ``p``, both figures are taken at the lowest probability that
    it supports, and scaled by the ratio of Student's quantiles. Under `FEWEST_RESIDUALS` they are
    those of Student's t itself.
    """
    counts, quantile = np.arange(first, len(noise) + 1), stats.t.ppf(p, _DEGREES)
    below = -stats.t.pdf(quantile, _DEGREES) * (_DEGREES + quantile**2) / (_DEGREES - 1) / p
    tails = np.tile([[_SCALE * quantile], [_SCALE * below]], len(counts))
    if (is_enough := counts >= FEWEST_RESIDUALS).any():
        levels = _supported(p, counts[is_enough])
        empirical = expanding_tails(noise, max(first, FEWEST_RESIDUALS), levels, capped=True)
        empirical[:, levels > p] *= quantile / stats.t.ppf(levels[levels > p], _DEGREES)
        tails[:, is_enough] = empirical
    return tails


def _supported(p: float, counts: np.ndarray) -> np.ndarray:
    """Return ``p``, raised to the lowest probability that so many residuals can estimate."""
    return np.maximum(p, _FEWEST_BEYOND / np.maximum(counts - 1, 1))


def extended_sample(noise: np.ndarray, p: float) -> np.ndarray:
    """Return equally likely values for paths to draw, enough for a tail of ``p``.

    They are the residuals, with Student's tail in place of the most extreme few on each side. Else
    a path could not pass the sample's worst day, and one jump would be in too many of them.
    """
    size = max(_TAIL_VALUES / p, _VALUES)
    if len(noise) < FEWEST_RESIDUALS:
        return _SCALE * stats.t.ppf((np.arange(int(size)) + 0.5) / int(size), _DEGREES)
    copies = math.ceil(size / len(noise))
    values, beyond = np.repeat(np.sort(noise), copies), _FEWEST_BEYOND * copies
    quantiles = stats.t.ppf((np.arange(beyond + 1) + 0.5) / len(values), _DEGREES)
    for side in (values, values[::-1]):
        side[:beyond] = side[beyond] * quantiles[:-1] / quantiles[-1]
    return values


def warn_if_beyond_sample(p: float, count: int) -> None:
    """Say that a figure is extrapolated, if ``count`` residuals are unlikely to reach it."""
    if count * p < 1:
        warn(
            f"A tail of {p:g} lies beyond these {count:,} returns, so it is extrapolated by "
            f"Student's t with {_DEGREES} degrees of freedom.",
            ForecastWarning,
        )


def expanding_tails(
    values: np.ndarray, first: int, p: float | np.ndarray, *, capped: bool = False
) -> np.ndarray:
    """Return two rows: the ``p``-quantile of ``values[:n]``, and the mean of its worst share ``p``.

    There is a column for every ``n`` from ``first``, at least 2, to all the values. ``p`` may
    differ by ``n``. If ``capped``, the worst few are held to a multiple of the next.
    """
    counts = np.arange(first, len(values) + 1)
    # NumPy's quantile; and in the mean the value on the edge counts in part.
    lowers, fractions = np.divmod(p * (counts - 1), 1)
    edges = (p * counts).astype(int)
    worst = np.sort(np.append(values[:first], [math.inf] * edges.max()))[: edges.max() + 2].tolist()
    # On most days neither the tail's values nor its size change, and the last figures stand.
    is_due = (np.diff([lowers, edges], prepend=-1) != 0).any(axis=0).tolist()
    ranked = []
    for row, value in enumerate([math.inf, *values[first:].tolist()]):
        if value < worst[-1]:
            is_due[row] |= value < worst[edges[row] + 1]
            bisect.insort(worst, value)
            worst.pop()
        if is_due[row]:
            total, lower = math.fsum(worst[: edges[row]]), int(lowers[row])
            if capped and worst[0] < (cap := _LARGEST_MULTIPLE * worst[_FEWEST_BEYOND]) < 0:
                total += sum(cap - jump for jump in worst[:_FEWEST_BEYOND] if jump < cap)
            ranked.append((worst[lower], worst[lower + 1], worst[edges[row]], total))
    below, above, on_edge, totals = np.array(ranked)[np.cumsum(is_due) - 1].T
    means = (totals + (p * counts - edges) * on_edge) / (p * counts)
    return np.array([below + fractions * (above - below), means])


def expanding_ranks(noise: np.ndarray, shocks: np.ndarray, p: float) -> np.ndarray:
    """Return the empirical CDF of the noise before each shock, at that shock.

    The last shock follows all the noise. The value is below ``p`` for a shock beyond the quantile
    of `residual_tails`.
    """
    fitted = len(noise) - len(shocks) + 1
    below = np.sort(noise[:fitted]).searchsorted(shocks)
    later: list[float] = []
    for row, value in enumerate(noise[fitted:].tolist(), 1):
        bisect.insort(later, value)
        below[row] += bisect.bisect_left(later, shocks[row])
    # A new draw is as likely to fall in any of the n + 1 gaps: take the middle of its gap.
    counts = fitted + np.arange(len(shocks))
    ranks = (below + 0.5) / (counts + 1)
    if short := int(((counts < FEWEST_RESIDUALS) | (_supported(p, counts) > p)).sum()):
        ratios = shocks[:short] / residual_tails(noise[: counts[short - 1]], fitted, p)[0]
        beyond = stats.t.cdf(ratios * stats.t.ppf(p, _DEGREES), _DEGREES)
        ranks[:short] = np.where(ratios > 1, beyond, np.maximum(ranks[:short], p))
    return ranks
