"""The inputs of many series or of a portfolio's assets, each on the days that it traded."""

from collections.abc import Container, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import frequency, index_dates, label, on_trading_days
from qarch_econ._common.messages import collected, option, warn
from qarch_econ._inputs.bars import field_columns
from qarch_econ._inputs.events import by_series
from qarch_econ._inputs.frames import (
    OF_READERS,
    as_pandas,
    by_date,
    check_labels,
    dates_for,
    without_remarks,
)
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.returns import (
    as_series,
    check_dates,
    check_variation,
    is_dated,
    observed_span,
)
from qarch_econ._inputs.supplied import supplied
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
from qarch_econ.exceptions import DataError, DataWarning, QARCHError

Assets = Mapping[Any, Data] | Data


def by_asset(data: Assets) -> dict[Hashable, Any]:
    """Return each asset's bars, closes or returns, as yet unchecked."""
    if isinstance(data, Mapping):
        arrays = [values for values in data.values() if isinstance(values, np.ndarray | list)]
        if len(set(map(len, arrays))) > 1:
            raise DataError("The assets differ in length, and have no dates to match them by.")
        return _perhaps_closes(dict(data))
    frame = as_pandas(data)
    if isinstance(frame, pd.Series) and frame.index.nlevels > 1:
        frame = frame.to_frame("return" if frame.name is None else frame.name)
    if isinstance(frame, pd.DataFrame):
        if frame.columns.nlevels == 2 and (assets := _side_by_side(frame)):
            return assets
        if assets := _stacked(frame):
            return assets
        frame = by_date(frame, is_data=True)
        if {"high", "low", "close"} <= field_columns(frame).keys():
            raise DataError(
                "These are the bars of one asset, which auto_qarch takes. For a portfolio, pass a "
                "dict of such frames, or one frame with a column 'ticker'."
            )
    frame = wide_frame(frame, "data")
    check_labels(frame.index)
    if not (is_dated(frame.index) or frame.index.dtype.kind in "iu"):
        frame = frame.reset_index(drop=True)
    assets = _perhaps_closes(dict(frame.items()))
    if isinstance(assets[frame.columns[0]], pd.Series):
        _warn_of_lost_returns(frame)
    return assets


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
    """Return one asset's data under dates or row numbers, without its empty rows."""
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
    if dates is None or not values.index.is_monotonic_increasing:
        return values
    local = on_trading_days(values.index)
    return values if local is values.index else values.set_axis(local)


# More rows than this without a return are no run of holidays.
_LONGEST_HOLIDAY = 20


def one_series(y: Data, given: Mapping[str, Any]) -> Inputs:
    """Return the checked inputs of the days from the first return to the last."""
    returns = as_series(y)
    days = observed_span(returns)
    check_variation(returns.iloc[days])
    return Inputs.aligned(returns, given, days).usable("The models see only closes.")


def wide_frame(frame: object, name: str) -> pd.DataFrame:
    """Return ``frame`` as a DataFrame, after the checks that concern all of its columns."""
    if isinstance(frame := as_pandas(frame), Mapping | pd.Series) or (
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


def options_by_series(
    names: list[Hashable], given: Mapping[str, Any], quiet: Container[str] = ()
) -> dict[Hashable, dict[str, Any]]:
    """Return each series' part of the other inputs. Warn of any that lack one, unless ``quiet``."""
    options: dict[Hashable, dict[str, Any]] = {name: {} for name in names}
    for argument, value in given.items():
        if value is None:
            continue
        kind = KINDS.get(argument)
        parts = kind.by_series(value, names) if kind else by_series(value, names, argument)
        for name, part in parts.items():
            options[name][argument] = part
        if not parts and (kind is None or argument not in quiet):
            raise DataError(f"{option(argument)} has none of the assets, such as {names[0]!r}.")
        absent = [name for name in names if name not in parts]
        if absent and argument not in quiet and argument != "trading_days":
            warn(
                f"{option(argument)} has nothing for {len(absent):,} of the assets, first "
                f"{absent[0]!r}. They do without.",
                DataWarning,
            )
    return options


def each_series(
    frame: pd.DataFrame, given: Mapping[str, Any], pending: Mapping[str, Any]
) -> dict[Hashable, Inputs | QARCHError]:
    """Return each column's inputs, or the error that says why it cannot be used.

    ``pending`` is that of `Supplied`: empty if the frame is one series that has been judged.
    """
    given, beside = dict(given), shared_kind(column for _, column in frame.items())
    if has_measure := "measure" in given:
        given["measure"] = _measure_frame(given["measure"], frame)
    options = options_by_series(list(frame), given, quiet=("measure",))
    columns: dict[Hashable, Inputs | QARCHError] = {}
    for column, values in frame.items():
        name = f"Column {column!r}"
        try:
            returns = as_series(values, name)
            if pending and (judged := supplied(returns, beside=beside, **pending)).bars is not None:
                priced = np.flatnonzero(returns.notna())
                returns.iloc[priced] = np.append(np.nan, judged.y)
            traded = _trading_days(returns, name)
            observed_span(returns[traded], name)
            check_variation(returns[traded], name)
            # One name for all, since autoregressive parameters are named after the series.
            inputs = Inputs.aligned(returns.rename("y"), options[column], traded)
            with collected():  # Each fit gives its own, in the row of its series.
                columns[column] = inputs = inputs.usable("")
            if has_measure and inputs.measure is None:
                warn(f"{name} has no measure to use, so its models see only closes.", DataWarning)
        except QARCHError as error:
            columns[column] = error
    return columns


def _measure_frame(measures: Data, frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(measures, DataError):
        raise measures
    if isinstance(measures, np.ndarray) and measures.shape == frame.shape:
        return pd.DataFrame(measures, frame.index, frame.columns)
    if isinstance(measures, pd.Series) and frame.shape[1] == 1:
        return measures.to_frame().set_axis(frame.columns, axis=1)
    measures = wide_frame(measures, "measure")
    if absent := [column for column in frame if column not in measures]:
        raise DataError(
            f"measure must be a frame with a column for each series, but lacks {absent[0]!r}"
            f"{f' and {len(absent) - 1} more' if absent[1:] else ''}. A series without a measure "
            "takes a column of NaN."
        )
    return measures


def _trading_days(values: pd.Series, name: str) -> np.ndarray:
    traded = values.notna().to_numpy()
    rows = np.flatnonzero(traded)
    if (gaps := np.diff(rows) - 1).max(initial=0) > _LONGEST_HOLIDAY:
        warn(
            f"{name} has no return on the {gaps.max()} rows after "
            f"{label(values.index[rows[gaps.argmax()]])}. They are passed over, like holidays.",
            DataWarning,
        )
    return traded if len(rows) else ~traded
