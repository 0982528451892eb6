"""Saying in words which model wins."""

from typing import Any

import pandas as pd

from qarch_econ._common.words import SIGNIFICANCE, counted, listed, p_equals
from qarch_econ._evaluation.engine.adapters.base import Result
from qarch_econ._evaluation.engine.candidate import own_regressors
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._model.volatility import QARCHVolatility


def verdict(
    table: pd.DataFrame,
    settings: dict[str, Any],
    pvalues: pd.Series,
    sets: dict[int, list[str]],
    results: dict[str, Any],
) -> list[str]:
    """Return a sentence or two on the fit, and on each horizon.

    ``pvalues`` are Diebold-Mariano's, and ``sets`` has each horizon's confidence set.
    """
    if len(table) == 1:
        return ["There is only one model, so nothing to rank."]
    loss = settings["loss"]
    processes = {name: getattr(fit.model, "volatility", None) for name, fit in results.items()}
    ours = {name: isinstance(process, QARCHVolatility) for name, process in processes.items()}
    arch = [name for name in processes if type(processes[name]).__module__.startswith("arch.")]
    winner, challenger = _leaders(table["bic"], ours)
    line = f"In sample: {_winner(winner, arch)} wins on BIC"
    if challenger is not None:
        margin = table.loc[challenger, "bic"] - table.loc[winner, "bic"]
        line += f", by {margin:.1f} over {_challenger(challenger, winner, ours)}"
    lines = [line + "."]

    for step, members in sets.items():
        winner, challenger = _leaders(table[f"{loss}_{step}"], ours)
        span = horizon_words(step, "step", settings["cumulative"])
        if winner is None:
            lines.append(f"{span.capitalize()}: no model has a score.")
            continue
        line = f"{span.capitalize()}: {_winner(winner, arch)} wins on {loss.upper()}."
        if challenger is not None:
            pvalue = pvalues.get((step, winner, challenger))
            if pd.notna(pvalue):
                judged = "is significant" if pvalue < SIGNIFICANCE else "is not significant"
                over = _challenger(challenger, winner, ours)
                line += f" Its lead over {over} {judged} (Diebold-Mariano {p_equals(pvalue)})."
            if members:
                percent = f"{100 * settings['level']:g}%"
                line += f" The {percent} confidence set: {', '.join(members)}."
        lines.append(line)
    return [*lines, on_inputs(list(results), settings["measures"], settings["regressors"])]


def horizon_words(horizon: int, step: str, cumulative: bool) -> str:
    """Spell what is scored at a horizon."""
    steps = counted(horizon, step)
    return f"over the next {steps}" if cumulative and horizon > 1 else f"{steps} ahead"


def measure_words(result: Result) -> str | None:
    """Spell the measure that a fit saw, if it saw one."""
    if (measure := getattr(result.model, "measure", None)) is None:
        return None
    return "the range" if measure.name == "true_range" else "the measure"


def regressor_words(result: Result) -> str | None:
    """Spell the regressors that a fit saw, if it saw any."""
    parts = [
        f"{', '.join(map(str, columns))} in the {equation}"
        for name, equation in EQUATIONS.items()
        if (columns := own_regressors(result.model, name)) is not None
    ]
    return " and ".join(parts) or None


def form_words(result: Result) -> list[str]:
    """Spell what sets a fitted q-ARCH apart from the others."""
    model = result.model
    parts = [f"{model.leverage or 'no'} leverage"]
    if model.power != 2:
        parts.append("estimated power" if model.power == "estimate" else f"power {model.power:g}")
    parts += [f"{name} = {result.params[name]:g}" for name in result.fixed]
    if measure := measure_words(result):
        parts.append(measure)
    return parts if model.prior is None else [*parts, "a prior"]


def on_inputs(
    models: list[str], measures: dict[str, str], regressors: dict[str, str] | None = None
) -> str:
    """Say which models saw a measure or regressors, which counts for more than their equations."""
    more = dict(measures)
    for name, words in (regressors or {}).items():
        more[name] = f"{measures.get(name, 'closes')}, with {words}"
    if not more:
        return "Every model saw only closes."
    seen = {name: more.get(name, "only closes") for name in models}
    parts = (
        f"{listed(name for name in models if seen[name] == what)} saw {what}"
        for what in dict.fromkeys([*more.values(), *seen.values()])
    )
    return f"Inputs: {'; '.join(parts)}."


def _leaders(scores: pd.Series, ours: dict[str, bool]) -> tuple[Any, Any]:
    """Return the winner, and the best model of the other camp or else the runner-up."""
    ranked = list(scores.dropna().sort_values(kind="stable").index)
    if len(ranked) < 2:
        return next(iter(ranked), None), None
    others = (name for name in ranked[1:] if _opposed(name, ranked[0], ours))
    return ranked[0], next(others, ranked[1])


def _opposed(first: str, second: str, ours: dict[str, bool]) -> bool:
    return {ours.get(first), ours.get(second)} == {True, False}


def _winner(name: str, arch: list[str]) -> str:
    return f"arch's {name}" if name in arch else name


def _challenger(name: str, winner: str, ours: dict[str, bool]) -> str:
    if not _opposed(name, winner, ours):
        return name
    return f"{name} (the best {'q-ARCH form' if ours[name] else 'rival'} here)"
