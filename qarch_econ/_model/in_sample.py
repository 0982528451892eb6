"""What a result says of its own sample: the estimates, their tests, and the process they give."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from arch.univariate import var_ratio
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from statsmodels.stats.contrast import ContrastResults

from qarch_econ import theory
from qarch_econ._calendar.plot import draw_effects
from qarch_econ._common.arguments import one_of, real_number, true_or_false, whole_number
from qarch_econ._common.messages import warn
from qarch_econ._model.arch_private import ResultBase
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.inference import GARCHTest, Inference, garch_test
from qarch_econ._model.restrictions import Hypothesis, Restrictions
from qarch_econ._model.summary import ModelSummary, summarize
from qarch_econ._model.window import Estimate, Window
from qarch_econ.exceptions import DataError, EstimationError, ForecastWarning, ParameterError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class InSampleResult(ResultBase):
    """The in-sample members of `QARCHResult`."""

    # How many of the last returns are a scenario's, and have not happened.
    _supposed = 0

    def __init__(self, window: Window, estimate: Estimate, stop: int, is_saved: bool) -> None:
        self._spec, self._inputs = spec, inputs = window.spec, window.inputs
        if not is_saved and window.calendar is not None:
            estimate = replace(estimate, effects=window.calendar.effects)
        self._estimate, self.cov_type = estimate, estimate.cov_type
        self._filtered = Filtered(window, estimate, stop)
        y = inputs.returns if inputs.is_pandas else inputs.returns.rename("y")
        params, span = estimate.params.copy(), (estimate.span[0], stop)
        super().__init__(y, inputs.is_pandas, list(spec.names), params, span)
        # Filtering checks the estimate. A saved one has passed, and may be loaded only to update.
        if not is_saved:
            _ = self._series

    @cached_property
    def _series(self) -> tuple[np.ndarray, np.ndarray, float]:  # type: ignore[override]
        return self._filtered.series()

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._filtered.window, self._estimate)

    @property
    def converged(self) -> bool:
        """Whether the estimator reached its solution; true after `QARCH.fix`."""
        return self._estimate.converged

    @property
    def convergence_message(self) -> str:
        """Why the estimator stopped."""
        return self._estimate.message

    @property
    def convergence_flag(self) -> int:
        """0 if it converged, and otherwise 1."""
        return int(not self.converged)

    @property
    def optimization_result(self) -> OptimizeResult:
        """The outcome of the search, in SciPy's form."""
        return OptimizeResult(
            x=self._estimate.params.copy(),
            fun=-self.loglikelihood,
            success=self.converged,
            status=self.convergence_flag,
            message=self.convergence_message,
            nit=self._estimate.iterations,
        )

    @property
    def at_bound(self) -> list[str]:
        """The parameters that are on a bound or not identified. They have no standard errors."""
        return list(self._estimate.irregular)

    @property
    def fixed(self) -> list[str]:
        """The parameters that ``fixed=`` held."""
        return list(self._estimate.fixed)

    @property
    def prior(self) -> dict[str, tuple[float, float]] | None:
        """The centre and spread of each parameter that had a prior; None for maximum likelihood."""
        return dict(self._estimate.prior) or None

    @property
    def recipe(self) -> str | None:
        """The name of `auto_qarch`'s recipe; None for a model made with `QARCH`."""
        return self._spec.recipe.name

    @property
    def measure_scale(self) -> float:
        """``k``, by which the measure is multiplied to make the news; NaN without a measure."""
        return self._filtered.measure_scale

    @property
    def num_params(self) -> int:
        """The number of parameters that AIC and BIC count.

        They are all but the `fixed` ones, and a calendar's effective number, rounded.
        """
        effects = self._estimate.effects
        of_calendar = 0 if effects is None else round(effects.degrees_of_freedom)
        return len(self._estimate.params) - len(self._estimate.fixed) + of_calendar

    @property
    def calendar_effects(self) -> pd.DataFrame | None:
        """Each effect of the calendar as a ``multiple`` of the variance; None without a calendar.

        ``lower`` and ``upper`` are its 95% interval, and ``observations`` counts the fitted returns
        that it applied to. A weekday is set against the average weekday, a time of day against the
        average bar, and any other effect against the same step without it.
        """
        return None if self._estimate.effects is None else self._estimate.effects.table()

    @property
    def calendar_factor(self) -> pd.Series | None:
        """What the calendar multiplies each variance by. Its mean over the fitted returns is 1."""
        if (factor := self._filtered.window.calendar) is None:
            return None
        values = np.full(len(self._inputs), np.nan)
        values[self.fit_start : self._inputs.observed.stop] = factor.of_returns
        return pd.Series(values, self._inputs.returns.index, name="calendar_factor")

    def calendar_plot(self) -> Figure:
        """Plot `calendar_effects` with their intervals.

        Returns
        -------
        Figure
            The plot. For intraday bars it has the time of day in a panel of its own.
        """
        import matplotlib.pyplot as plt

        if (table := self.calendar_effects) is None:
            raise ParameterError("This model has no calendar to plot. Fit it with calendar=True.")
        return draw_effects(plt.figure(layout="constrained"), table)

    @property
    def scale(self) -> float:
        """Always 1: results are in the units of the data."""
        return 1.0

    @property
    def backcast(self) -> float:
        """The variance that fills the presample; with ``presample="garch"``, its ``s^2``."""
        return self._estimate.backcast

    @cached_property
    def rsquared(self) -> float:
        """The share of the returns' variance that the mean explains."""
        return self._filtered.rsquared()

    @cached_property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of the mean's parameters."""
        total = self.nobs - self._spec.mean.has_constant
        residual = self.nobs - len(self._spec.mean.names)
        return 1 - (1 - self.rsquared) * total / residual if residual > 0 else math.nan

    @property
    def moments(self) -> pd.DataFrame | None:
        """The sample's moments beside the model's, after ``fit(method="moments")``."""
        moments = self._estimate.moments
        return pd.DataFrame(moments, ["sample", "model"]).T if moments else None

    @property
    def persistence(self) -> float:
        r"""The share of the variance that comes from past news; not GARCH's ``alpha + beta``.

        It is :math:`b`, times :math:`E[x] / \sigma^2` with a threshold, or times
        :math:`(1 + \gamma^2) (E|w|^\delta)^{2/\delta}` with a trend or a power. In the latter case
        a value below 1 does not prove that the process is stationary. The paper's leverage adds a
        feedback that this number leaves out. For GARCH(1,1) it is ``alpha / (1 - beta)``.
        """
        return self._filtered.persistence

    @property
    def long_run_variance(self) -> float:
        """``a / (1 - persistence)``; infinite if that is 1 or more, NaN where it is not exact."""
        if self._filtered.is_on_cap and self._filtered.is_linear:
            warn(
                "The long-run variance is not identified: the persistence is on its cap, which "
                "alone sets this number. Use the sample variance.",
                ForecastWarning,
            )
        return self._filtered.long_run_variance

    @property
    def half_life(self) -> float:
        """The lag at which the kernel has fallen to one half; see also `shock_half_life`."""
        return self._filtered.half_life

    @property
    def shock_half_life(self) -> float:
        r"""The steps until a shock's effect on the variance forecast halves.

        For GARCH(1,1) this is the familiar :math:`\log 0.5 / \log(\alpha + \beta)`. Unlike
        `half_life`, it counts the later news that a shock brings about. With a trend, a power or a
        measure it is that of the linear model with the same kernel and `persistence`.
        """
        return self._filtered.shock_half_life

    @property
    def has_fourth_moment(self) -> bool | None:
        """Whether the returns' fourth moment is finite; None where no formula tells."""
        return self._filtered.has_fourth_moment

    def var_ratio(self, p: float | None = None) -> float:
        """Return ``arch``'s ratio of tail quantiles for the fitted distribution."""
        return var_ratio(p, distribution=self._spec.distribution, parameters=self._filtered.shape)

    def memory_kernel(self, lags: int = 250) -> pd.Series:
        """Return the weight of each past return in the variance.

        Parameters
        ----------
        lags : int
            The last lag. Lag 0 is the latest return.

        Returns
        -------
        Series
            ``k_j / sum(k)`` by lag, with the sum over the infinite past.
        """
        q_m, t_m = self._filtered.values["q_m"], self._filtered.values["t_m"]
        weights = theory.kernel(whole_number("lags", lags, 0), q_m, t_m)
        return pd.Series(weights, name="weight").rename_axis("lag")

    def news_impact(self, shocks: ArrayLike | None = None) -> pd.Series:
        """Return the next variance as a function of today's residual.

        The past is as long as the sample, at the residuals' average size, and without a trend.

        Parameters
        ----------
        shocks : array_like, optional
            Residuals, in the units of the data; by default five standard deviations either way.

        Returns
        -------
        Series
            The variance, indexed by the shock.
        """
        if shocks is None:
            shocks = np.linspace(-5, 5, 201) * math.sqrt(np.mean(self._filtered.errors() ** 2))
        grid = np.array(shocks, dtype=float).ravel()
        if not np.isfinite(grid).all():
            raise DataError("shocks must be finite numbers.")
        variances = self._filtered.news_impact(grid)
        return pd.Series(variances, pd.Index(grid, name="shock"), name="variance")

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN for parameters in `fixed` or `at_bound`."""
        names = self._spec.names
        return pd.DataFrame(self._inference.covariance(), names, names, copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Return `param_cov`, under statsmodels' name."""
        return self.param_cov.copy()

    @property
    def bse(self) -> pd.Series:
        """`std_err`, under statsmodels' name."""
        return self.std_err.copy()

    @property
    def llf(self) -> float:
        """`loglikelihood`, under statsmodels' name."""
        return self.loglikelihood

    def t_test(self, r_matrix: Hypothesis, *, use_t: bool = False) -> ContrastResults:
        r"""Test each of some linear restrictions alone, as statsmodels does.

        For a row :math:`r` the statistic is :math:`(r \theta - q) / \sqrt{r V r'}`, where :math:`V`
        is `param_cov`. Parameters that are `fixed` or `at_bound` count as known.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions by name, such as ``"gamma = 0"`` or ``"b = 0.9, t_m = 1"``; a matrix with a
            column for each parameter; or that and the values :math:`q`.
        use_t : bool
            Whether to refer to Student's t in place of the normal distribution.

        Returns
        -------
        ContrastResults
            statsmodels' result, with ``effect``, ``sd``, ``tvalue`` and a two-sided ``pvalue``.

        Raises
        ------
        ParameterError
            If every restriction involves a parameter without a standard error. If only some do,
            they are NaN, with an `InferenceWarning`.
        """
        return self._restrictions(r_matrix).t_test(true_or_false("use_t", use_t))

    def wald_test(
        self, r_matrix: Hypothesis, *, use_f: bool = False, scalar: bool = True
    ) -> ContrastResults:
        r"""Test linear restrictions together, as statsmodels does.

        .. math:: W = (R \theta - q)' (R V R')^{-1} (R \theta - q)

        The p-value takes the hypothesis to lie inside the parameters' range. ``q_m = 1`` is on its
        edge, and `garch_test` allows for that.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As for `t_test`.
        use_f : bool
            Whether to refer to the F distribution in place of chi-squared.
        scalar : bool
            Whether the statistic is a number, and not a matrix of one cell.

        Returns
        -------
        ContrastResults
            statsmodels' result, with ``statistic`` and ``pvalue``.

        Raises
        ------
        ParameterError
            If a restriction involves a parameter without a standard error.
        """
        options = {
            "use_f": true_or_false("use_f", use_f),
            "scalar": true_or_false("scalar", scalar),
        }
        return self._restrictions(r_matrix).wald_test(**options)

    def _restrictions(self, hypothesis: Hypothesis) -> Restrictions:
        first, stop = self._estimate.span
        df_resid = stop - first - self.num_params
        return Restrictions(hypothesis, self._estimate, self.param_cov, df_resid)

    def garch_test(self) -> GARCHTest:
        r"""Test GARCH's exponential memory, ``q_m = 1``, against this model's longer one.

        The model is fitted again with ``q_m = 1``, and the statistic is
        :math:`2 (\ell - \ell_0) / c`. Since 1 is the lower bound of ``q_m``, its p-value is half
        that of :math:`\chi^2_1`. With normal errors :math:`c` is half of the residuals' kurtosis
        less one, which keeps the test valid under fat tails. With a measure it is the variance of
        the scores over their information, and otherwise it is 1. Both fits leave out any prior and
        any variance targeting, so that the test is of this series alone.

        Returns
        -------
        GARCHTest
            The ``statistic`` and its ``pvalue``.
        """
        if isinstance(self._garch_test, str):
            raise EstimationError(self._garch_test)
        return self._garch_test

    @cached_property
    def _garch_test(self) -> GARCHTest | str:
        """The test, or why it failed, so that no summary makes the same fits twice."""
        try:
            return garch_test(self._filtered, self._inference)
        except EstimationError as error:
            return str(error)

    @property
    def scores(self) -> pd.DataFrame:
        """The derivative of each observation's log-likelihood by each parameter not in `fixed`."""
        return self._inference.scores(self._filtered.stop)

    def conf_int(
        self, alpha: float = 0.05, *, method: Literal["profile", "wald"] = "profile"
    ) -> pd.DataFrame:
        r"""Return confidence intervals for the parameters, by default from the profile likelihood.

        .. math:: 2 (\ell_{max} - \ell_{profile}) \le r \chi^2_{1, 1 - \alpha}

        The interval spans every such value in the search range, and the estimate. The likelihood
        is that of the fitted returns alone, without any prior or variance target, and serves a fit
        by moments too. The factor :math:`r` allows for a wrong distribution, a short sample and a
        weak trend; it is 1 if ``cov_type`` is "classic" or "opg".

        Parameters
        ----------
        alpha : float
            One less the level.
        method : {"profile", "wald"}
            "wald" is the estimate give or take its standard errors, as in ``arch``. It covers too
            rarely in a short sample, and under a prior it describes the posterior.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``; NaN for a parameter that was not estimated, and with "wald" for
            any without a standard error.
        """
        alpha = real_number("alpha", alpha, 0, 1)
        if one_of("method", method, ("profile", "wald")) == "wald":
            return super().conf_int(alpha)
        return self._inference.intervals(alpha)

    def summary(self) -> ModelSummary:
        """Return the estimates and the model's properties, as text, HTML or LaTeX."""
        return summarize(self, self._filtered, self._supposed)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def diagnose(self, **options: Any) -> pd.DataFrame:
        """Test the residuals: Ljung-Box, ARCH-LM, sign bias, stability and uniformity.

        Parameters
        ----------
        **options
            Passed to `qarch_econ.diagnostics.residual_tests`.

        Returns
        -------
        DataFrame
            A row a test.
        """
        # The diagnostics are slow to import, and most fits never need them.
        from qarch_econ.diagnostics import residual_tests

        return residual_tests(self, **options).table
