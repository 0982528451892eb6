"""One page on the risk of a book."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import Formatter

from qarch_econ._common.arguments import Seed, real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, listed
from qarch_econ._common.tables import SIGNIFICANCE, Table, p_equals
from qarch_econ._evaluation import PortfolioBacktest, backtest_portfolio
from qarch_econ._evaluation.backtesting.plot import breach_panel
from qarch_econ._model.result import filtered_of
from qarch_econ._portfolio.book import BookMethod
from qarch_econ._portfolio.holdings import ByAsset
from qarch_econ._portfolio.result import Portfolio, outlook_of
from qarch_econ._portfolio.risk_tables import RiskTables, risk_tables
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ._portfolio.units import UNITS
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Gap, Listing, Section, attempt, risk_listing
from qarch_econ._reporting.page import Heading, Report, make_report, page_path, page_text
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

# A figure has room for the names of this many assets, and for the correlations of fewer.
_MOST_DRAWN, _MOST_NUMBERED, _LONGEST_NAME = 20, 8, 16
_DAYS, _FEWEST_DAYS, _REFIT_EVERY = 500, 100, 250
# With more, the backtest would take minutes of a nightly job.
_MOST_ASSETS = 200
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def report_portfolio(
    portfolio: Portfolio,
    weights: ByAsset | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    positions: ByAsset | None = None,
    horizon: int = 10,
    var_p: float = 0.01,
    es_p: float = 0.025,
    method: BookMethod = "adaptive",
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
    return portfolio_page(portfolio, tables, title, target)


def portfolio_page(
    book: Portfolio, tables: RiskTables, title: str | None, path: Path | None = None
) -> Report:
    """Make the page from a book's figures."""
    if not tables.risk.any(axis=None):
        raise ParameterError("The book holds only cash, which has no risk to report.")
    largest = tables.contributions["value_at_risk"].abs().nlargest(_MOST_DRAWN).index
    sections = [
        _risk_section(tables, largest, book.notes),
        Section("correlations", "Correlations", _correlations(book, tables, largest)),
        _backtest_section(book, tables),
    ]
    held = counted(len(tables.contributions), "asset")
    subtitle = f"{held} held, from the close of {label(tables.origin)}"
    return make_report(Heading(title or "The risk of a portfolio", subtitle), sections, path)


def _short(names: pd.Index) -> list[str]:
    return [
        text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
        for text in map(str, names)
    ]


def _risk_section(tables: RiskTables, largest: pd.Index, notes: list[str]) -> Section:
    value_at_risk = f"{100 * tables.var_p:g}% value at risk"

    def table_of(title: str, frame: pd.DataFrame, *headings: str) -> Table:
        rows = [[str(name), *map(tables.spelled, values)] for name, *values in frame.itertuples()]
        shortfall = f"{100 * tables.es_p:g}% shortfall"
        return Table(title, [*headings, "Volatility", value_at_risk, shortfall], rows)

    caption = (
        f"Losses are positive and {tables.unit}, by the {tables.method} method. The expected "
        "shortfall is the mean loss on the worst days. Over several days nothing is rebalanced."
    )
    totals = Listing("figures", table_of("The book", tables.risk, "Days"), tables.risk, caption)

    parts = tables.contributions.sort_values("value_at_risk", ascending=False)
    drawn = parts.loc[parts.index.isin(largest), "value_at_risk"]
    figure, ax = canvas.new_axes(f"Contribution to the one-day value at risk, {tables.unit}", "")
    ax.barh(np.arange(len(drawn)), drawn, color=canvas.COLORS[canvas.OURS])
    ax.set_yticks(np.arange(len(drawn)), _short(drawn.index), **_PLAIN)
    ax.invert_yaxis()
    caption = "A hedge has a negative contribution."
    caption += f" These are the {len(drawn)} largest." * (len(drawn) < len(parts))
    chart = Chart("contributions", "Who carries the risk", figure, caption)
    table = table_of("Contributions", parts, "Asset", parts.columns[0].title())
    caption = "Each of the last three columns adds up to the book's figure for one day."
    by_asset = Listing("contributions", table, tables.contributions, caption, is_wide=False)

    figures = (
        f"{tables.spelled(value)} over {counted(days, 'day')}"
        for days, value in tables.risk["value_at_risk"].items()
    )
    shares = tables.contributions["volatility"] / tables.risk.iloc[0, 0]
    findings = [
        f"The {value_at_risk} is {listed(figures)}, {tables.unit}.",
        f"{shares.idxmax()} contributes most, with {shares.max():.0%} of the volatility.",
    ]
    return Section("risk", "Risk", [totals, chart, by_asset], notes=notes, findings=findings)


def _correlations(book: Portfolio, tables: RiskTables, largest: pd.Index) -> list[Block]:
    risky, held = outlook_of(book).names, tables.contributions.index
    names = held[[name in largest and name in risky for name in held]]
    places = [risky.index(name) for name in names]
    blocks: list[Block] = []
    for days in tables.risk.index:
        matrix = to_correlation(outlook_of(book).covariance(days))[np.ix_(places, places)]
        figure, ax = canvas.new_axes("", "")
        image = ax.pcolormesh(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        ticks = [place + 0.5 for place in range(len(names))]
        ax.set_xticks(ticks, _short(names), rotation=90, fontsize=7, **_PLAIN)
        ax.set_yticks(ticks, _short(names), fontsize=7, **_PLAIN)
        ax.invert_yaxis()
        ax.grid(False)
        figure.colorbar(image).ax.tick_params(labelsize=8.5)
        for (row, column), value in np.ndenumerate(matrix) if len(names) <= _MOST_NUMBERED else ():
            text = ax.text(ticks[column], ticks[row], Formatter.fix_minus(f"{value:.2f}"), **_PLAIN)
            color = "white" if abs(value) > 0.6 else canvas.INK
            text.set(ha="center", va="center", color=color, fontsize=7)
        caption = (
            "The forecast for the next day."
            if days == 1
            else "Of the summed returns. It allows for markets that close at different hours."
        )
        blocks.append(Chart(f"correlation_{days}", f"Over {counted(days, 'day')}", figure, caption))
    return blocks


def _backtest_section(book: Portfolio, tables: RiskTables) -> Section:
    if isinstance(run := attempt("Backtest", _backtest, book, tables), Gap):
        finding = f"There is no backtest. {run.reason}"
        return Section("backtest", "Backtest", [run], findings=[finding])
    risk = run.risk().droplevel("book").join(run.scores().loc[1, ["qlike"]])
    days, rate, pvalue = risk.iloc[0][["days", "var_rate", "var_coverage_pvalue"]]
    finding = (
        f"Over the last {days:,} days the one-day figure would have been breached on {rate:.1%}, "
        f"which {'passes' if pvalue > SIGNIFICANCE else 'fails'} Kupiec's test "
        f"({p_equals(pvalue)})."
    )
    lead = (
        f"The assets held are refitted every {_REFIT_EVERY} days on earlier data alone, and "
        "today's holdings are kept throughout. Every model's value at risk is adaptive. QLIKE is "
        "the loss of its covariance matrix."
    )
    ours = run.books.loc[1, run.models[0], "book"]
    title = "The value at risk, and the next day's loss"
    panel = breach_panel(title, -ours["return"], ours["value_at_risk"].to_frame(canvas.OURS))
    caption = (
        f"If the forecasts are right, {100 * run.var_p:g}% of the losses are breaches, and they "
        "do not cluster."
    )
    chart = canvas.panel_chart("breaches", panel, caption, tables.unit)
    tests = risk_listing("risk", risk, run.var_p, None, is_adaptive=True)
    return Section("backtest", "Backtest", [chart, tests], lead, findings=[finding])


def _backtest(book: Portfolio, tables: RiskTables) -> PortfolioBacktest:
    """Walk today's holdings forward through the data that the fits of their assets hold."""
    outlook, amounts = outlook_of(book), tables.contributions.iloc[:, 0]
    amounts = amounts[[name in outlook.names for name in amounts.index]]  # Cash has no fit.
    if amounts.name == "position":
        amounts = amounts * UNITS[str(book.units)]
    names = list(amounts.index)
    if len(names) == 1:  # It needs another to be a portfolio, and best one with the same days.
        alike = outlook.history.on_days_of(np.array([outlook.history.names.index(names[0])])).names
        others = sorted(outlook.names, key=lambda name: name not in alike)
        names = list(dict.fromkeys(names + others))[:2]
    if len(names) < 2:
        raise DataError("It takes two assets with risk.")
    if len(names) > _MOST_ASSETS:
        raise SizeLimitError(f"The page tests up to {_MOST_ASSETS} assets; use backtest_portfolio.")
    returns: dict[Hashable, pd.Series] = {}
    given: dict[str, Any] = defaultdict(dict)
    for name in names:
        seen = outlook.history.days.seen(outlook.history.names.index(name), outlook.origin)
        inputs = filtered_of(book[name]).inputs[: int(seen)]
        returns[name] = inputs.returns
        for argument in inputs.names:
            given[argument][name] = inputs.copy_of(argument)
    days = min(_DAYS, min(map(len, returns.values())) // 2, outlook.origin // 2)
    if days < _FEWEST_DAYS:
        raise DataError(f"It takes {2 * _FEWEST_DAYS} days of every asset that is held.")
    with collected():  # The fit has given the warnings on these data.
        run = backtest_portfolio(
            returns,
            ["qarch-auto", "dcc-nl", "ewma"],
            weights=amounts,
            start=-days - 1,
            horizon=1,
            refit_every=_REFIT_EVERY,
            var_p=tables.var_p,
            **given,
        )
    if "qarch-auto" not in run.risk().index.get_level_values("model"):
        raise DataError("Some asset that is held could not be fitted on the earlier days.")
    return run
