"""From text to a grid: Arrow splits the regular lines, and Python the others."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import (
    batches,
    buffers,
    joined,
    look_up,
    matching,
    pick,
    spread,
    strings,
    where,
)
from qarch_econ._data.cells.shapes import Kind, kind_of
from qarch_econ._data.formats import unpacking
from qarch_econ._data.formats.grid import Grid
from qarch_econ._data.formats.separator import ONE_COLUMN, find_separator, split_line
from qarch_econ._data.formats.unpacking import OR_PANDAS, Bytes, check_size
from qarch_econ.exceptions import DataError

_BLOCK = 2**21  # Bytes that are scanned or parsed at a time.
_HEADINGS = 1000  # Lines allowed besides the limit of rows.


def grid_from_text(text: Bytes, separator: str | None) -> Grid:
    """Split UTF-8 text at ``separator``, or else at the one that gives most dates and numbers."""
    start = re.match(rb"(\xef\xbb\xbf)*", text).end()  # type: ignore[union-attr]
    text = text[start:]
    if text[-1:] in (b"\x00", b"\x1a"):
        text = bytes(text).rstrip(b"\x00\x1a")
    check_size(len(text), unpacking.MAX_BYTES, "bytes")
    if re.fullmatch(rb"\s*", text):
        raise DataError("It is empty.")
    if re.match(rb"(?i)\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*\")", text[:200]):
        raise DataError(
            f"It holds HTML, XML or JSON, as a failed download may; save it as CSV. {OR_PANDAS}"
        )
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


def _lines(text: Bytes) -> tuple[pa.Array, bool]:
    """Return the lines with their ends, which are LF, CR LF or CR, and whether any has a quote."""
    data, ends, count, quoted = np.frombuffer(text, np.uint8), [], 0, False
    for block in batches(len(data), _BLOCK // 4):
        found = block.start + np.flatnonzero(data[block] <= 13)
        marks, following = data[found], data.take(found + 1, mode="clip")
        if not marks.all():
            raise DataError(
                f"It is not text; save it as CSV or xlsx, or set {option('encoding=')}. {OR_PANDAS}"
            )
        ends.append(found[(marks == 10) | ((marks == 13) & (following != 10))].astype(np.int32) + 1)
        check_size((count := count + len(ends[-1])) - _HEADINGS, unpacking.MAX_ROWS, "rows")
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
        check_size(width * len(rows), unpacking.MAX_CELLS, "cells")
        offsets, data = buffers(pick(lines, rows) if odd else lines)
        grid.columns, skipped = _read_csv(data[offsets[0] : offsets[-1]], delimiter, width)
        others = np.array([rows[i] for i in skipped], int)
        odd |= dict(zip(others.tolist(), _bare(lines.take(others)), strict=True))
    cells = sum(line.count(separator) + 4 for line in odd.values())  # A row costs some too.
    check_size(cells, unpacking.MAX_LOOSE_CELLS, "cells in irregular lines")
    grid.loose = {row: split_line(line, separator) for row, line in odd.items()}
    regular[list(odd)] = False
    filled[list(odd)] = [any(row) for row in grid.loose.values()]
    return grid


def _read_csv(
    data: pa.Buffer, delimiter: str, width: int
) -> tuple[list[pa.ChunkedArray], list[int]]:
    """Return the columns of the lines with ``width`` cells, and the positions of the others."""
    names, skipped = [str(i) for i in range(width)], []

    def skip(row: csv.InvalidRow) -> str:
        skipped.append(row.number - 1)  # Arrow counts from 1, and only lines that are not empty.
        return "skip"

    def read(handler: Callable[[csv.InvalidRow], str] | None) -> list[pa.ChunkedArray]:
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
