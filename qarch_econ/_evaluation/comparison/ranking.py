"""Saying in words which model wins."""

from typing import Any

import pandas as pd

from qarch_econ._common.words import SIGNIFICANCE, counted, p_equals


def verdict(
    table: pd.DataFrame,
    settings: dict[str, Any],
    pvalues: pd.Series,
    sets: dict[int, list[str]],
    ours: dict[str, bool],
) -> list[str]:
    """Return a sentence or two on the fit, and on each horizon.

    ``pvalues`` are Diebold-Mariano's, ``sets`` has each horizon's confidence set, and ``ours``
    tells the q-ARCH forms from their rivals.
    """
    if len(table) == 1:
        return ["There is only one model, so nothing to rank."]
    loss = settings["loss"]
    winner, challenger = _leaders(table["bic"], ours)
    line = f"In sample: {_winner(winner, ours)} wins on BIC"
    if challenger is not None:
        margin = table.loc[challenger, "bic"] - table.loc[winner, "bic"]
        line += f", by {margin:.1f} over {_challenger(challenger, winner, ours)}"
    lines = [line + "."]

    for step, members in sets.items():
        winner, challenger = _leaders(table[f"{loss}_{step}"], ours)
        if winner is None:
            lines.append(f"{counted(step, 'step')} ahead: no model has a score.")
            continue
        line = f"{counted(step, 'step')} ahead: {_winner(winner, ours)} wins on {loss.upper()}."
        if challenger is not None:
            pvalue = pvalues.get((step, winner, challenger))
            if pd.notna(pvalue):
                judged = "is significant" if pvalue < SIGNIFICANCE else "could be chance"
                over = _challenger(challenger, winner, ours)
                line += f" Its lead over {over} {judged} (Diebold-Mariano {p_equals(pvalue)})."
            if members:
                percent = f"{100 * settings['level']:g}%"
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
