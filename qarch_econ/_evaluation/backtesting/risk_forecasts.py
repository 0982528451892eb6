"""Value at risk and expected shortfall from each origin of a backtest, for any model."""

import bisect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._common.warn import warn
from qarch_econ._evaluation.backtesting.schedule import MIN_HISTORY, Plan
from qarch_econ._evaluation.engine.origins import Forecasts
from qarch_econ._evaluation.engine.shocks import ShockStream, representative_shocks
from qarch_econ._model.forecast.tails import adapted, adaptive_factors, expanding_tails
from qarch_econ._model.qarch import QARCH
from qarch_econ.exceptions import DivergenceError, ForecastWarning

# The last is the value at risk at the shortfall's probability, which their joint loss needs.
RISK_COLUMNS = ("value_at_risk", "expected_shortfall", "pit", "es_value_at_risk")


class RiskForecaster:
    """Takes one model's blocks of origins in turn, and carries the adaptive factors across them."""

    def __init__(self, plan: Plan, returns: np.ndarray, first_origin: int) -> None:
        self._plan, self._returns, self._first_origin = plan, returns, first_origin
        self._levels = (plan.var_p, plan.es_p)
        self._factors: list[float] | None = None

    def block(self, result: Any, made: Forecasts, block: range) -> tuple[np.ndarray, np.ndarray]:
        """Return `RISK_COLUMNS` at each origin: for one step, and for the sum over ``var_horizon``.

        The second is NaN but at every ``var_horizon``-th origin, so that no two sums share a day.
        """
        plan, outcomes = self._plan, self._returns[block.start + 1 : block.stop + 1]
        mean, volatility = made.mean[:, 0], np.sqrt(made.variance[:, 0])
        factors, noise = np.ones((2, len(block))), None
        if plan.var_method == "parametric":
            _warn_if_contradicted(result, plan.var_p)
            risk = _parametric(result, mean, volatility, outcomes, plan)
        else:
            noise = made.source.noise(((outcomes - mean) / volatility)[:-1])
            fitted = len(noise) - len(block) + 1
            quantile = expanding_tails(noise, fitted, plan.var_p)[0]
            tails = np.array([quantile, *expanding_tails(noise, fitted, plan.es_p)])
            limit, edge, shortfall = -mean - tails * volatility
            if plan.var_method == "adaptive":
                factors = self._adapt(result, block, (limit, edge), outcomes)
            shocks = (_unadapted(outcomes, factors[1]) - mean) / volatility
            risk = _row(limit, shortfall, _expanding_ranks(noise, shocks), edge, factors).T
        sums = np.full_like(risk, np.nan)
        if plan.var_horizon > 1:
            self._fill_sums(sums, result, made, block, noise, factors)
        return risk, sums

    def _adapt(
        self, result: Any, block: range, limits: tuple[np.ndarray, ...], outcomes: np.ndarray
    ) -> np.ndarray:
        if self._factors is None:
            past = self._returns[: block.start + 1]
            self._factors = [_fitted_factor(result, past, p) for p in self._levels]
        factors = np.array(
            [
                carried * adaptive_factors(adapted(limit, np.array(carried)), outcomes, p)
                for carried, limit, p in zip(self._factors, limits, self._levels, strict=True)
            ]
        )
        self._factors = factors[:, -1].tolist()
        return factors[:, :-1]

    def _fill_sums(
        self,
        sums: np.ndarray,
        result: Any,
        made: Forecasts,
        block: range,
        noise: np.ndarray | None,
        factors: np.ndarray,
    ) -> None:
        plan, steps, paths = self._plan, self._plan.var_horizon, self._plan.risk_paths
        if noise is None:
            pool = representative_shocks(result.model.distribution, shape_parameters(result), paths)
        for origin in plan.periods(self._first_origin, len(self._returns)):
            if origin not in block:
                continue
            row = origin - block.start
            rng: Callable[..., Any]
            if noise is None:
                rng = ShockStream(pool, plan.request.seed, origin)
            else:
                known = noise[: len(noise) - len(block) + 1 + row]
                generator = np.random.default_rng([plan.request.seed, origin])
                rng = partial(generator.choice, made.source.as_drawn(known[np.isfinite(known)]))
            try:
                with np.errstate(all="ignore"):
                    totals = np.sort(made.source.returns(row, steps, paths, rng).sum(axis=1))
            except DivergenceError:
                continue
            if np.isfinite(totals).all():
                outcome = self._returns[origin + 1 : origin + 1 + steps].sum()
                pit = totals.searchsorted(_unadapted(outcome, factors[1, row])) + 0.5
                limit = -np.quantile(totals, plan.var_p)
                edge, shortfall = -np.concatenate(expanding_tails(totals, paths, plan.es_p))
                sums[row] = _row(limit, shortfall, pit / (paths + 1), edge, factors[:, row])


def _row(limit: Any, shortfall: Any, pit: Any, edge: Any, factors: np.ndarray) -> np.ndarray:
    of_limit, of_tail = factors
    scaled = adapted(limit, of_limit), adapted(shortfall, of_tail), pit, adapted(edge, of_tail)
    return np.array(scaled)


def _unadapted(outcomes: Any, factors: Any) -> np.ndarray:
    """Return the outcomes that rank in the plain forecast as these do in the adapted one."""
    return -adapted(-outcomes, 1 / factors)


def _parametric(
    result: Any, mean: np.ndarray, volatility: np.ndarray, outcomes: np.ndarray, plan: Plan
) -> np.ndarray:
    distribution, shape = result.model.distribution, shape_parameters(result)
    quantile, edge = distribution.ppf(np.array([plan.var_p, plan.es_p]), shape)
    tail_mean = distribution.partial_moment(1, float(edge), shape) / plan.es_p
    shocks = (outcomes - mean) / volatility
    pit = np.where(np.isnan(shocks), np.nan, distribution.cdf(np.nan_to_num(shocks), shape))
    losses = [-mean - level * volatility for level in (quantile, tail_mean, edge)]
    return np.column_stack([*losses[:2], pit, losses[2]])


def _warn_if_contradicted(result: Any, p: float) -> None:
    if isinstance(result.model, QARCH) and (message := result._filtered.contradiction(p)):
        warn(message.replace("with method=", "with var_method="), ForecastWarning)


def _expanding_ranks(noise: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Return each shock's probability among the noise before it; the last has seen it all."""
    fitted = len(noise) - len(shocks) + 1
    below = np.sort(noise[:fitted]).searchsorted(shocks)
    later: list[float] = []
    for row, value in enumerate(noise[fitted:].tolist(), 1):
        bisect.insort(later, value)
        below[row] += bisect.bisect_left(later, shocks[row])
    # A new draw is as likely to fall in any of the n + 1 gaps: this is the middle of its own.
    ranks = (below + 0.5) / (fitted + 1 + np.arange(len(shocks)))
    return np.where(np.isnan(shocks), np.nan, ranks)


def _fitted_factor(result: Any, past: np.ndarray, p: float) -> float:
    """Return the adaptive factor after the fitted days, as a fit's own value at risk has it."""
    errors, volatility = np.asarray(result.resid), np.asarray(result.conditional_volatility)
    errors, volatility = errors[-result.nobs :], volatility[-result.nobs :]
    first = max(MIN_HISTORY, math.ceil(1 / p))
    if first >= len(errors):
        return 1.0
    quantiles = expanding_tails((errors / volatility)[:-1], first, p)[0]
    if isinstance(result.model, QARCH) and (
        calibration := result._specification.recipe.calibration
    ):
        correction = calibration.correction(errors, volatility**2, len(errors))
        volatility = np.sqrt(correction.apply(volatility**2, slice(-1)))
    returns = past[-len(quantiles) :]
    limits = errors[first:] - returns - volatility[first:] * quantiles
    return float(adaptive_factors(limits, returns, p)[-1])
