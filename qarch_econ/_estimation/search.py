"""The search for the highest maximum, from as many starts as the sample needs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.problem import Evaluation, Problem

GAIN_TOLERANCE = 1e-6
MOST_ITERATIONS = 300


class Maximum(NamedTuple):
    """Where a search ended."""

    top: Evaluation
    converged: bool
    message: str
    iterations: int


def starting_point(problem: Problem, chosen: Mapping[str, float]) -> np.ndarray:
    """Return a start in the box; ``chosen`` has scaled values, and ``persistence``."""
    level = chosen.get("persistence", 0.93)
    usual = {"a": 1 - level, "b": level, "q_m": 1.45, "t_m": 5.0}
    values = np.array(
        [chosen.get(p.name, usual.get(p.name, p.starts[0])) for p in problem.parameters], float
    )
    for index in range(problem.means):
        values[index] = chosen.get(problem.names[index], problem.least_squares[index])
    if "b" not in chosen:
        values[problem.means + 1] /= problem.factor(values)
    return problem.clip(problem.point(values))


def maximize(
    problem: Problem, start: Mapping[str, float], tolerance: float, most_iterations: int
) -> Maximum:
    """Return the best maximum found."""
    ascent = Ascent(problem, starting_point(problem, start), 1e-9)
    ascent.climb(tolerance, most_iterations)
    converged = ascent.gain < max(tolerance, 1e-3) and math.isfinite(ascent.here.value)
    return Maximum(ascent.here, converged, "ok" if converged else "stalled", ascent.iterations)
