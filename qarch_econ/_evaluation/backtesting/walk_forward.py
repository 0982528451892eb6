"""Walking one model forward through one series."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.outcomes import describe, warning_cell
from qarch_econ._common.warn import collected
from qarch_econ._evaluation.backtesting.losses import running_sums
from qarch_econ._evaluation.backtesting.risk_forecasts import RISK_COLUMNS, RiskWalk
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.engine.adapters.base import Effort, Result, UnusableModelError
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.origins import forecast_block
from qarch_econ._inputs.inputs import Inputs
from qarch_econ.exceptions import DataError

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
