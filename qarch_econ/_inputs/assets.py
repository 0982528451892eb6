"""The shapes in which many assets come: a dict, a wide frame, a stacked table, or yfinance's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import frequency, index_dates, on_trading_days
from qarch_econ._common.messages import warn
from qarch_econ._inputs.bars import field_columns
from qarch_econ._inputs.frames import (
    OF_READERS,
    as_pandas,
    by_date,
    check_labels,
    dates_for,
    without_remarks,
)
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.returns import (
    as_series,
    check_dates,
    is_dated,
)
from qarch_econ._inputs.tables.asset_columns import (
    currency_of,
    name_columns,
    names_in,
    stack_column,
    stacked,
)
from qarch_econ._inputs.tables.dating import dates_of, stamps_of, value_columns
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, asset_rank, roles_of
from qarch_econ.exceptions import DataError, DataWarning

Assets = Mapping[Any, Data] | Data


def by_asset(data: Assets) -> dict[Hashable, Any]:
    """Return each asset's bars, closes or returns, as yet unchecked."""
    if (assets := named_assets(data)) or isinstance(data, Mapping):
        return assets
    if isinstance(frame := as_pandas(data), pd.DataFrame):
        frame = by_date(frame, is_data=True)
        if {"high", "low", "close"} <= field_columns(frame).keys():
            raise DataError(
                "These are the bars of one asset, which auto_qarch takes. For a portfolio, pass a "
                "dict of such frames, or one frame with a column 'ticker'."
            )
    frame = wide_frame(frame, "data")
    if not (is_dated(frame.index) or frame.index.dtype.kind in "iu"):
        frame = frame.reset_index(drop=True)
    return by_column(frame)


def named_assets(data: Assets | None) -> dict[Hashable, Any]:
    """Split a dict, a stacked table or yfinance's frame. Any other data give no assets."""
    if isinstance(data, Mapping):
        arrays = [values for values in data.values() if isinstance(values, np.ndarray | list)]
        if len(set(map(len, arrays))) > 1:
            raise DataError("The assets differ in length, and have no dates to match them by.")
        return _perhaps_closes(dict(data))
    frame = as_pandas(data)
    if isinstance(frame, pd.Series) and frame.index.nlevels > 1:
        frame = frame.to_frame("return" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        return {}
    return (_side_by_side(frame) if frame.columns.nlevels == 2 else {}) or _stacked(frame)


def by_column(frame: pd.DataFrame) -> dict[Hashable, Any]:
    """Split a `wide_frame` of closes or returns."""
    assets = _perhaps_closes(dict(frame.items()))
    if isinstance(assets[frame.columns[0]], pd.Series):
        _warn_of_lost_returns(frame)
    return assets


def wide_frame(frame: object, name: str) -> pd.DataFrame:
    """Return ``frame`` as a DataFrame, after the checks that concern all of its columns."""
    if isinstance(frame := as_pandas(frame), pd.Series) or (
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
    check_labels(frame.index)
    check_dates(frame.index, name)
    return frame


def _warn_of_lost_returns(frame: pd.DataFrame) -> None:
    """Warn of returns from ``diff`` on prices with NaN, which loses the return after each gap."""
    is_missing = frame.isna().to_numpy()
    dates = index_dates(frame.index) if is_missing.any() else None
    if dates is None or frequency(dates) != "daily":
        return
    is_weekday, is_monday = dates.day_of_week < 5, dates.day_of_week == 0
    for name, holes in zip(frame, is_missing.T, strict=True):
        gaps = np.diff(np.flatnonzero(~holes[is_weekday])) - 1
        # A market's real holidays are mostly single days, and not every Monday.
        if np.count_nonzero(gaps) >= 10 and (not (gaps == 1).any() or holes[is_monday].all()):
            warn(
                f"{name!r} seems to lack the return after each day on which it was closed, as "
                "diff() and pct_change() lose it in a table with holes. Pass the prices instead.",
                DataWarning,
            )
            return


def _perhaps_closes(assets: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Treat every Series as closes, if those that are plainly prices or returns are all prices."""
    return as_closes(assets) if shared_kind(assets.values()) == "prices" else assets


def as_closes(assets: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Turn each Series into a frame with the one column "close"."""
    return {
        k: data.to_frame("close") if isinstance(data, pd.Series) else data
        for k, data in assets.items()
    }


def _side_by_side(frame: pd.DataFrame) -> dict[Hashable, pd.DataFrame]:
    """Split a frame whose columns are headed by a field and a ticker, as yfinance's are."""
    for level in (0, 1):
        fields = [str(field) for field in frame.columns.unique(1 - level)]
        roles = roles_of(fields)
        if set(roles) & set(PRICE_ROLES[:4]) and 2 * roles.count(Role.UNKNOWN) < len(roles):
            frame = by_date(frame, is_data=True)
            return {
                name: frame.xs(name, axis=1, level=level) for name in frame.columns.unique(level)
            }
    return {}


def _stacked(frame: pd.DataFrame) -> dict[Hashable, pd.DataFrame]:
    """Split a frame that has a row for each asset and date."""
    # A column of returns may be headed by a ticker such as "SYM".
    are_floats = all(dtype.kind == "f" for dtype in frame.dtypes)
    if frame.empty or (are_floats and frame.index.nlevels == 1):
        return {}
    with about("The frame", OF_READERS):
        table = without_remarks(Table.of(frame))
        if (position := stack_column(table, by_heading=True)) is None:
            return {}
        table.cells(position).refuse(names_in(table, position) == "", "names no asset.")
        if (when := dates_of(table)) is None:
            raise DataError(
                "A stacked table needs dates, in its index or in a column such as 'date'."
            )
        names = [i for i in name_columns(table) if i == position or asset_rank(table.heading(i))]
        fields = [
            i for i in value_columns(table) if i not in names and table.kinds[i] is not Kind.TEXT
        ]
        if table.heading(position) == "unique_id":  # In this layout, all but "y" are regressors.
            fields = [i for i in fields if table.heading(i) == "y"] or fields
        assets, headings = {}, [table.name(i) for i in fields]
        stamps_of(table, when)  # All the rows settle how the dates are written.
        for name, rows in stacked(table, position).items():
            part = table.part(rows)
            key = part.column(position).iloc[0] if name == names_in(part, position)[0] else name
            values = part.frame.iloc[:, fields].set_axis(headings, axis=1)
            assets[key] = values.set_axis(dates_for(part, when)).sort_index(kind="stable")
            assets[key].attrs = assets[key].attrs | currency_of(part)
    return assets


def on_own_days(data: Data) -> Labelled:
    """Return one asset's data under sorted dates or row numbers, without its empty rows."""
    is_frame = isinstance(frame := as_pandas(data), pd.DataFrame)
    values = by_date(frame, is_data=True) if is_frame else as_series(frame, "It")
    check_labels(values.index)
    if (dates := index_dates(values.index)) is not None:
        values = values if dates is values.index else values.set_axis(dates)
    elif values.index.dtype.kind not in "iu":
        raise DataError("Its labels are neither dates nor row numbers, so they match no other's.")
    is_empty = values.isna().to_numpy()
    is_empty = is_empty.all(axis=1) if values.ndim == 2 else is_empty
    values = values[~is_empty] if is_empty.any() else values
    if dates is None or values.index.hasnans:
        return values
    if not values.index.is_unique:  # As in a file, a row may be repeated exactly.
        rows = pd.DataFrame(values).reset_index(allow_duplicates=True)
        values = values[~rows.duplicated().to_numpy()]
    values = values if values.index.is_monotonic_increasing else values.sort_index(kind="stable")
    local = on_trading_days(values.index)
    return values if local is values.index else values.set_axis(local)
