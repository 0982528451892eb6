"""A measure as the rivals read it: on the scale of the returns, and without gaps."""

import math

import numpy as np
import pandas as pd

from qarch_econ._inputs.measure import usable_measure
from qarch_econ.exceptions import DataError

# Added to a day's variance, as a share of the sample's, so that a flat day has a logarithm.
FLOOR = 0.001
FEWEST_RETURNS = 60


class DailyVariance:
    """Each day's variance, in the ``unit`` of the fitted returns' variance.

    It is the measure times ``scale``, which gives it the mean of the fitted squared returns,
    whatever its units and though it may miss the night. Squared returns stand in where it has gaps.
    """

    def __init__(self, model: str, y: pd.Series, measure: pd.Series | None) -> None:
        if len(y) < FEWEST_RETURNS:
            raise DataError(f"{model} needs {FEWEST_RETURNS} returns; got {len(y)}.")
        self.unit, self._has_measure = y.to_numpy().var(), measure is not None
        squares, readings = y.to_numpy() ** 2 / self.unit, self._readings(y, measure)
        read = readings > 0
        self.scale = squares[read].sum() / readings[read].sum() if read.any() else 1.0

    def of(self, y: pd.Series, measure: pd.Series | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of the fitted days and any later ones, and which were measured."""
        readings, stand_in = self._readings(y, measure), (y.to_numpy() / math.sqrt(self.unit)) ** 2
        if self._has_measure:
            # A lone square is often near zero, where no measure goes: its log would be an outlier.
            stand_in = (stand_in + trailing_mean(stand_in, 22)) / 2
        is_measured = ~np.isnan(readings)
        return np.where(is_measured, self.scale * readings, stand_in), is_measured

    def _readings(self, y: pd.Series, measure: pd.Series | None) -> np.ndarray:
        # Without a measure in the sample, that of later days has no known scale.
        if measure is None or not self._has_measure:
            return np.full(len(y), np.nan)
        return usable_measure(measure, y).to_numpy()


def trailing_mean(values: np.ndarray, span: int) -> np.ndarray:
    """Return the mean of the last ``span`` values, or of all so far."""
    counts = np.minimum(np.arange(1, len(values) + 1), span)
    padded = np.concatenate([np.zeros(span - 1), values])
    return np.convolve(padded, np.ones(span), "valid") / counts
