"""Small text files that people write by hand, as rows of cells."""

import csv
from itertools import compress
from pathlib import Path

from qarch_econ.exceptions import DataError


def read_rows(path: str) -> tuple[list[list[str]], str]:
    """Return the rows, all as long and without empty rows or columns, and their separator."""
    content = Path(path).expanduser().read_bytes()
    try:
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        lines = content.decode("utf-16" if is_wide else "utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise DataError(f"{path} is not text in UTF-8. Save it as CSV in UTF-8.") from None
    lines = [line for line in lines if line.strip()]
    # A comma may be a decimal mark, so it is the separator only for want of another.
    separator = next((each for each in "\t;" if each in "".join(lines[:1])), ",")
    try:
        cells = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in cells]
    except csv.Error as error:
        raise DataError(f"{path} cannot be read as CSV: {error}.") from None
    rows = [row for row in rows if any(row)]
    if uneven := [row for row in rows if len(row) != len(rows[0])]:
        raise DataError(f"{path} has {len(rows[0])} columns, but not in its row {uneven[0]}.")
    filled = [any(column) for column in zip(*rows, strict=True)]
    return [list(compress(row, filled)) for row in rows], separator
