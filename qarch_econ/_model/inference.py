"""The part of a result that says how well the parameters are known."""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from qarch_econ._common.arguments import one_of, real_number
from qarch_econ._estimation.covariance import covariances
from qarch_econ._estimation.problem import Problem
from qarch_econ._estimation.profile import profile_interval
from qarch_econ._model.fitted import Fitted
from qarch_econ.exceptions import ParameterError


class Inference(Fitted):
    """Standard errors and intervals, computed when first asked for."""

    def _problem(self, stop: int | None = None) -> tuple[Problem, np.ndarray]:
        """Return the likelihood of the sample that was fitted, and the estimate's point in it."""
        estimate, specification = self._estimate, self._specification
        first, fitted_stop = estimate.span
        sample = specification.mean.sample(first, stop or fitted_stop, estimate.backcast)
        problem = specification.problem(sample, estimate.bounds)
        return problem, problem.clip(problem.point(estimate.params / problem.units))

    @cached_property
    def _covariances(self) -> dict[str, np.ndarray]:
        return covariances(*self._problem(), self.at_bound)

    def _covariance(self) -> np.ndarray:
        estimate = self._estimate
        if estimate.covariance is not None:
            return estimate.covariance
        if estimate.method == "mle":
            return self._covariances[estimate.cov_type]
        return np.full((len(estimate.params),) * 2, np.nan)

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN for parameters in `fixed` or `at_bound`."""
        names = self._specification.names
        return pd.DataFrame(self._covariance(), names, names, copy=True)

    @property
    def scores(self) -> pd.DataFrame:
        """The derivative of each observation's log-likelihood by each parameter not in `fixed`."""
        problem, _ = self._problem(self._stop)
        scores = problem.scores(self._estimate.params / problem.units).T / problem.units
        index = self._specification.mean.y.index[self._estimate.span[0] : self._stop]
        return pd.DataFrame(scores, index, problem.names).drop(columns=self.fixed)

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        r"""Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One less the level.
        method : {"wald", "profile"}
            "wald" is the estimate give or take its standard errors. "profile" is every value with
            :math:`2 (\ell_{max} - \ell_{profile}) \le r \chi^2_{1, 1 - \alpha}`. It follows the
            ridge between ``q_m`` and ``t_m``, stays in the search range, and serves parameters on
            a bound. With robust errors :math:`r` is the robust variance over the classic one;
            otherwise it is 1.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``; NaN for a parameter without an interval.
        """
        alpha = real_number("alpha", alpha, 0, 1)
        if one_of("method", method, ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        if self._estimate.method != "mle" or not self.converged:
            raise ParameterError("method='profile' needs a converged fit by maximum likelihood.")
        problem, point = self._problem()
        top, drop = problem.evaluate(point), stats.chi2.isf(alpha, 1) / 2
        inflation = np.ones(len(point))
        if self.cov_type == "robust":
            inflation = np.diag(self._covariances["robust"]) / np.diag(self._covariances["classic"])
            known = np.isfinite(inflation)
            # Parameters without a standard error borrow the largest ratio of the others.
            inflation[~known] = inflation[known].max(initial=1.0)
        limits = [
            profile_interval(problem, top, index, drop * inflation[index])
            if free
            else [math.nan] * 2
            for index, free in enumerate(problem.free)
        ]
        return pd.DataFrame(limits, problem.names, ["lower", "upper"])
