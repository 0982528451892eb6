"""Frames as users have them: from pandas or polars, with their dates in the index or a column."""

from typing import Any

import pandas as pd

from qarch_econ._common.dates import index_dates
from qarch_econ._inputs.returns import is_dated
from qarch_econ._inputs.vocabulary import Role, role_of


def as_pandas(data: Any) -> Any:
    """Return a polars frame as one of pandas, and anything else as it is."""
    if type(data).__module__.partition(".")[0] != "polars" or not hasattr(data, "lazy"):
        return data
    return data.lazy().collect().to_pandas()


def by_date(frame: pd.DataFrame) -> pd.DataFrame:
    """Return ``frame`` indexed by its column of dates, unless it has none or needs none."""
    if is_dated(frame.index):
        return frame
    # yfinance heads a column with a field and a ticker.
    roles = [role_of(str(heading)) for heading in frame.columns.get_level_values(0)]
    columns = {
        position: frame.iloc[:, position]
        for position, (role, dtype) in enumerate(zip(roles, frame.dtypes, strict=True))
        if dtype.kind == "M" or (role in (Role.DATE, Role.TIME) and dtype.kind != "f")
    }
    readings = list(columns.values())
    if len(readings) == 2:  # Perhaps a day and a time of day.
        readings.append(readings[0].astype(str) + " " + readings[1].astype(str))
    found = [dates for each in readings if (dates := index_dates(pd.Index(each))) is not None]
    if not found:
        return frame
    others = [position for position in range(len(roles)) if position not in columns]
    return frame.iloc[:, others].set_axis(max(found, key=pd.Index.nunique))
