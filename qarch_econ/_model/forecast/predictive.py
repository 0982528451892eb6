"""Forecasts of returns from a run of origins: the mean and the variance together."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from qarch_econ._common.aliases import Future, Position
from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ._common.dates import dates_in, label, stamped_like
from qarch_econ._common.warn import warn
from qarch_econ._inputs.regressors import EQUATIONS, Regressors
from qarch_econ._model import arch_private
from qarch_econ._model.adjustments.base import Adjustment, Ahead, Correction, Past, corrected
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.cautions import Caution, cautions
from qarch_econ._model.forecast.future import future_values
from qarch_econ._model.forecast.moment_forecast import MomentForecast
from qarch_econ._model.forecast.targets import assumed_events, shortfall_of_days, told_dates
from qarch_econ._process.multistep import MultiStep, check_size
from qarch_econ._process.process import check_positive
from qarch_econ._risk.figures import Days
from qarch_econ._risk.tails import FEWEST_RESIDUALS
from qarch_econ.exceptions import DataError, DivergenceError, ForecastWarning, ParameterError

# Gives the noise of a number of paths, for the origin with a given number, and the drivers that go
# with it if there is a measure.
Draw = Callable[[int, int], tuple[np.ndarray, np.ndarray | None]]
SIMULATED = ("simulation", "bootstrap", "stratified")

# Stretching a few paths to the forecast would flatten them, and one would be the forecast itself.
_FEWEST_STRETCHED = 100


class Predictive:
    """The distribution of the next returns, from each origin from ``start`` to the last."""

    def __init__(self, filtered: Filtered, start: Position, horizon: int, **future: Future) -> None:
        """``future`` has the regressors' values on the days ahead, by their argument's name."""
        index, end = filtered.inputs.returns.index, filtered.inputs.observed.stop
        self.filtered, self.shape, self.index = filtered, filtered.shape, index[:end]
        self.horizon, self._future = whole_number("horizon", horizon), future
        self.start = origin_of(filtered, start)
        if not filtered.first - 1 <= self.start < end:
            raise ParameterError(
                f"start must be from {label(self.index[max(filtered.first - 1, 0)])} to "
                f"{label(self.index[-1])}, where the fitted history is; got {start!r}."
            )
        self.origins, self._known = end - self.start, self.start + 1 - filtered.first
        check_size(self.origins, horizon)
        for name, values in future.items():
            if values is not None and name not in filtered.inputs.others:
                raise ParameterError(
                    f"{name} has no effect: this model's {EQUATIONS[name]} has no regressors."
                )
        self._errors = filtered.errors(end)
        mean, params = filtered.spec.mean, filtered.mean_params
        self._polynomials = mean.moving_average(params), mean.autoregression(params)
        self._has_lags = max(map(len, self._polynomials)) > 1
        self._recipe, self._limits = filtered.spec.recipe, filtered.limits
        self.is_anchored = self._limits is not None
        # Those of the steps after the data, once dated regressors have told them.
        self.dates_ahead: pd.DatetimeIndex | None = None

    def future_values(self, regressors: Regressors) -> np.ndarray:
        """Return those that were given, as regressors by origins by steps."""
        origins = range(self.start, len(self.index))
        given = self._future.get(regressors.name)
        expected = told_dates(self.filtered, self.horizon)
        values, dates = future_values(regressors, given, origins, self.horizon, expected)
        if dates is not None and len(dates) == self.horizon:
            dates = stamped_like(dates, dates_in(self.index))
            if self.dates_ahead is not None and not dates.equals(self.dates_ahead):
                raise DataError("x and x_variance have different dates for the steps ahead.")
            self.dates_ahead = dates
        return values

    def __getstate__(self) -> dict[str, Any]:
        # These hold an address that is good only in this process.
        return {k: v for k, v in vars(self).items() if k not in ("multistep", "_moment_forecast")}

    @cached_property
    def multistep(self) -> MultiStep:
        """The variance's side of the forecasts."""
        process, exogenous = self.filtered.process, None
        if (regressors := self.filtered.inputs.x_variance) is not None:
            coefficients = process.equation.coefficients(process.values)
            exogenous = np.tensordot(coefficients, self.future_values(regressors), 1)
        drivers = self.filtered.drivers(len(self.index))
        errors = self.filtered.damped(self._errors)
        return MultiStep(process, errors, self._known, self.horizon, drivers, exogenous)

    @cached_property
    def calendar_factors(self) -> np.ndarray | None:
        """The calendar's, a row an origin. All else here is of a day with a factor of 1."""
        if (calendar := self.filtered.window.calendar) is None:
            return None
        if self.filtered.inputs.x or self.filtered.inputs.x_variance:
            _ = self.means, self.multistep  # Their future values may tell the dates.
        return calendar.ahead(self._known, self.horizon, self.dates_ahead)

    def at(self, params: np.ndarray, strength: float) -> "Predictive":
        """Return the forecasts at other parameters, with this calibration at some ``strength``."""
        filtered = self.filtered.at(params)
        other = Predictive(filtered, self.start, self.horizon, **self._future)
        # A calibration of their own would undo the parameters' error in the level.
        other._corrections = self._recipe.calibrated_at(strength).corrections(self._past)
        other.calendar_factors = self.calendar_factors
        if self.is_anchored:  # And so would moments of their own.
            filtered.empirical_noise = self.filtered.empirical_noise
        return other

    @cached_property
    def past_variances(self) -> np.ndarray:
        """The variance of each residual from the first fitted one, before any calibration."""
        variances = self.multistep.variances[:-1] + self.filtered.exogenous(len(self.index))
        check_positive(variances, "on these data")
        return variances

    @cached_property
    def _past(self) -> Past:
        return self.filtered.past(self._errors, self.past_variances)

    @cached_property
    def _corrections(self) -> tuple[dict[Adjustment, Correction], np.ndarray]:
        """The corrections, and the one-step forecast of each residual under them."""
        return self._recipe.corrections(self._past)

    def _corrected(
        self, variances: np.ndarray, headroom: np.ndarray | float = np.inf
    ) -> tuple[np.ndarray, list[str]]:
        """Return the forecasts from every origin corrected, and notes on what that did."""
        notes, ahead = [], Ahead(self._known + np.arange(self.origins), headroom)
        for adjustment, correction in self._corrections[0].items():
            before, variances = variances, correction(variances, ahead)
            notes.append(adjustment.note(before, variances))
        return variances, list(filter(None, notes))

    @cached_property
    def _moment_forecast(self) -> MomentForecast:
        return MomentForecast(self.filtered, self.multistep)

    @cached_property
    def _by_recursion(self) -> tuple[np.ndarray, list[str]]:
        return self._corrected(self._moment_forecast.variances, self._moment_forecast.headroom)

    @cached_property
    def _next(self) -> tuple[np.ndarray, list[str]]:
        return self._corrected(self.multistep.next_variances[:, None])

    @cached_property
    def _path_ceilings(self) -> np.ndarray:
        reference = np.maximum(self.multistep.next_variances, self._past.sample_variance)
        reference = (reference[:, None] * self._moment_forecast.headroom)[:, -1]
        return reference * (self._limits.path_ceiling**2 if self._limits else np.inf)

    def notes(self, method: str, *, own_mean: bool) -> list[str]:
        """Say what forecasts by ``method`` have capped, limited or rescaled; see `paths`."""
        recipe, filtered = self._recipe, self.filtered
        is_limited = self._limits is not None and self.horizon > 1 and not own_mean
        notes = list((self._by_recursion if is_limited else self._next)[1])
        is_paired = method != "analytic" and self.filtered.inputs.measure is not None
        is_paired |= method == "recursion" and self.filtered.resamples
        if (is_paired or method == "stratified") and (capped := filtered.empirical_noise.capped):
            notes.append(
                f"Of the days that paths are drawn from, {capped} had a residual or a measure "
                f"beyond {recipe.noise_cap:g} standard deviations, and were capped there."
            )
        notes += self._moment_forecast.notes() if is_limited else []
        notes += assumed_events(filtered, self.horizon)
        return notes + [caution.text for caution in self._cautions]

    @cached_property
    def _cautions(self) -> list[Caution]:
        return cautions(self.filtered, len(self.index))

    def warn_if_unsupported(self, origin: int | None = None) -> None:
        """Warn if the data up to an origin, by default the last, cannot support a forecast."""
        found = (
            self._cautions if origin is None else cautions(self.filtered, self.start + origin + 1)
        )
        for caution in found:
            if caution.is_warning:
                warn(caution.text, ForecastWarning)
        if message := shortfall_of_days(self.filtered, self.horizon):
            warn(message, ForecastWarning)

    @cached_property
    def means(self) -> np.ndarray:
        """The expected returns, a row an origin."""
        filtered, inputs = self.filtered, self.filtered.inputs
        y = inputs.returns.to_numpy()[: len(self.index)]
        x = None if inputs.x is None else self.future_values(inputs.x)
        errors = self._errors * filtered.calendar_scales(len(y))
        with np.errstate(over="ignore", invalid="ignore"):
            means = filtered.spec.mean.forecast(
                filtered.mean_params, y, errors, self.start, self.horizon, x
            )
        # NaN is no sign of it: that can come from a regressor's unknown future.
        if (np.abs(means) > 1e100).any():
            raise DivergenceError("The forecast diverged: the mean's autoregression is explosive.")
        return means

    def method(self, asked: str | None) -> str:
        """Return the method asked for, or else the exact one where it exists."""
        if asked is not None:
            return one_of("method", asked, ("analytic", "recursion", *SIMULATED))
        if self.horizon == 1 or self.filtered.is_linear:
            return "analytic"
        if self.is_anchored:
            return "recursion"
        return "stratified" if self.filtered.resamples else "simulation"

    def expected_variances(self, method: str = "analytic") -> np.ndarray:
        """Return the expected variances of the residuals: exact, or by the recursion."""
        variances = self._by_recursion[0] if method != "analytic" else self._exact()
        return variances if self.calendar_factors is None else variances * self.calendar_factors

    def _exact(self) -> np.ndarray:
        if self.horizon > 1 and self.filtered.inputs.measure is not None:
            raise ParameterError(
                "Analytic forecasts with a measure are not available for horizon > 1. Leave method "
                "out, or use 'recursion', 'stratified', 'simulation' or 'bootstrap'."
            )
        if self.horizon > 1 and self.is_anchored:
            raise ParameterError(
                "Analytic forecasts of the recommended model are not available for horizon > 1. "
                "Leave method out: its default, 'recursion', needs no simulation either."
            )
        expected = self.multistep.expected(self.filtered.spec.noise.downside(self.shape))
        return self._corrected(expected)[0]

    def through_mean(self, errors: np.ndarray) -> np.ndarray:
        """Return the surprises in the returns that residuals along the last axis bring."""
        return signal.lfilter(*self._polynomials, errors) if self._has_lags else errors

    def return_variances(self, variances: np.ndarray, *, cumulative: bool = False) -> np.ndarray:
        """Return the variances of the returns, or of their running sums, given the residuals'."""
        if not self._has_lags:
            return variances.cumsum(axis=-1) if cumulative else variances
        impulse = self.through_mean(np.eye(1, self.horizon)[0])
        weights = (impulse.cumsum() if cumulative else impulse) ** 2
        return signal.lfilter(weights, [1.0], variances)

    @cached_property
    def _standardized(self) -> np.ndarray:
        return self._errors / np.sqrt(self.past_variances)

    def past_noise(self, origin: int) -> np.ndarray:
        """Return the standardised residuals that were known at an origin."""
        return self._standardized[: self._known + origin]

    def check_resampling(self) -> None:
        """Raise unless every origin has enough residuals to draw from."""
        if self._known < FEWEST_RESIDUALS:
            raise DataError(
                f"Resampling needs {FEWEST_RESIDUALS} residuals up to the first origin, and there "
                f"are {self._known}. Use a later start."
            )

    def days(self, sign: int) -> Days:
        """Return the one-step forecasts of ``sign`` times each return, and of the next."""
        filtered, stop, earlier = self.filtered, len(self.index), slice(self._known)
        scales = filtered.calendar_scales(stop)
        returns = filtered.inputs.returns.to_numpy()[filtered.first : stop]
        factors = 1.0 if self.calendar_factors is None else self.calendar_factors[:, 0]
        mean = np.append((returns - self._errors * scales)[earlier], self.means[:, 0])
        past = (self._corrections[1] * scales**2)[earlier]
        variances = np.append(past, self._next[0][:, 0] * factors)
        return Days(sign * mean, np.sqrt(variances), sign * self._standardized, sign * returns)

    def warn_if_unstable(self, method: str) -> None:
        """Warn if a simulated mean is that of a process without a finite variance."""
        # The paper's leverage never has one. It warns when a path does run away.
        is_known = self.filtered.spec.equation.form.expected_news is not None
        if is_known and self.horizon > 1 and (cause := self.filtered.instability(method)):
            warn(
                f"The mean of the simulated variances is unreliable, and more so the further "
                f"ahead: {cause}. Use the median from forecast_interval, or auto_qarch.",
                ForecastWarning,
            )

    def warn_if_contradicted(self, p: float, sign: int = 1) -> None:
        """Warn if the fitted days plainly contradict the distribution, at ``p`` or at 1%."""
        if message := self.filtered.contradiction(p, sign) or self.filtered.contradiction(
            0.01, sign
        ):
            warn(message, ForecastWarning)

    def paths(
        self, origin: int, count: int, draw: Draw, *, own_mean: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return simulated residuals, their variances, and the mean variance at each step.

        With ``own_mean`` the paths' mean is to be the forecast: the noise decides it, even if the
        recursion otherwise would, and there is a warning if it is unreliable.
        """
        if self.is_anchored and not own_mean:
            errors, variances, means = self._anchored_paths(origin, count, draw)
        else:
            errors, variances, means = self._free_paths(origin, count, draw, own_mean)
        if self.calendar_factors is None:
            return errors, variances, means
        errors *= np.sqrt(factors := self.calendar_factors[origin])
        variances *= factors
        return errors, variances, means * factors

    def _free_paths(
        self, origin: int, count: int, draw: Draw, own_mean: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        errors, drivers = draw(origin, count)
        variances = np.empty(errors.shape)
        means = self.multistep.simulate(origin, errors, variances, drivers)
        if own_mean:
            self.multistep.warn_if_unreliable(variances, means)
        if not self._recipe.adjustments:
            return errors, variances, means
        # Each step is stretched as its mean is, so that risk and intervals agree with the forecast.
        ahead = Ahead(np.array([self._known + origin]))
        calibrated = corrected(means[None], self._corrections[0], ahead)[0]
        errors *= np.sqrt(calibrated / means)
        variances *= calibrated / means
        return errors, variances, calibrated

    def _anchored_paths(
        self, origin: int, count: int, draw: Draw
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Simulate within the recursion's limits, and stretch each step to its forecast."""
        noise, drivers = draw(origin, max(count, _FEWEST_STRETCHED))
        variances = np.empty(noise.shape)
        cap, scale = self._recipe.noise_cap, self._moment_forecast.news_scale
        seen = scale * np.clip(noise, -cap, cap)
        # Whatever the noise, each step's drivers have the mean size that the recursion assumed.
        drivers = seen if drivers is None else drivers
        sizes = np.abs(drivers).mean(axis=0)
        wanted = scale * np.abs(self.filtered.empirical_noise.drivers).mean()
        drivers = drivers * (wanted / np.where(sizes > 0, sizes, wanted))
        ceiling, forecast = self._path_ceilings[origin], self._by_recursion[0][origin]
        means = self.multistep.simulate(origin, seen, variances, drivers, ceiling)
        variances *= forecast / means
        noise *= np.sqrt(variances, out=seen)
        return _uncorrelated(noise)[:count], variances[:count], forecast

    def returns(self, origin: int, errors: np.ndarray) -> np.ndarray:
        """Return the returns along simulated paths of residuals."""
        return self.means[origin] + self.through_mean(errors)


def origin_of(filtered: Filtered, start: Position) -> int:
    """Return the position of a user's ``start``. A negative one counts from the last return."""
    index = filtered.inputs.returns.index
    if isinstance(start, Integral) and int(start) < 0:
        index = index[: filtered.inputs.observed.stop]
    return arch_private.position("start", start, index, filtered.stop - 1)


def _uncorrelated(errors: np.ndarray) -> np.ndarray:
    """Return residuals that, across the paths, have mean 0 and no correlation with earlier sums.

    That is so in expectation already. But among a thousand paths one long crash can add a sixth to
    the standard deviation of a year's return.
    """
    steps = np.ascontiguousarray((errors - errors.mean(axis=0)).T)
    totals = np.zeros(len(errors))
    for step in steps:
        if (spread := totals @ totals) > 0:
            step -= step @ totals / spread * totals
        totals += step
    return np.ascontiguousarray(steps.T)
