"""The local optimiser: Fisher scoring within bounds, from one start to the nearest maximum."""

import math
from typing import Self

import numpy as np

from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._process.compiler import compiled

# Powell's damping: an update keeps at least this share of the curvature along its step.
_LEAST_CURVATURE = 0.2
# About as many secant corrections as there are parameters that interact.
_REMEMBERED_STEPS = 6
# After a rise this large the top is still far, and the curvature behind says little of that ahead.
_FAR_RISE = 10
# Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT = 0.01
# Each try shortens the step two to ten times, so this many reach below the useful.
_LINE_TRIES = 8
# The share of a stride below which a failed plain step means that no step will do.
_LEAST_REACH = 1e-3


def propose(
    point: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    history: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    strides: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Maximise a quadratic model within the bounds and ``strides``; also return its gain."""
    size = len(point)
    curvature, scratch, target = information.copy(), np.empty((size + 5, size)), point.copy()
    _correct(information, strides, history, scratch, curvature)
    return target, _maximize(point, gradient, curvature, lower, upper, strides, scratch, target)


@compiled
def _correct(
    information: np.ndarray,
    strides: np.ndarray,
    history: np.ndarray,
    scratch: np.ndarray,
    curvature: np.ndarray,
) -> None:
    """Correct the expected information towards the curvature that recent steps have met.

    Fisher scoring alone converges slowly when the model is not the truth. ``history[k]`` holds a
    step, and the part of the gradient's change that the information did not predict. Each becomes
    a damped BFGS update, which keeps the matrix positive definite.
    """
    size, seen, modelled = strides.size, scratch[0], scratch[1]
    for i in range(size):
        # Parameters with no effect, such as q_m when b is 0, would make it singular.
        curvature[i, i] += 1e-11 * information[i, i] + 1e-9 / (strides[i] * strides[i])
    for k in range(history.shape[0]):
        along_seen = along_modelled = 0.0
        for i in range(size):
            change, expected = history[k, 1, i], 0.0
            for j in range(size):
                change += information[i, j] * history[k, 0, j]
                expected += curvature[i, j] * history[k, 0, j]
            seen[i], modelled[i] = change, expected
            along_seen += change * history[k, 0, i]
            along_modelled += expected * history[k, 0, i]
        if not along_modelled > 1e-14:
            continue
        if along_seen < _LEAST_CURVATURE * along_modelled:
            share = (1 - _LEAST_CURVATURE) * along_modelled / (along_modelled - along_seen)
            for i in range(size):
                seen[i] = share * seen[i] + (1 - share) * modelled[i]
            along_seen = _LEAST_CURVATURE * along_modelled
        for i in range(size):
            for j in range(size):
                added = seen[i] * seen[j] / along_seen
                curvature[i, j] += added - modelled[i] * modelled[j] / along_modelled


@compiled
def _maximize(
    point: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    strides: np.ndarray,
    scratch: np.ndarray,
    target: np.ndarray,
) -> float:
    """Move ``target`` from ``point`` to the top by the active-set method; return the gain."""
    size = point.size
    matrix, slope, held, move = scratch, scratch[size], scratch[size + 1], scratch[size + 2]
    least, most = scratch[size + 3], scratch[size + 4]
    for i in range(size):
        slope[i], below, above = gradient[i], point[i] - strides[i], point[i] + strides[i]
        least[i] = below if below > lower[i] else lower[i]
        most[i] = above if above < upper[i] else upper[i]
        held[i] = point[i] == least[i] or point[i] == most[i]

    for _ in range(8 * size):
        # Newton's step in the coordinates that are not held, by elimination.
        for i in range(size):
            move[i] = 0.0 if held[i] else slope[i]
            if held[i]:
                continue
            for j in range(size):
                matrix[i, j] = curvature[i, j]
            for k in range(i):
                if not held[k]:
                    ratio = matrix[i, k] / matrix[k, k]
                    move[i] -= ratio * move[k]
                    for j in range(k, size):
                        matrix[i, j] -= ratio * matrix[k, j]
            floor = 1e-13 * abs(curvature[i, i]) + 1e-300
            matrix[i, i] = floor if matrix[i, i] < floor else matrix[i, i]
        for i in range(size - 1, -1, -1):
            if not held[i]:
                for j in range(i + 1, size):
                    move[i] -= matrix[i, j] * move[j]
                move[i] /= matrix[i, i]

        # Take as much of it as the box allows.
        share, blocker = 1.0, -1
        for i in range(size):
            room = (most[i] if move[i] > 0 else least[i]) - target[i]
            if abs(share * move[i]) > abs(room):
                share, blocker = room / move[i], i
        for i in range(size):
            moved = target[i] + share * move[i]
            target[i] = least[i] if moved < least[i] else most[i] if moved > most[i] else moved
            for j in range(size):
                slope[j] -= curvature[j, i] * share * move[i]
        if blocker >= 0:
            target[blocker] = most[blocker] if move[blocker] > 0 else least[blocker]
            held[blocker] = 1
            continue

        # Release the coordinate that pulls hardest away from its bound.
        hardest, released = 1e-14, -1
        for i in range(size):
            inward = target[i] < most[i] if slope[i] > 0 else target[i] > least[i]
            pull = slope[i] * slope[i] / curvature[i, i]
            if held[i] and inward and pull > hardest:
                hardest, released = pull, i
        if released < 0:
            break
        held[released] = 0

    gain = 0.0
    for i in range(size):
        gain += (gradient[i] + slope[i]) * (target[i] - point[i]) / 2
    return gain


class Ascent:
    """Fisher scoring within the box, with secant corrections and a line search."""

    def __init__(self, problem: Problem, start: np.ndarray, accuracy: float) -> None:
        self.problem, self.accuracy = problem, accuracy
        self.here = problem.evaluate(start, accuracy)
        self.iterations = 0
        # The gain in log-likelihood that one more step is expected to bring.
        self.gain = math.inf
        self._history = np.zeros((0, 2, len(start)))
        self._reach = 1.0
        # The next step and its gain, kept while the climb pauses.
        self._proposal: tuple[np.ndarray, float] | None = None

    def climb(self, tolerance: float, most_iterations: int) -> Self:
        """Step until the expected gain is below ``tolerance``, or no step gains anything."""
        while math.isfinite(self.here.value):
            self._proposal = self._proposal or self._propose(self._history, self._reach)
            target, self.gain = self._proposal
            if self.gain < tolerance:
                # A poor correction or a short reach can hide a slope: ask again without them.
                plain, gain = self._propose(self._history[:0], 1.0)
                if gain < 2 * tolerance:
                    break
                target, self.gain = plain, gain
            if self.iterations >= most_iterations:
                break
            self.iterations, self._proposal = self.iterations + 1, None
            if not self._search_line(target):
                if not len(self._history) and self._reach < _LEAST_REACH:
                    break
                self._history = self._history[:0]
                self._reach /= 10
        return self

    def _propose(self, history: np.ndarray, reach: float) -> tuple[np.ndarray, float]:
        here, problem = self.here, self.problem
        box = (problem.lower, problem.upper, reach * problem.strides)
        return propose(here.point, here.gradient, here.information, history, *box)

    def _search_line(self, target: np.ndarray) -> bool:
        here = self.here
        direction = target - here.point
        slope, share = float(here.gradient.dot(direction)), 1.0
        for _ in range(_LINE_TRIES):
            there = self.problem.evaluate(target, self.accuracy)
            rise = there.value - here.value
            if rise > _SUFFICIENT * share * slope > 0:
                self._move(there)
                if share == 1:
                    self._reach = min(1.0, 2 * self._reach)
                else:
                    taken = share * float(np.abs(direction / self.problem.strides).max())
                    self._reach = max(taken, self._reach / 4)
                return True
            # The top of the parabola through both ends, kept from shrinking too fast.
            top = share * slope / (2 * (share * slope - rise)) if share * slope > rise else 0.5
            share *= min(max(top, 0.1), 0.5)
            target = here.point + share * direction
        return False

    def _move(self, there: Evaluation) -> None:
        here = self.here
        if there.value - here.value > _FAR_RISE:
            self._history = self._history[:0]
        else:
            step = there.point - here.point
            expected = (here.information + there.information).dot(step) / 2
            newest = np.array([(step, here.gradient - there.gradient - expected)])
            self._history = np.concatenate((self._history[1 - _REMEMBERED_STEPS :], newest))
        self.here = there
