"""The residuals as a function of the mean's parameters."""

from typing import NamedTuple

import numpy as np

from qarch_econ._process.moving_average import inverted, is_invertible, ma_polynomial


class MeanEquation(NamedTuple):
    """A regression of ``y`` whose errors are a moving average of the residuals, at ``ma_lags``.

    The fields are those of a `Sample`. The moving average's coefficients come last.
    """

    y: np.ndarray
    regressors: np.ndarray
    excess: np.ndarray
    ma_lags: tuple[int, ...]
    scales: np.ndarray | None

    def _polynomial(self, params: np.ndarray) -> np.ndarray:
        return ma_polynomial(self.ma_lags, params[self.regressors.shape[1] :])

    def allows(self, params: np.ndarray, margin: float = 0.0) -> bool:
        """Tell whether the moving average, if there is one, is invertible."""
        return not self.ma_lags or is_invertible(self._polynomial(params), margin)

    def linearized(self, params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a plain regression with the same residuals and derivatives at ``params``."""
        if not self.ma_lags:
            return self.y, self.regressors
        polynomial, count = self._polynomial(params), self.regressors.shape[1]
        excess = self.excess if self.excess.size else 0.0
        scales = 1.0 if self.scales is None else self.scales
        surprises = self.y + excess - self.regressors @ params[:count]
        errors = inverted(polynomial, surprises, self.scales)
        lagged = np.zeros((len(self.ma_lags), len(errors)))
        for row, lag in zip(lagged, self.ma_lags, strict=True):
            row[lag:] = (errors * scales)[:-lag]
        slopes = inverted(polynomial, np.vstack((self.regressors.T, lagged / scales)), self.scales)
        return errors - excess + params @ slopes, slopes.T

    def mean_square(self, params: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the mean squared residual, and its gradient."""
        y, regressors = self.linearized(params)
        errors = y - regressors @ params
        return float(errors @ errors) / len(y), -2 * (errors @ regressors) / len(y)

    def least_squares(self, ma: np.ndarray) -> np.ndarray:
        """Return the regression's coefficients with the smallest residuals, given ``ma``."""
        columns = np.vstack((self.y, self.regressors.T))
        y, *regressors = inverted(ma_polynomial(self.ma_lags, ma), columns, self.scales)
        return np.linalg.lstsq(np.transpose(regressors), y)[0]
