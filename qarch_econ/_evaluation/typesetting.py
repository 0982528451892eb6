"""A comparison's tables, as plain text and as LaTeX."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from qarch_econ._common.escaping import latex_text
from qarch_econ._common.returns import label
from qarch_econ._evaluation.verdict import steps_ahead, verdict

if TYPE_CHECKING:
    from qarch_econ._evaluation.comparison import Comparison

_WIDTH = 80


def as_text(comparison: "Comparison") -> str:
    """Return the tables, then the verdict and the notes."""
    parts = [_wrap(_preamble(comparison))]
    for title, cells in _tables(comparison):
        rows = _rows(cells)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
        parts.append("\n".join([_wrap(title), *lines]))
    for title, items in (("Verdict", verdict(comparison)), ("Notes", comparison.notes)):
        if items:
            parts.append("\n".join([title, *(_wrap(f"- {item}", "  ") for item in items)]))
    return "\n\n".join(parts)


def as_latex(comparison: "Comparison") -> str:
    """Return a ``table`` environment for each of the tables."""
    parts = []
    for title, cells in _tables(comparison):
        header, *body = (" & ".join(map(_escape, row)) + r" \\" for row in _rows(cells))
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{_escape(title)}}}",
            rf"\begin{{tabular}}{{l{'r' * cells.shape[1]}}}",
            r"\toprule",
            header,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        parts.append("\n".join(lines))
    parts += [_escape(note) for note in comparison.notes]
    return "\n\n".join(parts) + "\n"


def _escape(text: str) -> str:
    escaped = latex_text(text)
    return "$-$" + escaped[1:] if text[:1] == "-" and text[1:2].isdigit() else escaped


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[cells.index.name, *cells.columns], *map(list, cells.itertuples())]


def _preamble(comparison: "Comparison") -> str:
    settings = comparison.settings
    names = dict.fromkeys(result.model.distribution.name for result in comparison.results.values())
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


def _tables(comparison: "Comparison") -> Iterator[tuple[str, pd.DataFrame]]:
    table, settings = comparison.table, comparison.settings
    fit = {
        "parameters": ("num_params", "d"),
        "log-likelihood": ("loglikelihood", ".2f"),
        "AIC": ("aic", ".2f"),
        "BIC": ("bic", ".2f"),
    }
    yield "Fit to the whole sample (lower AIC and BIC are better)", _select(table, fit)

    for step in comparison.horizons:
        columns = {
            "QLIKE": (f"qlike_{step}", ".4f"),
            "MSE": (f"mse_{step}", "#.5g"),
            "DM": (f"dm_{step}", ".2f"),
            "DM p": (f"dm_pvalue_{step}", "p"),
            "MCS p": (f"mcs_pvalue_{step}", "p"),
        }
        cells = _select(table, columns)
        members = comparison.confidence_set(step)
        cells[f"in {100 * settings['level']:g}% set"] = [
            "yes" if name in members else "no" for name in table.index
        ]
        tests = f"DM tests {settings['loss'].upper()} against {settings['benchmark']}"
        yield f"Forecasts {steps_ahead(step)} (lower is better; {tests})", cells

    risk = {
        "beyond VaR": ("var_rate", ".2%"),
        "coverage p": ("var_coverage_pvalue", "p"),
        "independence p": ("var_independence_pvalue", "p"),
        "both p": ("var_conditional_pvalue", "p"),
        "ES p": ("es_pvalue", "p"),
    }
    levels = f"{100 * settings['var_p']:g}% value at risk and {100 * settings['es_p']:g}%"
    yield f"One-step {levels} expected shortfall (a small p rejects)", _select(table, risk)

    if len(comparison.likelihood_ratio):
        ratios = {
            "alternative": ("alternative", "s"),
            "restriction": ("restriction", "s"),
            "LR": ("statistic", ".2f"),
            "p": ("pvalue", "p"),
            "reference": ("reference", "s"),
        }
        yield (
            "Likelihood-ratio tests",
            _select(comparison.likelihood_ratio.set_index("null"), ratios),
        )
