"""Value at risk and expected shortfall from each origin of a backtest, for any model."""

from functools import partial

import numpy as np

from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._common.warn import warn
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.engine.adapters.base import Adapter, Shocks
from qarch_econ._evaluation.engine.origins import Forecasts
from qarch_econ._evaluation.engine.shocks import ShockStream, representative_shocks
from qarch_econ._risk.adaptive import adapted, adaptive_factors, past_factors
from qarch_econ._risk.tails import (
    SIGNS,
    distribution_tail,
    expanding_ranks,
    expanding_tails,
    losses,
    mirrored,
    sample_tail,
)
from qarch_econ.exceptions import DivergenceError, ForecastWarning

# The last is the value at risk at the shortfall's probability, which their joint loss needs.
RISK_COLUMNS = ("value_at_risk", "expected_shortfall", "pit", "es_value_at_risk")


class RiskWalk:
    """Takes one model's blocks of origins in turn, and carries the adaptive factors across them.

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
        factors, noise, shocks = np.ones((2, len(block))), None, (outcomes - mean) / volatility
        law, shape = fit.result.model.distribution, shape_parameters(fit.result)
        tails: list[tuple]
        if plan.var_method == "parametric":
            if message := fit.contradiction(plan.var_p, sign):
                warn(message, ForecastWarning)
            tails = [distribution_tail(law, shape, p, sign) for p in self._levels]
        else:
            noise = fit.noise(sign * shocks[:-1])
            noise = np.where(np.isinf(noise), noise, sign * noise)  # In neither tail.
            tails = [expanding_tails(noise, len(noise) - len(block) + 1, p) for p in self._levels]
        limit, edge, shortfall = (losses(mean, volatility, at) for at in (tails[0][0], *tails[1]))
        if plan.var_method == "adaptive":
            factors = self._adapt(fit, block, (limit, edge), outcomes)
            shocks = (_unadapted(outcomes, factors[1]) - mean) / volatility
        pit = (
            law.cdf(np.nan_to_num(sign * shocks), shape)
            if noise is None
            else mirrored(expanding_ranks(noise, shocks), sign)
        )
        risk = _row(limit, shortfall, np.where(np.isnan(shocks), np.nan, pit), edge, factors).T
        sums = np.full_like(risk, np.nan)
        if plan.var_horizon > 1:
            self._fill_sums(sums, fit, block, noise, factors)
        return risk, sums

    def _adapt(
        self, fit: Adapter, block: range, limits: tuple[np.ndarray, ...], outcomes: np.ndarray
    ) -> np.ndarray:
        if self._factors is None:
            # Begin where a fit's own value at risk would, after the fitted days.
            days, past = slice(-fit.result.nobs, None), self._returns[: block.start + 1]
            errors = self._sign * np.asarray(fit.result.resid)[days]
            volatility = np.asarray(fit.result.conditional_volatility)[days]
            record = (past[days], errors, errors / volatility, fit.as_forecast(errors, volatility))
            self._factors = [past_factors(*record, p)[-1] for p in self._levels]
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
        fit: Adapter,
        block: range,
        noise: np.ndarray | None,
        factors: np.ndarray,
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
                rng = partial(
                    generator.choice, fit.as_drawn(self._sign * known[np.isfinite(known)])
                )
            try:
                with np.errstate(all="ignore"):
                    totals = np.sort(self._sign * fit.returns(row, steps, paths, rng).sum(axis=1))
            except DivergenceError:
                continue
            if np.isfinite(totals).all():
                outcome = self._returns[origin + 1 : origin + 1 + steps].sum()
                rank = totals.searchsorted(_unadapted(outcome, factors[1, row])) + 0.5
                pit = mirrored(rank / (paths + 1), self._sign)
                (limit, _), (edge, shortfall) = (-sample_tail(totals, p) for p in self._levels)
                sums[row] = _row(limit, shortfall, pit, edge, factors[:, row])


def _row(
    limit: np.ndarray, shortfall: np.ndarray, pit: np.ndarray, edge: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    of_limit, of_tail = factors
    scaled = adapted(limit, of_limit), adapted(shortfall, of_tail), pit, adapted(edge, of_tail)
    return np.array(scaled)


def _unadapted(outcomes: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the outcomes that rank in the plain forecast as these do in the adapted one."""
    return -adapted(-outcomes, 1 / factors)
