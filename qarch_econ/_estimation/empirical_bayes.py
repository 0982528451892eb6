"""A prior from many series: the EM algorithm, with medians so that no series decides it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from qarch_econ._estimation import search
from qarch_econ._estimation.problem import Prior, Problem, prior_name
from qarch_econ._estimation.sample import Sample
from qarch_econ._process.equation import Layout
from qarch_econ._process.parameters import LINEAR

# The spread of a parameter that no one series pins down goes on shrinking slowly; the rest settle.
ROUNDS = 10


class Case(NamedTuple):
    """One series' model and data."""

    layout: Layout
    sample: Sample
    bounds: Mapping[str, tuple[float, float]]


def vague_prior(case: Case) -> dict[str, tuple[float, float]]:
    """Return a wide prior around the usual starting values."""
    layout = case.layout
    return {
        prior_name(p): (p.start, p.stride if p.prior_scale == LINEAR else 1.5)
        for p in (*layout.equation.parameters, *layout.noise.parameters)
        if p.name not in (*case.bounds, *layout.equation.regressors)
    }


def improved_prior(cases: Sequence[Case], prior: Prior) -> dict[str, tuple[float, float]]:
    """Return the prior after one EM step: fit each series, and pool the posterior modes."""
    modes, variances = [], []
    for case in cases:
        problem = Problem(*case, prior)
        top = search.maximize(problem, {}, search.GAIN_TOLERANCE, search.MOST_ITERATIONS).top
        learned = np.flatnonzero(problem.precisions)
        modes.append(top.point[learned])
        variances.append(problem.variances(top)[learned])
    scatter = stats.median_abs_deviation(modes, scale="normal")
    spreads = np.sqrt(scatter**2 + np.median(variances, axis=0))
    parameters = [problem.parameters[index] for index in learned]
    return {
        prior_name(parameter): (parameter.axis.back(centre), float(spread))
        for parameter, centre, spread in zip(parameters, np.median(modes, 0), spreads, strict=True)
    }
