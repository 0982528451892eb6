"""The conditional mean: ``arch``'s mean models, on returns whose missing ends are set aside."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import ARX, HARX, LS, ConstantMean, ZeroMean
from scipy import signal

from qarch_econ._common.arguments import one_of, real_number, whole_number
from qarch_econ._common.dates import index_dates
from qarch_econ._common.returns import as_floats, as_series, check_finite, is_dated, observed_span
from qarch_econ._estimation.sample import Sample, least_squares_sample
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DataError, DivergenceError, ParameterError

_KINDS = ("constant", "zero", "ar", "arx", "har", "harx", "ls")


def as_regressors(x: Any, index: pd.Index, *, labelled: bool) -> pd.DataFrame:
    """Return a float copy of ``x`` with a row for each label of ``index``."""
    if isinstance(x, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(x)
    else:
        array = np.asarray(x)
        if array.ndim not in (1, 2):
            raise DataError(f"x must have one or two dimensions; its shape is {array.shape}.")
        frame, labelled = pd.DataFrame(array).add_prefix("x"), False
    if len(frame) != len(index) or frame.shape[1] == 0:
        raise DataError(f"x must have {len(index)} rows and a column; its shape is {frame.shape}.")
    if labelled and not frame.index.equals(index):
        raise DataError("x and y have different indexes. Align them, with x.reindex(y.index).")
    columns = [as_floats(column, f"x[{name!r}]") for name, column in frame.items()]
    return pd.DataFrame(np.column_stack(columns), index, [str(name) for name in frame.columns])


class Mean:
    """The returns, their regressors, and how the mean depends on them.

    Positions count from the first row that the user gave, missing or not.
    """

    def __init__(self, y: Any, x: Any, kind: Any, lags: Any, hold_back: Any) -> None:
        self.kind = one_of("mean", kind, _KINDS)
        has_lags = lags is not None and not (np.ndim(lags) == 0 and lags == 0)
        self.lags = copy.deepcopy(lags) if has_lags else None
        self.hold_back = None if hold_back is None else whole_number("hold_back", hold_back, 0)
        if has_lags and "ar" not in self.kind:
            raise ParameterError(f"lags has no effect with mean={kind!r}. Use mean='AR' or 'HAR'.")
        if x is not None:
            self._check_takes_regressors()
            if y is None:
                raise ParameterError("x has no effect without y. To simulate, pass x to simulate.")

        self.is_pandas = isinstance(y, pd.Series | pd.DataFrame)
        self.y = pd.Series([], dtype=float) if y is None else as_series(y)
        self.span = slice(0, 0) if y is None else observed_span(self.y)
        self.x = None if x is None else as_regressors(x, self.y.index, labelled=self.is_pandas)
        if self.x is not None:
            for name, column in self.x.iloc[self.span].items():
                check_finite(column, f"x[{name!r}]")
        self._model = self._arch_model(has_data=y is not None)
        self.name: str = self._model.name
        self.names: list[str] = self._model.parameter_names()

    def _check_takes_regressors(self) -> None:
        if self.kind not in ("arx", "harx", "ls"):
            raise ParameterError(
                f"x has no effect with mean={self.kind!r}. Use mean='LS', 'ARX' or 'HARX'."
            )

    def _arch_model(self, *, has_data: bool) -> HARX:
        observed = self.y.iloc[self.span] if self.is_pandas else self.y.to_numpy()[self.span]
        y = observed if has_data else None
        x = None if self.x is None else self.x.iloc[self.span]
        if self.kind in ("constant", "zero"):
            return (ConstantMean if self.kind == "constant" else ZeroMean)(y, self.hold_back)
        if self.kind == "ls":
            return LS(y, x, hold_back=self.hold_back)
        try:
            return (ARX if self.kind[0] == "a" else HARX)(y, x, self.lags, hold_back=self.hold_back)
        except (TypeError, ValueError) as error:
            raise ParameterError(str(error)) from None

    @property
    def has_constant(self) -> bool:
        """Whether the mean has an intercept."""
        return self.kind != "zero"

    def fit_span(self, first_obs: Any, last_obs: Any) -> tuple[int, int]:
        """Return the first position of the likelihood, and the one after its last."""
        if self.y.empty:
            raise DataError("This model has no data. Pass the returns as QARCH(y).")
        index = self.y.index
        first = max(arch_private.position("first_obs", first_obs, index, 0), self.span.start)
        stop = min(arch_private.position("last_obs", last_obs, index, len(index)), self.span.stop)
        first += arch_private.hold_back(self._model)
        if stop <= first:
            raise DataError(
                "No observations are left between first_obs and last_obs after lags and hold_back."
            )
        return first, stop

    def _regressors(self, first: int, stop: int) -> np.ndarray:
        return self._model.regressors[first - self.span.start : stop - self.span.start]

    def sample(self, first: int, stop: int, backcast: float | None) -> Sample:
        """Return the observations of a fit."""
        y = self.y.to_numpy()[first:stop]
        return least_squares_sample(y, self._regressors(first, stop), backcast)

    def residuals(self, params: np.ndarray, first: int, stop: int) -> np.ndarray:
        """Return the returns less their conditional means."""
        fitted = np.einsum("ij,j->i", self._regressors(first, stop), params)
        return np.subtract(self.y.to_numpy()[first:stop], fitted, out=fitted)

    def autoregression(self, params: np.ndarray) -> np.ndarray:
        """Return the mean's lag polynomial, ``1 - phi_1 L - ...``."""
        return np.concatenate(([1.0], -arch_private.autoregression(self._model, params)))

    def forecast(self, params: np.ndarray, start: int, horizon: int, x: Any) -> np.ndarray:
        """Return the expected returns from each origin from ``start`` on, a row an origin."""
        origins = np.arange(start, self.span.stop)
        means = np.full((len(origins), horizon), params[0] if self.has_constant else 0.0)
        if self.x is not None:
            future = self._future_regressors(x, start, horizon)
            means += np.einsum("r,roh->oh", params[-self.x.shape[1] :], future)
        elif x is not None:
            raise ParameterError("x has no effect: this model has no regressors.")
        y = self.y.to_numpy()
        lags = [(lag, -w) for lag, w in enumerate(self.autoregression(params)) if lag and w]
        for step in range(horizon if lags else 0):
            for lag, weight in lags:
                earlier = means[:, step - lag] if lag <= step else y[origins + 1 + step - lag]
                means[:, step] += weight * earlier
        return means

    def _future_regressors(self, x: Any, start: int, horizon: int) -> np.ndarray:
        if x is None:
            raise ParameterError("This model has regressors: pass their future values as x.")
        # A model with the leading NaN rows too, so that x may have a row for each of the user's.
        rows = slice(self.span.stop)
        whole = LS(self.y.iloc[rows].fillna(0.0), pd.DataFrame(self.x).iloc[rows].fillna(0.0))
        is_by_name = isinstance(x, pd.DataFrame) and set(x) == set(pd.DataFrame(self.x))
        if isinstance(x, Mapping) or (is_by_name and horizon == 1):
            x = {name: self._by_origin(values, horizon) for name, values in x.items()}
        else:
            x = self._by_origin(x, horizon)
        future = arch_private.future_regressors(whole, x, horizon, start)
        # A shifted column cannot know the days after the data. Only those forecasts are then NaN.
        targets = np.add.outer(np.arange(start, self.span.stop), np.arange(1, horizon + 1))
        is_known = np.isfinite(future).all(axis=0)
        is_excused = (targets >= self.span.stop) & ~np.isinf(future).any(axis=0)
        if not is_known.any() or not (is_known | is_excused).all():
            raise DataError("x has NaN or infinite values among those that the forecast needs.")
        return future

    def _by_origin(self, values: Any, horizon: int) -> Any:
        """Give a row to each origin, where a value for each day can mean nothing else."""
        if horizon == 1 and np.ndim(values) == 1:
            values = np.asarray(values)[:, None]
        if np.ndim(values) == 2 and len(values) == len(self.y):
            return np.asarray(values)[: self.span.stop]
        return values

    def simulated_regressors(self, x: Any, length: int) -> pd.DataFrame | None:
        """Check the regressors of a simulation."""
        if x is None:
            if self.x is not None:
                raise ParameterError(f"This model has regressors: pass x with {length} rows.")
            return None
        self._check_takes_regressors()
        frame = as_regressors(x, pd.RangeIndex(length), labelled=False)
        for name, column in frame.items():
            check_finite(column, f"x[{name!r}]")
        if self.x is not None and frame.shape[1] != self.x.shape[1]:
            raise DataError(f"x must have {self.x.shape[1]} columns; it has {frame.shape[1]}.")
        if self.x is not None and set(frame.columns) == set(self.x.columns):
            return frame[self.x.columns]
        return frame

    def simulate(
        self, params: np.ndarray, errors: np.ndarray, x: pd.DataFrame | None, initial_value: Any
    ) -> np.ndarray:
        """Return the returns that ``errors`` drive. As in ``arch``, the first lags are given."""
        y = errors + (params[0] if self.has_constant else 0.0)
        if x is not None:
            y += x.to_numpy() @ params[-x.shape[1] :]
        polynomial = self.autoregression(params)
        order = len(polynomial) - 1
        if order == 0:
            if initial_value is not None:
                raise ParameterError("initial_value has no effect: this mean has no lags.")
            return y
        given = np.atleast_1d(0.0 if initial_value is None else initial_value).tolist()
        if len(given) not in (1, order) or len(y) <= order:
            raise ParameterError(
                f"With {order} lags, initial_value must have 1 or {order} values, and nobs + burn "
                f"must be above {order}."
            )
        y[:order] = [real_number("initial_value", value) for value in given]
        state = signal.lfiltic([1.0], polynomial, y[:order][::-1])
        y[order:] = signal.lfilter([1.0], polynomial, y[order:], zi=state)[0]
        if not np.isfinite(y).all():
            step = np.isfinite(y).argmin() + 1
            raise DivergenceError(
                f"The simulation diverged at step {step:,}: the mean is explosive."
            )
        return y

    def joined(self, y: Any, x: Any) -> tuple[Any, pd.DataFrame | None]:
        """Return the returns and regressors with new rows after the last observation."""
        old = self.y.iloc[: self.span.stop]
        labelled = isinstance(y, pd.Series | pd.DataFrame)
        is_scalar = np.ndim(y) == 0
        new = as_series([y] if is_scalar else y)
        if (x is None) != (self.x is None):
            raise ParameterError("Pass x to append if, and only if, the model has regressors.")
        if is_scalar and np.ndim(x) < 2 and x is not None:
            x = np.reshape(np.asarray(x), (1, -1))
        new_x = None if x is None else as_regressors(x, new.index, labelled=labelled)
        new.index = _continued_index(
            old.index, new.index if labelled and self.is_pandas else len(new)
        )
        returns = pd.concat([old, new]).rename(self.y.name) if len(new) else old
        if self.x is None or new_x is None:
            return returns if self.is_pandas else returns.to_numpy(), None
        if set(new_x.columns) == set(self.x.columns):
            new_x = new_x[self.x.columns]
        elif isinstance(x, pd.DataFrame) or new_x.shape[1] != self.x.shape[1]:
            raise DataError(f"x must have the columns {list(self.x.columns)}.")
        rows = np.vstack((self.x.to_numpy()[: self.span.stop], new_x.to_numpy()))
        regressors = pd.DataFrame(rows, returns.index, self.x.columns)
        return returns if self.is_pandas else returns.to_numpy(), regressors


def _continued_index(old: pd.Index, new: pd.Index | int) -> pd.Index:
    """Return labels for appended rows: their own if they follow on, or the next whole numbers."""
    if isinstance(new, int):
        if old.dtype.kind not in "iu" or is_dated(old):
            raise DataError("The fitted returns have dates: append a Series that has dates too.")
        return pd.RangeIndex(old[-1] + 1, old[-1] + 1 + new)
    if len(new) == 0:
        return new
    if (
        isinstance(old, pd.DatetimeIndex)
        and isinstance(new, pd.DatetimeIndex)
        and old.tz
        and new.tz
    ):
        new = new.tz_convert(old.tz)
    try:
        # Text such as 01/02/2020 does not sort as its dates do.
        dates = index_dates(old.append(new)) if old.dtype == new.dtype else None
        if dates is not None and dates[len(old)] != dates[len(old) - 1]:
            follows = bool(dates[len(old)] > dates[len(old) - 1])
        else:
            follows = bool(new[0] > old[-1]) or (dates is None and not old.is_monotonic_increasing)
    except (TypeError, ValueError):
        raise DataError(
            f"The new index ({new.dtype}) is of another kind than the fitted one ({old.dtype})."
        ) from None
    if not follows:
        raise DataError(
            f"The new returns start at {new[0]}, which is not after the last fitted one, "
            f"{old[-1]}. Append only later rows."
        )
    return new
