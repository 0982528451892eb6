"""The observations of a fit: the returns with their mean equation, and any realized measure."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

# The bound on a partial autocorrelation. At 1 a root is on the unit circle.
LARGEST_PARTIAL = 0.9999


def from_partials(partials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients that have these partial autocorrelations, and their Jacobian.

    By Durbin and Levinson's recursion, they are invertible if each of those is between -1 and 1.
    """
    coefficients, jacobian = partials.copy(), np.eye(len(partials))
    for order, partial in enumerate(partials):
        jacobian[:order] += partial * jacobian[:order][::-1]
        jacobian[:order, order] = coefficients[:order][::-1]
        coefficients[:order] += partial * coefficients[:order][::-1]
    return coefficients, jacobian


def to_partials(coefficients: np.ndarray) -> np.ndarray:
    """Invert `from_partials`, within the bounds."""
    partials = coefficients.copy()
    for order in reversed(range(len(partials))):
        partials[order] = partial = np.clip(partials[order], -LARGEST_PARTIAL, LARGEST_PARTIAL)
        partials[:order] = (partials[:order] - partial * partials[:order][::-1]) / (1 - partial**2)
    return partials


def ma_polynomial(lags: Sequence[int], coefficients: np.ndarray) -> np.ndarray:
    """Return ``1 + ma_1 L + ...``."""
    polynomial = np.eye(1, max(lags, default=0) + 1)[0]
    polynomial[list(lags)] = coefficients
    return polynomial


def is_invertible(polynomial: np.ndarray, margin: float = 0.0) -> bool:
    """Tell whether the residuals forget their start, by more than ``margin`` a step."""
    return bool((np.abs(np.roots(polynomial)) < 1 - margin).all())


def inverted(polynomial: np.ndarray, values: np.ndarray, scales: np.ndarray | None) -> np.ndarray:
    """Return the ``e`` of ``values``, which are ``u`` along the last axis.

    Both are divided by any ``scales``, but the moving average is of the undivided residuals.
    """
    if scales is None:
        return signal.lfilter([1.0], polynomial, values)
    return signal.lfilter([1.0], polynomial, values * scales) / scales


class SignedMeasure:
    """A realized measure ``m`` as the driver of the news: ``sign(e) sqrt(k m)`` replaces ``e``.

    The signs are those of the least-squares residuals ``errors``, which also stand in where the
    measure is NaN: the likelihood would jump if they moved with the mean's parameters. ``k`` comes
    from the first ``fitted`` days alone.
    """

    def __init__(self, measure: np.ndarray, errors: np.ndarray, fitted: int) -> None:
        self.measure, self.errors, self._fitted = measure, errors, fitted
        self.is_measured = ~np.isnan(measure)
        self._signed = np.where(self.is_measured, np.copysign(np.sqrt(measure), errors), 0.0)
        self._stand_ins = np.where(self.is_measured, 0.0, errors)

    def in_units_of(self, scale: float) -> "SignedMeasure":
        """Return the drivers for returns divided by ``scale``, from a measure of mean 1."""
        measure = self.measure / self.measure[self.is_measured].mean()
        return SignedMeasure(measure, self.errors / scale, self._fitted)

    @cached_property
    def _log_sizes(self) -> np.ndarray:
        sizes = np.abs([self.errors, self._signed])[:, : self._fitted]
        return np.log(sizes.compress(self.is_measured[: self._fitted], axis=1) + 1e-300)

    def scale(self, delta: float) -> tuple[float, float]:
        """Return ``sqrt(k)``, at which ``|root|^delta`` has the mean of ``|e|^delta``.

        The second value is the derivative of its logarithm by ``delta``.
        """
        highest = self._log_sizes.max(axis=1)
        powers = np.exp(delta * (self._log_sizes - highest[:, None]))
        sums = powers.sum(axis=1)
        log_scale = highest[0] - highest[1] + math.log(sums[0] / sums[1]) / delta
        derivatives = (powers * self._log_sizes).sum(axis=1) / sums
        return math.exp(log_scale), (derivatives[0] - derivatives[1] - log_scale) / delta

    def at(self, delta: float) -> np.ndarray:
        """Return two rows: the drivers, and their derivatives by ``delta``."""
        scale, derivative = self.scale(delta)
        scaled = scale * self._signed
        return np.array([scaled + self._stand_ins, derivative * scaled])


_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)


class Sample(NamedTuple):
    """The observations of a fit in the user's units, with their least-squares regression."""

    y: np.ndarray
    # A column for each of the mean's parameters, and the root mean square of each.
    regressors: np.ndarray
    sizes: np.ndarray
    collinear: bool
    least_squares: np.ndarray
    # The root mean square of the least-squares residuals, and the size of the largest.
    scale: float
    largest_error: float
    backcast: float
    signed_measure: SignedMeasure | None = None
    # A column for each regressor of the variance, if there are any.
    x_variance: np.ndarray | None = None
    # The part of each damped outlier that was taken out of ``y``. The density adds it back.
    excess: np.ndarray = np.zeros(0)
    # What a calendar has divided ``y`` and the regressors by.
    scales: np.ndarray | None = None
    # Whether the mean squared residual, at any parameters, takes the place of ``backcast``.
    is_backcast_estimated: bool = False


def regress(y: np.ndarray, regressors: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return least-squares coefficients, the regressors' sizes, and whether they are collinear."""
    sizes = np.sqrt(np.einsum("ij,ij->j", regressors, regressors) / len(y))
    sizes[sizes == 0] = 1.0
    count = regressors.shape[1]
    # A single column needs no decomposition.
    if count == 1 and (regressors == 1).all():
        return np.array([y.mean()]), sizes, False
    if count == 1 and regressors.any():
        return np.einsum("i,ij->j", y, regressors) / (len(y) * sizes**2), sizes, False
    coefficients, _, rank, _ = np.linalg.lstsq(regressors / sizes, y, rcond=1e-7)
    return coefficients / sizes, sizes, bool(rank < count)


def least_squares_sample(y: np.ndarray, regressors: np.ndarray, backcast: float | None) -> Sample:
    """Regress ``y`` on ``regressors``. The backcast, unless given, is ``arch``'s."""
    coefficients, sizes, collinear = regress(y, regressors)
    errors = np.einsum("ij,j->i", regressors, -coefficients)
    errors += y
    scale = math.sqrt(np.einsum("i,i->", errors, errors) / len(y))
    if backcast is None:
        weights = _BACKCAST_WEIGHTS[: len(y)]
        backcast = float(weights @ errors[:75] ** 2 / weights.sum())
        # It is zero if the series opens with 75 zeros, and its logarithm is needed.
        backcast = max(backcast, 1e-16 * scale**2, 1e-60)
    largest = float(max(errors.max(), -errors.min()))
    return Sample(y, regressors, sizes, collinear, coefficients, scale, largest, backcast)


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
