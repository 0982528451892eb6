"""A measure in the place of the residual, as the argument of the news."""

import math
from functools import cached_property

import numpy as np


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
