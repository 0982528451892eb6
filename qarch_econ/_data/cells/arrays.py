"""Steps on long Arrow and NumPy arrays that copy little, as fresh memory costs the most time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_BATCH = 2**15  # Cells worked on at a time, so that their copies stay in the cache.
Rows = np.ndarray | range  # rising positions
Text: TypeAlias = pa.Array | pa.ChunkedArray
Parts = Callable[[slice], Text]  # gives the text of a run of cells


def as_numpy(array: Text) -> np.ndarray:
    """Return an Arrow array for NumPy, with NaN for its nulls."""
    return array.to_numpy(zero_copy_only=False)


def strings(offsets: np.ndarray, data: bytes | memoryview | np.ndarray) -> pa.Array:
    """Return the stretches of ``data`` between ``offsets``, without a copy."""
    edges = pa.py_buffer(offsets.astype(np.int32, copy=False))
    return pa.StringArray.from_buffers(len(offsets) - 1, edges, pa.py_buffer(data))


def joined(text: Text) -> pa.Array:
    """Return ``text`` in one piece."""
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def buffers(text: Text) -> tuple[np.ndarray, pa.Buffer]:
    """Return the offsets and the data from which ``strings`` would make ``text``."""
    _, offsets, data = (text := joined(text)).buffers()
    if not len(text):
        return np.zeros(1, np.int32), pa.py_buffer(b"")
    return np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset), data


def where(mask: np.ndarray) -> Rows:
    """Return the true positions of ``mask``. They are mostly one run, which needs no memory."""
    first, count = int(mask.argmax()) if len(mask) else 0, int(np.count_nonzero(mask))
    return range(first, first + count) if mask[first : first + count].all() else mask.nonzero()[0]


def pick(values: Any, rows: Rows) -> Any:
    """Return the positions ``rows`` of an array, without a copy if they are one run."""
    first = int(rows[0]) if len(rows) else 0
    if not len(rows) or rows[-1] - first == len(rows) - 1:
        return values[first : first + len(rows)]
    if not isinstance(values, pa.ChunkedArray):
        return values[rows] if isinstance(values, np.ndarray) else values.take(rows)
    # Arrow's own take would first copy the whole column.
    edges = np.cumsum([0, *map(len, values.chunks)])
    owned = np.split(rows, np.searchsorted(rows, edges[1:-1]))
    pieces = zip(values.chunks, edges, owned, strict=False)
    return pa.concat_arrays([pick(chunk, own - start) for chunk, start, own in pieces])


def look_up(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return ``values[codes]``, in batches: NumPy first widens the codes to 64 bits."""
    if len(values) == 1:
        return np.full(len(codes), values[0])
    found = np.empty(len(codes), values.dtype)
    for rows in batches(len(codes)):
        values.take(codes[rows], out=found[rows], mode="clip")
    return found


def batches(size: int, batch: int = _BATCH) -> list[slice]:
    """Cut ``size`` positions into runs."""
    return [slice(start, min(start + batch, size)) for start in range(0, max(size, 1), batch)]


def matching(text: Text, pattern: str) -> np.ndarray:
    """Return which texts have ``pattern`` in them. No other step gains from threads."""

    def search(rows: slice) -> np.ndarray:
        return as_numpy(pc.match_substring_regex(text[rows], pattern))

    if len(text) < 4 * _BATCH:
        return search(slice(None))
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as threads:
        return np.concatenate(list(threads.map(search, batches(len(text)))))


def factorize(parts: Parts, size: int) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct texts as they first come, and each text's position among them."""
    codes, found = np.empty(size, np.int32), []
    for rows in batches(size):
        text = joined(parts(rows))
        text = text.fill_null("") if text.null_count else text
        if text[1:].equals(text[:-1]):
            encoded, codes[rows] = text[:1].dictionary_encode(), 0
        elif len(text[:100].unique()) > 10:
            encoded = text.dictionary_encode()
            codes[rows] = as_numpy(encoded.indices)
        else:  # Days and shapes come in runs, and to compare neighbours is quicker than to hash.
            starts = np.flatnonzero(np.append(True, as_numpy(pc.not_equal(text[1:], text[:-1]))))
            encoded = text.take(starts).dictionary_encode()
            codes[rows] = as_numpy(encoded.indices).repeat(np.diff(starts, append=len(text)))
        found.append(encoded.dictionary)
    whole, start = pa.concat_arrays(found).dictionary_encode(), 0
    for rows, own in zip(batches(size), found, strict=True):
        codes[rows] = look_up(as_numpy(whole.indices[start : start + len(own)]), codes[rows])
        start += len(own)
    return whole.dictionary, codes


def is_ordered(values: np.ndarray) -> bool:
    """Say whether ``values`` never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def spread(size: int, count: int = 400) -> np.ndarray:
    """Return about ``count`` positions from all over ``size`` of them."""
    return np.arange(0, size, max(1, size // count) | 1)
