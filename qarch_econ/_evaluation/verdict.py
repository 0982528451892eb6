"""Saying in words which model wins."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from qarch_econ._model.volatility import QARCHVolatility

if TYPE_CHECKING:
    from qarch_econ._evaluation.comparison import Comparison

_SIGNIFICANCE = 0.05


def steps_ahead(horizon: int) -> str:
    """Spell a horizon."""
    return f"{horizon} step{'s' if horizon > 1 else ''} ahead"


def verdict(comparison: "Comparison") -> list[str]:
    """Return a sentence or two on the fit, and on each horizon."""
    if len(comparison.table) == 1:
        return ["There is only one model, so nothing to rank."]
    table, loss = comparison.table, comparison.settings["loss"]
    ours = {
        name: isinstance(result.model.volatility, QARCHVolatility)
        for name, result in comparison.results.items()
    }
    winner, challenger = _leaders(table["bic"], ours)
    line = f"In sample: {_winner(winner, ours)} wins on BIC"
    if challenger is not None:
        margin = table.loc[challenger, "bic"] - table.loc[winner, "bic"]
        line += f", by {margin:.1f} over {_challenger(challenger, winner, ours)}"
    lines = [line + "."]

    for step in comparison.horizons:
        winner, challenger = _leaders(table[f"{loss}_{step}"], ours)
        if winner is None:
            lines.append(f"{steps_ahead(step)}: no model has a score.")
            continue
        line = f"{steps_ahead(step)}: {_winner(winner, ours)} wins on {loss.upper()}."
        if challenger is not None:
            pvalue = comparison.diebold_mariano["pvalue"].get((step, winner, challenger))
            if pd.notna(pvalue):
                judged = "is significant" if pvalue < _SIGNIFICANCE else "could be chance"
                shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
                over = _challenger(challenger, winner, ours)
                line += f" Its lead over {over} {judged} (Diebold-Mariano {shown})."
            if members := comparison.confidence_set(step):
                percent = f"{100 * comparison.settings['level']:g}%"
                line += f" The {percent} confidence set: {', '.join(members)}."
        lines.append(line)
    return lines


def _leaders(scores: pd.Series, ours: dict[str, bool]) -> tuple[Any, Any]:
    """Return the winner, and the best model of the other camp or else the runner-up."""
    ranked = list(scores.dropna().sort_values(kind="stable").index)
    if len(ranked) < 2:
        return next(iter(ranked), None), None
    others = (name for name in ranked[1:] if _opposed(name, ranked[0], ours))
    return ranked[0], next(others, ranked[1])


def _opposed(first: str, second: str, ours: dict[str, bool]) -> bool:
    return {ours.get(first), ours.get(second)} == {True, False}


def _winner(name: str, ours: dict[str, bool]) -> str:
    return f"arch's {name}" if ours.get(name) is False else name


def _challenger(name: str, winner: str, ours: dict[str, bool]) -> str:
    if not _opposed(name, winner, ours):
        return name
    return f"{name} (the best {'q-ARCH form' if ours[name] else 'arch model'} here)"
