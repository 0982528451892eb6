"""Frames as users have them: from pandas or polars, with their dates in the index or in columns."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells
from qarch_econ._common.date_text import read_stamps
from qarch_econ._common.dates import index_dates
from qarch_econ._inputs.tables.dating import (
    check_undated,
    date_columns,
    dates_of,
    has_own_dates,
    numeric_format,
    read_index,
    stamps_of,
    time_column,
    value_columns,
)
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, about, usual_kind
from qarch_econ._inputs.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError

_Table = TypeVar("_Table", bound=Table)
OF_READERS = "Such options are those of read_bars, read_returns and read_panel, which take a frame."


def as_pandas(data: Any) -> Any:
    """Return a polars frame as one of pandas, and anything else as it is."""
    if type(data).__module__.partition(".")[0] != "polars" or not hasattr(data, "lazy"):
        return data
    columns = {}
    for column in data.lazy().collect():  # Its own to_pandas needs pyarrow.
        values, zone = pd.Series(column.to_numpy()), getattr(column.dtype, "time_zone", None)
        columns[column.name] = values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
    return pd.DataFrame(columns)


def check_labels(index: pd.Index) -> None:
    """Refuse an index of dates as text that is ambiguous or cannot be parsed."""
    if _is_written(index) and index_dates(index) is None:
        with about("The index", OF_READERS):
            read_stamps(Cells(index.to_series(range(len(index)))))


def _is_written(index: pd.Index) -> bool:
    """Tell whether the labels are dates as text."""
    is_text = index.dtype.kind == "O" and len(index) > 0 and isinstance(index[0], str)
    return is_text and usual_kind(index.to_series()) is Kind.DATE


def without_remarks(table: _Table) -> _Table:
    """Drop the rows that have neither a date nor a number: empty ones, footers, more headings."""
    if not (dates := table.positions(Kind.DATE)) and not date_columns(table):
        return table
    kept = np.zeros(len(table), bool)
    for i in [*dates, *table.positions(Kind.NUMBER)]:
        if table.column(i).dtype.kind != "O":
            kept |= table.column(i).notna().to_numpy()
        elif not kept.all():
            kept |= table.cells(i).each(kind_of, int) == table.kinds[i]
    return table if kept.all() else table.part(np.flatnonzero(kept))


def dates_for(table: Table, position: int) -> pd.DatetimeIndex:
    """Return a frame's dates. They keep their times, as a few intraday rows may look daily."""
    if table.column(position).dtype.kind == "M" and time_column(table, position) is None:
        dates = pd.DatetimeIndex(table.column(position))
    else:
        read_index(table, position, np.ones(len(table), bool))  # It refuses what a file's would.
        dates = stamps_of(table, position).as_index()
    return dates.rename(table.heading(position) or None)


def dated_rows(frame: pd.DataFrame, is_data: bool) -> tuple[pd.DataFrame, pd.Index]:
    """Return ``frame`` indexed by its dates, if it has any, and the former labels of its rows.

    Only in a frame that ``is_data``, and not regressors, may a year or a count of days date a row.
    """
    if frame.empty or index_dates(frame.index) is not None:
        return frame, frame.index
    headings = (frame.index.name, *frame.columns.get_level_values(0))
    is_named = [role_of(str(heading)) in (Role.DATE, Role.TIME) for heading in headings]
    has_index = is_data and (is_named[0] or _is_written(frame.index))
    if not (has_index or any(is_named) or any(dtype.kind != "f" for dtype in frame.dtypes)):
        return frame, frame.index
    with about("The frame", OF_READERS):
        table = without_remarks(Table.of(frame, index=has_index))
        if not is_data and date_columns(table)[1:]:
            return frame, frame.index
        if (position := dates_of(table)) is None:
            if is_data:
                check_undated(table, unless_sorted=True)
            return frame, frame.index
        is_count = table.kinds[position] is Kind.NUMBER
        if is_count and not is_data and numeric_format(table, position, False) != "written":
            return frame, frame.index
        if has_own_dates(table):
            raise DataError("Its series each have their own dates. Read it with read_panel.")
        dates, rows = dates_for(table, position), table.frame.index
    blank = {i for i in table.positions(Kind.MISSING) if not table.heading(i)}
    columns = [i - has_index for i in value_columns(table) if i >= has_index and i not in blank]
    return frame.iloc[rows, columns].set_axis(dates), frame.index[rows]


def by_date(frame: pd.DataFrame, is_data: bool = False) -> pd.DataFrame:
    """Return ``frame`` indexed by its dates, if it has any. See `dated_rows`."""
    return dated_rows(frame, is_data)[0]
