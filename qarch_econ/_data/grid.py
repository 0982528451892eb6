"""Delimited text as lines of cells.

The ``csv`` module splits each distinct shape of line, which shows what every line holds. pandas
then reads the lines that are wanted.
"""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import count, pairwise, zip_longest
from sys import intern
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from qarch_econ._common.cells import NINES, clean, shape_of
from qarch_econ._data import formats
from qarch_econ._data.formats import OR_PANDAS, check_size
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import spread
from qarch_econ.exceptions import DataError

# Separators that no text has: for a single column, and for the cells of a sheet.
_ONE_COLUMN, BETWEEN_CELLS = "\x1f", "\x1d"
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, " ")  # The first wins a tie.
_LONG = 1000  # lines


def cell_at(row: list[str], position: int) -> str:
    """Return a row's cell, or "" past its end."""
    return row[position] if position < len(row) else ""


def filled_width(row: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


def _split(line: str, separator: str) -> list[str]:
    """Return the cells of one line, in which a stray quote can swallow no other."""
    line = " ".join(line.split()) if separator == " " else line
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.lstrip(" ") for cell in line.split(separator)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _find_separator(lines: list[str]) -> str:
    """Return the separator that puts most digits into dates and numbers."""
    shapes = Counter(shape_of(line[:2000]) for line in lines if re.search(r"\d", line))
    scores: Counter[str] = Counter()
    for separator in _SEPARATORS:
        holding = sum(n for shape, n in shapes.items() if separator in shape)
        if separator != _ONE_COLUMN and holding <= shapes.total() / 3:
            continue
        for shape, n in shapes.items():
            cells = (cell for cell in _split(shape, separator) if kind_of(cell) is not Kind.TEXT)
            scores[separator] += n * "".join(cells).count("9")
    # Spaces also cut titles and names into numbers, so they must do much better to win.
    headings = "".join(line for line in lines if not re.search(r"\d", line))
    has_other = any(mark in headings and all(mark in shape for shape in shapes) for mark in ",;")
    scores[" "] = 0 if has_other else scores[" "] * 2 // 3
    best = max(scores, key=scores.__getitem__)
    if best in (",", _ONE_COLUMN) and "," in scores:
        is_whole = scores[_ONE_COLUMN] > scores[","] or _commas_are_in_numbers(lines)
        return _ONE_COLUMN if is_whole else ","
    return best


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Tell a column of numbers such as ``12,5`` from two columns."""
    filled = [clean(line) for line in lines if line.strip()]
    numbers = [line for line in filled if kind_of(line) is Kind.NUMBER]
    if len(numbers) < len(filled) / 2 or any(line.count(".") > 1 for line in numbers):
        return False
    if above := filled[: filled.index(numbers[0])]:
        return len(_split(above[-1], ",")) == 1
    if any(
        re.search(r"\.\d{0,2},|\.\d{4,},|,(\d{0,2}|\d{4,})[.,]|^\D+,", line) for line in numbers
    ):
        return False
    starts = [line.split(",")[0] for line in numbers[:50]]
    if not all(start.isdecimal() for start in starts):
        return True
    counts_up = len(starts) > 2 and all(int(b) - int(a) == 1 for a, b in pairwise(starts))
    return not counts_up and not all(re.fullmatch(r"(19|20)\d{6}|\d{10,}", s) for s in starts)


def _unwrapped(text: bytes, separator: str) -> bytes:
    """Put on one line each quoted cell that runs over a few, unless those are rows of data."""

    def joined(match: re.Match[bytes]) -> bytes:
        rows = (_split(line, separator) for line in match["cell"].decode().split("\n")[1:])
        if any(len(row) > 1 and {Kind.DATE, Kind.NUMBER} & set(map(kind_of, row)) for row in rows):
            return match[0]
        # The empty lines keep the numbers of those that follow.
        return match[0].replace(b"\n", b" ") + b"\n" * match[0].count(b"\n")

    mark, part = re.escape(separator), r'(?:[^"\n]|"")*+'
    cells = rf'(?:(?:"{part}"|[^"\n{mark}]*+){mark})*+'
    wrapped = rf'"(?P<cell>{part}(?:\n{part}){{1,12}})"'
    return re.sub(rf"(?m)^{cells}{wrapped}.*".encode(), joined, text)


class Grid:
    """The lines of UTF-8 text. Row ``i`` is line ``i + 1``."""

    def __init__(self, text: bytes, separator: str | None) -> None:
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if re.match(rb"(?i)\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*\")", text[:200]):
            raise DataError(
                f"It holds HTML, XML or JSON, as a failed download may; save it as CSV. {OR_PANDAS}"
            )
        if declared := re.match(rb'(?i)"?sep=([ -~\t])"?[,; \t]*(?=\n)', text):
            separator, text = separator or declared[1].decode(), text[declared.end() :]
        if separator is not None and not separator.isascii():  # pandas splits at a single byte.
            text, separator = text.replace(separator.encode(), b"\x1e"), "\x1e"
        shapes = self._index(text)
        lines = np.union1d(np.arange(min(len(self), 60)), spread(len(self), 100))
        self.separator = separator or _find_separator([self.line(i) for i in lines])
        if any(shape.count('"') % 2 for shape in shapes):
            while (text := _unwrapped(self.text, self.separator)) != self.text:
                shapes = self._index(text)
        check_size(sum(shape.count(self.separator) for shape in shapes), formats.MAX_CELLS, "cells")
        self.shapes = [[*map(intern, _split(shape, self.separator))] for shape in shapes]

    def _index(self, text: bytes) -> list[str]:
        """Note where each line starts and what shape it has, and return the distinct shapes."""
        seen: dict[bytes, int] = defaultdict(count().__next__)
        if len(text) > formats.MAX_ROWS * 2:
            check_size(text.count(b"\n") - _LONG, formats.MAX_ROWS, "rows")
        lines = io.BytesIO(text.translate(NINES))
        self.text, self.codes = text, np.fromiter(map(seen.__getitem__, lines), np.int32)
        self.starts = np.append(0, np.array([*map(len, seen)], int)[self.codes].cumsum())
        return [shape.decode().rstrip("\n") for shape in seen]

    def __len__(self) -> int:
        return len(self.codes)

    def line(self, row: int | np.integer) -> str:
        """Return one row as it is written."""
        return self.text[self.starts[row] : self.starts[row + 1]].decode().rstrip("\n")

    def row(self, row: int | np.integer) -> list[str]:
        """Return the cells of one row."""
        return [clean(cell) for cell in _split(self.line(row), self.separator)]

    def each(self, meaning: Callable[[list[str]], Any], dtype: DTypeLike = bool) -> np.ndarray:
        """Return ``meaning`` of the shapes of every row's cells."""
        return np.array([meaning(cells) for cells in self.shapes], dtype)[self.codes]

    def frame(self, rows: np.ndarray, decimal: str | None) -> tuple[pd.DataFrame, set[str]]:
        """Return some rising rows, and the decimal mark if its columns of plain numbers show one.

        Those columns are floats, and the others text.
        """
        used = [self.shapes[code] for code in np.flatnonzero(np.bincount(self.codes[rows]))]
        check_size(max(map(len, used)) * len(rows), formats.MAX_CELLS, "cells")
        shapes, is_long = list(map(set, zip_longest(*used, fillvalue=""))), len(rows) > _LONG
        # A leading zero is part of a name, such as a stock's code.
        some = (_split(self.line(i), self.separator) for i in rows[spread(len(rows), 200)])
        coded = {i for row in some for i, cell in enumerate(row) if re.match(r"0\d", cell)}
        free = [(i, held) for i, held in enumerate(shapes) if i not in coded]
        plain = {
            mark: [i for i, held in free if _is_plain(held, mark, is_long, self.separator)]
            for mark in decimal or ".,"
        }
        mark = max(plain, key=lambda mark: len(plain[mark]))
        types = {i: _text_type(held) if is_long else "object" for i, held in enumerate(shapes)}
        types |= dict.fromkeys(plain[mark], "float")
        runs, text = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), memoryview(self.text)
        lines = b"".join(text[self.starts[run[0]] : self.starts[run[-1] + 1]] for run in runs)
        try:
            frame = pd.read_csv(
                io.BytesIO(lines),
                sep=r"\s+" if self.separator == " " else self.separator,
                names=list(types),
                index_col=False,
                dtype=types,
                na_values={i: [s for s in shapes[i] if "9" not in s] for i in plain[mark]},
                keep_default_na=False,
                skipinitialspace=True,
                decimal=mark,
            ).set_axis(pd.Index(rows + 1, name="Line"))
        except ValueError as error:
            line = next((i + 1 for i in rows if self.line(i).count('"') % 2), None)
            cause = f"Line {line} has a quote that is never closed." if line else str(error)
            raise DataError(f"{cause} Correct it.") from error
        is_shown = any(f"{mark}9" in s and "e" not in s for i in plain[mark] for s in shapes[i])
        return frame, {mark} if is_shown else set()


def _text_type(shapes: set[str]) -> str:
    """Return bytes for dates of one shape: to make a string of each takes most of the time."""
    shape, *others = shapes
    is_fixed = not others and shape.isascii() and shape == clean(shape)
    # pandas 2 makes objects of bytes too.
    is_kept = is_fixed and kind_of(shape) in (Kind.DATE, Kind.TIME) and pd.__version__ > "3"
    return f"S{len(shape)}" if is_kept else "object"


def _is_plain(shapes: set[str], mark: str, is_long: bool, separator: str) -> bool:
    """Say whether a column has bare numbers that can be read in one way only."""
    written = [shape for shape in shapes if kind_of(shape) is not Kind.MISSING]
    # Before version 3.1, pandas may miss the last bit of a number of more than 15 digits.
    bare = rf"[-+]?(9+(\{mark}9+)?)([eE][-+]?9{{1,2}})? *"
    if not all(re.fullmatch(bare, s) and (is_long or s.count("9") <= 15) for s in written):
        return False
    marked = [shape for shape in written if mark in shape]
    doubtful = [shape for shape in marked if re.fullmatch(r"[-+]?9{1,3}[.,]999 *", shape)]
    # If all of a long column has three decimals, the other reading would give the same returns.
    return not marked or doubtful != marked or (is_long and separator == "," and marked == written)


def grid_of(text: bytes, separator: str | None) -> Grid:
    """Return the grid, split again if a spreadsheet took in a CSV file as a single column."""
    grid = Grid(text, separator)
    if any(any(row[1:]) for row in grid.shapes):
        return grid
    cells = [cell for i in spread(len(grid)) if (cell := grid.row(i)[0])]
    is_text = sum(kind_of(cell) is Kind.TEXT for cell in cells) > len(cells) / 2
    if not is_text or (inner := _find_separator(cells)) in (" ", _ONE_COLUMN):
        return grid
    return Grid("\n".join(grid.row(i)[0] for i in range(len(grid))).encode(), inner)


def sheet_text(rows: list[list[str]]) -> bytes:
    """Return a sheet as delimited text."""
    csv.writer(text := io.StringIO(), delimiter=BETWEEN_CELLS).writerows(rows)
    return text.getvalue().encode()
