"""The part of a backtest's page that scores the variance forecasts."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.arguments import Seed
from qarch_econ._common.warn import collected
from qarch_econ._common.words import SIGNIFICANCE, counted, p_equals
from qarch_econ._evaluation import Backtest
from qarch_econ._evaluation.backtesting.mincer_zarnowitz import WHY_UNTESTED, is_too_short
from qarch_econ._evaluation.backtesting.plot import Panel, gain_panel, volatility_panel
from qarch_econ._evaluation.backtesting.realized import scale_words
from qarch_econ._evaluation.comparison.ranking import horizon_words
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Gap, Section, table_of

_TITLE = "Variance forecasts"
# Of a long run of horizons, the page shows the first, the last and these.
_USUAL_HORIZONS, _MOST_HORIZONS = (5, 10, 22), 5


def panel_chart(name: str, panel: Panel | None, caption: str) -> list[Block]:
    """Return a panel of the backtest's plot in the page's look, if there is one."""
    if panel is None:
        return []
    figure, (title, draw) = canvas.new_figure(wide=True), panel
    draw(ax := figure.add_subplot())
    canvas.restyle(ax)
    canvas.add_legend(figure, 2)
    return [Chart(name, title, figure, caption)]


def on_loss(test: pd.Series, benchmark: str) -> str:
    """Say how a loss compares with the benchmark's, given Diebold and Mariano's test."""
    if pd.isna(test["pvalue"]):
        return f"could not be compared with that of {benchmark}"
    side, pvalue = "below" if test["difference"] < 0 else "above", p_equals(test["pvalue"])
    if test["pvalue"] < SIGNIFICANCE:
        return f"is significantly {side} that of {benchmark} ({pvalue})"
    return f"does not differ significantly from that of {benchmark} ({pvalue})"


def accuracy_section(
    backtest: Backtest,
    model: str,
    benchmark: str | None,
    realized: Labelled | None,
    scale: float | None,
    seed: Seed,
) -> tuple[Section, list[str]]:
    """Return the section, and its findings."""
    rows = backtest.forecasts
    horizons = sorted(set(rows["horizon"][(rows["model"] == model) & rows["variance"].notna()]))
    if not horizons:
        return Section("variance", _TITLE, [Gap(_TITLE, f"{model} has no variance forecast.")]), []
    if len(horizons) > _MOST_HORIZONS:
        horizons = sorted({horizons[0], horizons[-1], *set(horizons) & set(_USUAL_HORIZONS)})
    # A lone step of forecasts from elsewhere has no sum.
    cumulative = bool(rows["cumulative_variance"].notna().eq(rows["variance"].notna()).all())
    how: dict[str, Any] = {"realized": realized, "realized_scale": scale, "cumulative": cumulative}
    scores = backtest.scores(**how, seed=seed).loc[horizons].query("days > 0")
    with collected():  # The page says why a short sample has no p-value.
        bias = backtest.mincer_zarnowitz(**how).reindex(scores.index)
    tests = pd.DataFrame(np.nan, scores.index, ["difference", "statistic", "pvalue"])
    if benchmark is not None:
        tests = backtest.diebold_mariano(**how).reindex([(*key, benchmark) for key in scores.index])
        tests = tests.set_axis(scores.index)
    scores = scores.assign(dm=tests["statistic"], dm_pvalue=tests["pvalue"])

    shown = [name for name in (model, benchmark) if name is not None]
    first = rows[rows["horizon"] == horizons[0]]
    caption = "Each line should rise and fall with the sizes of the returns."
    blocks = panel_chart("volatility", volatility_panel(first, shown), caption)
    if benchmark is not None:
        gain = gain_panel(backtest.losses(horizons[0], **how), "qlike", shown, benchmark)
        caption = "A steady climb is a lasting advantage. A step is one that rests on a few days."
        blocks += panel_chart("gain", gain, caption)
    proxy = "squared returns" if realized is None else "the realized variance"
    what = "variance summed up to each horizon" if cumulative else "variance at each horizon"
    lead = f"The forecasts of the {what} are set against {proxy}."
    if realized is not None:
        lead += f" {scale_words(scores['realized_scale'].iloc[0], scale is not None)}"
    blocks += _tables(scores, bias, benchmark)
    findings = [
        _finding(step, cumulative, tests.loc[step, model], bias.loc[step, model], benchmark)
        for step in horizons
        if (step, model) in scores.index
    ]
    return Section("variance", _TITLE, blocks, (lead,)), findings


def _tables(scores: pd.DataFrame, bias: pd.DataFrame, benchmark: str | None) -> list[Block]:
    names = [f"{name}, {counted(step, 'step')}" for step, name in scores.index]
    accuracy = {"Forecasts": ("days", ",d"), "QLIKE": ("qlike", ".4f"), "MSE": ("mse", "#.4g")}
    caption = "Lower losses are better."
    if benchmark is not None:
        accuracy |= {
            "DM": ("dm", ".2f"),
            "DM, p": ("dm_pvalue", "p"),
            "MCS, p": ("mcs_pvalue", ".3f"),
        }
        caption += (
            f" DM is Diebold and Mariano's test of QLIKE against {benchmark}, and is negative for "
            "a better model. The 90% model confidence set (MCS) has those with a p-value of 0.1 or "
            "more."
        )
    regression = {
        "Intercept": ("intercept", "#.3g"),
        "Its std.\xa0error": ("intercept_std_err", "#.3g"),
        "Slope": ("slope", ".3f"),
        "Std.\xa0error": ("slope_std_err", ".3f"),
        "No bias, p": ("pvalue", "p"),
    }
    method = (
        "Each outcome is regressed on its forecast, with both divided by that forecast, and with "
        "Newey and West's standard errors. Unbiased forecasts have an intercept of 0 and a slope "
        f"of 1. The p-value is from a score test of both. {WHY_UNTESTED}"
    )
    return [
        table_of(
            "accuracy", "Accuracy", scores.set_axis(names), "Model", accuracy, caption, scores
        ),
        table_of(
            "bias",
            "Mincer-Zarnowitz regressions",
            bias.set_axis(names),
            "Model",
            regression,
            method,
            bias,
        ),
    ]


def _finding(
    step: int, cumulative: bool, test: pd.Series, bias: pd.Series, benchmark: str | None
) -> str:
    span = horizon_words(step, "step", cumulative)
    outcome = "could not be tested for bias"
    if pd.notna(pvalue := bias["pvalue"]):
        outcome = "is biased" if pvalue < SIGNIFICANCE else "shows no significant bias"
        outcome += f" (slope {bias['slope']:.2f}, {p_equals(pvalue)})"
    elif is_too_short(bias["days"], step):
        outcome = "has too few outcomes for a test of bias"
    against = (
        f" Its QLIKE {on_loss(test, benchmark)}." if benchmark and pd.notna(test["pvalue"]) else ""
    )
    return f"The forecast of the variance {span} {outcome}.{against}"
