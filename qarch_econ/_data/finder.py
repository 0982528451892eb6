"""Finding the table in a file, among sheets, titles, notes and other tables."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.cells import shape_of
from qarch_econ._common.option_names import option
from qarch_econ._data import formats
from qarch_econ._data.formats import ONE_COLUMN, OR_PANDAS, Source
from qarch_econ._data.grid import Grid, find_separator
from qarch_econ._data.headings import cell_at, filled_width, header_of
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, spread, usual_kind
from qarch_econ._inputs.vocabulary import Role, is_foreign, is_summary, role_of
from qarch_econ.exceptions import DataError

_Lines = list[tuple[int, list[str]]]
_BETWEEN_CELLS = "\x1d"  # of a sheet, which is read as text
# What a row of data has: in a series, a date if there are any; in holdings, a number.
SERIES, AMOUNTS, DATES = "series", "amounts", "dates"


class _NoTableError(DataError):
    """A file or a sheet has no rows of data."""


@dataclass
class FileTable(Table):
    """A table with what its text shows besides."""

    ragged: _Lines = field(default_factory=list)  # a row of each shape that has an unusual length
    strays: _Lines = field(default_factory=list)  # neither data nor notes
    width: int = 0  # the usual number of cells in a row
    other_lines: int = 0
    later_rows: int = 0  # in a table below that may be this one's continuation
    sheet: str | None = None  # if the workbook has several
    code_page: str | None = None  # if it is a guess

    def check_rows(self, position: int) -> None:
        """Refuse rows whose cells have shifted, and values that belong to no row of the table."""
        is_alone = (
            self.positions(self.kinds[position]) == [position] and Kind.DATE not in self.kinds
        )
        for line, row in self.strays:
            kind = kind_of(value := cell_at(row, position))
            is_value = kind is self.kinds[position] or (
                is_alone and kind is not Kind.MISSING and len(row) == 1
            )
            is_value |= self.kinds[position] is Kind.DATE and 2 * sum(
                map(str.isdigit, value)
            ) > len(value)
            if is_value and value.lower() not in self.options.missing_marks:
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
        limit = (
            named if self.separator in (",", " ") and named > position else max(named, self.width)
        )
        for line, row in self.ragged:
            kinds = [kind_of(cell) for cell in row]
            is_shifted = any(row[limit:]) and any(
                kinds[i] is Kind.TEXT for i in self.positions(Kind.NUMBER) if i < limit
            )
            if is_shifted or Kind.NUMBER in kinds[limit:]:
                raise DataError(
                    f"Line {line} has {len(row)} cells where {limit} are expected. A number or a "
                    f"name that contains the separator must be in quotes; or set {option('separator=')}."
                )
            is_short = position < len(row) < self.width and kinds[position] is Kind.NUMBER
            is_dated = self.kinds[0] is not Kind.TEXT or self.separator == " "
            if is_short and is_dated and (self.separator == " " or position == len(row) - 1):
                raise DataError(
                    f"Line {line} has {len(row)} cells where the others have {self.width}, so it "
                    "may be cut short or shifted. Correct or delete it."
                )


def table_in(source: Source, options: Options, of: str = SERIES) -> Table:
    """Return the table of a file or a frame, whose rows are `SERIES`, `AMOUNTS` or `DATES`."""
    frame: Any = as_pandas(source)
    if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
        frame = formats.frame_of_folder(folder)
    elif not isinstance(frame, pd.DataFrame):
        content, name = formats.load(source)
        if name == "a workbook":
            options.refuse("the file is a workbook", "encoding", "separator")
            return _among_sheets(formats.sheets_of(content, options.sheet), options, of)
        if name == "text":
            options.refuse("the file is not a workbook", "sheet")
            if hasattr(source, "encoding"):
                options.refuse("the file is already open as text", "encoding")
            content, guess = formats.as_utf8(content, options.encoding)
            return replace(_in_text(content, options.separator, options, of), code_page=guess)
        frame = formats.frame_of(content, name)
    options.refuse("its columns have names and types", "encoding", "separator", "sheet", "table")
    if not len(frame):
        raise DataError("It has no rows.")
    return Table.of(frame, options)


def _in_text(text: bytes, separator: str | None, options: Options, of: str) -> FileTable:
    grid = Grid(text, separator)
    if not any(map(filled_width, grid.shapes)):
        raise _NoTableError("It is empty.")
    # A spreadsheet may have taken in a CSV file as a single column.
    firsts = [row[0] for i in spread(len(grid)) if any(row := grid.row(i))]
    is_text = sum(kind_of(cell) is Kind.TEXT for cell in firsts) > len(firsts) / 2
    if is_text and not any(any(row[1:]) for row in grid.shapes):
        if (inner := find_separator(firsts)) not in (" ", ONE_COLUMN):
            grid = Grid("\n".join(grid.row(i)[0] for i in range(len(grid))).encode(), inner)
    return _Finder(grid, options, of).main_table()


def _among_sheets(sheets: dict[str, list[list[str]]], options: Options, of: str) -> FileTable:
    tables = {}
    for title, rows in sheets.items():
        lines = (
            _BETWEEN_CELLS.join('"{}"'.format(c.replace('"', '""')) if '"' in c else c for c in row)
            for row in rows
        )
        try:
            tables[title] = _in_text("\n".join(lines).encode(), _BETWEEN_CELLS, options, of)
        except _NoTableError:
            continue
    if not tables:
        raise DataError(
            "It has no rows of data. If its cells are formulas, open it in a spreadsheet and save "
            "it, so that their values are stored."
        )
    # A sheet of notes may have a few numbers too.
    longest = min(max(map(len, tables.values())), 10 if of == SERIES else 2)
    titles = [k for k, own in tables.items() if len(own) >= longest or own.kinds[0] is Kind.DATE]
    if len(titles) > 1:
        raise DataError(f"Several sheets hold tables; set {option('sheet=')} to one of {titles}.")
    return replace(tables[titles[0]], sheet=titles[0] if len(sheets) > 1 else None)


@dataclass
class _Block:
    """A run of the rows of data, with the lines above it and the odd ones in it."""

    first: int
    above: list[list[str]]
    strays: _Lines
    stop: int = 0


class _Finder:
    """Cuts a grid into tables. A row of data has a date, or else a number, where most rows do."""

    def __init__(self, grid: Grid, options: Options, of: str) -> None:
        self.grid, self.options, self.of = grid, options, of
        self.filled = np.flatnonzero(grid.each(filled_width))
        sample = [grid.shapes[i] for i in grid.codes[self.filled[spread(len(self.filled))]]]
        widest = max(map(len, sample))
        kinds = np.array([[kind_of(cell_at(row, i)) for i in range(widest)] for row in sample])
        wanted = (Kind.NUMBER, Kind.DATE) if of == DATES else (Kind.NUMBER,)
        # By its filled cells, a row of the table outweighs a line of a title.
        weights = (kinds != Kind.MISSING).sum(axis=1) * np.isin(kinds, wanted).any(axis=1)
        if not weights.any():
            raise _NoTableError(
                f"It has no rows of {'dates' if of == DATES else 'numbers'}. If it should, check "
                f"{option('separator=')} and {option('encoding=')}. {OR_PANDAS}"
            )
        self.numbers, dates = (
            np.flatnonzero(weights @ (kinds == kind) > weights.sum() / 3).tolist()
            for kind in (Kind.NUMBER, Kind.DATE)
        )
        self.kind = Kind.DATE if dates and of != AMOUNTS else Kind.NUMBER
        self.anchors = dates if self.kind is Kind.DATE else self.numbers or [0]
        first = self.anchors[0]
        # Whole numbers may count or date the rows. Others are one series of several, with gaps.
        stamps = [cell for row in sample if kind_of(cell := cell_at(row, first)) is Kind.NUMBER]
        is_keyed = self.kind is Kind.DATE or (of != AMOUNTS and "".join(stamps).isdecimal())
        if is_keyed and self.kind is Kind.NUMBER:
            self.anchors = [first]

        def is_data(row: list[str]) -> bool:
            is_spoilt = not is_keyed and of != AMOUNTS and kind_of(cell_at(row, first)) is Kind.TEXT
            return not is_spoilt and any(
                kind_of(cell_at(row, i)) is self.kind for i in self.anchors
            )

        self.is_data = grid.each(is_data)
        if of != AMOUNTS and self.anchors != [0]:
            # A word that begins many dated rows is a ticker, such as AVG.
            totals = np.flatnonzero(self.is_data & grid.each(lambda row: is_summary(row[0])))
            words = pd.Series([grid.row(i)[0] for i in totals])
            self.is_data[totals] = words.duplicated(keep=False) & (self.kind is Kind.DATE)
        self.rows = np.flatnonzero(self.is_data)

    def stamp(self, row: list[str]) -> str:
        return cell_at(row, self.anchors[0])

    def layout(self, row: list[str]) -> tuple[int, str]:
        """Return what two rows of one table have in common."""
        is_year = re.fullmatch(r"(18|19|20)\d\d(\d\d){0,2}", stamp := self.stamp(row))
        return filled_width(row), "" if self.kind is Kind.DATE else shape_of(
            stamp
        ) if is_year else "number"

    def has_stamp(self, rows: np.ndarray, stamp: str) -> bool:
        """Say whether one of some rising rows has this date."""
        starts, text = self.grid.starts, self.grid.text
        return text.find(stamp.encode(), starts[rows[0]], starts[rows[-1] + 1]) >= 0

    def starts_table(self, block: _Block, at: int, gap: _Lines) -> bool:
        """Say whether ``gap``, before the row of data ``at``, ends the table so far."""
        texts = [line for _, line in gap if any(kind_of(cell) is Kind.TEXT for cell in line)]
        if not texts:
            return False
        row, earlier = self.grid.row(self.rows[at]), self.rows[block.first : at]
        cells = (cell_at(old, i) for old in map(self.grid.row, earlier) for i in self.numbers)
        if self.of == SERIES and Kind.NUMBER not in map(kind_of, cells):
            return True  # The "table" so far is a title with a date in it.
        spaced, heading = not all(any(line) for _, line in gap), texts[-1]
        if self.of != SERIES:  # A list may have sections, and gaps in any row.
            heading = max(texts, key=lambda line: sum(map(bool, line)))
            is_heading = all(kind_of(cell_at(heading, i)) is Kind.TEXT for i in self.anchors)
            has_digits = any(re.match(r"\W*\d", cell_at(heading, i)) for i in self.anchors)
            is_wide = 2 * sum(map(bool, heading)) > sum(map(bool, row))
            return is_heading and is_wide and not has_digits and heading not in block.above
        overlaps = self.layout(row)[1] != "number" and self.has_stamp(earlier, self.stamp(row))
        same_layout = self.layout(row) in map(self.layout, map(self.grid.row, earlier[-50:]))
        if heading in block.above:  # The heading again: joined files, or a printed page.
            titled = any(line not in block.above for line in texts)
            return not same_layout or (spaced and (overlaps or titled))
        if not any(kind_of(cell_at(heading, i)) is Kind.TEXT for i in self.numbers) or (
            filled_width(heading) == 1 and len(row) > 1
        ):
            return spaced and (not same_layout or overlaps)
        if any(kind_of(cell) is Kind.NUMBER for cell in heading) and not spaced:
            return False
        names_dates = role_of(self.stamp(heading)) in (Role.DATE, Role.TIME)
        return names_dates or not same_layout or (spaced if self.kind is Kind.NUMBER else overlaps)

    def gap(self, at: int) -> _Lines:
        """Return the lines before the row of data ``at``, with one for each run of empty ones."""
        start = self.rows[at - 1] + 1 if at else 0
        stop = self.rows[at] if at < len(self.rows) else len(self.grid)
        filled = self.filled[slice(*self.filled.searchsorted([start, stop]))]
        lines = np.union1d(filled, [i for i in (start, *(filled + 1)) if i < stop]).astype(int)
        return [(i + 1, row if any(row := self.grid.row(i)) else []) for i in lines.tolist()]

    def broken(self, outside: _Lines) -> _Lines:
        """Return the rows next to a table's edge that look like its own, with a mistyped start."""
        rows = []
        for line, row in outside:
            digits = sum(map(str.isdigit, stamp := self.stamp(row)))
            mistyped = 2 * digits >= len(stamp) and digits >= (4 if self.kind is Kind.DATE else 1)
            lost = kind_of(stamp) is Kind.MISSING or re.fullmatch(r"#+|#[A-Z/0]+[!?]|-?inf", stamp)
            if not any(row) or not (mistyped or (lost and not any(row[: self.anchors[0]]))):
                break
            if not stamp and "".join(row).isdecimal():
                break  # headings that are numbers, as pandas gives to unnamed columns
            rows.append((line, row))
        return rows

    def blocks(self) -> list[_Block]:
        blocks: list[_Block] = []
        breaks = np.union1d(0, self.rows.searchsorted(self.filled[~self.is_data[self.filled]]))
        for at in breaks[breaks < len(self.rows)].tolist():
            gap = self.gap(at)
            if blocks and not self.starts_table(blocks[-1], at, gap):
                blocks[-1].strays += [
                    (n, row) for n, row in gap if row and row not in blocks[-1].above
                ]
                continue
            if blocks:
                blocks[-1].strays, blocks[-1].stop = blocks[-1].strays + self.broken(gap), at
            blocks.append(_Block(at, [row for _, row in gap], self.broken(gap[::-1])))
        if not blocks:
            raise _NoTableError("It has no rows of numbers.")
        blocks[-1].strays += self.broken(self.gap(len(self.rows)))
        blocks[-1].stop = len(self.rows)
        return blocks

    def main_table(self) -> FileTable:
        """Return the table that the options name, or else the file's main one."""
        blocks, wanted = self.blocks(), self.options.table
        largest = max(own.stop - own.first for own in blocks)

        def is_table(own: _Block) -> bool:
            """A line or two of export details can look like a table."""
            size, is_headed = (
                own.stop - own.first,
                any(filled_width(row) > 1 for row in own.above[-1:]),
            )
            if self.of == SERIES:
                return size >= min(largest, 10) or (size >= 3 and is_headed)
            return is_headed or size > 9 or own is blocks[-1]

        spans = [(own, self.rows[own.first : own.stop]) for own in blocks if is_table(own)]
        listing = ", ".join(
            f"{i} (lines {r[0] + 1} to {r[-1] + 1})" for i, (_, r) in enumerate(spans[:8])
        )
        if wanted is not None and wanted >= len(spans):
            raise DataError(
                f"It has no table {wanted}; set {option('table=')} to one of {listing}."
            )
        if wanted is None and (len(spans[0][1]) < largest / 2 if self.of == SERIES else spans[1:]):
            raise DataError(f"It holds several tables; set {option('table=')} to one of {listing}.")
        table = self.table(*spans[wanted or 0])
        if wanted is not None:
            return replace(
                table,
                notes=[
                    own
                    for own in table.notes
                    if own[1] in spans[wanted][0].above or own in table.strays
                ],
            )
        for _, below in spans[1:2] if self.kind is Kind.DATE else ():
            rows = [self.grid.row(i) for i in below[spread(len(below), 20)]]
            if len(rows[0]) == table.width and not any(
                self.has_stamp(spans[0][1], self.stamp(row)) for row in rows
            ):
                table.later_rows = len(below)
        return table

    def table(self, block: _Block, rows: np.ndarray) -> FileTable:
        grid = self.grid
        frame, marks = grid.frame(rows, self.options.decimal)
        kinds = [usual_kind(column) for _, column in frame.items()]
        table = FileTable(
            frame, [], kinds, self.options, separator=grid.separator, strays=block.strays
        )
        codes, counts = grid.codes[rows], np.bincount(grid.each(len, np.int32)[rows])
        table.width = len(counts) - 1 - int(counts[::-1].argmax())
        table.header = header_of(
            table,
            block.above,
            table.width,
            table.positions(
                Kind.DATE if self.of == DATES and self.kind is Kind.DATE else Kind.NUMBER
            ),
        )
        named = len(table.header[0]) if table.header else table.width
        odd = np.flatnonzero(
            grid.each(lambda row: len(row) != table.width or len(row) > named)[rows]
        )
        for i in rows[np.sort(odd[np.unique(codes[odd], return_index=True)[1]])].tolist():
            table.ragged.append((i + 1, grid.row(i)))
        others = self.filled[~np.isin(self.filled, rows, kind="table")]
        table.other_lines = len(others) - bool(table.header)
        table.notes = [(i + 1, grid.row(i)) for i in others[:10_000].tolist()]
        is_continental = grid.separator in (";", _BETWEEN_CELLS) or any(
            is_foreign(table.heading(i)) or (kind is Kind.DATE and re.match(r"\d\d?\.\d", cell))
            for i, (kind, cell) in enumerate(zip(kinds, grid.row(rows[0]), strict=False))
        )
        # Between commas, an amount with a comma is in quotes for the sake of its thousands.
        has_thousands = self.of == AMOUNTS and grid.separator == ","
        return table.with_decimal(marks, None if is_continental else ".", has_thousands)
