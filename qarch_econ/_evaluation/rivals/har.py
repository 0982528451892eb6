"""The HAR regression of Corsi (2009), in levels."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from qarch_econ._evaluation.rivals.daily_variance import DailyVariance, trailing_mean

_SPANS = (1, 5, 22)
_COEFFICIENTS = ("const", *(f"level[{n}]" for n in _SPANS))
# Rows begin with a month of past.
FIRST_ROW = 21
# Separate regressions can cross. No step gets less than this share of the mean step so far.
_LEAST_STEP = 0.05


class HAR:
    """For each h, least squares of the measure summed over the next h days.

    The regressors are the measure's means over the last 1, 5 and 22 days. Squared returns stand in
    wherever there is no measure. ``params`` are the one-day regression's, with ``const`` in the
    units of the returns' variance.

    A forecast that is not above the least of the fitted sums is replaced by their mean. That is the
    lower half of the "insanity filter" of Bollerslev, Patton and Quaedvlieg (2016). Its upper half
    would forecast an ordinary day in the midst of any crash that is worse than the sample's.
    """

    def fit(self, y: pd.Series, measure: pd.Series | None = None) -> None:
        """Keep the sample. Each regression is run when it is first needed."""
        self._daily = DailyVariance("har", y, measure)
        self._design = self._regressors(y, measure)
        self._units = pd.Series([self._daily.unit, *np.ones(len(_SPANS))], _COEFFICIENTS)
        self.params = self._units * np.linalg.lstsq(*self._sample(1))[0]

    @property
    def std_err(self) -> pd.Series:
        """White's errors of the one-day regression."""
        rows, target = self._sample(1)
        return self._units * OLS(target, rows).fit(cov_type="HC0").bse

    def forecast(self, y: pd.Series, horizon: int, measure: pd.Series | None = None) -> np.ndarray:
        """Return each step's variance from each day."""
        design = self._regressors(y, measure)

        def total(days: int) -> np.ndarray:
            rows, target = self._sample(days)
            made = predicted(design, np.linalg.lstsq(rows, target)[0])
            return np.where(made > target.min(), made, target.mean())

        return self._daily.unit * direct_steps(total, horizon, len(self._design))

    def _regressors(self, y: pd.Series, measure: pd.Series | None) -> np.ndarray:
        news, _ = self._daily.of(y, measure)
        return np.column_stack([np.ones(len(y)), *(trailing_mean(news, n) for n in _SPANS)])

    def _sample(self, days: int) -> tuple[np.ndarray, np.ndarray]:
        return self._design[FIRST_ROW:-days], sums_ahead(self._design[:, 1], days)


def sums_ahead(values: np.ndarray, days: int) -> np.ndarray:
    """Return the sum over the ``days`` after each row of a regression."""
    return np.convolve(values[FIRST_ROW + 1 :], np.ones(days), "valid")


def predicted(design: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Multiply row by row: the rounding of a matrix product would depend on the number of rows."""
    return (design * coefficients).sum(axis=1)


def direct_steps(total: Callable[[int], np.ndarray], horizon: int, fitted: int) -> np.ndarray:
    """Return forecasts by origin and step, given those of the ``total`` over any number of days."""
    # Longer sums would leave too few rows, so the last step that has a regression goes on.
    days = range(1, min(horizon, fitted // 4) + 1)
    totals = np.array([total(h) for h in days])
    for h in days[:-1]:
        totals[h] = np.maximum(totals[h], totals[h - 1] * (1 + _LEAST_STEP / h))
    steps = np.diff(totals, axis=0, prepend=0).T
    return np.pad(steps, ((0, 0), (0, horizon - len(days))), mode="edge")
