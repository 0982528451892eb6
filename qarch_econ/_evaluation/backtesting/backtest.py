"""Walk-forward forecasts of one series or many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from qarch_econ._calendar.factor import has_calendar
from qarch_econ._common.arguments import (
    Data,
    DataKind,
    Dates,
    Dist,
    Seed,
    Tail,
)
from qarch_econ._common.messages import listed, warn
from qarch_econ._common.progress import progress_bar
from qarch_econ._common.workers import Workers, describe, repeat_warnings, tidy
from qarch_econ._evaluation.backtesting.schedule import Plan, Start
from qarch_econ._evaluation.backtesting.score_tables import (
    ONLY_CLOSES,
    inputs_sentence,
    measure_name,
)
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.backtesting.walk_forward import (
    FORECAST_COLUMNS,
    PERIOD_COLUMNS,
    REFIT_COLUMNS,
    walk_forward,
)
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.catalog import Models, make_candidates
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.panel import as_many, each_series, one_series, studied
from qarch_econ._inputs.regressors import foreseen
from qarch_econ._inputs.supplied import Supplied
from qarch_econ._risk.figures import RiskMethod
from qarch_econ.exceptions import ConvergenceWarning, DataError, QARCHError

if TYPE_CHECKING:
    from distributed import Client

# A series with the position of its first origin, or the reason it cannot be used.
Course = tuple[Inputs, int] | QARCHError
_INPUT_WORDS = {
    "events": "the events",
    "implied": "the implied volatility",
    "x": "regressors",
    "x_variance": "regressors",
}


def backtest(
    y: Assets,
    models: Models = ("qarch-trend", "garch"),
    *,
    measure: Assets | None = None,
    x: Data | None = None,
    x_variance: Data | None = None,
    known_ahead: str | Iterable[str] = (),
    events: Dates = None,
    trading_days: Dates = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    start: Start = None,
    horizon: int | Iterable[int] = 1,
    refit_every: int | None = 250,
    window: int | None = None,
    dist: Dist = "normal",
    warm_start: bool = True,
    var_p: float = 0.01,
    es_p: float = 0.025,
    var_method: RiskMethod = "adaptive",
    var_horizon: int = 1,
    tail: Tail = "lower",
    simulations: int = 1000,
    seed: Seed = 0,
    n_jobs: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **inputs: Unpack[OtherInputs],
) -> Backtest:
    """Forecast from each day after ``start`` with only what was known on that day.

    Parameters
    ----------
    y : Series, array, DataFrame or dict
        One asset's returns, bars or closes, as for `auto_qarch`. Or many series, as for
        `auto_portfolio`: a dict of those, a stacked table, yfinance's frame, or a frame with a
        column of returns or closes for each, and NaN on the days that it did not trade.
    models : str, list of str or dict
        Names: "qarch-auto", "qarch", "qarch-paper", "qarch-queiros", "qarch-threshold",
        "qarch-trend", "qarch-trend-power", "garch", "gjr", "egarch", "aparch", "ngarch", "figarch",
        "fiaparch", "ewma", "mf2", "har", "log-har", "realized-garch", or "all". A dict maps labels
        to names, to functions from returns to a `QARCH` or an arch model, or to a `Forecaster`. A
        name followed by "-plain" is that model without regressors, events or an implied volatility.
        "+calendar" gives it the calendar of "qarch-auto", and "+implied" the implied volatility.
    measure : Series, array, DataFrame, dict or False, optional
        Each day's `true_range` or realized variance, in any unit; for many series a frame, a dict
        or a stacked table. It goes to "qarch-auto", "har", "log-har", "realized-garch" and
        functions with a ``measure`` parameter. Bars bring their range, unless this is False.
    implied : Series, DataFrame or dict, optional
        As for `auto_qarch`: one for every series, or one for each by name. It goes to "qarch-auto",
        to the names that end in "+implied", and to functions with such a parameter.
    x, x_variance : DataFrame or array, optional
        Regressors of the mean and of the variance, the same for every series. A row goes with the
        return of its own date, so it must be known at the close before: ``shift`` yesterday's rate,
        on the returns' dates. The q-ARCH forms take both, arch's models and "mf2" only ``x``, and
        the other rivals neither. A function takes those for which it has a parameter.
    known_ahead : str or list of str
        The columns whose whole future is known, such as an event's date. Beyond one step, all
        others revert to their means as in `forecast_regressor`, by their past up to each origin.
    events, trading_days : optional
        As for `QARCH`, for the models with a calendar. For many series, either may be a dict
        by name, and the events a table with a column "ticker". The dates of the events and of the
        later returns are taken as known in advance.
    kind, accept_jumps : optional
        As for `auto_qarch`. The whole sample is judged once, before the first fit. Of many
        series, one that is refused is listed in ``failures``, and the others go on.
    start : date, int or float, optional
        The first origin: the first day on or after a date, a position, or the share of the sample
        that the first fit takes (0.6 by default).
    horizon : int or list of int
        Forecast every step up to this one, or only those listed.
    refit_every : int or None
        Origins between refits. None fits once.
    window : int, optional
        Fit on this many of the latest returns. By default, on all so far.
    dist : str
        The distribution of the named models, as in ``arch_model``. "qarch-auto" always has
        Student's t.
    warm_start : bool
        Also start each refit from the previous estimates.
    var_p, es_p : float
        Tail probabilities of the value at risk and the expected shortfall.
    var_method : {"adaptive", "historical", "parametric"}
        As ``method`` in `QARCHResult.value_at_risk`. The adaptive factor carries across refits.
    var_horizon : int
        Above 1, also forecast the risk of the return summed over this many steps, in periods that
        do not overlap.
    tail : {"lower", "upper"}
        "upper" forecasts and tests the risk of a short position.
    simulations : int
        Paths from each origin, for models without a formula beyond one step.
    seed : int or Generator
        Seeds those paths.
    n_jobs : int, optional
        Processes to use, each taking one model on one series at a time; -1 is one a core.
    client : dask.distributed.Client, optional
        Run on this client's cluster.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal or in a notebook.

    Returns
    -------
    Backtest
        The forecasts and the record of refits. A refit that fails is recorded, the previous
        estimates are kept, and one `ConvergenceWarning` at the end gives the count.
    """
    risk = (var_p, es_p, var_method, var_horizon, tail)
    plan = Plan(start, horizon, refit_every, window, risk, simulations, seed, warm_start=warm_start)
    others: dict[str, Any] = {"events": events, "trading_days": trading_days, **inputs}
    data = studied(y, kind, accept_jumps, measure=measure, x=x, x_variance=x_variance, **others)
    data = as_many(data) if isinstance(data.y, pd.DataFrame) else data
    regressors = foreseen(data.given, known_ahead)
    candidates, given = make_candidates(models, dist, "normal", data)
    workers, courses = Workers(n_jobs, client), courses_of(data, given | regressors, plan)
    result = run_backtest(courses, candidates, plan, workers, progress, wide=bool(data.series))
    return reported(result, courses, candidates)


def reported(
    result: Backtest, courses: dict[Hashable, Course], candidates: list[Candidate]
) -> Backtest:
    """Warn of a backtest's failures, and add a note of any model that saw more than another."""
    if len(failures := result.failures):
        first = failures.iloc[0]
        where = f" on {first['series']!r}" if "series" in failures else ""
        warn(
            f"{len(failures)} of {len(result.refits)} refits had a failure; the backtest's "
            f"`failures` lists them. The first, of {first['model']}{where}: {first['error']}",
            ConvergenceWarning,
        )
    series = [each[0] for each in courses.values() if isinstance(each, tuple)]
    seen = {candidate.label: _inputs_seen(candidate, series) for candidate in candidates}
    if len(set(seen.values())) == 1:
        return result
    return replace(result, notes=(*result.notes, inputs_sentence(seen)))


def _inputs_seen(candidate: Candidate, series: list[Inputs]) -> str:
    """Spell what a model was given, and of how many series if not of all."""
    words: list[str] = []
    for inputs in (each.only(candidate.takes) for each in series):
        is_dated = has_calendar(inputs.returns.index)
        words += [measure_name(inputs.measure.given)] if inputs.measure else []
        words += ["the calendar"] * (is_dated and (candidate.is_auto or candidate.needs_dates))
        words += sorted({_INPUT_WORDS.get(name, name) for name in inputs.names - {"measure"}})
    shares = (
        word + f" of {count} series" * (count < len(series))
        for word, count in Counter(words).items()
    )
    return listed(shares) if words else ONLY_CLOSES


def check_labels(index: pd.Index) -> None:
    """Raise unless each return has a label of its own."""
    if not index.is_unique:
        raise DataError(
            "y has repeated labels in its index, so a forecast's target would be ambiguous. Use "
            "reset_index(drop=True)."
        )


def course(inputs: Inputs, plan: Plan, *, may_start_late: bool = False) -> tuple[Inputs, int]:
    """Return a series that can be walked through, and the position of its first origin."""
    check_labels(inputs.returns.index)
    # arch names a coefficient after its column, and the record of refits has both.
    if inputs.x and (taken := {"series", "model", *REFIT_COLUMNS} & set(inputs.x.columns)):
        raise DataError(f"x has a column {taken.pop()!r}, as the table of refits has. Rename it.")
    return inputs, plan.first_origin(inputs.returns.index, may_start_late=may_start_late)


def courses_of(
    data: Supplied,
    given: dict[str, Any],
    plan: Plan,
    check: Callable[[Hashable, Inputs, int], None] = lambda *_: None,
) -> dict[Hashable, Course]:
    """Return the course of each series that `studied` found. A single one has the name None.

    ``check`` gets a series' name and course, and may raise to rule it out.
    """
    if not data.series:
        check(None, *(only := course(one_series(data.y, given), plan)))
        return {None: only}
    courses: dict[Hashable, Any] = each_series(data, given)
    for name, inputs in courses.items():
        try:
            if isinstance(inputs, Inputs):
                courses[name] = course(inputs, plan, may_start_late=True)
                check(name, *courses[name])
        except QARCHError as error:
            courses[name] = error
    if all(isinstance(each, QARCHError) for each in courses.values()):
        name, first = next(iter(courses.items()))
        raise type(first)(f"No series can be used. In {name!r}: {first}")
    return courses


def run_backtest(
    courses: dict[Hashable, Course],
    candidates: list[Candidate],
    plan: Plan,
    workers: Workers,
    progress: bool | None,
    *,
    wide: bool = False,
) -> Backtest:
    """Walk every model through every usable series."""
    usable = {name: each for name, each in courses.items() if isinstance(each, tuple)}
    plan.check_size(
        len(candidates) * sum(len(returns) - first for returns, first in usable.values())
    )
    jobs = [(name, candidate) for name in usable for candidate in candidates]
    refits = {name: len(plan.blocks(first, len(y))) for name, (y, first) in usable.items()}
    total = len(candidates) * sum(refits.values())
    with progress_bar(description="Refits", total=total, show=progress) as bar:
        tick = bar.update if workers.in_process else None
        tasks = [
            partial(walk_forward, candidate, *usable[name], plan, tick) for name, candidate in jobs
        ]
        outcomes = iter(workers.run(tasks, lambda job: tick or bar.update(refits[jobs[job][0]])))

    forecasts, periods, records = [], [], []
    for name, each in courses.items():
        for candidate in candidates:
            outcome = next(outcomes) if name in usable else each
            keys = (
                {"series": name, "model": candidate.label} if wide else {"model": candidate.label}
            )
            if isinstance(outcome, tuple):
                forecasts.append(_keyed(outcome[0], keys))
                periods.append(_keyed(outcome[1], keys))
                records += [keys | record for record in outcome[2]]
            else:
                cause = describe(outcome)
                records.append(keys | {"converged": False, "simulated": False, "error": cause})
    record = pd.DataFrame(records)
    leading = [*keys, *REFIT_COLUMNS, *record.columns.intersection(["distribution"])]
    record = record.reindex(columns=[*leading, *record.columns.difference(leading, sort=False)])
    forecasts = forecasts or [pd.DataFrame(columns=[*keys, *FORECAST_COLUMNS])]
    periods = periods or [pd.DataFrame(columns=[*keys, *PERIOD_COLUMNS])]
    repeat_warnings(record["warning"], "refits")
    return Backtest(
        pd.concat(forecasts, ignore_index=True),
        tidy(record),
        plan.var_p,
        plan.es_p,
        plan.var_method,
        plan.var_horizon,
        pd.concat(periods, ignore_index=True) if plan.var_horizon > 1 else None,
        plan.tail,
        _assumptions([inputs for inputs, _ in usable.values()], plan),
    )


def _assumptions(series: list[Inputs], plan: Plan) -> tuple[str, ...]:
    """Say what was assumed of the regressors, which all series share."""
    if not series or max(*plan.horizons, plan.var_horizon) == 1:
        return ()
    regressors = filter(None, (series[0].x, series[0].x_variance))
    return tuple(filter(None, (each.assumption() for each in regressors)))


def _keyed(frame: pd.DataFrame, keys: dict[str, Any]) -> pd.DataFrame:
    for position, (column, key) in enumerate(keys.items()):
        # A list, because the label of a column of a MultiIndex is a tuple.
        frame.insert(position, column, [key] * len(frame))
    return frame
