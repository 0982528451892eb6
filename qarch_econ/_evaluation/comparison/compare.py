"""Comparing models on one series or many, in and out of sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import (
    Data,
    DataKind,
    Dates,
    Dist,
    Labelled,
    Seed,
    Tail,
    one_of,
    real_number,
    true_or_false,
    whole_number,
)
from qarch_econ._common.dates import index_dates
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.progress import progress_bar
from qarch_econ._common.workers import Workers, describe
from qarch_econ._evaluation.backtesting.backtest import courses_of, reported, run_backtest
from qarch_econ._evaluation.backtesting.losses import LOSSES, MIN_SCORED
from qarch_econ._evaluation.backtesting.realized import (
    check_scale,
    proxy_words,
    scale_words,
    scaled_proxy,
)
from qarch_econ._evaluation.backtesting.schedule import Plan, Start
from qarch_econ._evaluation.backtesting.scoreboard import MIN_REPS, Backtest, benchmark_among
from qarch_econ._evaluation.backtesting.study import Study, against, study_table
from qarch_econ._evaluation.comparison import notes
from qarch_econ._evaluation.comparison.likelihood_ratio import likelihood_ratio_tests, nested_pairs
from qarch_econ._evaluation.comparison.ranking import measure_words, regressor_words
from qarch_econ._evaluation.comparison.standings import Comparison, refit_words
from qarch_econ._evaluation.engine.adapter import Effort, Fit, Result, UnusableModelError
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.catalog import Models, make_candidates
from qarch_econ._evaluation.engine.origins import forecast_block
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.panel import for_each, studied
from qarch_econ._inputs.regressors import foreseen
from qarch_econ._risk.figures import RiskMethod
from qarch_econ.exceptions import ConvergenceWarning, DataError, EstimationError, ParameterError

if TYPE_CHECKING:
    from distributed import Client

_IN_SAMPLE = ("num_params", "loglikelihood", "aic", "bic")
_PLANNED = ("refit_every", "window", "var_p", "es_p", "var_method", "var_horizon", "tail")


def compare(
    y: Assets,
    models: Models = None,
    dist: Dist = "t",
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
    horizon: int | Iterable[int] = (1, 5, 22),
    refit_every: int | None = 250,
    window: int | None = None,
    realized: Assets | None = None,
    realized_scale: float | None = None,
    cumulative: bool = False,
    loss: Literal["qlike", "mse"] = "qlike",
    benchmark: str | None = None,
    level: float = 0.9,
    var_p: float = 0.01,
    es_p: float = 0.025,
    var_method: RiskMethod = "adaptive",
    var_horizon: int = 1,
    tail: Tail = "lower",
    simulations: int = 1000,
    reps: int = 1000,
    seed: Seed = 0,
    n_jobs: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **inputs: Unpack[OtherInputs],
) -> Comparison | Any:  # A Study for many series, which no type can tell from one.
    """Compare models by their fit to the whole sample and by their forecasts out of it.

    Parameters
    ----------
    y : Series, array, DataFrame or dict
        One asset's returns, bars or closes, or many series, as in `backtest`.
    models : list of str or dict, optional
        As in `backtest`. By default "qarch-auto", "qarch", "qarch-threshold", "qarch-trend",
        "garch", "gjr", "egarch", "ngarch" and "figarch", and with a measure "log-har". With events
        or ``implied``, "garch" and any "log-har" also enter with "+calendar" or "+implied".
    dist : str
        The distribution of the named models, as in ``arch_model``. "qarch-auto" always has
        Student's t.
    measure : Series, array, DataFrame, dict or False, optional
        As in `backtest`: an input of the models that take one, never what they are scored against.
    x, x_variance, known_ahead
        As in `backtest`. ``next_volatility`` needs their rows for the days after the last return.
    implied, events, trading_days, kind, accept_jumps
        As in `backtest`.
    start, refit_every, window
        As in `backtest`: by default the last 40% is forecast, with a refit every 250 days.
    horizon : int or list of int
        Score every step up to this one, or only those listed. One step is always scored.
    realized : Series, DataFrame or dict, optional
        A realized variance to score against in place of squared returns, in any unit; for many
        series, in a shape of ``measure``. Days that it lacks are not scored.
    realized_scale : float, optional
        What to multiply it by; 1 takes it as it is. By default it is brought to the level of the
        squared returns. The factor is in the notes, and in ``settings["realized_scale"]``.
    cumulative : bool
        Score the variance summed over all steps up to each horizon, in place of the last step's.
    loss : {"qlike", "mse"}
        The loss that the tests and the verdict use. Both are reported.
    benchmark : str, optional
        The model that the table's Diebold-Mariano tests are against: by default "garch" if it is
        there, or else the first. Of many series it is the last, as in `Backtest.summary`.
    level : float
        Confidence level of the model confidence set.
    var_p, es_p, var_method, var_horizon, tail, simulations, n_jobs, client, progress
        As in `backtest`.
    reps : int
        Bootstrap samples for the model confidence set.
    seed : int or Generator
        Seeds the simulated forecasts and the bootstrap.

    Returns
    -------
    Comparison or Study
        The first for one series, and the second for many. Print it, or use its ``table`` or
        ``to_latex()``.
    """
    risk = (var_p, es_p, var_method, var_horizon, tail)
    plan = Plan(start, horizon, refit_every, window, risk, simulations, seed, scored=(1,))
    others: dict[str, Any] = {"events": events, "trading_days": trading_days, **inputs}
    data = studied(y, kind, accept_jumps, measure=measure, x=x, x_variance=x_variance, **others)
    regressors = foreseen(data.given, known_ahead)
    candidates, given = make_candidates(models, dist, "t", data)
    labels = [candidate.label for candidate in candidates]
    if benchmark is not None and benchmark not in labels:
        raise ParameterError(f"benchmark must be one of the models, {labels}; got {benchmark!r}.")
    ranked_by, level = one_of("loss", loss, LOSSES), real_number("level", level, 0, 1)
    reps = whole_number("reps", reps, MIN_REPS)
    workers = Workers(n_jobs, client)
    cumulative = true_or_false("cumulative", cumulative)
    check_scale(realized, realized_scale)
    wide = bool(data.series)
    proxies = (
        for_each(realized, list(data.series), "realized") if wide and realized is not None else {}
    )

    def check(name: Hashable, series: Inputs, first_origin: int) -> None:
        proxy = proxies.get(name, realized)
        _check_scored_days(series.returns, first_origin, plan, proxy, realized_scale, cumulative)

    courses = courses_of(data, given | regressors, plan, check)
    usable = {name: each for name, each in courses.items() if isinstance(each, tuple)}
    # These fits, and those below, could only repeat the warnings of the checks and the backtest.
    with collected():
        fitted = {
            name: fit_all(usable[name][0], candidates, workers, not wide and progress)
            for name in progress_bar(usable, description="Series", show=wide and progress)
        }
    if not any(fits for fits, _ in fitted.values()):
        _, errors = next(iter(fitted.values()))
        raise EstimationError(f"No model could be fitted. {labels[0]}: {errors[labels[0]]}")
    walked = run_backtest(courses, candidates, plan, workers, progress, wide=wide)
    how: dict[str, Any] = {"loss": ranked_by, "cumulative": cumulative}
    scoring: dict[str, Any] = how | {
        "realized": proxies or realized,
        "realized_scale": realized_scale,
    }
    scores = walked.scores(**scoring, reps=reps, seed=plan.request.seed)
    pairs = walked.diebold_mariano(**scoring)
    benchmark = benchmark_among(labels if wide else labels[::-1], benchmark)
    how |= {"benchmark": benchmark, "level": level, "proxy": proxy_words(realized)}
    settings = how | {
        "realized_scale": realized_scale,
        "known_ahead": next((each.known_ahead for each in regressors.values()), ()),
    }
    comparison = partial(_comparison, candidates, plan, settings)
    if not wide:
        return comparison(*usable[None], *fitted[None], walked, scores, pairs)
    with collected():  # The study warns once for all.
        each = {
            name: comparison(*usable[name], *fitted[name], walked[name], *_of(name, scores, pairs))
            for name in scores.index.unique("series")
            if fitted[name][0]
        }
    table = study_table(scores, pairs, ranked_by, benchmark)
    how["scheme"] = f"Models are {refit_words(plan.refit_every, plan.window)}, with dist={dist}."
    return Study(table, reported(walked, courses, candidates), how, each)


def _of(series: Hashable, *tables: pd.DataFrame) -> list[pd.DataFrame]:
    """Return one series' rows of each table."""
    return [table[table.index.isin([series], "series")].droplevel("series") for table in tables]


def _comparison(
    candidates: list[Candidate],
    plan: Plan,
    settings: dict[str, Any],
    series: Inputs,
    first_origin: int,
    fits: dict[str, Fit],
    errors: dict[str, str],
    walked: Backtest,
    scores: pd.DataFrame,
    pairs: pd.DataFrame,
) -> Comparison:
    """Put together one series' fits, forecasts and tests."""
    labels = [candidate.label for candidate in candidates]
    table = _table(labels, fits, walked, scores, pairs, settings["benchmark"])
    results = {label: fit.result for label, fit in fits.items()}
    with collected():
        ahead = _next_volatility(candidates, results, series, plan)
        ratios = likelihood_ratio_tests(results)
    if problems := notes.problems(fits, errors, walked, table, plan):
        warn(" ".join(problems), ConvergenceWarning)
    scale = float(scores["realized_scale"].iloc[0]) if "realized_scale" in scores else None
    days = series.returns.index
    if isinstance(days, pd.MultiIndex) and (stamps := index_dates(days)) is not None:
        days = stamps
    return Comparison(
        table=table,
        results=results,
        next_volatility=ahead,
        likelihood_ratio=ratios,
        diebold_mariano=pairs,
        backtest=walked,
        horizons=plan.horizons,
        notes=(
            *problems,
            *(
                []
                if scale is None
                else [scale_words(scale, settings["realized_scale"] is not None)]
            ),
            *notes.choices(candidates, results),
            *notes.calendars(results, series.measure is not None),
            *notes.cautions(results, scores, plan),
            *walked.notes,
            *notes.unserved(results, ahead),
        ),
        settings={
            "nobs": int(next(iter(results.values())).nobs),
            "first": days[0],
            "last": days[-1],
            "first_origin": days[first_origin],
            "days_scored": int(scores.loc[1, "days"].max()),
            **settings,
            "realized_scale": scale,
            "measures": {k: words for k, fit in results.items() if (words := measure_words(fit))},
            "regressors": {k: seen for k, fit in results.items() if (seen := regressor_words(fit))},
            "implied": [each.label for each in candidates if "implied" in each.takes],
            **{name: getattr(plan, name) for name in _PLANNED},
        },
    )


def _check_scored_days(
    returns: pd.Series,
    first_origin: int,
    plan: Plan,
    realized: Labelled | None,
    scale: float | None,
    cumulative: bool,
) -> None:
    scored = returns.iloc[first_origin + plan.horizons[-1] :]
    if len(scored) < MIN_SCORED:
        raise DataError(
            f"Only {len(scored)} forecasts at horizon {plan.horizons[-1]} could be scored, and a "
            f"comparison needs {MIN_SCORED}. Use more returns, an earlier start or a shorter "
            "horizon."
        )
    if realized is not None:
        known = (
            scaled_proxy(realized, scored, scale).values.notna().rolling(plan.horizons[-1]).min()
        )
        if cumulative and not known.sum():
            raise DataError(
                f"realized has no run of {plan.horizons[-1]} days without a gap, so its sums "
                "cannot be scored. Fill its gaps, shorten the horizon, or use cumulative=False."
            )
        # The whole sample tells a volatility from a variance where the scored days are too few.
        scaled_proxy(realized, returns, scale)


def _table(
    labels: list[str],
    fits: dict[str, Fit],
    walked: Backtest,
    scores: pd.DataFrame,
    pairs: pd.DataFrame,
    benchmark: str,
) -> pd.DataFrame:
    table = pd.DataFrame(index=pd.Index(labels, name="model"))
    for column in _IN_SAMPLE:
        table[column] = pd.Series({name: getattr(fit.result, column) for name, fit in fits.items()})
    table["num_params"] = table["num_params"].astype("Int64")
    table["converged"] = [label in fits and bool(fits[label].converged) for label in labels]
    tested = against(benchmark, scores, pairs)[[*LOSSES, "dm", "dm_pvalue", "mcs_pvalue"]]
    table = table.join([tested.loc[h].add_suffix(f"_{h}") for h in tested.index.unique("horizon")])
    for step in sorted({1, walked.var_horizon}):
        risk = walked.risk_tests(step).join(walked.risk_scores(step))
        table = table.join(risk.add_suffix(f"_{step}" * (step > 1)))
    table["failed_refits"] = walked.failures["model"].value_counts().reindex(labels, fill_value=0)
    return table


def _next_volatility(
    candidates: list[Candidate], results: dict[str, Result], inputs: Inputs, plan: Plan
) -> pd.DataFrame:
    columns = {}
    for candidate in candidates:
        if (result := results.get(candidate.label)) is not None:
            known = inputs[len(inputs) - len(result.resid) :]
            made = forecast_block(candidate.carry(result, known, 0), len(inputs) - 1, plan.request)
            columns[candidate.label] = np.sqrt(made.variance[0])
    steps = pd.RangeIndex(1, plan.request.horizon + 1, name="horizon")
    return pd.DataFrame(columns, index=steps).rename_axis(columns="model")


def fit_all(
    inputs: Inputs, candidates: list[Candidate], workers: Workers, progress: bool | None
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Return the fits and, for models that have none, the errors; both by label."""
    by_label = {candidate.label: candidate for candidate in candidates}
    fits: dict[str, Fit] = {}
    errors: dict[str, str] = {}

    def fit_on(windows: dict[str, Inputs]) -> None:
        tasks = [partial(_attempt, by_label[label], window) for label, window in windows.items()]
        for label, outcome in zip(windows, workers.run_fits(tasks, progress), strict=True):
            if isinstance(outcome, Fit):
                fits[label] = outcome
            else:
                fits.pop(label, None)
                errors[label] = outcome

    windows = dict.fromkeys(by_label, inputs)
    fit_on(windows)
    # Lags cost a model its first observations, and likelihoods compare only on the same ones.
    common = min((fit.result.nobs for fit in fits.values()), default=0)
    spare = {label: fit.result.nobs - common for label, fit in fits.items()}
    if shorter := {label: inputs[count:] for label, count in spare.items() if count}:
        windows |= shorter
        fit_on(shorter)

    # A form that fits worse than its own special case has stopped at a local maximum.
    for (small, large), found in nested_pairs({k: fit.result for k, fit in fits.items()}).items():
        if fits[large].result.loglikelihood < fits[small].result.loglikelihood:
            start = found.params.to_numpy()
            again = by_label[large].fit(windows[large], Effort(warm_start=start))
            fits[large] = max(fits[large], again, key=lambda fit: fit.result.loglikelihood)
    return fits, errors


def _attempt(candidate: Candidate, inputs: Inputs) -> Fit | str:
    try:
        with collected():  # The series was checked once already.
            return candidate.fit(inputs, Effort(thorough=True, covariance=True))
    except UnusableModelError:
        raise
    except Exception as error:
        return describe(error)
