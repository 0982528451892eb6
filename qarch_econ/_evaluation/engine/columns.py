"""The series of a wide frame."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.returns import as_returns, check_dates
from qarch_econ.exceptions import DataError, QARCHError


def wide_frame(frame: Any, name: str) -> pd.DataFrame:
    """Return ``frame`` as a DataFrame, after the checks that concern all of its columns."""
    if isinstance(frame, Mapping | pd.Series) or (
        isinstance(frame, np.ndarray) and frame.ndim == 2
    ):
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"{name} must be a DataFrame with a column a series; got {type(frame).__name__}."
        )
    if frame.shape[1] == 0:
        raise DataError(f"{name} has no columns.")
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{name} has more than one column named {repeated!r}. Rename them.")
    check_dates(frame.index, name)
    return frame


def checked_columns(frame: pd.DataFrame) -> dict[Hashable, pd.Series | QARCHError]:
    """Return each column's returns, or the error that says why it has none."""
    columns: dict[Hashable, pd.Series | QARCHError] = {}
    for column, values in frame.items():
        try:
            # One name for all, since autoregressive parameters are named after the series.
            columns[column] = as_returns(values, f"Column {column!r}").rename("y")
        except QARCHError as error:
            columns[column] = error
    return columns
