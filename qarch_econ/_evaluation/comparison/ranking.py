"""The sentences of a verdict: which model wins, and what each one is and saw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from qarch_econ._common.tables import SIGNIFICANCE, p_equals
from qarch_econ._evaluation.backtesting.score_tables import (
    ONLY_CLOSES,
    inputs_sentence,
    measure_name,
)
from qarch_econ._evaluation.engine.adapter import Result
from qarch_econ._evaluation.engine.candidate import regressors_of
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._model.volatility import QARCHVolatility

# Under this difference in BIC the evidence is, by the usual scale, not worth a mention.
_CLOSE = 2


def fit_verdict(bic: pd.Series, results: dict[str, Result], benchmark: str) -> str:
    """Say which model has the lowest BIC, and how the best q-ARCH stands against the benchmark."""
    ranks = _ranked(bic, results, benchmark)
    text = f"In sample: {ranks.winner_words} wins on BIC"
    if ranks.challenger is not None:
        margin = bic[ranks.challenger] - bic[ranks.winner]
        text += f", by {margin:,.1f} over {ranks.challenger_words}"
        text += ", which is too little to matter" * bool(margin < _CLOSE)
    if ranks.ours is not None and pd.notna(gap := bic[ranks.ours] - bic[benchmark]):
        side = "below" if gap < 0 else "above"
        text += f". The BIC of {ranks.ours} is {abs(gap):,.1f} {side} that of {benchmark}"
    return text + "."


def forecast_verdict(
    losses: pd.Series, tests: pd.DataFrame, results: dict[str, Result], benchmark: str, loss: str
) -> str:
    """Say the same of one horizon's losses. ``tests`` are Diebold and Mariano's, by pair."""
    ranks = _ranked(losses, results, benchmark)
    if ranks.winner is None:
        return "no model has a score."
    if ranks.challenger is None:
        return f"only {ranks.winner} has a score."
    outcome = "could not be tested"
    if pd.notna(pvalue := tests["pvalue"].get((ranks.winner, ranks.challenger))):
        outcome = "is significant" if pvalue < SIGNIFICANCE else "is not significant"
        outcome += f" (Diebold-Mariano {p_equals(pvalue)})"
    text = (
        f"{ranks.winner_words} wins on {loss.upper()}. Its lead over {ranks.challenger_words} "
        f"{outcome}."
    )
    if (ranks.ours, benchmark) in tests.index:
        outcome = loss_words(tests.loc[(ranks.ours, benchmark)], benchmark)
        text += f" The loss of {ranks.ours} {outcome}."
    return text


def loss_words(test: pd.Series, benchmark: str) -> str:
    """Say how a loss compares with the benchmark's, given Diebold and Mariano's test."""
    if pd.isna(test["pvalue"]):
        return f"could not be compared with that of {benchmark}"
    side, pvalue = "below" if test["difference"] < 0 else "above", p_equals(test["pvalue"])
    if test["pvalue"] < SIGNIFICANCE:
        return f"is significantly {side} that of {benchmark} ({pvalue})"
    return f"does not differ significantly from that of {benchmark} ({pvalue})"


def measure_words(result: Result) -> str | None:
    """Spell the measure that a fit saw, if it saw one."""
    measure = getattr(result.model, "measure", None)
    return None if measure is None else measure_name(measure)


def regressor_words(result: Result) -> str | None:
    """Spell the regressors that a fit saw, if it saw any."""
    parts = [
        f"{', '.join(map(str, columns))} in the {equation}"
        for name, equation in EQUATIONS.items()
        if (columns := regressors_of(result.model, name)) is not None
    ]
    return " and ".join(parts) or None


def form_words(result: Result) -> list[str]:
    """List a fitted q-ARCH's leverage, power, fixed parameters, inputs and prior."""
    model = result.model
    parts = [f"{model.leverage or 'no'} leverage"]
    if model.power != 2:
        parts.append("estimated power" if model.power == "estimate" else f"power {model.power:g}")
    parts += [f"{name} = {result.params[name]:g}" for name in result.fixed]
    if measure := measure_words(result):
        parts.append(measure)
    parts += ["the implied volatility"] * (model.implied is not None)
    return parts if model.prior is None else [*parts, "a prior"]


def on_inputs(models: list[str], settings: Mapping[str, Any]) -> str:
    """Say which models saw more than the closes, since that can decide a ranking."""
    more = dict(settings["measures"])
    for name in filter(models.__contains__, settings["implied"]):
        more[name] = f"{more.get(name, 'closes')} and the implied volatility"
    for name, words in settings["regressors"].items():
        more[name] = f"{more.get(name, 'closes')}, with {words}"
    if not more:
        return "Every model saw only closes."
    return inputs_sentence({name: more.get(name, ONLY_CLOSES) for name in models})


class _Ranks(NamedTuple):
    """The models that a verdict names."""

    winner: str | None
    winner_words: str
    # The best rival if a q-ARCH won, or the best q-ARCH if a rival won; failing that, the second.
    challenger: str | None
    challenger_words: str
    # The best q-ARCH, unless it and the benchmark are the two above.
    ours: str | None


def _ranked(scores: pd.Series, results: dict[str, Result], benchmark: str) -> _Ranks:
    processes = {name: getattr(fit.model, "volatility", None) for name, fit in results.items()}
    is_ours = {name: isinstance(process, QARCHVolatility) for name, process in processes.items()}
    winner, *others = list(scores.dropna().sort_values(kind="stable").index) or [None]
    opponents = [k for k in others if {is_ours.get(k), is_ours.get(winner)} == {True, False}]
    challenger = next(iter(opponents + others), None)
    ours = next(filter(is_ours.get, scores.sort_values(kind="stable").index), None)
    is_arch = type(processes.get(winner)).__module__.startswith("arch.")
    camp = f" (the best {'rival' if is_ours.get(winner) else 'q-ARCH form'} here)" * bool(opponents)
    return _Ranks(
        winner,
        f"arch's {winner}" if is_arch else str(winner),
        challenger,
        f"{challenger}{camp}",
        None if ours == benchmark or {ours, benchmark} == {winner, challenger} else ours,
    )
