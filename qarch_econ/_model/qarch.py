"""The q-ARCH model."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from numpy.typing import ArrayLike

from qarch_econ._calendar.factor import check_dated
from qarch_econ._common.arguments import (
    Data,
    DataKind,
    Dates,
    Dist,
    Leverage,
    MeanName,
    Params,
    Position,
    Power,
    Prior,
    Seed,
    one_of,
    real_number,
    true_or_false,
)
from qarch_econ._common.messages import option, warn
from qarch_econ._estimation.sample import Sample
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.timetable import Timetable
from qarch_econ._model.fit_likelihood import fit_likelihood
from qarch_econ._model.forecast.tables import QARCHForecast
from qarch_econ._model.priors import checked_prior
from qarch_econ._model.recipes import spelled_out
from qarch_econ._model.result import QARCHResult, filtered_of
from qarch_econ._model.simulation import simulate
from qarch_econ._model.spec import Spec, refuse
from qarch_econ._model.storage.document import read_fit
from qarch_econ._model.storage.json_file import reading
from qarch_econ._model.volatility import QARCHVolatility
from qarch_econ._model.window import Estimate, Window, check_estimable
from qarch_econ.exceptions import ConvergenceWarning, ParameterError


class QARCH:
    r"""Queirós' q-ARCH, with the means and distributions of ``arch_model``.

    .. math::

        y_t = \mu_t + e_t, \quad e_t = \sigma_t w_t, \quad
        \sigma_t^2 = a + b (S_t - \gamma R_t)^2

        S_t^\delta = \sum_j k_j x_{t-1-j}^{\delta/2} \Big/ \sum_j k_j, \quad
        k_j = [1 + (q_m - 1) j / t_m]_+^{1 / (1 - q_m)}

        R_t = l R_{t-1} + \sqrt{1 - l^2} e_{t-1}, \quad l = \exp(-1 / t_{trend})

    Parameters
    ----------
    y : Series, array_like or DataFrame, optional
        Returns in any units, oldest first; or bars or closes, for their percent log returns.
        Leading and trailing NaN are left out. Not needed to simulate.
    x : DataFrame or array_like, optional
        Regressors, for the means "LS", "ARX", "HARX" and "ARMAX".
    mean : {"constant", "zero", "AR", "ARX", "HAR", "HARX", "LS", "MA", "ARMA", "ARMAX"}
        The model of the mean.
    lags : int or list of int
        The mean's autoregressive lags.
    dist : {"normal", "t", "skewt", "ged"}
        The distribution of :math:`w_t`.
    hold_back : int, optional
        Observations at the start to leave out of the likelihood.
    leverage : {None, "queiros", "threshold", "trend"}
        None has :math:`x = e^2`; "queiros" (or True) :math:`x = (e (1 - c e))^2`; "threshold"
        :math:`x = e^2 (1 - \theta\, \mathrm{sign}\, e)`. Only "trend" has :math:`\gamma \ne 0`.
    power : float or "estimate"
        :math:`\delta`.
    presample : int or "garch"
        How many pseudo-observations, each equal to the backcast, open the history. "garch" is the
        start-up of the textbook GARCH, :math:`\sigma_1^2 = \omega + (\alpha + \beta) s^2`, where
        the backcast :math:`s^2` is by default the mean squared residual. With ``q_m`` fixed at 1,
        the model is then exactly GARCH(1,1).
    ma_lags : int or list of int
        The order of the moving average :math:`\sum_j \mathrm{ma}_j e_{t-j}` in the mean, or its
        lags. Residuals before the sample count as zero.
    fixed : dict, optional
        Parameters that every `fit` holds, as in ``{"t_m": 1}`` for the paper's model.
    rescale : bool, optional
        Accepted for ``arch``'s sake. The fit always scales the data inside, and always reports in
        the units given.
    measure : Series or array_like, optional
        A reading of each day's variance that is known at its close, in any units: a realized
        variance, or `true_range`. The news is then made of :math:`\pm\sqrt{k m_t}` in place of
        :math:`e_t`, and the fit adds :math:`-\sum (\log \sigma_t^2 + m_t / c \sigma_t^2)` to the
        log-likelihood. Give each value the date of its own return, not shifted. Where it is
        missing or zero, the squared residual stands in.
    x_variance : DataFrame or array_like, optional
        Regressors of the variance, in any units: each column, times a coefficient of its name, is
        added to :math:`\sigma_t^2`. **A row goes with the return of the same date**, as in ``x``,
        so shift whatever is known only at the close: ``x_variance=rate.shift(1) ** 2``.
    prior : "daily", "intraday" or dict, optional
        The prior of every `fit`.
    calibrate : bool
        Whether to correct the level of forecasts, and so of risk figures, by the model's record.
    calendar : bool
        Whether to multiply the variance by a factor :math:`s_t` for the weekday, holidays, the time
        of day and the like. The equation above is then that of :math:`e_t / \sqrt{s_t}`, so a
        scheduled jump stays out of the memory. It needs daily or intraday dates.
    events : dates or dict, optional
        For the calendar: the past and future dates of scheduled events, such as earnings, or a dict
        of such dates by kind.
    trading_days : str or dates, optional
        An exchange's code in ``exchange_calendars``, such as "XNYS", a calendar of your own made
        with that package, or the dates on which the market will be open. They date the steps of a
        forecast. The bundled sample and downloads know their own.
    kind : {"prices", "returns"}, optional
        What a bare series holds. It is needed only where the numbers leave a doubt.
    accept_jumps : bool
        Whether to take values that look like an unadjusted split, a bad tick or another unit,
        which are otherwise a `DataError`.
    implied : Series, optional
        As for `auto_qarch`. It moves the forecasts, and not the estimates.
    **others
        Refused. For ``arch``'s ``vol``, ``p``, ``o`` and ``q``, the error says what to write.

    Examples
    --------
    >>> from qarch_econ import QARCH, sample_returns
    >>> result = QARCH(sample_returns(), leverage="trend", dist="t").fit()
    >>> result.converged
    True
    """

    def __init__(
        self,
        y: Data | None = None,
        x: Data | None = None,
        mean: MeanName = "constant",
        lags: ArrayLike | None = 0,
        dist: Dist = "normal",
        hold_back: int | None = None,
        leverage: Leverage = None,
        power: Power = 2.0,
        presample: int | Literal["garch"] = 250,
        *,
        ma_lags: ArrayLike | None = 0,
        fixed: Mapping[str, float] | None = None,
        rescale: bool | None = None,
        measure: Data | None = None,
        x_variance: Data | None = None,
        prior: Prior = None,
        calibrate: bool = False,
        calendar: bool = False,
        events: Dates = None,
        trading_days: Dates = None,
        kind: DataKind | None = None,
        accept_jumps: bool = False,
        implied: Data | None = None,
        **others: object,
    ) -> None:
        refuse("QARCH", others)
        dates: dict[str, Any] = {"events": events, "trading_days": trading_days}
        data = supplied(
            y,
            kind,
            accept_jumps,
            has_dynamics=str(mean).lower() not in ("constant", "zero"),
            x=x,
            x_variance=x_variance,
            measure=measure,
            implied=implied,
            **dates,
        )
        calendar = true_or_false("calendar", calendar)
        switches = {"calendar": calendar, "kind": kind, "accept_jumps": accept_jumps}
        for name in [*data.given, *filter(switches.get, switches)] if y is None else ():
            cure = " Pass it to simulate." * (name in EQUATIONS)
            raise ParameterError(f"{name} has no effect without y.{cure}")
        if "events" in data.given and not calendar:
            raise ParameterError(
                f"{option('events')} has no effect without {option('calendar=True')}."
            )
        given = {
            name: value for name, value in data.offered.items() if name in (*data.given, *dates)
        }
        self._inputs = Inputs() if y is None else Inputs.aligned(data.y, given).checked()
        if calendar:
            check_dated(self._inputs.returns.index, "calendar")
        self._spec = Spec.of(
            self._inputs,
            spelled_out(calibrate=true_or_false("calibrate", calibrate), calendar=calendar),
            mean=str(mean),
            lags=lags,
            ma_lags=ma_lags,
            dist=dist,
            hold_back=hold_back,
            leverage=leverage,
            power=power,
            presample=presample,
            fixed=fixed,
            prior=prior,
        )

    def __repr__(self) -> str:
        options = [
            f"{key}={value!r}"
            for key, value in self._spec.options().items()
            if value is not None and value is not False
        ]
        options += [f"{k}=..." for k in ("measure", "implied", "events") if k in self._inputs.names]
        recipe = "" if self.recipe is None else " from auto_qarch"
        return f"QARCH({', '.join(options)}){recipe}"

    @property
    def y(self) -> pd.Series | np.ndarray | None:
        """A copy of the returns."""
        if (returns := self._inputs.returns).empty:
            return None
        return returns.copy() if self._inputs.is_pandas else returns.to_numpy(copy=True)

    @property
    def x(self) -> pd.DataFrame | None:
        """A copy of the regressors."""
        return self._inputs.copy_of("x")

    @property
    def x_variance(self) -> pd.DataFrame | None:
        """A copy of the regressors of the variance."""
        return self._inputs.copy_of("x_variance")

    @property
    def measure(self) -> pd.Series | None:
        """A copy of the measure as it was given, on the index of the returns."""
        return self._inputs.copy_of("measure")

    @property
    def implied(self) -> pd.Series | None:
        """A copy of the implied volatility, with each quote under its own date."""
        return self._inputs.copy_of("implied")

    @property
    def calendar(self) -> bool:
        """Whether the variance has a calendar factor."""
        return self._spec.recipe.calendar is not None

    @property
    def events(self) -> dict[str, pd.DatetimeIndex] | None:
        """The dates of the scheduled events, by kind. A plain list has the kind "event"."""
        return self._inputs.copy_of("events")

    @property
    def trading_days(self) -> str | pd.DatetimeIndex | None:
        """The exchange's code, or the dates that were given."""
        days = self._inputs.timetable.trading_days
        return None if days is None else days.code or days.dates

    @property
    def prior(self) -> str | dict[str, tuple[float, float]] | None:
        """The prior of every `fit`."""
        return copy.copy(self._spec.prior) or None

    @property
    def recipe(self) -> str | None:
        """The name "qarch-auto" if `auto_qarch` made it; None if it was made directly."""
        return self._spec.recipe.name

    @property
    def name(self) -> str:
        """The name of the mean model, as in ``arch``."""
        return self._spec.mean.name

    @property
    def num_params(self) -> int:
        """The number of the mean's parameters, as in ``arch``."""
        return len(self._spec.mean.names)

    @property
    def leverage(self) -> str | None:
        """The leverage form."""
        return self._spec.equation.leverage

    @property
    def power(self) -> float | str:
        """The power, or "estimate"."""
        return self._spec.equation.power or "estimate"

    @property
    def presample(self) -> int | str:
        """The number of pseudo-observations, or "garch"."""
        return self._spec.equation.presample_option

    @property
    def distribution(self) -> Distribution:
        """The noise, as an ``arch`` distribution."""
        return self._spec.distribution

    @property
    def volatility(self) -> QARCHVolatility:
        """The variance equation, as an ``arch`` volatility process. It has no "garch" presample."""
        options, presample = self._spec.options(), self._spec.equation.presample
        return QARCHVolatility(options["leverage"], options["power"], presample)

    def parameter_names(self) -> list[str]:
        """Return the names of all the parameters, in the order that `fix` takes them."""
        return list(self._spec.names)

    def fit(
        self,
        method: Literal["mle", "moments"] = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        *,
        prior: Prior = None,
        variance_targeting: bool = False,
        starting_values: Params | None = None,
        cov_type: Literal["robust", "classic", "opg"] | None = None,
        show_warning: bool = True,
        first_obs: Position = None,
        last_obs: Position = None,
        tol: float | None = None,
        options: Mapping[str, float] | None = None,
        backcast: float | None = None,
        acf: Literal["exact", "asymptotic"] | None = None,
        acf_lags: int | None = None,
        bootstrap: int | None = None,
        seed: Seed = None,
        update_freq: int = 1,
        disp: str | bool = "off",
        rescale: bool | None = None,
    ) -> QARCHResult:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"mle", "moments"}
            Maximum likelihood, or the method of moments: ``q_m`` from the autocorrelation of
            squares, ``b`` from the kurtosis and ``a`` from the variance, with ``t_m = 1``.
        fixed : dict, optional
            Parameters to hold at given values.
        bounds : dict, optional
            ``(lower, upper)`` by name, in place of the default search range. None is the end of
            the parameter's own range. Bounds on ``b`` replace the cap on the persistence.
        prior : "daily", "intraday" or dict, optional
            Find the posterior mode under a prior, in place of the model's own. The named ones were
            learned from such returns of several markets. A dict gives ``(centre, spread)`` by name,
            as `learn_prior` does: ``a`` is relative to the sample variance, and "persistence"
            stands for ``b``. An empty one means none. "mle" only.
        variance_targeting : bool
            Whether to set ``a = s^2 (1 - persistence)``, so that the long-run variance is the mean
            squared residual ``s^2``. The standard errors allow for the error in ``s^2``. It needs
            power 2, no leverage or a threshold, and no measure, prior or ``x_variance``.
            "mle" only.
        starting_values : array_like, dict or Series, optional
            Where the search begins; by name, some are enough. "mle" only.
        cov_type : {"robust", "classic", "opg"}, optional
            Bollerslev and Wooldridge's robust standard errors (the default), the inverse Hessian,
            or the outer product of the scores.
            "mle" only.
        show_warning : bool
            Whether to warn if the search does not converge.
        first_obs, last_obs : int or date, optional
            The sample to fit. ``last_obs`` itself is left out, as in ``arch``.
        tol : float, optional
            Stop when a step would add less than this to the log-likelihood; 1e-6 by default, and
            1e-14 with ``presample="garch"``. "mle" only.
        options : dict, optional
            "maxiter", the most steps from each start, and "ftol", the same as ``tol``. "mle" only.
        backcast : float, optional
            The variance that fills the presample, in place of ``arch``'s backcast. With
            ``presample="garch"`` it takes the place of the mean squared residual.
        acf : {"exact", "asymptotic"}, optional
            Match the exact autocorrelation (the default), or use the paper's rule
            ``q_m = 2 - 1 / q_c``. "moments" only.
        acf_lags : int, optional
            The lags to match; 100 by default. "moments" only.
        bootstrap : int, optional
            The number of simulated samples behind the standard errors; none by default.
            "moments" only.
        seed : int or Generator, optional
            The seed of the bootstrap.
        update_freq, disp, rescale
            Accepted for ``arch``'s sake. Nothing is printed.

        Returns
        -------
        QARCHResult
            The fitted model.
        """
        spec = self._spec
        is_likelihood = one_of("method", method, ("mle", "moments")) == "mle"
        likelihood_options: dict[str, Any] = {"starting_values": starting_values, "tol": tol}
        likelihood_options |= {"cov_type": cov_type, "options": options}
        chosen = spec.prior if prior is None else checked_prior(prior, spec.layout)
        is_targeted = true_or_false("variance_targeting", variance_targeting)
        likelihood_options |= {"prior": chosen or None, "variance_targeting": is_targeted or None}
        moment_options: dict[str, Any] = {"acf": acf, "acf_lags": acf_lags, "bootstrap": bootstrap}
        moment_options["seed"] = seed
        used, unused = (likelihood_options, moment_options)[:: 1 if is_likelihood else -1]
        for name, value in unused.items():
            if value is not None:
                raise ParameterError(
                    f"{option(name)} has no effect with {option('method')}={method!r}."
                )
        used = {name: value for name, value in used.items() if value is not None}

        limits = spec.bounds(bounds, spec.fixed | spec.named(fixed, "fixed"))
        window, sample = self._chosen(first_obs, last_obs, backcast)
        check_estimable(spec, sample)
        if is_likelihood:
            estimate = fit_likelihood(window, sample, limits, **used)
        else:
            # statsmodels' time series tools are slow to import, and only this method needs them.
            from qarch_econ._model.fit_moments import fit_moments

            estimate = fit_moments(window, sample, limits, **used)
        if show_warning and not estimate.converged:
            warn(f"The fit did not converge. {estimate.message}", ConvergenceWarning)
        return self._result(window, sample, estimate)

    def fix(
        self,
        params: Params,
        first_obs: Position = None,
        last_obs: Position = None,
        *,
        backcast: float | None = None,
    ) -> QARCHResult:
        """Return the result at given parameters, without estimating anything.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        first_obs, last_obs, backcast
            As for `fit`.

        Returns
        -------
        QARCHResult
            A result without standard errors.
        """
        values = self._spec.vector(params, self._spec.fixed)
        window, sample = self._chosen(first_obs, last_obs, backcast)
        fixed = tuple(name for name in self._spec.names if name in self._spec.fixed)
        estimate = Estimate("fixed", values, window.span, sample.backcast, fixed)
        return self._result(window, sample, estimate)

    def forecast(self, params: Params, *arguments: Any, **options: Any) -> QARCHForecast:
        """Forecast at given parameters: short for ``fix(params).forecast(...)``.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        *arguments, **options
            Those of `QARCHResult.forecast`, from ``horizon`` on. A model remembers no fit, so the
            default origin is the last observation.

        Returns
        -------
        QARCHForecast
            The forecasts.
        """
        return self.fix(params).forecast(None, *arguments, **options)

    def simulate(
        self,
        params: Params,
        nobs: int,
        burn: int = 500,
        initial_value: ArrayLike | None = None,
        x: Data | None = None,
        initial_value_vol: float | None = None,
        *,
        seed: Seed = None,
        x_variance: Data | None = None,
    ) -> pd.DataFrame:
        """Simulate returns.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        nobs : int
            The number of returns.
        burn : int
            Steps to simulate and drop before them.
        initial_value : float or array_like, optional
            The first returns, for a mean with lags.
        x : DataFrame or array_like, optional
            Regressors, with ``nobs + burn`` rows.
        initial_value_vol : float, optional
            The variance that fills the presample; by default ``a / (1 - persistence)``, or above a
            persistence of 0.997, where that mean is far above most days, a typical variance.
        seed : int or Generator, optional
            The source of randomness.
        x_variance : DataFrame or array_like, optional
            Regressors of the variance, with ``nobs + burn`` rows.

        Returns
        -------
        DataFrame
            The columns ``data``, ``volatility`` and ``errors``; and ``measure`` if the model has
            one, which goes with each return as it does in the model's data.

        Raises
        ------
        DivergenceError
            If the variance runs away, as it does under the paper's leverage.
        """
        return simulate(
            self._spec,
            self._inputs,
            params,
            nobs,
            burn,
            seed,
            {"x": x, "x_variance": x_variance},
            initial_value_vol=initial_value_vol,
            initial_value=initial_value,
            filtered=None if self._inputs.measure is None else filtered_of(self.fix(params)),
        )

    def _chosen(
        self, first_obs: Position, last_obs: Position, backcast: float | None
    ) -> tuple[Window, Sample]:
        window = Window.chosen(self._spec, self._inputs, first_obs, last_obs)
        backcast = None if backcast is None else real_number("backcast", backcast, above=0)
        return window, window.sample(backcast)

    def _result(self, window: Window, sample: Sample, estimate: Estimate) -> QARCHResult:
        result = QARCHResult(self, window.with_backcast(estimate, sample), window.span[1], window)
        filtered_of(result).warn_if_presample_is_floored()
        return result


def model_of(spec: Spec, inputs: Inputs) -> QARCH:
    """Return the model of parts that have been checked already."""
    model = QARCH.__new__(QARCH)
    model._spec, model._inputs = spec, inputs
    return model


def inputs_of(model: QARCH) -> Inputs:
    """Return a model's inputs, for the layers above."""
    return model._inputs


def on_days_of(model: QARCH, study: Timetable) -> QARCH:
    """Return the model with a study's later dates, and its trading days unless it has its own."""
    given = model._inputs.timetable
    timetable = Timetable(given.events, given.trading_days or study.trading_days, study.later)
    return model_of(model._spec, replace(model._inputs, timetable=timetable))


def result_of(spec: Spec, inputs: Inputs, estimate: Estimate, stop: int) -> QARCHResult:
    """Return the result that has these `saved_parts`."""
    return QARCHResult(model_of(spec, inputs), estimate, stop, _is_saved=True)


def load_fit(path: str | os.PathLike[str]) -> QARCHResult:
    """Read a fit that `QARCHResult.save` wrote."""
    parts, lineage = read_fit(path)
    with reading(path):
        result = result_of(*parts)
    result._lineage = lineage
    return result
