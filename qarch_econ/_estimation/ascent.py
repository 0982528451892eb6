"""Climbing from one start to the nearest maximum."""

import math

import numpy as np

from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.step import propose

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

    def climb(self, tolerance: float, most_iterations: int) -> None:
        """Step until the expected gain is below ``tolerance``, or no step gains anything."""
        while math.isfinite(self.here.value):
            self._proposal = self._proposal or self._propose(self._history, self._reach)
            target, self.gain = self._proposal
            if self.gain < tolerance:
                # A poor correction or a short reach can hide a slope: ask again without them.
                plain, gain = self._propose(self._history[:0], 1.0)
                if gain < 2 * tolerance:
                    return
                target, self.gain = plain, gain
            if self.iterations >= most_iterations:
                return
            self.iterations, self._proposal = self.iterations + 1, None
            if not self._search_line(target):
                if not len(self._history) and self._reach < _LEAST_REACH:
                    return
                self._history = self._history[:0]
                self._reach /= 10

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
