"""One table of a file: its columns, and the headings above them."""

import re
import weakref
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import Rows, pick, spread
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.shapes import Kind, kind_of
from qarch_econ._data.formats.grid import Grid, cell_at, filled_width
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, fold, is_date_part, role_of, roles_of
from qarch_econ.exceptions import DataError

_ANY_SPACE = r"(?i)(?<!adj)(?<!adj\.)\s+(?!price)"
# Rows enough to tell what a column holds. Decades of daily bars may lack a field for years; a table
# far longer than that is of minutes or of many assets, and a quarter as many rows will do.
_EXCERPT = 20_000


@dataclass
class Table:
    """The rows of one table in a grid."""

    grid: Grid
    rows: np.ndarray
    above: list[list[str]] = field(default_factory=list)  # the lines since the previous table
    strays: list[tuple[int, list[str]]] = field(default_factory=list)  # neither data nor notes
    other_lines: int = 0
    later_rows: int = 0  # in a table below that may be this one's continuation
    whole: "Table | None" = None  # the table of which this is a part
    columns: dict[int, Column] = field(default_factory=dict)
    memo: dict[Any, Any] = field(default_factory=dict)  # what was read from the columns

    def __len__(self) -> int:
        return len(self.rows)

    def part(self, rows: Rows) -> "Table":
        """Return the rows at the positions ``rows``, under the same headings."""
        if len(rows) == len(self):
            return self
        columns = {position: cells.take(rows) for position, cells in self.columns.items()}
        whole = self.whole or weakref.proxy(self)  # A cycle would keep a large file in memory.
        return Table(self.grid, pick(self.rows, rows), self.above, whole=whole, columns=columns)

    @cached_property
    def sample(self) -> "Table":
        """A few hundred rows from all over the table."""
        return self.part(spread(len(self)))

    @cached_property
    def excerpt(self) -> "Table":
        """A run of rows from the middle of a long table, or all of a short one."""
        size = min(len(self), _EXCERPT if len(self) < 5 * _EXCERPT else _EXCERPT // 4)
        first = (len(self) - size) // 2
        return self.part(range(first, first + size))

    def column(self, position: int) -> Column:
        """Return one column."""
        if position not in self.columns:
            self.columns[position] = self.grid.column(position, self.rows)
        return self.columns[position]

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row."""
        if self.whole:
            return self.whole.width
        lengths = self.grid.lengths(self.rows)
        if (longest := int(lengths.max())) == lengths.min() or not self.grid.separator:
            return longest
        return longest - int(np.bincount(lengths)[::-1].argmax())

    @cached_property
    def kinds(self) -> list[Kind]:
        """What most of the filled cells of each column look like."""
        if self.whole:
            return self.whole.kinds
        kinds = []
        for position in range(max(self.width, self.grid.lengths(self.sample.rows).max())):
            for table in (self.sample, self):
                cells = table.column(position)
                counts: Counter[Kind] = Counter()
                for shape, count in zip(cells.shapes, np.bincount(cells.codes), strict=True):
                    counts[kind_of(shape)] += count
                del counts[Kind.MISSING]
                if counts:
                    break
            usual = max(counts, key=lambda k: (counts[k], k is not Kind.TEXT), default=Kind.MISSING)
            kinds.append(usual)
        return kinds

    def positions(self, kind: Kind) -> list[int]:
        """Return the columns of one kind."""
        return [i for i, found in enumerate(self.kinds) if found is kind]

    @cached_property
    def header(self) -> list[list[str]]:
        """The rows of headings, the one that names the columns best first."""
        if self.whole:
            return self.whole.header
        numbers = self.positions(Kind.NUMBER)
        rows: list[list[str]] = []
        for row in reversed(self.above[-30:]):
            if not any(row) and rows:
                break
            for repair in (self._unindented, self._respaced, self._aligned):
                row = repair(row) if any(row) else row
            labels = [cell_at(row, i) for i in numbers]
            # A title has one cell, and so cannot head a table of several columns.
            is_title = self.width > 1 and filled_width(row) == 1
            if not is_title and any(kind_of(label) is not Kind.MISSING for label in labels):
                rows.append(row)

        def merit(row: list[str]) -> tuple[bool, bool, int, bool]:
            roles = [role_of(cell_at(row, i)) for i in numbers]
            full = 2 * sum(bool(cell_at(row, i)) for i in numbers) > len(numbers)
            priced = any(role in PRICE_ROLES for role in roles)
            known = sum(role_of(cell) is not Role.UNKNOWN for cell in row if cell)
            return full, fold(row[0]) not in ("ticker", "symbol"), known, priced

        def has_quotes(row: list[str]) -> bool:
            labels = [cell_at(row, i) for i in numbers]
            return set(map(kind_of, labels)) == {Kind.NUMBER} and not "".join(labels).isdecimal()

        rows.sort(key=merit, reverse=True)
        # Prices beside "Latest" or a spoilt date name no assets. Strikes under one heading do.
        if rows and len({cell_at(rows[0], i) for i in numbers}) == len(numbers):
            rows[1:] = [row for row in rows[1:] if not has_quotes(row)]
        return rows

    def _unindented(self, row: list[str]) -> list[str]:
        """Move back headings that a leading separator has pushed past the last column.

        Where they fit as well in either place, they are dropped: columns then go by position.
        """
        used = [i for i, kind in enumerate(self.kinds) if kind is not Kind.MISSING]
        first, last = next(i for i, cell in enumerate(row) if cell), filled_width(row) - 1
        shift = min(first - used[0], last - used[-1])
        overhangs = self.grid.separator is not None and last >= len(self.kinds)
        # Otherwise the first heading may be left out, and the last column be empty.
        if shift <= 0 or not (overhangs or fold(row[first]) == "date"):
            return row

        def fit(headings: list[str]) -> int:
            score = -any(role_of(cell) in PRICE_ROLES for cell in headings[len(self.kinds) :])
            for i in used:
                role = role_of(heading := cell_at(headings, i))
                dates = role in (Role.DATE, Role.TIME)
                if self.kinds[i] is Kind.DATE:
                    score += dates - 2 * (role in (*PRICE_ROLES, Role.OPEN, Role.RETURN))
                elif any(re.search("9[.,]9", shape) for shape in self.sample.column(i).shapes):
                    score -= dates or not heading
                else:
                    score += dates and i == used[0]
            return score

        gain = fit(row[shift:]) - fit(row)
        return row[shift:] if gain > 0 else [""] if gain == 0 and overhangs else row

    def _respaced(self, row: list[str]) -> list[str]:
        """Give each column one heading, where they were lined up by eye with tabs and spaces."""
        used = [i for i, kind in enumerate(self.kinds) if kind is not Kind.MISSING]
        named = [i for i, cell in enumerate(row) if cell]
        covers = set(used[1:]) <= set(named) and (used[0] in named or len(row) >= self.width)
        spills = named[-1] >= self.width and role_of(cell_at(row, 1)) is Role.DATE
        if self.grid.separator != "\t" or (covers and not spills):
            return row
        line = "\t".join(row).strip()
        for gap in (r"\t+", r"\s{2,}|\t", _ANY_SPACE):
            words = re.split(gap, line)
            extra = len(words) - len(used)
            if extra > 0 and self.kinds[used[0]] is Kind.DATE:  # as in "Month Day Year"
                first = [role_of(word) for word in words[: extra + 1]]
                if (
                    set(first) <= {Role.DATE, Role.TIME, Role.UNKNOWN}
                    and first[-1] is not Role.UNKNOWN
                ):
                    words[: extra + 1] = [" ".join(words[: extra + 1])]
            # Single spaces part headings only where each word is one: not in "Close Price".
            roles = {role_of(word) for word in words if not (word in row or is_date_part(word))}
            vague = gap == _ANY_SPACE and roles & {Role.UNKNOWN, Role.PRICE, Role.VALUE}
            known = sum(role_of(word) is not Role.UNKNOWN for word in words) > len(words) / 2
            if len(words) == len(used) and not vague and (known or len(named) > 1):
                headings = dict(zip(used, words, strict=True))
                return [headings.get(i, "") for i in range(self.width)]
        return row

    def _aligned(self, row: list[str]) -> list[str]:
        """Put headings over their columns where the first column has none, as R writes them."""
        separator = self.grid.separator
        if separator == " ":
            row = row[1:] if row[0] == "#" else row
            row = re.sub(r"(?i)\b(adj\.?)\n", r"\1 ", "\n".join(row)).split("\n")
            if self.kinds[:2] == [Kind.DATE, Kind.TIME] and len(row) == self.width - 1:
                return [row[0], "", *row[1:]] if role_of(row[0]) is Role.DATE else row
        if separator is None or len(row) != self.width - 1:
            return row
        top = [self.grid.row(i) for i in self.rows[:50]]
        counts = all(cells[0] == str(i + 1) for i, cells in enumerate(top)) and len(top) > 2
        named = role_of(row[0]) is not Role.UNKNOWN or self.width > 2
        dated = self.kinds[0] is Kind.DATE and role_of(row[0]) not in (Role.DATE, Role.TIME)
        # Decimal commas in a comma-separated file also make rows longer than their heading.
        split = separator == "," and all(cells[-1].isdecimal() for cells in top)
        whole = split and not any("." in cell for cells in top for cell in cells[1:])
        return ["", *row] if (counts or dated) and named and not whole else row

    def heading(self, position: int) -> str:
        """Return a column's main heading, or "" if it has none."""
        return cell_at(self.header[0], position) if self.header else ""

    def role(self, position: int) -> Role:
        """Return what a column's main heading says that it holds."""
        return self._roles[position] if position < len(self._roles) else role_of("")

    @cached_property
    def _roles(self) -> list[Role]:
        return self.whole._roles if self.whole else roles_of(self.header[0] if self.header else [])

    def labels(self, position: int) -> list[str]:
        """Return a column's headings in every row; a merged cell spans the blanks after it."""
        spans = [next(filter(None, row[position:0:-1]), "") for row in self.header[1:]]
        return [label for label in (self.heading(position), *spans) if label]

    def name(self, position: int) -> str:
        """Return a column's heading, with those above and below if it is not the only such."""
        heading = self.heading(position)
        if heading and self.header[0].count(heading) > 1:
            return " ".join(self.labels(position))
        return heading

    def describe(self, position: int) -> str:
        """Return a column's name for a message."""
        name = self.name(position)
        return repr(name[:60]) if name else f"{position} (counting from 0)"

    def check_rows(self, position: int, missing: frozenset[str]) -> None:
        """Refuse rows whose cells have shifted, and values that belong to no row of the table."""
        for line, row in (self.whole or self).strays:
            value = cell_at(row, position)
            if value.lower() in missing:
                continue
            alone = self.positions(Kind.NUMBER) == [position] and not self.positions(Kind.DATE)
            if kind_of(value) is Kind.NUMBER or (alone and kind_of(value) is not Kind.MISSING):
                raise DataError(
                    f"Line {line} ({', '.join(row)[:60]!r}) is in the table, but has no date or "
                    "number that can be read where the other rows do. Correct or delete it."
                )
        if (separator := self.grid.separator) is None:
            return
        named = len(self.header[0]) if self.header else 0
        if separator == " " and named not in (0, self.width):
            raise DataError(
                f"It has {named} headings over {self.width} columns, as spaces both separate cells "
                "and occur inside them. Save it with commas or tabs, or put such cells in quotes."
            )
        limit = named if separator in ", " and named > position else max(named, self.width)
        suspect = self.grid.lengths(self.rows) != self.width
        for beyond in range(limit, self.width):
            suspect |= self.column(beyond).holds(Kind.NUMBER)
        for i in self.rows[suspect]:
            row = self.grid.row(i)
            if any(kind_of(cell) is Kind.NUMBER for cell in row[limit:]):
                raise DataError(
                    f"Line {i + 1} has {len(row)} cells where {limit} are expected. A number or a "
                    "name that contains the separator must be in quotes; or set "
                    f"{option('separator=')}."
                )
            short = position < len(row) < self.width and kind_of(row[position]) is Kind.NUMBER
            if short and (separator == " " or position == len(row) - 1):
                raise DataError(
                    f"Line {i + 1} has {len(row)} cells where the others have {self.width}, so it "
                    "may be cut short or shifted. Correct or delete it."
                )
