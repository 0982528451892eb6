"""Forecasts of returns from a run of origins: the mean and the variance together."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ._common.returns import label
from qarch_econ._model import arch_private
from qarch_econ._model.filtered import Filtered
from qarch_econ._process.multistep import MultiStep, check_size, checked_noise
from qarch_econ.exceptions import DataError, DivergenceError, ParameterError

# Gives the noise of a number of paths, for the origin with a given number.
Draw = Callable[[int, int], np.ndarray]

_FEWEST_RESIDUALS = 100


class Predictive:
    """The distribution of the next returns, from each origin from ``start`` to the last."""

    def __init__(self, filtered: Filtered, start: Any, horizon: int, x: Any = None) -> None:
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
        self._mean, self._variance = filtered.mean_params, filtered.values
        self.shape, self._process = filtered.shape, filtered.process
        self._errors = filtered.errors(mean.span.stop)
        self._known, self._x = self.start + 1 - first, x
        self._polynomial = mean.autoregression(self._mean)

    @cached_property
    def multistep(self) -> MultiStep:
        """The variance's side of the forecasts."""
        return MultiStep(self._process, self._errors, self._known, self.horizon)

    @cached_property
    def means(self) -> np.ndarray:
        """The expected returns, a row an origin."""
        with np.errstate(over="ignore", invalid="ignore"):
            means = self.specification.mean.forecast(self._mean, self.start, self.horizon, self._x)
        if not np.abs(means).max() < 1e100:
            raise DivergenceError("The forecast diverged: the mean's autoregression is explosive.")
        return means

    def method(self, asked: str | None) -> str:
        """Return the method asked for, or else the exact one where it exists."""
        if asked is not None:
            return one_of("method", asked, ("analytic", "simulation", "bootstrap"))
        multiple = self.specification.equation.news_multiple(self._variance, 0.5)
        return "analytic" if self.horizon == 1 or multiple is not None else "simulation"

    def expected_variances(self) -> np.ndarray:
        """Return the exact expected variances of the residuals."""
        return self.multistep.expected(self.specification.noise.downside(self.shape))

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
        return self._errors / np.sqrt(self.multistep.variances[:-1])

    def past_noise(self, origin: int) -> np.ndarray:
        """Return the standardised residuals that were known at an origin."""
        return self._standardized[: self._known + origin]

    def sampler(self, rng: np.random.Generator, *, resample: bool) -> Draw:
        """Return a source of noise: past residuals, or else the fitted distribution."""
        if resample:
            return lambda origin, paths: rng.choice(self.past_noise(origin), (paths, self.horizon))
        return lambda _, paths: self.specification.noise.draw(
            self.shape, (paths, self.horizon), rng
        )

    def sampler_of(self, rng: Callable[[tuple[int, int]], Any]) -> Draw:
        """Return a source of noise that calls a user's function."""
        return lambda _, paths: checked_noise(rng((paths, self.horizon)), (paths, self.horizon))

    def paths(
        self, origin: int, count: int, draw: Draw
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return simulated residuals, their variances, and the mean variance at each step."""
        errors = draw(origin, count)
        variances = np.empty(errors.shape)
        return errors, variances, self.multistep.simulate(origin, errors, variances)

    def returns(self, origin: int, errors: np.ndarray) -> np.ndarray:
        """Return the returns along simulated paths of residuals."""
        return self.means[origin] + self.through_mean(errors)
