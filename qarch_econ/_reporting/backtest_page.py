"""One page on a backtest, for a model's validation file."""

import hashlib
import os
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.arguments import Seed
from qarch_econ._common.dates import label
from qarch_econ._common.words import counted
from qarch_econ._evaluation import Backtest
from qarch_econ._evaluation.backtesting.losses import returns_of
from qarch_econ._evaluation.backtesting.plot import benchmark_among, chosen_models
from qarch_econ._reporting.arguments import page_path, page_text
from qarch_econ._reporting.backtest_accuracy import accuracy_section
from qarch_econ._reporting.backtest_risk import risk_sections
from qarch_econ._reporting.blocks import Block, Section, Table, contents, table_of
from qarch_econ._reporting.page import Heading, Report
from qarch_econ._version import __version__
from qarch_econ.exceptions import DataError, ParameterError

_MOST_FAILURES = 50
_METHODS = {
    "parametric": "From each model's fitted distribution",
    "historical": "From each model's standardised residuals (filtered historical simulation)",
    "adaptive": "Filtered historical simulation, times a factor that rises after each breach",
    "given": "As they were given",
}
_LIMITS = (
    "A test that does not reject is no proof of a model. With few breaches the tests have little "
    "power, and none of them is corrected for the number of tests or for the error in the "
    "estimates.",
    "The returns are those of one unit of the asset, held throughout. The backtest cannot show "
    "whether the model itself was chosen with these days in view.",
)


def report_backtest(
    backtest: Backtest,
    path: str | os.PathLike[str] | None = None,
    *,
    model: str | None = None,
    benchmark: str | None = None,
    realized: Labelled | None = None,
    realized_scale: float | None = None,
    title: str | None = None,
    seed: Seed = 0,
) -> Report:
    """Make one HTML page that records how a model fared in a backtest.

    It has the findings, the design, the tests of the value at risk and the expected shortfall, each
    year's traffic light, every breach, the accuracy and bias of the variance forecasts, and the
    record of the refits.

    Parameters
    ----------
    backtest : Backtest
        Of one series: from `backtest`, `score_forecasts` or `Comparison.backtest`.
    path : str or path, optional
        Where to write the page. It needs no other file, and no network.
    model : str, optional
        The model under review; by default the first. The others appear beside it.
    benchmark : str, optional
        The model that it is tested against; by default "garch", or else the last of the others.
    realized, realized_scale
        As in `Backtest.losses`. The page states the factor.
    title : str, optional
        The page's title.
    seed : int or Generator
        Seeds the model confidence set.

    Returns
    -------
    Report
        The page's sentences, tables and figures. It has no ``comparison`` and no ``scorecard``.
    """
    if not isinstance(backtest, Backtest):
        raise ParameterError(
            f"backtest must be a Backtest, such as Comparison.backtest; got "
            f"{type(backtest).__name__}."
        )
    if "series" in backtest.forecasts:
        raise ParameterError("The page is of one series. Choose it first, as in backtest['AAA'].")
    target, title, models = page_path(path), page_text("title", title), backtest.models
    (model,) = chosen_models(models, [models[0] if model is None else model], "model")
    rows = backtest.forecasts[backtest.forecasts["model"] == model]
    if rows[["variance", "value_at_risk"]].isna().all(axis=None):
        raise DataError(f"{model} made no forecasts. The backtest's `failures` say why.")
    others = [name for name in models if name != model]
    if others or benchmark is not None:
        benchmark = benchmark_among(others, benchmark)

    risk, of_risk = risk_sections(backtest, model, benchmark)
    accuracy, of_accuracy = accuracy_section(
        backtest, model, benchmark, realized, realized_scale, seed
    )
    returns = returns_of(backtest.forecasts).dropna()
    design = _design(backtest, model, benchmark, returns)
    sections = [
        Section("design", "Design", [design], notes=backtest.notes + _LIMITS),
        *risk,
        accuracy,
    ]
    refits = backtest.refits[backtest.refits["model"] == model]
    if len(refits):
        sections.append(Section("refits", "Refits", _refit_tables(refits)))
    figures, tables, omitted = contents(sections)
    span = f"{label(returns.index[0])} to {label(returns.index[-1])}"
    page = Report(
        verdict=[*of_risk, *of_accuracy, *_on_refits(refits)],
        path=target,
        figures=figures,
        tables=tables,
        omitted=omitted,
        comparison=None,
        _heading=Heading(
            title or f"Backtest of {model}",
            f"{counted(len(returns), 'return')}, {span}",
            f"Made by qarch_econ {__version__}.",
        ),
        _sections=sections,
    )
    if target is not None:
        page.save(target)
    return page


def _design(backtest: Backtest, model: str, benchmark: str | None, returns: pd.Series) -> Table:
    refits = backtest.refits[backtest.refits["model"] == model]
    sizes, is_own = refits["nobs"].dropna(), len(refits) > 0
    estimation = "The forecasts were made elsewhere, so this page cannot vouch for their timing"
    if is_own:
        samples = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
        estimation = (
            f"{counted(len(refits), 'fit')}, on {samples} returns, the first at "
            f"{label(refits['origin'].iloc[0])}. Each forecast uses only what was known at its "
            "origin"
        )
    digest = hashlib.sha256(np.asarray(returns, "<f8").tobytes()).hexdigest()
    facts = {
        "Model under review": model,
        "Benchmark": benchmark or "None",
        "Other models": ", ".join(k for k in backtest.models if k not in (model, benchmark))
        or "None",
        "Position": "Long" if backtest.tail == "lower" else "Short",
        "Risk figures": (
            f"{100 * backtest.var_p:g}% value at risk and {100 * backtest.es_p:g}% expected "
            "shortfall, as positive losses in the unit of the returns"
        ),
        "Method": _METHODS[backtest.var_method if is_own else "given"],
        "Estimation": estimation,
        "SHA-256 of the returns": f"{digest[:32]} {digest[32:]}",
    }
    frame = pd.DataFrame({"value": facts}).rename_axis("item")
    cells = pd.DataFrame({"Item": list(facts), "Value": list(facts.values())})
    caption = "The checksum is of the scored returns as little-endian doubles, oldest first."
    return Table("design", "What was tested", frame, cells, caption, prose=("Value",))


def _refit_tables(refits: pd.DataFrame) -> list[Block]:
    # The estimates follow the record's own columns.
    estimates = (
        refits.loc[:, "warning":].iloc[:, 1:].select_dtypes("number").dropna(axis=1, how="all")
    )
    blocks: list[Block] = []
    if not estimates.empty:
        ends = {"first": estimates.bfill().iloc[0], "last": estimates.ffill().iloc[-1]}
        frame = pd.DataFrame(ends | {"lowest": estimates.min(), "highest": estimates.max()})
        columns = {name.title(): (name, "#.4g") for name in frame}
        caption = "A wide range shows a parameter that drifts, or that the data hardly identify."
        blocks.append(table_of("refits", "The estimates", frame, "Parameter", columns, caption))
    problems = refits.set_index("origin")[["error", "warning"]].dropna(how="all")
    if len(problems):
        shown = problems.head(_MOST_FAILURES).fillna("")
        messages = (shown["error"] + " " + shown["warning"]).str.strip()
        cells = pd.DataFrame({"Refit": list(map(label, shown.index)), "Message": list(messages)})
        caption = f"These are the first {len(shown)} of {len(problems):,}." * (
            len(shown) < len(problems)
        )
        blocks.append(
            Table("problems", "Failures and warnings", problems, cells, caption, ("Message",))
        )
    return blocks


def _on_refits(refits: pd.DataFrame) -> Iterator[str]:
    if len(refits):
        failed, warned = refits[["error", "warning"]].count()
        yield (
            f"Of its {counted(len(refits), 'fit')}, {failed or 'none'} failed and "
            f"{warned or 'none'} gave a warning."
        )
