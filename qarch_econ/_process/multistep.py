"""Variance forecasts from a run of origins, exact or by simulated paths."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qarch_econ._common.messages import option, warn
from qarch_econ._process.compiler import call_news, compiled
from qarch_econ._process.expectation import Feedback, NewsMoments, expected_variances
from qarch_econ._process.kernel import faded_weights, kernel_values
from qarch_econ._process.process import DIVERGED, Process, check_positive, plain
from qarch_econ._process.recursion import State, advance, next_trend, raise_each, variance_of
from qarch_econ._process.stability import unreliable_mean
from qarch_econ.exceptions import ForecastWarning, ParameterError, SizeLimitError

MAX_HORIZON = 10_000
# Origins times horizon, times paths if they are kept. Up to five arrays have this size.
MAX_CELLS = 100_000_000
MAX_SIMULATED_STEPS = 20_000_000_000
# Paths go through each step in batches of this many, so that the loops vectorise.
LANES = 64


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


def checked_noise(draws: ArrayLike, size: tuple[int, ...]) -> np.ndarray:
    """Return a copy of what a user's ``rng`` drew."""
    noise = np.array(draws, dtype=float, order="C")
    if noise.shape != size or not np.isfinite(noise).all():
        raise ParameterError(f"rng must return finite numbers in the shape asked for, {size}.")
    return noise


class MultiStep:
    """The kernel's sums of past news at each step ahead, and the forecasts that follow.

    The first origin has seen ``known`` of the ``errors``, and the last has seen them all. The
    kernel's sum at a future step is this share of the past, plus the news since the origin.
    ``exogenous`` has what regressors add, by origin and step; `variances` is without them.
    """

    def __init__(
        self,
        process: Process,
        errors: np.ndarray,
        known: int,
        horizon: int,
        drivers: np.ndarray | None = None,
        exogenous: np.ndarray | None = None,
    ) -> None:
        self._process, self._has_warned = process, False
        self._state = state = process.start(len(errors) + horizon)
        q_m, t_m = process.values["q_m"], process.values["t_m"]
        self._kernel = kernel_values(np.arange(horizon + 3.0), q_m, t_m)
        origins = len(errors) - known + 1
        self._sums, self._trends = np.zeros((origins, horizon)), np.zeros(origins)
        # Step h from origin i has the same length of history as step 0 from origin i + h.
        # They are counted from the start, so that their rounding does not depend on the origins.
        self._counts = process.counts(state, 0, known + origins + horizon)[known:].copy()
        drivers = errors if drivers is None else drivers
        earlier = process.run(state, errors[:known], drivers[:known], is_noise=False)
        later, rest = np.zeros(origins), (plain(errors[known:]), plain(drivers[known:]))
        faded = faded_weights(state.memory, horizon)
        _look_ahead(state, *rest, self._counts, *faded, self._sums, self._trends, later)
        # The variance of each residual, then of the next; and from each origin, the next.
        self.variances = np.concatenate((earlier[:-1], later))
        self.exogenous = np.zeros(self._sums.shape) if exogenous is None else plain(exogenous)
        self.next_variances = later + self.exogenous[:, 0]
        check_positive(self.next_variances, "in the forecast")

    def exactly(self, downside: float) -> np.ndarray:
        """Return exact forecasts, given the share of the noise's variance that lies below zero."""
        equation, horizon = self._process.equation, self.exogenous.shape[1]
        if horizon == 1:
            return self.next_variances[:, None]
        if (multiple := equation.news_multiple(self._process.values, downside)) is None:
            raise ParameterError(
                f"Analytic forecasts of {equation.name} are not available for horizon > 1. Use "
                f"{option('forecast_method', 'method')}='simulation' or 'bootstrap'."
            )
        forecasts = self.by_recursion(Feedback(multiple, 0.0, *np.zeros((2, horizon))))
        self.check_contained(forecasts, lambda: NewsMoments.linear(multiple))
        return forecasts

    def by_recursion(self, feedback: Feedback) -> np.ndarray:
        """Return the expected variances under some ``feedback``, a row an origin."""
        past = (self._sums, self._counts, self._trends, self._state.opening)
        forecasts = expected_variances(
            self._state.terms, feedback, self._kernel, past, self.exogenous
        )
        forecasts[:, 0] = self.next_variances
        check_positive(forecasts, "in the forecast")
        return forecasts

    def simulate(
        self,
        origin: int,
        noise: np.ndarray,
        variances: np.ndarray,
        drivers: np.ndarray | None = None,
        ceiling: float = math.inf,
    ) -> np.ndarray:
        """Fill ``variances`` with paths from one origin, and return their mean at each step.

        ``noise`` has a row a path, and becomes the residuals. ``drivers`` are standardised like it.
        All three are best in Fortran's order, with each step's paths side by side.
        """
        past = (self._sums[origin], self._counts[origin:], self._trends[origin])
        exogenous = self.exogenous[origin]
        means = np.zeros(noise.shape[1])
        draws = (noise.T, (noise if drivers is None else drivers).T)
        room = (np.zeros((len(self._kernel), LANES)), np.empty(LANES), np.empty(LANES))
        given = (*past, exogenous, ceiling, *draws)
        _simulate_paths(self._state, self._kernel, *given, *room, variances.T, means)
        means[0] = self.next_variances[origin]
        if (exogenous < 0).any():
            check_positive(variances, "on a path of the forecast")
        # One path that diverges raises the mean by its share.
        totals = np.append(means[0], len(noise) * means[1:])
        self.check_contained(totals, lambda: self._drawn(noise, variances, drivers), origin)
        if self._process.equation.form.explosive:
            # Here a runaway spoils the tails too, so bands and risk figures warn as well.
            self.warn_if_unreliable(variances, means)
        return means

    def check_contained(
        self, means: np.ndarray, moments: Callable[[], NewsMoments], origin: int | None = None
    ) -> None:
        """Raise if mean variances, from all origins or one, have run away.

        They may be NaN where a regressor's future is unknown.
        """
        exogenous = self.exogenous if origin is None else self.exogenous[origin]
        limit = DIVERGED * np.maximum(means[..., :1], self._process.backcast)
        diverged = ~(means < limit) & ~np.isnan(exogenous.cumsum(axis=-1))
        if diverged.any():
            where = f"The forecast diverged at step {np.nonzero(diverged)[-1].min() + 1}"
            raise self._process.divergence(where, moments())

    def _drawn(
        self, errors: np.ndarray, variances: np.ndarray, drivers: np.ndarray | None
    ) -> NewsMoments:
        """Return the moments of the noise that gave some simulated residuals."""
        known = np.isfinite(errors) & np.isfinite(variances)
        noise = errors[known] / np.sqrt(variances[known])
        return self._process.news_moments(noise, None if drivers is None else drivers[known])

    def warn_if_unreliable(self, variances: np.ndarray, means: np.ndarray) -> None:
        """Warn, once for all the origins, if the mean of simulated paths cannot be trusted."""
        if not self._has_warned and (reason := unreliable_mean(variances, means)):
            self._has_warned = True
            cure = "auto_qarch"
            if self._process.equation.form.explosive:
                cure = f"{option('leverage')}='threshold' or 'trend'"
            warn(
                f"{reason}, so that mean is unreliable. Use a shorter horizon, the median from "
                f"forecast_interval, or {cure}.",
                ForecastWarning,
            )


@compiled
def _look_ahead(
    state: State,
    errors: np.ndarray,
    drivers: np.ndarray,
    counts: np.ndarray,
    faded: np.ndarray,
    stride: int,
    sums: np.ndarray,
    trends: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Write, for each origin, the kernel's sums as they would fade if no more news came."""
    # For a literal False, numba would compile `advance` a second time.
    is_noise = np.bool_(False)
    for origin in range(trends.size):
        for step in range(sums.shape[1]):
            total = 0.0
            for node in range(state.sums.size):
                total += faded[np.uint64(step * stride + node)] * state.sums[node]
            sums[origin, step] = total
        trends[origin] = state.latest[0]
        day, rest = slice(origin, origin + 1), slice(origin, None)
        advance(
            state, errors[day], drivers[day], is_noise, counts[rest], errors[:0], variances[rest]
        )


@compiled
def _simulate_paths(
    state: State,
    kernel: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
    trend: float,
    exogenous: np.ndarray,
    ceiling: float,
    noise: np.ndarray,
    drivers: np.ndarray,
    news: np.ndarray,
    totals: np.ndarray,
    trends: np.ndarray,
    variances: np.ndarray,
    means: np.ndarray,
) -> None:
    """Take a batch of paths through each step together, so that the loops vectorise."""
    address, parameters, derivatives = state.news, state.news_parameters, state.news_derivatives
    terms, (horizon, paths) = state.terms, noise.shape
    for first in range(0, paths, LANES):
        lanes = LANES if first + LANES < paths else paths - first
        for lane in range(LANES):
            trends[lane] = trend
        for step in range(horizon):
            past = sums[step] / counts[step] if counts[step] > 0 else state.opening
            for lane in range(LANES):
                totals[lane] = past
            # Four lags a pass; the three rows of zeros before the first news round it off.
            for lag in range(0, step, 4):
                row, share = step - 1 - lag, 1 / counts[step]
                one, two = share * kernel[lag], share * kernel[lag + 1]
                three, four = share * kernel[lag + 2], share * kernel[lag + 3]
                for lane in range(LANES):
                    near = one * news[row + 3, lane] + two * news[row + 2, lane]
                    totals[lane] += near + three * news[row + 1, lane] + four * news[row, lane]
            raise_each(totals, lanes, 1 / terms.delta)
            total = 0.0
            for lane in range(lanes):
                variance = variance_of(terms, totals[lane], trends[lane]) + exogenous[step]
                variance = ceiling if variance > ceiling else variance
                path, volatility = np.uint64(first + lane), math.sqrt(variance)
                error, driver = volatility * noise[step, path], volatility * drivers[step, path]
                noise[step, path], variances[step, path], totals[lane] = error, variance, driver
                trends[lane] = next_trend(terms, trends[lane], error)
                total += variance
            for lane in range(lanes):  # Apart, since a call keeps a loop from vectorising.
                news[step + 3, lane] = call_news(address, totals[lane], parameters, derivatives)
            raise_each(news[step + 3], lanes, terms.delta / 2)
            means[step] += total / paths
