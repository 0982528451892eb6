"""The likelihood-ratio test of GARCH's exponential memory, ``q_m = 1``."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from qarch_econ._estimation.covariance import irregular_parameters
from qarch_econ._estimation.ratios import boundary_pvalue, kurtosis_inflation
from qarch_econ._estimation.search import maximize_from
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.inference import Inference
from qarch_econ._process.parameters import Q_M
from qarch_econ.exceptions import EstimationError, ParameterError

# A restricted fit may be this far above the other, since neither search is exact.
_TIE = 1e-3


class GARCHTest(NamedTuple):
    """The outcome of `QARCHResult.garch_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood from estimating ``q_m``, divided by ``scale``.
    pvalue : float
        A small one rejects exponential memory.
    reference : str
        "chi-bar-squared" if 1 is a bound of ``q_m``, as it is by default, and else "chi-squared".
    scale : float
        The correction for a quasi-likelihood, or 1 if none is needed.
    """

    statistic: float
    pvalue: float
    reference: str
    scale: float


def garch_test(filtered: Filtered, inference: Inference) -> GARCHTest:
    """Do the work of `QARCHResult.garch_test`."""
    estimate = filtered.estimate
    lower, upper = estimate.bounds.get("q_m", Q_M.search)
    if estimate.method != "mle":
        raise ParameterError("The test against GARCH needs a fit by likelihood.")
    if lower == upper or not lower <= 1 <= upper:
        raise ParameterError("The test against GARCH needs q_m to be estimated, and to reach 1.")
    problem, point = inference.without_targeting(prior={})
    top, converged = problem.evaluate(point), estimate.converged
    if estimate.prior or estimate.variance_targeting:
        free = maximize_from(problem, point)
        top, converged = free.top, free.converged
    held = maximize_from(problem.holding("q_m", 1.0), top.point)
    restricted = held.top
    if not (converged and held.converged and top.value > restricted.value - _TIE):
        raise EstimationError(
            "There is no test against GARCH, because one of its two fits is not at its maximum."
        )
    if irregular_parameters(problem, top).get("q_m") == "unidentified":
        raise EstimationError("There is no test against GARCH, because q_m is not identified.")
    scale = 1.0
    if problem.likelihood.has_measure:
        scale = problem.inflation(top.point)
    elif filtered.spec.noise.name == "normal":
        scale = kurtosis_inflation(np.divide(*filtered.at(problem.params(top.point)).fitted_days))
    statistic = 2 * max(float(top.value - restricted.value), 0.0) / scale
    if 1 in (lower, upper):
        return GARCHTest(statistic, boundary_pvalue(statistic, 1), "chi-bar-squared", scale)
    return GARCHTest(statistic, float(stats.chi2.sf(statistic, 1)), "chi-squared", scale)
