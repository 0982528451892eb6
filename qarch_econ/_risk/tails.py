"""The lower tail of a distribution or a sample: a quantile, and the mean below it.

The upper tail is the lower one of a short position's returns, which are the asset's times a
``sign`` of -1.
"""

import bisect
import math

import numpy as np
from arch.univariate import Distribution
from scipy import stats

from qarch_econ._common.warn import warn
from qarch_econ.exceptions import ForecastWarning

FEWEST_RESIDUALS = 100
SIGNS = {"lower": 1, "upper": -1}
# A quantile with fewer residuals beyond it is breached far too often, so it is extrapolated.
_FEWEST_BEYOND = 4
# The degrees of freedom of the Student's t that extrapolates, and its scale at unit variance.
_DEGREES, _SCALE = 4, 0.5**0.5
# Those worst residuals count for at most this multiple of the next, which the worst of that t's
# sample passes once in fifty. The end of a peg, over its own tiny volatility, would pass any limit.
_LARGEST_MULTIPLE = 4.0
# An extended sample has at least so many values in the tail, and in all.
_TAIL_VALUES, _VALUES = 50, 50_000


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


def residual_tails(noise: np.ndarray, first: int, p: float) -> np.ndarray:
    """Return the `expanding_tails` of standardised residuals, however few they are.

    Where the sample is too short for ``p``, both figures are taken at the lowest probability that
    it can show, and scaled by the ratio of Student's quantiles. Under `FEWEST_RESIDUALS` they are
    those of Student's t itself.
    """
    counts, quantile = np.arange(first, len(noise) + 1), stats.t.ppf(p, _DEGREES)
    below = -stats.t.pdf(quantile, _DEGREES) * (_DEGREES + quantile**2) / (_DEGREES - 1) / p
    tails = np.tile([[_SCALE * quantile], [_SCALE * below]], len(counts))
    if (is_enough := counts >= FEWEST_RESIDUALS).any():
        shown = _shown(p, counts[is_enough])
        own = np.array(expanding_tails(noise, max(first, FEWEST_RESIDUALS), shown, capped=True))
        own[:, shown > p] *= quantile / stats.t.ppf(shown[shown > p], _DEGREES)
        tails[:, is_enough] = own
    return tails


def _shown(p: float, counts: np.ndarray | int) -> np.ndarray:
    """Return ``p``, or the lowest probability that so many residuals can show if that is more."""
    return np.maximum(p, _FEWEST_BEYOND / np.maximum(counts - 1, 1))


def _is_extrapolated(p: float, counts: np.ndarray | int) -> np.ndarray:
    """Tell whether so many residuals are too few for a tail of ``p``."""
    return (counts < FEWEST_RESIDUALS) | (_shown(p, counts) > p)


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
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``p``-quantile of ``values[:n]``, and the mean of its worst share ``p``.

    There is one of each for every ``n`` from ``first``, at least 2, to all the values. ``p``
    may differ by ``n``. If ``capped``, the worst few are held to a multiple of the next.
    """
    counts = np.arange(first, len(values) + 1)
    kept = min(int((p * counts).max()) + 2, len(values))
    worst = np.sort(values[:first])[:kept].tolist()
    tails, whole, total = [], -1, 0.0
    levels, newest = np.broadcast_to(p, counts.shape).tolist(), [math.inf, *values[first:].tolist()]
    for count, level, value in zip(counts.tolist(), levels, newest, strict=True):
        changes_sum = whole > 0 and value < worst[whole - 1]
        if count > first and (len(worst) < kept or value < worst[-1]):
            bisect.insort(worst, value)
            del worst[kept:]
        if changes_sum or whole != int(level * count):
            whole = int(level * count)
            total = math.fsum(worst[:whole])
        # NumPy's quantile; and in the mean the value on the edge counts in part.
        below, part = divmod(level * (count - 1), 1)
        lower, upper = worst[int(below)], worst[int(below) + 1]
        beyond = total + (level * count - whole) * worst[whole]
        if capped and worst[0] < (cap := _LARGEST_MULTIPLE * worst[_FEWEST_BEYOND]) < 0:
            beyond += sum(cap - each for each in worst[:_FEWEST_BEYOND] if each < cap)
        mean = beyond / (level * count)
        tails.append((lower + part * (upper - lower), mean))
    quantiles, means = np.array(tails).T
    return quantiles, means


def expanding_ranks(noise: np.ndarray, shocks: np.ndarray, p: float) -> np.ndarray:
    """Return each shock's probability among the noise before it; the last has seen it all.

    It is below ``p`` for a shock beyond the quantile of `residual_tails`.
    """
    fitted = len(noise) - len(shocks) + 1
    below = np.sort(noise[:fitted]).searchsorted(shocks)
    later: list[float] = []
    for row, value in enumerate(noise[fitted:].tolist(), 1):
        bisect.insort(later, value)
        below[row] += bisect.bisect_left(later, shocks[row])
    # A new draw is as likely to fall in any of the n + 1 gaps: this is the middle of its own.
    counts = fitted + np.arange(len(shocks))
    ranks = (below + 0.5) / (counts + 1)
    if short := int(_is_extrapolated(p, counts).sum()):
        ratios = shocks[:short] / residual_tails(noise[: counts[short - 1]], fitted, p)[0]
        beyond = stats.t.cdf(ratios * stats.t.ppf(p, _DEGREES), _DEGREES)
        ranks[:short] = np.where(ratios > 1, beyond, np.maximum(ranks[:short], p))
    return ranks
