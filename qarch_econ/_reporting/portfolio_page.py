"""One page on the risk of a book."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import Formatter, MaxNLocator

from qarch_econ._common.arguments import Position, Seed, real_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, listed, listing
from qarch_econ._common.tables import Table
from qarch_econ._model.forecast.targets import TEN_STEPS
from qarch_econ._portfolio.book import BookMethod, Period, Stress
from qarch_econ._portfolio.market import ByAsset, Groups, given_holdings
from qarch_econ._portfolio.result import Portfolio, outlook_of, runs_of
from qarch_econ._portfolio.risk_tables import RiskTables
from qarch_econ._portfolio.runs import Change, change_since, run_of
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Listing, Section
from qarch_econ._reporting.page import Heading, Report, make_report, page_path, page_text
from qarch_econ._reporting.portfolio_backtest import backtest_section
from qarch_econ.exceptions import ParameterError

# A figure has room for the names of this many assets, and for the correlations of fewer.
_MOST_DRAWN, _MOST_NUMBERED, _LONGEST_NAME = 20, 8, 16
# A table of this many assets, and of this much money, fits beside their chart.
_MOST_BESIDE, _LARGEST_BESIDE = 10, 3e7
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def report_portfolio(
    portfolio: Portfolio,
    weights: ByAsset | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    positions: ByAsset | None = None,
    horizon: int = TEN_STEPS,
    until: Position = None,
    var_p: float = 0.01,
    es_p: float = 0.025,
    method: BookMethod = "adaptive",
    groups: Groups | None = None,
    stressed: Stress = True,
    replays: Sequence[Period] = (),
    title: str | None = None,
    seed: Seed = None,
) -> Report:
    """Make one HTML page on a book: its risk, contributions, stress tests and a backtest.

    Parameters
    ----------
    portfolio : Portfolio
        From `auto_portfolio`.
    weights, positions, method, seed
        As for `Portfolio.value_at_risk`. Positions may be dated, as for `backtest_portfolio`. The
        figures are then those at the origin, and the backtest is of the book as it was held.
    path : str or path, optional
        Where to write the page. It needs no other file, and no network.
    horizon : int
        The days of the longer figures, beside those for one day.
    until : date, optional
        In place of ``horizon``, as for `Portfolio.volatility`.
    var_p, es_p : float
        The tails of the value at risk and of the expected shortfall.
    groups : dict, Series or str, optional
        As for `Portfolio.contributions`. By default it is any column of desks or sectors in a table
        of holdings.
    stressed : bool, str or (start, end)
        As for `Portfolio.value_at_risk`. False also leaves out the usual replays.
    replays : list of (start, end)
        Periods for `Portfolio.replay`, besides the book's worst and some well-known crises.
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
    tables = RiskTables(
        portfolio,
        *given_holdings(weights, positions),
        horizon=horizon,
        until=until,
        var_p=real_number("var_p", var_p, 0, 0.5),
        es_p=real_number("es_p", es_p, 0, 0.5),
        method=method,
        seed=seed,
        groups=groups,
        stressed=stressed,
        replays=replays,
    )
    runs = runs_of(portfolio)
    change = change_since(runs, run_of(tables)) if runs else None
    return portfolio_page(tables, change, title, target)


def portfolio_page(
    tables: RiskTables, change: Change | str | None, title: str | None, path: Path | None = None
) -> Report:
    """Make the page from a book's figures, and their ``change`` or the reason for having none."""
    if not tables.risk.any(axis=None):
        raise ParameterError("The book holds only cash, which has no risk to report.")
    book = tables.book
    largest = tables.contributions["value_at_risk"].abs().nlargest(_MOST_DRAWN).index
    rates = [name for name in tables.contributions.index if name not in book.assets]
    notes = book.notes + ["All prices are taken to be in one currency."] * (not book.currencies)
    sections = [
        _risk_section(tables, change),
        _contribution_section(tables, change, largest, rates),
        _stress_section(tables),
        backtest_section(tables),
        Section("correlations", "Correlations", _correlations(book, tables, largest)),
        Section("notes", "Notes on the data", [], notes=notes),
    ]
    held = counted(len(tables.contributions) - len(rates), "asset")
    held += f" and {counted(len(rates), 'foreign currency', 'foreign currencies')}" * bool(rates)
    subtitle = f"{held} held, from the close of {tables.dated}. Figures are {tables.unit}."
    heading = Heading(
        title or "The risk of a portfolio", subtitle + tables.reach, opening="Summary"
    )
    return make_report(heading, [each for each in sections if each.blocks or each.notes], path)


def _short(names: pd.Index) -> list[str]:
    return [
        text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
        for text in map(str, names)
    ]


def _table(tables: RiskTables, title: str, frame: pd.DataFrame, *headings: str) -> Table:
    """Tabulate amounts by a label, and ``headings`` for the columns before the three figures."""
    signs = ["+" * (column == "change") for column in frame]
    rows = [[str(name), *map(tables.spelled, row, signs)] for name, *row in frame.itertuples()]
    named = ["Volatility", tables.name("value_at_risk"), f"{100 * tables.es_p:g}% shortfall"]
    named += ["Change"] * ("change" in frame)
    return Table(f"{title}, {tables.unit}", [*headings, *named], rows)


def _risk_section(tables: RiskTables, change: Change | str | None) -> Section:
    caption = (
        f"Losses are positive, by the {tables.method} method. The expected shortfall is the mean "
        "loss on the worst days. Over several days nothing is rebalanced."
    )
    blocks = [
        Listing("figures", _table(tables, "The book", tables.risk, "Days"), tables.risk, caption)
    ]
    figures = (
        f"{tables.with_unit(value)} over {counted(days, 'day')}"
        for days, value in tables.risk["value_at_risk"].items()
    )
    findings = [f"The {tables.name('value_at_risk')} is {listed(figures)}."]
    if not isinstance(change, Change):
        return Section("risk", "Risk", blocks, notes=[change] if change else [], findings=findings)
    rows = [
        [
            f"{name[0].upper()}{name[1:]}, {counted(days, 'day')}",
            *map(tables.spelled, row, ("", "", "+")),
            f"{row[2] / row[0]:+z.1%}" if row[0] else "",
        ]
        for (name, days), *row in change.figures.itertuples()
    ]
    headings = ["Figure", "Then", "Now", "Change", "Relative"]
    table = Table(f"Change since the run of {change.origin}, {tables.unit}", headings, rows)
    caption = "That is the last saved run. The change is due to both the markets and the holdings."
    blocks.append(Listing("change", table, change.figures, caption))
    before, _, step = change.figures.loc[tables.name("value_at_risk"), 1]
    moved = f"{'risen' if step > 0 else 'fallen'} by {tables.with_unit(abs(step))}"
    moved += f", or {abs(step / before):.1%}," if before else ""
    findings.append(
        f"The one-day figure has {moved if step else 'not changed'} since {change.origin}."
    )
    return Section("risk", "Risk", blocks, findings=findings)


def _contribution_section(
    tables: RiskTables, change: Change | str | None, largest: pd.Index, rates: list[Hashable]
) -> Section:
    parts = tables.contributions.sort_values("value_at_risk", ascending=False)
    drawn = parts.loc[parts.index.isin(largest), "value_at_risk"]
    figure, ax = canvas.new_axes(f"Contribution to the one-day value at risk, {tables.unit}", "")
    colors = [canvas.COLORS[canvas.GARCH if name in rates else canvas.OURS] for name in drawn.index]
    ax.barh(np.arange(len(drawn)), drawn, color=colors)
    ax.set_yticks(np.arange(len(drawn)), _short(drawn.index), **_PLAIN)
    ax.xaxis.set(major_formatter=canvas.amount_tick, major_locator=MaxNLocator(4))
    ax.invert_yaxis()
    caption = "A hedge has a negative contribution."
    caption += " Currencies have the second colour." * bool(rates)
    caption += f" These are the {len(drawn)} largest." * (len(drawn) < len(parts))
    blocks: list[Block] = [Chart("contributions", "Who carries the risk", figure, caption)]
    amount, total = parts.columns[0].title(), tables.risk.iloc[0]
    caption = "Each figure's column adds up to the book's figure for one day."
    caption += f" A currency's {amount.lower()} is all that is held in it." * bool(rates)
    has_long_amounts = parts.iloc[:, 0].abs().sum() > _LARGEST_BESIDE
    if tables.groups is not None:
        groups = tables.groups.sort_values("value_at_risk", ascending=False)
        table = _table(tables, "By group", groups, "Group", amount)
        blocks.append(Listing("groups", table, tables.groups, caption, has_long_amounts))
    if isinstance(change, Change):
        parts["change"] = [change.contributions["change"][str(name)] for name in parts.index]
        caption += f" The change is that of the value at risk since {change.origin}."
    table = _table(tables, "By asset", parts, "Asset", amount)
    is_wide = (
        has_long_amounts
        or tables.groups is not None
        or len(parts) > _MOST_BESIDE
        or "change" in parts
    )
    blocks.append(Listing("contributions", table, tables.contributions, caption, is_wide))
    shares = tables.contributions["volatility"] / total["volatility"]
    finding = f"{shares.idxmax()} contributes most, with {shares.max():.0%} of the volatility."
    finding += f" Currencies contribute {shares[rates].sum():z.0%}." * bool(rates)
    return Section("contributions", "Contributions", blocks, findings=[finding])


def _stress_section(tables: RiskTables) -> Section:
    blocks, findings = [], []
    if len(stress := tables.stress):
        rows = [
            [f"{tables.name(of)}, {counted(days, 'day')}", tables.spelled(loss), *map(label, dates)]
            for (of, days), loss, *dates in stress.itertuples()
        ]
        table = Table(f"Stressed figures, {tables.unit}", ["Figure", "Loss", "From", "To"], rows)
        caption = (
            "Today's holdings on the returns of a period of stress, as they were. Unless one was "
            "named, it is the year that gives the largest figure. Sums of several days overlap."
        )
        blocks.append(Listing("stress", table, stress, caption))
        (of, days), loss, first, last = list(stress.itertuples())[-1]
        findings.append(
            f"On the returns from {label(first)} to {label(last)}, the stressed {tables.name(of)} "
            f"is {tables.with_unit(loss)} over {counted(days, 'day')}."
        )
    notes = list(tables.stress_notes)
    if len(replays := tables.replays):
        rows = [
            [name + "*" * bool(implied), tables.spelled(loss), label(start or ""), label(end)]
            for name, start, end, loss, implied in replays.itertuples()
        ]
        table = Table(f"Past periods, {tables.unit}", ["Period", "Loss", "From", "To"], rows)
        caption = "What today's holdings lose from one close to the other. A gain is negative."
        if young := list(dict.fromkeys(str(k) for names in replays["implied"] for k in names)):
            caption += (
                f" * The prices of some of these had not begun: {listing(young)}. Their moves are "
                "those that the other assets imply."
            )
        blocks.append(Listing("replays", table, replays, caption))
    return Section("stress", "Stress", blocks, notes=notes, findings=findings)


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
            + " Each asset is in its own currency." * bool(book.currencies)
            if days == 1
            else "Of the summed returns. It allows for markets that close at different hours."
        )
        blocks.append(Chart(f"correlation_{days}", f"Over {counted(days, 'day')}", figure, caption))
    return blocks
