"""Reading a column of numbers under one convention for the decimal mark."""

import re

import numpy as np
from numpy.typing import NDArray

from qarch_econ._data.cells import Kind, Stored, kind_of, number_parts, shape_of
from qarch_econ._data.grid import spread
from qarch_econ._data.options import Options
from qarch_econ._data.table import Table
from qarch_econ._data.vocabulary import is_foreign
from qarch_econ.exceptions import DataError

_GROUPING = {".": ",", ",": "."}
# Groups are of three digits, or of two and then three as in India.
_WRITTEN = {
    mark: re.compile(rf"(\d*|(?!0)\d{{1,3}}(\{group}\d\d\d?)*\{group}\d{{3}})(\{mark}\d*)?")
    for mark, group in _GROUPING.items()
}


def _value(cell: str, mark: str) -> float | None:
    """Return the number in ``cell`` if ``mark`` is the decimal mark, or None if it cannot be."""
    if isinstance(cell, Stored) or (mark == "." and cell.replace(".", "", 1).isdecimal()):
        return float(cell)
    parts = number_parts(cell)
    if parts is None or not _WRITTEN[mark].fullmatch(parts.digits):
        return None
    size = float(parts.digits.replace(_GROUPING[mark], "").replace(mark, ".") + parts.exponent)
    return -size if parts.negative else size


def _possible_marks(cells: list[str]) -> list[str]:
    return [mark for mark in _GROUPING if all(_value(cell, mark) is not None for cell in cells)]


def _largest_jump(cells: list[str], mark: str) -> float:
    sizes = np.abs(np.array([_value(cell, mark) for cell in cells], dtype=float))
    return float(np.exp(np.abs(np.diff(np.log(sizes[sizes > 0]))).max(initial=0)))


def _settle_mark(table: Table, cells: list[str]) -> str | None:
    """Choose between two readings of numbers such as 1,234, or return None."""
    jumps = {mark: _largest_jump(cells, mark) for mark in _GROUPING}
    for mark, other in _GROUPING.items():
        if jumps[mark] < 3 and jumps[other] > 300:  # 998, then 1,002
            return mark
    votes = set()
    for neighbour in table.positions(Kind.NUMBER):
        sample = [c for c in spread(table.cells(neighbour)) if kind_of(c) is Kind.NUMBER]
        if len(marks := _possible_marks(sample)) == 1:
            votes.add(marks[0])
    if len(votes) == 1:
        return votes.pop()
    continental = table.separator in (";", None) or any(
        is_foreign(table.heading(i)) or re.match(r"\d\d?\.\d\d?\.\d", cell)
        for i, cell in enumerate(table.rows[0])
    )
    return None if votes or continental or any("," in cell for cell in cells) else "."


def _find_mark(table: Table, lines: list[int], cells: list[str]) -> str:
    marks = _possible_marks(cells)
    if len(marks) == 1:
        return marks[0]
    if not marks:
        return min(_GROUPING, key=lambda mark: sum(_value(cell, mark) is None for cell in cells))
    doubtful = next((i for i, c in enumerate(cells) if _value(c, ".") != _value(c, ",")), None)
    if doubtful is None:
        return "."
    if (mark := _settle_mark(table, cells)) is None:
        cell = cells[doubtful]
        raise DataError(
            f"Line {lines[doubtful]}: {cell!r} could be {_value(cell, '.'):g} or "
            f'{_value(cell, ","):g}. Give the decimal mark: decimal="." or decimal=",".'
        )
    return mark


def _check_units(lines: list[int], cells: list[str]) -> None:
    """Refuse a column that changes its currency, or rounds to thousands as in 1.2K."""
    examples = {shape_of(c): i for i, c in enumerate(cells) if c.strip("0.,")}
    units = {parts.unit: i for i in examples.values() if (parts := number_parts(cells[i]))}
    for unit in set(units) & set("KMBk"):
        i = units[unit]
        raise DataError(f"Line {lines[i]}: {cells[i]!r} is abbreviated; export the full numbers.")
    if "%" not in units:
        units.pop("", None)
    if len(units) > 1:
        first, second = sorted(units.values())[:2]
        raise DataError(
            f"Line {lines[first]} has {cells[first]!r} and line {lines[second]} has "
            f"{cells[second]!r}; a column must keep to one unit."
        )


def read_numbers(table: Table, position: int, options: Options) -> NDArray[np.float64]:
    """Return a column as floats, with NaN where a value is missing."""
    column, marks = table.cells(position), options.missing_marks
    present = [
        i
        for i, cell in enumerate(column)
        if kind_of(cell) is not Kind.MISSING and not (marks and cell.casefold() in marks)
    ]
    lines, cells = [table.lines[i] for i in present], [column[i] for i in present]
    for line, cell in zip(lines, cells, strict=True):
        if kind_of(cell) is not Kind.NUMBER:
            raise DataError(
                f"Line {line}: {cell[:40]!r} in column {table.describe(position)} is not a number. "
                f'Mend it, or if it marks a missing value set missing="{cell[:40]}".'
            )
    _check_units(lines, cells)
    mark = options.decimal or _find_mark(table, lines, cells)
    values = np.full(len(column), np.nan)
    values[present] = np.array([_value(cell, mark) for cell in cells], dtype=float)
    codes = [_value(code, ".") for code in marks]  # "0" stands for 0.00 too
    for i in np.flatnonzero(~np.isfinite(values[present]))[:1]:
        raise DataError(
            f"Line {lines[i]}: {cells[i]!r} is not a finite number with {mark!r} as the decimal "
            "mark. A column must keep to one way of writing numbers; mend it, or check decimal=."
        )
    return np.where(np.isin(values, np.array(codes, dtype=float)), np.nan, values)


def rough_numbers(table: Table, position: int) -> NDArray[np.float64]:
    """Return a column's likely values, to judge what it holds; this never raises."""
    cells = table.cells(position)
    marks = _possible_marks([cell for cell in spread(cells) if kind_of(cell) is Kind.NUMBER])
    values = np.array([_value(cell, (marks or ["."])[0]) for cell in cells], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
