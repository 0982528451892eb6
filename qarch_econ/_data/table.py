"""Finding the table among titles, notes and other tables."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from qarch_econ._data.cells import Kind, kind_of, shape_of
from qarch_econ._data.grid import Grid, spread
from qarch_econ._data.vocabulary import PRICE_ROLES, Role, fold, is_summary, role_of
from qarch_econ.exceptions import DataError


class NoTableError(DataError):
    """A file or a sheet has no rows of numbers."""


def _cell(row: list[str], position: int) -> str:
    return row[position] if position < len(row) else ""


def _filled_width(row: list[str]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


@dataclass
class Table:
    """The rows of one table, with their line numbers and headings."""

    rows: list[list[str]]
    lines: list[int]
    separator: str | None
    above: list[list[str]]  # the lines between the previous table and this one
    strays: list[tuple[int, list[str]]] = field(default_factory=list)  # neither data nor notes
    other_lines: int = 0
    later_rows: int = 0  # in a table below that may be this one's continuation

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row."""
        if self.separator is None:
            return max(map(_filled_width, self.rows))
        counts = Counter(map(len, self.rows))
        return max(counts, key=lambda width: (counts[width], width))

    def cells(self, position: int) -> list[str]:
        """Return one column."""
        return [_cell(row, position) for row in self.rows]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What most of the filled cells of each column look like."""
        kinds = []
        for position in range(max(self.width, *map(len, spread(self.rows)))):
            for rows in (spread(self.rows), self.rows):
                counts = Counter(kind_of(_cell(row, position)) for row in rows)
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
        numbers = self.positions(Kind.NUMBER)
        rows: list[list[str]] = []
        for row in reversed(self.above[-30:]):
            if not any(row) and rows:
                break
            row = self._aligned(row)
            labels = [_cell(row, i) for i in numbers]
            # A title has one cell, and so cannot head a table of several columns.
            is_title = self.width > 1 and _filled_width(row) == 1
            if not is_title and any(kind_of(label) is not Kind.MISSING for label in labels):
                rows.append(row)

        def merit(row: list[str]) -> tuple[bool, bool, int, bool]:
            roles = [role_of(_cell(row, i)) for i in numbers]
            full = 2 * sum(bool(_cell(row, i)) for i in numbers) > len(numbers)
            priced = any(role in PRICE_ROLES for role in roles)
            known = sum(role_of(cell) is not Role.UNKNOWN for cell in row if cell)
            return full, fold(row[0]) not in ("ticker", "symbol"), known, priced

        return sorted(rows, key=merit, reverse=True)

    def _aligned(self, row: list[str]) -> list[str]:
        """Put headings over their columns where the first column has none, as R writes them."""
        if self.separator == " " and row and row[0] == "#":
            row = row[1:]
        if self.separator == " ":
            row = re.sub(r"(?i)\b(adj\.?)\n", r"\1 ", "\n".join(row)).split("\n")
            if self.kinds[:2] == [Kind.DATE, Kind.TIME] and len(row) == self.width - 1:
                return [row[0], "", *row[1:]] if role_of(row[0]) is Role.DATE else row
        if self.separator is None or len(row) != self.width - 1 or not row:
            return row
        first = [cells[0] for cells in self.rows[:50]]
        counts = first == [str(i + 1) for i in range(len(first))] and len(first) > 2
        named = role_of(row[0]) is not Role.UNKNOWN or self.width > 2
        dated = self.kinds[0] is Kind.DATE and role_of(row[0]) not in (Role.DATE, Role.TIME)
        # Decimal commas in a comma-separated file also make rows longer than their heading.
        split = self.separator == "," and all(r[-1].isdecimal() for r in self.rows[:50])
        whole = split and not any("." in cell for r in self.rows[:50] for cell in r[1:])
        return ["", *row] if (counts or dated) and named and not whole else row

    def heading(self, position: int) -> str:
        """Return a column's main heading, or "" if it has none."""
        return _cell(self.header[0], position) if self.header else ""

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


class _Finder:
    """Cuts a grid into tables. A row of data has a date, or a number where there are no dates."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        counts: Counter[tuple[Kind, int]] = Counter()
        numeric = 0
        for row in spread([row for row in grid.rows if any(row)]):
            kinds = [kind_of(cell) for cell in row]
            if Kind.NUMBER in kinds:
                numeric += 1
                counts.update(zip(kinds, range(len(kinds)), strict=True))
        if not numeric:
            raise NoTableError(
                "It has no rows of numbers. If it should, check separator= and encoding=."
            )
        common = sorted((i, kind.name) for (kind, i), n in counts.items() if n > numeric / 3)
        self.numbers = [i for i, kind in common if kind == "NUMBER"]
        dates = [i for i, kind in common if kind == "DATE"]
        self.kind = Kind.DATE if dates else Kind.NUMBER
        self.anchors = dates or self.numbers[:1] or [0]
        stamps = [self.stamp(row) for row in spread(grid.rows)]
        stamps = [stamp for stamp in stamps if kind_of(stamp) is Kind.NUMBER]
        # Whole numbers may count or date the rows. Others are one series of several, with gaps.
        self.keyed = bool(dates) or all(map(str.isdecimal, stamps))
        if not self.keyed:
            self.anchors = self.numbers or [0]

    def is_data(self, row: list[str]) -> bool:
        for position in self.anchors:
            if kind_of(_cell(row, position)) is self.kind:
                labelled = not self.keyed and kind_of(self.stamp(row)) is Kind.TEXT
                return not labelled and (position == 0 or not is_summary(row[0]))
        return False

    def stamp(self, row: list[str]) -> str:
        return _cell(row, self.anchors[0])

    def layout(self, row: list[str]) -> tuple[int, str]:
        """Return what two rows of one table have in common."""
        shape = shape_of(self.stamp(row))
        if self.kind is Kind.DATE:
            shape = ""
        elif not re.fullmatch(r"(18|19|20)\d\d(\d\d){0,2}", self.stamp(row)):
            shape = "number"
        return _filled_width(row), shape

    def starts_table(self, table: Table, gap: list[list[str]], row: list[str]) -> bool:
        """Say whether the lines in ``gap`` end ``table``, or only interrupt it."""
        texts = [line for line in gap if any(kind_of(cell) is Kind.TEXT for cell in line)]
        if not texts:
            return False
        if not any(kind_of(_cell(r, i)) is Kind.NUMBER for r in table.rows for i in self.numbers):
            return True  # The "table" so far is a title with a date in it.
        spaced = not all(map(any, gap))
        overlaps = self.kind is Kind.DATE or self.layout(row)[1] != "number"
        overlaps = overlaps and any(self.stamp(row) == self.stamp(old) for old in table.rows)
        same_layout = self.layout(row) in {self.layout(old) for old in table.rows[-50:]}
        if texts[-1] in table.above:  # The heading again: joined files, or a printed page.
            titled = any(line not in table.above for line in texts)
            return not same_layout or (overlaps and spaced) or (titled and spaced)
        heading = texts[-1]
        if not any(kind_of(_cell(heading, i)) is Kind.TEXT for i in self.numbers) or (
            _filled_width(heading) == 1 and len(row) > 1
        ):
            return spaced and (not same_layout or overlaps)
        if any(kind_of(cell) is Kind.NUMBER for cell in heading) and not spaced:
            return False
        names_dates = role_of(self.stamp(heading)) in (Role.DATE, Role.TIME)
        if self.kind is Kind.NUMBER:
            return spaced or names_dates or not same_layout
        return names_dates or overlaps or not same_layout

    def tables(self) -> list[Table]:
        tables: list[Table] = []
        gap: list[tuple[int, list[str]]] = []
        for line, row in enumerate(self.grid.rows, start=1):
            if not self.is_data(row):
                gap.append((line, row))
                continue
            if gap or not tables:
                between = [cells for _, cells in gap]
                if not tables or self.starts_table(tables[-1], between, row):
                    if tables:
                        tables[-1].strays += self.broken(gap)
                    tables.append(Table([], [], self.grid.separator, between))
                    tables[-1].strays += self.broken(gap[::-1])
                else:
                    above = tables[-1].above
                    tables[-1].strays += [(n, r) for n, r in gap if any(r) and r not in above]
                gap = []
            tables[-1].rows.append(row)
            tables[-1].lines.append(line)
        if not tables:
            raise NoTableError("It has no rows of numbers.")
        tables[-1].strays += self.broken(gap)
        return tables

    def broken(self, outside: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
        """Return the rows next to a table's edge that look like its own, with a mistyped start."""
        rows = []
        for line, row in outside:
            stamp = self.stamp(row)
            digits = sum(map(str.isdigit, stamp))
            mistyped = 2 * digits >= len(stamp) and digits >= (4 if self.kind is Kind.DATE else 1)
            lost = kind_of(stamp) is Kind.MISSING or re.fullmatch(r"#+|#[A-Z/0]+[!?]|-?inf", stamp)
            if not any(row) or not (mistyped or (lost and not any(row[: self.anchors[0]]))):
                break
            if not stamp and "".join(row).isdecimal():
                break  # headings that are numbers, as pandas gives to unnamed columns
            rows.append((line, row))
        return rows


def find_table(grid: Grid, wanted: int | None) -> Table:
    """Return the table at position ``wanted``, or else the file's main one."""
    finder = _Finder(grid)
    found = finder.tables()
    largest = max(len(table.rows) for table in found)
    # A line or two of export details can look like a table.
    tables = [
        table
        for table in found
        if len(table.rows) >= min(largest, 10) or (len(table.rows) >= 3 and table.header)
    ]
    listing = ", ".join(
        f"{i} (lines {table.lines[0]} to {table.lines[-1]})" for i, table in enumerate(tables[:8])
    )
    if wanted is not None and wanted >= len(tables):
        raise DataError(f"It has no table {wanted}; set table= to one of {listing}.")
    if wanted is None and len(tables[0].rows) < largest / 2:
        raise DataError(f"It holds several tables; set table= to one of {listing}.")
    table = tables[wanted or 0]
    if wanted is None and len(tables) > 1 and finder.kind is Kind.DATE:
        below = tables[1]
        stamps = set(map(finder.stamp, table.rows))
        if below.width == table.width and stamps.isdisjoint(map(finder.stamp, below.rows)):
            table.later_rows = len(below.rows)
    table.other_lines = sum(map(any, grid.rows)) - len(table.rows) - bool(table.header)
    return table


def check_rows(table: Table, position: int, missing: frozenset[str]) -> None:
    """Refuse rows whose cells have shifted, and values that belong to no row of the table."""
    for line, row in table.strays:
        value = _cell(row, position)
        if value.casefold() in missing:
            continue
        alone = table.positions(Kind.NUMBER) == [position] and not table.positions(Kind.DATE)
        if kind_of(value) is Kind.NUMBER or (alone and kind_of(value) is not Kind.MISSING):
            raise DataError(
                f"Line {line} ({', '.join(row)[:60]!r}) is in the table, but has no date or "
                "number that can be read where the other rows do. Mend or delete it."
            )
    if table.separator is None:
        return
    named = len(table.header[0]) if table.header else 0
    if table.separator == " " and named not in (0, table.width):
        raise DataError(
            f"It has {named} headings over {table.width} columns, as spaces both separate cells "
            "and occur inside them. Save it with commas or tabs, or put such cells in quotes."
        )
    for line, row in zip(table.lines, table.rows, strict=True):
        limit = named if table.separator in ", " and named > position else max(named, table.width)
        if len(row) > limit and any(kind_of(cell) is Kind.NUMBER for cell in row[limit:]):
            raise DataError(
                f"Line {line} has {len(row)} cells where {limit} are expected. A number or a name "
                "that contains the separator must be in quotes; or set separator=."
            )
        short = position < len(row) < table.width and kind_of(row[position]) is Kind.NUMBER
        if short and (table.separator == " " or position == len(row) - 1):
            raise DataError(
                f"Line {line} has {len(row)} cells where the others have {table.width}, so it may "
                "be cut short or shifted. Mend or delete it."
            )
