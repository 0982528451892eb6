"""Draws from the parameters' posterior, by a Markov chain that respects their bounds.

Normal errors would cross the bounds, and cut across the curved ridge between ``q_m`` and ``t_m``.
"""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._estimation.ascent import propose
from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._estimation.profile import bartlett_factor

_KERNEL_ACCURACY = 1e-6
# A proposal goes this share of the way to the local quadratic's top, and scatters to match. Longer
# ones leave the box too often where the estimate is on several bounds.
_PULL = 0.3
_BURN, _THINNING = 100, 6


class _Proposal(NamedTuple):
    """A normal distribution of the free coordinates, by the Cholesky root of its precision."""

    centre: np.ndarray
    root: np.ndarray

    def log_volume(self) -> float:
        """Return the log of the root of the precision's determinant: Jeffreys' prior."""
        return float(np.log(self.root.diagonal()).sum())

    def log_density(self, point: np.ndarray) -> float:
        gap = (point - self.centre).dot(self.root)
        return self.log_volume() - float(gap.dot(gap)) / 2


def parameter_draws(
    problem: Problem, point: np.ndarray, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return ``count`` sets of the user's parameters, by the Metropolis-Hastings algorithm.

    The density is the likelihood times the fit's prior, or else Jeffreys', which depends on no
    choice of axes. The likelihood is tempered, so that the draws have the robust covariance.
    """
    free = problem.free
    if not free.any():
        return [problem.params(point)] * count
    problem = problem.tempered(1 / (bartlett_factor(problem) * problem.inflation(point)))
    here = problem.evaluate(point, _KERNEL_ACCURACY)
    block, history = np.ix_(free, free), np.zeros((0, 2, len(point)))
    # Where the likelihood is flat, a proposal still stays within a stride or so.
    ridge = np.diag(problem.strides**-2.0)

    def proposal(at: Evaluation) -> _Proposal:
        precision, box = at.information + ridge, (problem.lower, problem.upper, problem.strides)
        top, _ = propose(at.point, at.gradient, precision, history, *box)
        root = np.linalg.cholesky(precision[block] / (_PULL * (2 - _PULL)))
        return _Proposal((at.point + _PULL * (top - at.point))[free], root)

    forth, draws = proposal(here), []
    for step in range(-_BURN, count * _THINNING):
        target = here.point.copy()
        target[free] = forth.centre + np.linalg.solve(forth.root.T, rng.standard_normal(free.sum()))
        if (target == problem.clip(target)).all():
            there = problem.evaluate(target, _KERNEL_ACCURACY)
            if math.isfinite(there.value):
                back = proposal(there)
                odds = there.value - here.value
                if not problem.has_prior:
                    odds += back.log_volume() - forth.log_volume()
                odds += back.log_density(here.point[free]) - forth.log_density(target[free])
                if odds > -rng.standard_exponential():
                    here, forth = there, back
        if step >= 0 and step % _THINNING == 0:
            draws.append(problem.params(here.point))
    return draws
