"""A whole column of cells, held by Arrow.

Cells that differ only in their digits have one *shape*, such as ``9,999.99``, and a column has few
shapes. Python decides what each shape means and where its parts lie. Arrow then cuts those parts
out of every cell and converts them.
"""

from collections.abc import Callable, Iterable, Iterator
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


def _batches(text: pa.Array) -> Iterator[tuple[slice, pa.Array]]:
    for start in range(0, len(text), _BATCH):
        yield slice(start, start + _BATCH), text[start : start + _BATCH]


def _encoded(batches: Iterable[pa.Array]) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct texts as they first come, and each text's position among them."""
    chunks = [batch.dictionary_encode() for batch in batches]
    if not chunks:
        return pa.array([], pa.string()), np.zeros(0, np.int32)
    chunks = pa.chunked_array(chunks).unify_dictionaries().chunks
    return chunks[0].dictionary, np.concatenate([as_numpy(chunk.indices) for chunk in chunks])


def _shapes(text: pa.Array) -> tuple[list[str], np.ndarray]:
    def nines(batch: pa.Array) -> pa.Array:
        offsets, data = buffers(batch)
        digits = data[offsets[0] : offsets[-1]].to_pybytes()
        return strings(offsets - offsets[0], digits.translate(NINES))

    shapes, codes = _encoded(nines(batch) for _, batch in _batches(text))
    return shapes.to_pylist(), codes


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

    def distinct(self, parts: Iterable[pa.Array] | None = None) -> tuple["Column", np.ndarray]:
        """Return the first of each cell, or of its part, and each cell's position among those."""
        texts, codes = _encoded(part.fill_null("") for part in parts or [self.text])
        firsts = np.maximum.accumulate(codes).searchsorted(np.arange(len(texts), dtype=np.int32))
        return Column.of(texts, self.lines[firsts]), codes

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

    def cut(self, place: Callable[[str], range]) -> Iterator[pa.Array]:
        """Yield, in batches, each cell's part at ``place`` of its shape; null if that is empty."""
        places = [(shape, place(shape) or range(0)) for shape in self.shapes]
        ends = [[len(shape[:i].encode()) for i in (at.start, at.stop)] for shape, at in places]
        whole = all(shape and at == range(len(shape)) for shape, at in places)
        for rows, batch in _batches(self.text):
            if whole or not np.any(ends):
                yield batch if whole else pa.nulls(len(batch), pa.string())
                continue
            # Between these edges, the parts alternate with the rest of the text.
            edges = np.array(ends, np.int32).take(self.codes[rows], axis=0)
            parts = pa.array(np.arange(0, 2 * len(batch), 2), mask=edges[:, 0] == edges[:, 1])
            offsets, data = buffers(batch)
            yield strings((edges + offsets[:-1, None]).ravel(), data).take(parts)

    def number(self, place: Callable[[str], range], drop: str = "", mark: str = ".") -> np.ndarray:
        """Return the number at ``place`` in each cell, or NaN, less the characters ``drop``."""
        written = {shape[i] for shape in self.shapes for i in place(shape)}
        values = np.empty(len(self))
        for (rows, _), text in zip(_batches(self.text), self.cut(place), strict=True):
            for old, new in (dict.fromkeys(drop, "") | {mark: "."}).items():
                if old in written and old != new:
                    text = pc.replace_substring(text, old, new)
            values[rows] = as_numpy(text.cast(pa.float64()))
        return values

    def cite(self, row: Any) -> str:
        """Return a cell and its line, to begin a message."""
        return f"Line {self.lines[row]}: {self[row][:40]!r}"

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise at the first cell that is ``wrong``."""
        if wrong.any():
            raise DataError(f"{self.cite(wrong.argmax())} {fault}")
