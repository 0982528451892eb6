"""Finding a table's headings among the lines above it, and putting each over its column."""

import re

import numpy as np

from qarch_econ._common.cells import fold
from qarch_econ._data.grid import cell_at, filled_width
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, is_date_part, role_of

_ANY_SPACE = r"(?i)(?<!adj)(?<!adj\.)\s+(?!price)"
_TIMES = (Role.DATE, Role.TIME)


def header_of(table: Table, above: list[list[str]], width: int, of: list[int]) -> list[list[str]]:
    """Return the rows that head the columns ``of`` values, the one that names them best first."""
    used = [i for i, kind in enumerate(table.kinds) if kind is not Kind.MISSING]
    rows: list[list[str]] = []
    for row in reversed(above[-30:]):
        if not any(row) and rows:
            break
        for repair in (_unindented, _respaced, _aligned):
            row = repair(table, row, used, width) if any(row) else row
        # A title has one cell, and so cannot head a table of several columns.
        is_title = len(used) > 1 and filled_width(row) == 1
        if not is_title and any(kind_of(cell_at(row, i)) is not Kind.MISSING for i in of):
            rows.append(row)

    def merit(row: list[str]) -> tuple[bool, bool, int, bool]:
        full = 2 * sum(bool(cell_at(row, i)) for i in of) > len(of)
        is_tickers = table.kinds[0] is not Kind.TEXT and fold(row[0]) in ("ticker", "symbol")
        known = sum(role_of(cell) is not Role.UNKNOWN for cell in row if cell)
        return full, not is_tickers, known, any(role_of(cell_at(row, i)) in PRICE_ROLES for i in of)

    def has_quotes(row: list[str]) -> bool:
        labels = [cell_at(row, i) for i in of]
        return set(map(kind_of, labels)) == {Kind.NUMBER} and not "".join(labels).isdecimal()

    rows.sort(key=merit, reverse=True)
    # Prices beside "Latest" or a spoilt date name no assets. Strikes under one heading do.
    if rows and len({cell_at(rows[0], i) for i in of}) == len(of):
        rows[1:] = [row for row in rows[1:] if not has_quotes(row)]
    return rows


def _unindented(table: Table, row: list[str], used: list[int], _: int) -> list[str]:
    """Move back headings that a leading separator has pushed past the last column.

    Where they fit as well in either place, they are dropped: columns then go by position.
    """
    first, last = next(i for i, cell in enumerate(row) if cell), filled_width(row) - 1
    shift, overhangs = min(first - used[0], last - used[-1]), last >= len(table.kinds)
    # Otherwise the first heading may be left out, and the last column be empty.
    if shift <= 0 or not (overhangs or fold(row[first]) == "date"):
        return row

    def fit(headings: list[str]) -> int:
        score = -any(role_of(cell) in PRICE_ROLES for cell in headings[len(table.kinds) :])
        for i in used:
            dates = (role := role_of(heading := cell_at(headings, i))) in _TIMES
            if table.kinds[i] is Kind.DATE:
                score += dates - 2 * (role in (*PRICE_ROLES, Role.OPEN, Role.RETURN))
            elif np.any(table.sample.numbers(i) % 1 > 0):
                score -= dates or not heading
            else:
                score += dates and i == used[0]
        return score

    gain = fit(row[shift:]) - fit(row)
    return row[shift:] if gain > 0 else [""] if gain == 0 and overhangs else row


def _respaced(table: Table, row: list[str], used: list[int], width: int) -> list[str]:
    """Give each column one heading, where they were lined up by eye with tabs and spaces."""
    named = [i for i, cell in enumerate(row) if cell]
    covers = set(used[1:]) <= set(named) and (used[0] in named or len(row) >= width)
    spills = named[-1] >= width and role_of(cell_at(row, 1)) is Role.DATE
    if table.separator != "\t" or (covers and not spills):
        return row
    for gap in (r"\t+", r"\s{2,}|\t", _ANY_SPACE):
        words = re.split(gap, "\t".join(row).strip())
        extra = len(words) - len(used)
        if extra > 0 and table.kinds[used[0]] is Kind.DATE:  # as in "Month Day Year"
            first = [role_of(word) for word in words[: extra + 1]]
            if set(first) <= {*_TIMES, Role.UNKNOWN} and first[-1] in _TIMES:
                words[: extra + 1] = [" ".join(words[: extra + 1])]
        # Single spaces part headings only where each word is one: not in "Close Price".
        roles = {role_of(word) for word in words if not (word in row or is_date_part(word))}
        vague = gap == _ANY_SPACE and roles & {Role.UNKNOWN, Role.PRICE, Role.VALUE}
        known = sum(role_of(word) is not Role.UNKNOWN for word in words) > len(words) / 2
        if len(words) == len(used) and not vague and (known or len(named) > 1):
            headings = dict(zip(used, words, strict=True))
            return [headings.get(i, "") for i in range(width)]
    return row


def _aligned(table: Table, row: list[str], _: list[int], width: int) -> list[str]:
    """Put headings over their columns where the first column has none, as R writes them."""
    if table.separator == " ":
        row = row[1:] if row[0] == "#" else row
        row = re.sub(r"(?i)\b(adj\.?)\n", r"\1 ", "\n".join(row)).split("\n")
        if table.kinds[:2] == [Kind.DATE, Kind.TIME] and len(row) == width - 1:
            return [row[0], "", *row[1:]] if role_of(row[0]) is Role.DATE else row
    if len(row) != width - 1 or table.kinds[width - 1] is Kind.MISSING:
        return row
    counts = len(table) > 2 and np.array_equal(table.numbers(0), np.arange(len(table)) + 1)
    named = role_of(row[0]) is not Role.UNKNOWN or width > 2
    dated = table.kinds[0] is Kind.DATE and role_of(row[0]) not in _TIMES
    # Decimal commas in a comma-separated file also make rows longer than their heading.
    is_whole = not any(np.any(table.sample.numbers(i) % 1 > 0) for i in range(1, width))
    return (
        ["", *row]
        if (counts or dated) and named and not (table.separator == "," and is_whole)
        else row
    )
