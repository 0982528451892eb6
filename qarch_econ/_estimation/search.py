"""The search for the highest maximum, from as many starting values as the sample needs."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.sample import to_partials
from qarch_econ._process.kernel import TOLERANCE

# At the cap, a start with unit variance would have a at its bound, where steps are poor.
_LEAST_A = 0.01
# With b near zero no other parameter has a slope, so a variation raises it first.
_IDLE_B, _WAKING_B = 0.05, 0.2
# Through a slow trend, an error in the mean acts as a drift in the variance. Starts that vary the
# mean go this many standard errors either way.
_MEAN_ERRORS = 3
# Near ARCH(1), and a usual GARCH(1,1).
_EXPONENTIAL = ({"b": 0.1, "q_m": 1.0, "t_m": 0.3}, {"b": 0.6, "q_m": 1.0, "t_m": 15.0})
# An autoregressive and a moving-average root that nearly cancel fit one feature of the spectrum,
# and each feature is a hill. Starts have such a root at these places, or a pair at these angles.
_REAL_ROOTS = (0.995, 0.97, 0.85, 0.5, -0.5, -0.85, -0.97, -0.995)
_PAIR_MODULUS, _PAIR_ANGLES = 0.95, np.linspace(0, math.pi, 12)
# More than any search uses.
_MOST_STARTS = 256


def starting_point(problem: Problem, chosen: Mapping[str, float]) -> np.ndarray:
    """Return a feasible point with the ``chosen`` scaled values, and the default for others."""
    values = np.array([parameter.start for parameter in problem.parameters], float)
    values[problem.layout.mean] = problem.least_squares
    for index, name in enumerate(problem.names):
        values[index] = chosen.get(name, values[index])
    if (tail_index := problem.layout.noise.tail_index) and math.isinf(problem.factor(values)):
        # The noise must have a moment of the order of the power.
        values[problem.layout.position[tail_index]] = 2 * problem.delta(values)
    point = problem.point(values)
    if "b" not in chosen:
        # The usual start is a persistence.
        point[problem.b] = problem.parameters[problem.b].axis.forward(values[problem.b])
    point = problem.clip(point)
    is_set = "a" in chosen or problem.precisions[problem.a]
    return point if is_set else _with_unit_variance(problem, point)


def _persistence(problem: Problem, point: np.ndarray) -> float:
    return problem.parameters[problem.b].axis.back(point[problem.b])


def _with_unit_variance(problem: Problem, point: np.ndarray) -> np.ndarray:
    a = max(1 - _persistence(problem, point), _LEAST_A)
    point[problem.a] = problem.parameters[problem.a].axis.forward(a)
    return problem.clip(point)


def _explored(problem: Problem) -> list[int]:
    return [i for i, p in enumerate(problem.parameters) if p.spread and problem.free[i]]


@cache
def _halton(dimensions: int) -> np.ndarray:
    return qmc.Halton(dimensions, scramble=False).random(1 + _MOST_STARTS)[1:]


def _placed(problem: Problem, near: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return ``near`` with the explored parameters at these shares of their spreads."""
    # The first dimensions of a Halton sequence are the most even; the last parameters need it most.
    point = near.copy()
    point[problem.layout.mean], point[problem.layout.regressors] = problem.least_squares, 0.0
    for index, share in zip(_explored(problem)[::-1], shares.tolist(), strict=True):
        lower, upper = problem.spread(index)
        point[index] = lower + share * (upper - lower)
    return _with_unit_variance(problem, problem.clip(point))


def scattered(problem: Problem, near: np.ndarray, *, with_mean: bool) -> Iterator[np.ndarray]:
    """Yield starts that cover the variance parameters evenly; the noise's stay as in ``near``."""
    count, mean = len(_explored(problem)), problem.layout.mean
    for shares in _halton(count + 1) if count else ():
        point = _placed(problem, near, shares[:-1])
        if with_mean:
            error = (2 * shares[-1] - 1) / math.sqrt(len(problem.likelihood.y))
            point[mean] += _MEAN_ERRORS * error
        yield problem.clip(point)


def corners(problem: Problem, near: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the corners of the variance parameters' spreads."""
    for shares in itertools.product((0.0, 1.0), repeat=len(_explored(problem))):
        yield _placed(problem, near, np.array(shares))


def exponential_starts(problem: Problem, near: np.ndarray) -> Iterator[np.ndarray]:
    """Yield starts at ``q_m = 1``, where short samples have peaks that even starts can miss."""
    for chosen in _EXPONENTIAL:
        point = starting_point(problem, chosen)
        point[problem.layout.shape] = near[problem.layout.shape]
        yield point


def moving_averages(problem: Problem, near: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ``near`` with other moving averages, each with the regression that suits it."""
    layout, count = problem.layout, len(problem.layout.ma_lags)
    if not problem.free[layout.ma].any():
        return
    factors = [[-root] for root in _REAL_ROOTS]
    if count > 1:
        factors += [[-2 * _PAIR_MODULUS * math.cos(at), _PAIR_MODULUS**2] for at in _PAIR_ANGLES]
    for factor in factors:
        point, ma = near.copy(), np.pad(factor, (0, count - len(factor)))
        point[layout.ma] = to_partials(ma) if problem.has_partials else ma
        values = problem.values(point := problem.clip(point))[0]
        if problem.likelihood.mean.allows(values[layout.mean]):
            point[layout.regression] = problem.likelihood.mean.least_squares(values[layout.ma])
            yield problem.clip(point)


def variations(problem: Problem, best: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ``best`` with one parameter at a time moved to a far end of its spread."""
    b = problem.b
    for index in _explored(problem):
        for end in problem.spread(index) if index != b else ():
            if abs(end - best[index]) > problem.strides[index]:
                point = best.copy()
                point[index] = end
                if problem.free[b] and _persistence(problem, point) < _IDLE_B:
                    point[b] = problem.parameters[b].axis.forward(_WAKING_B)
                    point = _with_unit_variance(problem, point)
                yield point


GAIN_TOLERANCE = 1e-6
MOST_ITERATIONS = 300
# This error in the kernel moves a peak far less than that tolerance does, and saves some nodes.
_FINE_KERNEL = 1e-7
# Further starts need only tell one hill from another.
_ROUGH_KERNEL, _ROUGH_GAIN, _ROUGH_ITERATIONS = 1e-5, 1e-3, 60
# However small the tolerance, rounding hides gains below this.
_VISIBLE_GAIN = 1e-5

# A *stride* is the longest step that the optimiser takes in a parameter: see `Parameter`.
# These numbers trade time against missed peaks; benchmarks/convergence.py measures both.
# A peak is sharp, and taken to be the only one, if no standard error is over this share of a
# stride. A trend can follow the price over a day or over years, in either direction, which makes
# many hills: it needs a sharper peak, and more starts.
_SHARP, _SHARP_WITH_TREND = 0.5, 0.28
# The same goes for a prior whose precisions, in strides, are all above this.
_ANCHORED = 0.5
# Held at q_m = 1, the kernel can follow a fast memory or a slow one, and not both. On fewer
# observations than this, each can be a sharp peak.
_SHORT_FOR_GARCH = 20_000
_STARTS, _STARTS_A_PARAMETER, _STARTS_WITH_TREND = 3, 2, 16
# Each peak within this much of the highest makes a hidden one likelier, and earns another round of
# starts, up to a limit.
_CLOSE_PEAK, _MOST_ROUNDS = 8, 4
# A climb is dropped, once past its first steps, if many times the gain that it expects would still
# leave it clearly below the highest peak.
_FIRST_STEPS, _OPTIMISM, _CLEARLY_BELOW = 4, 20, 2
# One day dominates if it has this share of the sum of squares, and this many standard deviations.
# Any pattern in the days before it can then be made to foretell it, and each is a sharp peak: so
# the search is several times as wide, and drops no climb.
_DOMINANT_SHARE, _DOMINANT_SIZE, _WIDER = 0.05, 7, 4
# Within this squared distance, in standard errors, a climb can only lead to the known peak.
_SAME_HILL = 0.3
# The highest peak is varied again, a few times, while that gains this much.
_VARIATION_ROUNDS, _WORTH_VARYING = 3, 0.01
# The few highest are climbed accurately if they are this close: rough values can misorder near
# ties, and cusps can lift a hill further.
_FINALISTS, _NEAR_TIE, _NEAR_TIE_WITH_CUSPS = 3, 0.05, 0.5
# Peaks this close are one, and the first to have converged stands.
_TIE = 1e-4

# A probe must gain this much to count: it is above the rounding of the longest sum.
_WORTH = 1e-5
# Probes, in conditional standard errors.
_DISTANCES = (1e-3, 1e-2, 0.1, 0.5)
# Of the nearest cusps this many are evaluated, and the highest few are climbed from.
_MOST_CUSPS, _CLIMBED_CUSPS = 60, 3
# Just above 1, a power of |e| is still nearly a cusp.
_CUSP_POWER = 1.05


class Maximum(NamedTuple):
    """Where a search ended."""

    top: Evaluation
    converged: bool
    message: str
    iterations: int
    # Where the further starts ended, if there were any. Their values are rough.
    peaks: tuple[Evaluation, ...] = ()


def maximize(
    problem: Problem, start: Mapping[str, float], tolerance: float, most_iterations: int
) -> Maximum:
    """Return the best maximum found, beginning with the scaled values in ``start``.

    A sharp peak ends the search at once. Short samples and weak effects leave several hills, and
    then further starts look for the highest.
    """
    best = _over_variances(problem, start, tolerance, most_iterations)
    if not problem.layout.ma_lags or most_iterations == 0 or not math.isfinite(best.top.value):
        return best
    tops, steps = [best.top], min(most_iterations, _ROUGH_ITERATIONS)
    for point in moving_averages(problem, best.top.point):
        tops.append(Ascent(problem, point, _ROUGH_KERNEL).climb(_ROUGH_GAIN, steps).here)
    tops.sort(key=lambda top: -top.value)
    return _highest(problem, best, tops, tolerance, most_iterations)


def maximize_from(problem: Problem, point: np.ndarray) -> Maximum:
    """Return the highest maximum of a default search that begins at ``point``."""
    start = dict(zip(problem.names, problem.values(point)[0].tolist(), strict=True))
    return maximize(problem, start, GAIN_TOLERANCE, MOST_ITERATIONS)


def _over_variances(
    problem: Problem, start: Mapping[str, float], tolerance: float, most_iterations: int
) -> Maximum:
    """Maximise from ``start``, and from other variance parameters unless its peak is sharp."""
    first = _finish(problem, starting_point(problem, start), tolerance, most_iterations)
    # A form with a higher power of e can have a second sharp peak, where that power rules.
    is_explosive = problem.layout.equation.form.explosive
    is_single = _is_anchored(problem) or is_sharp(problem, first.top)
    is_sure = first.converged and is_single and not (is_explosive or _is_short_garch(problem))
    if most_iterations == 0 or is_sure:
        return first
    tops = _explore(problem, first.top, min(most_iterations, _ROUGH_ITERATIONS))
    return _highest(problem, first, tops, tolerance, most_iterations)


def _highest(
    problem: Problem, first: Maximum, tops: list[Evaluation], tolerance: float, most_iterations: int
) -> Maximum:
    """Refine the highest of the rough maxima ``tops``; return the best of them and ``first``."""
    margin = _NEAR_TIE_WITH_CUSPS if _has_cusps(problem, tops[0].point) else _NEAR_TIE
    finalists = [top for top in tops[:_FINALISTS] if top.value > tops[0].value - margin]
    best = first
    for top in finalists:
        if top is not first.top:
            candidate = _finish(problem, top.point, tolerance, most_iterations)
            if candidate.top.value > best.top.value + (_TIE if best.converged else -_TIE):
                best = candidate
    return best._replace(peaks=(*first.peaks, *tops))


def _finish(problem: Problem, start: np.ndarray, tolerance: float, most_iterations: int) -> Maximum:
    """Climb with the accurate kernel, and say whether that ended at a maximum."""
    accuracy = TOLERANCE if tolerance < GAIN_TOLERANCE else _FINE_KERNEL
    ascent = Ascent(problem, start, accuracy).climb(tolerance, most_iterations)
    top, steps = ascent.here, ascent.iterations
    if not math.isfinite(top.value):
        return Maximum(top, False, "The likelihood is not finite at the start.", steps)
    is_level = ascent.gain < max(tolerance, _VISIBLE_GAIN)
    if is_level and not _has_cusps(problem, top.point):
        return Maximum(top, True, "The projected gradient is zero.", steps)
    if not is_level and steps >= most_iterations and most_iterations < MOST_ITERATIONS:
        message = f"It reached maxiter = {most_iterations} with the log-likelihood still rising."
        return Maximum(top, False, message, steps)
    top, is_top = _settle(problem, top, tolerance)
    if is_top:
        return Maximum(top, True, "The maximum is at a kink: no nearby point is higher.", steps)
    message = (
        "No step raised the log-likelihood, though its gradient is not zero. Try fewer parameters, "
        "a longer sample, or tighter bounds."
    )
    return Maximum(top, False, message, steps)


def is_sharp(problem: Problem, top: Evaluation) -> bool:
    """Tell whether the standard errors are so small that no other maximum is likely."""
    if _is_dominated(problem):
        return False
    share = (np.sqrt(problem.variances(top)) / problem.strides)[_explored(problem)].max(initial=0)
    if not _has_trend(problem):
        return bool(share < _SHARP)
    # Fat tails make a Gaussian peak look sharper than it is, and a trend can exploit them.
    inflation = 1.0 if problem.layout.noise.parameters else max(problem.inflation(top.point), 1.0)
    return bool(share * math.sqrt(inflation) < _SHARP_WITH_TREND)


def _is_short_garch(problem: Problem) -> bool:
    return problem.bounds.get("q_m") == (1, 1) and len(problem.likelihood.y) < _SHORT_FOR_GARCH


def _is_dominated(problem: Problem) -> bool:
    """Tell whether one residual has a large share of the sum of squares."""
    least = max(_DOMINANT_SHARE * len(problem.likelihood.y), _DOMINANT_SIZE**2)
    return problem.largest_error**2 > least


def _is_anchored(problem: Problem) -> bool:
    """Tell whether a prior holds every variance parameter within a stride or so of its centre."""
    is_held = problem.precisions * problem.strides**2 > _ANCHORED
    return problem.has_prior and bool(is_held[_explored(problem)].all())


def _has_trend(problem: Problem) -> bool:
    return bool(problem.free[problem.layout.positions(problem.layout.equation.form.trend)].any())


def _explore(problem: Problem, first: Evaluation, most_iterations: int) -> list[Evaluation]:
    """Return the local maxima that further starting values reach, the highest first."""
    tops, is_dominated = [first], _is_dominated(problem)

    def climb(start: np.ndarray) -> None:
        ascent = Ascent(problem, start, _ROUGH_KERNEL)
        for steps in range(1, most_iterations + 1):
            here = ascent.climb(_ROUGH_GAIN, steps).here
            if not math.isfinite(here.value) or any(_is_below(problem, here, top) for top in tops):
                return
            hope = here.value + _OPTIMISM * ascent.gain
            is_hopeless = steps > _FIRST_STEPS and hope + _CLEARLY_BELOW < tops[0].value
            if ascent.iterations < steps or (is_hopeless and not is_dominated):
                break
        tops.append(ascent.here)
        tops.sort(key=lambda top: -top.value)

    equation = problem.layout.equation
    extras = len(equation.form.parameters) + len(equation.form.trend) + (equation.power is None)
    fewest = _STARTS_WITH_TREND if _has_trend(problem) else _STARTS + _STARTS_A_PARAMETER * extras
    near = first.point if math.isfinite(first.value) else starting_point(problem, {})
    if is_dominated:
        fewest *= _WIDER
        for start in corners(problem, near):
            climb(start)
    for count, start in enumerate(scattered(problem, near, with_mean=is_dominated), 1):
        climb(start)
        close_peaks = sum(top.value > tops[0].value - _CLOSE_PEAK for top in tops)
        if count >= fewest * min(close_peaks, _MOST_ROUNDS):
            break
    if not _has_trend(problem):
        for start in exponential_starts(problem, near):
            climb(start)
    for _ in range(_VARIATION_ROUNDS):
        best = tops[0]
        for start in variations(problem, best.point):
            climb(start)
        if not tops[0].value > best.value + _WORTH_VARYING:
            break
    return tops


def _is_below(problem: Problem, here: Evaluation, top: Evaluation) -> bool:
    """Tell whether ``here`` is so near a known maximum that it can only converge to it."""
    if here.value > top.value + _ROUGH_GAIN:
        return False
    gap = here.point - top.point
    is_near = top.information.dot(gap).dot(gap) < _SAME_HILL
    return bool(is_near and (np.abs(gap) < problem.strides / 2).all())


def _has_cusps(problem: Problem, point: np.ndarray) -> bool:
    """Tell whether a zero residual can be a maximum of its own in the mean's parameters."""
    if problem.likelihood.has_measure:
        return False
    delta = problem.delta(problem.values(point)[0])
    return bool(delta < _CUSP_POWER and problem.free[problem.layout.mean].any())


def _standard_error(problem: Problem, here: Evaluation, index: int) -> float:
    return min(1 / math.sqrt(here.information[index, index] + 1e-300), problem.strides[index])


def _moved(problem: Problem, here: Evaluation, index: int, distance: float) -> Evaluation:
    point = here.point.copy()
    point[index] += distance
    return problem.evaluate(problem.clip(point))


def _climb_rest(problem: Problem, point: np.ndarray, held: list[int], tolerance: float) -> Ascent:
    return Ascent(problem.pinned(point, held), point, TOLERANCE).climb(tolerance, 100)


def _kinked(problem: Problem, here: Evaluation) -> list[int]:
    """Return the mean's coordinates, and any that fall where their gradient says they rise."""
    kinked = []
    for index in np.flatnonzero(problem.free).tolist():
        step = math.copysign(1e-3 * _standard_error(problem, here, index), here.gradient[index])
        promised = step * here.gradient[index]
        if index < problem.layout.mean.stop or (
            promised > 1e-6 and _moved(problem, here, index, step).value - here.value < promised / 2
        ):
            kinked.append(index)
    return kinked


def _cusps(problem: Problem, here: Evaluation) -> list[Evaluation]:
    """Evaluate the nearest points along each of the mean's parameters where a residual is zero."""
    mean = problem.values(here.point)[0][problem.layout.mean]
    y, columns = problem.likelihood.mean.linearized(mean)
    regressors = columns.T
    errors = y - mean @ regressors
    nearby = []
    for index in np.flatnonzero(problem.free[problem.layout.mean]).tolist():
        regressor = regressors[index]
        offsets = np.unique(errors[regressor != 0] / regressor[regressor != 0])
        offsets = offsets[np.argsort(np.abs(offsets))[: _MOST_CUSPS // len(regressors)]]
        reach = 3 * _standard_error(problem, here, index)
        nearby += [_moved(problem, here, index, o) for o in offsets if 1e-12 < abs(o) < reach]
    return sorted(nearby, key=lambda there: -there.value)


def _settle(problem: Problem, here: Evaluation, tolerance: float) -> tuple[Evaluation, bool]:
    """Finish a search where the likelihood has kinks, and tell whether it ends at a maximum.

    With a power of 1 or less, or GED noise of shape near 1, there is a kink wherever a residual is
    zero; a kernel's cut-off and a form that zeroes some news give others. The gradient misleads
    there, so such coordinates are probed directly, and held while the others are optimised.
    """
    for _ in range(30):
        kinked = _kinked(problem, here)
        ascent = _climb_rest(problem, here.point, kinked, tolerance)
        risen, here = ascent.here.value - here.value, ascent.here
        probes = [
            _moved(problem, here, index, side * distance * _standard_error(problem, here, index))
            for index in kinked
            for distance in _DISTANCES
            for side in (-1, 1)
        ]
        if _has_cusps(problem, here.point):
            for cusp in _cusps(problem, here)[:_CLIMBED_CUSPS]:
                probes.append(_climb_rest(problem, cusp.point, kinked, 1e-4).here)
        best = max(probes, key=lambda probe: probe.value, default=here)
        if best.value > here.value + _WORTH:
            here = _climb_rest(problem, best.point, [], tolerance).here
        elif ascent.gain < max(tolerance, 10 * _WORTH):
            return here, True
        elif risen < _WORTH:
            break
    return here, False
