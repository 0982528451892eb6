"""Finding the wanted table in a file or a frame, among titles, notes, sheets and other tables."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold, shape_of
from qarch_econ._common.messages import option
from qarch_econ._data import formats
from qarch_econ._data.formats import OR_PANDAS, Source
from qarch_econ._data.grid import BETWEEN_CELLS, Grid, cell_at, filled_width, grid_of, sheet_text
from qarch_econ._inputs.frames import as_pandas, without_remarks
from qarch_econ._inputs.tables.asset_columns import column_of, name_columns
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, about, spread, usual_kind
from qarch_econ._inputs.vocabulary import (
    PRICE_ROLES,
    Role,
    is_date_part,
    is_foreign,
    is_summary,
    role_of,
)
from qarch_econ.exceptions import DataError

_Lines = list[tuple[int, list[str]]]  # each with its number


@dataclass
class _Block:
    """Rows of data, with the lines above them and the odd ones among them."""

    rows: np.ndarray
    above: list[list[str]]
    strays: _Lines


def _is_mistyped_date(cell: str) -> bool:
    """Say whether a cell is mostly digits, and has enough of them for a date."""
    return sum(map(str.isdigit, cell)) >= max(4, len(cell) / 2)


class _Cutter:
    """Finds the rows of data: those with a date, or else a number, where most rows have one."""

    def __init__(self, grid: Grid, holds: str) -> None:
        self.grid, self.holds, self.filled = grid, holds, np.flatnonzero(grid.each(filled_width))
        sample = [grid.shapes[i] for i in grid.codes[self.filled[spread(len(self.filled))]]]
        widest = max(map(len, sample))
        kinds = np.array([[kind_of(cell_at(row, i)) for i in range(widest)] for row in sample])
        wanted = (Kind.NUMBER, Kind.DATE) if holds == "dates" else (Kind.NUMBER,)
        # By its filled cells, a row of the table outweighs a line of a title.
        weights = (kinds != Kind.MISSING).sum(axis=1) * np.isin(kinds, wanted).any(axis=1)
        self.numbers, dates = (
            np.flatnonzero(weights @ (kinds == kind) > weights.sum() / 3).tolist()
            for kind in (Kind.NUMBER, Kind.DATE)
        )
        self.kind = Kind.DATE if dates and holds != "amounts" else Kind.NUMBER
        self.anchors = dates if self.kind is Kind.DATE else self.numbers or [0]
        is_undated = self.kind is Kind.NUMBER and holds != "amounts"
        # Whole numbers may count or date the rows. Others are one series of several, with gaps.
        firsts = [cell for cell in map(self.stamp, sample) if kind_of(cell) is Kind.NUMBER]
        if is_undated and "".join(firsts).isdecimal():
            self.anchors = self.anchors[:1]
        self.is_data = grid.each(
            lambda row: (
                any(kind_of(cell_at(row, i)) is self.kind for i in self.anchors)
                and not (is_undated and kind_of(self.stamp(row)) is Kind.TEXT)
            )
        )
        if holds != "amounts" and self.anchors != [0]:
            # A word that begins many dated rows is a ticker, such as AVG, and no total.
            totals = np.flatnonzero(self.is_data & grid.each(lambda row: is_summary(row[0])))
            counts = Counter(words := [grid.shapes[code][0] for code in grid.codes[totals]])
            self.is_data[totals] = [counts[word] > 1 and self.kind is Kind.DATE for word in words]
        self.rows = np.flatnonzero(self.is_data & weights.any())

    def stamp(self, row: list[str]) -> str:
        """Return the cell that dates or numbers a row."""
        return cell_at(row, self.anchors[0])

    def has_stamp(self, rows: np.ndarray, row: list[str]) -> bool:
        """Say whether another ``row``'s date occurs between the first and the last of some rows."""
        start, stop = self.grid.starts[[rows[0], rows[-1] + 1]]
        return self.grid.text.find(self.stamp(row).encode(), start, stop) >= 0

    def blocks(self) -> list[_Block]:
        """Return the tables, and any titles that look like one, from the top down."""
        blocks: list[_Block] = []
        starts: list[int] = []
        breaks = np.union1d(0, self.rows.searchsorted(self.filled[~self.is_data[self.filled]]))
        for at in breaks[breaks < len(self.rows)].tolist():
            gap = self._gap(at)
            if blocks:
                last = blocks[-1]
                if not self._starts_table(self.rows[starts[-1] : at], self.rows[at], last, gap):
                    last.strays += [(i, row) for i, row in gap if row not in [[], *last.above]]
                    continue
                last.strays += self._broken(gap)
            starts.append(at)
            blocks.append(_Block(self.rows, [row for _, row in gap], self._broken(gap[::-1])))
        for block, rows in zip(blocks, np.split(self.rows, starts[1:]), strict=False):
            block.rows = rows
        for block in blocks[-1:]:
            block.strays += self._broken(self._gap(len(self.rows)))
        return blocks

    def _layout(self, row: list[str]) -> tuple[int, str | None]:
        """Return what two rows of one table have in common: a width, and a kind of date if any."""
        if self.kind is Kind.DATE:
            return filled_width(row), "date"
        is_packed = re.fullmatch(r"(18|19|20)\d\d(\d\d){0,2}", self.stamp(row))
        return filled_width(row), shape_of(self.stamp(row)) if is_packed else None

    def _starts_table(self, earlier: np.ndarray, next_row: int, block: _Block, gap: _Lines) -> bool:
        """Say whether a ``gap`` ends the table whose rows so far are the ``earlier`` ones."""
        if not (texts := [line for _, line in gap if Kind.TEXT in map(kind_of, line)]):
            return False
        row = self.grid.row(next_row)
        if self.holds != "series":  # A list may have sections and gaps, but only one heading.
            heading = max(texts, key=lambda line: sum(map(bool, line)))
            labels = [cell_at(heading, i) for i in self.anchors]
            is_wide = 2 * sum(map(bool, heading)) > sum(map(bool, row))
            is_worded = all(kind_of(s) is Kind.TEXT and not re.match(r"\W*\d", s) for s in labels)
            return is_wide and is_worded and heading not in block.above
        cells = (cell_at(old, i) for old in map(self.grid.row, earlier) for i in self.numbers)
        if Kind.NUMBER not in map(kind_of, cells):
            return True  # The "table" so far is a title with a date in it.
        spaced, heading, layout = not all(line for _, line in gap), texts[-1], self._layout(row)
        overlaps = layout[1] is not None and self.has_stamp(earlier, row)
        is_other = layout not in map(self._layout, map(self.grid.row, earlier[-50:]))
        if heading in block.above:  # The heading again: joined files, or a printed page.
            return is_other or (spaced and (overlaps or any(t not in block.above for t in texts)))
        is_title = filled_width(heading) == 1 and len(row) > 1
        if is_title or all(kind_of(cell_at(heading, i)) is not Kind.TEXT for i in self.numbers):
            return spaced and (is_other or overlaps)
        if Kind.NUMBER in map(kind_of, heading) and not spaced:
            return False
        names_dates = role_of(self.stamp(heading)) in (Role.DATE, Role.TIME)
        return names_dates or is_other or (spaced if self.kind is Kind.NUMBER else overlaps)

    def _gap(self, at: int) -> _Lines:
        """Return the lines before the row of data ``at``, with one for each run of empty ones."""
        start = self.rows[at - 1] + 1 if at else 0
        stop = self.rows[at] if at < len(self.rows) else len(self.grid)
        filled = self.filled[slice(*self.filled.searchsorted([start, stop]))]
        lines = np.unique([start, *filled, *(filled + 1)])
        return [(i + 1, row if any(row := self.grid.row(i)) else []) for i in lines[lines < stop]]

    def _broken(self, outside: _Lines) -> _Lines:
        """Return the rows next to a table's edge that look like its own, with a mistyped start."""
        rows = []
        for line, row in outside:
            digits = sum(map(str.isdigit, stamp := self.stamp(row)))
            mistyped = (
                _is_mistyped_date(stamp) if self.kind is Kind.DATE else 0 < len(stamp) <= 2 * digits
            )
            lost = kind_of(stamp) is Kind.MISSING or re.fullmatch(r"#+|#[A-Z/0]+[!?]|-?inf", stamp)
            if not row or not (mistyped or (lost and not any(row[: self.anchors[0]]))):
                break
            if not stamp and "".join(row).isdecimal():
                break  # headings that are numbers, as pandas gives to unnamed columns
            rows.append((line, row))
        return rows


_ANY_SPACE = r"(?i)(?<!adj)(?<!adj\.)\s+(?!price)"
_TIMES = (Role.DATE, Role.TIME)


def _header_of(table: "FileTable", above: list[list[str]], valued: list[int]) -> list[list[str]]:
    """Return the rows of headings, first the one that best names the ``valued`` columns."""
    used = [i for i, kind in enumerate(table.kinds) if kind is not Kind.MISSING]
    rows: list[list[str]] = []
    for row in reversed(above[-30:]):
        if not any(row) and rows:
            break
        for repair in (_unindented, _respaced, _aligned):
            row = repair(table, row, used, table.width) if any(row) else row
        # A title has one cell, and so cannot head a table of several columns.
        is_title = len(used) > 1 and filled_width(row) == 1
        if not is_title and any(kind_of(cell_at(row, i)) is not Kind.MISSING for i in valued):
            rows.append(row)

    def merit(row: list[str]) -> tuple[bool, bool, int, bool]:
        full = 2 * sum(bool(cell_at(row, i)) for i in valued) > len(valued)
        is_tickers = table.kinds[0] is not Kind.TEXT and fold(row[0]) in ("ticker", "symbol")
        known = sum(role_of(cell) is not Role.UNKNOWN for cell in row if cell)
        has_prices = any(role_of(cell_at(row, i)) in PRICE_ROLES for i in valued)
        return full, not is_tickers, known, has_prices

    def has_quotes(row: list[str]) -> bool:
        labels = [cell_at(row, i) for i in valued]
        return set(map(kind_of, labels)) == {Kind.NUMBER} and not "".join(labels).isdecimal()

    rows.sort(key=merit, reverse=True)
    # Prices beside "Latest" or a spoilt date name no assets. Strikes under one heading do.
    if rows and len({cell_at(rows[0], i) for i in valued}) == len(valued):
        rows[1:] = [row for row in rows[1:] if not has_quotes(row)]
    return rows


def _unindented(table: Table, row: list[str], used: list[int], _: int) -> list[str]:
    """Move back headings that a leading separator has pushed past the last column.

    Where they fit as well in either place, they are dropped: columns then go by position.
    """
    first, last = next(i for i, cell in enumerate(row) if cell), filled_width(row) - 1
    shift, overhangs = min(first - used[0], last - used[-1]), last >= len(table.kinds)
    # Otherwise the first heading may be left out, and the last column be empty.
    if shift <= 0 or not (overhangs or fold(row[first]) == "date"):
        return row

    def fit(headings: list[str]) -> int:
        score = -any(role_of(cell) in PRICE_ROLES for cell in headings[len(table.kinds) :])
        for i in used:
            dates = (role := role_of(heading := cell_at(headings, i))) in _TIMES
            if table.kinds[i] is Kind.DATE:
                score += dates - 2 * (role in (*PRICE_ROLES, Role.OPEN, Role.RETURN))
            elif np.any(table.sample.numbers(i) % 1 > 0):
                score -= dates or not heading
            else:
                score += dates and i == used[0]
        return score

    gain = fit(row[shift:]) - fit(row)
    return row[shift:] if gain > 0 else [""] if gain == 0 and overhangs else row


def _respaced(table: Table, row: list[str], used: list[int], width: int) -> list[str]:
    """Give each column one heading, where they were lined up by eye with tabs and spaces."""
    named = [i for i, cell in enumerate(row) if cell]
    covers = set(used[1:]) <= set(named) and (used[0] in named or len(row) >= width)
    spills = named[-1] >= width and role_of(cell_at(row, 1)) is Role.DATE
    if table.separator != "\t" or (covers and not spills):
        return row
    for gap in (r"\t+", r"\s{2,}|\t", _ANY_SPACE):
        words = re.split(gap, "\t".join(row).strip())
        extra = len(words) - len(used)
        if extra > 0 and table.kinds[used[0]] is Kind.DATE:  # as in "Month Day Year"
            first = [role_of(word) for word in words[: extra + 1]]
            if set(first) <= {*_TIMES, Role.UNKNOWN} and first[-1] in _TIMES:
                words[: extra + 1] = [" ".join(words[: extra + 1])]
        # Single spaces part headings only where each word is one: not in "Close Price".
        roles = {role_of(word) for word in words if not (word in row or is_date_part(word))}
        vague = gap == _ANY_SPACE and roles & {Role.UNKNOWN, Role.PRICE, Role.VALUE}
        known = sum(role_of(word) is not Role.UNKNOWN for word in words) > len(words) / 2
        if len(words) == len(used) and not vague and (known or len(named) > 1):
            headings = dict(zip(used, words, strict=True))
            return [headings.get(i, "") for i in range(width)]
    return row


def _aligned(table: Table, row: list[str], _: list[int], width: int) -> list[str]:
    """Put headings over their columns where the first column has none, as R writes them."""
    if table.separator == " ":
        row = row[1:] if row[0] == "#" else row
        row = re.sub(r"(?i)\b(adj\.?)\n", r"\1 ", "\n".join(row)).split("\n")
        if table.kinds[:2] == [Kind.DATE, Kind.TIME] and len(row) == width - 1:
            return [row[0], "", *row[1:]] if role_of(row[0]) is Role.DATE else row
    if len(row) != width - 1 or table.kinds[width - 1] is Kind.MISSING:
        return row
    counts = len(table) > 2 and np.array_equal(table.numbers(0), np.arange(len(table)) + 1)
    named = role_of(row[0]) is not Role.UNKNOWN or width > 2
    dated = table.kinds[0] is Kind.DATE and role_of(row[0]) not in _TIMES
    # Decimal commas in a comma-separated file also make rows longer than their heading.
    is_whole = not any(np.any(table.sample.numbers(i) % 1 > 0) for i in range(1, width))
    is_shifted = (counts or dated) and named and not (table.separator == "," and is_whole)
    return ["", *row] if is_shifted else row


class _NoTableError(DataError):
    """A file or a sheet has no rows of data."""


@dataclass
class FileTable(Table):
    """A table, with what its file shows besides the cells. A frame shows nothing more."""

    strays: _Lines = field(default_factory=list)  # neither data nor notes
    ragged: _Lines = field(default_factory=list)  # a row of each shape that has an unusual length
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
            is_spoilt = _is_mistyped_date(value) if wanted is Kind.DATE else is_alone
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
        for line, row in sorted(self.ragged, key=lambda pair: -len(pair[1])):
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
    titles = [k for k in tables if len(tables[k]) >= fewest or tables[k].kinds[0] is Kind.DATE]
    titles = [k for k in titles if options.assets and _names_assets(tables[k])] or titles
    if len(titles) > 1:
        raise DataError(f"Several sheets hold tables; set {option('sheet=')} to one of {titles}.")
    return replace(tables[titles[0]], sheet=titles[0] if len(sheets) > 1 else None)


def _main_table(grid: Grid, options: Options) -> FileTable:
    """Return the table that the options name, or else the file's main one."""
    if not any(map(filled_width, grid.shapes)):
        raise _NoTableError("It is empty.")
    if not (blocks := (cutter := _Cutter(grid, options.rows)).blocks()):
        values = "dates" if options.rows == "dates" else "numbers"
        raise _NoTableError(
            f"It has no rows of {values}. If it should, check {option('separator=')} and "
            f"{option('encoding=')}. {OR_PANDAS}"
        )
    largest, wanted = max(len(block.rows) for block in blocks), options.table
    is_series = options.rows == "series"

    def is_table(block: _Block) -> bool:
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
        for below in (block.rows for block in others[:1] if cutter.kind is Kind.DATE):
            rows = [grid.row(i) for i in below[spread(len(below), 20)]]
            is_new = not any(cutter.has_stamp(first.rows, row) for row in rows)
            table.later_rows = len(below) * (is_new and len(rows[0]) == table.width)
        return table
    if wanted is None and options.assets:
        tables = (_table_of(cutter, block, options) for block in blocks[:20])
        if len(naming := list(filter(_names_assets, tables))) == 1:
            return naming[0]
    spans = (
        f"{i} (lines {block.rows[0] + 1} to {block.rows[-1] + 1})"
        for i, block in enumerate(blocks[:8])
    )
    fault = "holds several tables" if wanted is None else f"has no table {wanted}"
    raise DataError(f"It {fault}; set {option('table=')} to one of {', '.join(spans)}.")


def _table_of(cutter: _Cutter, block: _Block, options: Options) -> FileTable:
    grid, rows = cutter.grid, block.rows
    frame, marks = grid.frame(rows, options.decimal)
    kinds = [usual_kind(column) for _, column in frame.items()]
    table = FileTable(frame, [], kinds, options, separator=grid.separator, strays=block.strays)
    counts = np.bincount(lengths := grid.each(len, np.int32)[rows])
    table.width = len(counts) - 1 - int(counts[::-1].argmax())
    valued = table.positions(cutter.kind if options.rows == "dates" else Kind.NUMBER)
    table.header = _header_of(table, block.above, valued)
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
