"""``qarch portfolio``."""

import math
from argparse import Namespace
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from qarch_econ._cli import estimator, inputs, output
from qarch_econ._cli.messages import FILE_OPTIONS, caution, flag, given, note, printable, refuse
from qarch_econ._cli.terms import file_and_options, is_file_name, pairs
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, listing, options_named
from qarch_econ._data.reader import Reading
from qarch_econ._inputs.currencies import WithHoldings
from qarch_econ._inputs.holdings import Lots, lots_in, lots_of
from qarch_econ._inputs.tables.asset_columns import matched
from qarch_econ._inputs.tables.options import Span
from qarch_econ._portfolio.book import Period
from qarch_econ._portfolio.fitting import auto_portfolio
from qarch_econ._portfolio.members import saved_runs
from qarch_econ._portfolio.result import (
    Portfolio,
    load_portfolio,
    market_of,
    outlook_of,
    runs_of,
    save_with,
)
from qarch_econ._portfolio.risk_tables import RiskTables
from qarch_econ._portfolio.runs import Change, change_since, kept, run_of
from qarch_econ._portfolio.units import price_changes
from qarch_econ._reporting.portfolio_page import portfolio_page
from qarch_econ.exceptions import ParameterError, QARCHError


def run(arguments: Namespace) -> None:
    """Show a book's risk, from a new fit or from a saved one brought up to date."""
    estimator.check_risk_options(arguments)
    kind = "weights" if arguments.positions is None else "positions"
    if arguments.report is None:
        refuse(arguments, ["title"], "without --report")
    # A slip need not wait for the fit. A file is read by the names of the assets.
    if _is_inline(held := getattr(arguments, kind)):
        _pairs(held, kind)
    elif not Path(path := file_and_options(held)[0]).expanduser().exists():
        raise FileNotFoundError(f"There is no file {path}.")
    moves = arguments.scenario and _pairs(arguments.scenario, "scenario")
    stressed = True if arguments.stressed is None else _period(arguments.stressed, "stressed")
    replays = [_period(text, "replay") for text in arguments.replay or []]
    groups = arguments.groups
    groups = (
        pairs(groups.split(","), "groups", str, "NAME=DESK") if "=" in (groups or "") else groups
    )
    book = _fitted(arguments, kind) if arguments.load is None else _updated(arguments, kind)
    runs = earlier = (
        runs_of(book) if arguments.load or not arguments.save else saved_runs(arguments.save)
    )
    settings = {
        name: getattr(arguments, name) for name in ("horizon", "until", "var_p", "es_p", "seed")
    }
    try:
        tables = RiskTables(
            book,
            _held(held, kind, _names(book), is_told=True),
            kind,
            method=arguments.var_method,
            groups=_by_asset(groups, _names(book)) if isinstance(groups, dict) else groups,
            stressed=stressed,
            replays=replays,
            **settings,
        )
        change, runs = change_since(earlier, today := run_of(tables)), kept(earlier, today)
    finally:  # Tonight's data are good whatever is wrong with the holdings.
        if arguments.save is not None:
            save_with(book, runs, arguments.save)
            note(f"Saved the portfolio to {arguments.save}.")
    scenario = _scenario(tables, _by_asset(moves, market_of(book).names)) if moves else None
    if arguments.report is not None:
        portfolio_page(tables, change, arguments.title).save(arguments.report)
        note(f"Wrote the report to {arguments.report}.")
    compared = change if isinstance(change, Change) else None
    if earlier and compared is None:
        note(str(change))
    output.show(
        arguments,
        tables.contributions.reset_index(),
        lambda: {
            "origin": tables.origin,
            "holdings_date": tables.held_on,
            "units": "money" if kind == "positions" else book.units,
            "currency": tables.currency,
            **settings,
            "horizon": tables.risk.index[-1],
            "var_method": arguments.var_method,
            "risk": _records(tables.risk),
            "change": compared
            and {"since": compared.origin, "figures": _records(compared.figures)},
            "contributions": _records(tables.contributions),
            "groups": None if tables.groups is None else _records(tables.groups),
            "stress": _records(tables.stress),
            "replays": _records(tables.replays),
            "scenario": scenario,
            "excluded": book.excluded,
            "notes": tables.stress_notes + book.notes,
        },
        lambda: _text(book, tables, compared, scenario),
    )


def _records(table: pd.DataFrame) -> list[dict[Hashable, Any]]:
    return table.reset_index().to_dict("records")


def _names(book: Portfolio) -> list[Hashable]:
    """Return the names of all the assets, the excluded ones too."""
    return [k for k in (*book.assets, *book.excluded) if k not in market_of(book).currencies.rates]


def _period(text: str, argument: str) -> Period:
    first, _, last = text.partition(":")
    with options_named({"start": flag(argument), "end": flag(argument)}):
        Span.of(first, last or first)
    return first, last or (None if argument == "replay" else first)


def _pairs(text: str, argument: str) -> dict[str, Any]:
    """Read NAME=X,NAME=X. A scenario keeps its percent signs, which mark changes in price."""

    def amount(number: str) -> float | str:
        is_percent = argument != "positions" and number.endswith("%")
        if not math.isfinite(value := float(number[:-1]) / 100 if is_percent else float(number)):
            raise ValueError
        return number if is_percent and argument == "scenario" else value

    return pairs(text.split(","), argument, amount, "NAME=X")


def _held(text: str, kind: str, assets: list[Hashable], *, is_told: bool) -> Lots:
    """Read the holdings. ``is_told`` says what was read."""
    if _is_inline(text):
        return lots_of(_by_asset(_pairs(text, kind), assets))
    with inputs.opened_list(text, "amounts", assets) as (table, place):
        lots = lots_in(table, kind, assets)
    if is_told:
        count = lots.rows["asset"].replace("", None).nunique()
        note(f"Read {counted(count, 'holding')} from {place}: {lots.account}.")
    return lots


def _is_inline(text: str) -> bool:
    return "=" in text and not is_file_name(text)


def _by_asset(amounts: dict[str, Any], assets: list[Hashable]) -> dict[Hashable, Any]:
    """Match names to the assets' in any case, and to those that are numbers."""
    known = matched(amounts, assets)
    if len({known.get(text, text) for text in amounts}) < len(amounts):
        raise ParameterError("An asset is named twice, in different spellings.")
    return {known.get(text, text): amount for text, amount in amounts.items()}


def _data(arguments: Namespace, kind: str, known: list[Hashable]) -> dict[str, Any]:
    """Return the library's arguments for the file and the other inputs."""
    readings = inputs.read_all(arguments)
    assets = {
        name: inputs.as_data(reading) if isinstance(reading, Reading) else reading
        for name, reading in readings.items()
    }
    names, lots, named = list(dict.fromkeys([*known, *assets])), None, arguments.currencies
    try:
        with collected():
            lots = _held(getattr(arguments, kind), kind, names, is_told=False)
    except QARCHError:
        # The fault is told after the data are saved, unless the fit needs the holdings' currencies.
        if arguments.rates and not known:
            raise
    if "=" in (named or ""):
        named = _by_asset(pairs(named.split(","), "currencies", str, "SAP=EUR"), names)
    money = {"currencies": WithHoldings(named, lots), "currency": arguments.currency}
    others = inputs.others_by_asset(arguments, list(readings))
    data = {"data": assets, "rates": inputs.read_rates(arguments), **money}
    for key in ("implied", "events", "trading_days"):
        data[key] = {name: own[key] for name, own in others.items() if key in own} or None
    return data | {"measure": False if arguments.no_range else None}


def _fitted(arguments: Namespace, kind: str) -> Portfolio:
    if arguments.file is None:
        raise ParameterError("Give a file with the prices of several assets, or --load.")
    units = arguments.units and arguments.units.replace("-", " ")
    settings = given(arguments, ["kind", "accept_jumps"])
    return auto_portfolio(
        **_data(arguments, kind, []), **settings, units=units, n_jobs=arguments.jobs
    )


def _updated(arguments: Namespace, kind: str) -> Portfolio:
    refuse(arguments, ["units", "jobs"], "with --load")
    saved = load_portfolio(arguments.load)
    end = label(saved.origin)
    if arguments.file is None:
        unused = ("start", "end", "no_range", "accept_jumps", "implied", "events", "trading_days")
        refuse(
            arguments,
            (*FILE_OPTIONS, *unused, "rates", "currencies", "currency"),
            "with --load and no file",
        )
        note(f"No new data were given; the saved portfolio ends on {end}.")
        return saved
    book = saved.update(
        **_data(arguments, kind, _names(saved)), **given(arguments, ["accept_jumps"])
    )
    before = set(market_of(saved).names)
    if added := [str(name) for name in market_of(book).names if name not in before]:
        note(f"Added {listing(added)} to the portfolio.")
    if count := int((outlook_of(book).history.index > outlook_of(saved).history.index[-1]).sum()):
        note(f"Appended {counted(count, 'day')} to the portfolio, which ended on {end}.")
    else:
        caution(f"there are no new days; the portfolio ends on {label(book.origin)}.")
    return book


def _scenario(tables: RiskTables, moves: dict[Hashable, Any]) -> dict[str, Any]:
    book, after = tables.book, tables.book.scenario(moves)
    holdings: dict[str, Any] = {tables.kind: tables.lots}
    changes = None if book.units is None else price_changes(after.moves, book.units).to_dict()
    return {
        "moves": after.moves.to_dict(),
        "units": book.units,
        "price_changes": changes,
        "loss": after.loss(**holdings),
        "volatility": after.volatility(**holdings),
        "value_at_risk": after.value_at_risk(**holdings, p=tables.var_p, method=tables.method),
    }


def _text(
    book: Portfolio, tables: RiskTables, change: Change | None, scenario: dict[str, Any] | None
) -> str:
    def shown(table: pd.DataFrame, spelled: Callable[[float], str] = tables.spelled) -> str:
        rows = table.rename(index=lambda name: printable(str(name))).reset_index()
        return output.as_text(rows, spelled)

    lines = [
        f"Portfolio of {counted(len(book), 'asset')} at {tables.dated}, {tables.unit}",
        f"The value at risk is at {100 * tables.var_p:g}%, and the expected shortfall at "
        f"{100 * tables.es_p:g}% ({tables.method}).{tables.reach}",
        "",
        shown(tables.risk),
        "",
        "Contributions to the figures for one day",
        shown(tables.contributions),
    ]
    replays = tables.replays.assign(
        implied=tables.replays["implied"].map(lambda k: printable(listing([*map(str, k)])))
    )
    for title, table in (
        ("By group", tables.groups),
        (change and f"Change since the run of {change.origin}", change and change.figures),
        ("Stressed figures, on the returns of a past period", tables.stress),
        (
            "Past periods on today's holdings",
            replays if replays["implied"].any() else replays.iloc[:, :-1],
        ),
    ):
        lines += [] if table is None or table.empty else ["", str(title), shown(table)]
    if scenario is not None:
        columns = {f"move ({book.units or 'as the returns'})": scenario["moves"]}
        columns |= {"price change (%)": scenario["price_changes"]} if book.units else {}
        moves = pd.DataFrame(columns).rename_axis("asset")
        loss, size, limit = (
            tables.with_unit(scenario[k]) for k in ("loss", "volatility", "value_at_risk")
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
    notes = tables.stress_notes + book.notes
    return "\n".join([*lines, *[""] * bool(notes), *map(printable, notes)])
