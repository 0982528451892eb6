"""A log-HAR regression with leverage, after Corsi (2009) and Corsi and Renò (2012)."""

import math

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from qarch_econ._inputs.measure import usable_measure
from qarch_econ.exceptions import DataError

SPANS, FALL_SPANS = (1, 5, 22, 66), (1, 5, 22)
_COEFFICIENTS = (
    "const",
    *(f"level[{n}]" for n in SPANS),
    *(f"fall[{n}]" for n in FALL_SPANS),
    "implied",
)
# Added to the measure, as a share of the returns' variance, so that a flat day has a logarithm.
FLOOR = 0.001
# Separate regressions can cross. No step gets less than this share of the mean step so far.
_LEAST_STEP = 0.05
# Rows begin with a month of past. Until there are 66 days, the longest mean takes all so far.
_FIRST_ROW = 21
_FEWEST_RETURNS = 60


class LogHAR:
    """For each h, least squares of the log of the measure summed over the next h days.

    The regressors are the logs of the measure's means over the last 1, 5, 22 and 66 days, and the
    falls of the mean return over 1, 5 and 22 days, in standard deviations. Squared returns stand in
    wherever there is no measure.

    An implied volatility is one more regressor, as in Busch, Christensen and Nielsen (2011): its
    log, less what the others explain of that. So it can be zero on the days without a quote.
    """

    def fit(
        self, y: pd.Series, measure: pd.Series | None = None, implied: pd.Series | None = None
    ) -> None:
        """Keep the sample. Each regression is run when it is first needed."""
        if len(y) < _FEWEST_RETURNS:
            raise DataError(f"log-har needs {_FEWEST_RETURNS} returns; got {len(y)}.")
        values, readings = y.to_numpy(), _readings(y, measure)
        self._squares, self._unit, read = values**2 / values.var(), values.var(), readings > 0
        self._has_measure = measure is not None
        self._scale = self._squares[read].sum() / readings[read].sum() if read.any() else 1.0
        self._news, self._design = self._regressors(values, readings)
        self._projection = None
        if implied is not None and (quoted := implied.notna().to_numpy()).sum() >= _FEWEST_RETURNS:
            self._projection = np.linalg.lstsq(self._design[quoted], np.log(implied[quoted]))[0]
        self._design = self._with_implied(self._design, implied)
        self.params = pd.Series(self._coefficients(1), _COEFFICIENTS[: self._design.shape[1]])

    @property
    def std_err(self) -> pd.Series:
        """White's errors of the one-day regression's slopes."""
        rows, target = self._design[_FIRST_ROW:-1], np.log(self._news[_FIRST_ROW + 1 :])
        return pd.Series(OLS(target, rows).fit(cov_type="HC0").bse[1:], self.params.index[1:])

    def forecast(
        self,
        y: pd.Series,
        horizon: int,
        measure: pd.Series | None = None,
        implied: pd.Series | None = None,
    ) -> np.ndarray:
        """Return each step's variance from each day."""
        # Without a measure in the sample, that of later days has no known scale.
        readings = _readings(y, measure if self._has_measure else None)
        design = self._with_implied(self._regressors(y.to_numpy(), readings)[1], implied)
        # Longer sums would leave too few rows, so the last step that has a regression goes on.
        days = range(1, min(horizon, len(self._news) // 4) + 1)
        # Not a matrix product, whose rounding would depend on the number of rows.
        totals = np.exp([(design * self._coefficients(h)).sum(axis=1) for h in days])
        for h in days[:-1]:
            totals[h] = np.maximum(totals[h], totals[h - 1] * (1 + _LEAST_STEP / h))
        steps = self._unit * np.diff(totals, axis=0, prepend=0).T
        return np.pad(steps, ((0, 0), (0, horizon - len(days))), mode="edge")

    def _regressors(self, y: np.ndarray, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure in units of the sample's variance, and a row of regressors a day."""
        returns = y / math.sqrt(self._unit)
        stand_in = returns**2
        if self._has_measure:
            # A lone square is often near zero, where no measure goes: its log would be an outlier.
            stand_in = (stand_in + _trailing_mean(stand_in, 22)) / 2
        news = np.where(np.isnan(readings), stand_in, self._scale * readings) + FLOOR
        levels = {span: _trailing_mean(news, span) for span in SPANS}
        falls = [
            np.minimum(_trailing_mean(returns, span), 0) * np.sqrt(span / levels[22])
            for span in FALL_SPANS
        ]
        return news, np.column_stack([np.ones(len(y)), *map(np.log, levels.values()), *falls])

    def _with_implied(self, design: np.ndarray, implied: pd.Series | None) -> np.ndarray:
        if self._projection is None or implied is None:
            return design
        excess = np.log(implied.to_numpy()) - (design * self._projection).sum(axis=1)
        return np.column_stack([design, np.nan_to_num(2 * excess)])

    def _coefficients(self, days: int) -> np.ndarray:
        rows = self._design[_FIRST_ROW:-days]
        news, squares = (
            np.convolve(values[_FIRST_ROW + 1 :], np.ones(days), "valid")
            for values in (self._news, self._squares)
        )
        coefficients = np.linalg.lstsq(rows, np.log(news))[0]
        # The exponential of a fit in logs is no mean: make squares over forecasts average 1.
        coefficients[0] += math.log(np.mean(squares / np.exp(rows @ coefficients)))
        return coefficients


def _readings(y: pd.Series, measure: pd.Series | None) -> np.ndarray:
    """Return the measure, with NaN on days without one."""
    return np.full(len(y), np.nan) if measure is None else usable_measure(measure, y).to_numpy()


def _trailing_mean(values: np.ndarray, span: int) -> np.ndarray:
    """Return the mean of the last ``span`` values, or of all so far."""
    counts = np.minimum(np.arange(1, len(values) + 1), span)
    padded = np.concatenate([np.zeros(span - 1), values])
    return np.convolve(padded, np.ones(span), "valid") / counts
