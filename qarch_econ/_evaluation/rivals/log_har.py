"""A log-HAR regression with leverage, after Corsi (2009) and Corsi and Renò (2012)."""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from arch import arch_model
from scipy.optimize import minimize
from statsmodels.regression.linear_model import OLS

from qarch_econ._common.measure import usable_measure
from qarch_econ.exceptions import DataError

SPANS, FALL_SPANS = (1, 5, 22, 66), (1, 5, 22)
_COEFFICIENTS = ("const", *(f"level[{n}]" for n in SPANS), *(f"fall[{n}]" for n in FALL_SPANS))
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
    """

    def __init__(self, y: pd.Series, dist: str, measure: pd.Series | None = None) -> None:
        self.y, self.measure = y, measure
        self.distribution = arch_model(None, dist=dist).distribution  # type: ignore[arg-type]

    def fit(self) -> "LogHARResult":
        """Run the regressions."""
        if len(self.y) < _FEWEST_RETURNS:
            raise DataError(f"log-har needs {_FEWEST_RETURNS} returns; got {len(self.y)}.")
        return LogHARResult(self)

    def readings(self) -> np.ndarray:
        """Return the measure, with NaN on days without one."""
        if self.measure is None:
            return np.full(len(self.y), np.nan)
        return usable_measure(self.measure, self.y).to_numpy()


class LogHARResult:
    """A fitted `LogHAR`, with the members of arch's results that a comparison reads.

    ``params`` has the mean return, the one-day regression, and the distribution's shape. That is
    fitted to the returns standardised by the one-day forecasts, which gives ``loglikelihood`` and
    the value at risk.
    """

    def __init__(self, model: LogHAR) -> None:
        self.model, self.nobs = model, len(model.y)
        y, readings = model.y.to_numpy(), model.readings()
        self._squares, self._unit = y**2 / y.var(), y.var()
        read = np.isfinite(readings)
        self._scale = self._squares[read].sum() / readings[read].sum() if read.any() else 1.0
        self._news, self._design = self._regressors(y, readings)

        variance = np.append(self._unit, self._steps(self._design[:-1], 1)[:, 0])
        self.conditional_volatility = pd.Series(np.sqrt(variance), model.y.index, name="cond_vol")
        self.resid = (model.y - y.mean()).rename("resid")
        self.std_resid = (self.resid / self.conditional_volatility).rename("std_resid")
        shape, self.loglikelihood = self._fit_shape(variance)
        names = ["mu", *_COEFFICIENTS, *model.distribution.parameter_names()]
        self.params = pd.Series([y.mean(), *self._coefficients(1), *shape], names, name="params")
        self.num_params = len(names)
        self.aic = 2 * (self.num_params - self.loglikelihood)
        self.bic = math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    def __repr__(self) -> str:
        return f"Log-HAR on {self.nobs:,} returns\n{self.params.to_string()}"

    @cached_property
    def std_err(self) -> pd.Series:
        """White's errors of the slopes; NaN for the parameters that are set in later stages."""
        rows, target = self._design[_FIRST_ROW:-1], np.log(self._news[_FIRST_ROW + 1 :])
        slopes = pd.Series(OLS(target, rows).fit(cov_type="HC0").bse[1:], _COEFFICIENTS[1:])
        return slopes.reindex(self.params.index).rename("std_err")

    def variance_forecasts(self, horizon: int, longer: LogHAR | None = None) -> np.ndarray:
        """Return each step's variance, origins by steps, from the last fitted day.

        ``longer`` is the model of these days and later ones, each of which is an origin too.
        """
        design = self._design
        if longer is not None:
            # Without a measure in the sample, that of later days has no known scale.
            unread = np.full(len(longer.y), np.nan)
            readings = unread if self.model.measure is None else longer.readings()
            design = self._regressors(longer.y.to_numpy(), readings)[1]
        return self._steps(design[self.nobs - 1 :], horizon)

    def _regressors(self, y: np.ndarray, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure in units of the sample's variance, and a row of regressors a day."""
        returns = y / math.sqrt(self._unit)
        stand_in = returns**2
        if self.model.measure is not None:
            # A lone square is often near zero, where no measure goes: its log would be an outlier.
            stand_in = (stand_in + _trailing_mean(stand_in, 22)) / 2
        news = np.where(np.isnan(readings), stand_in, self._scale * readings) + FLOOR
        levels = {span: _trailing_mean(news, span) for span in SPANS}
        falls = [
            np.minimum(_trailing_mean(returns, span), 0) * np.sqrt(span / levels[22])
            for span in FALL_SPANS
        ]
        return news, np.column_stack([np.ones(len(y)), *map(np.log, levels.values()), *falls])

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

    def _steps(self, design: np.ndarray, horizon: int) -> np.ndarray:
        # Longer sums would leave too few rows, so the last step that has a regression goes on.
        days = range(1, min(horizon, self.nobs // 4) + 1)
        # Not a matrix product, whose rounding would depend on the number of rows.
        totals = np.exp([(design * self._coefficients(h)).sum(axis=1) for h in days])
        for h in days[:-1]:
            totals[h] = np.maximum(totals[h], totals[h - 1] * (1 + _LEAST_STEP / h))
        steps = self._unit * np.diff(totals, axis=0, prepend=0).T
        return np.pad(steps, ((0, 0), (0, horizon - len(days))), mode="edge")

    def _fit_shape(self, variance: np.ndarray) -> tuple[np.ndarray, float]:
        distribution, errors = self.model.distribution, self.resid.to_numpy()
        shocks = self.std_resid.to_numpy()
        shape = distribution.starting_values(shocks)
        if len(shape):
            shape = minimize(
                lambda values: -distribution.loglikelihood(values, shocks, np.ones(len(shocks))),
                shape,
                method="Nelder-Mead",
                bounds=distribution.bounds(shocks),
            ).x
        return shape, float(distribution.loglikelihood(shape, errors, variance))


def _trailing_mean(values: np.ndarray, span: int) -> np.ndarray:
    """Return the mean of the last ``span`` values, or of all so far."""
    counts = np.minimum(np.arange(1, len(values) + 1), span)
    padded = np.concatenate([np.zeros(span - 1), values])
    return np.convolve(padded, np.ones(span), "valid") / counts
