"""Tables of the fits, the forecasts' scores and the residuals."""

import math

import numpy as np
import pandas as pd

from qarch_econ import diagnostics
from qarch_econ._common.words import MISSING, SIGNIFICANCE, counted, listed, number
from qarch_econ._evaluation import Comparison
from qarch_econ._reporting import garch
from qarch_econ._reporting.blocks import Block, Gap, Table, attempt, table_of
from qarch_econ._reporting.study import GARCH, OURS, PAIR, Study

# Cohen's threshold for a small effect.
MATERIAL = 0.1
_MEANINGS = {
    "mu": "mean return",
    "a": "floor of the variance",
    "b": "weight of the past",
    "q_m": "tail of memory",
    "t_m": "time scale of memory",
    "c": "leverage",
    "theta": "extra weight of falls",
    "gamma": "pull of the trend",
    "t_trend": "time scale of the trend",
    "delta": "power",
    "omega": "constant",
    "alpha[1]": "weight of the last square",
    "beta[1]": "weight of the last variance",
    "nu": "shape of the noise",
    "eta": "shape of the noise",
    "lambda": "skew of the noise",
}


def comparison_table(study: Study, comparison: Comparison) -> Table:
    """Show each model's fit and forecast loss; the frame is the whole of `compare`'s table."""
    table = comparison.table
    cells = pd.DataFrame({"Model": table.index})
    marks = {}

    def add(heading: str, column: str, style: str, *, ranked: bool = False) -> None:
        cells[heading] = [number(value, style) for value in table[column]]
        if ranked and table[column].notna().any():
            marks[int(np.nanargmin(table[column])), heading] = "best"

    add("BIC", "bic", ",.1f", ranked=True)
    for step in comparison.horizons:
        heading, members = f"QLIKE, {counted(step, study.step)}", comparison.confidence_set(step)
        add(heading, f"qlike_{step}", ".4f", ranked=True)
        cells[heading] += ["*" if name in members else "\N{FIGURE SPACE}" for name in table.index]
    add("Log-likelihood", "loglikelihood", ",.1f")
    add("Parameters", "num_params", "d")
    settings = comparison.settings
    every = settings["refit_every"]
    refits = f"a refit every {every:,}" if every < settings["days_scored"] else "no refit"
    caption = (
        "Lower is better for BIC and QLIKE, and the best is bold. BIC is on the whole sample. "
        "QLIKE is the mean loss of forecasts of the variance summed over that many "
        f"{study.step}s, in the last {settings['days_scored']:,} "
        f"returns, each made from earlier ones only, with {refits}. A star marks the "
        f"{settings['level']:.0%} model confidence set: those that are not significantly worse "
        "than the best."
    )
    return Table("comparison", "Fit and forecast loss", table, cells, caption, marks=marks)


def risk_table(
    name: str, frame: pd.DataFrame, var_p: float, es_p: float, *, is_steered: bool
) -> Table:
    """Show the backtests of the value at risk and the expected shortfall."""
    columns = {
        "Breaches": ("var_rate", ".2%"),
        "Rate, p": ("var_coverage_pvalue", "p"),
        "Clusters, p": ("var_independence_pvalue", "p"),
        "Shortfall, p": ("es_pvalue", "p"),
        "Pinball": ("pinball", "#.4g"),
        "Joint loss": ("fissler_ziegel", ".3f"),
        "Basel": ("traffic_light", "s"),
    }
    caption = (
        "The tests are Kupiec's of the rate of breaches, Christoffersen's of their independence, "
        f"and {'one of their depth' if is_steered else 'that of Du and Escanciano'} for the "
        "shortfall; a shaded p-value rejects at 5%. Lower losses are better: pinball for the "
        f"{100 * var_p:g}% value at risk, and Fissler and Ziegel's joint loss for the "
        f"{100 * es_p:g}% expected shortfall. Basel's light is of the last 250 forecasts."
    )
    if is_steered:
        caption += (
            " The adaptive method raises a model's value at risk after each breach and lowers it "
            "otherwise. That sets the rate almost by construction, so judge by the losses."
        )
    return table_of(name, "Tests of the risk forecasts", frame, "Model", columns, caption)


def estimates(study: Study, name: str) -> Table:
    """Show one model's parameters, with no standard error where none holds."""
    result = study.results[name]
    if name == OURS:
        irregular, fixed = result.at_bound, result.fixed
        shock, memory = result.shock_half_life, result.half_life
        persistence = (
            f"Persistence of news, which is not GARCH's alpha + beta, is {result.persistence:.4f}"
        )
    else:
        irregular, fixed = garch.at_bound(result), []
        _, alpha, beta = garch.coefficients(result)
        shock, memory = _half_life(alpha + beta), _half_life(beta)
        persistence = f"Persistence, alpha + beta, is {alpha + beta:.4f}"
    status = dict.fromkeys(irregular, "bound") | dict.fromkeys(fixed, "fixed")
    frame = pd.DataFrame({"estimate": result.params, "std_err": result.std_err})
    frame["status"] = [status.get(key, "free") for key in frame.index]
    frame["std_err"] = frame["std_err"].where(frame["status"] == "free")
    rows = [
        [key, number(value), status.get(key) or number(error, "#.3g"), _MEANINGS.get(key, "")]
        for key, value, error, _ in frame.itertuples()
    ]
    caption = ""
    if study.has_memory(name):
        halves = f"halves in {shock:,.1f} {study.step}s" if math.isfinite(shock) else "never halves"
        caption = f"A shock's effect on the forecast {halves}: compare the models by this. "
        if math.isfinite(memory):
            caption += f"A return's weight in the memory halves in {memory:,.1f}. "
    caption += f"{persistence}. Noise: {result.model.distribution.name}. "
    if name == OURS and result.model.prior is not None:
        caption += "The estimates and their errors draw on a prior as well as on these data."
    else:
        caption += "Standard errors are robust."
    if irregular:
        caption += " A parameter marked “bound” is at a limit or not identified, and has none."
    cells = pd.DataFrame(rows, columns=["Parameter", "Estimate", "Std.\xa0error", "Meaning"])
    key = "estimates" if name == OURS else "garch_estimates"
    title = study.form if name == OURS else f"{GARCH}(1,1)"
    return Table(key, title, frame.rename_axis("parameter"), cells, caption, prose=("Meaning",))


def _half_life(decay: float) -> float:
    return math.log(0.5) / math.log(decay) if 0 < decay < 1 else (math.inf if decay else 0.0)


def residual_tests(study: Study) -> list[Block]:
    """Show both models' residual tests side by side."""
    found = {
        name: attempt(f"Residual tests of {name}", diagnostics.residual_tests, study.results[name])
        for name in PAIR
    }
    gaps = [each for each in found.values() if isinstance(each, Gap)]
    tables = {
        name: each.table.assign(effect_size=each.effect_sizes)
        for name, each in found.items()
        if not isinstance(each, Gap)
    }
    if not tables:
        return [*gaps]
    first = next(iter(tables.values()))
    shared = [test for test in first.index if not parameter_of(test)]
    cells, marks = pd.DataFrame({"Test": shared}), {}
    for name, table in tables.items():
        pvalues, sizes = (table[column].reindex(shared) for column in ("p_value", "effect_size"))
        cells[f"{name}, p"] = [number(pvalue, "p") for pvalue in pvalues]
        cells[f"{name}, size"] = [number(size, ".2f") for size in sizes]
        for row in np.flatnonzero(pvalues < SIGNIFICANCE).tolist():
            marks[row, f"{name}, p"] = "fail"
            if matters(sizes.iloc[row]):
                marks[row, f"{name}, size"] = "fail"
    cells["Hypothesis"] = list(first.loc[shared, "null"].fillna(MISSING))
    caption = (
        "A shaded p-value rejects the hypothesis at 5%, which in a long sample takes only a small "
        f"flaw. The effect size, Cohen's w, does not grow with the sample. It is shaded from "
        f"{MATERIAL:g}, where the flaw costs about as much as a volatility that is always 7% off."
    )
    for name, table in tables.items():
        rejected = table.index[table["p_value"] < SIGNIFICANCE]
        if unstable := list(filter(None, map(parameter_of, rejected))):
            caption += f" Tested singly, {name} is unstable in {listed(unstable)}."
    frame = pd.concat(tables, names=["model"])
    title = "Tests of the standardised residuals"
    return [Table("residual_tests", title, frame, cells, caption, ("Hypothesis",), marks), *gaps]


def matters(effect_size: float) -> bool:
    """Tell whether a flaw is large enough to matter, at the precision that the page shows."""
    return round(effect_size, 2) >= MATERIAL


def parameter_of(test: str) -> str:
    """Return the parameter that a test of stability is about, if it is about one."""
    single = test.startswith("Nyblom, ") and test != "Nyblom, joint"
    return test.removeprefix("Nyblom, ") if single else ""
