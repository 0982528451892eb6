"""Forecasts from a run of origins with parameters held, each from its own past alone."""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from arch.univariate import ConstantVariance

from qarch_econ._common.arch_parameters import shape_parameters, split_parameters
from qarch_econ._evaluation.engine.catalog import Candidate
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.engine.shocks import ShockStream, representative_shocks
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._model.qarch import QARCH
from qarch_econ.exceptions import DivergenceError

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


def forecast_block(
    candidate: Candidate,
    result: Any,
    known: History,
    later: int,
    first_origin: int,
    request: Request,
) -> Forecasts:
    """Forecast from the end of the fitted sample and from each of the ``later`` returns after it.

    ``known`` is the fitted sample followed by those returns. ``first_origin`` is the position of
    the first origin in the whole series, and decides only how shocks are dealt.
    """
    with np.errstate(all="ignore"):
        if isinstance(result.model, LogHAR):
            variance = result.variance_forecasts(request.horizon, candidate.build(known))
            mean, simulated = np.full_like(variance, result.params["mu"]), False
        else:
            ours = isinstance(result.model, QARCH)
            source = (_Ours if ours else _Arch)(candidate, result, known, later)
            simulated = request.horizon > 1 and not source.has_formula()
            if ours and result._resamples:  # It draws on its own past, and needs no shocks.
                paths = request.simulations
                mean, variance = source.forecast(0, later + 1, request.horizon, simulations=paths)
            elif simulated:
                mean, variance = _simulate(source, result, later + 1, first_origin, request)
            else:
                mean, variance = source.forecast(0, later + 1, request.horizon, method="analytic")
    usable = np.isfinite(variance) & (variance > 0)
    return Forecasts(mean, np.where(usable, variance, np.nan), simulated)


def _simulate(
    source: Any, result: Any, count: int, first_origin: int, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    horizon, paths = request.horizon, request.simulations
    shocks = representative_shocks(result.model.distribution, shape_parameters(result), paths)
    mean, variance = np.full((2, count, horizon), np.nan)
    mean[:, :1], variance[:, :1] = source.forecast(0, count, 1, method="analytic")

    def fill(begin: int, end: int, steps: int) -> bool:
        rng = ShockStream(shocks, request.seed, first_origin + begin)
        try:
            means, variances = source.forecast(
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


class _Ours:
    """``append`` keeps the parameters and the backcast, which is all a QARCH takes from a fit."""

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        self._result = result
        self._fitted = len(known) - later
        # From the model, since a user's function may make or bring its own measure.
        measured = later and result.model.measure is not None
        self._known = History(known.returns, candidate.build(known).measure if measured else None)

    def has_formula(self) -> bool:
        exact = partial(self._result.forecast, horizon=2, method="analytic")
        return not self._result._resamples and _accepts(exact)

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        new = self._known[self._fitted : self._fitted + end - 1]
        result = self._result.append(new.returns, measure=new.measure) if len(new) else self._result
        if options.get("method") != "analytic":
            options["paths"] = False
        forecast = result.forecast(horizon=horizon, start=self._fitted - 1 + begin, **options)
        return forecast.mean.to_numpy(), forecast.variance.to_numpy()


class _Arch:
    """arch's volatility process, driven directly.

    A model's own ``forecast`` bounds every variance by the variance and the largest square of all
    the residuals it holds, later ones included. Here both the bounds and the backcast come from
    the fitted sample.
    """

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        model = candidate.build(known)
        mean, self._params, shape = split_parameters(model, result.params.to_numpy())
        self._volatility = copy.deepcopy(model.volatility)
        self._negative_share = float(model.distribution.partial_moment(2, 0.0, shape))
        # With unit variance the model forecasts its mean, and the weights of its future shocks.
        model.volatility = ConstantVariance()
        self._mean_model = model.fix(np.concatenate([mean, [1.0], shape]))
        self._first_origin = len(known) - later - 1
        self._resids = np.asarray(self._mean_model.resid)[len(known) - self._mean_model.nobs :]
        self._fitted = len(self._resids) - later
        fitted = self._resids[: self._fitted]
        self._backcast = self._volatility.backcast(fitted)
        bounds = self._volatility.variance_bounds(fitted)
        self._bounds = np.vstack([bounds, np.tile([bounds[:, 0].min(), np.inf], (later, 1))])

    def has_formula(self) -> bool:
        return _accepts(lambda: self._residual_variance(0, 1, 2, method="analytic"))

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        residual = self._residual_variance(begin, end, horizon, **options)
        unit = self._mean_model.forecast(horizon=horizon, start=self._first_origin + begin)
        weights = np.diff(unit.variance.to_numpy()[0], prepend=0.0)
        variance = np.zeros_like(residual)
        for lag in np.flatnonzero(weights):
            variance[:, lag:] += weights[lag] * residual[:, : horizon - lag]
        return unit.mean.to_numpy()[: end - begin], variance

    def _residual_variance(self, begin: int, end: int, horizon: int, **options: Any) -> np.ndarray:
        stop = self._fitted + end - 1
        return self._volatility.forecast(
            self._params,
            self._resids[:stop],
            self._backcast,
            self._bounds[:stop],
            start=self._fitted - 1 + begin,
            horizon=horizon,
            asym_weight=self._negative_share,
            **options,
        ).forecasts


def _accepts(attempt: Any) -> bool:
    try:
        attempt()
    except ValueError:
        return False
    return True
