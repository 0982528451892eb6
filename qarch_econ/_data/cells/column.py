"""A whole column of cells, held by Arrow.

Cells that differ only in their digits have one *shape*, such as ``9,999.99``, and a column has few
shapes. Python decides what each shape means and where its parts lie. Arrow then cuts those parts
out of every cell and converts them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from qarch_econ._data.cells.arrays import (
    Parts,
    Rows,
    Text,
    as_numpy,
    batches,
    buffers,
    factorize,
    joined,
    look_up,
    matching,
    pick,
    strings,
)
from qarch_econ._data.cells.shapes import Kind, clean, kind_of
from qarch_econ.exceptions import DataError


def _shapes(text: Text) -> tuple[list[str], np.ndarray]:
    def nines(rows: slice) -> pa.Array:
        offsets, data = buffers(text[rows])
        written = np.frombuffer(data[offsets[0] : offsets[-1]], np.uint8)
        digits = (written - ord("0") < 10).view(np.uint8)
        digits *= ord("9")
        return strings(offsets - offsets[0], np.maximum(written, digits, out=digits))

    shapes, codes = factorize(nines, len(text))
    return shapes.to_pylist(), codes


@dataclass(frozen=True, eq=False)
class Column:
    """Cleaned cells, with the row of each."""

    text: Text
    rows: np.ndarray  # in the file, from 0
    stored: np.ndarray  # which cells the file holds as numbers, with no decimal mark in doubt
    shapes: list[str]
    codes: np.ndarray  # each cell's position in shapes

    @classmethod
    def of(cls, text: Text, rows: np.ndarray, stored: np.ndarray | bool = False) -> "Column":
        """Clean ``text``, and find its shapes."""
        shapes, codes = _shapes(text)
        if any(shape != shape.strip() for shape in shapes):
            text = pc.utf8_trim_whitespace(text)
            shapes, codes = _shapes(text)
        if any(marked := [shape != clean(shape) for shape in shapes]):
            text, mask = joined(text), pa.array(np.array(marked)[codes])
            distinct = text.filter(mask).dictionary_encode()
            cleaned = pa.array(map(clean, distinct.dictionary.to_pylist()), pa.string())
            text = pc.replace_with_mask(text, mask, cleaned.take(distinct.indices))
            shapes, codes = _shapes(text)
        return cls(text, rows, np.broadcast_to(stored, len(text)), shapes, codes)

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.text[int(row)].as_py()

    def rewritten(self, text: Text) -> "Column":
        """Return other text for the same lines."""
        return Column.of(text.fill_null(""), self.rows)

    def take(self, rows: Rows) -> "Column":
        """Return the cells at the positions ``rows``."""
        if len(rows) == len(self):
            return self
        codes = pick(self.codes, rows)
        used = np.zeros(len(self.shapes), bool)
        used[codes[:1]] = used[codes[1:][codes[1:] != codes[:-1]]] = True
        shapes = [shape for shape, is_used in zip(self.shapes, used, strict=True) if is_used]
        if not used.all():
            codes = look_up(used.cumsum(dtype=np.int32) - 1, codes)
        text, rows, stored = (pick(part, rows) for part in (self.text, self.rows, self.stored))
        return Column(text, rows, stored, shapes, codes)

    def distinct(self, parts: Parts | None = None) -> tuple["Column", np.ndarray]:
        """Return the first of each cell, or of its part, and each cell's position among those."""
        texts, codes = factorize(parts or self.text.__getitem__, len(self))
        head = codes[: np.argmax(codes == len(texts) - 1) + 1] if len(codes) else codes
        firsts = np.maximum.accumulate(head).searchsorted(np.arange(len(texts), dtype=np.int32))
        return Column.of(texts, self.rows[firsts]), codes

    def each(self, meaning: Callable[[str], Any], dtype: DTypeLike = bool) -> np.ndarray:
        """Return ``meaning`` of every cell's shape."""
        return look_up(np.array([meaning(shape) for shape in self.shapes], dtype), self.codes)

    @cached_property
    def _kinds(self) -> np.ndarray:
        return self.each(kind_of, np.int8)

    def holds(self, kind: Kind) -> np.ndarray:
        """Return which cells look like ``kind``."""
        return self._kinds == kind.value

    def matches(self, pattern: str) -> np.ndarray:
        """Return which cells match ``pattern`` as a whole."""
        return matching(self.text, f"^(?:{pattern})$")

    def cut(self, place: Callable[[str], range]) -> Parts:
        """Return each cell's part at ``place`` of its shape; null if that is empty."""
        places = [(shape, place(shape) or range(0)) for shape in self.shapes]
        if all(shape and at == range(len(shape)) for shape, at in places):
            return self.text.__getitem__
        if not any(at for _, at in places):
            return lambda rows: pa.nulls(rows.stop - rows.start, pa.string())
        ends = np.array(
            [[len(s[:i].encode()) for i in (at.start, at.stop)] for s, at in places], np.int32
        )

        def parts(rows: slice) -> pa.Array:
            if (ends == ends[0]).all():
                text = joined(self.text[rows]).view(pa.binary())
                return pc.binary_slice(text, *ends[0]).view(pa.string())
            # Between these edges, the parts alternate with the rest of the text.
            edges = ends.take(self.codes[rows], axis=0)
            wanted = pa.array(np.arange(0, edges.size, 2), mask=edges[:, 0] == edges[:, 1])
            offsets, data = buffers(self.text[rows])
            return strings(edges.ravel() + offsets[:-1].repeat(2), data).take(wanted)

        return parts

    def number(self, place: Callable[[str], range], drop: str = "", mark: str = ".") -> np.ndarray:
        """Return the number at ``place`` in each cell, or NaN, less the characters ``drop``."""
        written = {shape[i] for shape in self.shapes for i in place(shape)}
        values, parts = np.empty(len(self)), self.cut(place)
        for rows in batches(len(self)):
            text = parts(rows)
            for old, new in (dict.fromkeys(drop, "") | {mark: "."}).items():
                if old in written and old != new:
                    text = pc.replace_substring(text, old, new)
            values[rows] = as_numpy(text.cast(pa.float64()))
        return values

    def cite(self, row: int | np.integer) -> str:
        """Return a cell and its line, to begin a message."""
        return f"Line {self.rows[row] + 1}: {self[row][:40]!r}"

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise at the first cell that is ``wrong``."""
        if wrong.any():
            raise DataError(f"{self.cite(wrong.argmax())} {fault}")
