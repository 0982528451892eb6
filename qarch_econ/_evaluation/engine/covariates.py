"""A backtest's regressors, and what is known of their future at each origin."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import comparable
from qarch_econ._common.returns import as_frame, check_finite, is_dated, label
from qarch_econ._common.warn import warn
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# The arguments that hold regressors, and the part of a model that each enters.
EQUATIONS = {"x": "mean", "x_variance": "variance"}
_CURE = (
    "It needs a value on the date of every return. Fill it, or drop those returns; a shift leaves "
    "its first row empty."
)


@dataclass(frozen=True)
class Covariates:
    """Regressors on the days ``index``. A row is known at the close before its own day.

    ``values`` goes on past those days, as far as rows were given. Only `ahead` reads that part.
    """

    values: np.ndarray
    index: pd.Index
    columns: tuple[str, ...]
    is_known_ahead: np.ndarray

    def __getitem__(self, days: slice) -> "Covariates":
        first = days.indices(len(self.index))[0]
        return replace(self, values=self.values[first:], index=self.index[days])

    def frame(self) -> pd.DataFrame:
        """Return a copy of the rows of these days."""
        return pd.DataFrame(self.values[: len(self.index)], self.index, self.columns, copy=True)

    def ahead(self, column: int, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Return a column as it is known at each origin, origins by steps.

        Past the last row that was given, that row stands in; `reach` says where this begins.
        """
        steps = 1 + np.arange(horizon) * self.is_known_ahead[column]
        return self.values[np.minimum(origins[:, None] + steps, len(self.values) - 1), column]

    def reach(self, column: int, origins: np.ndarray) -> np.ndarray:
        """Return how many steps from each origin the given rows can serve."""
        left = len(self.values) - 1 - origins
        return left if self.is_known_ahead[column] else np.where(left > 0, np.inf, 0)

    def find(self, heading: Any, values: np.ndarray) -> int | None:
        """Return the column that has these values, the one of this name before any other."""
        order = sorted(range(len(self.columns)), key=lambda i: self.columns[i] != heading)
        own = self.values[: len(self.index)]
        return next((i for i in order if np.array_equal(own[:, i], values)), None)


@dataclass(frozen=True)
class Regression:
    """The arguments ``x`` and ``x_variance`` that were given, not yet matched to any returns."""

    frames: dict[str, pd.DataFrame]
    known_ahead: tuple[str, ...]

    @classmethod
    def checked(cls, x: Any, x_variance: Any, known_ahead: Any) -> "Regression":
        """Check what does not depend on the returns."""
        given = zip(EQUATIONS, (x, x_variance), strict=True)
        frames = {name: as_frame(value, name) for name, value in given if value is not None}
        for name, frame in frames.items():
            if frame.empty or not frame.columns.is_unique:
                raise DataError(f"{name} must have rows, and columns with distinct names.")
        several = isinstance(known_ahead, Iterable) and not isinstance(known_ahead, str)
        names = () if known_ahead is None else known_ahead if several else [known_ahead]
        known = tuple(map(str, names))
        columns = [column for frame in frames.values() for column in frame]
        if absent := [name for name in known if name not in columns]:
            raise ParameterError(
                f"known_ahead must name columns of x or x_variance, {columns}; got {absent[0]!r}."
            )
        return cls(frames, known)

    def on(self, given: pd.Index, days: pd.Index) -> dict[str, Covariates]:
        """Return the regressors of the ``days`` that have returns, among the labels ``given``."""
        found = {}
        for name, frame in self.frames.items():
            rows = _rows(name, frame.index, given)[given.get_indexer(days)]
            values = np.where(rows[:, None] < 0, np.nan, frame.to_numpy()[rows])
            for heading, column in zip(frame, values.T, strict=True):
                check_finite(pd.Series(column, days), f"{name}[{heading!r}]", _CURE)
                if heading not in self.known_ahead:
                    _warn_of_rows_between(f"{name}[{heading!r}]", frame[heading], rows)
            later = frame.to_numpy()[rows[-1] + 1 :]
            usable = np.isfinite(later).all(axis=1).cumprod() * (np.diff(rows) > 0).all()
            found[name] = Covariates(
                np.vstack([values, later[: usable.sum()]]),
                days,
                tuple(frame),
                frame.columns.isin(self.known_ahead),
            )
        return found


def own_regressors(model: Any, name: str) -> pd.DataFrame | None:
    """Return a model's ``x`` or ``x_variance`` with its names, which arch drops in a fit."""
    if (own := getattr(model, name, None)) is None or isinstance(own, pd.DataFrame):
        return own
    frame = pd.DataFrame(own)
    return frame.set_axis(model.parameter_names()[-frame.shape[1] :], axis=1)


def _warn_of_rows_between(name: str, column: pd.Series, rows: np.ndarray) -> None:
    """Warn if a column changes on dates between two returns, and so after the first one's close."""
    values, steps = column.to_numpy(), np.flatnonzero(np.diff(rows) > 1)
    known, used = values[rows[steps] + 1], values[rows[steps + 1]]
    if len(late := steps[np.isfinite(known) & (known != used)]):
        warn(
            f"{name} changes on dates that have no return, before {len(late):,} of the returns, "
            f"first that of {label(column.index[rows[late[0] + 1]])}. If it was shifted on its own "
            "dates, those forecasts look ahead: put it on the returns' dates, and then shift it. "
            "If its future is known, name it in known_ahead.",
            DataWarning,
        )


def _rows(name: str, own: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return the row for each label that is wanted, or -1: by label if both have labels."""
    unlabelled = own.equals(pd.RangeIndex(len(own))) and not wanted.isin(own).all()
    if own.equals(wanted) or unlabelled or (isinstance(wanted, pd.RangeIndex) and is_dated(own)):
        if len(own) != len(wanted):
            raise DataError(
                f"{name} has {len(own)} rows and y has {len(wanted)}. Give one for each return, "
                "or give both with dates."
            )
        return np.arange(len(own))
    own, wanted = comparable(own, wanted)
    if not own.is_unique:
        raise DataError(f"{name} has repeated labels in its index. Keep one row a day.")
    return own.get_indexer(wanted)
