"""Standard errors, intervals, and the likelihood-ratio test against GARCH."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from qarch_econ._common.arguments import Normals
from qarch_econ._common.tables import p_equals
from qarch_econ._estimation.covariance import covariances, irregular_parameters, targeted_covariance
from qarch_econ._estimation.draws import parameter_draws
from qarch_econ._estimation.problem import Evaluation, Problem, TargetedProblem
from qarch_econ._estimation.profile import (
    boundary_pvalue,
    kurtosis_inflation,
    likelihood_peaks,
    profile_intervals,
)
from qarch_econ._estimation.search import maximize_from
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.window import Estimate, Window
from qarch_econ._process.parameters import Q_M
from qarch_econ.exceptions import EstimationError, ParameterError

# A prior that forecasts well is far too sure of itself: under the daily one as it is, a 90% band
# holds the next volatility about half of the time. So draws take its spreads at this multiple.
_LOOSER_PRIOR = 8


class Inference:
    """Standard errors and intervals, computed when first asked for."""

    def __init__(self, window: Window, estimate: Estimate) -> None:
        self._window, self._estimate = window, estimate
        self._intervals: dict[float, np.ndarray] = {}

    def problem(self, stop: int | None = None) -> tuple[Problem, np.ndarray]:
        """Return the likelihood of the sample that was fitted, and the estimate's point in it."""
        estimate, window = self._estimate, self._window
        moves = estimate.is_backcast_estimated and stop in (None, estimate.span[1])
        sample = window.sample(None if moves else estimate.backcast, stop)
        kind = TargetedProblem if estimate.variance_targeting else Problem
        problem = kind(window.spec.layout, sample, estimate.bounds, estimate.prior)
        return problem, problem.clip(problem.point(estimate.params / problem.units))

    def without_targeting(self, prior: Normals) -> tuple[Problem, np.ndarray]:
        """Return `problem` with ``a`` left free, and under another ``prior``."""
        estimate = replace(self._estimate, prior=prior, variance_targeting=False)
        return Inference(self._window, estimate).problem()

    @cached_property
    def _covariances(self) -> dict[str, np.ndarray]:
        at_estimate = (*self.problem(), list(self._estimate.irregular))
        if self._estimate.variance_targeting:
            return {"robust": targeted_covariance(*at_estimate, self._target_errors())}
        return covariances(*at_estimate)

    def _target_errors(self) -> np.ndarray:
        """Return uncorrelated terms that sum to the mean squared residual's relative error.

        A surprise in a square counts once itself, and again through every variance that its news
        raises (Francq, Horváth and Zakoïan, 2011).
        """
        filtered = Filtered(self._window, self._estimate, self._estimate.span[1])
        (errors, volatility), equation = filtered.fitted_days, filtered.spec.equation
        squares, variances = errors * errors, volatility * volatility
        # The news is the square times its multiple for a fall, or for a rise.
        fall, rise = (equation.news_multiple(filtered.values, downside) for downside in (1, 0))
        news = np.where(errors < 0, fall or 0.0, rise or 0.0) * squares
        fed_back = filtered.values["b"] * news - filtered.persistence * variances
        terms = squares - variances + fed_back / (1 - filtered.persistence)
        return (terms - terms.mean()) / squares.sum()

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
        return parameter_draws(*self.without_targeting(prior), count, rng)

    @cached_property
    def _peaks(self) -> list[Evaluation]:
        return likelihood_peaks(*self.without_targeting(prior={}))

    def intervals(self, alpha: float) -> pd.DataFrame:
        """Return profile-likelihood intervals of level ``1 - alpha``, however the fit was made.

        They leave out any prior, since one that forecasts well is too tight to cover the truth.
        """
        if alpha not in self._intervals:
            self._intervals[alpha] = self._limits(alpha)
        names = self._window.spec.names
        return pd.DataFrame(self._intervals[alpha], names, ["lower", "upper"], copy=True)

    def _limits(self, alpha: float) -> np.ndarray:
        estimate = self._estimate
        if estimate.method == "fixed":
            return np.full((len(estimate.params), 2), np.nan)
        problem, _ = self.without_targeting(prior={})
        is_robust = estimate.cov_type not in ("classic", "opg")
        lower, upper = profile_intervals(problem, self._peaks, alpha, is_robust=is_robust).T
        # An estimate by another rule can lie outside what the likelihood allows. And freed from its
        # prior, a trend can turn so slow that the variance pins the mean down too tightly.
        margins, mean = np.zeros(len(lower)), problem.layout.mean
        if is_robust and "t_trend" in estimate.prior:
            errors = np.sqrt(np.nan_to_num(self.covariance().diagonal()[mean]))
            margins[mean] = stats.norm.isf(alpha / 2) * errors
        lower = np.minimum(lower, estimate.params - margins)
        return np.c_[lower, np.maximum(upper, estimate.params + margins)]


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

    def __repr__(self) -> str:
        return (
            f"Against GARCH: LR = {self.statistic:.3f}, {p_equals(self.pvalue)} ({self.reference})"
        )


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
