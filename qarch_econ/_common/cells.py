# ruff: noqa: RUF001
"""Columns of text, grouped by shape.

The *shape* of a cell is its text with every digit as 9, such as ``9,999.99``. A long column has few
shapes, so each is interpreted once, and that holds for all of its cells.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from qarch_econ.exceptions import DataError

NINES = bytes.maketrans(b"012345678", b"9" * 9)
_PLAIN_MARKS = str.maketrans(
    {"−": "-", "–": "-", "‑": "-", "٫": ".", "٬": ","}
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202b\u202c\ufeff")
)


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """Return ``text`` in lower case, without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    bare = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return " ".join(
        "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in bare).split()
    )


def clean(cell: str) -> str:
    """Return ``cell`` without padding, invisible marks, or a spreadsheet's marks for text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_MARKS)
        cell = re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), cell)
    cell = cell.strip()
    if cell.startswith("'"):
        return cell.strip("'")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def as_text(value: object) -> str:
    """Spell a typed cell on one line. A fraction gets an exponent, which settles its point."""
    if isinstance(value, float | np.floating) and np.isfinite(value):
        text = str(value).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text else text
    is_missing = pd.api.types.is_scalar(value) and pd.isna(value)
    return "" if is_missing else re.sub(r"[\x00-\x1f]", " ", str(value))


def shape_of(cell: str) -> str:
    """Return ``cell`` with every digit as 9."""
    return cell.encode(errors="replace").translate(NINES).decode()


def _shapes(text: np.ndarray) -> tuple[list[str], np.ndarray]:
    if not len(text):
        return [], np.zeros(0, np.int8)
    joined = shape_of("\n".join(text.tolist())) + "\n"
    if joined == (first := joined[: joined.index("\n") + 1]) * len(text):
        return [first[:-1]], np.zeros(len(text), np.int8)
    codes, shapes = pd.factorize(np.array(joined.split("\n")[:-1], object))
    return list(shapes), codes


class Cells:
    """A column as clean text. The name of its index, such as "Line", is used in messages."""

    def __init__(self, column: pd.Series) -> None:
        self.labels, self._held = column.index, column.to_numpy()
        if column.dtype.kind == "S":  # A file's column of one shape, which needs no Python strings.
            self.shapes = [shape_of(cell.decode()) for cell in self._held[:1]]
            self.codes = np.zeros(len(column), np.int8)
            return
        if pd.api.types.infer_dtype(self._held, skipna=False) != "string":
            self._held = np.array([*map(as_text, column.array)], object)
        self.shapes, self.codes = _shapes(self._held)
        if len(self.codes) > len(column) or any(shape != clean(shape) for shape in self.shapes):
            self._held = np.array([clean(as_text(cell)) for cell in self._held], object)
            self.shapes, self.codes = _shapes(self._held)

    def __len__(self) -> int:
        return len(self._held)

    @cached_property
    def text(self) -> np.ndarray:
        """The cells."""
        return self._held if self._held.dtype == object else self._held.astype(str).astype(object)

    def take(self, kept: np.ndarray) -> "Cells":
        """Return the cells that the mask ``kept`` selects."""
        return self if kept.all() else Cells(pd.Series(self.text, self.labels, object)[kept])

    def each(self, meaning: Callable[[str], Any], dtype: DTypeLike = bool) -> np.ndarray:
        """Return ``meaning`` of every cell's shape."""
        return np.array([meaning(shape) for shape in self.shapes], dtype)[self.codes]

    def matches(self, pattern: str) -> np.ndarray:
        """Return which cells match ``pattern`` as a whole."""
        return np.array([*map(bool, map(re.compile(pattern).fullmatch, self.text))], bool)

    @cached_property
    def _characters(self) -> list[tuple[Any, np.ndarray]]:
        """The rows of each shape, and a matrix with a byte for each of their characters."""
        matrices = []
        for code, shape in enumerate(self.shapes):
            rows: Any = np.flatnonzero(self.codes == code) if self.shapes[1:] else slice(None)
            text = self._held[rows]
            written = (
                "".join(text).encode("ascii", "replace") if text.dtype == object else text.tobytes()
            )
            matrices.append((rows, np.frombuffer(written, np.uint8).reshape(len(text), len(shape))))
        return matrices

    def digits(self, place: Callable[[str], range]) -> np.ndarray:
        """Return the whole number that each cell has at ``place`` of its shape; 0 if none."""
        values = np.zeros(len(self), np.int32)
        for shape, (rows, characters) in zip(self.shapes, self._characters, strict=True):
            for at in place(shape):
                values[rows] = 10 * values[rows] + (characters[:, at] - ord("0"))
        return values

    def cite(self, row: int | np.integer) -> str:
        """Return a cell and its place, to begin a message."""
        return f"{self.labels.name or 'Row'} {self.labels[row]}: {self.text[row][:40]!r}"

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise at the first cell that is ``wrong``."""
        if wrong.any():
            raise DataError(f"{self.cite(wrong.argmax())} {fault}")
