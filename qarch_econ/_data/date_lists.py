"""Files that list dates, such as those of events."""

import pandas as pd

from qarch_econ._common.dates import index_dates
from qarch_econ._data.short_lists import read_rows
from qarch_econ.exceptions import DataError


def read_dates(path: str) -> pd.DataFrame:
    """Return a text file's rows. A lone column, or one without a heading, is taken as the dates."""
    if not (rows := read_rows(path)[0]):
        raise DataError(f"{path} has no dates.")
    if any(index_dates(pd.Index([cell])) is not None for cell in rows[0] if cell):
        if len(rows[0]) > 1:
            raise DataError(f"{path} has several columns and no headings. Head its dates 'date'.")
        rows.insert(0, ["date"])
    frame = pd.DataFrame(rows[1:], columns=["date"] if len(rows[0]) == 1 else rows[0])
    # A column of 0 and 1 marks the dates that count.
    return frame.apply(lambda cells: cells.astype(int) if cells.isin(("0", "1")).all() else cells)
