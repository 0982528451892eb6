"""The conditional mean: ``arch``'s mean models, on returns whose missing ends are set aside."""

import copy
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import ARX, HARX, LS, ConstantMean, ZeroMean
from scipy import signal

from qarch_econ._common.arguments import one_of, real_number, whole_number
from qarch_econ._common.dates import index_dates
from qarch_econ._common.returns import as_series, is_dated, observed_span
from qarch_econ._estimation.sample import Sample, least_squares_sample
from qarch_econ._model import arch_private
from qarch_econ._model.regressors import Regressors
from qarch_econ.exceptions import DataError, DivergenceError, ParameterError

_PLAIN = ("constant", "zero")
_KINDS = (*_PLAIN, "ar", "arx", "har", "harx", "ls")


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
            self.check_takes_regressors()
            if y is None:
                raise ParameterError("x has no effect without y. To simulate, pass x to simulate.")

        self.is_pandas = isinstance(y, pd.Series | pd.DataFrame)
        self.y = pd.Series([], dtype=float) if y is None else as_series(y)
        self.span = slice(0, 0) if y is None else observed_span(self.y)
        self.regressors = None if x is None else self.checked_regressors("x", x)
        self.x = None if self.regressors is None else self.regressors.frame
        self._model = self._arch_model(has_data=y is not None)
        self.name: str = self._model.name
        self.names: list[str] = self._model.parameter_names()

    def checked_regressors(self, name: str, x: Any) -> Regressors:
        """Return the argument ``name`` as regressors that go with these returns."""
        return Regressors.checked(name, x, self.y.index, self.span, labelled=self.is_pandas)

    def check_takes_regressors(self) -> None:
        """Raise if this kind of mean would ignore ``x``."""
        if self.kind not in ("arx", "harx", "ls"):
            raise ParameterError(
                f"x has no effect with mean={self.kind!r}. Use mean='LS', 'ARX' or 'HARX'."
            )

    def _arch_model(self, *, has_data: bool) -> HARX:
        if self.kind in _PLAIN:
            return _plain_model(self.kind, self.hold_back)
        observed = self.y.iloc[self.span] if self.is_pandas else self.y.to_numpy()[self.span]
        y = observed if has_data else None
        x = None if self.x is None else self.x.iloc[self.span]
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

    def _design(self, first: int, stop: int) -> np.ndarray:
        if self.kind in _PLAIN:
            return np.ones((stop - first, int(self.has_constant)))
        return self._model.regressors[first - self.span.start : stop - self.span.start]

    def sample(self, first: int, stop: int, backcast: float | None, excess: np.ndarray) -> Sample:
        """Return the observations of a fit, less any ``excess`` of outliers."""
        y = self.y.to_numpy()[first:stop]
        y = y - excess if excess.size else y
        return least_squares_sample(y, self._design(first, stop), backcast)._replace(excess=excess)

    def residuals(self, params: np.ndarray, first: int, stop: int) -> np.ndarray:
        """Return the returns less their conditional means."""
        fitted = np.einsum("ij,j->i", self._design(first, stop), params)
        return np.subtract(self.y.to_numpy()[first:stop], fitted, out=fitted)

    def autoregression(self, params: np.ndarray) -> np.ndarray:
        """Return the mean's lag polynomial, ``1 - phi_1 L - ...``."""
        return np.concatenate(([1.0], -arch_private.autoregression(self._model, params)))

    def forecast(self, params: np.ndarray, start: int, horizon: int, x: Any) -> np.ndarray:
        """Return the expected returns from each origin from ``start`` on, a row an origin."""
        origins = np.arange(start, self.span.stop)
        means = np.full((len(origins), horizon), params[0] if self.has_constant else 0.0)
        if self.regressors is not None:
            future = self.regressors.future(x, start, horizon)
            means += np.einsum("r,roh->oh", params[-len(future) :], future)
        elif x is not None:
            raise ParameterError("x has no effect: this model has no regressors.")
        y = self.y.to_numpy()
        lags = [(lag, -w) for lag, w in enumerate(self.autoregression(params)) if lag and w]
        for step in range(horizon if lags else 0):
            for lag, weight in lags:
                earlier = means[:, step - lag] if lag <= step else y[origins + 1 + step - lag]
                means[:, step] += weight * earlier
        return means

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

    def joined(self, y: Any) -> pd.Series:
        """Return the returns with new ones after the last observation."""
        old, new = self.y.iloc[: self.span.stop], as_series([y] if np.ndim(y) == 0 else y)
        is_labelled = isinstance(y, pd.Series | pd.DataFrame) and self.is_pandas
        new.index = _continued_index(old.index, new.index if is_labelled else len(new))
        return pd.concat([old, new]).rename(self.y.name) if len(new) else old


@lru_cache(maxsize=16)
def _plain_model(kind: str, hold_back: int | None) -> HARX:
    """Return a shared model without data: making one would take a tenth of a short fit."""
    return (ConstantMean if kind == "constant" else ZeroMean)(None, hold_back)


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
