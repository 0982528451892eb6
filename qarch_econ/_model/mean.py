"""The conditional mean: ``arch``'s mean models."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from arch.univariate import ARX, HARX, LS, ConstantMean, ZeroMean
from numpy.typing import ArrayLike
from scipy import signal

from qarch_econ._common.arguments import one_of, real_number, whole_number
from qarch_econ._common.option_names import option
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DivergenceError, ParameterError

_PLAIN = ("constant", "zero")
_KINDS = (*_PLAIN, "ar", "arx", "har", "harx", "ls")


@dataclass(frozen=True)
class Mean:
    """How the mean depends on past returns and on regressors."""

    kind: str
    lags: int | list
    hold_back: int | None
    # As in arch: its own name, its parameters', and the observations that it sets aside.
    name: str = ""
    names: tuple[str, ...] = ()
    lost: int = 0

    @classmethod
    def of(cls, inputs: Inputs, kind: str, lags: ArrayLike | None, hold_back: int | None) -> "Mean":
        """Check a user's arguments. Parameters are named after the ``inputs``."""
        own_lags = 0 if lags is None else np.asarray(lags, dtype=object).tolist()
        hold_back = None if hold_back is None else whole_number("hold_back", hold_back, 0)
        mean = cls(one_of("mean", kind, _KINDS), own_lags, hold_back)
        if own_lags != 0 and "ar" not in mean.kind:
            raise ParameterError(
                f"lags has no effect with {option('mean')}={kind!r}. Use {option('mean')}='AR' or "
                "'HAR'."
            )
        if inputs.x is not None:
            mean.check_takes_regressors()
        model = mean._arch_model(inputs)
        names, lost = tuple(model.parameter_names()), arch_private.hold_back(model)
        return replace(mean, name=model.name, names=names, lost=lost)

    def check_takes_regressors(self) -> None:
        """Raise if this kind of mean would ignore ``x``."""
        if self.kind not in ("arx", "harx", "ls"):
            raise ParameterError(
                f"{option('x')} has no effect with {option('mean')}={self.kind!r}. Use "
                f"{option('mean')}='LS', 'ARX' or 'HARX'."
            )

    def _arch_model(self, inputs: Inputs) -> HARX:
        if self.kind in _PLAIN:
            return _plain_model(self.kind, self.hold_back)
        y = inputs.returns.iloc[inputs.observed] if len(inputs) else None
        y = y if inputs.is_pandas or y is None else y.to_numpy()
        x = None if inputs.x is None else inputs.x.given.iloc[inputs.observed]
        if self.kind == "ls":
            return LS(y, x, hold_back=self.hold_back)
        try:
            model = ARX if self.kind[0] == "a" else HARX
            return model(y, x, None if self.lags == 0 else self.lags, hold_back=self.hold_back)
        except (TypeError, ValueError) as error:
            raise ParameterError(str(error)) from None

    @cached_property
    def _without_data(self) -> HARX:
        return self._arch_model(Inputs())

    @property
    def has_constant(self) -> bool:
        """Whether the mean has an intercept."""
        return self.kind != "zero"

    def design(self, inputs: Inputs) -> np.ndarray:
        """Return a column for each parameter, and a row for each observed return."""
        if self.kind not in _PLAIN:
            return self._arch_model(inputs).regressors
        count = inputs.observed.stop - inputs.observed.start
        return np.broadcast_to(1.0, (count, int(self.has_constant)))

    def autoregression(self, params: np.ndarray) -> np.ndarray:
        """Return the mean's lag polynomial, ``1 - phi_1 L - ...``."""
        return np.concatenate(([1.0], -arch_private.autoregression(self._without_data, params)))

    def forecast(
        self, params: np.ndarray, y: np.ndarray, start: int, horizon: int, x: np.ndarray | None
    ) -> np.ndarray:
        """Return the expected returns from each of ``y`` from ``start`` on, a row an origin."""
        origins = np.arange(start, len(y))
        means = np.full((len(origins), horizon), params[0] if self.has_constant else 0.0)
        if x is not None:
            means += np.einsum("r,roh->oh", params[-len(x) :], x)
        lags = [(lag, -w) for lag, w in enumerate(self.autoregression(params)) if lag and w]
        for step in range(horizon if lags else 0):
            for lag, weight in lags:
                earlier = means[:, step - lag] if lag <= step else y[origins + 1 + step - lag]
                means[:, step] += weight * earlier
        return means

    def simulate(
        self,
        params: np.ndarray,
        errors: np.ndarray,
        x: pd.DataFrame | None,
        initial_value: ArrayLike | None,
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


@lru_cache(maxsize=16)
def _plain_model(kind: str, hold_back: int | None) -> HARX:
    """Return a shared model without data: making one would take a tenth of a short fit."""
    return (ConstantMean if kind == "constant" else ZeroMean)(None, hold_back)
