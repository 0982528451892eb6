"""The part of a book's page that shows how its value at risk would have fared."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.warn import collected
from qarch_econ._common.words import SIGNIFICANCE, number, p_equals
from qarch_econ._evaluation import PortfolioBacktest, backtest_portfolio
from qarch_econ._model.result import filtered_of
from qarch_econ._portfolio.result import Portfolio, outlook_of
from qarch_econ._portfolio.risk_tables import RiskTables
from qarch_econ._portfolio.units import UNITS
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Gap, Section, Table, attempt
from qarch_econ._reporting.study import OURS
from qarch_econ.exceptions import DataError, SizeLimitError

_DAYS, _FEWEST_DAYS, _REFIT_EVERY = 500, 100, 250
# With more, the backtest would take minutes of a nightly job.
_MOST_ASSETS = 200


def backtest_section(book: Portfolio, tables: RiskTables) -> tuple[Section, str]:
    """Return the section, and its finding in a sentence."""
    run = attempt("Backtest", _walked, book, tables)
    if isinstance(run, Gap):
        return Section("backtest", "Backtest", [run]), f"There is no backtest. {run.reason}"
    risk = run.risk().droplevel("book").join(run.scores().loc[1, ["qlike"]])
    own = risk.iloc[0]
    outcome = "passes" if own["var_coverage_pvalue"] > SIGNIFICANCE else "fails"
    finding = (
        f"Over the last {own['days']:,} days the one-day figure would have been breached on "
        f"{own['var_rate']:.1%}, which {outcome} Kupiec's test "
        f"({p_equals(own['var_coverage_pvalue'])})."
    )
    lead = (
        f"The assets held are refitted every {_REFIT_EVERY} days on earlier data alone, and "
        "today's holdings are kept throughout. Every model's value at risk is adaptive."
    )
    blocks: list[Block] = [_chart(run, tables), _table(risk)]
    return Section("backtest", "Backtest", blocks, (lead,)), finding


def _walked(book: Portfolio, tables: RiskTables) -> PortfolioBacktest:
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
    data: dict[str, dict[Any, Any]] = {"data": {}, "measure": {}, "events": {}}
    for name in names:
        seen = outlook.history.days.seen(outlook.history.names.index(name), outlook.origin)
        inputs = filtered_of(book[name]).inputs[: int(seen)]
        found = (inputs.returns, inputs.copy_of("measure"), inputs.copy_of("events"))
        for own, value in zip(data.values(), found, strict=True):
            own |= {} if value is None else {name: value}
    days = min(_DAYS, min(map(len, data["data"].values())) // 2, outlook.origin // 2)
    if days < _FEWEST_DAYS:
        raise DataError(f"It takes {2 * _FEWEST_DAYS} days of every asset that is held.")
    with collected():  # The fit has given the warnings on these data.
        run = backtest_portfolio(
            data["data"],
            ["qarch-auto", "dcc-nl", "ewma"],
            weights=amounts,
            start=-days - 1,
            horizon=1,
            refit_every=_REFIT_EVERY,
            var_p=tables.var_p,
            measure=data["measure"] or None,
            events=data["events"] or None,
        )
    if (
        run.models[0] not in run.risk().index.get_level_values("model")
        or "qarch" not in run.models[0]
    ):
        raise DataError("Some asset that is held could not be fitted on the earlier days.")
    return run


def _chart(run: PortfolioBacktest, tables: RiskTables) -> Chart:
    days = run.books.loc[1, run.models[0], "book"]
    figure, ax, places = canvas.time_axes(days.index, f"Loss, {tables.unit}")
    losses, limits = -days["return"].to_numpy(), days["value_at_risk"].to_numpy()
    ax.vlines(places, 0, losses, color=canvas.FAINT, linewidth=0.8, label="Next day's loss")
    canvas.model_line(ax, places, limits, OURS, label="Value at risk", linewidth=1.1)
    is_breach = losses > limits
    ax.plot(
        places[is_breach], losses[is_breach], "o", color=canvas.INK, markersize=3.5, label="Breach"
    )
    canvas.add_legend(figure)
    caption = (
        f"If the forecasts are right, {100 * run.var_p:g}% of the losses are breaches, and they "
        "do not cluster."
    )
    return Chart("breaches", "The value at risk, and the losses that followed", figure, caption)


def _table(risk: pd.DataFrame) -> Table:
    columns = {
        "Breaches": ("var_rate", ".1%"),
        "Kupiec's p": ("var_coverage_pvalue", "p"),
        "Independence p": ("var_independence_pvalue", "p"),
        "Pinball loss": ("pinball", "#.4g"),
        "Covariance QLIKE": ("qlike", ".3f"),
    }
    cells = {"Model": list(risk.index), "Traffic light": list(risk["traffic_light"])}
    cells |= {
        title: [number(each, style) for each in risk[name]]
        for title, (name, style) in columns.items()
    }
    caption = (
        "Lower losses are better. The adaptive method steers the number of breaches, so passing "
        "Kupiec's test is weak evidence. The traffic light is Basel's, for the last 250 days."
    )
    return Table("risk", "Tests and losses", risk, pd.DataFrame(cells), caption)
