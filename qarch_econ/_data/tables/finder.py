"""Finding the table in a file, among sheets, titles, notes and other tables."""

import os
import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import pick, spread, where
from qarch_econ._data.cells.shapes import Kind, kind_of, shape_of
from qarch_econ._data.formats import unpacking, workbooks
from qarch_econ._data.formats.dataframes import grid_from_folder, grid_from_typed, typed_format
from qarch_econ._data.formats.delimited import grid_from_text, unwrapped
from qarch_econ._data.formats.encoding import as_utf8
from qarch_econ._data.formats.grid import Grid, cell_at, filled_width
from qarch_econ._data.formats.unpacking import OR_PANDAS, Source
from qarch_econ._data.options import Options
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.vocabulary import Role, is_summary, role_of
from qarch_econ.exceptions import DataError

_Lines = list[tuple[int, list[str]]]


class _NoTableError(DataError):
    """A file or a sheet has no rows of numbers."""


def table_in(path: Source, options: Options) -> tuple[Table, str]:
    """Return the file's table, and words for its sheet if there are several."""
    if isinstance(path, str | os.PathLike) and (folder := Path(path).expanduser()).is_dir():
        grid = grid_from_folder(folder)
        options.refuse("the folder is in Parquet's format", "encoding", "separator", "sheet")
        return _find_table(grid, options.table), ""
    content = unpacking.load(path)
    if not isinstance(content, str) and unpacking.is_workbook(content):
        options.refuse("the file is a workbook", "encoding", "separator")
        return _table_among(workbooks.sheets(bytes(content), options.sheet), options.table)
    options.refuse("the file is not a workbook", "sheet")
    page = None
    if isinstance(content, str):
        options.refuse("the file is already open as text", "encoding")
        grid = grid_from_text(content.encode(errors="replace"), options.separator)
    elif name := typed_format(content):
        options.refuse(f"the file is in {name}'s format", "encoding", "separator")
        grid = grid_from_typed(bytes(content), name)
    else:
        names = [name for name in (options.asset, options.column) if isinstance(name, str)]
        content, page = as_utf8(content, options.encoding, names)
        grid = grid_from_text(content, options.separator)
    del content  # The grid has a copy, and it may be large.
    pa.default_memory_pool().release_unused()
    grid = unwrapped(grid)
    grid.guessed_page = page
    return _find_table(grid, options.table), ""


def _table_among(sheets: dict[str, Grid], wanted: int | None) -> tuple[Table, str]:
    tables = {}
    for title, grid in sheets.items():
        try:
            tables[title] = _find_table(grid, wanted)
        except _NoTableError:
            continue
    if not tables:
        raise DataError(
            "It has no rows of numbers. If its cells are formulas, open it in a spreadsheet and "
            "save it, so that their values are stored."
        )
    # A sheet of notes may have a few numbers too.
    longest = max(map(len, tables.values()))
    titles = [title for title, table in tables.items() if len(table) >= min(longest, 10)]
    titles += [t for t in tables if t not in titles and tables[t].positions(Kind.DATE)[:1] == [0]]
    if len(titles) > 1:
        raise DataError(f"Several sheets hold tables; set {option('sheet=')} to one of {titles}.")
    return tables[titles[0]], f"sheet {titles[0]!r} of " if len(sheets) > 1 else ""


class _Finder:
    """Cuts a grid into tables. A row of data has a date, or a number where there are no dates."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.filled = Table(
            grid, pick(np.arange(len(grid.filled), dtype=np.int32), where(grid.filled))
        )
        sample = self.filled.sample
        widest = grid.lengths(sample.rows).max(initial=0)
        kinds = np.array([sample.column(i).each(kind_of, int) for i in range(widest)], ndmin=2)
        kinds = kinds[:, (kinds == Kind.NUMBER).any(axis=0)]
        if not kinds.size:
            raise _NoTableError(
                f"It has no rows of numbers. If it should, check {option('separator=')} and "
                f"{option('encoding=')}. {OR_PANDAS}"
            )
        self.numbers, dates = (
            np.flatnonzero((kinds == kind).mean(axis=1) > 1 / 3).tolist()
            for kind in (Kind.NUMBER, Kind.DATE)
        )
        self.kind = Kind.DATE if dates else Kind.NUMBER
        self.anchors = dates or self.numbers[:1] or [0]
        stamps = grid.column(self.anchors[0], spread(len(grid.filled))).shapes
        # Whole numbers may count or date the rows. Others are one series of several, with gaps.
        keyed = bool(dates) or all(s.isdecimal() for s in stamps if kind_of(s) is Kind.NUMBER)
        if not keyed:
            self.anchors = self.numbers or [0]
        self.is_data = np.zeros(len(self.filled), bool)
        for position in self.anchors:
            self.is_data |= self.filled.column(position).holds(self.kind)
        if self.anchors != [0]:
            self.is_data &= ~self._summaries()
        if not keyed:
            self.is_data &= ~self.filled.column(self.anchors[0]).holds(Kind.TEXT)
        self.data = self.filled.part(where(self.is_data))

    def _summaries(self) -> np.ndarray:
        """Tell the rows of totals. A word that begins many dated rows is a ticker, such as AVG."""
        first = self.filled.column(0)
        found = first.each(is_summary)
        if self.kind is Kind.DATE and found.any():
            dated = np.bincount(first.codes[found & self.is_data], minlength=len(first.shapes))
            found &= dated[first.codes] < 2
        return found

    def stamp(self, row: list[str]) -> str:
        return cell_at(row, self.anchors[0])

    @cached_property
    def last_seen(self) -> np.ndarray:
        """For each row of data, the latest one before it with the same stamp, or -1."""
        _, codes = self.data.column(self.anchors[0]).distinct()
        return pd.Series(range(len(codes))).groupby(codes).shift(fill_value=-1).to_numpy()

    def layout(self, row: list[str]) -> tuple[int, str]:
        """Return what two rows of one table have in common."""
        shape = shape_of(self.stamp(row))
        if self.kind is Kind.DATE:
            shape = ""
        elif not re.fullmatch(r"(18|19|20)\d\d(\d\d){0,2}", self.stamp(row)):
            shape = "number"
        return filled_width(row), shape

    def starts_table(self, first: int, at: int, above: list[list[str]], gap: _Lines) -> bool:
        """Say whether ``gap``, before the row ``at``, ends the table that began at ``first``."""
        texts = [line for _, line in gap if any(kind_of(cell) is Kind.TEXT for cell in line)]
        if not texts:
            return False
        row, earlier = self.grid.row(self.data.rows[at]), self.data.rows[first:at]
        cells = (cell_at(old, i) for old in map(self.grid.row, earlier) for i in self.numbers)
        if Kind.NUMBER not in map(kind_of, cells):
            return True  # The "table" so far is a title with a date in it.
        spaced = not all(any(line) for _, line in gap)
        overlaps = self.kind is Kind.DATE or self.layout(row)[1] != "number"
        overlaps = overlaps and self.last_seen[at] >= first
        same_layout = self.layout(row) in map(self.layout, map(self.grid.row, earlier[-50:]))
        heading = texts[-1]
        if heading in above:  # The heading again: joined files, or a printed page.
            titled = any(line not in above for line in texts)
            return not same_layout or (overlaps and spaced) or (titled and spaced)
        if not any(kind_of(cell_at(heading, i)) is Kind.TEXT for i in self.numbers) or (
            filled_width(heading) == 1 and len(row) > 1
        ):
            return spaced and (not same_layout or overlaps)
        if any(kind_of(cell) is Kind.NUMBER for cell in heading) and not spaced:
            return False
        names_dates = role_of(self.stamp(heading)) in (Role.DATE, Role.TIME)
        if self.kind is Kind.NUMBER:
            return spaced or names_dates or not same_layout
        return names_dates or overlaps or not same_layout

    def gap(self, at: int) -> _Lines:
        """Return the lines before the row of data ``at``, with one for each run of empty ones."""
        rows = self.data.rows
        lines = np.arange(rows[at - 1] + 1 if at else 0, [*rows[at:][:1], len(self.grid.filled)][0])
        filled = self.grid.filled[lines]
        lines = lines[filled | np.diff(filled, prepend=True)]
        return [(i + 1, self.grid.row(i) if self.grid.filled[i] else []) for i in lines.tolist()]

    def tables(self) -> list[Table]:
        rows = self.data.rows
        if not len(rows):
            raise _NoTableError("It has no rows of numbers.")
        starts: list[int] = []
        tables: list[Table] = []
        breaks = np.union1d(0, rows.searchsorted(self.filled.rows[~self.is_data]))
        for at in breaks[breaks < len(rows)].tolist():
            gap = self.gap(at)
            if not tables or self.starts_table(starts[-1], at, tables[-1].above, gap):
                if tables:
                    tables[-1].strays += self.broken(gap)
                starts.append(at)
                tables.append(Table(self.grid, rows, [r for _, r in gap], self.broken(gap[::-1])))
            else:
                tables[-1].strays += [(n, r) for n, r in gap if r and r not in tables[-1].above]
        tables[-1].strays += self.broken(self.gap(len(rows)))
        for table, first, stop in zip(tables, starts, [*starts[1:], len(rows)], strict=True):
            table.rows = rows[first:stop]
        if len(tables) == 1:
            tables[0].columns = self.data.columns
        return tables

    def broken(self, outside: _Lines) -> _Lines:
        """Return the rows next to a table's edge that look like its own, with a mistyped start."""
        rows = []
        for line, row in outside:
            stamp = self.stamp(row)
            digits = sum(map(str.isdigit, stamp))
            mistyped = 2 * digits >= len(stamp) and digits >= (4 if self.kind is Kind.DATE else 1)
            lost = kind_of(stamp) is Kind.MISSING or re.fullmatch(r"#+|#[A-Z/0]+[!?]|-?inf", stamp)
            if not any(row) or not (mistyped or (lost and not any(row[: self.anchors[0]]))):
                break
            if not stamp and "".join(row).isdecimal():
                break  # headings that are numbers, as pandas gives to unnamed columns
            rows.append((line, row))
        return rows


def _find_table(grid: Grid, wanted: int | None) -> Table:
    """Return the table at position ``wanted``, or else the file's main one."""
    finder = _Finder(grid)
    found = finder.tables()
    largest = max(map(len, found))
    # A line or two of export details can look like a table.
    tables = [t for t in found if len(t) >= min(largest, 10) or (len(t) >= 3 and t.header)]
    listing = ", ".join(
        f"{i} (lines {t.rows[0] + 1} to {t.rows[-1] + 1})" for i, t in enumerate(tables[:8])
    )
    if wanted is not None and wanted >= len(tables):
        raise DataError(f"It has no table {wanted}; set {option('table=')} to one of {listing}.")
    if wanted is None and len(tables[0]) < largest / 2:
        raise DataError(f"It holds several tables; set {option('table=')} to one of {listing}.")
    table = tables[wanted or 0]
    if wanted is None and len(tables) > 1 and finder.kind is Kind.DATE:
        below, above = (t.column(finder.anchors[0]).text for t in (tables[1], table))
        if tables[1].width == table.width and not pc.any(pc.is_in(below, above)).as_py():
            table.later_rows = len(below)
    table.other_lines = len(finder.filled) - len(table) - bool(table.header)
    return table
