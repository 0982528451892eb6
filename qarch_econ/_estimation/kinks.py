"""Finishing a climb where the likelihood has kinks, at which its gradient misleads.

With a power of 1 or less, or GED noise of shape near 1, there is a kink wherever a residual is
zero; a kernel's cut-off and a form that zeroes some news give others.
"""

import math

import numpy as np

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._process.kernel import TOLERANCE

# A probe must gain this much to count: it is above the rounding of the longest sum.
_WORTH = 1e-5
# Probes, in conditional standard errors.
_DISTANCES = (1e-3, 1e-2, 0.1, 0.5)
# Of the nearest cusps this many are evaluated, and the highest few are climbed from.
_MOST_CUSPS, _CLIMBED_CUSPS = 60, 3
# Just above 1, a power of |e| is still nearly a cusp.
_CUSP_POWER = 1.05


def has_cusps(problem: Problem, point: np.ndarray) -> bool:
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
    ascent = Ascent(problem.pinned(point, held), point, TOLERANCE)
    ascent.climb(tolerance, 100)
    return ascent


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
    found = []
    for index in np.flatnonzero(problem.free[problem.layout.mean]).tolist():
        regressor = regressors[index]
        offsets = np.unique(errors[regressor != 0] / regressor[regressor != 0])
        offsets = offsets[np.argsort(np.abs(offsets))[: _MOST_CUSPS // len(regressors)]]
        reach = 3 * _standard_error(problem, here, index)
        found += [_moved(problem, here, index, o) for o in offsets if 1e-12 < abs(o) < reach]
    return sorted(found, key=lambda there: -there.value)


def settle(problem: Problem, here: Evaluation, tolerance: float) -> tuple[Evaluation, bool]:
    """Climb on with the kinked coordinates held and probed; tell whether that ends at a maximum."""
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
        if has_cusps(problem, here.point):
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
