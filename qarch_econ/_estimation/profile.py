"""Likelihood ratios: their distributions, and confidence intervals from the profile likelihood."""

import math

import numpy as np
from scipy import stats

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.covariance import covariances, irregular_parameters
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.search import is_sharp, maximize_from, starting_point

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


_KERNEL_ACCURACY, _GAIN = 1e-6, 3e-4
# Tracing a profile costs a hundred passes over the data, and a search for other peaks many more. On
# this many observations there is no such search, and a parameter whose standard error is under
# this share of a stride is taken to have a parabola.
_LONG, _NARROW = 50_000, 0.15
# A range without an end is followed for this many strides. Beyond, the limit is infinite.
_FARTHEST = 20
# A trend within this many standard errors of zero may be noise. benchmarks/monte_carlo.py measures
# the coverage with no trend, a weak one and a strong one.
_WEAK_TREND = 3


def likelihood_peaks(problem: Problem, start: np.ndarray) -> list[Evaluation]:
    """Return the maximum of the likelihood, followed by any lesser ones."""
    if _is_long(problem):
        return [_climb(problem, start)]
    maximum = maximize_from(problem, start)
    return [maximum.top, *maximum.peaks]


def profile_intervals(
    problem: Problem, peaks: list[Evaluation], alpha: float, *, is_robust: bool
) -> np.ndarray:
    """Return the limits of level ``1 - alpha`` in the user's units, a row a parameter.

    They span the values that a likelihood-ratio test does not reject. A fixed parameter's are NaN.
    """
    top, limits = peaks[0], np.full((len(problem.names), 2), np.nan)
    if not (problem.free.any() and math.isfinite(top.value)):
        return limits
    by_type = covariances(problem, top.point, list(irregular_parameters(problem, top)))
    robust, classic = by_type["robust"].diagonal(), by_type["classic"].diagonal()
    critical = np.full(len(limits), stats.chi2.isf(alpha, 1))
    if is_robust:
        critical = stats.chi2.isf(alpha, _degrees(problem, top))
        critical *= _inflation(problem, top, robust / classic)
    if _is_long(problem):
        margins = np.sqrt(critical * _parabolic_variances(problem, top, classic))
        limits = problem.params(top.point)[:, None] + np.outer(margins, (-1, 1))
    sharp = _is_long(problem) or is_sharp(problem, top)
    for index in np.flatnonzero(problem.free & np.isnan(limits[:, 0])).tolist():
        drop = critical[index] / 2
        # A lesser peak that is not rejected belongs to the interval, whatever valley lies between.
        kept = [peak for peak in peaks if peak.value >= top.value - drop]
        places = np.array([problem.params(peak.point)[index] for peak in kept])
        limits[index] = [
            _limit(problem, outermost, index, side, top.value, drop, sharp=sharp)
            for outermost, side in ((kept[places.argmin()], -1), (kept[places.argmax()], 1))
        ]
    return limits


def _is_long(problem: Problem) -> bool:
    return len(problem.likelihood.y) >= _LONG


def _parabolic_variances(problem: Problem, top: Evaluation, classic: np.ndarray) -> np.ndarray:
    """Return the variances of the parameters with a narrow peak far from their bounds; else NaN."""
    errors = np.sqrt(problem.variances(top))
    room = np.minimum(top.point - problem.lower, problem.upper - top.point)
    is_narrow = errors < np.minimum(_NARROW * problem.strides, room / 4)
    # The classic variance takes a parameter on a bound as known, and the expected one does not.
    expected = (errors * problem.values(top.point)[1].diagonal() * problem.units) ** 2
    return np.where(is_narrow, np.maximum(classic, expected), np.nan)


def _degrees(problem: Problem, top: Evaluation) -> np.ndarray:
    """Return each likelihood ratio's degrees of freedom: 1, but up to 3 for a weak trend.

    Without a trend its time scale is not identified, and the fit picks the one that best matches
    the noise (Davies, 1987). The ratio for either parameter is then the highest of many.
    """
    degrees = np.ones(len(top.point))
    trend = problem.layout.positions(problem.layout.equation.form.trend)
    if trend and problem.free[trend].all():
        gamma = problem.layout.position["gamma"]
        noise = _WEAK_TREND**2 * problem.variances(top)[gamma] * problem.inflation(top.point)
        weakness = noise / max(noise, top.point[gamma] ** 2)
        degrees[trend] += 2 * weakness
        # Through a slow trend, an error in the mean acts as a drift in the variance.
        degrees[problem.layout.mean] += weakness / 2
    return degrees


def _inflation(problem: Problem, top: Evaluation, ratios: np.ndarray) -> np.ndarray:
    """Return the multiple of chi-squared that each likelihood ratio follows.

    ``ratios`` are the robust variances over the classic ones. In a short sample they are noisy, so
    they have a floor: 1, or for the variance's parameters the ratio that those tend to share. That
    is the ceiling in the mean, where a power under 1 puts spikes in the curvature.
    """
    inflation, variance = np.fmax(ratios, 1.0), problem.layout.variance
    shared = problem.inflation(top.point)
    inflation[variance] = np.fmax(ratios[variance], shared) * bartlett_factor(problem)
    mean = problem.layout.mean
    inflation[mean] = np.minimum(inflation[mean], max(shared, 1.0))
    return inflation


def _limit(
    problem: Problem,
    peak: Evaluation,
    index: int,
    side: int,
    highest: float,
    drop: float,
    *,
    sharp: bool,
) -> float:
    """Return where the profile, on one ``side`` of ``peak``, falls ``drop`` below ``highest``.

    The end of the search range is returned if it does not fall that far before it.
    """
    origin, end = peak.point[index], (problem.upper if side > 0 else problem.lower)[index]
    if side > 0 and problem.capped and index == problem.b:
        # The cap is on a product, which other parameters can offset.
        end = math.inf
    is_open = math.isinf(end)
    if is_open:
        end = origin + side * _FARTHEST * problem.strides[index]
    room, target = abs(end - origin), math.sqrt(drop)

    def parameter(distance: float) -> float:
        point = peak.point.copy()
        point[index] = end if distance == room else origin + side * distance
        return float(problem.params(point)[index])

    # The root of the fall is nearly linear in the distance, so the secant method is quick.
    inside, outside = (0.0, math.sqrt(max(highest - peak.value, 0.0))), None
    values = problem.values(peak.point)[0]
    error = math.sqrt(problem.variances(peak)[index])
    distance = min(math.sqrt(2) * target * error, problem.strides[index], room)
    for attempt in range(60 if room else 0):
        held = problem.holding(problem.names[index], parameter(distance))
        best = _climb(held, held.clip(held.point(values)))
        if not sharp and highest - best.value > 0.9 * drop:
            # Before ruling a value out, make sure that the fall is not a lesser local maximum.
            best = max(best, _climb(held, starting_point(held, {})), key=lambda top: top.value)
        root = math.sqrt(min(max(highest - best.value, 0.0), 1e6))
        if distance == room and root < target:
            return side * math.inf if is_open else parameter(room)
        if root < target or sharp:
            values = held.values(best.point)[0] if math.isfinite(best.value) else values
        if abs(root - target) < 0.01 * target:
            distance = min(distance * target / root, room)
            break
        if root < target:
            inside = (distance, root)
        else:
            outside = (distance, root)
        if outside is None:
            distance = min(distance * min(target / max(root, 1e-9) + 0.01, 4), room)
            continue
        if outside[0] - inside[0] < 1e-3 * outside[0]:
            break
        share = (target - inside[1]) / (outside[1] - inside[1]) if attempt % 4 < 3 else 0.5
        distance = inside[0] + share * (outside[0] - inside[0])
    return parameter(distance)


def _climb(problem: Problem, start: np.ndarray) -> Evaluation:
    return Ascent(problem, start, _KERNEL_ACCURACY).climb(_GAIN, 100).here
