"""Confidence intervals from the profile likelihood."""

import math

import numpy as np

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.starts import starting_point
from qarch_econ._process.kernel import TOLERANCE


def profile_interval(problem: Problem, top: Evaluation, index: int, drop: float) -> list[float]:
    """Return where the log-likelihood, maximised over the other parameters, has fallen by ``drop``.

    An end of the search range is returned if it does not fall that far before it.
    """
    return [_limit(problem, top, index, math.sqrt(drop), side) for side in (-1, 1)]


def _limit(problem: Problem, top: Evaluation, index: int, target: float, side: int) -> float:
    origin = top.point[index]
    room = problem.upper[index] - origin if side > 0 else origin - problem.lower[index]
    if side > 0 and problem.capped and problem.names[index] == "b":
        # The cap is on a product, which other parameters can offset.
        room = math.inf

    def parameter(distance: float) -> float:
        point = top.point.copy()
        point[index] = origin + side * distance
        if distance == room:
            point[index] = (problem.upper if side > 0 else problem.lower)[index]
        return float(problem.params(point)[index])

    # The root of the fall is nearly linear in the distance, so the secant method is quick.
    inside, outside = (0.0, 0.0), None
    values = problem.values(top.point)[0]
    spread = 2 * target / math.sqrt(max(top.information[index, index], 1e-300))
    distance = min(spread, problem.strides[index], room)
    for attempt in range(60):
        held = problem.holding(problem.names[index], parameter(distance))
        best = _best(held, [held.clip(held.point(values))])
        if top.value - best.value > 0.9 * target**2:
            # Before ruling a value out, make sure that the fall is not a lesser local maximum.
            best = _best(held, [best.point, starting_point(held, {})])
        root = math.sqrt(min(max(top.value - best.value, 0.0), 1e6))
        if abs(root - target) < 1e-3 or (distance == room and root < target):
            break
        if root < target:
            inside, values = (distance, root), held.values(best.point)[0]
        else:
            outside = (distance, root)
        if outside is None:
            distance = min(distance * min(1.1 * target / max(root, 1e-9), 4), room)
            continue
        if outside[0] - inside[0] < 1e-9 * outside[0]:
            break
        share = (target - inside[1]) / (outside[1] - inside[1]) if attempt % 3 < 2 else 0.5
        distance = inside[0] + share * (outside[0] - inside[0])
    return parameter(distance)


def _best(problem: Problem, starts: list[np.ndarray]) -> Evaluation:
    tops = []
    for start in starts:
        ascent = Ascent(problem, start, TOLERANCE)
        ascent.climb(1e-4, 100)
        tops.append(ascent.here)
    return max(tops, key=lambda top: top.value)
