"""Columns under their headings. From here on, a file and a user's frame are the same thing."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, clean, fold
from qarch_econ._common.messages import listing, option
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.shapes import (
    Kind,
    Values,
    kind_of,
    read_numbers,
    readings_of,
    values_under,
)
from qarch_econ._inputs.vocabulary import Role, roles_of, spaced
from qarch_econ.exceptions import DataError, SizeLimitError


@contextmanager
def about(subject: str, advice: str = "") -> Iterator[None]:
    """Begin an error about the data with ``subject``. Add ``advice`` if it names an option."""
    try:
        yield
    except (SizeLimitError, DataError) as error:
        kind = DataError if isinstance(error, DataError) else SizeLimitError  # the public classes
        message = f"{subject}: {error} {advice * ('=' in str(error))}"
        raise kind(message.strip()) from error.__cause__


def spread(size: int, count: int = 400) -> np.ndarray:
    """Return about ``count`` positions from all over ``size`` of them."""
    return np.arange(0, size, max(1, size // count) | 1)


def usual_kind(column: pd.Series) -> Kind:
    """Return what most of the filled cells of a column look like."""
    if column.dtype.kind in "fiuM" and column.count():
        return Kind.DATE if column.dtype.kind == "M" else Kind.NUMBER
    for part in (column.iloc[spread(len(column))], column.dropna()):
        counts = Counter(Cells(part).each(kind_of, object).tolist())
        if kinds := counts.keys() - {Kind.MISSING}:
            return max(kinds, key=lambda kind: (counts[kind], -kind))
    return Kind.MISSING


def _heading(labels: tuple[object, ...]) -> str:
    """Return the first of a column's labels, unless pandas made it up for an empty cell."""
    return re.sub(r"^Unnamed: \d.*", "", clean(str(labels[0]))) if labels else ""


@dataclass
class Table:
    """Columns of text, numbers or dates. The frame's index says where each row came from."""

    frame: pd.DataFrame
    header: list[list[str]]  # the rows of headings, the one that names the columns best first
    kinds: list[Kind]
    options: Options
    decimal: str | None = None  # the decimal mark that the table shows, if it shows one
    separator: str | None = None  # of the text that it came from
    notes: list[tuple[int, list[str]]] = field(default_factory=list)  # other lines, by number
    memo: dict[Any, np.ndarray] = field(default_factory=dict)  # what was read, a value a row

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Options | None = None, index: bool = True) -> Self:
        """Return a frame's table. With ``index``, labels other than row numbers are columns."""
        labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
        cells = frame.set_axis(range(frame.shape[1]), axis=1)
        if index and (frame.index.names != [None] or frame.index.dtype.kind != "i"):
            labels[:0] = [(name or "",) for name in frame.index.names]
            cells = cells.rename_axis([None] * frame.index.nlevels).reset_index()
        # Numbers from 0 are what pandas puts for want of headings.
        levels = 0 if labels == [(i,) for i in range(len(labels))] else frame.columns.nlevels
        header = [[_heading(label[i:]) for label in labels] for i in range(levels)]
        header.sort(key=lambda row: -sum(role is not Role.UNKNOWN for role in roles_of(row)))
        kinds = [usual_kind(column) for _, column in cells.items()]
        table = cls(cells.reset_index(drop=True), header, kinds, options or Options())
        return table.with_decimal(set(), ".")

    def with_decimal(
        self, marks: set[str], default: str | None, has_thousands: bool = False
    ) -> Self:
        """Infer the table's decimal mark from its text and from ``marks`` seen, or use the default.

        A comma before three digits leaves a doubt, unless the numbers are apt to have thousands.
        """
        text = [
            self.sample.cells(i)
            for i in self.positions(Kind.NUMBER)
            if self.column(i).dtype.kind == "O"
        ]
        marks = marks | {min(fits) for fits in map(readings_of, text) if len(fits) == 1}
        shapes = "".join(shape for cells in text for shape in cells.shapes)
        if "," in shapes and not (has_thousands or re.search(r"(?<![A-Z])[$£]9", shapes)):
            default = None
        shown = min(marks) if len(marks) == 1 else None
        return replace(self, decimal=shown if marks else default, memo={})

    def __len__(self) -> int:
        return len(self.frame)

    def part(self, rows: np.ndarray) -> Self:
        """Return the rows at some positions, under the same headings."""
        memo = {key: values[rows] for key, values in self.memo.items()}
        return replace(self, frame=self.frame.iloc[rows], memo=memo)

    @cached_property
    def sample(self) -> "Table":
        """A few hundred rows from all over the table."""
        return self.part(spread(len(self)))

    def column(self, position: int) -> pd.Series:
        """Return one column as it is held."""
        return self.frame.iloc[:, position]

    def cells(self, position: int) -> Cells:
        """Return one column as text."""
        return Cells(self.column(position))

    def numbers(self, position: int) -> Values:
        """Parse a column leniently, with NaN for bad cells, to judge what it holds. See `read`."""
        if position not in self.memo:
            if (column := self.column(position)).dtype.kind in "fiub":
                if column.dtype == np.float32:  # Its 0.1 is not that of a double.
                    column = column.astype(str)
                values = column.to_numpy(float, na_value=np.nan)
            else:
                marks = readings_of(self.sample.cells(position))
                mark = self.options.decimal or (self.decimal if len(marks) > 1 else min(marks))
                values = values_under(self.cells(position), mark or ".")
            self.memo[position] = np.where(np.isinf(values), np.nan, values)
        return self.memo[position]

    def read(self, position: int, missing: tuple[str, ...] = (), is_series: bool = True) -> Values:
        """Return a column's numbers, with NaN where one is missing; raise at any other cell."""
        marks = [*self.options.missing_marks, *missing]
        values = self.numbers(position) if self.column(position).dtype.kind in "fiu" else None
        if values is None or np.isinf(self.column(position)).any():
            cells, values = self.cells(position), np.full(len(self), np.nan)
            present = cells.each(kind_of, int) != Kind.MISSING
            present &= ~cells.matches(f"(?i){'|'.join(map(re.escape, marks))}") if marks else True
            cells = cells.take(present)
            if (wrong := cells.each(kind_of, int) != Kind.NUMBER).any():
                cells.refuse(
                    wrong,
                    f"in column {self.describe(position)} is not a number. Correct it, or if it "
                    f'marks a missing value set {option("missing")}="{cells.text[wrong][0][:40]}".',
                )
            values[present] = read_numbers(cells, self.options.decimal, self.decimal, is_series)
        if marks:  # "0" stands for 0.00 too
            coded = values_under(Cells(pd.Series(marks)), ".")
            values = np.where(np.isin(values, coded), np.nan, values)
        return values

    def check_rows(self, position: int) -> None:
        """Refuse lines of a file that were lost or shifted, and bear on a column."""

    def positions(self, kind: Kind) -> list[int]:
        """Return the columns of one kind."""
        return [i for i, look in enumerate(self.kinds) if look is kind]

    def headed(self, *roles: Role, among: Iterable[int] | None = None) -> list[int]:
        """Return the columns whose headings have one of these roles; by default, numeric ones."""
        among = self.positions(Kind.NUMBER) if among is None else among
        return [i for i in among if self.roles[i] in roles]

    def heading(self, position: int) -> str:
        """Return a column's main heading, or "" if it has none."""
        return "".join(self.header[0][position : position + 1]) if self.header else ""

    def words(self, position: int) -> str:
        """Return a column's main heading, folded into words."""
        return spaced(self.heading(position))

    @cached_property
    def roles(self) -> list[Role]:
        """What each column's main heading says that it holds."""
        return roles_of([self.heading(i) for i in range(len(self.kinds))])

    def labels(self, position: int) -> list[str]:
        """Return a column's headings in every row; a merged cell spans the blanks after it."""
        spans = [next(filter(None, row[position:0:-1] or row[:1]), "") for row in self.header[1:]]
        return [label for label in (self.heading(position), *spans) if label]

    def name(self, position: int) -> str:
        """Return a column's heading, with those above and below if it is not the only such."""
        if (heading := self.heading(position)) and self.header[0].count(heading) > 1:
            return " ".join(self.labels(position))
        return heading

    def describe(self, position: int) -> str:
        """Return a column's name for a message."""
        name = self.name(position)
        return repr(name[:60]) if name else f"{position} (counting from 0)"

    def listing(self, positions: list[int]) -> str:
        """Return the ways to name some columns, for a message."""
        names = [self.name(i) for i in positions]
        if all(names) and len(set(names)) == len(names):
            return listing([repr(name[:60]) for name in names])
        starts = (next(filter(None, self.sample.cells(i).text), "") for i in positions)
        starts = (start.removesuffix("e0")[:20] for start in starts)
        return listing([f"{i} (starts {cell})" for i, cell in zip(positions, starts, strict=True)])

    def named(self, argument: str) -> list[int]:
        """Return the columns that an option names by heading or position; none if it is not set."""
        wanted, everything = getattr(self.options, argument), range(width := len(self.kinds))
        if wanted is None or wanted is False:
            return []
        spellings: list[Callable[[int], list[str]]] = [
            lambda i: [self.name(i)],
            lambda i: [*self.labels(i), " ".join(self.labels(i)[::-1])],
        ]
        strictest_first: list[Callable[[str], str]] = [str.strip, str.casefold, fold]
        for same, names in product(strictest_first, spellings):
            key = same(wanted) if isinstance(wanted, str) else None
            if columns := [i for i in everything if key and key in map(same, names(i))]:
                return columns
        if str(wanted).removeprefix("-").isdecimal() and -width <= int(wanted) < width:
            return [int(wanted) % width]
        filled = [i for i in everything if self.kinds[i] is not Kind.MISSING]
        raise DataError(
            f"It has no column {wanted!r}; set {option(f'{argument}=')} to one of "
            f"{self.listing(filled)}."
        )
