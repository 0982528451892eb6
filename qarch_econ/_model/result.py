"""The result of a fit."""

import copy
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from arch.univariate import var_ratio
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from statsmodels.iolib.summary import Summary

from qarch_econ import theory
from qarch_econ._calendar.plot import draw_effects
from qarch_econ._common.aliases import Data, Dates, Future, Params, Position
from qarch_econ._common.arguments import Seed, one_of, real_number, true_or_false, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.warn import warn
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.jumps import doubt_about_later
from qarch_econ._inputs.overlap import updated
from qarch_econ._inputs.supplied import unchecked
from qarch_econ._inputs.units import doubt_about_units
from qarch_econ._model.arch_private import ResultBase, position
from qarch_econ._model.estimate import Estimate
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.hedgehog import hedgehog
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.risk import interval, tail_losses
from qarch_econ._model.forecast.tables import QARCHForecast, make_forecast
from qarch_econ._model.forecast.targets import steps_until
from qarch_econ._model.forecast.term_structure import term_structure
from qarch_econ._model.inference import Inference
from qarch_econ._model.simulation import simulate
from qarch_econ._model.spec import Spec
from qarch_econ._model.storage.document import read_fit, write_fit
from qarch_econ._model.storage.lineage import Lineage, write_guarded
from qarch_econ._model.summary import summarize
from qarch_econ._model.window import Window
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning, ParameterError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qarch_econ._model.qarch import QARCH

# From one origin, or from several.
Loss: TypeAlias = float | pd.Series


class QARCHResult(ResultBase):
    """A fitted q-ARCH: an ``ARCHModelResult``, with what this model adds.

    `QARCH.fit`, `QARCH.fix` and `load` make it. Every figure is in the units of the data.
    """

    _lineage: Lineage | None = None

    def __init__(
        self, model: "QARCH", estimate: Estimate, stop: int, _window: Window | None = None
    ) -> None:
        self._spec, self._inputs = spec, inputs = model._spec, model._inputs
        window = _window or Window(spec, inputs, estimate.span, estimate.effects)
        if window.calendar is not None:
            estimate = replace(estimate, effects=window.calendar.effects)
        self._qarch, self._estimate, self.cov_type = model, estimate, estimate.cov_type
        self._filtered = Filtered(window, estimate, stop)
        self._inference = Inference(window, estimate)
        y = inputs.returns if inputs.is_pandas else inputs.returns.rename("y")
        params, span = estimate.params.copy(), (estimate.span[0], stop)
        series = self._filtered.series()
        super().__init__(y, inputs.is_pandas, list(spec.names), params, *series, span)

    @property
    def model(self) -> "QARCH":  # type: ignore[override]
        """The `QARCH` that was fitted."""
        return self._qarch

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
        """The name of `auto_qarch`'s recipe; None for a model that was spelled out."""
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

    def calendar_plot(self) -> "Figure":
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
        """The variance that fills the presample."""
        return self._estimate.backcast

    @cached_property
    def rsquared(self) -> float:
        """The share of the returns' variance that the mean explains."""
        return self._filtered.rsquared()

    @cached_property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of the mean's parameters."""
        total = self.nobs - self._spec.mean.has_constant
        residual = self.nobs - self.model.num_params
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
        a value below 1 is a guard, and not a proof of stationarity. The paper's leverage adds a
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
        return var_ratio(p, distribution=self.model.distribution, parameters=self._filtered.shape)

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

    @property
    def scores(self) -> pd.DataFrame:
        """The derivative of each observation's log-likelihood by each parameter not in `fixed`."""
        return self._inference.scores(self._filtered.stop)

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
        return self._inference.profile_intervals(alpha)

    def summary(self) -> Summary:
        """Return the estimates and the model's properties, as text, HTML or LaTeX."""
        return summarize(self, self._filtered)

    def _at(self, params: Params | None) -> Filtered:
        return self._filtered if params is None else self._filtered.at(self._spec.vector(params))

    def forecast(
        self,
        params: Params | None = None,
        horizon: int = 1,
        start: Position = None,
        align: str = "origin",
        method: str | None = None,
        simulations: int = 1000,
        rng: Callable[[tuple[int, int]], np.ndarray] | None = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Future = None,
        seed: Seed = None,
        paths: bool = True,
        x_variance: Future = None,
        until: Position = None,
    ) -> QARCHForecast:
        """Forecast the mean and the variance.

        Parameters
        ----------
        params : array_like, dict or Series, optional
            Other parameters than the fitted ones.
        horizon : int
            The number of steps.
        start : int or date, optional
            The first origin; by default the last fitted observation. Every later observation is
            an origin too. A forecast uses the data up to and including its origin.
        align : {"origin", "target"}
            Whether a row is the day on which a forecast is made, or the day that it is for.
        method : {"analytic", "recursion", "simulation", "bootstrap", "stratified"}, optional
            By default "analytic" where that is exact: at one step, or with power 2, no measure, and
            no leverage or a threshold. "recursion" follows the means and variances of the news,
            without simulation; it fits every form but the paper's leverage, and is the default of
            `auto_qarch`, for which the last three methods choose only the noise of the paths.
            "bootstrap" draws from the standardised residuals up to each origin. "stratified" deals
            the fitted sample's residuals, each with its measure, evenly to the paths, and alike
            from every origin. It is the default of other models with a measure or ``calibrate``,
            and their seed is 0 unless one is given.
        simulations : int
            The number of paths from each origin.
        rng : callable, optional
            Draws the noise for "simulation", given a shape.
        random_state : RandomState, optional
            ``arch``'s spelling of ``seed``.
        reindex : bool
            Whether to give every observation a row, with NaN before ``start``.
        x : dict or array_like, optional
            Future values of the regressors, as in ``arch``. Dated ones are matched by date.
        seed : int or Generator, optional
            The source of randomness.
        paths : bool
            Whether to keep the simulated paths. Without them, many origins need little memory.
        x_variance : dict, DataFrame or array_like, optional
            Future values of the variance's regressors, given as ``x`` is: the first is for the day
            after the origin. From one origin, a single number is held at every step.
        until : date, optional
            In place of ``horizon``: forecast each step from the first origin up to and including
            this date.

        Returns
        -------
        QARCHForecast
            The forecasts.

        Warns
        -----
        ForecastWarning
            If a simulated mean is unreliable; or, for `auto_qarch`, if the data cannot support a
            forecast, as in a trading halt.
        """
        if until is not None:
            if horizon != 1:
                raise ParameterError("Pass horizon or until, and not both.")
            origin = position("start", start, self._inputs.returns.index, self._filtered.stop - 1)
            horizon = steps_until(self._filtered, origin, until, "until")
        predictive = Predictive(self._at(params), start, horizon, x=x, x_variance=x_variance)
        arguments = (predictive, method, simulations, rng, random_state, seed)
        return make_forecast(*arguments, align=align, reindex=reindex, keep_paths=paths)

    def term_structure(
        self,
        maturities: Iterable[int | Position] | int | Position = (5, 21, 63, 126, 252),
        periods: float | None = None,
        *,
        start: Position = None,
        seed: Seed = None,
        x: Future = None,
        x_variance: Future = None,
    ) -> pd.Series:
        r"""Return the annualised volatility from one origin to each of some maturities.

        For :math:`h` steps it is :math:`\sqrt{P V_h / h}`, where :math:`V_h` is the variance of the
        return summed over them, and :math:`P` is the number of steps in a year.

        Parameters
        ----------
        maturities : list of int or date
            Numbers of steps, or dates such as those on which options expire.
        periods : float, optional
            :math:`P`; by default from the dates, as in `QARCHForecast.annualized_volatility`.
        start : int or date, optional
            The origin; by default the last observation.
        seed, x, x_variance
            As for `forecast`, to the longest maturity.

        Returns
        -------
        Series
            The volatility under each maturity as it was given. Its ``attrs["notes"]`` are those
            of the forecast.
        """
        origin = self._from_last(start, 1).start
        future = {"x": x, "x_variance": x_variance}
        return term_structure(self._filtered, origin, maturities, periods, seed, future)

    def forecast_interval(
        self,
        horizon: int = 10,
        level: float = 0.9,
        of: str = "volatility",
        method: str | None = None,
        simulations: int = 10_000,
        *,
        seed: Seed = None,
        x: Future = None,
        start: Position = None,
        x_variance: Future = None,
        uncertainty: str = "future",
    ) -> pd.DataFrame:
        """Return the range of simulated futures from one origin.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level : float
            The probability between the limits.
        of : {"volatility", "variance", "return", "cumulative_return"}
            The quantity; the first two are conditional on the day before each step.
        method : {"simulation", "bootstrap", "stratified"}, optional
            Draw from the fitted distribution (the default) or from the standardised residuals.
        simulations, seed, x, x_variance
            As for `forecast`.
        start : int or date, optional
            The origin; by default the last observation.
        uncertainty : {"future", "parameters"}
            "future" takes the parameters as known, so the one-step volatility is a point.
            "parameters" adds the error of the estimates: paths come from 400 sets of them, drawn by
            their likelihood within the fit's bounds. A prior enters with eight times its spreads.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper``, by horizon.
        """
        predictive = self._from_last(start, horizon, x=x, x_variance=x_variance)
        is_known = one_of("uncertainty", uncertainty, ("future", "parameters")) == "future"
        inference = None if is_known else self._inference
        return interval(predictive, level, of, method, simulations, seed, inference)

    def _from_last(self, start: Position, horizon: int, **future: Future) -> Predictive:
        """Return the forecasts from ``start``, or else from the last observation."""
        stop, end = self._filtered.stop, self._inputs.observed.stop
        if start is None and stop < end:
            fitted, last = map(label, self._inputs.returns.index[[stop - 1, end - 1]])
            warn(
                f"This figure is from the last observation, {last}, but the fit ends at {fitted}, "
                "where forecast() starts. In a rolling loop that looks ahead. Say which origin you "
                "mean: start=result.fit_stop - 1, or start=-1.",
                ForecastWarning,
            )
        return Predictive(self._filtered, end - 1 if start is None else start, horizon, **future)

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        *,
        method: str = "parametric",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Future = None,
        x_variance: Future = None,
    ) -> Loss:
        r"""Return the loss :math:`v` with :math:`P(y_{t+1} + \dots + y_{t+h} < -v) = p`.

        Parameters
        ----------
        p : float
            The probability of a worse loss.
        horizon : int
            The number of returns summed. One step is exact; more are simulated.
        method : {"parametric", "historical", "adaptive"}
            Use the fitted distribution, or the standardised residuals up to each origin (filtered
            historical simulation). "adaptive", which is recommended, multiplies the historical
            figure by :math:`e^{g_t}`, where :math:`g_{t+1} = g_t + 0.02 (\mathrm{breach}_t - p)`
            follows the one-step breaches up to the origin.
        start : int or date, optional
            The first of a run of origins. By default the only origin is the last observation.
        simulations : int, optional
            Paths from each origin: by default 100,000 for one origin, and 10,000 for several.
        seed, x, x_variance
            As for `forecast`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin. To set it against the returns
            that followed, shift it by ``horizon``.
        """
        predictive = self._from_last(start, horizon, x=x, x_variance=x_variance)
        losses = tail_losses(predictive, p, method, simulations, seed, shortfall=False)
        return _by_origin(losses, predictive, start, "value_at_risk")

    def expected_shortfall(
        self,
        p: float = 0.025,
        horizon: int = 1,
        *,
        method: str = "parametric",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Future = None,
        x_variance: Future = None,
    ) -> Loss:
        r"""Return the mean loss beyond the value at risk, :math:`-E[Y \mid Y < -v]`.

        Parameters
        ----------
        p, horizon, method, start, simulations, seed, x, x_variance
            As for `value_at_risk`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        predictive = self._from_last(start, horizon, x=x, x_variance=x_variance)
        losses = tail_losses(predictive, p, method, simulations, seed, shortfall=True)
        return _by_origin(losses, predictive, start, "expected_shortfall")

    def append(
        self,
        y: Data,
        x: Data | None = None,
        *,
        measure: Data | None = None,
        x_variance: Data | None = None,
        events: Dates = None,
        trading_days: Dates = None,
    ) -> "QARCHResult":
        """Return a new result that has also seen later returns, without a refit.

        The parameters, their standard errors and the backcast stay as they are, so earlier
        variances and forecasts do too. The likelihood is that of the joined series.

        Parameters
        ----------
        y : Series, array_like or float
            The returns after the last one. They need dates if the fitted returns have them.
        x : DataFrame or array_like, optional
            Their regressors.
        measure : Series, array_like or float, optional
            Their measure, in the units of the fitted one. Its scale ``k`` stays as it was fitted.
        x_variance : DataFrame or array_like, optional
            Their regressors of the variance.
        events, trading_days : optional
            As for `update`.

        Returns
        -------
        QARCHResult
            The result on the joined series. This one is unchanged.

        Warns
        -----
        DataWarning
            If a new return looks like an unadjusted split or a bad tick, or if any of the new
            values seem to be in other units.
        """
        dates = {"events": events, "trading_days": trading_days}
        data = unchecked(y, x=x, x_variance=x_variance, measure=measure, **dates)
        if data.bars is not None:
            raise DataError("append takes returns. Pass bars or closes to update.")
        result = carried(self, self._inputs.appended(data.y, data.given))
        returns, count = result._inputs.returns, self._inputs.observed.stop
        doubt = doubt_about_units(result._inputs, count)
        if doubt := doubt or doubt_about_later(returns.iloc[:count], returns.iloc[count:].dropna()):
            warn(f"{doubt} It would dominate the forecasts and the risk figures.", DataWarning)
        return result

    def update(
        self,
        data: Data,
        measure: Data | None = None,
        *,
        x: Data | None = None,
        x_variance: Data | None = None,
        accept_jumps: bool = False,
        events: Dates = None,
        trading_days: Dates = None,
    ) -> "QARCHResult":
        """Return a new result that has also seen the rows of ``data`` that this one lacks.

        It is `append` for a whole table, such as tonight's bars. The rows that the fit already has
        are compared with its own, which shows that this is the same series in the same units.

        Parameters
        ----------
        data : DataFrame, Series or array_like
            Bars, closes or returns, as for `auto_qarch`. They should begin before the fit ends.
            Without dates they must begin where the fit's data do.
        measure : Series, array_like or False, optional
            The measure, if the fit has one and it is not the range of these bars. False lets the
            squared returns stand in on the new days.
        x, x_variance : DataFrame or array_like, optional
            The regressors, if the fit has them.
        accept_jumps : bool
            Whether to take new values that look like a split, a bad tick or another unit.
        events : dates or dict, optional
            Newer dates of the fit's kinds of event. They join its own, and replace any that were
            still ahead and are within 30 days of their span. The effects stay as they were fitted.
        trading_days : str or dates, optional
            As for `QARCH`, in place of the fit's.

        Returns
        -------
        QARCHResult
            The result on the joined series, with the same parameters. This one is unchanged.

        Raises
        ------
        DataError
            If the data disagree with the fit's, leave a gap after them, or have such a jump.
        """
        dates = {"events": events, "trading_days": trading_days}
        new = unchecked(data, x=x, x_variance=x_variance, measure=measure, **dates)
        accept_jumps = true_or_false("accept_jumps", accept_jumps)
        return carried(self, updated(self._inputs, new, accept_jumps))

    def simulate(
        self,
        nobs: int,
        burn: int = 500,
        *,
        x: Data | None = None,
        seed: Seed = None,
        x_variance: Data | None = None,
    ) -> pd.DataFrame:
        """Simulate a fresh series at these parameters.

        Its presample holds the residuals' variance: near the cap on the persistence, the model's
        own long-run variance can be far from anything in the data. The series has no dates, and so
        no calendar: every day is an average one.

        Parameters
        ----------
        nobs, burn, x, seed, x_variance
            As for `QARCH.simulate`.

        Returns
        -------
        DataFrame
            The columns ``data``, ``volatility`` and ``errors``, and ``measure`` if there is one.
        """
        return simulate(
            self._spec,
            self._inputs,
            self._estimate.params,
            nobs,
            burn,
            seed,
            {"x": x, "x_variance": x_variance},
            initial_value_vol=self._filtered.usual_news(),
            filtered=self._filtered,
        )

    def hedgehog_plot(
        self,
        params: Params | None = None,
        horizon: int = 10,
        step: int = 10,
        start: Position = None,
        plot_type: str = "volatility",
        method: str | None = None,
        simulations: int = 1000,
        *,
        seed: Seed = None,
    ) -> "Figure":
        """Plot forecasts as spines on the fitted series.

        Parameters
        ----------
        params, horizon, start, method, simulations, seed
            As for `forecast`; by default the spines start with the sample.
        step : int
            The observations between spines.
        plot_type : {"volatility", "mean"}
            What to plot.

        Returns
        -------
        Figure
            The plot.
        """
        if start is None:
            start = self.fit_start + (100 if method == "bootstrap" else 0)
        predictive = Predictive(self._at(params), start, horizon)
        return hedgehog(predictive, step, plot_type, method, simulations, seed)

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, for `load`. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path
            The file.

        Raises
        ------
        SavedFitError
            If this fit was loaded from that file, and another job has since saved later data or a
            new fit there.
        """
        write = partial(write_fit, path, *saved_parts(self))
        write_guarded(self._lineage, path, write, self._has_all_of)

    def _has_all_of(self, path: Path) -> bool:
        """Tell whether the fit in a file is this one, on these returns or their first part."""
        (returns, params), _ = read_fit(path, lambda _, data, fit, __: (data.returns, fit.params))
        own = self._inputs.returns.index[: len(returns)]
        return np.array_equal(params, self._estimate.params) and own.equals(returns.index)


def filtered_of(result: QARCHResult) -> Filtered:
    """Return the workings of a result, for the layers above."""
    return result._filtered


def saved_parts(result: QARCHResult) -> tuple[Spec, Inputs, Estimate, int]:
    """Return all that a file needs of a result."""
    estimate = replace(result._estimate, covariance=result._inference.covariance())
    return result._spec, result._inputs, estimate, result._filtered.stop


def carried(result: QARCHResult, inputs: Inputs) -> QARCHResult:
    """Return a fit carried to the end of ``inputs``, which begin with its own."""
    model = copy.copy(result.model)
    model._inputs = inputs
    longer = QARCHResult(model, result._estimate, inputs.observed.stop)
    longer._lineage = result._lineage
    return longer


def _by_origin(losses: np.ndarray, predictive: Predictive, start: Position, name: str) -> Loss:
    if start is None:
        return float(losses[0])
    return pd.Series(losses, predictive.index[predictive.start :], name=name)
