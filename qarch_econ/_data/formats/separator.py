"""Which character separates the cells of a text file."""

import csv
import re
from collections import Counter
from itertools import pairwise

from qarch_econ._data.cells.shapes import Kind, clean, kind_of, shape_of

ONE_COLUMN = "\n"
_SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, " ")  # The first wins a tie.


def split_line(line: str, separator: str) -> list[str]:
    """Return the cleaned cells of one line, in which a stray quote can swallow no other."""
    if separator == ONE_COLUMN:
        return [clean(line.strip().strip('"'))]
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [clean(cell) for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [clean(cell) for cell in cells]


def _understood(line: str, separator: str) -> int:
    """Count the digits of ``line`` that end up in a date, a time or a number."""
    cells = split_line(line, separator)
    return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) is not Kind.TEXT)


def find_separator(scattered: list[str], lines: list[str]) -> str:
    """Return the separator that gives most dates and numbers; ``lines`` are the file's first."""
    sample = [shape_of(line[:2000]) for line in scattered if re.search(r"\d", line)]
    scores = {}
    for separator in _SEPARATORS:
        holding = sum(separator in line for line in sample)
        if separator == ONE_COLUMN or holding > len(sample) / 3:
            scores[separator] = sum(
                n * _understood(s, separator) for s, n in Counter(sample).items()
            )
    # Spaces also cut titles and names into numbers, so they must do much better to win.
    scores[" "] = scores.get(" ", 0) * 2 // 3
    best = max(scores, key=scores.__getitem__)
    if best in (",", ONE_COLUMN) and "," in scores:
        return ONE_COLUMN if scores[ONE_COLUMN] and _commas_are_in_numbers(lines) else ","
    return best


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Tell a column of numbers such as ``12,5`` from two columns."""
    filled = [clean(line) for line in lines if line.strip()]
    numbers = [line for line in filled if kind_of(line) is Kind.NUMBER]
    if len(numbers) < len(filled) / 2 or any(line.count(".") > 1 for line in numbers):
        return False
    above = filled[: filled.index(numbers[0])]
    if above:
        return len(split_line(above[-1], ",")) == 1
    if any(re.search(r"\.\d{0,2},|\.\d{4,},|,(\d{0,2}|\d{4,})[.,]", line) for line in numbers):
        return False
    starts = [line.split(",")[0] for line in numbers]
    if not all(start.isdecimal() for start in starts):
        return True
    counts_up = len(starts) > 2 and all(int(b) - int(a) == 1 for a, b in pairwise(starts))
    return not counts_up and not all(re.fullmatch(r"(19|20)\d{6}|\d{10,}", s) for s in starts)
