"""Confidence intervals from the profile likelihood."""

import math

import numpy as np

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.search import is_sharp
from qarch_econ._estimation.starts import starting_point

_KERNEL_ACCURACY, _GAIN = 1e-6, 3e-4


def profile_interval(problem: Problem, top: Evaluation, index: int, drop: float) -> list[float]:
    """Return where the log-likelihood, maximised over the other parameters, has fallen by ``drop``.

    An end of the search range is returned if it does not fall that far before it.
    """
    return [_limit(problem, top, index, math.sqrt(drop), side) for side in (-1, 1)]


def _limit(problem: Problem, top: Evaluation, index: int, target: float, side: int) -> float:
    origin, end = top.point[index], (problem.upper if side > 0 else problem.lower)[index]
    if side > 0 and problem.capped and problem.names[index] == "b":
        # The cap is on a product, which other parameters can offset.
        end = math.inf
    room, sharp = abs(end - origin), is_sharp(problem, top)

    def parameter(distance: float) -> float:
        point = top.point.copy()
        point[index] = end if distance == room else origin + side * distance
        return float(problem.params(point)[index])

    # The root of the fall is nearly linear in the distance, so the secant method is quick.
    inside, outside = (0.0, 0.0), None
    values = problem.values(top.point)[0]
    error = math.sqrt(problem.variances(top)[index])
    distance = min(math.sqrt(2) * target * error, problem.strides[index], room)
    for attempt in range(60):
        held = problem.holding(problem.names[index], parameter(distance))
        best = _climb(held, held.clip(held.point(values)))
        if not sharp and top.value - best.value > 0.9 * target**2:
            # Before ruling a value out, make sure that the fall is not a lesser local maximum.
            best = max(best, _climb(held, starting_point(held, {})), key=lambda found: found.value)
        root = math.sqrt(min(max(top.value - best.value, 0.0), 1e6))
        if distance == room and root < target:
            break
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
        if outside[0] - inside[0] < 1e-6 * outside[0]:
            break
        share = (target - inside[1]) / (outside[1] - inside[1]) if attempt % 4 < 3 else 0.5
        distance = inside[0] + share * (outside[0] - inside[0])
    return parameter(distance)


def _climb(problem: Problem, start: np.ndarray) -> Evaluation:
    ascent = Ascent(problem, start, _KERNEL_ACCURACY)
    ascent.climb(_GAIN, 100)
    return ascent.here
