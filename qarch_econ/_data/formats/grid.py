"""A file as rows and columns of cells."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from qarch_econ._data.cells.arrays import joined, pick, where
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.shapes import Stored, clean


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

    def row(self, row: int | np.ndarray) -> list[str]:
        """Return one row."""
        if not self.regular[row]:
            return self.loose.get(int(row), [])
        slot = int(self._slots(row))
        return [clean(cells[slot].cast(pa.string()).as_py() or "") for cells in self.columns]

    def forget(self, row: int, position: int) -> None:
        """Empty a sheet's cell, whose formula was never calculated."""
        self.uncalculated.append((row, position))
        if cells := self.loose.get(row):
            cells += [""] * (position + 1 - len(cells))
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
