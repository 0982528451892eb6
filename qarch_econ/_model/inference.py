"""How well an estimate's parameters are known."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from qarch_econ._estimation.covariance import covariances
from qarch_econ._estimation.draws import parameter_draws
from qarch_econ._estimation.problem import Problem
from qarch_econ._estimation.profile import profile_interval
from qarch_econ._model.estimate import Estimate
from qarch_econ._model.window import Window
from qarch_econ.exceptions import ParameterError

# A prior that forecasts well is far too sure of itself: under the daily one as it is, a 90% band
# holds the next volatility about half of the time. So draws take its spreads at this multiple.
_LOOSER_PRIOR = 8


class Inference:
    """Standard errors and intervals, computed when first asked for."""

    def __init__(self, window: Window, estimate: Estimate) -> None:
        self._window, self._estimate = window, estimate

    def problem(self, stop: int | None = None) -> tuple[Problem, np.ndarray]:
        """Return the likelihood of the sample that was fitted, and the estimate's point in it."""
        estimate, sample = self._estimate, self._window.sample(self._estimate.backcast, stop)
        problem = Problem(self._window.spec.layout, sample, estimate.bounds, estimate.prior)
        return problem, problem.clip(problem.point(estimate.params / problem.units))

    @cached_property
    def _covariances(self) -> dict[str, np.ndarray]:
        return covariances(*self.problem(), list(self._estimate.irregular))

    def covariance(self) -> np.ndarray:
        """Return the covariance of the kind that the fit was asked for."""
        estimate = self._estimate
        if estimate.covariance is not None:
            return estimate.covariance
        if estimate.method == "mle":
            return self._covariances[estimate.cov_type]
        return np.full((len(estimate.params),) * 2, np.nan)

    def scores(self, stop: int) -> pd.DataFrame:
        """Return the scores of the observations up to ``stop``, by the free parameters."""
        problem, _ = self.problem(stop)
        scores = problem.scores(self._estimate.params / problem.units).T / problem.units
        index = self._window.inputs.returns.index[self._estimate.span[0] : stop]
        return pd.DataFrame(scores, index, problem.names).drop(columns=list(self._estimate.fixed))

    def draws(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Return sets of parameters that scatter as the estimate's error does."""
        if self._estimate.method != "mle" or not self._estimate.converged:
            raise ParameterError(
                "uncertainty='parameters' needs a converged fit by likelihood, with or without a "
                "prior."
            )
        prior = {name: (c, _LOOSER_PRIOR * s) for name, (c, s) in self._estimate.prior.items()}
        looser = Inference(self._window, replace(self._estimate, prior=prior))
        return parameter_draws(*looser.problem(), count, rng)

    def profile_intervals(self, alpha: float) -> pd.DataFrame:
        """Return intervals of level ``1 - alpha`` from the profile likelihood."""
        if self._estimate.method != "mle" or not self._estimate.converged:
            raise ParameterError("method='profile' needs a converged fit by maximum likelihood.")
        if self._estimate.prior:
            raise ParameterError("method='profile' is for a fit without a prior. Use 'wald'.")
        problem, point = self.problem()
        top, drop = problem.evaluate(point), stats.chi2.isf(alpha, 1) / 2
        inflation = np.ones(len(point))
        if self._estimate.cov_type == "robust":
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
