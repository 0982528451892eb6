"""Files of several assets: stacked, with a column that names them, or side by side."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._data.cells.shapes import Kind
from qarch_econ._data.choice.evidence import is_counter
from qarch_econ._data.choice.price_column import asset_of, listing, ticker_columns
from qarch_econ._data.dates import detection
from qarch_econ._data.tables.numbers import rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, QUOTES, Role, asset_rank, fold

_SERIAL_NUMBERS = {"isin", "cusip", "sedol", "figi"}
_SYMBOLS = {"symbol", "ticker", "tic", "sym", "ric"}


class Stack(NamedTuple):
    """The assets that one column names."""

    position: int
    names: list[str]
    codes: np.ndarray  # each row's position in names

    @classmethod
    def of(cls, table: Table, position: int) -> "Stack":
        """Return the assets named in column ``position``, in the file's order."""
        names, codes = table.column(position).distinct()
        written = names.text.to_pylist()
        if table.kinds[position] is Kind.NUMBER:  # 10107.0 and 10,107 are 10107.
            bare = [re.sub(r"\.0$|[,. '](?=\d{3}\b)", "", name) for name in written]
            written = bare if len(set(bare)) == len(bare) else written
        return cls(position, written, codes)

    def listing(self) -> str:
        """Return the names, for a message."""
        return listing([repr(name[:40]) for name in self.names])


def name_columns(table: Table, calendars: list[int]) -> list[int]:
    """Return the columns that could name assets, the likeliest first."""
    found = []
    for position, kind in enumerate(table.kinds):
        shapes = table.sample.column(position).shapes
        whole = kind is Kind.NUMBER and not any(re.search(r"\.99|,", shape) for shape in shapes)
        rank = asset_rank(table.heading(position))
        free = whole and (rank or table.role(position) is Role.UNKNOWN)
        if position not in calendars and (kind is Kind.TEXT or free or rank == 2):
            found.append(position)
    return sorted(
        found, key=lambda i: (-asset_rank(table.heading(i)), table.kinds[i] is Kind.NUMBER)
    )


def _repeats(*codes: np.ndarray) -> int:
    """Count the rows that equal an earlier one in all of ``codes``."""
    return int(pd.DataFrame(dict(enumerate(codes))).duplicated().sum())


def find_stack(table: Table, calendars: list[int], by_heading: bool = False) -> Stack | None:
    """Return the assets that share the table's dates, or ``by_heading`` any that it names."""
    stamps = [*calendars[:1], *detection.calendar_columns(table)[1:]]
    if calendars and (clock := detection.time_column(table, calendars[0])) is not None:
        stamps.append(clock)
    when = [table.column(i).distinct()[1] for i in stamps]
    repeats = _repeats(*when) if when else 0
    fallback = None
    for position in name_columns(table, stamps):
        named, stack = asset_rank(table.heading(position)) > 0, Stack.of(table, position)
        if len(stack.names) > len(table) / 2:
            continue  # It names the rows.
        if named and by_heading:
            fallback = fallback or stack
        if (
            repeats > (0 if named else len(table) / 10)
            and _repeats(*when, stack.codes) <= repeats / 10
        ):
            return stack
    return fallback


def by_symbol(table: Table, stack: Stack) -> Stack:
    """Name the assets of an ISIN or the like by their last symbols, if those tell them apart."""
    if _SERIAL_NUMBERS.isdisjoint(fold(table.heading(stack.position)).split()):
        return stack
    last_rows = pd.Series(range(len(table))).groupby(stack.codes).last()
    for position in name_columns(table, []):
        if not _SYMBOLS.isdisjoint(fold(table.heading(position)).split()):
            names = [table.column(position)[row] for row in last_rows]
            if all(names) and all(stack.names) and len(set(names)) == len(names):
                return stack._replace(names=names)
    return stack


def find_asset(
    table: Table, calendars: list[int], asset: str | int
) -> tuple[Stack, np.ndarray] | None:
    """Return the column that names ``asset``, and the asset's rows."""
    stacks = [Stack.of(table, i) for i in name_columns(table, calendars)]
    # A spreadsheet drops the zeros that lead an identifier.
    for same in (str.strip, lambda name: name.strip().casefold().lstrip("0")):
        for stack in stacks:
            is_name = (
                asset_rank(table.heading(stack.position)) or len(stack.names) <= len(table) / 2
            )
            found = [i for i, name in enumerate(stack.names) if same(name) == same(str(asset))]
            if found and is_name:
                return stack, np.flatnonzero(np.isin(stack.codes, found))
    return None


def side_by_side(table: Table, among: list[int]) -> dict[str, list[int]]:
    """Return each asset's columns, or nothing if they are all one asset's."""
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    tickers = ticker_columns(table, numeric) if len(table.header) == 1 else []
    groups: dict[str, list[int]] = {}
    for i in numeric:
        name = table.heading(i) if i in tickers else asset_of(table, i)
        if not table.heading(i):
            name = str(i)
        groups.setdefault(name, []).append(i)
    fields = {i: table.role(i) for i in groups.pop("", [])}
    others = [group for name, group in groups.items() if name.casefold() not in QUOTES]
    closes = [i for group in others for i in group if table.role(i) is Role.CLOSE]
    if set(fields.values()) & set(PRICE_ROLES[:4]) and not closes:
        return {}
    if groups and not {Role.HIGH, Role.LOW} <= set(fields.values()):  # "low" is a ticker too.
        words = [i for i in fields if len(table.heading(i)) <= 4 and fields[i] is not Role.OTHER]
        groups |= {table.heading(i): [i] for i in words}
    assets, identifiers = {}, [i for i in name_columns(table, []) if asset_rank(table.heading(i))]
    for name, group in sorted(groups.items(), key=lambda item: item[1]):
        first = group[0]
        if len(group) > 1 or table.role(first) in PRICE_ROLES[:4] or len(table.labels(first)) > 1:
            assets[name] = group
        elif not is_counter(rough_numbers(table, first)) and first not in identifiers:
            assets[table.heading(first) or name] = group  # "High yield" is a name, not a field.
    return assets
