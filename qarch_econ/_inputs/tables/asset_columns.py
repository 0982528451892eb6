"""Tables of several assets: stacked, with a column that names them, or side by side."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, fold
from qarch_econ._inputs.tables.dating import date_columns, stamps_of, value_columns
from qarch_econ._inputs.tables.price_column import (
    asset_of,
    bars_by_numbers,
    is_counter,
    looks_like,
    other_closes,
    ticker_columns,
)
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import CURRENCY, CURRENCY_WORDS, PRICE_ROLES, Role, asset_rank

_SERIAL_NUMBERS = {"isin", "cusip", "sedol", "figi"}
_SYMBOLS = {"symbol", "ticker", "tic", "sym", "ric"}


def names_in(table: Table, position: int) -> pd.Categorical:
    """Return each row's name in a column, with the names in the order in which they come."""
    if ("names", position) not in table.memo:
        codes, distinct = pd.factorize(table.column(position), use_na_sentinel=False)
        written = Cells(pd.Series(distinct)).text.tolist()
        if table.kinds[position] is Kind.NUMBER:  # 10107.0 and 10,107 are 10107.
            bare = [re.sub(r"\.0$|[,. '](?=\d{3}\b)", "", name) for name in written]
            written = bare if len(set(bare)) == len(set(written)) else written
        table.memo["names", position] = np.array(written, object)[codes]
    return pd.Categorical.from_codes(*pd.factorize(table.memo["names", position]))


def matched(written: Iterable[str], assets: Iterable[Hashable]) -> dict[str, Hashable]:
    """Return the asset that each text names, whatever its case, punctuation or leading zeros."""
    exact, alike = {str(asset).strip(): asset for asset in assets}, defaultdict(list)
    for text, asset in exact.items():
        alike[fold(text).lstrip("0") or text].append(asset)
    fits = {t: [exact[t]] if t in exact else alike[fold(t).lstrip("0") or t] for t in written}
    return {text: fit[0] for text, fit in fits.items() if len(fit) == 1}


def name_columns(table: Table, is_dated: bool = True) -> list[int]:
    """Return the columns that could name assets, the likeliest first."""
    ranked = []
    for position in value_columns(table) if is_dated else range(len(table.kinds)):
        kind, rank = table.kinds[position], asset_rank(table.heading(position))
        is_free = kind is Kind.NUMBER and (rank or table.roles[position] is Role.UNKNOWN)
        is_whole = is_free and not (table.sample.numbers(position) % 1 > 0).any()
        if kind is Kind.TEXT or is_whole or (rank == 2 and kind is not Kind.MISSING):
            ranked.append((-rank, kind is Kind.NUMBER, position))
    return [position for *_, position in sorted(ranked)]


def column_of(table: Table, assets: Iterable[Hashable], among: list[int]) -> int | None:
    """Return the column that names most of some assets, whatever its heading, if any names one."""
    known, counts = list(assets), {}
    for position in among:
        names = names_in(table, position).categories
        # A count of shares or a row's number may happen to be an asset's code.
        is_code = table.kinds[position] is Kind.NUMBER and not asset_rank(table.heading(position))
        if not (is_code and position != 0 and len(names) > len(table) / 2):
            counts[position] = len(matched(names, known))
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def stack_column(table: Table, by_heading: bool = False) -> int | None:
    """Return the column whose assets share the dates, or ``by_heading`` any that names assets."""
    if not (candidates := name_columns(table)):
        return None
    when = pd.DataFrame({i: stamps_of(table, i).local for i in date_columns(table)[:1]})
    repeats, headed = when.duplicated().sum(), None
    for position in candidates:
        named, names = asset_rank(table.heading(position)) > 0, names_in(table, position)
        if len(names.categories) > len(table) / 2 and not (
            named and table.kinds[position] is Kind.TEXT and repeats
        ):
            continue  # It names the rows.
        headed = position if named and by_heading and headed is None else headed
        if (
            repeats > (0 if named else len(table) / 10)
            and when.assign(name=names.codes).duplicated().sum() <= repeats / 10
        ):
            return position
    return headed


def stacked(table: Table, position: int) -> dict[str, np.ndarray]:
    """Return each asset's rows. Those of an ISIN or the like go by their last symbols."""
    names = names_in(table, position)
    groups = pd.Series(names).groupby(names.codes).indices.values()
    by_name = dict(zip(names.categories, groups, strict=True))
    if not _SERIAL_NUMBERS.isdisjoint(fold(table.heading(position)).split()) and all(by_name):
        for other in name_columns(table):
            if not _SYMBOLS.isdisjoint(fold(table.heading(other)).split()):
                symbols = names_in(table, other)[[rows[-1] for rows in groups]].tolist()
                if all(symbols) and len(set(symbols)) == len(symbols):
                    return dict(zip(symbols, groups, strict=True))
    return by_name


def currency_of(table: Table) -> dict[str, str]:
    """Return the attrs of one asset's rows: the currency in the last, if a column names it."""
    columns = [i for i in table.positions(Kind.TEXT) if CURRENCY_WORDS.equal(table.words(i))]
    texts = (text for i in columns[:1] for text in table.cells(i).text[::-1])
    return next(({CURRENCY: text} for text in texts if re.fullmatch("[A-Za-z]{3}", text)), {})


def side_by_side(table: Table, among: list[int]) -> dict[str, list[int]]:
    """Return each asset's columns, or nothing if they are all one asset's."""
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    tickers = ticker_columns(table, numeric) if len(table.header) == 1 else []
    groups: dict[str, list[int]] = {}
    for i in numeric:
        name = table.heading(i) if i in tickers else asset_of(table, i)
        groups.setdefault(name if table.heading(i) else str(i), []).append(i)
    fields = {i: table.roles[i] for i in groups.pop("", [])}
    closes = [i for i in numeric if table.roles[i] is Role.CLOSE]
    if set(fields.values()) & set(PRICE_ROLES[:4]) and not other_closes(table, closes):
        return {}
    if groups and not {Role.HIGH, Role.LOW} <= set(fields.values()):  # "low" is a ticker too.
        words = [
            i
            for i in fields
            if len(table.heading(i)) <= 4 or looks_like(table.numbers(i)) == "prices"
        ]
        words = [i for i in words if fields[i] is not Role.OTHER]
        groups |= {table.heading(i): [i] for i in words}
    identifiers = [i for i in name_columns(table) if asset_rank(table.heading(i))]
    # "Close Brothers" and "High yield" are names, unless all the headings have that price's word.
    alone = {name: group[0] for name, group in groups.items() if len(group) == 1}
    rests = {fold(table.heading(i).replace(name, "")) for name, i in alone.items()}
    is_priced = len(rests) == 1 and all(table.roles[i] in PRICE_ROLES[:4] for i in alone.values())
    assets = {}
    for name, group in sorted(groups.items(), key=lambda item: item[1]):
        if len(group) > 1 or is_priced or len(table.labels(first := group[0])) > 1:
            assets[name] = group
        elif not is_counter(table.numbers(first)) and first not in identifiers:
            assets[table.heading(first) or name] = group
    unknown = [i for i, *_ in assets.values() if table.roles[i] is Role.UNKNOWN]
    return {} if len(unknown) < 8 and bars_by_numbers(table, unknown) else assets
