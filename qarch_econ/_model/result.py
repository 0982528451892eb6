"""The result of a fit."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import (
    Data,
    Dates,
    ForecastMethod,
    Future,
    Params,
    Position,
    Quantity,
    Seed,
    SimulatedMethod,
    Tail,
    Uncertainty,
    true_or_false,
)
from qarch_econ._common.date_text import dates_near
from qarch_econ._common.dates import index_dates
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.overlap import appended, updated
from qarch_econ._inputs.supplied import unchecked
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.plots import hedgehog
from qarch_econ._model.forecast.predictive import Predictive, origin_of
from qarch_econ._model.forecast.risk import interval, tail_losses
from qarch_econ._model.forecast.tables import QARCHForecast, make_forecast
from qarch_econ._model.forecast.targets import (
    ONE_STEP,
    TEN_STEPS,
    check_one_origin,
    horizon_of,
    steps_until,
)
from qarch_econ._model.forecast.term_structure import ImpliedPremium, term_structure
from qarch_econ._model.in_sample import InSampleResult
from qarch_econ._model.scenario import after_returns
from qarch_econ._model.simulation import simulate
from qarch_econ._model.spec import Spec
from qarch_econ._model.storage.document import FIT, fit_content, read_fit
from qarch_econ._model.storage.json_file import Lineage
from qarch_econ._model.window import Estimate, Window
from qarch_econ._risk.figures import RiskMethod
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qarch_econ._model.qarch import QARCH

# From one origin, or from several.
Loss: TypeAlias = float | pd.Series


class QARCHResult(InSampleResult):
    """A fitted q-ARCH: an ``ARCHModelResult``, with what this model adds.

    `QARCH.fit`, `QARCH.fix` and `load` make it. Every figure is in the units of the data.
    """

    _lineage: Lineage | None = None

    def __init__(
        self,
        model: QARCH,
        estimate: Estimate,
        stop: int,
        _window: Window | None = None,
        _is_saved: bool = False,
    ) -> None:
        self._qarch = model
        window = _window or Window(model._spec, model._inputs, estimate.span, estimate.effects)
        super().__init__(window, estimate, stop, _is_saved)

    @property
    def model(self) -> QARCH:  # type: ignore[override]
        """The `QARCH` that was fitted."""
        return self._qarch

    def _at(self, params: Params | None) -> Filtered:
        return self._filtered if params is None else self._filtered.at(self._spec.vector(params))

    def _horizon(self, horizon: int, until: Position, start: Position, **future: Future) -> int:
        origin = origin_of(self._filtered, start)
        return horizon_of(
            horizon, until, partial(steps_until, self._filtered, origin, name="until", **future)
        )

    def forecast(
        self,
        params: Params | None = None,
        horizon: int = ONE_STEP,
        start: Position = None,
        align: Literal["origin", "target", "horizon"] = "origin",
        method: ForecastMethod | None = None,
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
            no leverage or a threshold. Otherwise it is "recursion", which follows the means and
            variances of the news, unless the leverage is the paper's or the volatility of
            volatility is extreme. The last three take the mean of paths, whose noise is from the
            fitted distribution, the standardised residuals up to each origin, or a stratified
            sample of the fitted days. The paths of `auto_qarch` agree with the recursion.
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
            after the origin. From one origin, a single number is held at every step; for a
            lagged regressor, give the path that `forecast_regressor` returns.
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
            If the mean is unreliable; or, for `auto_qarch`, if the data cannot support a
            forecast, as in a trading halt.
        """
        horizon = self._horizon(horizon, until, start, x=x, x_variance=x_variance)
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
            The origin; by default the last fitted observation.
        seed, x, x_variance
            As for `forecast`, to the longest maturity.

        Returns
        -------
        Series
            The volatility under each maturity as it was given. Its ``attrs["notes"]`` are those
            of the forecast.
        """
        origin = self._from(start).start
        future = {"x": x, "x_variance": x_variance}
        return term_structure(self._filtered, origin, maturities, periods, seed, future)

    def implied_premium(
        self,
        maturities: Iterable[int | Position] | int | Position = (5, 21, 63, 126, 252),
        *,
        scale: float | None = None,
        start: Position = None,
        **options: Any,
    ) -> ImpliedPremium:
        """Set the `term_structure` beside the implied volatility that was known at its origin.

        Parameters
        ----------
        maturities, start, **options
            As for `term_structure`.
        scale : float, optional
            The factor that turns a quote into a yearly volatility in the returns' unit. It is
            needed only if the quotes are not yearly, in percent or in decimals.

        Returns
        -------
        ImpliedPremium
            The table, which prints itself, and its plot.
        """
        curve = self.term_structure(maturities, start=start, **options)
        return ImpliedPremium(self._filtered, self._from(start).start, curve, scale)

    @property
    def implied_strength(self) -> float | None:
        """How far forecasts follow the implied volatility, from 0 to 1.25; None without one."""
        signal = self._filtered.implied_signal
        return None if signal is None else float(signal.strengths[-1])

    def forecast_interval(
        self,
        horizon: int = TEN_STEPS,
        level: float = 0.9,
        of: Quantity = "volatility",
        method: SimulatedMethod | None = None,
        simulations: int = 10_000,
        *,
        seed: Seed = None,
        x: Future = None,
        start: Position = None,
        x_variance: Future = None,
        uncertainty: Uncertainty = "future",
        until: Position = None,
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
            The origin; by default the last fitted observation.
        uncertainty : {"future", "parameters"}
            "future" takes the parameters as known, so the one-step volatility is a point.
            "parameters" adds the error of the estimates: paths come from 400 sets of them, drawn by
            their likelihood within the fit's bounds. A prior enters with eight times its spreads.
        until : date, optional
            In place of ``horizon``: each step up to and including this date.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper``, by horizon.
        """
        predictive = self._from(start, horizon, until, x=x, x_variance=x_variance)
        return interval(predictive, level, of, method, simulations, seed, uncertainty)

    def _from(
        self, start: Position, horizon: int = 1, until: Position = None, **future: Future
    ) -> Predictive:
        """Return the forecasts from ``start`` on, or else from the end of the fit alone."""
        filtered, horizon = self._filtered, self._horizon(horizon, until, start, **future)
        if start is None and filtered.stop < self._inputs.observed.stop:
            filtered = filtered.over(self._inputs[: filtered.stop])
        return Predictive(filtered, start, horizon, **future)

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = ONE_STEP,
        *,
        method: RiskMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Future = None,
        x_variance: Future = None,
        tail: Tail = "lower",
        until: Position = None,
    ) -> Loss:
        r"""Return the loss :math:`v` with :math:`P(y_{t+1} + \dots + y_{t+h} < -v) = p`.

        Parameters
        ----------
        p : float
            The probability of a worse loss.
        horizon : int
            The number of returns summed. One step is exact; more are simulated.
        method : {"adaptive", "historical", "parametric"}
            "historical" takes the tail from the standardised residuals up to each origin (filtered
            historical simulation). Where fewer than four of them lie beyond :math:`p`, it extends
            their tail by Student's t with 4 degrees of freedom. "adaptive" multiplies that figure
            by :math:`e^{g_t}`, where :math:`g_{t+1} = g_t + 0.02 (\mathrm{breach}_t - p)` follows
            the one-step breaches up to the origin, with a :math:`p` of at least 1%.
            "parametric" uses the fitted distribution.
        start : int or date, optional
            The first of a run of origins. By default the only one is the last fitted observation.
        simulations : int, optional
            Paths from each origin: by default 100,000 for one origin, and 10,000 for several.
        seed, x, x_variance
            As for `forecast`.
        tail : {"lower", "upper"}
            "upper" is the risk of a short position, which loses when the returns rise:
            :math:`P(y_{t+1} + \dots + y_{t+h} > v) = p`.
        until : date, optional
            In place of ``horizon``: sum the returns up to and including this date. It is for one
            origin, and so not for use with ``start``.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin. To set it against the returns
            that followed, shift it by ``horizon``.
        """
        check_one_origin(start, until)
        predictive = self._from(start, horizon, until, x=x, x_variance=x_variance)
        losses = tail_losses(predictive, p, method, simulations, seed, shortfall=False, tail=tail)
        return _by_origin(losses, predictive, start, "value_at_risk")

    def expected_shortfall(
        self,
        p: float = 0.025,
        horizon: int = ONE_STEP,
        *,
        method: RiskMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Future = None,
        x_variance: Future = None,
        tail: Tail = "lower",
        until: Position = None,
    ) -> Loss:
        r"""Return the mean loss beyond the value at risk, :math:`-E[Y \mid Y < -v]`.

        Parameters
        ----------
        p, horizon, method, start, simulations, seed, x, x_variance, tail, until
            As for `value_at_risk`. In the upper tail it is :math:`E[Y \mid Y > v]`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        check_one_origin(start, until)
        predictive = self._from(start, horizon, until, x=x, x_variance=x_variance)
        losses = tail_losses(predictive, p, method, simulations, seed, shortfall=True, tail=tail)
        return _by_origin(losses, predictive, start, "expected_shortfall")

    def scenario(
        self,
        returns: Data,
        *,
        measure: Data | None = None,
        start: Position = None,
        x: Future = None,
        x_variance: Future = None,
        **inputs: Unpack[OtherInputs],
    ) -> QARCHResult:
        """Return the result as it would be if the next returns were these.

        They need no dates: they fall on the next steps of a forecast. The parameters stay as they
        are, so ``scenario([-7]).forecast(horizon=10)`` is the forecast after a fall of 7.

        Parameters
        ----------
        returns : float or array_like
            Up to 500 returns in the units of the fitted ones, the next first.
        measure : float or array_like, optional
            Their measure, if the fit has one. By default it is what went with such a return on the
            fitted days, by a regression on the forecast variance and the squared return.
        implied : float or array_like, optional
            The quotes on those days. By default there are none, and the last one fades.
        start : int or date, optional
            The last real observation to keep: by default the last fitted one, or else a later one.
        x, x_variance
            The regressors on those days, given as to `forecast`.

        Returns
        -------
        QARCHResult
            A result whose origin is the last of these returns. It cannot be saved or updated.
        """
        origin, base = self._from(start).start, self._filtered
        if origin + 1 < self._estimate.span[1]:
            raise ParameterError(
                "A scenario cannot start before the fit ends. Fit with last_obs set to that day."
            )
        dropped = self._inputs.observed.stop - 1 - origin
        if dropped or base.stop <= origin:
            base = base.over(self._inputs[: origin + 1] if dropped else self._inputs)
        stated = {"measure": measure, "x": x, "x_variance": x_variance, **inputs}
        result = carried(self, longer := after_returns(base, returns, stated))
        result._supposed = max(self._supposed - dropped, 0) + len(longer) - origin - 1
        return result

    def _check_is_real(self, action: str) -> None:
        if self._supposed:
            raise ParameterError(
                f"This result is a scenario, whose last returns have not happened, so it cannot be "
                f"{action}. Use the result that it was made from."
            )

    def append(
        self,
        y: Data,
        x: Data | None = None,
        *,
        measure: Data | None = None,
        x_variance: Data | None = None,
        accept_jumps: bool = False,
        events: Dates = None,
        trading_days: Dates = None,
        **inputs: Unpack[OtherInputs],
    ) -> QARCHResult:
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
        implied : Series, array_like or float, optional
            Their implied volatility, with NaN for a day without a quote.
        accept_jumps, events, trading_days : optional
            As for `update`.

        Returns
        -------
        QARCHResult
            The result on the joined series. This one is unchanged.

        Raises
        ------
        DataError
            If the new values look like prices, an unadjusted split, a bad tick or another unit.
        """
        self._check_is_real("appended to")
        others = {"events": events, "trading_days": trading_days, **inputs}
        data = unchecked(y, x=x, x_variance=x_variance, measure=measure, **others)
        accept_jumps = true_or_false("accept_jumps", accept_jumps)
        return carried(self, appended(self._inputs, data, accept_jumps))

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
        **inputs: Unpack[OtherInputs],
    ) -> QARCHResult:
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
        implied : Series or False, optional
            The implied volatility, if the fit has one. Its quotes of earlier days replace the
            fit's, so a late feed catches up. False lets the last quote fade.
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
        self._check_is_real("updated")
        others = {"events": events, "trading_days": trading_days, **inputs}
        accept_jumps = true_or_false("accept_jumps", accept_jumps)
        with dates_near(index_dates(self._inputs.returns.index)):
            new = unchecked(data, x=x, x_variance=x_variance, measure=measure, **others)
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
        plot_type: Literal["volatility", "mean"] = "volatility",
        method: ForecastMethod | None = None,
        simulations: int = 1000,
        *,
        seed: Seed = None,
    ) -> Figure:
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
        self._check_is_real("saved")
        FIT.write(path, fit_content(*saved_parts(self)), self._lineage, self._has_all_of)

    def _has_all_of(self, path: Path) -> bool:
        _, inputs, estimate, _ = read_fit(path)[0]
        return has_all_of(self, inputs, estimate.params)


def has_all_of(result: QARCHResult, inputs: Inputs, params: np.ndarray) -> bool:
    """Tell whether a result could replace a saved fit with these inputs and estimates."""
    return np.array_equal(params, result._estimate.params) and result._inputs.includes(inputs)


def filtered_of(result: QARCHResult) -> Filtered:
    """Return a result's `Filtered`, for the layers above."""
    return result._filtered


def saved_parts(result: QARCHResult) -> tuple[Spec, Inputs, Estimate, int]:
    """Return all that a file needs of a result."""
    estimate = replace(result._estimate, covariance=result._inference.covariance())
    return result._spec, result._inputs, estimate, result._filtered.stop


def carried(result: QARCHResult, inputs: Inputs) -> QARCHResult:
    """Apply a fit's estimates to longer ``inputs``, without refitting."""
    model = copy.copy(result.model)
    model._inputs = inputs
    longer = QARCHResult(model, result._estimate, inputs.observed.stop)
    longer._lineage = result._lineage
    return longer


def _by_origin(losses: np.ndarray, predictive: Predictive, start: Position, name: str) -> Loss:
    if start is None:
        return float(losses[0])
    return pd.Series(losses, predictive.index[predictive.start :], name=name)
