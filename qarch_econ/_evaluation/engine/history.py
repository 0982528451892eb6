"""What a model may know of a series, and the series of a wide frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.measure import NoMeasureError, aligned_measure, usable_measure
from qarch_econ._common.returns import as_returns, as_series, check_dates, label
from qarch_econ._common.warn import collected, warn
from qarch_econ._evaluation.engine.covariates import Covariates
from qarch_econ.exceptions import DataError, DataWarning, QARCHError

# More rows than this without a return are no run of holidays.
_LONGEST_HOLIDAY = 20


@dataclass(frozen=True)
class History:
    """Returns, with every other input on their index, so that all are cut at an origin alike."""

    returns: pd.Series
    measure: pd.Series | None = None
    regressors: dict[str, Covariates] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, days: slice) -> "History":
        measure = None if self.measure is None else self.measure.iloc[days]
        regressors = {name: columns[days] for name, columns in self.regressors.items()}
        return History(self.returns.iloc[days], measure, regressors)

    def for_fitting(self) -> "History":
        """Return this sample, without its measure if these days have too little of it."""
        if self.measure is not None:
            try:
                with collected():  # The model gives the same warnings.
                    usable_measure(self.measure, self.returns)
            except DataError as error:
                warn(f"The fit saw only closes. {error}", DataWarning)
                return replace(self, measure=None)
        return self


def history_of(y: Any, measure: Any) -> History:
    """Return the checked returns, and the measure on their days."""
    given = as_series(y)
    returns = as_returns(given)
    if measure is None:
        return History(returns)
    # Aligned before the ends are cut, since an array has a value for each row that was given.
    first = int(given.notna().argmax())
    measure = aligned_measure(measure, given.index).iloc[first : first + len(returns)]
    try:
        usable_measure(measure, returns)
    except NoMeasureError as error:
        warn(f"The models see only closes. {error}", DataWarning)
        return History(returns)
    return History(returns, measure)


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


def histories(frame: pd.DataFrame, measures: Any) -> dict[Hashable, History | QARCHError]:
    """Return each column on its own trading days, or the error that says why it cannot be used."""
    if measures is not None:
        measures = _measure_frame(measures, frame)
    columns: dict[Hashable, History | QARCHError] = {}
    for column, values in frame.items():
        name = f"Column {column!r}"
        try:
            traded = _trading_days(as_series(values, name), name)
            # One name for all, since autoregressive parameters are named after the series.
            history = History(as_returns(values[traded], name).rename("y"))
            if measures is not None:
                if measures[column].notna().any():
                    measure = aligned_measure(measures[column], frame.index)[traded]
                    with collected():  # Each fit gives its own, in the row of its series.
                        history = history_of(history.returns, measure)
                if history.measure is None:
                    warn(
                        f"{name} has no measure to use, so its models see only closes.", DataWarning
                    )
            columns[column] = history
        except QARCHError as error:
            columns[column] = error
    return columns


def _measure_frame(measures: Any, frame: pd.DataFrame) -> pd.DataFrame:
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
