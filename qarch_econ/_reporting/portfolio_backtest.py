"""The backtest on a book's page: of its dated positions, or else of today's holdings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import Any, cast

import numpy as np
import pandas as pd

from qarch_econ._common.messages import collected, counted
from qarch_econ._common.tables import SIGNIFICANCE, Table, p_equals
from qarch_econ._evaluation import PortfolioBacktest, backtest_portfolio
from qarch_econ._evaluation.backtesting.plot import breach_panel
from qarch_econ._model.result import filtered_of
from qarch_econ._portfolio.result import Portfolio, market_of, outlook_of
from qarch_econ._portfolio.risk_tables import RiskTables
from qarch_econ._portfolio.summary import asset_index
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Gap, Listing, Section, attempt
from qarch_econ._risk.tails import BASEL_YEAR
from qarch_econ.exceptions import DataError, SizeLimitError

_DAYS, _FEWEST_DAYS, _REFIT_EVERY = 500, 100, 250
# Dated positions are tested if they go back this far.
_FEWEST_HELD = pd.Timedelta(days=28)
# With more, the backtest would take minutes of a nightly job.
_MOST_ASSETS = 200


def backtest_section(tables: RiskTables) -> Section:
    """Return the section, which says why if there can be no backtest."""
    dates = tables.lots.rows.get("date")
    is_dated = dates is not None and tables.held_on - dates.min() >= _FEWEST_HELD
    with collected() as caught:  # The fit has given the warnings on these data.
        run = attempt("Backtest", _backtest, tables.book, tables, is_dated)
    if isinstance(run, Gap):
        finding = f"There is no backtest. {run.reason}"
        return Section("backtest", "Backtest", [run], findings=[finding])
    risk = run.risk().droplevel("book").join(run.scores().loc[1, ["qlike"]])
    days, rate, pvalue = risk.iloc[0][["days", "var_rate", "var_coverage_pvalue"]]
    was = "of the book as it was held was" if is_dated else "would have been"
    findings = [
        f"Basel's traffic light is {risk['traffic_light'].iloc[0]}: the last "
        f"{min(days, BASEL_YEAR)} days have "
        f"{counted(risk['breaches'].iloc[0], 'breach', 'breaches')} at "
        f"{100 * run.var_p:g}%, and {risk['es_breaches'].iloc[0]} at {100 * run.es_p:g}%.",
        f"Over the last {days:,} days the one-day figure {was} breached on {rate:.1%}, which "
        f"{'passes' if pvalue > SIGNIFICANCE else 'fails'} Kupiec's test ({p_equals(pvalue)}).",
    ]
    held = (
        "Each day's loss is that of the positions at the close before it"
        if is_dated
        else "Today's holdings are kept throughout"
    )
    lead = (
        f"{held}. The assets are refitted every {_REFIT_EVERY} days on earlier data alone. The "
        "first model is ours, and the others are for comparison."
    )
    ours = run.books.loc[1, run.models[0], "book"]
    title = "The value at risk, and the next day's loss"
    panel = breach_panel(title, -ours["return"], ours["value_at_risk"].to_frame(canvas.OURS))
    caption = (
        f"If the forecasts are right, {100 * run.var_p:g}% of the losses are breaches, and they "
        "do not cluster."
    )
    chart = canvas.panel_chart("breaches", panel, caption, tables.unit)
    chart.figure.axes[0].yaxis.set_major_formatter(canvas.amount_tick)
    notes = [str(each) for each in caught if str(each).startswith("The backtest leaves out")]
    return Section(
        "backtest", "Backtest", [chart, _tests(run, risk, tables)], lead, notes, findings
    )


def _tests(run: PortfolioBacktest, risk: pd.DataFrame, tables: RiskTables) -> Listing:
    columns = {
        "traffic_light": ("Traffic light", "s"),
        "breaches": (f"Breaches at {100 * run.var_p:g}%", "d"),
        "es_breaches": (f"At {100 * run.es_p:g}%", "d"),
        "var_coverage_pvalue": ("Coverage p", "p"),
        "var_independence_pvalue": ("Independence p", "p"),
        "es_pvalue": ("Shortfall p", "p"),
        "pinball": ("Pinball", ",.0f" if tables.risk.iloc[0, 0] >= 10_000 else "#.4g"),
    }
    table = Table.from_frame("Tests of the risk forecasts", risk.rename_axis("Model"), columns)
    caption = (
        f"The light and the counts are for the last {BASEL_YEAR} days, in which Basel allows a "
        "desk 12 breaches at 1% and 30 at 2.5%. The tests are on all the days: Kupiec's of the "
        "rate of breaches, Christoffersen's of their independence, and Du and Escanciano's of "
        "their depth, for the expected shortfall. A shaded p-value rejects at 5%. Every model's "
        "figures rise after a breach and fall otherwise, which sets the rate almost by "
        f"construction. The better model has the lower pinball loss, {tables.unit}."
    )
    return Listing("risk", table, risk, caption)


def _amounts(book: Portfolio, tables: RiskTables, is_dated: bool) -> pd.DataFrame:
    """Return what has been held of each asset and rate with a fit, a row a date."""
    market = market_of(book, ever=True)
    if is_dated:
        table = market.by_date(tables.lots)
    else:
        table = pd.DataFrame([market.amounts(tables.lots, tables.kind)])
    fitted = set(outlook_of(book).history.names)
    rates = market.rate_places
    for place, name in enumerate(market.names):
        if name not in fitted and rates[place] >= 0:  # Foreign cash has only its rate's risk.
            table[rates[place]] += table[place]
    is_held = market.exposures(table.abs().sum().to_numpy()) != 0
    table.columns = asset_index(market.names)
    return table.loc[:, is_held & [name in fitted for name in market.names]]


def _backtest(book: Portfolio, tables: RiskTables, is_dated: bool) -> PortfolioBacktest:
    """Walk the holdings forward through the data that the fits of their assets hold."""
    outlook, amounts = outlook_of(book), _amounts(book, tables, is_dated)
    names = list(amounts.columns)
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
    lengths = map(len, returns.values())
    days = min(_DAYS, (max if is_dated else min)(lengths) // 2, outlook.origin // 2)
    if days < _FEWEST_DAYS:
        raise DataError(f"It takes {2 * _FEWEST_DAYS} days of every asset that is held.")
    run = backtest_portfolio(
        returns,
        ["qarch-auto", "dcc-nl", "ewma"],
        start=-days - 1,
        horizon=1,
        refit_every=_REFIT_EVERY,
        var_p=tables.var_p,
        es_p=tables.es_p,
        currencies=cast("Any", market_of(book).currencies),
        units=cast("Any", book.units and book.units.replace("simple", "log")),
        kind="returns",
        accept_jumps=True,
        **given | {tables.kind: amounts if is_dated else amounts.iloc[0]},
    )
    if "qarch-auto" not in run.risk().index.get_level_values("model"):
        raise DataError("Some asset that is held could not be fitted on the earlier days.")
    return run
