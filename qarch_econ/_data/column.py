"""A whole column of cells, held by Arrow.

Cells that differ only in their digits have one *shape*, such as ``9,999.99``, and a column has few
shapes. Python decides what each shape means and where its parts lie. Arrow then cuts those parts
out of every cell and converts them.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarch_econ._data.cells import Kind, clean, kind_of
from qarch_econ.exceptions import DataError

_BATCH = 2**15  # Cells worked on at a time, so that their copies stay in the cache.
_MOST_THREADS = 4
Parts = Callable[[slice], pa.Array]  # gives the text of a run of cells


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


def in_batches(work: Callable[[slice], Any], size: int, batch: int = _BATCH) -> list[Any]:
    """Return ``work`` of each run of positions, on threads: Arrow and NumPy let go of the GIL."""
    runs = [slice(start, min(start + batch, size)) for start in range(0, max(size, 1), batch)]
    if len(runs) < 4:
        return list(map(work, runs))
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as threads:
        return list(threads.map(work, runs))


def matching(text: pa.Array, pattern: str) -> np.ndarray:
    """Return which texts have ``pattern`` in them."""
    found = in_batches(lambda rows: pc.match_substring_regex(text[rows], pattern), len(text))
    return as_numpy(pa.concat_arrays(found))


def _encoded(parts: Parts, size: int) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct texts as they first come, and each text's position among them."""
    codes = np.empty(size, np.int32)

    def encode(rows: slice) -> tuple[slice, pa.Array]:
        text = parts(rows).fill_null("")
        if len(text) and text[1:].equals(text[:-1]):
            codes[rows] = 0
            return rows, text.take([0])
        encoded = text.dictionary_encode()
        codes[rows] = as_numpy(encoded.indices)
        return rows, encoded.dictionary

    batches = in_batches(encode, size)
    whole, start = pa.concat_arrays([own for _, own in batches]).dictionary_encode(), 0
    for rows, own in batches:
        codes[rows] = as_numpy(whole.indices[start:]).take(codes[rows])
        start += len(own)
    return whole.dictionary, codes


def _shapes(text: pa.Array) -> tuple[list[str], np.ndarray]:
    def nines(rows: slice) -> pa.Array:
        offsets, data = buffers(text[rows])
        written = np.frombuffer(data[offsets[0] : offsets[-1]], np.uint8)
        digits = (written - ord("0") < 10).view(np.uint8)
        digits *= ord("9")
        return strings(offsets - offsets[0], np.maximum(written, digits, out=digits))

    shapes, codes = _encoded(nines, len(text))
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
        used = np.zeros(len(self.shapes), bool)
        used[codes] = True
        shapes = [shape for shape, is_used in zip(self.shapes, used, strict=True) if is_used]
        codes = codes if used.all() else (used.cumsum(dtype=np.int32) - 1)[codes]
        text, lines, stored = (pick(part, rows) for part in (self.text, self.lines, self.stored))
        return Column(text, lines, stored, shapes, codes)

    def distinct(self, parts: Parts | None = None) -> tuple["Column", np.ndarray]:
        """Return the first of each cell, or of its part, and each cell's position among those."""
        texts, codes = _encoded(parts or self.text.__getitem__, len(self))
        head = codes[: np.argmax(codes == len(texts) - 1) + 1] if len(codes) else codes
        firsts = np.maximum.accumulate(head).searchsorted(np.arange(len(texts), dtype=np.int32))
        return Column.of(texts, self.lines[firsts]), codes

    def each(self, meaning: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """Return ``meaning`` of every cell's shape."""
        meanings = np.array([meaning(shape) for shape in self.shapes], dtype)
        return np.full(len(self), meanings[0]) if len(set(meanings)) == 1 else meanings[self.codes]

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

        def convert(rows: slice) -> None:
            text = parts(rows)
            for old, new in (dict.fromkeys(drop, "") | {mark: "."}).items():
                if old in written and old != new:
                    text = pc.replace_substring(text, old, new)
            values[rows] = as_numpy(text.cast(pa.float64()))

        in_batches(convert, len(self))
        return values

    def cite(self, row: Any) -> str:
        """Return a cell and its line, to begin a message."""
        return f"Line {self.lines[row]}: {self[row][:40]!r}"

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise at the first cell that is ``wrong``."""
        if wrong.any():
            raise DataError(f"{self.cite(wrong.argmax())} {fault}")
