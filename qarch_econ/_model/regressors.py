"""Regressors of the mean or of the variance: row ``t`` goes with return ``t``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import LS

from qarch_econ._common.returns import as_frame, check_finite
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DataError, ParameterError

_CURE = "Fill it, or drop those rows from the returns too; a shift leaves its first row empty."


def _on_index(name: str, x: Any, index: pd.Index, *, labelled: bool) -> pd.DataFrame:
    """Return a float copy of ``x`` with a row for each label of ``index``."""
    frame = as_frame(x, name)
    if len(frame) != len(index):
        raise DataError(f"{name} must have {len(index)} rows; its shape is {frame.shape}.")
    if labelled and isinstance(x, pd.Series | pd.DataFrame) and not frame.index.equals(index):
        raise DataError(
            f"{name} and y have different indexes. Align them, with {name}.reindex(y.index)."
        )
    return frame.set_axis(index)


@dataclass(frozen=True)
class Regressors:
    """The columns of the argument ``name``, which are finite up to the position ``stop``."""

    name: str
    frame: pd.DataFrame
    stop: int

    @classmethod
    def checked(
        cls, name: str, x: Any, index: pd.Index, span: slice, *, labelled: bool
    ) -> "Regressors":
        """Check ``x`` against returns that have this ``index`` and are observed over ``span``."""
        frame = _on_index(name, x, index, labelled=labelled)
        for heading, column in frame.iloc[span].items():
            check_finite(column, f"{name}[{heading!r}]", _CURE)
        return cls(name, frame, span.stop)

    def future(self, x: Any, start: int, horizon: int) -> np.ndarray:
        """Return future values, given as ``arch`` takes them, as regressors by origins by steps."""
        if x is None:
            raise ParameterError(
                f"This model has regressors: pass their future values as {self.name}."
            )
        origins = self.stop - start
        if isinstance(x, Mapping) or (isinstance(x, pd.DataFrame) and set(x) == set(self.frame)):
            x = {key: self._by_origin(values, origins, horizon) for key, values in x.items()}
        else:
            x = self._by_origin(x, origins, horizon)
        # A model with the leading NaN rows too, so that x may have a row for each of the user's.
        known = self.frame.iloc[: self.stop].fillna(0.0)
        whole = LS(pd.Series(0.0, known.index), known)
        future = arch_private.future_regressors(whole, x, horizon, start)
        # A shifted column cannot know the days after the data. Only those forecasts are then NaN.
        targets = np.add.outer(np.arange(start, self.stop), np.arange(1, horizon + 1))
        is_known = np.isfinite(future).all(axis=0)
        is_excused = (targets >= self.stop) & ~np.isinf(future).any(axis=0)
        if not is_known.any() or not (is_known | is_excused).all():
            raise DataError(
                f"{self.name} has NaN or infinite values among those that the forecast needs."
            )
        return future

    def _by_origin(self, values: Any, origins: int, horizon: int) -> Any:
        """Give a row to each origin, where the values can mean nothing else."""
        if np.ndim(values) == 0 and origins == 1:
            return np.full((1, horizon), values)
        if np.ndim(values) == 1 and horizon == 1:
            values = np.asarray(values)[:, None]
        if np.ndim(values) == 2 and len(values) == len(self.frame):
            return np.asarray(values)[: self.stop]
        return values

    def joined(self, x: Any, y: Any, index: pd.Index) -> pd.DataFrame:
        """Return these rows and then those of ``x``, which go with the new returns ``y``."""
        labelled = isinstance(y, pd.Series | pd.DataFrame)
        if np.ndim(y) == 0 and np.ndim(x) < 2:
            x = np.reshape(np.asarray(x), (1, -1))
        own = y.index if labelled else pd.RangeIndex(len(index) - self.stop)
        new = _on_index(self.name, x, own, labelled=labelled)
        if set(new) == set(self.frame):
            new = new[self.frame.columns]
        elif isinstance(x, pd.DataFrame) or new.shape[1] != self.frame.shape[1]:
            raise DataError(f"{self.name} must have the columns {list(self.frame)}.")
        rows = np.vstack((self.frame.to_numpy()[: self.stop], new.to_numpy()))
        return pd.DataFrame(rows, index, self.frame.columns)


def appended(name: str, own: Regressors | None, x: Any, y: Any, index: pd.Index) -> Any:
    """Return a model's regressors with the new rows ``x``, or None if it has none."""
    if (x is None) != (own is None):
        raise ParameterError(f"Pass {name} to append if, and only if, the model has regressors.")
    return own and own.joined(x, y, index)


def simulated(name: str, own: Regressors | None, x: Any, length: int) -> pd.DataFrame | None:
    """Check the regressors of a simulation, against the model's ``own`` if it has any."""
    if x is None:
        if own is not None:
            raise ParameterError(f"This model has regressors: pass {name} with {length} rows.")
        return None
    frame = Regressors.checked(name, x, pd.RangeIndex(length), slice(length), labelled=False).frame
    if own is None:
        return frame
    if frame.shape[1] != own.frame.shape[1]:
        raise DataError(f"{name} must have {own.frame.shape[1]} columns; it has {frame.shape[1]}.")
    return frame[own.frame.columns] if set(frame) == set(own.frame) else frame
