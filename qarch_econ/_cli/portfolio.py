"""``qarch portfolio``."""

import math
from argparse import Namespace
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from qarch_econ._cli import inputs, output
from qarch_econ._cli.messages import FILE_OPTIONS, caution, given, note, printable, refuse
from qarch_econ._cli.terms import file_and_options, is_file_name, pairs
from qarch_econ._common.arguments import real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted
from qarch_econ._data.reader import Reading
from qarch_econ._inputs.holdings import amounts_in
from qarch_econ._inputs.tables.asset_columns import matched
from qarch_econ._portfolio.fitting import auto_portfolio
from qarch_econ._portfolio.result import Portfolio, load_portfolio, outlook_of
from qarch_econ._portfolio.risk_tables import RiskTables, risk_tables
from qarch_econ._portfolio.units import price_changes
from qarch_econ._reporting.portfolio_page import portfolio_page
from qarch_econ.exceptions import ParameterError


def run(arguments: Namespace) -> None:
    """Show a book's risk, from a new fit or from a saved one brought up to date."""
    for name in ("var_p", "es_p"):
        real_number(name, getattr(arguments, name), 0, 0.5)
    whole_number("horizon", arguments.horizon)
    kind = "weights" if arguments.positions is None else "positions"
    if arguments.report is None:
        refuse(arguments, ["title"], "without --report")
    # A slip need not wait for the fit. A file is read after it, by the names of the assets.
    if _is_inline(held := getattr(arguments, kind)):
        _pairs(held, kind)
    elif not Path(path := file_and_options(held)[0]).expanduser().exists():
        raise FileNotFoundError(f"There is no file {path}.")
    moves = arguments.scenario and _pairs(arguments.scenario, "scenario")
    book = _fitted(arguments) if arguments.load is None else _updated(arguments)
    if arguments.save is not None:  # Tonight's data are good whatever is wrong with the weights.
        book.save(arguments.save)
        note(f"Saved the portfolio to {arguments.save}.")
    holdings = {kind: _held(held, kind, book)}
    settings = {name: getattr(arguments, name) for name in ("horizon", "var_p", "es_p", "seed")}
    tables = risk_tables(book, holdings, method=arguments.var_method, **settings)
    scenario = _scenario(book, _by_asset(moves, book), holdings, arguments) if moves else None
    if arguments.report is not None:
        portfolio_page(book, tables, arguments.title).save(arguments.report)
        note(f"Wrote the report to {arguments.report}.")
    assets = tables.contributions.reset_index()
    output.show(
        arguments,
        assets,
        lambda: {
            "origin": tables.origin,
            "units": "money" if kind == "positions" else book.units,
            **settings,
            "var_method": arguments.var_method,
            "risk": tables.risk.reset_index().to_dict("records"),
            "contributions": assets.to_dict("records"),
            "scenario": scenario,
            "excluded": book.excluded,
            "notes": book.notes,
        },
        lambda: _text(book, tables, scenario),
    )


def _pairs(text: str, argument: str) -> dict[str, Any]:
    """Read NAME=X,NAME=X. A scenario keeps its percent signs, which mark changes in price."""

    def amount(number: str) -> float | str:
        is_percent = argument != "positions" and number.endswith("%")
        if not math.isfinite(value := float(number[:-1]) / 100 if is_percent else float(number)):
            raise ValueError
        return number if is_percent and argument == "scenario" else value

    return pairs(text.split(","), argument, amount, "NAME=X")


def _held(text: str, kind: str, book: Portfolio) -> dict[Hashable, float]:
    if _is_inline(text):
        return _by_asset(_pairs(text, kind), book)
    assets = [*book.assets, *book.excluded]
    with inputs.opened_list(text, "amounts", assets) as (table, place):
        amounts, account = amounts_in(table, kind, assets)
    note(f"Read {counted(len(amounts), 'holding')} from {place}: {account}.")
    return amounts


def _is_inline(text: str) -> bool:
    return "=" in text and not is_file_name(text)


def _by_asset(amounts: dict[str, Any], book: Portfolio) -> dict[Hashable, Any]:
    """Match names to the assets' in any case, and to those that are numbers."""
    known = matched(amounts, [*book.assets, *book.excluded])
    if len({known.get(text, text) for text in amounts}) < len(amounts):
        raise ParameterError("An asset is named twice, in different spellings.")
    return {known.get(text, text): amount for text, amount in amounts.items()}


def _data(arguments: Namespace) -> dict[str, Any]:
    """Return the library's arguments for the file and the other inputs."""
    readings = inputs.read_all(arguments)
    assets = {
        name: inputs.as_data(reading) if isinstance(reading, Reading) else reading
        for name, reading in readings.items()
    }
    others = inputs.others_by_asset(arguments, list(readings))
    return {"data": assets, "measure": False if arguments.no_range else None} | {
        key: {name: others[name][key] for name in others if key in others[name]} or None
        for key in ("implied", "events", "trading_days")
    }


def _fitted(arguments: Namespace) -> Portfolio:
    if arguments.file is None:
        raise ParameterError("Give a file with the prices of several assets, or --load.")
    units = arguments.units and arguments.units.replace("-", " ")
    settings = given(arguments, ["kind", "accept_jumps"])
    return auto_portfolio(**_data(arguments), **settings, units=units, n_jobs=arguments.jobs)


def _updated(arguments: Namespace) -> Portfolio:
    refuse(arguments, ["units", "jobs"], "with --load")
    saved = load_portfolio(arguments.load)
    end = label(saved.origin)
    if arguments.file is None:
        unused = ("start", "end", "no_range", "accept_jumps", "implied", "events", "trading_days")
        refuse(arguments, FILE_OPTIONS + unused, "with --load and no file")
        note(f"No new data were given; the saved portfolio ends on {end}.")
        return saved
    book = saved.update(**_data(arguments), **given(arguments, ["accept_jumps"]))
    if count := int((outlook_of(book).history.index > outlook_of(saved).history.index[-1]).sum()):
        note(f"Appended {counted(count, 'day')} to the portfolio, which ended on {end}.")
    else:
        caution(f"there are no new days; the portfolio ends on {label(book.origin)}.")
    return book


def _scenario(
    book: Portfolio, moves: dict[Hashable, Any], holdings: dict[str, Any], arguments: Namespace
) -> dict[str, Any]:
    after, method = book.scenario(moves), arguments.var_method
    changes = None if book.units is None else price_changes(after.moves, book.units).to_dict()
    return {
        "moves": after.moves.to_dict(),
        "units": book.units,
        "price_changes": changes,
        "loss": after.loss(**holdings),
        "volatility": after.volatility(**holdings),
        "value_at_risk": after.value_at_risk(**holdings, p=arguments.var_p, method=method),
    }


def _text(book: Portfolio, tables: RiskTables, scenario: dict[str, Any] | None) -> str:
    def shown(table: pd.DataFrame, spelled: Callable[[float], str] = tables.spelled) -> str:
        rows = table.rename(index=lambda name: printable(str(name))).reset_index()
        return output.as_text(rows, spelled)

    lines = [
        f"Portfolio of {counted(len(book), 'asset')} at {label(tables.origin)}, {tables.unit}",
        f"The value at risk is at {100 * tables.var_p:g}%, and the expected shortfall at "
        f"{100 * tables.es_p:g}% ({tables.method}).",
        "",
        shown(tables.risk),
        "",
        "Contributions to the figures for one day",
        shown(tables.contributions),
    ]
    if scenario is not None:
        columns = {f"move ({book.units or 'as the returns'})": scenario["moves"]}
        columns |= {"price change (%)": scenario["price_changes"]} if book.units else {}
        moves = pd.DataFrame(columns).rename_axis("asset")
        loss, size, limit = (
            tables.spelled(scenario[k]) for k in ("loss", "volatility", "value_at_risk")
        )
        lines += [
            "",
            f"In the scenario the loss is {loss}. On the day after it the volatility is "
            f"{size}, and the value at risk {limit}.",
            shown(moves.loc[tables.contributions.index], "{:#.4g}".format),
        ]
        if "log" in (book.units or ""):
            also = ", as is the loss" * ("weight" in tables.contributions)
            lines.append(f"A move is a log return{also}. Write a change in a price as NAME=-7%.")
    return "\n".join([*lines, *[""] * bool(book.notes), *map(printable, book.notes)])
