"""Where a search begins."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from scipy.stats import qmc

from qarch_econ._estimation.problem import Problem
from qarch_econ._process.moving_average import to_partials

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
