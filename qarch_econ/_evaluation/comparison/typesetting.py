"""A comparison's tables, as plain text and as LaTeX."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.escaping import latex_text
from qarch_econ._common.latex import tabular
from qarch_econ._evaluation.comparison.ranking import horizon_words

_WIDTH = 80
# Each has a title, and cells of text.
Tables = Iterable[tuple[str, pd.DataFrame]]


def as_text(opening: str, tables: Tables, verdict: Sequence[str], notes: Sequence[str]) -> str:
    """Return the tables, then the verdict and the notes."""
    parts = [_wrap(opening)]
    for title, cells in tables:
        rows = _rows(cells)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
        parts.append("\n".join([_wrap(title), *lines]))
    for title, items in (("Verdict", verdict), ("Notes", notes)):
        if items:
            parts.append("\n".join([title, *(_wrap(f"- {item}", "  ") for item in items)]))
    return "\n\n".join(parts)


def as_latex(tables: Tables, notes: Sequence[str]) -> str:
    """Return a ``table`` environment for each of the tables."""
    parts = []
    for title, cells in tables:
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{latex_text(title)}}}\smallskip",
            tabular(_rows(cells), "l" + "r" * cells.shape[1]),
            r"\end{table}",
        ]
        parts.append("\n".join(lines))
    parts += [latex_text(note) for note in notes]
    return "\n\n".join(parts) + "\n"


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[cells.index.name, *cells.columns], *map(list, cells.itertuples())]


def preamble(settings: dict[str, Any], results: dict[str, Any]) -> str:
    """Describe the sample and the backtest."""
    names = dict.fromkeys(result.model.distribution.name for result in results.values())
    every, window = settings["refit_every"], settings["window"]
    return (
        f"{settings['nobs']:,} returns, {label(settings['first'])} to {label(settings['last'])}. "
        f"Errors: {', '.join(names)}. Forecasts start from {label(settings['first_origin'])}, "
        + (f"refitted every {every:,} returns" if every else "fitted once")
        + (f" on the latest {window:,}" if window else " on all before")
        + f", and {settings['days_scored']:,} days are scored against {settings['proxy']}."
    )


def _cell(value: Any, style: str) -> str:
    if pd.isna(value):
        return ""
    if style == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, style if isinstance(value, str) or abs(value) < 1e9 else ".3e")


def _select(table: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> pd.DataFrame:
    cells = {
        heading: [_cell(value, style) for value in table[column]]
        for heading, (column, style) in columns.items()
    }
    return pd.DataFrame(cells, index=table.index)


def _risk_tables(table: pd.DataFrame, settings: dict[str, Any], step: int) -> Tables:
    tests = {
        "beyond VaR": ("var_rate", ".2%"),
        "coverage p": ("var_coverage_pvalue", "p"),
        "independence p": ("var_independence_pvalue", "p"),
        "both p": ("var_conditional_pvalue", "p"),
        "ES p": ("es_pvalue", "p"),
    }
    scores = {
        "pinball": ("pinball", "#.4g"),
        "Fissler-Ziegel": ("fissler_ziegel", ".4f"),
        "traffic light": ("traffic_light", "s"),
        "time in green": ("green_share", ".0%"),
    }
    span, suffix = ("One-step", "") if step == 1 else (f"{step}-step", f"_{step}")
    levels = f"{100 * settings['var_p']:g}% value at risk and {100 * settings['es_p']:g}%"
    how = settings["var_method"] + ", in periods without overlap" * (step > 1)
    how += ", of a short position" * (settings["tail"] == "upper")
    titles = (
        f"{span} {levels} expected shortfall ({how}; a small p rejects)",
        f"{span} risk scores (lower losses are better; the light is of the last 250)",
    )
    for title, columns in zip(titles, (tests, scores), strict=True):
        yield title, _select(table, {k: (v + suffix, style) for k, (v, style) in columns.items()})


def tables(
    table: pd.DataFrame, settings: dict[str, Any], sets: dict[int, list[str]], tests: pd.DataFrame
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables to print, given each horizon's confidence set and the likelihood ratios."""
    fit = {
        "parameters": ("num_params", "d"),
        "log-likelihood": ("loglikelihood", ".2f"),
        "AIC": ("aic", ".2f"),
        "BIC": ("bic", ".2f"),
    }
    yield "Fit to the whole sample (lower AIC and BIC are better)", _select(table, fit)

    for step, members in sets.items():
        columns = {
            "QLIKE": (f"qlike_{step}", ".4f"),
            "MSE": (f"mse_{step}", "#.5g"),
            "DM": (f"dm_{step}", ".2f"),
            "DM p": (f"dm_pvalue_{step}", "p"),
            "MCS p": (f"mcs_pvalue_{step}", "p"),
        }
        cells = _select(table, columns)
        cells[f"in {100 * settings['level']:g}% set"] = [
            "yes" if name in members else "no" for name in table.index
        ]
        against = f"DM tests {settings['loss'].upper()} against {settings['benchmark']}"
        span = horizon_words(step, "step", settings["cumulative"])
        yield f"Forecasts {span} (lower is better; {against})", cells

    for step in sorted({1, settings["var_horizon"]}):
        yield from _risk_tables(table, settings, step)

    if len(tests):
        ratios = {
            "alternative": ("alternative", "s"),
            "restriction": ("restriction", "s"),
            "LR": ("statistic", ".2f"),
            "p": ("pvalue", "p"),
            "reference": ("reference", "s"),
        }
        yield "Likelihood-ratio tests", _select(tests.set_index("null"), ratios)
