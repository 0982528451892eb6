"""The page on a fitted q-ARCH: its forecast and risk, beside GARCH and the data."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Unpack

import numpy as np
import pandas as pd
from arch.univariate import StudentsT
from statsmodels.tsa.stattools import q_stat

from qarch_econ import diagnostics
from qarch_econ._common.arguments import (
    Data,
    DataKind,
    Dates,
    Dist,
    Seed,
    one_of,
    random_generator,
    whole_number,
)
from qarch_econ._common.dates import index_dates, label
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.tables import SIGNIFICANCE, p_equals
from qarch_econ._common.workers import Workers
from qarch_econ._evaluation.engine.catalog import (
    AUTO,
    OUR_MODELS,
    WITH_CALENDAR,
    WITH_IMPLIED,
    default_models,
    make_candidates,
)
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.panel import one_series
from qarch_econ._inputs.supplied import Supplied, already_judged, supplied
from qarch_econ._inputs.vocabulary import asset_rank
from qarch_econ._model.names import asset_name
from qarch_econ._model.qarch import QARCH
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ._reporting.canvas import GARCH, OURS, PAIR
from qarch_econ._reporting.fact_sections import fact_sections
from qarch_econ._reporting.forecast_sections import forecast_sections
from qarch_econ._reporting.model_sections import model_sections
from qarch_econ._reporting.monte_carlo import FEWEST_SIMULATIONS, check_facts
from qarch_econ._reporting.page import Heading, Report, make_report, page_path, page_text
from qarch_econ._reporting.study import Study, make_study
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

MIN_RETURNS, MAX_RETURNS, MAX_PATHS = 100, 1_000_000, 9_999


def report(
    y: Data,
    path: str | os.PathLike[str] | None = None,
    *,
    measure: Data | None = None,
    events: Dates = None,
    trading_days: Dates = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    model: str | Callable[..., QARCH] | None = None,
    dist: Dist = "t",
    title: str | None = None,
    units: str | None = None,
    rivals: str | Iterable[str] | None = None,
    simulations: int = 99,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **others: Unpack[OtherInputs],
) -> Report:
    """Write up a q-ARCH's forecast, risk and record beside GARCH's, in one HTML page.

    The page opens with the forecast and its term structure, the value at risk and the expected
    shortfall, the comparison of `compare`, and the checks of the residuals. Both models' estimates
    follow. The stylised facts of the data, among simulations from each model, are folded at the
    end. A part that these data do not allow says why, and the rest stands.

    Parameters
    ----------
    y : Series, array or DataFrame
        From 100 to 1,000,000 returns in any unit, or one asset's prices, as for `auto_qarch`.
    path : str or path, optional
        The file to write. By default, none.
    measure : Series, array or False, optional
        Each day's `true_range` or realized variance, as in `backtest`.
    implied : Series, optional
        As in `backtest`. The page then shows its premium over the forecast.
    events, trading_days : optional
        As for `QARCH`, for the models with a calendar.
    kind, accept_jumps : optional
        As for `auto_qarch`.
    model : str or callable, optional
        The name of a q-ARCH form, as in `backtest`, or a function from returns to a `QARCH`.
        By default "qarch-auto", which is for daily and intraday returns and always has Student's
        t. Unless a measure or events are given, longer steps or another ``dist`` than "t" make the
        default "qarch-trend".
    dist : str
        The distribution of the named models, rivals included. A function chooses its own.
    title : str, optional
        The heading; by default it names the asset, if ``y`` does.
    units : str, optional
        The unit of the returns, such as "%", for the axes. It is never guessed, but those
        of prices are in percent.
    rivals : str or list of str, optional
        The other models in the comparison. By default "gjr", "egarch", "ngarch" and "figarch",
        and with a measure "log-har"; "garch" is always there. "+calendar" after a name gives it the
        calendar, and "+implied" the implied volatility. With those inputs, such rivals are among
        the default ones.
    simulations : int
        Series to simulate from each model, 19 to 9,999. One less than a multiple of 20 gives the
        tests their exact level.
    seed : int or Generator
        Seeds everything simulated.
    n_jobs : int, optional
        Processes for the comparison, as in `compare`.
    progress : bool, optional
        Show progress bars. By default, only on a terminal or in a notebook.

    Returns
    -------
    Report
        The verdict, the scorecard, and the page's figures and tables.
    """
    target = page_path(path)
    title, units = page_text("title", title), page_text("units", units)
    generator = random_generator(seed)
    Workers(n_jobs, None)  # Checked here, or a mistake would pass for a limit of the data.
    dates: dict[str, Any] = {"events": events, "trading_days": trading_days, **others}
    data = supplied(y, kind, accept_jumps, measure=measure, **dates)
    if (simulations := whole_number("simulations", simulations, FEWEST_SIMULATIONS)) > MAX_PATHS:
        raise SizeLimitError(f"simulations is {simulations:,}; the limit is {MAX_PATHS:,}.")
    with collected() as doubts:
        inputs = _inputs(data)
    for doubt in doubts:
        warn(str(doubt), type(doubt))
    if model is None:
        usual = isinstance(QARCH(dist=dist).distribution, StudentsT)
        model = AUTO if data.given or usual else "qarch-trend"
    elif isinstance(model, str):
        model = one_of("model", model, _with_endings([*OUR_MODELS, AUTO]))
        model += WITH_IMPLIED * ("implied" in data.given)
    models = {OURS: model, **_rivals(rivals, data)}
    candidates, taken = make_candidates(models, dist, "t", data)
    with collected():
        built = candidates[0].build(inputs)
    if not isinstance(built, QARCH):
        raise ParameterError(
            f"model must return a QARCH; got {type(built).__name__}. Name arch's models in rivals."
        )

    units = units or (None if data.bars is None else "%")
    inputs = inputs.only(taken)
    with already_judged():
        study = make_study(inputs, models, candidates, dist, units, seed, n_jobs, progress)
    # A stream each, so that one model's bands do not depend on the other model.
    *streams, spare = map(np.random.default_rng, generator.integers(2**63, size=3))
    checks = {
        name: check_facts(study, name, simulations, stream, progress)
        for name, stream in zip(PAIR, streams, strict=True)
    }
    sections = [
        *forecast_sections(study, spare, seed),
        *model_sections(study),
        *fact_sections(study, checks, spare),
    ]
    # Whoever reads the page later has not seen the warnings.
    cautions = [*(f"Warning: {doubt}" for doubt in doubts), *_cautions(study)]
    comparison = None if isinstance(study.comparison, Gap) else study.comparison
    heading = _heading(study.returns, title or _title(y, study.returns), seed)
    return make_report(heading, sections, target, cautions, comparison, progress)


def _rivals(rivals: object, data: Supplied) -> dict[str, str]:
    known = _with_endings(RIVALS)
    if rivals is None:
        rivals = [name for name in default_models(data.offered) if name in known]
    if isinstance(rivals, str) or not isinstance(rivals, Iterable):
        rivals = [rivals]
    names = [one_of("A rival", name, known) for name in rivals]
    labels = (re.sub("^[^+]+", lambda model: model[0].upper(), name) for name in names)
    return {GARCH: "garch"} | dict(zip(labels, names, strict=True))


def _with_endings(names: Iterable[str]) -> list[str]:
    endings = ("", WITH_CALENDAR, WITH_IMPLIED, WITH_CALENDAR + WITH_IMPLIED)
    return [name + ending for ending in endings for name in names]


def _inputs(data: Supplied) -> Inputs:
    inputs = one_series(data.y, data.offered)
    returns = inputs.returns
    if len(returns) < MIN_RETURNS:
        raise DataError(f"y has {len(returns)} returns, and a report needs {MIN_RETURNS}.")
    if len(returns) > MAX_RETURNS:
        raise SizeLimitError(
            f"y has {len(returns):,} returns; a report's limit is {MAX_RETURNS:,}. Pass the latest."
        )
    # Labels that are not dates are never shown, and the backtest needs them distinct.
    if returns.index.is_unique:
        return inputs
    given = {name: each.given.reset_index(drop=True) for name, each in inputs.others.items()}
    return Inputs.aligned(returns.reset_index(drop=True), given)


def _cautions(study: Study) -> Iterator[str]:
    # Ranks, because one crash can hide any clustering from the sizes themselves.
    ranks = (study.returns - study.returns.median()).abs().rank()
    acf = attempt("", lambda: diagnostics.autocorrelation(ranks, lags=10, of="returns"))
    pvalue = 0.0 if isinstance(acf, Gap) else q_stat(acf.values, len(ranks))[1][-1]
    if pvalue >= SIGNIFICANCE:
        yield (
            "These returns show no clear clustering of volatility (Ljung-Box on the ranks of their "
            f"sizes, {p_equals(pvalue)}), so the models have little to explain."
        )
    for name, result in study.results.items():
        if result.convergence_flag:
            yield f"The fit of {name} did not converge, so treat its results with care."


def _title(y: Data, returns: pd.Series) -> str:
    """Name the asset as the series does, or else as a frame's headings or its tickers do."""
    names = [returns.name]
    if isinstance(frame := as_pandas(y), pd.DataFrame):
        levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
        tickers = (cells for heading, cells in frame.items() if asset_rank(str(heading)))
        names += [cells.dropna().array[0] for cells in (*levels, *tickers) if cells.nunique() == 1]
    asset = asset_name(tuple(name for name in names if isinstance(name, str | tuple)))
    return f"{page_text('y', asset)}: volatility and risk" if asset else "Volatility and risk"


def _heading(returns: pd.Series, title: str, seed: Seed) -> Heading:
    subtitle = f"{OURS} beside {GARCH}, on {len(returns):,} returns"
    if (dates := index_dates(returns.index)) is not None:
        shown = (
            returns.index if isinstance(returns.index, pd.PeriodIndex) else dates.tz_localize(None)
        )
        subtitle += f" from {label(shown[0])} to {label(shown[-1])}"
    seeded = "" if seed is None or isinstance(seed, np.random.Generator) else f", with seed {seed}"
    footer = (
        f"{seeded}. “The paper” is S. M. Duarte Queirós, On discrete stochastic processes with "
        "long-lasting time dependence in the variance (2008), arXiv:0806.2617"
    )
    return Heading(title, subtitle, footer, fold="The paper's stylised facts")
