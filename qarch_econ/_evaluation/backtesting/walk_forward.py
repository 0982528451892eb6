"""Walking one model forward through one series: its refits, forecasts and risk figures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.workers import describe, warning_cell
from qarch_econ._evaluation.backtesting.losses import running_sums
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.engine.adapter import (
    Adapter,
    Effort,
    Result,
    Shocks,
    UnusableModelError,
)
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.origins import (
    Forecasts,
    ShockStream,
    forecast_block,
    representative_shocks,
)
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._risk.figures import Days, FittedNoise, TailFigures, adapted, tail_figures
from qarch_econ._risk.tails import SIGNS, expanding_ranks, extended_sample, mirrored
from qarch_econ.exceptions import DataError, DivergenceError, ForecastWarning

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


# A chain of warm starts can follow a local maximum, so it is checked against a cold fit this often.
_COLD_FIT_EVERY = 100
FORECAST_COLUMNS = (
    *("origin", "target", "horizon", "mean", "variance", "realized", *RISK_COLUMNS[:3]),
    *("cumulative_variance", "cumulative_squares", *RISK_COLUMNS[3:]),
)
PERIOD_COLUMNS = ("origin", "target", "realized", *RISK_COLUMNS)
REFIT_COLUMNS = ("origin", "nobs", "loglikelihood", "converged", "simulated", "error", "warning")


def walk_forward(
    candidate: Candidate,
    inputs: Inputs,
    first_origin: int,
    plan: Plan,
    tick: Callable[[], object] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, list[dict[str, Any]]]:
    """Return the forecasts, the risk over periods, and the refits, each followed by ``tick``."""
    inputs, returns = inputs.only(candidate.takes), inputs.returns
    blocks = plan.blocks(first_origin, len(returns))
    count = blocks[-1].stop - first_origin
    mean, variance, total = np.full((3, count, len(plan.horizons)), np.nan)
    risk, sums = np.full((2, count, len(RISK_COLUMNS)), np.nan)
    risk_walk = RiskWalk(plan, returns.to_numpy(), first_origin)
    periods = np.array(plan.periods(first_origin, len(returns)), dtype=int)
    steps = np.array(plan.horizons) - 1
    refitter = _Refitter(candidate, plan)
    records: list[dict[str, Any]] = []
    for block in blocks:
        begin = 0 if plan.window is None else block.start + 1 - plan.window
        with collected() as caught:
            sample = inputs[begin : block.start + 1].usable("The fit saw only closes.", DataError)
            result, record = refitter.refit(sample, block.start)
            if result is None and not records:
                _check_definition(candidate, inputs)
            if result is not None:
                rows = slice(block.start - first_origin, block.stop - first_origin)
                known = inputs.only(sample.names)[begin : block.stop]
                try:
                    fit = candidate.carry(result, known, len(block) - 1)
                    made = forecast_block(fit, block.start, plan.request)
                    risk[rows], sums[rows] = risk_walk.block(fit, made, block)
                except UnusableModelError:
                    raise
                except Exception as error:
                    _add_error(record, f"No forecasts. {describe(error)}")
                else:
                    mean[rows], variance[rows] = made.mean[:, steps], made.variance[:, steps]
                    total[rows] = made.variance.cumsum(axis=1)[:, steps]
                    record["simulated"] = made.simulated
                    has_target = np.add.outer(block, plan.horizons) < len(returns)
                    if lost := int((np.isnan(variance[rows]) & has_target).any(axis=1).sum()):
                        _add_error(record, f"The forecasts diverged from {lost} of its origins.")
                    due = periods[(periods >= block.start) & (periods < block.stop)]
                    if lost := int(np.isnan(sums[due - first_origin, 0]).sum()):
                        _add_error(record, f"The paths for {lost} of its periods' risk diverged.")
        record["warning"] = warning_cell(caught)
        records.append(record)
        if tick:
            tick()
    forecasts = _long_frame(returns, first_origin, plan, mean, variance, total, risk)
    lengths = np.full(len(periods), plan.var_horizon)
    values = (
        *(returns.index[periods], returns.index[periods + lengths]),
        running_sums(returns.to_numpy(), periods + 1, lengths),
        *sums[periods - first_origin].T,
    )
    return forecasts, pd.DataFrame(dict(zip(PERIOD_COLUMNS, values, strict=True))), records


def _check_definition(candidate: Candidate, inputs: Inputs) -> None:
    """Refuse a function tied to the whole series' own regressors, which no window could fit."""
    try:
        candidate.build(inputs)
    except UnusableModelError:
        raise
    except Exception:  # Any other cause is in the record of the refit.
        return


class _Refitter:
    """Fits one window after another, and remembers the last estimates."""

    def __init__(self, candidate: Candidate, plan: Plan) -> None:
        self._candidate = candidate
        self._warm = plan.warm_start
        self._params: np.ndarray | None = None
        self._last_cold = -_COLD_FIT_EVERY

    def refit(self, sample: Inputs, origin: int) -> tuple[Result, dict[str, Any]]:
        """Return the result to forecast with, if any, and its row of the record."""
        values = (sample.returns.index[-1], len(sample), np.nan, False, False, None, None)
        record = dict(zip(REFIT_COLUMNS, values, strict=True))
        trusted = origin - self._last_cold < _COLD_FIT_EVERY
        try:
            effort = Effort(self._params if self._warm else None, trusted)
            fit = self._candidate.fit(sample, effort)
        except UnusableModelError:
            raise
        except Exception as error:
            record["error"] = describe(error)
            return self._held(sample, record), record
        if not trusted:
            self._last_cold = origin
        self._params = fit.result.params.to_numpy()
        record.update(
            nobs=fit.result.nobs, loglikelihood=fit.result.loglikelihood, converged=fit.converged
        )
        if not fit.converged:
            record["error"] = f"Not converged: {fit.message}"
        return fit.result, record | self._candidate.cells(fit.result)

    def _held(self, sample: Inputs, record: dict[str, Any]) -> Result:
        """Return the last estimates applied to this window, if that can be done."""
        if self._params is not None:
            try:
                result = self._candidate.build(sample).fix(self._params)
            except Exception:  # The record already has the cause.
                pass
            else:
                _add_error(record, "The previous estimates were kept.")
                record.update(result.params.items())
                return result
        _add_error(record, "No forecasts until the next refit.")
        return None


def _add_error(record: dict[str, Any], text: str) -> None:
    record["error"] = f"{record['error'].rstrip('.')}. {text}" if record["error"] else text


def _long_frame(
    returns: pd.Series,
    first_origin: int,
    plan: Plan,
    mean: np.ndarray,
    variance: np.ndarray,
    total: np.ndarray,
    risk: np.ndarray,
) -> pd.DataFrame:
    horizons = np.array(plan.horizons)
    targets = first_origin + np.arange(len(mean))[:, None] + horizons
    row, column = np.nonzero(targets < len(returns))
    target = targets[row, column]
    squares = returns.to_numpy()[first_origin + 1 :] ** 2
    one_step = np.where(horizons[column] == 1, risk[row].T, np.nan)
    values = (
        returns.index[first_origin + row],
        returns.index[target],
        horizons[column],
        mean[row, column],
        variance[row, column],
        returns.to_numpy()[target],
        *one_step[:3],
        total[row, column],
        running_sums(squares, row, horizons[column]),
        *one_step[3:],
    )
    return pd.DataFrame(dict(zip(FORECAST_COLUMNS, values, strict=True)))
