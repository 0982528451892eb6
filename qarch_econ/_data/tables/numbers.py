"""Reading a column of numbers under one convention for the decimal mark."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import as_numpy, where
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.shapes import Kind, kind_of, number_parts
from qarch_econ._data.options import Options
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.vocabulary import is_foreign
from qarch_econ.exceptions import DataError

Values = NDArray[np.float64]
_GROUPING = {".": ",", ",": "."}
# Groups are of three digits, or of two and then three as in India.
_WRITTEN = {
    mark: re.compile(rf"(\d*|\d{{1,3}}(\{group}\d\d\d?)*\{group}\d{{3}})(\{mark}\d*)?")
    for mark, group in _GROUPING.items()
}


def _values(cells: Column, mark: str) -> Values:
    """Return the numbers if ``mark`` is the decimal mark, with NaN where it cannot be."""
    group, parts = _GROUPING[mark], {shape: number_parts(shape) for shape in cells.shapes}
    valid = {
        s: found for s, found in parts.items() if found and _WRITTEN[mark].fullmatch(found.digits)
    }
    values = cells.number(
        lambda s: valid[s].place if s in valid else range(0), f" '\u2019{group}", mark
    )
    if any(found.negative for found in valid.values()):
        values = np.where(cells.each(lambda s: s in valid and valid[s].negative), -values, values)
    if grouped := {s: found.place[:1] for s, found in valid.items() if group in found.digits}:
        values = np.where(cells.number(lambda s: grouped.get(s, range(0))) == 0, np.nan, values)
    if mark != "." and cells.stored.any():
        values = np.where(cells.stored, _values(cells, "."), values)
    return values


def _readings(cells: Column) -> dict[str, Values]:
    """Return the numbers under each decimal mark that fits them all."""
    numeric = cells.holds(Kind.NUMBER)
    digits = [
        parts.digits
        for shape in cells.shapes
        if kind_of(shape) is Kind.NUMBER and (parts := number_parts(shape))
    ]
    marks = [m for m in _GROUPING if cells.stored.any() or all(map(_WRITTEN[m].fullmatch, digits))]
    readings = {mark: _values(cells, mark) for mark in marks}
    return {
        mark: found for mark, found in readings.items() if not (np.isnan(found) & numeric).any()
    }


def _largest_step(values: Values) -> float:
    return float(np.abs(np.diff(np.log(np.abs(values[values != 0])))).max(initial=0))


def _settle_mark(table: Table, cells: Column, readings: dict[str, Values]) -> str | None:
    """Choose between two readings of numbers such as 1,234, or return None."""
    with np.errstate(invalid="ignore"):
        steps = {mark: _largest_step(values) for mark, values in readings.items()}
    for mark, other in _GROUPING.items():
        if steps[mark] < np.log(3) and steps[other] > np.log(300):  # 998, then 1,002
            return mark
    sample = (table.whole or table).sample
    if "marks" not in sample.memo:
        marks = [list(_readings(sample.column(i))) for i in table.positions(Kind.NUMBER)]
        sample.memo["marks"] = {found[0] for found in marks if len(found) == 1}
    if len(votes := sample.memo["marks"]) == 1:
        return min(votes)
    continental = table.grid.separator in (";", None) or any(
        is_foreign(table.heading(i)) or re.match(r"\d\d?\.\d\d?\.\d", cell)
        for i, cell in enumerate(table.grid.row(table.rows[0]))
    )
    return None if votes or continental or any("," in shape for shape in cells.shapes) else "."


def _find_mark(table: Table, cells: Column) -> tuple[str, Values]:
    readings = _readings(cells)
    if not readings:
        mark = min(_GROUPING, key=lambda mark: np.isnan(_values(cells, mark)).sum())
        return mark, _values(cells, mark)
    if len(readings) == 1 or not (doubtful := readings["."] != readings[","]).any():
        return next(iter(readings.items()))
    if (settled := _settle_mark(table, cells, readings)) is None:
        i = doubtful.argmax()
        raise DataError(
            f"{cells.cite(i)} could be {readings['.'][i]:g} or {readings[','][i]:g}. Give the "
            f'decimal mark: {option("decimal")}="." or {option("decimal")}=",".'
        )
    return settled, readings[settled]


def _check_units(cells: Column) -> None:
    """Refuse a column that changes its currency, or rounds to thousands as in 1.2K."""
    units = {shape: parts.unit for shape in cells.shapes if (parts := number_parts(shape))}
    if not any(units.values()):
        return
    abbreviated = cells.each(lambda shape: units[shape] in set("KMBk"))
    cells.refuse(abbreviated, "is abbreviated; export the full numbers.")
    names = sorted(set(units.values()))
    codes = cells.each(lambda shape: names.index(units[shape]), np.int16)
    # A bare number may stand among amounts of money, but only a zero among percentages.
    counted = cells.each(lambda shape: units[shape] != "")
    if "%" in names and "" in names:
        counted |= ~cells.matches("[0.,]*")
    if (others := counted & (codes != codes[counted.argmax()])).any():
        first, second = counted.argmax(), others.argmax()
        raise DataError(
            f"Line {cells.rows[first] + 1} has {cells[first]!r} and line {cells.rows[second] + 1} "
            f"has {cells[second]!r}; a column must keep to one unit."
        )


def read_numbers(table: Table, position: int, options: Options) -> Values:
    """Return a column as floats, with NaN where a value is missing."""
    column, marks = table.column(position), sorted(options.missing_marks)
    present = ~column.holds(Kind.MISSING)
    if marks:
        present &= ~as_numpy(pc.is_in(pc.utf8_lower(column.text), pa.array(marks)))
    cells = column if present.all() else column.take(where(present))
    if (wrong := ~cells.holds(Kind.NUMBER)).any():
        raise DataError(
            f"{cells.cite(wrong.argmax())} in column {table.describe(position)} is not a number. "
            "Correct it, or if it marks a missing value set "
            f'{option("missing")}="{cells[wrong.argmax()][:40]}".'
        )
    _check_units(cells)
    mark = options.decimal
    mark, found = (mark, _values(cells, mark)) if mark else _find_mark(table, cells)
    cells.refuse(
        ~np.isfinite(found),
        f"is not a finite number with {mark!r} as the decimal mark. A column must keep to one way "
        f"of writing numbers; correct it, or check {option('decimal=')}.",
    )
    values = found
    if len(found) < len(column):
        values = np.full(len(column), np.nan)
        values[present] = found
    if marks:  # "0" stands for 0.00 too
        coded = _values(Column.of(pa.array(marks), np.arange(len(marks))), ".")
        values[np.isin(values, coded)] = np.nan
    return values


def rough_numbers(table: Table, position: int) -> Values:
    """Return a column's likely values, to judge what it holds; this never raises."""
    if ("rough", position) not in table.memo:
        mark = next(iter(_readings(table.sample.column(position))), ".")
        values = _values(table.column(position), mark)
        table.memo["rough", position] = np.where(np.isfinite(values), values, np.nan)
    return table.memo["rough", position]
