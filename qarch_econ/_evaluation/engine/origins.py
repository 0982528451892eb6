"""Forecasts from a run of origins with parameters held, and the shocks that models share."""

from dataclasses import dataclass

import numpy as np
from arch.univariate import Distribution

from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._evaluation.engine.adapter import Adapter
from qarch_econ.exceptions import DivergenceError


def representative_shocks(distribution: Distribution, shape: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` equally likely values that stand for a standardised distribution.

    They are the quantiles at (i + 1/2) / count, with the outermost two moved out until each side
    of zero has its exact second moment. Models that are linear in squared shocks thus keep their
    exact forecasts. Those whose expected variance is infinite under fat tails, such as EGARCH with
    Student's t, get a finite one that no single wild draw decides.
    """
    shocks = np.array(distribution.ppf((np.arange(count) + 0.5) / count, shape), dtype=float)
    below = float(distribution.partial_moment(2, 0.0, shape))
    for end, sign, moment in ((0, -1.0, below), (-1, 1.0, 1.0 - below)):
        missing = count * moment - np.sum(shocks[sign * shocks > 0] ** 2)
        shocks[end] = sign * np.sqrt(shocks[end] ** 2 + max(missing, 0.0))
    return shocks


class ShockStream:
    """An ``rng`` for ``forecast`` that deals the shocks to the paths anew at every step.

    The deal depends on the seed and the origin's position alone, so a forecast is the same however
    the origins are grouped and whatever comes after them.
    """

    def __init__(self, shocks: np.ndarray, seed: int, first_origin: int) -> None:
        self._shocks = shocks
        self._seed = seed
        self._origin = first_origin

    def __call__(self, size: int | tuple[int, ...]) -> np.ndarray:
        """Return the next origin's shocks, paths by steps."""
        if not isinstance(size, tuple) or len(size) != 2 or size[0] != len(self._shocks):
            raise ValueError(f"A forecast must draw (simulations, horizon) shocks; got {size}.")
        generator = np.random.default_rng([self._seed, self._origin])
        self._origin += 1
        return generator.permuted(np.tile(self._shocks, (size[1], 1)), axis=1).T


# arch keeps every simulated path, so origins go to it in groups of this many values.
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Request:
    """Which steps to forecast, and how to simulate where that is needed."""

    horizons: tuple[int, ...]
    simulations: int
    seed: int

    @property
    def horizon(self) -> int:
        """The longest horizon."""
        return self.horizons[-1]


@dataclass(frozen=True)
class Forecasts:
    """Means and variances, origins by steps; NaN where a variance is not finite and positive."""

    mean: np.ndarray
    variance: np.ndarray
    simulated: bool


def forecast_block(fit: Adapter, first_origin: int, request: Request) -> Forecasts:
    """Forecast from each origin of a carried fit.

    ``first_origin`` is the first one's position in the whole series, and decides only how shocks
    are dealt.
    """
    horizon = request.horizon
    with np.errstate(all="ignore"):
        if simulated := horizon > 1 and not fit.has_formula(horizon):
            mean, variance = _simulate(fit, first_origin, request)
        else:
            mean, variance = fit.forecast(0, fit.count, horizon)
    usable = np.isfinite(variance) & (variance > 0) & fit.is_served(horizon)
    return Forecasts(mean, np.where(usable, variance, np.nan), simulated)


def _simulate(fit: Adapter, first_origin: int, request: Request) -> tuple[np.ndarray, np.ndarray]:
    horizon, paths, result, count = request.horizon, request.simulations, fit.result, fit.count
    shocks = representative_shocks(result.model.distribution, shape_parameters(result), paths)
    mean, variance = np.full((2, count, horizon), np.nan)
    mean[:, :1], variance[:, :1] = fit.forecast(0, count, 1)

    def fill(begin: int, end: int, steps: int) -> bool:
        rng = ShockStream(shocks, request.seed, first_origin + begin)
        try:
            means, variances = fit.forecast(
                begin, end, steps, method="simulation", simulations=paths, rng=rng
            )
        except DivergenceError:
            return False
        mean[begin:end, 1:steps], variance[begin:end, 1:steps] = means[:, 1:], variances[:, 1:]
        return True

    group = max(_VALUES_AT_ONCE // (paths * horizon), 1)
    for begin in range(0, count, group):
        end = min(begin + group, count)
        if fill(begin, end, horizon):
            continue
        # An explosive origin must not take its neighbours' forecasts with it, nor an explosive
        # late step the early ones.
        for origin in range(begin, end):
            if not fill(origin, origin + 1, horizon):
                shorter = [steps for steps in request.horizons[:-1] if steps > 1]
                while shorter:
                    middle = len(shorter) // 2
                    reached = fill(origin, origin + 1, shorter[middle])
                    shorter = shorter[middle + 1 :] if reached else shorter[:middle]
    return mean, variance
