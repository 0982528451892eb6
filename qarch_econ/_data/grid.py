"""From text to rows of cells."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from qarch_econ._data.cells import Kind, clean, kind_of
from qarch_econ._data.source import MAX_CELLS, MAX_LINES, check_size
from qarch_econ.exceptions import DataError

_Item = TypeVar("_Item")
_ONE_COLUMN = "\n"
_BARE = re.compile(r"[-+.,;:/0-9A-Za-z]*(?:\d \d[-+.,;:/0-9A-Za-z]*)?")
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, " ")  # The first wins a tie.


class Grid(NamedTuple):
    """Cleaned cells; row ``i`` is line ``i + 1`` of the file."""

    rows: list[list[str]]
    separator: str | None  # None for a sheet


def spread(items: Sequence[_Item], count: int = 400) -> Sequence[_Item]:
    """Return about ``count`` items from all over ``items``."""
    return items[:: max(1, len(items) // count) | 1]


def grid_from_text(text: str, separator: str | None) -> Grid:
    """Split ``text`` at ``separator``, or else at the one that gives most dates and numbers."""
    check_size(max(text.count("\n"), text.count("\r")), MAX_LINES, "lines")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if not text.strip():
        raise DataError("It is empty.")
    if "\x00" in text:
        raise DataError("It is not text; save it as CSV or xlsx, or set encoding=.")
    if re.match(r"(?i)\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*\")", text[:200]):
        raise DataError("It holds HTML, XML or JSON, as a failed download may; save it as CSV.")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    chosen = separator or _find_separator(lines)
    check_size(text.count(chosen) if chosen != " " else 0, MAX_CELLS, "cells")
    if '"' in text:
        _join_wrapped_cells(lines, chosen)
    rows = [_split(line, chosen) for line in lines]
    return _unwrapped(rows) or Grid(rows, chosen)


def grid_from_sheet(rows: list[list[str]]) -> Grid:
    """Return the grid of a sheet."""
    return _unwrapped(rows) or Grid(rows, None)


def _unwrapped(rows: list[list[str]]) -> Grid | None:
    """Split again a CSV file that a spreadsheet took in as a single column."""
    sample = [row for row in spread(rows) if any(row)]
    if not sample or any(any(row[1:]) for row in sample):
        return None
    if sum(kind_of(row[0]) is Kind.TEXT for row in sample) <= len(sample) / 2:
        return None
    lines = [row[0] if row else "" for row in rows]
    separator = _find_separator(lines)
    if separator in (" ", _ONE_COLUMN):
        return None
    return Grid([_split(line, separator) for line in lines], separator)


def _split(line: str, separator: str) -> list[str]:
    if separator == _ONE_COLUMN:
        return [clean(line.strip().strip('"'))]
    if separator == " ":
        line = " ".join(line.split())
    if _BARE.fullmatch(line):  # the usual line, with nothing to clean
        return line.split(separator)
    if '"' not in line:
        return [clean(cell) for cell in line.split(separator)]
    # One line at a time, so that a stray quote cannot swallow the rows after it.
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [clean(cell) for cell in cells]


def _join_wrapped_cells(lines: list[str], separator: str) -> None:
    """Move the rest of a quoted cell that runs over several lines up to its first line."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        for last in range(first + 1, min(first + 12, len(lines))):
            inside = lines[last].lstrip('"') if lines[last].count('"') % 2 == 0 else lines[last]
            cells = _split(inside.split('"')[0], separator)
            if len(cells) > 1 and {Kind.DATE, Kind.NUMBER} & set(map(kind_of, cells)):
                break
            if lines[last].count('"') % 2:
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (
                    last - first
                )
                break


def _understood(line: str, separator: str) -> int:
    """Count the digits of ``line`` that end up in a date, a time or a number."""
    cells = _split(line, separator)
    return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) is not Kind.TEXT)


def _find_separator(lines: list[str]) -> str:
    sample = [line[:2000] for line in spread(lines, 100) if re.search(r"\d", line)]
    scores = {}
    for separator in _SEPARATORS:
        holding = sum(separator in line for line in sample)
        if separator == _ONE_COLUMN or holding > len(sample) / 3:
            scores[separator] = sum(_understood(line, separator) for line in sample)
    # Spaces also cut titles and names into numbers, so they must do much better to win.
    scores[" "] = scores.get(" ", 0) * 2 // 3
    best = max(scores, key=scores.__getitem__)
    if best == "," and _commas_are_in_numbers(lines):
        return _ONE_COLUMN
    if best == _ONE_COLUMN and "," in scores and not _commas_are_in_numbers(lines):
        return ","
    return best


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Tell a column of numbers such as ``12,5`` from two columns."""
    filled = [clean(line) for line in lines[:2000] if line.strip()]
    numbers = [line for line in filled if kind_of(line) is Kind.NUMBER]
    if len(numbers) < len(filled) / 2 or any(line.count(".") > 1 for line in numbers):
        return False
    above = filled[: filled.index(numbers[0])]
    if above:
        return len(_split(above[-1], ",")) == 1
    if any(re.search(r"\.\d{0,2},|\.\d{4,},|,(\d{0,2}|\d{4,})[.,]", line) for line in numbers):
        return False
    starts = [line.split(",")[0] for line in numbers]
    if not all(start.isdecimal() for start in starts):
        return True
    counts_up = len(starts) > 2 and all(int(b) - int(a) == 1 for a, b in pairwise(starts))
    return not counts_up and not all(re.fullmatch(r"(19|20)\d{6}|\d{10,}", s) for s in starts)
