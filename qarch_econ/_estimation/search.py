"""The search for the highest maximum, from as many starts as the sample needs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qarch_econ._estimation.ascent import Ascent
from qarch_econ._estimation.kinks import has_cusps, settle
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.starts import scattered, starting_point, variations
from qarch_econ._process.kernel import TOLERANCE

GAIN_TOLERANCE = 1e-6
MOST_ITERATIONS = 300
# Further starts need only tell one hill from another.
_ROUGH_KERNEL, _ROUGH_GAIN, _ROUGH_ITERATIONS = 1e-5, 1e-3, 60


class Maximum(NamedTuple):
    """Where a search ended."""

    top: Evaluation
    converged: bool
    message: str
    iterations: int


def maximize(
    problem: Problem, start: Mapping[str, float], tolerance: float, most_iterations: int
) -> Maximum:
    """Return the best maximum found, beginning with the scaled values in ``start``.

    A sharp peak ends the search at once. Short samples and weak effects leave several hills, and
    then further starts look for the highest.
    """
    first = _finish(problem, starting_point(problem, start), tolerance, most_iterations)
    # A form with a higher power of e can have a second sharp peak, where that power rules.
    is_sure = (
        first.converged and not problem.equation.form.explosive and is_sharp(problem, first.top)
    )
    if most_iterations == 0 or is_sure:
        return first
    tops = _explore(problem, first.top, min(most_iterations, _ROUGH_ITERATIONS))
    # Rough values can misorder near ties, and cusps can lift a hill further.
    margin = 0.5 if has_cusps(problem, tops[0].point) else 0.05
    finalists = [top for top in tops[:3] if top.value > tops[0].value - margin]
    best = first
    for top in finalists:
        if top is not first.top:
            found = _finish(problem, top.point, tolerance, most_iterations)
            if found.top.value > best.top.value + (1e-4 if best.converged else -1e-4):
                best = found
    return best


def _finish(problem: Problem, start: np.ndarray, tolerance: float, most_iterations: int) -> Maximum:
    """Climb with the accurate kernel, and say whether that ended at a maximum."""
    ascent = Ascent(problem, start, TOLERANCE)
    ascent.climb(tolerance, most_iterations)
    top, steps = ascent.here, ascent.iterations
    if not math.isfinite(top.value):
        return Maximum(top, False, "The likelihood is not finite at the start.", steps)
    # However small the tolerance, rounding hides gains below this.
    is_level = ascent.gain < max(tolerance, 1e-5)
    if is_level and not has_cusps(problem, top.point):
        return Maximum(top, True, "The projected gradient is zero.", steps)
    if not is_level and steps >= most_iterations and most_iterations < MOST_ITERATIONS:
        message = f"It reached maxiter = {most_iterations} with the log-likelihood still rising."
        return Maximum(top, False, message, steps)
    top, is_top = settle(problem, top, tolerance)
    if is_top:
        return Maximum(top, True, "The maximum is at a kink: no nearby point is higher.", steps)
    message = (
        "No step raised the log-likelihood, though its gradient is not zero. Try fewer parameters, "
        "a longer sample, or tighter bounds."
    )
    return Maximum(top, False, message, steps)


def is_sharp(problem: Problem, top: Evaluation) -> bool:
    """Tell whether every variance parameter is known to a small part of a stride."""
    shares = np.sqrt(problem.variances(top)) / problem.strides
    explored = [parameter.spread is not None for parameter in problem.parameters]
    return bool(shares[explored].max() < (0.28 if _has_trend(problem) else 0.5))


def _has_trend(problem: Problem) -> bool:
    names = [parameter.name for parameter in problem.equation.form.trend]
    return any(problem.free[problem.names.index(name)] for name in names)


def _explore(problem: Problem, first: Evaluation, most_iterations: int) -> list[Evaluation]:
    """Return the tops of the hills that further starts find, the highest first."""
    tops = [first]

    def climb(start: np.ndarray) -> None:
        ascent = Ascent(problem, start, _ROUGH_KERNEL)
        for steps in range(1, most_iterations + 1):
            ascent.climb(_ROUGH_GAIN, steps)
            here = ascent.here
            if not math.isfinite(here.value) or any(_is_below(problem, here, top) for top in tops):
                return
            is_hopeless = steps > 4 and here.value + 20 * ascent.gain + 2 < tops[0].value
            if ascent.iterations < steps or is_hopeless:
                break
        tops.append(ascent.here)
        tops.sort(key=lambda top: -top.value)

    # A trend can follow the price over a day or over years, in either direction: many hills.
    extras = len(problem.equation.parameters) - 4
    fewest = 16 if _has_trend(problem) else 3 + 2 * extras
    near = first.point if math.isfinite(first.value) else starting_point(problem, {})
    for count, start in enumerate(scattered(problem, near), 1):
        climb(start)
        # The more close rivals have turned up, the likelier that another is still hidden.
        rivals = sum(top.value > tops[0].value - 8 for top in tops)
        if count >= fewest * min(rivals, 4):
            break
    for _ in range(3):
        best = tops[0]
        for start in variations(problem, best.point):
            climb(start)
        if not tops[0].value > best.value + 0.01:
            break
    return tops


def _is_below(problem: Problem, here: Evaluation, top: Evaluation) -> bool:
    """Tell whether ``here`` is so near a known top that it can only lead there."""
    if here.value > top.value + _ROUGH_GAIN:
        return False
    gap = here.point - top.point
    return bool(gap @ top.information @ gap < 0.3 and (np.abs(gap) < problem.strides / 2).all())
