"""A file as rows and columns of cells."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from qarch_econ._data import source
from qarch_econ._data.cells import Kind, Stored, clean, kind_of
from qarch_econ._data.column import (
    Column,
    batches,
    buffers,
    joined,
    look_up,
    matching,
    pick,
    strings,
    where,
)
from qarch_econ._data.separator import ONE_COLUMN, find_separator, split_line
from qarch_econ._data.source import check_size
from qarch_econ.exceptions import DataError

_BLOCK = 2**21  # Bytes that are scanned or parsed at a time.
_HEADINGS = 1000  # Lines allowed besides the limit of rows.


def spread(size: int, count: int = 400) -> np.ndarray:
    """Return about ``count`` positions from all over ``size`` of them."""
    return np.arange(0, size, max(1, size // count) | 1)


def cell_at(row: list[str], position: int) -> str:
    """Return a row's cell, or "" past its end."""
    return row[position] if position < len(row) else ""


def filled_width(row: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


@dataclass
class Grid:
    """Cells by row; row ``i`` is line ``i + 1``. Arrow holds the regular rows, Python the rest."""

    filled: np.ndarray  # which rows have anything in them
    separator: str | None  # None if the file is not text
    loose: dict[int, list[str]]
    regular: np.ndarray
    columns: list[pa.ChunkedArray] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)  # formulas without a value
    guessed_page: str | None = None  # the code page, if others fit the text as well

    @cached_property
    def _irregular(self) -> np.ndarray:
        return np.flatnonzero(~self.regular)

    def _slots(self, rows: Any) -> Any:
        """Return the positions in ``columns`` of regular rows."""
        return rows - self._irregular.searchsorted(rows)

    def lengths(self, rows: np.ndarray) -> np.ndarray:
        """Return the number of cells in each of the rising ``rows``."""
        others = ~pick(self.regular, rows)
        lengths = np.full(len(rows), len(self.columns), np.int32)
        lengths[others] = [len(self.loose.get(row, [])) for row in rows[others].tolist()]
        return lengths

    def row(self, row: Any) -> list[str]:
        """Return one row."""
        if not self.regular[row]:
            return self.loose.get(int(row), [])
        slot = int(self._slots(row))
        return [clean(cells[slot].cast(pa.string()).as_py() or "") for cells in self.columns]

    def forget(self, row: int, position: int) -> None:
        """Empty a sheet's cell, whose formula was never calculated."""
        self.uncalculated.append((row, position))
        if position < len(cells := self.loose.get(row, [])):
            cells[position] = ""
            self.filled[row] = any(cells)

    def column(self, position: int, rows: np.ndarray) -> Column:
        """Return one column's cells in the rising ``rows``."""
        held = (
            pick(self.regular, rows) if position < len(self.columns) else np.zeros(len(rows), bool)
        )
        text, stored = pa.array([], pa.string()), np.zeros(len(rows), bool)
        if held.any():
            own = pick(rows, where(held))
            slots = range(self._slots(own[0]), self._slots(own[-1]) + 1)
            cells = pick(
                self.columns[position], slots if len(slots) == len(own) else self._slots(own)
            )
            text = cells.cast(pa.string())
            text = text.fill_null("") if text.null_count else text
            if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
                stored |= held
        if not held.all():
            others = [cell_at(self.loose.get(row, []), position) for row in rows[~held].tolist()]
            stored[~held] = [isinstance(cell, Stored) for cell in others]
            order = np.empty(len(rows), np.int32)
            order[held], order[~held] = np.arange(len(text)), np.arange(len(text), len(rows))
            text = pa.concat_arrays([joined(text), pa.array(others, pa.string())]).take(order)
        return Column.of(text, rows, stored)


def grid_from_rows(rows: list[list[str]]) -> Grid:
    """Return the grid of a sheet."""
    loose = {i: row[: filled_width(row)] for i, row in enumerate(rows)}
    return Grid(np.array([any(row) for row in rows], bool), None, loose, np.zeros(len(rows), bool))


def grid_from_text(text: source.Bytes, separator: str | None) -> Grid:
    """Split UTF-8 text at ``separator``, or else at the one that gives most dates and numbers."""
    start = re.match(rb"(\xef\xbb\xbf)*", text).end()  # type: ignore[union-attr]
    text = text[start:]
    if text[-1:] in (b"\x00", b"\x1a"):
        text = bytes(text).rstrip(b"\x00\x1a")
    check_size(len(text), source.MAX_BYTES, "bytes")
    if re.fullmatch(rb"\s*", text):
        raise DataError("It is empty.")
    if re.match(rb"(?i)\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*\")", text[:200]):
        raise DataError("It holds HTML, XML or JSON, as a failed download may; save it as CSV.")
    if declared := re.match(
        r'(?i)"?sep=(.)"?[,; \t]*(?=[\r\n])', str(text[:999], "utf-8", "ignore")
    ):
        separator, text = separator or declared[1], text[len(declared[0].encode()) :]
    lines, quoted = _lines(text)
    return _parse(lines, separator or _separator_of(lines), quoted)


def unwrapped(grid: Grid) -> Grid:
    """Split again a CSV file that a spreadsheet took in as a single column."""
    rows, texts = where(grid.filled), []
    for row in filter(any, (grid.row(rows[i]) for i in spread(len(rows)))):
        if any(row[1:]):
            return grid
        texts.append(kind_of(row[0]) is Kind.TEXT)
    if sum(texts) <= len(texts) / 2:
        return grid
    cells = grid.column(0, np.arange(len(grid.filled)))
    lines = _ended(pc.replace_substring_regex(joined(cells.text), r"[\r\n]", " "))
    separator = _separator_of(lines)
    return grid if separator in (" ", ONE_COLUMN) else _parse(lines, separator, quoted=True)


def _lines(text: source.Bytes) -> tuple[pa.Array, bool]:
    """Return the lines with their ends, which are LF, CR LF or CR, and whether any has a quote."""
    data, ends, count, quoted = np.frombuffer(text, np.uint8), [], 0, False
    for block in batches(len(data), _BLOCK // 4):
        found = block.start + np.flatnonzero(data[block] <= 13)
        marks, following = data[found], data.take(found + 1, mode="clip")
        if not marks.all():
            raise DataError("It is not text; save it as CSV or xlsx, or set encoding=.")
        ends.append(found[(marks == 10) | ((marks == 13) & (following != 10))].astype(np.int32) + 1)
        check_size((count := count + len(ends[-1])) - _HEADINGS, source.MAX_ROWS, "rows")
        quoted = quoted or bool((data[block] == ord('"')).any())
    return strings(np.concatenate([[0], *ends, [len(data)]], dtype=np.int32), text), quoted


def _ended(lines: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(lines, "", "\n")


def _bare(lines: pa.Array) -> list[str]:
    return [line.rstrip("\r\n") for line in lines.to_pylist()]


def _separator_of(lines: pa.Array) -> str:
    scattered = lines.take(spread(len(lines), 100))
    return find_separator(_bare(scattered), _bare(lines[:2000]))


def _parse(lines: pa.Array, separator: str, quoted: bool) -> Grid:
    """Let Arrow split the lines that have the usual number of cells and sound quotes."""
    if separator == " ":
        words = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
        lines = _ended(pc.binary_join(words, " "))
    delimiter = "\x1f" if separator == ONE_COLUMN else separator
    mark = rf"\x{{{ord(delimiter):x}}}"
    offsets, data = buffers(lines)
    sizes, written = np.diff(offsets), np.frombuffer(data, np.uint8)
    first = look_up(written, offsets[:-1])
    regular = (sizes > 0) & (first != 10) & (first != 13)
    sound = (sizes < _BLOCK // 4) & delimiter.isascii()
    if quoted:
        cell = rf'(?:"(?:[^"]|"")*"|="[^"{mark}]*"|[^"{mark}]*)'
        sound &= matching(lines, rf"^{cell}(?:{mark}{cell})*\r?\n?$")
        first = look_up(written, offsets[:-1] + (first == ord('"')))
    filled = regular & (first - ord("0") < 10)  # Most lines start with a digit.
    unsure = where(regular & ~filled)
    filled[regular & ~filled] = matching(pick(lines, unsure), rf'[^{mark}\s"]')

    odd = _join_wrapped_cells(lines, np.flatnonzero(regular & ~sound), separator)
    regular[list(odd)] = False
    grid = Grid(filled, separator, {}, regular)
    if len(rows := where(regular)):
        sample = _bare(lines.take([rows[i] for i in spread(len(rows), 50)]))
        width = Counter(len(split_line(line, separator)) for line in sample).most_common(1)[0][0]
        check_size(width * len(rows), source.MAX_CELLS, "cells")
        offsets, data = buffers(pick(lines, rows) if odd else lines)
        grid.columns, skipped = _read_csv(data[offsets[0] : offsets[-1]], delimiter, width)
        others = np.array([rows[i] for i in skipped], int)
        odd |= dict(zip(others.tolist(), _bare(lines.take(others)), strict=True))
    cells = sum(line.count(separator) + 4 for line in odd.values())  # A row costs some too.
    check_size(cells, source.MAX_LOOSE_CELLS, "cells in irregular lines")
    grid.loose = {row: split_line(line, separator) for row, line in odd.items()}
    regular[list(odd)] = False
    filled[list(odd)] = [any(row) for row in grid.loose.values()]
    return grid


def _read_csv(
    data: pa.Buffer, delimiter: str, width: int
) -> tuple[list[pa.ChunkedArray], list[int]]:
    """Return the columns of the lines with ``width`` cells, and the positions of the others."""
    names, skipped = [str(i) for i in range(width)], []

    def skip(row: Any) -> str:
        skipped.append(row.number - 1)  # Arrow counts from 1, and only lines that are not empty.
        return "skip"

    def read(handler: Any) -> list[pa.ChunkedArray]:
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=handler is None, block_size=_BLOCK),
            csv.ParseOptions(delimiter=delimiter, invalid_row_handler=handler),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        ).columns

    if data.size > 2 * _BLOCK:
        with suppress(pa.ArrowInvalid):  # On several threads, Arrow cannot number the others.
            return read(None), []
    return read(skip), skipped


def _join_wrapped_cells(lines: pa.Array, rows: np.ndarray, separator: str) -> dict[int, str]:
    """Return the lines at ``rows``, with a quoted cell that runs on moved up to its first line."""
    odd = dict(zip(rows.tolist(), _bare(lines.take(rows)), strict=True))
    for first in rows.tolist():
        if odd[first].count('"') % 2 == 0:
            continue
        below = _bare(lines[first + 1 : first + 12])
        for count, line in enumerate(below, start=1):
            inside = line.lstrip('"') if line.count('"') % 2 == 0 else line
            cells = split_line(inside.split('"')[0], separator)
            if len(cells) > 1 and {Kind.DATE, Kind.NUMBER} & set(map(kind_of, cells)):
                break
            if line.count('"') % 2:
                odd[first] = " ".join([odd[first], *below[:count]])
                odd |= dict.fromkeys(range(first + 1, first + count + 1), "")
                break
    return odd
