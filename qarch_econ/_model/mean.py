"""The conditional mean: ``arch``'s mean models, and a moving average on top of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from arch.univariate import ARX, HARX, LS, ConstantMean, ZeroMean
from numpy.typing import ArrayLike
from scipy import signal

from qarch_econ._common.arguments import one_of, real_number, whole_number
from qarch_econ._common.messages import option
from qarch_econ._estimation.sample import inverted, is_invertible, ma_polynomial
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DivergenceError, ParameterError

_PLAIN = ("constant", "zero")
_KINDS = (*_PLAIN, "ar", "arx", "har", "harx", "ls", "ma", "arma", "armax")
_LONGEST_MA_LAG = 100
# Inverse roots this close count as one factor that both polynomials have.
_COMMON_ROOT = 0.1


@dataclass(frozen=True)
class Mean:
    """How the mean depends on past returns, on regressors and on past residuals.

    Its parameters are those of a regression, and then one for each of ``ma_lags``.
    """

    kind: str
    lags: int | list
    hold_back: int | None
    ma_lags: tuple[int, ...] = ()
    # As in arch: its own name, its parameters', and the observations that it sets aside.
    name: str = ""
    names: tuple[str, ...] = ()
    lost: int = 0

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        kind: str,
        lags: ArrayLike | None,
        hold_back: int | None,
        ma_lags: ArrayLike | None = 0,
    ) -> "Mean":
        """Check a user's arguments. Parameters are named after the ``inputs``."""
        own_lags = 0 if lags is None else np.asarray(lags, dtype=object).tolist()
        hold_back = None if hold_back is None else whole_number("hold_back", hold_back, 0)
        mean = cls(one_of("mean", kind, _KINDS), own_lags, hold_back, _ma_lags(ma_lags))
        if mean.ma_lags and "ma" not in mean.kind:
            raise ParameterError(
                f"{option('ma_lags')} has no effect with {option('mean')}={kind!r}. Use "
                f"{option('mean')}='MA', 'ARMA' or 'ARMAX'."
            )
        if mean.kind == "ma" and (own_lags != 0 or not mean.ma_lags):
            raise ParameterError(
                f"{option('mean')}={kind!r} takes its order from {option('ma_lags')}. For "
                f"autoregressive lags too, use {option('mean')}='ARMA'."
            )
        if own_lags != 0 and "ar" not in mean.kind:
            raise ParameterError(
                f"lags has no effect with {option('mean')}={kind!r}. Use {option('mean')}='AR' or "
                "'HAR'."
            )
        if inputs.x is not None:
            mean.check_takes_regressors()
        model = mean._arch_model(inputs)
        names, lost = tuple(model.parameter_names()), arch_private.hold_back(model)
        mean = replace(mean, name=mean.kind.upper() if "ma" in mean.kind else model.name, lost=lost)
        return replace(mean, names=(*names, *(f"ma[{lag}]" for lag in mean.ma_lags)))

    def with_regressors(self, headings: Iterable[str]) -> "Mean":
        """Return it with a coefficient for each column."""
        count = len(self.names) - len(self.ma_lags)
        return replace(self, names=(*self.names[:count], *headings, *self.names[count:]))

    def check_takes_regressors(self) -> None:
        """Raise if this kind of mean would ignore ``x``."""
        if self.kind not in ("arx", "harx", "ls", "armax"):
            raise ParameterError(
                f"{option('x')} has no effect with {option('mean')}={self.kind!r}. Use "
                f"{option('mean')}='LS', 'ARX', 'HARX' or 'ARMAX'."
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
            model = HARX if self.kind[0] == "h" else ARX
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
        """Return the regression's columns, with a row for each observed return."""
        if self.kind not in _PLAIN:
            return self._arch_model(inputs).regressors
        count = inputs.observed.stop - inputs.observed.start
        return np.broadcast_to(1.0, (count, int(self.has_constant)))

    def autoregression(self, params: np.ndarray) -> np.ndarray:
        """Return the polynomial in past returns, ``1 - phi_1 L - ...``."""
        weights = arch_private.autoregression(self._without_data, self.regression(params))
        return np.concatenate(([1.0], -weights))

    def moving_average(self, params: np.ndarray) -> np.ndarray:
        """Return the polynomial in past residuals, ``1 + ma_1 L + ...``."""
        return ma_polynomial(self.ma_lags, params[len(params) - len(self.ma_lags) :])

    def regression(self, params: np.ndarray) -> np.ndarray:
        """Return the coefficients of `design`."""
        return params[: len(params) - len(self.ma_lags)]

    def has_common_root(self, params: np.ndarray) -> bool:
        """Tell whether the autoregression and the moving average nearly cancel."""
        if not self.ma_lags:
            return False
        roots = (np.roots(self.autoregression(params)), np.roots(self.moving_average(params)))
        return bool((np.abs(np.subtract.outer(*roots)) < _COMMON_ROOT).any())

    def residuals(
        self, params: np.ndarray, surprises: np.ndarray, scales: np.ndarray | None
    ) -> np.ndarray:
        """Return the residuals, given the regression's errors. Both are over any ``scales``."""
        if not self.ma_lags:
            return surprises
        if not is_invertible(polynomial := self.moving_average(params)):
            raise ParameterError(
                f"The moving average is not invertible at {polynomial[list(self.ma_lags)]}, so the "
                "residuals would depend on their start for ever. The roots of 1 + ma[1] z + ... "
                "must lie outside the unit circle."
            )
        return inverted(polynomial, surprises, None if scales is None else scales[: len(surprises)])

    def forecast(
        self,
        params: np.ndarray,
        y: np.ndarray,
        errors: np.ndarray,
        start: int,
        horizon: int,
        x: np.ndarray | None,
    ) -> np.ndarray:
        """Return the expected returns from each of ``y`` from ``start`` on, a row an origin.

        The ``errors`` are the residuals of the last of ``y``; earlier ones count as zero.
        """
        origins = np.arange(start, len(y))
        means = np.full((len(origins), horizon), params[0] if self.has_constant else 0.0)
        if x is not None:
            means += np.einsum("r,roh->oh", self.regression(params)[-len(x) :], x)
        for lag, weight in enumerate(self.moving_average(params)[1:], 1):
            padded = np.concatenate((np.zeros(lag + len(y) - len(errors)), errors))
            steps = np.arange(min(lag, horizon))
            means[:, steps] += weight * padded[origins[:, None] + 1 + steps]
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
        if self.ma_lags:
            errors = signal.lfilter(self.moving_average(params), [1.0], errors)
        y = errors + (params[0] if self.has_constant else 0.0)
        if x is not None:
            y += x.to_numpy() @ self.regression(params)[-x.shape[1] :]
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


def _ma_lags(given: ArrayLike | None) -> tuple[int, ...]:
    """Return the lags that an order stands for, or check a list of them."""
    listed = np.asarray(0 if given is None else given, dtype=object).tolist()
    is_order = not isinstance(listed, list)
    lags = [
        whole_number("ma_lags", lag, 1 - is_order) for lag in ([listed] if is_order else listed)
    ]
    if max(lags, default=0) > _LONGEST_MA_LAG or len(set(lags)) < len(lags):
        raise ParameterError(
            f"{option('ma_lags')} must be an order, or a list of different lags, of at most "
            f"{_LONGEST_MA_LAG}; got {given!r}."
        )
    return tuple(range(1, lags[0] + 1) if is_order else sorted(lags))


@lru_cache(maxsize=16)
def _plain_model(kind: str, hold_back: int | None) -> HARX:
    """Return a shared model without data: making one would take a tenth of a short fit."""
    return (ConstantMean if kind == "constant" else ZeroMean)(None, hold_back)
