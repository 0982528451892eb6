"""The figures of the command's last runs, which a saved portfolio keeps for the next to compare."""

from typing import Any, NamedTuple

import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._portfolio.risk_tables import RiskTables

Run = dict[str, Any]


class Change(NamedTuple):
    """The figures of an earlier run, on ``origin``, beside today's."""

    origin: str
    # By figure and horizon: ``before``, ``now`` and ``change``.
    figures: pd.DataFrame
    # The same columns for each asset's contribution to the one-day value at risk.
    contributions: pd.DataFrame


def run_of(tables: RiskTables) -> Run:
    """Return today's figures as JSON."""
    figures = [
        [f"{prefix}{tables.name(figure)}", int(days), float(value)]
        for prefix, values in (("", tables.risk.unstack()), ("stressed ", tables.stress["loss"]))
        for (figure, days), value in values.items()
    ]
    parts = tables.contributions["value_at_risk"]
    return {
        "origin": label(tables.origin),
        "settings": [tables.kind, tables.currency, tables.method, tables.var_p],
        "figures": figures,
        "contributions": {str(name): float(value) for name, value in parts.items()},
    }


def kept(runs: list[Run], today: Run) -> list[Run]:
    """Return the runs to be saved: today's, after the last of another day."""
    return [*[run for run in runs if run["origin"] != today["origin"]][-1:], today]


def change_since(runs: list[Run], today: Run) -> Change | str:
    """Compare with the last run of another day, or else of this one; or say why there is none."""
    if not (earlier := kept(runs, today)[:-1] or runs[-1:]):
        return "No earlier run was saved, so there is no change to show."
    if (before := earlier[0])["settings"] != today["settings"]:
        return (
            f"The run of {before['origin']} had another unit, method or tail, and is not compared."
        )
    both = {"before": before, "now": today}
    figures = {
        k: pd.Series({(name, days): x for name, days, x in run["figures"]})
        for k, run in both.items()
    }
    parts = pd.DataFrame({k: run["contributions"] for k, run in both.items()}).fillna(0.0)
    table = pd.concat(figures, axis=1, join="inner").rename_axis(["figure", "days"])
    tables = (each.assign(change=each["now"] - each["before"]) for each in (table, parts))
    return Change(before["origin"], *tables)
