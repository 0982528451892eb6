"""Any other model's forecasts, moved by an implied volatility as ours are."""

from typing import Any

import numpy as np

from qarch_econ._evaluation.engine.adapter import Adapter, Shocks, Wrapper
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments import Ahead, Past
from qarch_econ._model.implied import FOLLOW_IMPLIED


class ImpliedAdapter(Wrapper):
    """Each step's residual is that of the ``inner`` model, times the root of the correction."""

    def __init__(self, inner: Adapter, known: Inputs) -> None:
        self._inner, self.result, self.count = inner, inner.result, inner.count
        self._fitted, later = self.result.nobs, inner.count - 1
        means, variances = (each[:, 0] for each in inner.forecast(0, inner.count, 1))
        errors = known.returns.to_numpy()[len(known) - later :] - means[:-1]
        fitted = slice(-self._fitted, None)
        past = Past(
            known,
            slice(len(known) - later - self._fitted, len(known)),
            np.append(np.asarray(self.result.resid)[fitted], errors),
            np.append(np.asarray(self.result.conditional_volatility)[fitted] ** 2, variances[:-1]),
            variances[-1],
            self._fitted,
            np.nan,
        )
        self._signal = FOLLOW_IMPLIED.correction(past)

    def _factors(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        return self._signal(np.ones((1, horizon)), Ahead(self._fitted + origins))

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self._inner.forecast(begin, end, horizon, **options)
        return mean, variance * self._factors(np.arange(begin, end), horizon)

    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        mean = self._inner.forecast(origin, origin + 1, 1)[0]
        errors = self._inner.returns(origin, horizon, paths, rng) - mean
        return mean + errors * np.sqrt(self._factors(np.array([origin]), horizon))

    def noise(self, later: np.ndarray) -> np.ndarray:
        """Return the inner model's residuals, as on the fitted days and as for our own models."""
        return self._inner.noise(later * np.sqrt(self._factors(np.arange(len(later)), 1)[:, 0]))

    def as_forecast(self, volatility: np.ndarray) -> np.ndarray:
        return volatility * np.sqrt(self._factors(np.arange(-self._fitted, 0), 1)[:, 0])
