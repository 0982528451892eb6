"""The inputs of a study of one series or many, each on the days that it traded."""

from collections.abc import Container, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Data
from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import collected, warn
from qarch_econ._inputs.events import by_series
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.returns import as_series, check_dates, check_variation, observed_span
from qarch_econ._inputs.supplied import supplied
from qarch_econ.exceptions import DataError, DataWarning, QARCHError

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
        if argument in quiet or not (absent := [name for name in names if name not in parts]):
            continue
        if not parts:
            raise DataError(f"{option(argument)} has none of the assets, such as {names[0]!r}.")
        if argument != "trading_days":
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
