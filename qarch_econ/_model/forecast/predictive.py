"""Forecasts of returns from a run of origins: the mean and the variance together."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import signal

from qarch_econ._common.arguments import Seed, one_of, random_generator, whole_number
from qarch_econ._common.returns import label
from qarch_econ._common.warn import warn
from qarch_econ._model import arch_private
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.calibration import CALIBRATION_NOTE, calibration
from qarch_econ._model.forecast.tails import expanding_tails
from qarch_econ._process.multistep import MultiStep, check_size, checked_noise
from qarch_econ._process.pairs import LIMIT
from qarch_econ._process.process import check_positive
from qarch_econ.exceptions import DataError, DivergenceError, ForecastWarning, ParameterError

# Gives the noise of a number of paths, for the origin with a given number, and the roots that go
# with it if there is a measure.
Draw = Callable[[int, int], tuple[np.ndarray, np.ndarray | None]]
SIMULATED = ("simulation", "bootstrap", "stratified")

_FEWEST_RESIDUALS = 100


class Predictive:
    """The distribution of the next returns, from each origin from ``start`` to the last."""

    def __init__(
        self, filtered: Filtered, start: Any, horizon: int, x: Any = None, x_variance: Any = None
    ) -> None:
        specification, first, stop = filtered.specification, filtered.first, filtered.stop
        mean = specification.mean
        self.specification, self.horizon = specification, whole_number("horizon", horizon)
        self.index = mean.y.index[: mean.span.stop]
        self.start = arch_private.position("start", start, mean.y.index, stop - 1)
        if not first - 1 <= self.start < mean.span.stop:
            raise ParameterError(
                f"start must be from {label(self.index[max(first - 1, 0)])} to "
                f"{label(self.index[-1])}, where the fitted history is; got {start!r}."
            )
        self.origins = mean.span.stop - self.start
        check_size(self.origins, horizon)
        self._filtered, self._mean, self.shape = filtered, filtered.mean_params, filtered.shape
        self._errors = filtered.errors(mean.span.stop)
        self._known, self._x = self.start + 1 - first, x
        if x_variance is not None and specification.x_variance is None:
            raise ParameterError(
                "x_variance has no effect: this model's variance has no regressors."
            )
        self._x_variance = x_variance
        self._polynomial = mean.autoregression(self._mean)

    @cached_property
    def multistep(self) -> MultiStep:
        """The variance's side of the forecasts."""
        process, roots, shifts = self._filtered.process, self._filtered.roots(len(self.index)), None
        if (regressors := self.specification.x_variance) is not None:
            future = regressors.future(self._x_variance, self.start, self.horizon)
            shifts = np.tensordot(process.equation.coefficients(process.values), future, 1)
        return MultiStep(process, self._errors, self._known, self.horizon, roots, shifts)

    def at(self, params: np.ndarray, strength: float) -> "Predictive":
        """Return the forecasts at other parameters, with this calibration at some ``strength``."""
        filtered = self._filtered.at(params)
        other = Predictive(filtered, self.start, self.horizon, self._x, self._x_variance)
        if self.specification.calibrate:
            # A calibration of their own would undo the parameters' error in the level.
            factors, addition = self._calibration
            other._calibration = (factors**strength, addition * strength)
        return other

    @cached_property
    def past_variances(self) -> np.ndarray:
        """The variance of each residual from the first fitted one, before any calibration."""
        variances = self.multistep.variances[:-1] + self._filtered.shifts(len(self.index))
        check_positive(variances, "on these data")
        return variances

    @cached_property
    def _calibration(self) -> tuple[np.ndarray, float]:
        first, stop = self._filtered.estimate.span
        return calibration(self._errors, self.past_variances, stop - first)

    def _calibrated(self, variances: np.ndarray, origins: int | slice) -> np.ndarray:
        if not self.specification.calibrate:
            return variances
        factors, addition = self._calibration
        return factors[self._known :, None][origins] * variances + addition

    def notes(self, method: str) -> list[str]:
        """Say what forecasts by ``method`` have capped or rescaled."""
        notes = [CALIBRATION_NOTE] if self.specification.calibrate else []
        is_paired = method != "analytic" and self.specification.measure is not None
        if (is_paired or method == "stratified") and (capped := self._filtered.pairs.capped):
            notes.append(
                f"Of the days that paths are drawn from, {capped} had a residual or a measure "
                f"beyond {LIMIT:g} standard deviations, and were capped there."
            )
        return notes

    @cached_property
    def means(self) -> np.ndarray:
        """The expected returns, a row an origin."""
        with np.errstate(over="ignore", invalid="ignore"):
            means = self.specification.mean.forecast(self._mean, self.start, self.horizon, self._x)
        # NaN is no sign of it: that can come from a regressor's unknown future.
        if (np.abs(means) > 1e100).any():
            raise DivergenceError("The forecast diverged: the mean's autoregression is explosive.")
        return means

    def method(self, asked: str | None) -> str:
        """Return the method asked for, or else the exact one where it exists."""
        if asked is not None:
            return one_of("method", asked, ("analytic", *SIMULATED))
        if self.horizon == 1 or self._filtered.is_linear:
            return "analytic"
        return "stratified" if self.specification.resamples else "simulation"

    def expected_variances(self) -> np.ndarray:
        """Return the exact expected variances of the residuals."""
        if self.horizon > 1 and self.specification.measure is not None:
            raise ParameterError(
                "Analytic forecasts with a measure are not available for horizon > 1. Leave method "
                "out, or use 'stratified', 'simulation' or 'bootstrap'."
            )
        expected = self.multistep.expected(self.specification.noise.downside(self.shape))
        return self._calibrated(expected, slice(None))

    def through_mean(self, errors: np.ndarray) -> np.ndarray:
        """Return the surprises in the returns that residuals along the last axis bring."""
        if len(self._polynomial) == 1:
            return errors
        return signal.lfilter([1.0], self._polynomial, errors)

    def return_variances(self, variances: np.ndarray, *, cumulative: bool = False) -> np.ndarray:
        """Return the variances of the returns, or of their running sums, given the residuals'."""
        if len(self._polynomial) == 1:
            return variances.cumsum(axis=-1) if cumulative else variances
        impulse = self.through_mean(np.eye(1, self.horizon)[0])
        weights = (impulse.cumsum() if cumulative else impulse) ** 2
        return signal.lfilter(weights, [1.0], variances)

    @cached_property
    def _standardized(self) -> np.ndarray:
        if self._known < _FEWEST_RESIDUALS:
            raise DataError(
                f"Resampling needs {_FEWEST_RESIDUALS} residuals up to the first origin, and there "
                f"are {self._known}. Use a later start."
            )
        return self._errors / np.sqrt(self.past_variances)

    def past_noise(self, origin: int) -> np.ndarray:
        """Return the standardised residuals that were known at an origin."""
        return self._standardized[: self._known + origin]

    def record(self, p: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the one-step historical value at risk of each past return, and the returns.

        Each figure is from the residuals before it, and NaN while they are too few.
        """
        first, variances = max(_FEWEST_RESIDUALS, math.ceil(1 / p)), self.past_variances
        returns = self.specification.mean.y.to_numpy()[self._filtered.first : len(self.index)]
        if self.specification.calibrate:
            variances = self._calibration[0][:-1] * variances + self._calibration[1]
        quantiles = np.full(len(returns), np.nan)
        if first < len(returns):
            quantiles[first:] = expanding_tails(self._standardized[:-1], first, p)[0]
        return self._errors - returns - np.sqrt(variances) * quantiles, returns

    def warn_if_contradicted(self, p: float) -> None:
        """Warn if the fitted days plainly contradict the distribution, at ``p`` or at 1%."""
        if message := self._filtered.contradiction(p) or self._filtered.contradiction(0.01):
            warn(message, ForecastWarning)

    def generator(self, seed: Seed) -> np.random.Generator:
        """Return the source of randomness, which for some models repeats unless told otherwise."""
        return random_generator(0 if seed is None and self.specification.resamples else seed)

    def sampler(self, method: str, seed: Seed) -> Draw:
        """Return the source of noise of a simulated ``method``."""
        rng = self.generator(seed)
        if method == "stratified":
            deal = cache(lambda paths: self._filtered.pairs.stratified(paths, self.horizon, rng))
            return lambda _, paths: (deal(paths)[0].copy(), deal(paths)[1])
        if method == "bootstrap":
            return self._paired(lambda origin, size: rng.choice(self.past_noise(origin), size))
        return self._paired(lambda _, size: self.specification.noise.draw(self.shape, size, rng))

    def sampler_of(self, rng: Callable[[tuple[int, int]], Any]) -> Draw:
        """Return a source of noise that calls a user's function."""
        return self._paired(lambda _, size: checked_noise(rng(size), size))

    def _paired(self, source: Callable[[int, tuple[int, int]], np.ndarray]) -> Draw:
        def draw(origin: int, paths: int) -> tuple[np.ndarray, np.ndarray | None]:
            noise = source(origin, (paths, self.horizon))
            return noise, self._filtered.partners(noise)

        return draw

    def paths(
        self, origin: int, count: int, draw: Draw
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return simulated residuals, their variances, and the mean variance at each step."""
        errors, roots = draw(origin, count)
        variances = np.empty(errors.shape)
        means = self.multistep.simulate(origin, errors, variances, roots)
        if not self.specification.calibrate:
            return errors, variances, means
        # Each step is stretched as its mean is, so that risk and intervals agree with the forecast.
        calibrated = self._calibrated(means, origin)
        errors *= np.sqrt(calibrated / means)
        variances *= calibrated / means
        return errors, variances, calibrated

    def returns(self, origin: int, errors: np.ndarray) -> np.ndarray:
        """Return the returns along simulated paths of residuals."""
        return self.means[origin] + self.through_mean(errors)
