"""Value at risk and expected shortfall from each origin of a backtest, for any model."""

from functools import partial

import numpy as np

from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._common.warn import warn
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.engine.adapters.base import Adapter, Shocks
from qarch_econ._evaluation.engine.origins import Forecasts
from qarch_econ._evaluation.engine.shocks import ShockStream, representative_shocks
from qarch_econ._risk.figures import Days, FittedNoise, TailFigures, adapted, tail_figures
from qarch_econ._risk.tails import SIGNS, expanding_ranks, extended_sample, mirrored
from qarch_econ.exceptions import DivergenceError, ForecastWarning

# The last is the value at risk at the shortfall's probability, which their joint loss needs.
RISK_COLUMNS = ("value_at_risk", "expected_shortfall", "pit", "es_value_at_risk")


class RiskWalk:
    """One model's risk figures between refits, with the adaptive factors carried across them.

    It works on the position's returns: for the upper tail, the asset's with the other sign.
    """

    def __init__(self, plan: Plan, returns: np.ndarray, first_origin: int) -> None:
        self._plan, self._sign, self._first_origin = plan, SIGNS[plan.tail], first_origin
        self._returns = self._sign * returns
        self._levels = (plan.var_p, plan.es_p)
        self._factors: list[float] | None = None

    def block(self, fit: Adapter, made: Forecasts, block: range) -> tuple[np.ndarray, np.ndarray]:
        """Return `RISK_COLUMNS` at each origin: for one step, and for the sum over ``var_horizon``.

        The second is NaN but at every ``var_horizon``-th origin, so that no two sums share a day.
        """
        plan, outcomes = self._plan, self._returns[block.start + 1 : block.stop + 1]
        sign, volatility = self._sign, np.sqrt(made.variance[:, 0])
        mean = sign * made.mean[:, 0]
        fitted = FittedNoise(fit.result.model.distribution, shape_parameters(fit.result), sign)
        noise = fit.noise((sign * (outcomes - mean) / volatility)[:-1])
        # A day without a forecast is in neither tail.
        days = Days(mean, volatility, np.where(np.isinf(noise), noise, sign * noise), outcomes)
        is_parametric = plan.var_method == "parametric"
        if is_parametric and (message := fit.contradiction(plan.var_p, sign)):
            warn(message, ForecastWarning)
        limit, tail = (
            tail_figures(days, p, plan.var_method, fitted, factor)
            for p, factor in zip(
                self._levels, self._factors or self._first_factors(fit, block), strict=True
            )
        )
        self._factors = [limit.factors[-1], tail.factors[-1]]
        shocks = (_unadapted(outcomes, tail.factors[:-1]) - mean) / volatility
        pit = (
            fitted.distribution.cdf(np.nan_to_num(sign * shocks), fitted.shape)
            if is_parametric
            else mirrored(expanding_ranks(days.noise, shocks, plan.es_p), sign)
        )
        pit = np.where(np.isnan(shocks), np.nan, pit)
        risk = np.column_stack(
            (limit.value_at_risk, tail.expected_shortfall, pit, tail.value_at_risk)
        )
        sums = np.full_like(risk, np.nan)
        if plan.var_horizon > 1:
            self._fill_sums(sums, fit, block, None if is_parametric else days.noise, limit, tail)
        return risk, sums

    def _first_factors(self, fit: Adapter, block: range) -> list[float]:
        """Return the adaptive factors at the end of the first fit's sample."""
        if self._plan.var_method != "adaptive":
            return [1.0, 1.0]
        fitted = slice(-fit.result.nobs, None)
        returns = self._returns[: block.start + 1][fitted]
        errors = self._sign * np.asarray(fit.result.resid)[fitted]
        volatility = np.asarray(fit.result.conditional_volatility)[fitted]
        noise = (errors / volatility)[:-1]
        days = Days(returns - errors, fit.as_forecast(volatility), noise, returns)
        return [tail_figures(days, p, "adaptive").factors[-1] for p in self._levels]

    def _fill_sums(
        self,
        sums: np.ndarray,
        fit: Adapter,
        block: range,
        noise: np.ndarray | None,
        limit: TailFigures,
        tail: TailFigures,
    ) -> None:
        plan, steps, paths = self._plan, self._plan.var_horizon, self._plan.risk_paths
        if noise is None:
            pool = representative_shocks(
                fit.result.model.distribution, shape_parameters(fit.result), paths
            )
        for origin in plan.periods(self._first_origin, len(self._returns)):
            if origin not in block:
                continue
            row = origin - block.start
            rng: Shocks
            if noise is None:
                rng = ShockStream(pool, plan.request.seed, origin)
            else:
                known = noise[: len(noise) - len(block) + 1 + row]
                generator = np.random.default_rng([plan.request.seed, origin])
                known = extended_sample(known[np.isfinite(known)], min(self._levels))
                rng = partial(generator.choice, fit.as_drawn(self._sign * known))
            try:
                with np.errstate(all="ignore"):
                    totals = np.sort(self._sign * fit.returns(row, steps, paths, rng).sum(axis=1))
            except DivergenceError:
                continue
            if np.isfinite(totals).all():
                outcome = self._returns[origin + 1 : origin + 1 + steps].sum()
                rank = totals.searchsorted(_unadapted(outcome, tail.factors[row])) + 0.5
                pit = mirrored(rank / (paths + 1), self._sign)
                edge, shortfall = tail.of_sums(totals, row)
                sums[row] = limit.of_sums(totals, row)[0], shortfall, pit, edge


def _unadapted(outcomes: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Take the adaptive factors out of outcomes, to rank them in the unadapted forecast."""
    return -adapted(-outcomes, 1 / factors)
