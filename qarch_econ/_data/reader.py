"""Reading one asset from a file or a frame, or all of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from qarch_econ._common.cells import fold
from qarch_econ._common.option_names import option
from qarch_econ._common.words import listing
from qarch_econ._data.blocks import SERIES
from qarch_econ._data.extraction import NoRowsError, Selection, extract, select
from qarch_econ._data.finder import FileTable, table_in
from qarch_econ._data.formats import Source
from qarch_econ._data.provenance import Reading
from qarch_econ._data.span import Span
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.tables import asset_columns as assets
from qarch_econ._inputs.tables import evidence
from qarch_econ._inputs.tables.date_columns import value_columns
from qarch_econ._inputs.tables.dating import excerpt
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.price_column import kind_of_column
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, asset_rank, role_of
from qarch_econ.exceptions import DataError

_MOST_DOUBTS = 10  # of a file's assets
_Parts = dict[str, tuple[Table, Selection]]


def _name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return str(getattr(source, "name", "the file")) if hasattr(source, "read") else "the frame"


def _garbled(table: Table, texts: list[str]) -> list[str]:
    """Return a doubt if the letters of ``texts`` rest on a guess at the code page."""
    if not isinstance(table, FileTable) or not table.code_page or all(map(str.isascii, texts)):
        return []
    return [
        f"It is not UTF-8, and was taken to be {table.code_page}, so names outside ASCII may be "
        f'garbled. Set {option("encoding")}="cp1252" if it is Western European, or "cp1251", '
        '"gbk", "cp932" and so on.'
    ]


@contextmanager
def opened(source: Source, options: Options, of: str = SERIES) -> Iterator[tuple[Table, str]]:
    """Give the table and words for where it is. Errors in the block name the file."""
    with about(name := _name_of(source)):
        table = table_in(source, options, of)
        sheet = getattr(table, "sheet", None)
        try:
            yield table, f"sheet {sheet!r} of {name}" if sheet else name
        except DataError as error:
            is_of_columns = "column" in str(error)  # A garbled heading may be the cause.
            texts = [str(error), *map("".join, table.header if is_of_columns else [])]
            error.args = (" ".join([str(error), *_garbled(table, texts)]),)
            raise


def _doubts(table: Table, names: list[str]) -> list[str]:
    """Return the doubts about a file as a whole."""
    doubts = _garbled(table, names)
    if isinstance(table, FileTable) and table.later_rows:
        doubts.append(
            f"A second table with {table.later_rows:,} other dates was left out. If it continues "
            f"the first, delete the lines between them; {option('table=')}0 silences this warning."
        )
    return doubts


def read_file(source: Source, options: Options, span: Span, bars: bool = False) -> Reading:
    """Read one series, and with ``bars`` its highs and lows if they are there."""
    with opened(source, options) as (table, place):
        try:
            part, selection = _one_asset(table, bars)
            kind = _kind_of([(part, selection)])
            reading = extract(part, selection, "returns" if options.as_is else kind, span)
        except DataError:
            if options.asset is not None or (stack := assets.stack_column(table)) is None:
                raise
            names = list(map(repr, assets.stacked(table, stack)))
            raise DataError(
                f"It stacks {len(names):,} assets in column {table.describe(stack)}. Set "
                f"{option('asset=')} to one of {listing(names)}"
                f"{option('or with read_panel', ', or read them all with read_panel')}."
            ) from None
    name, heading = _name_of(source), str(reading.values.name)
    reading.doubts += _doubts(table, [heading] * (role_of(heading) is Role.UNKNOWN))
    if reading.kind == "prices":
        mark_as_prices(reading.values)
    reading.origin += f" for {options.asset}" * (options.asset is not None) + f" of {place}"
    outside = getattr(table, "other_lines", 0) * (part is table)
    reading.skipped = {"with no value": 0, "outside the table": outside} | reading.skipped
    reading.doubts = [f"{name}: {doubt}" for doubt in reading.doubts]
    if reading.no_bars is not None:
        reading.no_bars.args = (f"{name}: {reading.no_bars}",)
    return reading


def _one_asset(table: Table, bars: bool) -> tuple[Table, Selection]:
    """Return the rows and the columns of the asset that is wanted, or of the only one."""
    wanted, candidates = table.options.asset, assets.name_columns(table)
    if wanted is None:
        selection = _trusted(table, None, select(table, excerpt(table), bars))
        # Only the likeliest column counts: a ticker may change beside a lasting identifier.
        for i in (i for i in candidates[:1] if asset_rank(table.heading(i))):
            names = assets.names_in(table.sample, i).categories.tolist()
            if 1 < len(names) <= len(table.sample) / 4 and all(names):
                doubt = f"Column {table.describe(i)} names several assets ({listing(names)}), "
                doubt += f"which were read as one series; {option('asset=')} picks one."
                selection = replace(selection, doubts=(*selection.doubts, doubt))
        return table, selection
    if (stack := assets.column_of(table, [wanted], candidates)) is not None:
        excerpt(table)  # This reads the dates, whose spelling all the rows settle.
        names = assets.names_in(table, stack)
        same = {str(wanted)} & set(names.categories) or assets.matched(names.categories, [wanted])
        part = table.part(np.flatnonzero(names.isin(list(same))))
        return part, _trusted(table, stack, select(part, excerpt(part), bars))
    groups = _groups(table, some := excerpt(table))
    for name in assets.matched([str(wanted).strip()], groups).values():
        return table, select(table, some, bars, groups[str(name)])
    stack = assets.stack_column(table, by_heading=True)
    if not (known := list(map(repr, groups if stack is None else assets.stacked(table, stack)))):
        raise DataError(
            f"It has no asset {wanted!r}, and names no others; leave out {option('asset=')}."
        )
    raise DataError(
        f"It has no asset {wanted!r}; set {option('asset=')} to one of {listing(known)}."
    )


def _groups(table: Table, some: Table) -> dict[str, list[int]]:
    named = set(table.named("column"))
    return assets.side_by_side(some, [i for i in value_columns(table) if i in named or not named])


def _trusted(table: Table, stack: int | None, selection: Selection) -> Selection:
    """Turn from raw prices to the returns beside them, if those allow for splits or dividends.

    The whole file decides, so that all its assets come in one unit.
    """
    chosen, options = selection.position, table.options
    columns = [i for i in table.positions(Kind.NUMBER) if table.roles[i] is Role.RETURN]
    is_raw = table.roles[chosen] in (*PRICE_ROLES[1:], Role.UNKNOWN)
    if options.kind is not None or options.column is not None or not (is_raw and columns):
        return selection
    codes = np.zeros(len(table), int) if stack is None else assets.names_in(table, stack).codes
    order = codes.argsort(kind="stable")
    prices = np.abs(table.numbers(chosen))[order]
    for other in sorted(columns, key=lambda i: fold(table.heading(i)) != "ret"):
        stated = table.numbers(other)[order]
        made, said = evidence.departures(prices, stated, np.diff(codes[order]) == 0)
        if not len(made):
            continue
        names = f"The returns in {table.describe(other)} differ from those of the prices in "
        names += f"{table.describe(chosen)} on {len(made):,} row{'s' * (len(made) > 1)}"
        sparse = np.isnan(stated[prices > 0]).mean() > 0.25
        if sparse or ((np.abs(said) > np.abs(made) + 0.2) & (said > -1)).mean() >= 0.5:
            return replace(
                selection, doubts=(f"{names}. The prices were read; check which is right.",)
            )
        doubt = (
            f"{names}, as after a split or a dividend. So the returns were read, in the file's own "
            f'unit; {option("column")}="{table.name(other)}" silences this warning.'
        )
        return Selection(other, selection.dates, doubts=(doubt,))
    return selection


def read_assets(
    source: Source, options: Options, span: Span, bars: bool = False
) -> tuple[dict[str, Reading | DataError], list[str]]:
    """Read every asset of a file, or say why it cannot be read; and return the doubts too."""
    options.refuse("every asset is read", "asset")
    readings: dict[str, Reading | DataError] = {}
    name, idle = _name_of(source), []
    with opened(source, options) as (table, place):
        parts = _all_assets(table, bars)
        kind = _kind_of(list(parts.values()))
        shared = list(dict.fromkeys(doubt for _, own in parts.values() for doubt in own.doubts))
        doubts = _doubts(table, list(parts)) + shared
        for asset, (part, selection) in parts.items():
            try:
                reading = extract(part, replace(selection, doubts=()), kind, span)
                if len(reading.values) == 1 and kind == "prices":
                    raise NoRowsError
            except NoRowsError:
                idle.append(repr(asset))
            except DataError as error:
                readings[asset] = DataError(f"{name}: {asset}: {error}")
            else:
                readings[asset], reading.values.name, reading.origin = reading, asset, place
                doubts += [f"{asset}: {doubt}" for doubt in reading.doubts]
        if not readings:
            raise DataError(
                f"No asset has a return; check {option('start=')} and {option('end=')}."
            )
    if all(isinstance(own, DataError) for own in readings.values()):
        raise next(own for own in readings.values() if isinstance(own, DataError))
    if idle:
        doubts.insert(
            0, f"These have no return in the dates read, and were left out: {listing(idle)}."
        )
    if (more := len(doubts) - _MOST_DOUBTS) > 0:
        doubts[_MOST_DOUBTS:] = [
            f"There are {more:,} more warnings; {option('asset=')} shows one asset's."
        ]
    return readings, [f"{name}: {doubt}" for doubt in doubts]


def _all_assets(table: Table, bars: bool) -> _Parts:
    some = excerpt(table)
    if (stack := assets.stack_column(table, by_heading=True)) is None:
        if groups := _groups(table, some):
            return {name: (table, select(table, some, bars, own)) for name, own in groups.items()}
        only = _trusted(table, None, select(table, some, bars))
        return {table.name(only.position) or str(only.position): (table, only)}
    parts = {name: table.part(rows) for name, rows in assets.stacked(table, stack).items()}
    selection = _trusted(table, stack, select(table, excerpt(max(parts.values(), key=len)), bars))
    if (unnamed := parts.pop("", None)) is not None:
        unnamed.cells(stack).refuse(
            ~np.isnan(unnamed.numbers(selection.position)), "names no asset."
        )
    return {name: (part, selection) for name, part in parts.items()}


def _kind_of(parts: list[tuple[Table, Selection]]) -> str:
    """Say whether the assets have prices or returns, from those whose numbers leave no doubt."""
    if (given := parts[0][0].options.kind) is not None:
        return given
    kinds, doubt = set(), None
    counts = [np.count_nonzero(~np.isnan(table.numbers(own.position))) for table, own in parts]
    for table, own in (parts[i] for i in np.argsort(counts)[::-1][:20] if counts[i]):
        if fold(table.heading(own.position)) == "mkt rf":
            return "returns"  # Kenneth French's risk-free rate would pass for a price.
        for values in (excerpt(table).numbers(own.position), table.numbers(own.position)):
            if len(values := values[~np.isnan(values)]):
                break
        try:
            kinds.add(kind_of_column(table, own.position, values))
        except DataError as error:
            doubt = error
    if len(kinds) > 1:
        kind = option("kind")
        raise DataError(
            f'Its assets could hold prices or returns. Set {kind}="prices" or {kind}="returns".'
        )
    if doubt is not None and not kinds:
        raise doubt
    return min(kinds, default="prices")  # Without any numbers, a later error says so.
