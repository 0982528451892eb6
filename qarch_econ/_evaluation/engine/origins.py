"""Forecasts from a run of origins with parameters held, each from its own past alone."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from arch.univariate import ConstantVariance
from scipy import linalg

from qarch_econ._common.arch_parameters import shape_parameters, split_parameters
from qarch_econ._evaluation.engine.catalog import Candidate
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.engine.shocks import ShockStream, representative_shocks
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._model.forecast.noise_sources import sampler_of
from qarch_econ._model.forecast.predictive import Predictive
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
    source: "_Source"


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
        kind = _LogHAR if isinstance(result.model, LogHAR) else _Arch
        ours = isinstance(result.model, QARCH)
        source = (_Ours if ours else kind)(candidate, result, known, later)
        simulated = request.horizon > 1 and not source.has_formula()
        if ours and result._resamples:  # It draws on its own past, and needs no shocks.
            paths = request.simulations
            mean, variance = source.forecast(0, later + 1, request.horizon, simulations=paths)
        elif simulated:
            mean, variance = _simulate(source, result, later + 1, first_origin, request)
        else:
            mean, variance = source.forecast(0, later + 1, request.horizon, method="analytic")
    usable = np.isfinite(variance) & (variance > 0) & source.is_served(request.horizon)
    return Forecasts(mean, np.where(usable, variance, np.nan), simulated, source)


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


class _Source(ABC):
    """A fit carried over later days. Origins count from the last fitted day."""

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        self._result, self._known, self._count = result, known, later + 1
        self._first_origin = len(known) - later - 1
        self._regressors = candidate.regressors_of(result.model, known[: len(known) - later])

    def has_formula(self) -> bool:
        """Tell whether forecasts beyond one step need no simulation."""
        return True

    @abstractmethod
    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and variances from these origins, origins by steps."""

    @abstractmethod
    def returns(self, origin: int, horizon: int, paths: int, rng: Any) -> np.ndarray:
        """Return the returns that the shocks of ``rng`` bring, paths by steps."""

    def noise(self, later: np.ndarray) -> np.ndarray:
        """Return all standardised residuals, given the ``later`` days' forecast errors."""
        fitted = np.asarray(self._result.std_resid)[-self._result.nobs :]
        # A day without a forecast is in no tail.
        return np.concatenate([fitted, np.where(np.isnan(later), np.inf, later)])

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        """Return standardised residuals as paths are to draw them."""
        return noise

    def is_served(self, horizon: int) -> np.ndarray:
        """Tell, origins by steps, where the regressors' rows reach."""
        origins = self._first_origin + np.arange(self._count)
        reach = np.full(self._count, np.inf)
        for places in self._regressors.values():
            for columns, column in places:
                reach = np.minimum(reach, columns.reach(column, origins))
        return np.arange(horizon) < reach[:, None]

    def _ahead(self, begin: int, end: int, horizon: int) -> dict[str, np.ndarray]:
        """Return ``forecast``'s arguments for the regressors, as known at these origins."""
        origins = self._first_origin + np.arange(begin, end)
        return {
            name: np.array([columns.ahead(column, origins, horizon) for columns, column in places])
            for name, places in self._regressors.items()
        }


class _LogHAR(_Source):
    """A regression for each step, which has no paths of its own: its steps are independent."""

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        super().__init__(candidate, result, known, later)
        self._variances = cache(partial(result.variance_forecasts, longer=candidate.build(known)))

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        variance = self._variances(horizon)[begin:end]
        return np.full_like(variance, self._result.params["mu"]), variance

    def returns(self, origin: int, horizon: int, paths: int, rng: Any) -> np.ndarray:
        mean, variance = self.forecast(origin, origin + 1, horizon)
        return mean + np.sqrt(variance) * rng((paths, horizon))


class _Ours(_Source):
    """``append`` keeps the parameters and the backcast, which is all a QARCH takes from a fit."""

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        super().__init__(candidate, result, known, later)
        # From the model, since a user's function may make or bring its own measure.
        names = [k for k in ("measure", *self._regressors) if getattr(result.model, k) is not None]
        model = candidate.build(known) if later and names else result.model
        self._inputs = {name: getattr(model, name) for name in names}
        self._whole = self._appended(self._count)
        self._predictives: dict[int, Any] = {}

    def _appended(self, end: int) -> Any:
        if end == 1:
            return self._result
        days = slice(self._first_origin + 1, self._first_origin + end)
        inputs = {name: values.iloc[days] for name, values in self._inputs.items()}
        return self._result._advanced(self._known.returns.iloc[days], **inputs)

    def has_formula(self) -> bool:
        if self._result._resamples:
            return self._result._specification.recipe.is_anchored
        exact = partial(self._result.forecast, horizon=2, method="analytic", **self._ahead(0, 1, 2))
        return _accepts(exact)

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        result = self._whole if end == self._count else self._appended(end)
        if options.get("method") != "analytic":
            options["paths"] = False
        options |= self._ahead(begin, end, horizon)
        forecast = result.forecast(horizon=horizon, start=self._first_origin + begin, **options)
        return forecast.mean.to_numpy(), forecast.variance.to_numpy()

    def returns(self, origin: int, horizon: int, paths: int, rng: Any) -> np.ndarray:
        if horizon not in self._predictives:
            ahead = self._ahead(0, self._count, horizon)
            filtered = self._whole._filtered
            self._predictives[horizon] = Predictive(filtered, self._first_origin, horizon, **ahead)
        predictive = self._predictives[horizon]
        errors = predictive.paths(origin, paths, sampler_of(predictive, rng))[0]
        return predictive.returns(origin, errors)

    def noise(self, later: np.ndarray) -> np.ndarray:
        # Not the forecast errors, which a calibration rescales: these are what the fit itself uses.
        return np.asarray(self._whole.std_resid)[-self._whole.nobs :]

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        return self._whole._filtered.as_drawn(noise)


class _Arch(_Source):
    """arch's volatility process, driven directly.

    A model's own ``forecast`` bounds every variance by the variance and the largest square of all
    the residuals it holds, later ones included. Here both the bounds and the backcast come from
    the fitted sample.
    """

    def __init__(self, candidate: Candidate, result: Any, known: History, later: int) -> None:
        super().__init__(candidate, result, known, later)
        model = candidate.build(known)
        mean, self._params, shape = split_parameters(model, result.params.to_numpy())
        self._volatility = copy.deepcopy(model.volatility)
        self._negative_share = float(model.distribution.partial_moment(2, 0.0, shape))
        # With unit variance the model forecasts its mean, and the weights of its future shocks.
        model.volatility = ConstantVariance()
        self._mean_model = model.fix(np.concatenate([mean, [1.0], shape]))
        self._responses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._resids = np.asarray(self._mean_model.resid)[len(known) - self._mean_model.nobs :]
        self._fitted = len(self._resids) - later
        fitted = self._resids[: self._fitted]
        self._backcast = self._volatility.backcast(fitted)
        bounds = self._volatility.variance_bounds(fitted)
        self._bounds = np.vstack([bounds, np.tile([bounds[:, 0].min(), np.inf], (later, 1))])

    def has_formula(self) -> bool:
        return _accepts(lambda: self._residuals(0, 1, 2, method="analytic"))

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        residual = self._residuals(begin, end, horizon, **options).forecasts
        unit = self._unit_forecast(begin, horizon)
        weights = np.diff(unit.variance.to_numpy()[0], prepend=0.0)
        variance = np.zeros_like(residual)
        for lag in np.flatnonzero(weights):
            variance[:, lag:] += weights[lag] * residual[:, : horizon - lag]
        return unit.mean.to_numpy()[: end - begin], variance

    def returns(self, origin: int, horizon: int, paths: int, rng: Any) -> np.ndarray:
        if horizon not in self._responses:
            # One shock of 1 at the first step shows how the mean passes shocks on.
            options = {"method": "simulation", "simulations": 1, "rng": lambda size: np.eye(*size)}
            unit = self._unit_forecast(0, horizon, **options)
            means = unit.mean.to_numpy()
            self._responses[horizon] = means, unit.simulations.values[0, 0] - means[0]
        means, response = self._responses[horizon]
        options = {"method": "simulation", "simulations": paths, "rng": rng}
        errors = self._residuals(origin, origin + 1, horizon, **options).shocks[0]
        return means[origin] + errors @ np.triu(linalg.toeplitz(response))

    def _unit_forecast(self, begin: int, horizon: int, **options: Any) -> Any:
        options |= self._ahead(begin, self._count, horizon)
        start = self._first_origin + begin
        return self._mean_model.forecast(horizon=horizon, start=start, **options)

    def _residuals(self, begin: int, end: int, horizon: int, **options: Any) -> Any:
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
        )


def _accepts(attempt: Any) -> bool:
    try:
        attempt()
    except ValueError:
        return False
    return True
