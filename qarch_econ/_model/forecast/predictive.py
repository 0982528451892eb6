"""Forecasts of returns from a run of origins: the mean and the variance together."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import signal

from qarch_econ._common.arguments import (
    ForecastMethod,
    Future,
    Position,
    SimulatedMethod,
    one_of,
    whole_number,
)
from qarch_econ._common.dates import dates_in, label, stamped_like
from qarch_econ._common.messages import option, warn
from qarch_econ._inputs.regressors import EQUATIONS, Regressors
from qarch_econ._model import arch_private
from qarch_econ._model.adjustments import Adjustment, Ahead, Correction, Past
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.cautions import Caution, cautions
from qarch_econ._model.forecast.future import future_values
from qarch_econ._model.forecast.targets import assumed_events, given_dates, shortfall_of_days
from qarch_econ._process.multistep import MultiStep, check_size
from qarch_econ._process.process import check_positive
from qarch_econ._risk.figures import Days
from qarch_econ._risk.tails import FEWEST_RESIDUALS
from qarch_econ.exceptions import DataError, DivergenceError, ForecastWarning, ParameterError

# Gives the noise of a number of paths, for the origin with a given number, and the drivers that go
# with it if there is a measure.
Draw = Callable[[int, int], tuple[np.ndarray, np.ndarray | None]]
SIMULATED, METHODS = get_args(SimulatedMethod), get_args(ForecastMethod)

# Up to this `variance_gain` the recursion is usually within 2% of the true mean.
_STRAINED = 0.3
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
        self._recipe, self.limits = filtered.spec.recipe, filtered.limits
        # Those of the steps after the data, once dated regressors have told them.
        self.dates_ahead: pd.DatetimeIndex | None = None

    def future_values(self, regressors: Regressors) -> np.ndarray:
        """Return the regressors' future values, as columns by origins by steps."""
        origins = range(self.start, len(self.index))
        given = self._future.get(regressors.name)
        expected = given_dates(self.filtered, self.horizon)
        values, dates = future_values(regressors, given, origins, self.horizon, expected)
        if dates is not None and len(dates) == self.horizon:
            dates = stamped_like(dates, dates_in(self.index))
            if self.dates_ahead is not None and not dates.equals(self.dates_ahead):
                raise DataError("x and x_variance have different dates for the steps ahead.")
            self.dates_ahead = dates
        return values

    def __getstate__(self) -> dict[str, Any]:
        # It holds an address that is good only in this process.
        return {name: value for name, value in vars(self).items() if name != "multistep"}

    @cached_property
    def multistep(self) -> MultiStep:
        """The state of the variance recursion at each origin."""
        process, exogenous = self.filtered.process, None
        if (regressors := self.filtered.inputs.x_variance) is not None:
            coefficients = process.equation.coefficients(process.values)
            exogenous = np.tensordot(coefficients, self.future_values(regressors), 1)
        drivers = self.filtered.drivers(len(self.index))
        errors = self.filtered.damped(self._errors)
        return MultiStep(process, errors, self._known, self.horizon, drivers, exogenous)

    @cached_property
    def calendar_factors(self) -> np.ndarray | None:
        """The calendar's factors by origin and step, or None. The recursion leaves them out."""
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
        if self.limits:  # And so would moments of their own.
            filtered.empirical_noise = self.filtered.empirical_noise
        return other

    def without_limits(self) -> "Predictive":
        """Return the forecasts of a stress test, in which nothing holds the paths back."""
        other = Predictive(self.filtered, self.start, self.horizon, **self._future)
        other._recipe, other.limits = self._recipe.without(self.limits), None
        return other

    @cached_property
    def past_variances(self) -> np.ndarray:
        """The variance of each residual from the first fitted one, before any calibration."""
        variances = self.multistep.variances[:-1] + self.filtered.exogenous(len(self.index))
        check_positive(variances, "on these data")
        return variances

    @cached_property
    def _past(self) -> Past:
        return self.filtered.past(
            self._errors, self.past_variances, self.multistep.next_variances[-1]
        )

    @cached_property
    def _corrections(self) -> tuple[dict[Adjustment, Correction], np.ndarray]:
        """The corrections, and the one-step forecast of each residual under them."""
        return self._recipe.corrections(self._past)

    def _corrected(
        self, variances: np.ndarray, origins: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[str]]:
        """Apply the recipe's corrections, by default from every origin. Also return their notes."""
        rows = np.arange(self.origins) if origins is None else origins
        headroom = self._headroom[rows, : variances.shape[1]] if self._has_regressors else 1.0
        notes, ahead = [], Ahead(self._known + rows, headroom)
        for adjustment, correction in self._corrections[0].items():
            before, variances = variances, correction(variances, ahead)
            notes.append(adjustment.note(before, variances))
        return variances, list(filter(None, notes))

    @property
    def _has_regressors(self) -> bool:
        return bool(self.filtered.spec.equation.regressors)

    @cached_property
    def _headroom(self) -> np.ndarray:
        """The factor by which future regressors raise the ceilings, by origin and step."""
        # Regressors raise the variance as a larger a would: in the end, in proportion.
        filtered, intercept = self.filtered, self.filtered.values["a"]
        usual = intercept + np.abs(filtered.exogenous(filtered.estimate.span[1])).mean()
        rise = np.fmax.accumulate((intercept + self.multistep.exogenous) / usual, axis=1)
        return np.fmax(rise, 1.0)

    @cached_property
    def _next(self) -> tuple[np.ndarray, list[str]]:
        return self._corrected(self.multistep.next_variances[:, None])

    @cached_property
    def _expected(self) -> tuple[np.ndarray, list[str]]:
        """The corrected expected variances, a row an origin, and notes on them."""
        filtered, multistep, limits = self.filtered, self.multistep, self.limits
        if self.horizon == 1:
            return self._next
        if filtered.is_linear:
            return self._corrected(multistep.exactly(filtered.spec.noise.downside(self.shape)))
        if limits is None:
            return self._by_level()
        free = filtered.feedback(self.horizon, filtered.typical_news_share)
        held = limits.held(filtered.process.terms, free)
        variances, notes = self._corrected(multistep.by_recursion(held))
        return variances, notes + limits.feedback_notes(filtered.news_scale, free, held)

    def _by_level(self) -> tuple[np.ndarray, list[str]]:
        """Run the recursion for a typical day and for a crisis, and weigh them by the level."""
        filtered, multistep, usual = self.filtered, self.multistep, self.filtered.typical_news_share
        typical, crisis = (
            multistep.by_recursion(filtered.feedback(self.horizon, share)) for share in (usual, 1.0)
        )
        intercepts = (filtered.values["a"] + multistep.exogenous).cumsum(axis=1)
        with np.errstate(all="ignore"):
            weights = (1 - intercepts / typical.cumsum(axis=1) - usual) / max(1 - usual, 1e-9)
            variances = typical * (crisis / typical) ** weights.clip(0, 1)
        multistep.check_contained(variances, lambda: filtered.default_moments)
        doubts = []
        is_rising = (variances[:, -1] > 2 * variances[:, 0]).any()
        if is_rising and (cause := filtered.instability(filtered.default_noise)):
            doubts.append(f"The forecast grows without limit: {cause}.")
        elif filtered.variance_gain(self.horizon) > _STRAINED:
            doubts.append(
                "The volatility of volatility is a large part of this forecast, and the recursion "
                "only approximates it: the last steps' variance may be 10% out, and more after a "
                "crash. To check it, forecast with method='simulation' and many paths."
            )
        for doubt in doubts:
            warn(doubt, ForecastWarning)
        variances, notes = self._corrected(variances)
        return variances, notes + doubts

    def notes(self, method: str) -> list[str]:
        """Say what forecasts by ``method`` have capped, limited or rescaled."""
        filtered = self.filtered
        notes = list((self._expected if self.limits or method == "recursion" else self._next)[1])
        noise = filtered.default_noise if method == "recursion" else method
        uses_days = noise == "stratified" or (noise != "analytic" and filtered.inputs.measure)
        if uses_days and (capped := filtered.empirical_noise.capped):
            notes.append(
                f"Of the days that paths are drawn from, {capped} had a residual or a measure "
                f"beyond {self._recipe.noise_cap:g} standard deviations, and were capped there."
            )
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
        """Return the method asked for, if it applies, or else the default."""
        filtered, equation = self.filtered, self.filtered.spec.equation
        default = filtered.default_method(self.horizon)
        method = default if asked is None else one_of("method", asked, METHODS)
        applies = {"analytic": default == "analytic", "recursion": filtered.has_recursion}
        if not applies.get(method, True):
            name = option("forecast_method", "method")
            measure = " with a measure" * (filtered.inputs.measure is not None)
            raise ParameterError(
                f"{name}={method!r} is not available for {equation.name}{measure} at horizon "
                f"{self.horizon}. Leave it out: the default is {default!r}."
            )
        return method

    def expected_variances(self) -> np.ndarray:
        """Return the expected variances of the residuals, a row an origin."""
        variances = self._expected[0]
        return variances if self.calendar_factors is None else variances * self.calendar_factors

    def through_mean(self, errors: np.ndarray) -> np.ndarray:
        """Pass residuals along the last axis through the mean's ARMA filter."""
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
        is_judged = self.filtered.has_recursion and self.limits is None and self.horizon > 1
        if is_judged and (cause := self.filtered.instability(method)):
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
        self, origin: int, count: int, draw: Draw
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return simulated residuals, their variances, and the mean variance at each step.

        Each step is stretched so that its mean has the recipe's corrections. Under limits that
        mean is the recursion's, so risk figures and bands agree with the forecast.
        """
        limits = self.limits
        noise, drivers = draw(origin, max(count, _FEWEST_STRETCHED) if limits else count)
        noise, drivers = (
            np.asfortranarray(noise),
            drivers if drivers is None else np.asfortranarray(drivers),
        )
        variances = np.empty_like(noise)
        if limits is None:
            simulated = self.multistep.simulate(origin, noise, variances, drivers)
            means = self._corrected(simulated[None], np.array([origin]))[0][0]
        else:
            seen, drivers = self._limited(noise, drivers)
            reference = max(self.multistep.next_variances[origin], self._past.sample_variance)
            ceiling = limits.path_ceiling**2 * reference * self._headroom[origin, -1]
            simulated = self.multistep.simulate(origin, seen, variances, drivers, ceiling)
            means = self._expected[0][origin]
            noise *= np.sqrt(variances, out=seen)
        if self._recipe.adjustments:
            noise *= np.sqrt(means / simulated)
            variances *= means / simulated
        if limits:
            noise = _uncorrelated(noise)
        if self.calendar_factors is not None:
            noise *= np.sqrt(factors := self.calendar_factors[origin])
            variances *= factors
            means = means * factors
        return noise[:count], variances[:count], means

    def _limited(
        self, noise: np.ndarray, drivers: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the noise and the drivers as they move the variance, within the limits."""
        cap, scale = self._recipe.noise_cap, self.filtered.news_scale
        seen = scale * np.clip(noise, -cap, cap)
        # Whatever the noise, each step's drivers have the mean size that the recursion assumed.
        drivers = seen if drivers is None else drivers
        sizes = np.abs(drivers).mean(axis=0)
        wanted = scale * np.abs(self.filtered.empirical_noise.drivers).mean()
        return seen, drivers * (wanted / np.where(sizes > 0, sizes, wanted))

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
    """Give residuals, in place, mean 0 and no correlation with earlier sums across the paths.

    That is so in expectation already. But among a thousand paths one long crash can add a sixth to
    the standard deviation of a year's return.
    """
    errors -= errors.mean(axis=0)
    totals = np.zeros(len(errors))
    for step in errors.T:
        if (spread := totals @ totals) > 0:
            step -= step @ totals / spread * totals
        totals += step
    return errors
