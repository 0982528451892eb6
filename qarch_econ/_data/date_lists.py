"""Files that list dates, such as those of events."""

import csv
from pathlib import Path

import pandas as pd

from qarch_econ._common.dates import index_dates
from qarch_econ.exceptions import DataError


def read_dates(path: str) -> pd.DataFrame:
    """Return a text file's rows. A lone column, or one without a heading, is taken as the dates."""
    try:
        lines = Path(path).expanduser().read_text(encoding="utf-8-sig").strip().splitlines()
    except UnicodeDecodeError:
        raise DataError(f"{path} is not text in UTF-8. Save its dates as CSV.") from None
    separator = max(",;\t", key="".join(lines[:1]).count)
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    except csv.Error as error:
        raise DataError(f"{path} cannot be read as CSV: {error}.") from None
    if not (rows := [row for row in rows if any(row)]):
        raise DataError(f"{path} has no dates.")
    if uneven := [row for row in rows if len(row) != len(rows[0])]:
        raise DataError(f"{path} has {len(rows[0])} columns, but not in its row {uneven[0]}.")
    if any(index_dates(pd.Index([cell])) is not None for cell in rows[0] if cell):
        if len(rows[0]) > 1:
            raise DataError(f"{path} has several columns and no headings. Head its dates 'date'.")
        rows.insert(0, ["date"])
    frame = pd.DataFrame(rows[1:], columns=["date"] if len(rows[0]) == 1 else rows[0])
    # A column of 0 and 1 marks the dates that count.
    return frame.apply(lambda cells: cells.astype(int) if cells.isin(("0", "1")).all() else cells)
