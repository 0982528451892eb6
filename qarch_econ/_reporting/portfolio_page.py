"""One page on the risk of a book."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Seed, real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.words import counted, listed, number
from qarch_econ._portfolio.holdings import ByAsset
from qarch_econ._portfolio.result import Portfolio, outlook_of
from qarch_econ._portfolio.risk_tables import RiskTables, risk_tables
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ._reporting import canvas
from qarch_econ._reporting.arguments import page_path, page_text
from qarch_econ._reporting.blocks import Block, Chart, Section, Table, contents
from qarch_econ._reporting.page import Heading, Report
from qarch_econ._reporting.portfolio_record import backtest_section
from qarch_econ._reporting.study import OURS
from qarch_econ._version import __version__
from qarch_econ.exceptions import ParameterError

# A figure has room for the names of this many assets.
_MOST_DRAWN, _LONGEST_NAME = 20, 16


def report_portfolio(
    portfolio: Portfolio,
    weights: ByAsset | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    positions: ByAsset | None = None,
    horizon: int = 10,
    var_p: float = 0.01,
    es_p: float = 0.025,
    method: str = "adaptive",
    title: str | None = None,
    seed: Seed = None,
) -> Report:
    """Make one HTML page on a book: its risk, contributions, correlations and a backtest.

    Parameters
    ----------
    portfolio : Portfolio
        From `auto_portfolio`.
    weights, positions, method, seed
        As for `Portfolio.value_at_risk`.
    path : str or path, optional
        Where to write the page. It needs no other file, and no network.
    horizon : int
        The days of the longer figures, beside those for one day.
    var_p, es_p : float
        The tails of the value at risk and of the expected shortfall.
    title : str, optional
        The page's title.

    Returns
    -------
    Report
        The page's sentences, tables and figures. It has no ``comparison`` and no ``scorecard``.
    """
    if not isinstance(portfolio, Portfolio):
        raise ParameterError(
            f"portfolio must come from auto_portfolio; got {type(portfolio).__name__}."
        )
    target, title = page_path(path), page_text("title", title)
    tables = risk_tables(
        portfolio,
        {"weights": weights, "positions": positions},
        horizon=whole_number("horizon", horizon),
        var_p=real_number("var_p", var_p, 0, 0.5),
        es_p=real_number("es_p", es_p, 0, 0.5),
        method=method,
        seed=seed,
    )
    page = portfolio_page(portfolio, tables, title, target)
    if target is not None:
        page.save(target)
    return page


def portfolio_page(
    book: Portfolio, tables: RiskTables, title: str | None, path: Path | None = None
) -> Report:
    """Return the page, not yet written."""
    if not tables.risk.any(axis=None):
        raise ParameterError("The book holds only cash, which has no risk to report.")
    largest = tables.contributions["value_at_risk"].abs().nlargest(_MOST_DRAWN).index
    tested, finding = backtest_section(book, tables)
    sections = [
        Section("risk", "Risk", _risk(tables, largest), notes=tuple(book.notes)),
        Section("correlations", "Correlations", _correlations(book, tables, largest)),
        tested,
    ]
    figures, frames, omitted = contents(sections)
    subtitle = (
        f"{counted(len(tables.contributions), 'asset')} held, from the close of "
        f"{label(tables.origin)}"
    )
    footer = f"Made by qarch_econ {__version__}."
    return Report(
        verdict=[*_verdict(tables), finding],
        path=path,
        figures=figures,
        tables=frames,
        omitted=omitted,
        comparison=None,
        _heading=Heading(str(title or "The risk of a portfolio"), subtitle, footer),
        _sections=sections,
    )


def _verdict(tables: RiskTables) -> list[str]:
    figures = (
        f"{tables.spelled(value)} over {counted(days, 'day')}"
        for days, value in tables.risk["value_at_risk"].items()
    )
    shares = tables.contributions["volatility"] / tables.risk.iloc[0, 0]
    return [
        f"The {100 * tables.var_p:g}% value at risk is {listed(figures)}, {tables.unit}.",
        f"{shares.idxmax()} contributes most, with {shares.max():.0%} of the volatility.",
    ]


def _cells(
    frame: pd.DataFrame, headings: list[str], spelled: Callable[[float], str]
) -> pd.DataFrame:
    rows = [
        [str(name), *(spelled(value).replace("-", "\N{MINUS SIGN}") for value in values)]
        for name, *values in frame.itertuples()
    ]
    return pd.DataFrame(rows, columns=headings)


def _short(names: pd.Index) -> list[str]:
    return [
        text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
        for text in map(str, names)
    ]


def _risk(tables: RiskTables, largest: pd.Index) -> list[Block]:
    figures = [
        "Volatility",
        f"{100 * tables.var_p:g}% value at risk",
        f"{100 * tables.es_p:g}% shortfall",
    ]
    parts = tables.contributions.sort_values("value_at_risk", ascending=False)
    drawn = parts.loc[parts.index.isin(largest), "value_at_risk"]
    figure, ax = canvas.new_axes(f"Contribution to the one-day value at risk, {tables.unit}", "")
    ax.barh(np.arange(len(drawn)), drawn, color=canvas.COLORS[OURS])
    ax.set_yticks(np.arange(len(drawn)), _short(drawn.index), parse_math=False, usetex=False)
    ax.invert_yaxis()
    some = f" These are the {len(drawn)} largest." * (len(drawn) < len(parts))
    return [
        Table(
            "figures",
            "The book",
            tables.risk,
            _cells(tables.risk, ["Days", *figures], tables.spelled),
            f"Losses are positive and {tables.unit}, by the {tables.method} method. The expected "
            "shortfall is the mean loss on the worst days. Over several days nothing is "
            "rebalanced.",
        ),
        Chart(
            "contributions",
            "Who carries the risk",
            figure,
            f"A hedge has a negative contribution.{some}",
        ),
        Table(
            "contributions",
            "Contributions",
            tables.contributions,
            _cells(parts, ["Asset", parts.columns[0].title(), *figures], tables.spelled),
            "Each of the last three columns adds up to the book's figure for one day.",
        ),
    ]


def _correlations(book: Portfolio, tables: RiskTables, largest: pd.Index) -> list[Block]:
    risky, held = outlook_of(book).names, tables.contributions.index
    names = held[[name in largest and name in risky for name in held]]
    places = [risky.index(name) for name in names]
    blocks: list[Block] = []
    for days in tables.risk.index:
        matrix = to_correlation(outlook_of(book).covariance(days))[np.ix_(places, places)]
        figure, ax = canvas.new_axes("", "")
        image = ax.pcolormesh(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        plain: dict[str, Any]
        ticks, plain = (
            np.arange(len(names)) + 0.5,
            {"parse_math": False, "usetex": False, "fontsize": 7},
        )
        ax.set_xticks(ticks, _short(names), rotation=90, **plain)
        ax.set_yticks(ticks, _short(names), **plain)
        ax.invert_yaxis()
        ax.grid(False)
        figure.colorbar(image).ax.tick_params(labelsize=8.5)
        for (row, column), value in np.ndenumerate(matrix if len(names) <= 8 else np.empty((0, 0))):
            color = "white" if abs(value) > 0.6 else canvas.INK
            ax.text(
                column + 0.5,
                row + 0.5,
                number(value, ".2f"),
                ha="center",
                va="center",
                color=color,
                **plain,
            )
        caption = (
            "The forecast for the next day."
            if days == 1
            else "Of the summed returns. It allows for markets that close at different hours."
        )
        blocks.append(Chart(f"correlation_{days}", f"Over {counted(days, 'day')}", figure, caption))
    return blocks
