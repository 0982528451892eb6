"""The values of regressors on the days ahead, as users give them to a forecast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from arch.univariate import LS

from qarch_econ._common.arguments import Data, Future, Labelled
from qarch_econ._common.dates import DAY, index_dates, label, on_one_calendar
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.regressors import Regressors, heading_of, rows_ahead
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DataError, ParameterError


def future_values(
    regressors: Regressors,
    given: Future,
    origins: range,
    horizon: int,
    expected: pd.DatetimeIndex | None,
) -> tuple[np.ndarray, pd.DatetimeIndex | None]:
    """Return values, given as ``arch`` takes them or by date, as regressors by origins by steps.

    If their dates go past the data, return also those of the steps from the last origin. Those
    are the ``expected`` ones, if the user gave trading days.
    """
    if given is None:
        raise ParameterError(
            f"This model has regressors: pass their future values as {regressors.name}. For a "
            "lagged one, forecast_regressor gives them."
        )
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        given = by_date(frame)
    dates, ahead = index_dates(regressors.given.index[: origins.stop]), []

    def by_origin(values: Data) -> np.ndarray:
        """Give a row to each origin, where the values can mean nothing else."""
        rows = index_dates(values.index) if isinstance(values, Labelled) else None
        values = np.asarray(values)
        if rows is not None and dates is not None:
            values, later = _by_date(
                regressors.name, values, rows, dates, origins, horizon, expected
            )
            ahead.append(later)
            return values
        if values.ndim == 0 and len(origins) == 1:
            return np.full((1, horizon), values)
        if values.ndim == 1 and horizon == 1:
            values = values[:, None]
        if values.ndim == 2 and len(values) == len(regressors.given):
            return values[: origins.stop]
        return values

    if isinstance(given, pd.DataFrame):
        if {heading_of(key, regressors.columns) for key in given} == set(regressors.columns):
            given = dict(given.items())
        elif given.shape[1] == 1:
            given = given.iloc[:, 0]
    if isinstance(given, Mapping):
        given = {
            heading_of(key, regressors.columns): by_origin(values) for key, values in given.items()
        }
    else:
        given = by_origin(given)
    # A model with the leading NaN rows too, so that the values may have a row for each return.
    known = regressors.given.iloc[: origins.stop].fillna(0.0)
    whole = LS(pd.Series(0.0, known.index), known)
    future = arch_private.future_regressors(whole, given, horizon, origins.start)
    # A shifted column cannot know the days after the data. Only those forecasts are then NaN.
    targets = np.add.outer(origins, np.arange(1, horizon + 1))
    is_known = np.isfinite(future).all(axis=0)
    is_excused = (targets >= origins.stop) & ~np.isinf(future).any(axis=0)
    if not is_known.any() or not (is_known | is_excused).all():
        raise DataError(
            f"{regressors.name} has NaN or infinite values among those that the forecast needs."
        )
    if len({tuple(later) for later in ahead if len(later)}) > 1:
        raise DataError(
            f"The columns of {regressors.name} have different dates for the steps ahead."
        )
    return future, next((later for later in ahead if len(later)), None)


def listed_dates(
    future: Mapping[str, Future], dates: pd.DatetimeIndex, until: pd.Timestamp
) -> pd.DatetimeIndex | None:
    """Return the dates that a regressor has after the returns', to just past a day; or None."""
    for name, given in future.items():
        given = next(iter(given.values()), None) if isinstance(given, Mapping) else given
        given = by_date(frame) if isinstance(frame := as_pandas(given), pd.DataFrame) else given
        if isinstance(given, Labelled) and (rows := index_dates(given.index)) is not None:
            rows, known = on_one_calendar(rows, dates)
            rows = rows[rows < until.tz_localize(None) + 2 * DAY].unique()
            if len(later := rows[rows_ahead(name, rows, known, len(rows))]):
                return later
    return None


def _by_date(
    name: str,
    values: np.ndarray,
    rows: pd.DatetimeIndex,
    dates: pd.DatetimeIndex,
    origins: range,
    horizon: int,
    expected: pd.DatetimeIndex | None,
) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Return one regressor's values at the dated ``rows`` by origins and steps, and later dates."""
    row_dates, dates = on_one_calendar(rows, dates)
    if not row_dates.is_unique:
        raise DataError(f"{name} has repeated dates. Keep one row a day.")
    # As in arch, a table of steps is dated by origin; so is one step that stays within the data.
    if values.ndim == 2 or (horizon == 1 and not (row_dates > dates[-1]).any()):
        found = row_dates.get_indexer(dates[origins.start :])
        if (found < 0).any():
            day = label(dates[origins.start + (found < 0).argmax()])
            raise DataError(f"{name} has no row for the forecast from {day}. Check its dates.")
        return values[found].reshape(len(found), -1), rows[:0]
    later = _rows_on(name, rows, expected) if len(origins) == 1 else None
    later = rows_ahead(name, row_dates, dates, horizon) if later is None else later
    if len(later) < horizon and len(origins) == 1:
        raise DataError(
            f"{name} has {len(later)} rows after {label(dates[-1])}, and the horizon is {horizon}. "
            "Its rows are matched by date: give one for each step ahead."
        )
    found = np.concatenate([row_dates.get_indexer(dates), later, np.full(horizon, -1)])
    targets = np.add.outer(origins, np.arange(1, horizon + 1))
    return np.append(values.astype(float), np.nan)[found[targets]], rows[later]


def _rows_on(
    name: str, rows: pd.DatetimeIndex, expected: pd.DatetimeIndex | None
) -> np.ndarray | None:
    """Return the rows of the next trading days, if those were given."""
    if expected is None:
        return None
    row_dates, wanted = on_one_calendar(rows, expected)
    if (found := row_dates.get_indexer(wanted)).min() >= 0:
        return found
    raise DataError(
        f"{name} has no row for {label(wanted[found.argmin()])}, which is a trading day within the "
        "horizon. Its rows are matched by date."
    )
