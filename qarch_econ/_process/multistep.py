"""Variance forecasts from a run of origins, exact or by simulated paths."""

import math
from typing import Any

import numpy as np

from qarch_econ._common.warn import warn
from qarch_econ._process.compiler import call_news, compiled
from qarch_econ._process.kernel import kernel_values
from qarch_econ._process.process import DIVERGED, Process
from qarch_econ._process.recursion import State, advance, convolve, variance_of
from qarch_econ.exceptions import ForecastWarning, ParameterError, SizeLimitError

MAX_HORIZON = 10_000
# Origins times horizon, times paths if they are kept. Up to five arrays have this size.
MAX_CELLS = 100_000_000
MAX_SIMULATED_STEPS = 20_000_000_000
_LANES = 64


def check_size(origins: int, horizon: int, paths: int = 1, *, kept: bool = False) -> None:
    """Refuse a forecast that is past the limits, before any memory is taken."""
    if horizon > MAX_HORIZON:
        raise SizeLimitError(f"horizon is {horizon:,}; the limit is {MAX_HORIZON:,}.")
    steps = origins * horizon * paths
    request = f"{origins:,} origins x {horizon:,} steps x {paths:,} paths"
    if max(origins, paths) * horizon > MAX_CELLS or steps > MAX_SIMULATED_STEPS:
        raise SizeLimitError(
            f"The forecast of {request} is past the limits of {MAX_CELLS:,} values in memory and "
            f"{MAX_SIMULATED_STEPS:,} steps. Use a later start, or fewer steps or simulations."
        )
    if kept and steps > MAX_CELLS:
        raise SizeLimitError(
            f"Keeping {request} is past the limit of {MAX_CELLS:,} values. Pass paths=False to "
            "QARCHResult.forecast to keep only the means, or use fewer origins or simulations."
        )


def checked_noise(draws: Any, size: tuple[int, ...]) -> np.ndarray:
    """Return a copy of what a user's ``rng`` drew."""
    noise = np.array(draws, dtype=float, order="C")
    if noise.shape != size or not np.isfinite(noise).all():
        raise ParameterError(f"rng must return finite numbers in the shape asked for, {size}.")
    return noise


class MultiStep:
    """What the past adds to each step ahead, from every origin.

    The first origin has seen ``known`` of the ``errors``, and the last has seen them all. The
    kernel's sum at a future step is this share of the past, plus the news since the origin.
    """

    def __init__(self, process: Process, errors: np.ndarray, known: int, horizon: int) -> None:
        self._process, self._may_warn = process, process.equation.form.explosive
        self._state = process.start(len(errors) + horizon)
        self._kernel = kernel_values(np.arange(horizon + 3.0), *process.values[2:4])
        origins = len(errors) - known + 1
        self._sums, self._trends = np.zeros((origins, horizon)), np.zeros(origins)
        # Step h from origin i has the same length of history as step 0 from origin i + h.
        # They are counted from the start, so that their rounding does not depend on the origins.
        self._counts = process.counts(self._state, 0, known + origins + horizon)[known:].copy()
        earlier = process.run(self._state, errors[:known], is_noise=False)
        later, rest = np.zeros(origins), np.array(errors[known:], dtype=float)
        _look_ahead(self._state, rest, self._counts, self._sums, self._trends, later)
        # The variance of each residual, then of the next; and from each origin, the next.
        self.variances = np.concatenate((earlier[:-1], later))
        self.next_variances = later

    def expected(self, downside: float) -> np.ndarray:
        """Return exact forecasts, given the share of the noise's variance that lies below zero."""
        equation, values = self._process.equation, self._process.values
        horizon = self._sums.shape[1]
        multiple = 1.0 if horizon == 1 else equation.news_multiple(values, downside)
        if multiple is None:
            raise ParameterError(
                f"Analytic forecasts of {equation.name} are not available for horizon > 1. Use "
                "method='simulation' or 'bootstrap'."
            )
        a, b = values[:2]
        forecasts = np.empty(self._sums.shape)
        forecasts[:, 0] = self.next_variances
        backwards = multiple * self._kernel[:horizon][::-1]
        limit = DIVERGED * self.next_variances
        for step in range(1, horizon):
            total = self._sums[:, step] + forecasts[:, :step] @ backwards[-step:]
            forecasts[:, step] = a + b * total / self._counts[step : step + len(total)]
            if b * multiple > 1 and (forecasts[:, step] > limit).any():
                raise self._process.divergence(f"The forecast diverged at step {step + 1}")
        return forecasts

    def simulate(self, origin: int, noise: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Fill ``variances`` with paths from one origin, and return their mean at each step.

        ``noise`` has a row a path, and becomes the residuals.
        """
        past = (self._sums[origin], self._counts[origin:], self._trends[origin])
        means = np.zeros(noise.shape[1])
        _simulate_paths(self._state, self._kernel, *past, noise, variances, means)
        means[0] = self.next_variances[origin]
        contained = means < DIVERGED * max(means[0], self._process.backcast) / len(noise)
        if not contained.all():
            raise self._process.divergence(
                f"The forecast diverged at step {contained.argmin() + 1}"
            )
        if self._may_warn and len(noise) >= 100:
            dominated = variances.max(axis=0) > 0.25 * len(noise) * means
            if dominated.any():
                self._may_warn = False
                warn(
                    f"From step {dominated.argmax() + 1} one path on its way to diverging makes up "
                    "over a quarter of the mean variance, which is therefore unreliable. Use a "
                    "shorter horizon, or leverage='threshold' or 'trend'.",
                    ForecastWarning,
                )
        return means


@compiled
def _look_ahead(
    state: State,
    errors: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    trends: np.ndarray,
    variances: np.ndarray,
) -> None:
    no_news, scratch = np.zeros(sums.shape[1]), np.zeros(len(state.sums))
    # For a literal False, numba would compile `advance` a second time.
    is_noise = np.bool_(False)
    for origin in range(len(sums)):
        for node in range(len(scratch)):
            scratch[node] = state.sums[node]
        convolve(state.memory, scratch, no_news, sums[origin : origin + 1])
        trends[origin] = state.trend[0]
        advance(state, errors[origin : origin + 1], is_noise, counts[origin:], variances[origin:])


@compiled
def _simulate_paths(
    state: State,
    kernel: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
    trend: float,
    noise: np.ndarray,
    variances: np.ndarray,
    means: np.ndarray,
) -> None:
    """Take a batch of paths through each step together, so that the loops vectorise."""
    terms, address, parameters = state.terms, state.news, state.news_parameters
    paths, horizon = noise.shape
    news, slopes = np.zeros((horizon + 3, _LANES)), np.zeros((1, 1 + len(parameters)))
    totals, trends, errors = np.zeros(_LANES), np.zeros(_LANES), np.zeros(_LANES)
    for first in range(0, paths, _LANES):
        lanes, shocks, kept = min(_LANES, paths - first), noise[first:], variances[first:]
        for lane in range(_LANES):
            trends[lane] = trend
        for step in range(horizon):
            past = sums[step] / counts[step] if counts[step] > 0 else terms.opening
            for lane in range(_LANES):
                totals[lane] = past
            # Four lags a pass; the three rows of zeros before the first news round it off.
            for lag in range(0, step, 4):
                row, share = max(step - 1 - lag, 0), 1 / counts[step]
                one, two = share * kernel[lag], share * kernel[lag + 1]
                three, four = share * kernel[lag + 2], share * kernel[lag + 3]
                for lane in range(_LANES):
                    near = one * news[row + 3, lane] + two * news[row + 2, lane]
                    totals[lane] += near + three * news[row + 1, lane] + four * news[row, lane]
            for lane in range(_LANES):
                totals[lane] = variance_of(terms, totals[lane], trends[lane])
            for lane in range(_LANES):
                errors[lane] = math.sqrt(totals[lane])
            total = 0.0
            for lane in range(lanes):
                variance, error = totals[lane], errors[lane] * shocks[lane, step]
                shocks[lane, step], kept[lane, step] = error, variance
                trends[lane] = terms.trend_decay * trends[lane] + terms.trend_gain * error
                news[step + 3, lane] = call_news(address, error, parameters, slopes, 0)
                total += variance
            if terms.delta != 2:
                for lane in range(lanes):
                    news[step + 3, lane] **= terms.delta / 2
            means[step] += total / paths
