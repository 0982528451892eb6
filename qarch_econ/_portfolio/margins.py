"""One asset's own forecasts, as a portfolio uses them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.next_dates import next_dates
from qarch_econ._common.dates import local_days
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.result import QARCHResult, carried, filtered_of
from qarch_econ._portfolio.still import is_unmoved, repeats_at_end

# Forecasts from this many unwanted origins cost less than cutting the fit short.
_SPARE_ORIGINS = 100
# An asset that has missed more days than this has stopped trading.
_MOST_MISSED = 15


def returns_of(fit: QARCHResult) -> pd.Series:
    """Return a fit's returns."""
    return filtered_of(fit).inputs.returns


def index_of(fit: QARCHResult) -> pd.Index:
    """Return the labels of a fit's returns."""
    return returns_of(fit).index


class Variances(NamedTuple):
    """An asset's forecasts, with a row an origin."""

    # Of its sum up to each day ahead.
    sums: np.ndarray
    # What its calendar multiplies the last of those by, relative to its usual day.
    factors: np.ndarray
    # Of one of its own steps in that time, without the calendar.
    levels: np.ndarray


class Margin:
    """A fit, the numbers of its ``days``, and those ``traded``: all but repeats at the end."""

    def __init__(self, fit: QARCHResult, days: np.ndarray, *, is_real: bool = True) -> None:
        self.fit, self.days, self.filtered = fit, days, filtered_of(fit)
        self.fitted = self.filtered.estimate.span[1]
        inputs = self.filtered.inputs
        is_zero = is_unmoved(inputs.returns, inputs.measure and inputs.measure.given)
        self.traded = days[: len(days) - repeats_at_end(is_zero) * is_real]
        self.last_fitted = int(days[self.fitted - 1])

    def predictive(self, first: int, last: int, steps: int) -> Predictive:
        """Return the forecasts from after ``first`` of the returns, to ``last`` at least."""
        filtered, last = self.filtered, max(last, self.fitted)
        if len(filtered.inputs) - last > _SPARE_ORIGINS:
            filtered = filtered_of(carried(self.fit, filtered.inputs[:last]))
        return Predictive(filtered, first - 1, steps)

    @cached_property
    def one_step(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance that is forecast after each return, with and without the calendar."""
        predictive = self.predictive(1, len(self.days), 1)
        variances, factors = predictive.expected_variances()[:, 0], predictive.calendar_factors
        return variances, variances if factors is None else variances / factors[:, 0]

    def days_expected(self, days: np.ndarray) -> np.ndarray:
        """Return how many days its market has been open since its last return, by some days."""
        dates = index_of(self.fit)[: len(self.traded)]
        ahead = next_dates(dates, self.filtered.inputs.timetable, _MOST_MISSED).dates
        return local_days(ahead).searchsorted(days, "right")

    def variances(self, seen: np.ndarray, steps: np.ndarray, passed: np.ndarray) -> Variances:
        """Return the forecasts after ``seen`` returns, of the sums over so many ``steps``.

        A market that is closed throughout still has the risk of its next return. If its feed has
        ``passed`` some days, the steps are dated after those. But an event on one of them has not
        reached the price yet, so the dates with the most variance prevail.
        """
        steps[:, -1] = np.maximum(steps[:, -1], 1)
        count, rows = int(steps.max()), seen - seen[0]
        predictive = self.predictive(int(seen[0]), int(seen[-1]), count + int(passed.max()))
        plain = predictive.expected_variances(predictive.method(None))[rows]
        factors = np.ones(plain.shape)
        if predictive.calendar_factors is not None:
            usual = np.median(self.filtered.calendar_scales(self.fitted)) ** 2
            factors = predictive.calendar_factors[rows] / usual
        plain = (plain / factors)[:, :count]

        def summed(variances: np.ndarray) -> np.ndarray:
            return np.take_along_axis(np.pad(variances.cumsum(axis=1), ((0, 0), (1, 0))), steps, 1)

        sums = summed(plain * factors[:, :count])
        for shift in range(1, int(passed.max()) + 1):
            later = summed(plain * factors[:, shift : shift + count])
            sums = np.where(
                ((shift <= passed) & (later[:, -1] > sums[:, -1]))[:, None], later, sums
            )
        plain_sums = summed(plain)[:, -1]
        return Variances(sums, sums[:, -1] / plain_sums, plain_sums / steps[:, -1])
