"""How scores and tests are printed, for backtests, books, comparisons and reports alike."""

import pandas as pd

from qarch_econ._common.messages import counted, listed
from qarch_econ._common.tables import Table

ONLY_CLOSES = "only closes"
# By column: its heading, and its format.
_COLUMNS = {
    "num_params": ("Parameters", "d"),
    "loglikelihood": ("Log-likelihood", ".2f"),
    "aic": ("AIC", ".2f"),
    "bic": ("BIC", ".2f"),
    "days": ("Forecasts", ",d"),
    "qlike": ("QLIKE", ".4f"),
    "mse": ("MSE", "#.5g"),
    "dm": ("DM", ".2f"),
    "dm_pvalue": ("DM p", "p"),
    "mcs_pvalue": ("MCS p", "p"),
    "in_set": ("In the set", "s"),
    "minimum_variance": ("Minimum variance", "#.4g"),
    "book_qlike": ("Book QLIKE", ".4f"),
    "var_rate": ("Breaches", ".2%"),
    "var_coverage_pvalue": ("Coverage p", "p"),
    "var_independence_pvalue": ("Independence p", "p"),
    "var_conditional_pvalue": ("Both p", "p"),
    "es_pvalue": ("Shortfall p", "p"),
    "pinball": ("Pinball", "#.4g"),
    "fissler_ziegel": ("Fissler-Ziegel", ".4f"),
    "traffic_light": ("Traffic light", "s"),
    "green_share": ("Time in green", ".0%"),
}


def score_table(title: str, scores: pd.DataFrame) -> Table:
    """Format the columns of ``scores`` that have a heading above."""
    shown = {name: _COLUMNS[name] for name in scores if name in _COLUMNS}
    return Table.from_frame(title, scores.rename_axis(index=str.capitalize), shown)


def risk_tables(title: str, risk: pd.DataFrame) -> list[Table]:
    """Format the tests and the losses of risk forecasts, in two tables to fit a terminal."""
    tests = [name for name in risk if name.startswith(("var_", "es_"))]
    return [
        score_table(f"{title}: tests (a small p rejects)", risk[tests]),
        score_table(
            f"{title}: losses (lower is better; the light is for the last 250 forecasts)",
            risk.drop(columns=tests),
        ),
    ]


def risk_title(steps: int, var_p: float, es_p: float, method: str, tail: str) -> str:
    """Say which risk figures a backtest forecast."""
    how = method + ", in periods without overlap" * (steps > 1)
    how += ", of a short position" * (tail == "upper")
    return (
        f"{'One' if steps == 1 else steps}-step {100 * var_p:g}% value at risk and "
        f"{100 * es_p:g}% expected shortfall ({how})"
    )


def horizon_words(horizon: int, step: str, cumulative: bool) -> str:
    """Spell what is scored at a horizon."""
    steps = counted(horizon, step)
    return f"over the next {steps}" if cumulative and horizon > 1 else f"{steps} ahead"


def measure_name(measure: pd.Series) -> str:
    """Spell a measure for a sentence."""
    return "the range" if measure.name == "true_range" else "the measure"


def inputs_sentence(seen: dict[str, str]) -> str:
    """Say what each model saw, since that can decide a ranking."""
    parts = (
        f"{listed(name for name in seen if seen[name] == what)} saw {what}"
        for what in sorted(dict.fromkeys(seen.values()), key=ONLY_CLOSES.__eq__)
    )
    return f"Inputs: {'; '.join(parts)}."
