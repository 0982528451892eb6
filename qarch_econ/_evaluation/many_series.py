"""Fitting one model to each of many series."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import (
    DataKind,
    Dates,
    Dist,
    Position,
    whole_number,
)
from qarch_econ._common.dates import dates_in, index_dates
from qarch_econ._common.messages import collected, listing, warn
from qarch_econ._common.workers import Workers, describe, repeat_warnings, tidy, warning_cell
from qarch_econ._evaluation.backtesting.schedule import checked_steps
from qarch_econ._evaluation.engine.adapter import Effort, UnusableModelError
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.catalog import Entry, WithCalendar, make_candidates
from qarch_econ._evaluation.engine.forecasters import Forecaster
from qarch_econ._evaluation.engine.origins import Request, forecast_block
from qarch_econ._inputs.assets import Assets, named_assets
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.panel import as_many, each_series, studied
from qarch_econ._model.forecast.targets import (
    check_not_both,
    checked_date,
    count_until,
    dates_ahead,
)
from qarch_econ.exceptions import ConvergenceWarning, DataWarning, ParameterError

if TYPE_CHECKING:
    from distributed import Client

_SUMMARY = (
    *("loglikelihood", "aic", "bic", "nobs", "first", "last", "next_volatility"),
    *("converged", "at_bound", "error", "warning"),
)
_SIMULATIONS = 1000
_STALE = pd.Timedelta(days=31)


def fit_many(
    frame: Assets,
    model: Entry = "qarch",
    *,
    horizon: int | None = None,
    until: Position = None,
    measure: Assets | None = None,
    events: Dates = None,
    trading_days: Dates = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    dist: Dist = "normal",
    std_err: bool = False,
    n_jobs: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **inputs: Unpack[OtherInputs],
) -> pd.DataFrame:
    """Fit one model to each of many series, and forecast them.

    Parameters
    ----------
    frame : DataFrame or dict
        The series, in any shape that `backtest` takes.
    model : str, callable or Forecaster
        One model, as in `backtest`.
    horizon : int, optional
        Forecast this many steps from each series' last day.
    until : date, optional
        In place of ``horizon``: each series' own trading days up to and including this date.
    measure, implied, events, trading_days : optional
        As in `backtest`. A measure of NaN stands for a series that has none.
    kind, accept_jumps : optional
        As for `auto_qarch`. A series that is refused has the cause in ``error``.
    dist : str
        The distribution of a named model, as in ``arch_model``. "qarch-auto" always has
        Student's t, and says so in a column ``distribution``.
    std_err : bool
        Add a column ``<parameter>_std_err`` for each parameter.
    n_jobs : int, optional
        Processes to use; -1 is one a core. By default one, or what ``joblib.parallel_config`` says.
    client : dask.distributed.Client, optional
        Run on this client's cluster.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row a series: the parameters, ``loglikelihood``, ``aic``, ``bic``, ``nobs``, the ``first``
        and ``last`` date, ``next_volatility`` (the one-step forecast), ``converged``, ``at_bound``
        (names joined by commas, for our models), ``error`` and ``warning``. A series that cannot be
        fitted has its cause in ``error``, which is otherwise None, and stops no other. A forecast
        adds its ``horizon``; ``cumulative_volatility``, the root of the variances summed over it;
        and each step's ``volatility_1``, ``volatility_2`` and so on.
    """
    others: dict[str, Any] = {"events": events, "trading_days": trading_days, **inputs}
    check_not_both(horizon, until)
    if horizon is not None:
        horizon = checked_steps(whole_number("horizon", horizon), _SIMULATIONS)[-1]
    until = None if until is None else checked_date("until", until)
    data = as_many(
        studied(named_assets(frame) or frame, kind, accept_jumps, measure=measure, **others)
    )
    if not (isinstance(model, str | Forecaster | WithCalendar) or callable(model)):
        raise ParameterError(
            "model must be one name, or one function such as lambda y: QARCH(y); got "
            f"{type(model).__name__}."
        )
    (candidate,), given = make_candidates({"model": model}, dist, "normal", data)
    workers = Workers(n_jobs, client)
    rows: dict[Any, Any] = each_series(data, given)
    usable = [column for column, series in rows.items() if isinstance(series, Inputs)]
    tasks = [
        partial(_fit_one, candidate, rows[column], std_err, horizon, until) for column in usable
    ]
    rows.update(zip(usable, workers.run_fits(tasks, progress), strict=True))

    names = pd.Index(list(rows))
    if isinstance(frame, pd.DataFrame) and list(frame.columns) == list(rows):
        names = frame.columns  # It keeps their type, and the name of their axis.
    table = pd.DataFrame([_as_row(row) for row in rows.values()], index=names)
    ahead = list(table.filter(regex=r"^(horizon|cumulative_volatility|volatility_\d+)$"))
    table = table.astype(dict.fromkeys(ahead[:1], "Int64"))
    last = [*_SUMMARY, *ahead]
    table = table.reindex(columns=[*table.columns.difference(last, sort=False), *last])
    if failed := int(table["error"].notna().sum()):
        warn(
            f"{failed} of {len(table)} series have no fit, no forecast, or did not converge. The "
            "column 'error' says why.",
            ConvergenceWarning,
        )
    if until is not None:
        _warn_of_ended(table["last"])
    repeat_warnings(table["warning"], "series")
    return tidy(table)


def _fit_one(
    candidate: Candidate, inputs: Inputs, std_err: bool, horizon: int | None, until: Position
) -> dict[str, Any]:
    try:
        with collected() as caught:
            inputs = inputs.only(candidate.takes).checked()
            steps = horizon if until is None else _steps_until(inputs, until)
            fit = candidate.fit(inputs, Effort(thorough=True, covariance=std_err))
            result = fit.result
            request = Request((steps or 1,), _SIMULATIONS, seed=0)
            (variances,) = forecast_block(candidate.carry(result, inputs, 0), 0, request).variance
        row: dict[str, Any] = candidate.cells(result)
        if std_err:
            row.update(result.std_err.add_suffix("_std_err").items())
    except UnusableModelError:
        raise
    except Exception as error:
        return _as_row(error)
    error_text = None if fit.converged else f"Not converged: {fit.message}"
    if np.isnan(variances).any():
        error_text = (
            error_text or "Some steps have no forecast: they diverge, or lack regressors' rows."
        )
    summary = (
        *(result.loglikelihood, result.aic, result.bic, result.nobs),
        *(inputs.returns.index[0], inputs.returns.index[-1]),
        np.sqrt(variances[0]),
        fit.converged,
        ", ".join(result.at_bound) if hasattr(result, "at_bound") else None,
        error_text,
        warning_cell(caught),
    )
    if steps is not None:
        row |= {"horizon": steps, "cumulative_volatility": np.sqrt(variances.sum())}
        row |= {f"volatility_{step}": each for step, each in enumerate(np.sqrt(variances), 1)}
    return row | dict(zip(_SUMMARY, summary, strict=True))


def _steps_until(inputs: Inputs, until: Position) -> int:
    dates = index_dates(inputs.returns.index)
    return count_until(None if dates is None else dates[-1:], partial(dates_ahead, inputs), until)


def _warn_of_ended(lasts: pd.Series) -> None:
    """Warn of series whose forecasts up to a date begin long before the others'."""
    days = lasts.dropna().map(lambda last: dates_in(pd.Index([last]))[0].tz_localize(None))
    if len(days) and len(ended := days[days < days.max() - _STALE]):
        warn(
            f"The data of {listing(list(map(repr, ended.index)))} end over {_STALE.days} days "
            "before the others', so their forecasts also span the days since.",
            DataWarning,
        )


def _as_row(outcome: dict[str, Any] | Exception) -> dict[str, Any]:
    if isinstance(outcome, dict):
        return outcome
    return {"converged": False, "error": describe(outcome)}
