"""Reading one asset from a file, or all of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.shapes import Kind
from qarch_econ._data.choice import assets, evidence
from qarch_econ._data.choice.assets import Stack
from qarch_econ._data.choice.price_column import (
    bars_by_numbers,
    kind_of_column,
    listing,
    named_columns,
)
from qarch_econ._data.extraction import (
    Selection,
    calendars_of,
    extract,
    finish,
    numbers_by_date,
    oldest_first,
    select,
    value_columns,
)
from qarch_econ._data.formats.unpacking import Source
from qarch_econ._data.options import Options
from qarch_econ._data.provenance import Reading
from qarch_econ._data.span import Span
from qarch_econ._data.tables.finder import table_in
from qarch_econ._data.tables.numbers import rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, asset_rank, fold, role_of
from qarch_econ.exceptions import DataError, SizeLimitError

_MOST_DOUBTS = 10  # of a file's assets
_Part = tuple[Selection, pd.DataFrame]


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Begin an error about the data with ``subject``."""
    try:
        yield
    except (SizeLimitError, DataError) as error:
        kind = DataError if isinstance(error, DataError) else SizeLimitError
        raise kind(f"{subject}: {error}") from error.__cause__


def _name_of(path: Source) -> str:
    return str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the file"))


def _garbled(table: Table, texts: list[str]) -> list[str]:
    """Return a doubt if the letters of ``texts`` rest on a guess at the code page."""
    if (page := table.grid.guessed_page) is None or all(map(str.isascii, texts)):
        return []
    return [
        f"It is not UTF-8, and was taken to be {page}, so names outside ASCII may be garbled. Set "
        f'{option("encoding")}="cp1252" if it is Western European, or "cp1251", "gbk", '
        '"cp932" and so on.'
    ]


def read_file(path: Source, options: Options, span: Span, bars: bool = False) -> Reading:
    """Read one series, and with ``bars`` its highs and lows if they are there."""
    with _about(name := _name_of(path)):
        table, place = table_in(path, options)
        try:
            if options.asset is None:
                reading = _only_asset(table, options, span, bars)
            else:
                reading = _named_asset(table, options.asset, options, span, bars)
                reading.origin += f" for {options.asset}"
        except DataError as error:
            error.args = (" ".join([str(error), *_garbled(table, [str(error)])]),)
            raise
    if role_of(heading := str(reading.values.name)) is Role.UNKNOWN:
        reading.doubts += _garbled(table, [heading])
    if reading.kind == "prices" and not options.as_is:
        mark_as_prices(reading.values)
    reading.origin += f" of {place}{name}"
    reading.doubts = [f"{name}: {doubt}" for doubt in reading.doubts]
    if reading.no_bars is not None:
        reading.no_bars.args = (f"{name}: {reading.no_bars}",)
    return reading


def _only_asset(table: Table, options: Options, span: Span, bars: bool) -> Reading:
    try:
        reading = _series(
            table, _trusted(table, None, select(table, options, bars), options), options, span
        )
    except DataError:
        if (stack := assets.find_stack(table, calendars_of(table, options))) is None:
            raise
        stack = assets.by_symbol(table, stack)
        raise DataError(
            f"It stacks {len(stack.names):,} assets in column {table.describe(stack.position)}. "
            f"Set {option('asset=')} to one of {stack.listing()}"
            f"{option('or with read_panel', ', or read them all with read_panel')}."
        ) from None
    # Only the likeliest column counts: a ticker may change while the identifier beside it stays.
    for position in assets.name_columns(table, [])[:1]:
        stack = Stack.of(table.sample, position)
        several = 1 < len(stack.names) <= len(table.sample) / 4 and all(stack.names)
        if several and asset_rank(table.heading(position)):
            reading.doubts.append(
                f"Column {table.describe(position)} names several assets ({stack.listing()}), "
                f"which were read as one series; {option('asset=')} picks one."
            )
    return reading


def _named_asset(
    table: Table, asset: str | int, options: Options, span: Span, bars: bool
) -> Reading:
    calendars = calendars_of(table, options)
    if found := assets.find_asset(table, calendars, asset):
        stack, rows = found
        part = table.part(rows)
        return _series(
            part, _trusted(table, stack, select(part, options, bars), options), options, span
        )
    groups = _groups(table, options)
    for name, group in groups.items():
        if name.casefold() == str(asset).strip().casefold():
            return _series(table, select(table, options, bars, group), options, span)
    known = assets.find_stack(table, calendars, by_heading=True)
    if known is None and not groups:
        raise DataError(
            f"It has no asset {asset!r}, and names no others; leave out {option('asset=')}."
        )
    names = known.listing() if known else listing(list(map(repr, groups)))
    raise DataError(f"It has no asset {asset!r}; set {option('asset=')} to one of {names}.")


def _series(table: Table, selection: Selection, options: Options, span: Span) -> Reading:
    frame, doubts = oldest_first(extract(table, selection, options))
    kind = options.kind or kind_of_column(table, selection.position, frame["value"].to_numpy())
    reading = finish(table, selection, frame, "returns" if options.as_is else kind, span)
    outside = {"with no value": len(table) - len(frame), "outside the table": table.other_lines}
    reading.skipped = outside | reading.skipped
    reading.doubts = selection.doubts + doubts + reading.doubts
    return reading


def _trusted(
    table: Table, stack: Stack | None, selection: Selection, options: Options
) -> Selection:
    """Turn from raw prices to the returns beside them, if those allow for splits or dividends.

    The whole file decides, so that all its assets come in one unit.
    """
    chosen = selection.position
    columns = [i for i in table.positions(Kind.NUMBER) if table.role(i) is Role.RETURN]
    is_raw = table.role(chosen) in (*PRICE_ROLES[1:], Role.UNKNOWN)
    if options.kind is not None or options.column is not None or not (is_raw and columns):
        return selection
    codes = stack.codes if stack else np.zeros(len(table), int)
    order = codes.argsort(kind="stable")
    prices = np.abs(rough_numbers(table, chosen))[order]
    for other in sorted(columns, key=lambda i: fold(table.heading(i)) != "ret"):
        stated = rough_numbers(table, other)[order]
        made, said = evidence.departures(prices, stated, np.diff(codes[order]) == 0)
        if not len(made):
            continue
        names = f"The returns in {table.describe(other)} differ from those of the prices in "
        names += f"{table.describe(chosen)} on {len(made):,} row{'s' * (len(made) > 1)}"
        sparse = np.isnan(stated[prices > 0]).mean() > 0.25
        if sparse or ((np.abs(said) > np.abs(made) + 0.2) & (said > -1)).mean() >= 0.5:
            selection.doubts.append(f"{names}. The prices were read; check which is right.")
            return selection
        doubt = (
            f"{names}, as after a split or a dividend. So the returns were read, in the file's own "
            f'unit; {option("column")}="{table.name(other)}" silences this warning.'
        )
        return Selection(other, selection.calendar, doubts=[doubt])
    return selection


def _groups(table: Table, options: Options) -> dict[str, list[int]]:
    """Return the columns of each asset, if the table has several side by side."""
    calendars = calendars_of(table, options)
    free = value_columns(table, calendars)
    if options.column is not None:
        free = [i for i in named_columns(table, options.column, "column") if i in free]
    groups = assets.side_by_side(table.excerpt, free)
    unknown = [i for i, *_ in groups.values() if table.role(i) is Role.UNKNOWN]
    numbers = numbers_by_date(table, calendars, options)
    return {} if len(unknown) < 8 and bars_by_numbers(table.excerpt, unknown, numbers) else groups


def read_assets(
    path: Source, options: Options, span: Span, bars: bool = False
) -> tuple[dict[str, Reading | DataError], list[str]]:
    """Read every asset of a file, or say why it cannot be read; and return the doubts too."""
    options.refuse("every asset is read", "asset")
    readings: dict[str, Reading | DataError] = {}
    with _about(name := _name_of(path)):
        table, place = table_in(path, options)
        parts, idle = _parts(table, options, bars), []
        sound = {asset: part for asset, part in parts.items() if isinstance(part, tuple)}
        if not sound:
            raise next(error for error in parts.values() if isinstance(error, DataError))
        doubts = list(dict.fromkeys(d for selection, _ in sound.values() for d in selection.doubts))
        ordered = {asset: oldest_first(frame) for asset, (_, frame) in sound.items()}
        kind = options.kind or _kind_of(table, [(sound[a][0], ordered[a][0]) for a in sound])
        for asset, part in parts.items():
            try:
                if isinstance(part, DataError):
                    raise part
                frame, unsorted = ordered[asset]
                if span.covers(frame.index.unique()).sum() <= (kind == "prices"):
                    idle.append(repr(asset))
                    continue
                readings[asset] = reading = finish(table, part[0], frame, kind, span)
            except DataError as error:
                readings[asset] = DataError(f"{name}: {asset}: {error}")
                continue
            reading.values.name, reading.origin = asset, f"{place}{name}"
            reading.doubts[:0] = unsorted
            doubts += [f"{asset}: {doubt}" for doubt in reading.doubts]
        if not readings:
            raise DataError(
                f"No asset has a return; check {option('start=')} and {option('end=')}, if they "
                "are set."
            )
    doubts[:0] = _garbled(table, list(parts))
    if idle:
        doubts.insert(
            0, f"These have no return in the dates read, and were left out: {listing(idle)}."
        )
    if len(doubts) > _MOST_DOUBTS:
        more = len(doubts) - _MOST_DOUBTS
        doubts[_MOST_DOUBTS:] = [
            f"There are {more:,} more warnings; {option('asset=')} shows one asset's."
        ]
    return readings, [f"{name}: {doubt}" for doubt in doubts]


def _parts(table: Table, options: Options, bars: bool) -> dict[str, _Part | DataError]:
    """Return each asset's columns and its rows of them, or the fault in those."""

    def attempt(own: Table, selection: Selection) -> _Part | DataError:
        try:
            return selection, extract(own, selection, options)
        except DataError as error:
            return error.with_traceback(None)

    stack = assets.find_stack(table, calendars_of(table, options), by_heading=True)
    if stack is None:
        chosen = {
            name: select(table, options, bars, g) for name, g in _groups(table, options).items()
        }
        if not chosen:
            only = _trusted(table, None, select(table, options, bars), options)
            chosen = {table.name(only.position) or str(only.position): only}
        return {name: attempt(table, one) for name, one in chosen.items()}
    longest = table.part(np.flatnonzero(stack.codes == np.bincount(stack.codes).argmax()))
    selection = _trusted(table, stack, select(longest, options, bars), options)
    names, own = (
        assets.by_symbol(table, stack).names,
        replace(selection, doubts=list(selection.doubts)),
    )
    whole = attempt(table, selection)
    if isinstance(whole, DataError) or selection.bars != own.bars:
        # A bad cell is one asset's fault: find whose, the slow way.
        tables = {n: table.part(np.flatnonzero(stack.codes == i)) for i, n in enumerate(names)}
        return {name: attempt(part, replace(own)) for name, part in tables.items() if name}
    kept = np.isin(table.rows, (frame := whole[1])["row"])
    if "" in names:
        unnamed = kept & (stack.codes == names.index(""))
        table.column(stack.position).refuse(unnamed, "names no asset.")
    rows = frame.groupby(stack.codes[kept]).indices
    return {n: (selection, frame.iloc[rows.get(i, [])]) for i, n in enumerate(names) if n}


def _kind_of(table: Table, parts: list[tuple[Selection, pd.DataFrame]]) -> str:
    """Say whether the assets have prices or returns, from those whose numbers leave no doubt."""
    kinds = set()
    for selection, frame in sorted(parts, key=lambda part: -len(part[1]))[:20]:
        if fold(table.heading(selection.position)) == "mkt rf":
            return "returns"  # Kenneth French's risk-free rate would pass for a price.
        with suppress(DataError):
            if len(frame):
                kinds.add(kind_of_column(table, selection.position, frame["value"].to_numpy()))
    if len(kinds) != 1:
        raise DataError(
            f'Its assets could hold prices or returns. Set {option("kind")}="prices" or '
            f'{option("kind")}="returns".'
        )
    return kinds.pop()
