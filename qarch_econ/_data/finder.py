"""The way in for every table: from a file in any format, or a frame, to the one that is wanted."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.option_names import option
from qarch_econ._data import formats
from qarch_econ._data.formats import OR_PANDAS, Source
from qarch_econ._data.grid import BETWEEN_CELLS, Grid, cell_at, filled_width, grid_of, sheet_text
from qarch_econ._data.layout import Block, Cutter, Lines, header_of, is_mistyped_date
from qarch_econ._inputs.frames import as_pandas, without_remarks
from qarch_econ._inputs.tables.asset_columns import column_of, name_columns
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, about, spread, usual_kind
from qarch_econ._inputs.vocabulary import is_foreign
from qarch_econ.exceptions import DataError


class _NoTableError(DataError):
    """A file or a sheet has no rows of data."""


@dataclass
class FileTable(Table):
    """A table, with what its file shows besides the cells. A frame shows nothing more."""

    strays: Lines = field(default_factory=list)  # neither data nor notes
    ragged: Lines = field(default_factory=list)  # a row of each shape that has an unusual length
    width: int = 0  # the usual number of cells in a row
    other_lines: int = 0
    later_rows: int = 0  # in a table below that may be this one's continuation
    sheet: str | None = None  # if the workbook has several
    code_page: str | None = None  # if it is a guess

    def doubts_about_encoding(self, texts: list[str]) -> list[str]:
        """Return a warning if the letters of ``texts`` rest on a guess at the code page."""
        if not self.code_page or all(map(str.isascii, texts)):
            return []
        return [
            f"It is not UTF-8, and was taken to be {self.code_page}, so names outside ASCII may be "
            f'garbled. Set {option("encoding")}="cp1252" if it is Western European, or "cp1251", '
            '"gbk", "cp932" and so on.'
        ]

    def doubts(self, names: list[str]) -> list[str]:
        """Return the warnings about the whole file, of which these assets' ``names`` are shown."""
        left_out = (
            f"A second table with {self.later_rows:,} other dates was left out. If it continues "
            f"the first, delete the lines between them; {option('table=')}0 silences this warning."
        )
        return self.doubts_about_encoding(names) + [left_out] * bool(self.later_rows)

    def check_rows(self, position: int) -> None:
        """Refuse rows whose cells have shifted, and values that belong to no row of the table."""
        wanted, numeric = self.kinds[position], self.positions(Kind.NUMBER)
        is_alone = numeric == [position] and self.width == 1
        for line, row in self.strays:
            kind = kind_of(value := cell_at(row, position))
            is_spoilt = is_mistyped_date(value) if wanted is Kind.DATE else is_alone
            is_lost = kind is not Kind.MISSING and (kind is wanted or is_spoilt)
            if is_lost and value.lower() not in self.options.missing_marks:
                raise DataError(
                    f"Line {line} ({', '.join(row)[:60]!r}) is in the table, but has no date or "
                    "number that can be read where the other rows do. Correct or delete it."
                )
        named = len(self.header[0]) if self.header else 0
        if self.separator == " " and named not in (0, self.width):
            raise DataError(
                f"It has {named} headings over {self.width} columns, as spaces both separate cells "
                "and occur inside them. Save it with commas or tabs, or put such cells in quotes."
            )
        is_strict = self.separator in (",", " ") and named > position
        limit = named if is_strict else max(named, self.width)
        for line, row in sorted(self.ragged, key=lambda own: -len(own[1])):
            kinds = [kind_of(cell) for cell in row]
            has_text = any(kinds[i] is Kind.TEXT for i in numeric if i < len(row))
            if Kind.NUMBER in kinds[limit:] or (any(row[limit:]) and has_text):
                raise DataError(
                    f"Line {line} has {len(row)} cells where {limit} are expected. A number or a "
                    "name that contains the separator must be in quotes; or set "
                    f"{option('separator=')}."
                )
            is_short = position < len(row) < self.width and kinds[position] is Kind.NUMBER
            if is_short and (self.separator == " " or position == len(row) - 1):
                raise DataError(
                    f"Line {line} has {len(row)} cells where the others have {self.width}, so it "
                    "may be cut short or shifted. Correct or delete it."
                )


def name_of(source: Source) -> str:
    """Return what to call a file or a frame in messages."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    return str(getattr(source, "name", "the file")) if hasattr(source, "read") else "the frame"


@contextmanager
def opened(source: Source, options: Options) -> Iterator[tuple[FileTable, str]]:
    """Yield the table of a file or a frame, and its place. Errors in the block name the file."""
    with about(name := name_of(source)):
        table = _table_in(source, options)
        try:
            yield table, f"sheet {table.sheet!r} of {name}" if table.sheet else name
        except DataError as error:
            is_of_columns = "column" in str(error)  # A garbled heading may be the cause.
            texts = [str(error), *map("".join, table.header if is_of_columns else [])]
            error.args = (" ".join([str(error), *table.doubts_about_encoding(texts)]),)
            raise


def _table_in(source: Source, options: Options) -> FileTable:
    frame: Any = as_pandas(source)
    if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
        frame = formats.frame_of_folder(folder)
    elif not isinstance(frame, pd.DataFrame):
        content, name = formats.load(source)
        if name == "a workbook":
            options.refuse("the file is a workbook", "encoding", "separator")
            return _among_sheets(formats.sheets_of(content, options.sheet), options)
        if name == "text":
            options.refuse("the file is not a workbook", "sheet")
            if hasattr(source, "encoding"):
                options.refuse("the file is already open as text", "encoding")
            content, guess = formats.as_utf8(content, options.encoding)
            table = _main_table(grid_of(content, options.separator), options)
            return replace(table, code_page=guess)
        frame = formats.frame_of(content, name)
    options.refuse("its columns have names and types", "encoding", "separator", "sheet", "table")
    if not len(frame):
        raise DataError("It has no rows.")
    table = FileTable.of(frame, options)
    return without_remarks(table) if options.rows == "series" else table


def _names_assets(table: Table) -> bool:
    return column_of(table, table.options.assets, name_columns(table, is_dated=False)) is not None


def _among_sheets(sheets: dict[str, list[list[str]]], options: Options) -> FileTable:
    tables = {}
    for title, rows in sheets.items():
        with suppress(_NoTableError):
            tables[title] = _main_table(grid_of(sheet_text(rows), BETWEEN_CELLS), options)
    if not tables:
        raise DataError(
            "It has no rows of data. If its cells are formulas, open it in a spreadsheet and save "
            "it, so that their values are stored."
        )
    # A sheet of notes may have a few numbers too.
    fewest = min(max(map(len, tables.values())), 10 if options.rows == "series" else 1)
    titles = [k for k, own in tables.items() if len(own) >= fewest or own.kinds[0] is Kind.DATE]
    titles = [k for k in titles if options.assets and _names_assets(tables[k])] or titles
    if len(titles) > 1:
        raise DataError(f"Several sheets hold tables; set {option('sheet=')} to one of {titles}.")
    return replace(tables[titles[0]], sheet=titles[0] if len(sheets) > 1 else None)


def _main_table(grid: Grid, options: Options) -> FileTable:
    """Return the table that the options name, or else the file's main one."""
    if not any(map(filled_width, grid.shapes)):
        raise _NoTableError("It is empty.")
    if not (blocks := (cutter := Cutter(grid, options.rows)).blocks()):
        values = "dates" if options.rows == "dates" else "numbers"
        raise _NoTableError(
            f"It has no rows of {values}. If it should, check {option('separator=')} and "
            f"{option('encoding=')}. {OR_PANDAS}"
        )
    largest, wanted = max(len(block.rows) for block in blocks), options.table
    is_series = options.rows == "series"

    def is_table(block: Block) -> bool:
        """Tell a table from a line or two of export details."""
        size, is_headed = len(block.rows), any(filled_width(row) > 1 for row in block.above[-1:])
        if is_series:
            return size >= min(largest, 10) or (size >= 3 and is_headed)
        return size >= 10 or is_headed or block is blocks[-1]

    first, *others = blocks = list(filter(is_table, blocks))
    if wanted is not None and wanted < len(blocks):
        return _table_of(cutter, blocks[wanted], options)
    if wanted is None and (len(first.rows) >= largest / 2 if is_series else not others):
        table = _table_of(cutter, first, options)
        for below in (own.rows for own in others[:1] if cutter.kind is Kind.DATE):
            rows = [grid.row(i) for i in below[spread(len(below), 20)]]
            is_new = not any(cutter.has_stamp(first.rows, row) for row in rows)
            table.later_rows = len(below) * (is_new and len(rows[0]) == table.width)
        return table
    if wanted is None and options.assets:
        tables = (_table_of(cutter, own, options) for own in blocks[:20])
        if len(found := list(filter(_names_assets, tables))) == 1:
            return found[0]
    spans = (
        f"{i} (lines {own.rows[0] + 1} to {own.rows[-1] + 1})" for i, own in enumerate(blocks[:8])
    )
    fault = "holds several tables" if wanted is None else f"has no table {wanted}"
    raise DataError(f"It {fault}; set {option('table=')} to one of {', '.join(spans)}.")


def _table_of(cutter: Cutter, block: Block, options: Options) -> FileTable:
    grid, rows = cutter.grid, block.rows
    frame, marks = grid.frame(rows, options.decimal)
    kinds = [usual_kind(column) for _, column in frame.items()]
    table = FileTable(frame, [], kinds, options, separator=grid.separator, strays=block.strays)
    counts = np.bincount(lengths := grid.each(len, np.int32)[rows])
    table.width = len(counts) - 1 - int(counts[::-1].argmax())
    valued = table.positions(cutter.kind if options.rows == "dates" else Kind.NUMBER)
    table.header = header_of(table, block.above, table.width, valued)
    named = len(table.header[0]) if table.header else table.width
    odd = rows[(lengths != table.width) | (lengths > named)]
    odd = np.sort(odd[np.unique(grid.codes[odd], return_index=True)[1]])
    table.ragged = [(i + 1, grid.row(i)) for i in odd]
    others = cutter.filled[~np.isin(cutter.filled, rows, kind="table")]
    table.other_lines = len(others) - bool(table.header)
    if options.table is not None:  # Then the other tables are no concern.
        others = others[(others >= rows[0] - len(block.above)) & (others < rows[-1])]
    table.notes = [(i + 1, grid.row(i)) for i in others[:10_000]]
    is_dotted = any(re.match(r"\d\d?\.\d\d?\.\d+($|\s)", cell) for cell in grid.row(rows[0]))
    is_continental = is_dotted or any(is_foreign(table.heading(i)) for i in range(len(kinds)))
    default = None if is_continental or grid.separator in (";", BETWEEN_CELLS) else "."
    # Between commas, an amount with a comma is in quotes for the sake of its thousands.
    return table.with_decimal(marks, default, options.rows == "amounts" and grid.separator == ",")
