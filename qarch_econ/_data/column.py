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

from qarch_econ._data.cells import NINES, Kind, clean, kind_of
from qarch_econ.exceptions import DataError

_BATCH = 2**15  # Cells worked on at a time, so that their copies stay in the cache.


def as_numpy(array: pa.Array) -> np.ndarray:
    """Return an Arrow array for NumPy, with NaN for its nulls."""
    return array.to_numpy(zero_copy_only=False)


def strings(offsets: np.ndarray, data: Any) -> pa.Array:
    """Return the stretches of ``data`` between ``offsets``, without a copy."""
    edges = pa.py_buffer(offsets.astype(np.int32, copy=False))
    return pa.StringArray.from_buffers(len(offsets) - 1, edges, pa.py_buffer(data))


def buffers(text: pa.Array) -> tuple[np.ndarray, pa.Buffer]:
    """Return the offsets and the data from which ``strings`` would make ``text``."""
    _, offsets, data = text.buffers()
    if not len(text):
        return np.zeros(1, np.int32), pa.py_buffer(b"")
    return np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset), data


def pick(values: Any, rows: np.ndarray) -> Any:
    """Return the rising positions ``rows`` of an array, without a copy if they are one run."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return values[int(rows[0]) : int(rows[-1]) + 1]
    return values.take(rows)


def _shapes(text: pa.Array) -> tuple[list[str], np.ndarray]:
    known: dict[str, int] = {}
    codes = np.empty(len(text), np.int32)
    for start in range(0, len(text), _BATCH):
        offsets, data = buffers(text[start : start + _BATCH])
        nines = data[offsets[0] : offsets[-1]].to_pybytes().translate(NINES)
        widths = np.diff(offsets)
        if (widths == widths[0]).all() and nines == nines[: widths[0]] * len(widths):
            offsets = offsets[:2]  # One shape, as most dates have, needs no hashing.
        encoded = strings(offsets - offsets[0], nines).dictionary_encode()
        places = [known.setdefault(shape, len(known)) for shape in encoded.dictionary.to_pylist()]
        codes[start : start + _BATCH] = np.take(places, as_numpy(encoded.indices))
    return list(known), codes


@dataclass(frozen=True, eq=False)
class Column:
    """Cleaned cells, with the line of each."""

    text: pa.Array
    lines: np.ndarray
    stored: np.ndarray  # which cells the file holds as numbers, with no decimal mark in doubt
    shapes: list[str]
    codes: np.ndarray  # each cell's position in shapes

    @classmethod
    def of(cls, text: pa.Array, lines: np.ndarray, stored: Any = False) -> "Column":
        """Clean ``text``, and find its shapes."""
        shapes, codes = _shapes(text)
        if any(shape != shape.strip() for shape in shapes):
            text = pc.utf8_trim_whitespace(text)
            shapes, codes = _shapes(text)
        if any(marked := [shape != clean(shape) for shape in shapes]):
            mask = pa.array(np.array(marked)[codes])
            distinct = text.filter(mask).dictionary_encode()
            cleaned = pa.array(map(clean, distinct.dictionary.to_pylist()), pa.string())
            text = pc.replace_with_mask(text, mask, cleaned.take(distinct.indices))
            shapes, codes = _shapes(text)
        return cls(text, lines, np.broadcast_to(stored, len(text)), shapes, codes)

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, row: Any) -> str:
        return self.text[int(row)].as_py()

    def rewritten(self, text: pa.Array) -> "Column":
        """Return other text for the same lines."""
        return Column.of(text.fill_null(""), self.lines)

    def take(self, rows: np.ndarray) -> "Column":
        """Return the cells at the rising positions ``rows``."""
        if len(rows) == len(self):
            return self
        codes = pick(self.codes, rows)
        used = np.bincount(codes, minlength=len(self.shapes)) > 0
        shapes = [shape for shape, is_used in zip(self.shapes, used, strict=True) if is_used]
        codes = (used.cumsum(dtype=np.int32) - 1)[codes]
        text, lines, stored = (pick(part, rows) for part in (self.text, self.lines, self.stored))
        return Column(text, lines, stored, shapes, codes)

    def distinct(self, text: pa.Array | None = None) -> tuple["Column", np.ndarray]:
        """Return the first of each cell, or of each ``text`` for them, and where all are in it."""
        encoded = (self.text if text is None else text.fill_null("")).dictionary_encode()
        codes = as_numpy(encoded.indices)
        firsts = np.maximum.accumulate(codes).searchsorted(
            np.arange(len(encoded.dictionary), dtype=codes.dtype)
        )
        return Column.of(encoded.dictionary, self.lines[firsts]), codes

    def each(self, meaning: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """Return ``meaning`` of every cell's shape."""
        return np.array([meaning(shape) for shape in self.shapes], dtype)[self.codes]

    @cached_property
    def _kinds(self) -> np.ndarray:
        return self.each(kind_of, np.int8)

    def holds(self, kind: Kind) -> np.ndarray:
        """Return which cells look like ``kind``."""
        return self._kinds == kind.value

    def matches(self, pattern: str) -> np.ndarray:
        """Return which cells match ``pattern`` as a whole."""
        return as_numpy(pc.match_substring_regex(self.text, f"^(?:{pattern})$"))

    def cut(self, place: Callable[[str], range]) -> pa.Array:
        """Return the part of each cell at ``place`` of its shape, or null where that is empty."""
        places = [(shape, place(shape) or range(0)) for shape in self.shapes]
        ends = [[len(shape[:i].encode()) for i in (at.start, at.stop)] for shape, at in places]
        if not np.any(ends):
            return pa.nulls(len(self), pa.string())
        if all(at == range(len(shape)) and shape for shape, at in places):
            return self.text
        spans, pieces = np.array(ends, np.int32), []
        evens = np.arange(0, 2 * min(len(self), _BATCH), 2, dtype=np.int32)
        for start in range(0, len(self), _BATCH):
            offsets, data = buffers(self.text[start : start + _BATCH])
            edges = spans.take(self.codes[start : start + _BATCH], axis=0)
            parts = pa.array(evens[: len(edges)], mask=edges[:, 0] == edges[:, 1])
            pieces.append(strings((edges + offsets[:-1, None]).ravel(), data).take(parts))
        return pa.concat_arrays(pieces)

    def number(self, place: Callable[[str], range], drop: str = "", mark: str = ".") -> np.ndarray:
        """Return the number at ``place`` in each cell, or NaN, less the characters ``drop``."""
        text = self.cut(place)
        written = {shape[i] for shape in self.shapes for i in place(shape)}
        for old, new in (dict.fromkeys(drop, "") | {mark: "."}).items():
            if old in written and old != new:
                text = pc.replace_substring(text, old, new)
        return as_numpy(text.cast(pa.float64()))

    def cite(self, row: Any) -> str:
        """Return a cell and its line, to begin a message."""
        return f"Line {self.lines[row]}: {self[row][:40]!r}"

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise at the first cell that is ``wrong``."""
        if wrong.any():
            raise DataError(f"{self.cite(wrong.argmax())} {fault}")
