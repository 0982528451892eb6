"""Frames as users have them: from pandas or polars, with their dates in the index or in columns."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import index_dates
from qarch_econ._inputs.tables.date_columns import (
    check_undated,
    date_columns,
    numeric_format,
    value_columns,
)
from qarch_econ._inputs.tables.dating import dates_of, read_index
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError

OF_READERS = "Such options are those of read_bars, read_returns and read_panel, which take a frame."


def as_pandas(data: Any) -> Any:
    """Return a polars frame as one of pandas, and anything else as it is."""
    if type(data).__module__.partition(".")[0] != "polars" or not hasattr(data, "lazy"):
        return data
    columns = {}
    for column in data.lazy().collect():  # Its own to_pandas needs pyarrow.
        own, zone = pd.Series(column.to_numpy()), getattr(column.dtype, "time_zone", None)
        columns[column.name] = own.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else own
    return pd.DataFrame(columns)


def check_labels(index: pd.Index) -> None:
    """Refuse labels that are written dates, but have no one reading."""
    if index.nlevels == 1 and index.dtype.kind == "O" and index_dates(index) is None:
        by_date(index.to_frame(index=False, name="label"))


def by_date(frame: pd.DataFrame, is_data: bool = False) -> pd.DataFrame:
    """Return ``frame`` indexed by its dates, unless it has none or needs none.

    Only in a frame that ``is_data``, and not regressors, may a year or a count of days date a row.
    """
    if index_dates(frame.index) is not None:
        return frame
    roles = [role_of(str(name)) for name in (frame.index.name, *frame.columns.get_level_values(0))]
    is_named = [role in (Role.DATE, Role.TIME) for role in roles]
    if frame.empty or not (any(is_named) or any(dtype.kind != "f" for dtype in frame.dtypes)):
        return frame
    has_index = is_data and is_named[0]
    with about("The frame", OF_READERS):
        table = Table.of(frame, index=has_index)
        if (position := dates_of(table)) is None:
            if is_data:
                check_undated(table)
            return frame
        is_number = table.kinds[position] is Kind.NUMBER
        if is_number and not is_data and numeric_format(table, position, False) != "written":
            return frame
        others = value_columns(table)
        if date_columns(table)[1:] and {dates_of(table, i) for i in others} - {position}:
            raise DataError("Its series each have their own dates. Read it with read_panel.")
        kept = table.frame.notna().any(axis=1).to_numpy()
        if table.column(position).dtype.kind == "M" and len(others) == len(table.kinds) - len(
            date_columns(table)
        ):
            dates = pd.DatetimeIndex(table.column(position)[kept])
        else:
            dates = read_index(table, position, kept)
    others = [
        i - has_index
        for i in others
        if i >= has_index and (table.heading(i) or table.kinds[i] is not Kind.MISSING)
    ]
    return frame.iloc[np.flatnonzero(kept), others].set_axis(dates.rename(table.heading(position)))
