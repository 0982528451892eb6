"""A portfolio's margins: each asset's univariate variance forecasts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.next_dates import next_dates
from qarch_econ._common.dates import local_days
from qarch_econ._inputs.still import is_unmoved, repeats_at_end
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.result import QARCHResult, carried, filtered_of

# Forecasts from this many unwanted origins cost less than cutting the fit short.
_SPARE_ORIGINS = 100
# An asset that has missed more days than this has stopped trading.
_MOST_MISSED = 15
# One forecast of so many steps from the last few origins serves every shorter horizon too, and the
# last closes of late assets.
_USUAL_STEPS, _USUAL_ORIGINS = 10, 8


def returns_of(fit: QARCHResult) -> pd.Series:
    """Return a fit's returns."""
    return filtered_of(fit).inputs.returns


def index_of(fit: QARCHResult) -> pd.Index:
    """Return the labels of a fit's returns."""
    return returns_of(fit).index


class Variances(NamedTuple):
    """An asset's forecasts, with a row an origin."""

    # The variance of its cumulative return, by day ahead.
    sums: np.ndarray
    # The calendar's factor in the last of those, relative to that of the asset's median day.
    factors: np.ndarray
    # The mean variance of a step, without the calendar.
    levels: np.ndarray


class Margin:
    """An asset's fit and the numbers of its ``days``. ``traded`` omits stale quotes at the end."""

    def __init__(self, fit: QARCHResult, days: np.ndarray, *, is_real: bool = True) -> None:
        self.fit, self.days, self.filtered = fit, days, filtered_of(fit)
        self.fitted = self.filtered.estimate.span[1]
        inputs = self.filtered.inputs
        is_zero = is_unmoved(inputs.returns, inputs.measure and inputs.measure.given)
        self.traded = days[: len(days) - repeats_at_end(is_zero) * is_real]
        self.last_fitted = int(days[self.fitted - 1])
        self._recent = len(days) + 1 - _USUAL_ORIGINS

    def predictive(self, first: int, last: int, steps: int) -> Predictive:
        """Return forecasts whose origins include those after ``first`` to ``last`` returns."""
        if first >= self._recent and steps == _USUAL_STEPS:
            return self._latest
        filtered, last = self.filtered, max(last, self.fitted)
        if len(filtered.inputs) - last > _SPARE_ORIGINS:
            filtered = filtered_of(carried(self.fit, filtered.inputs[:last]))
        return Predictive(filtered, first - 1, steps)

    @cached_property
    def _latest(self) -> Predictive:
        return Predictive(self.filtered, self._recent - 1, _USUAL_STEPS)

    @cached_property
    def one_step(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance that is forecast after each return, with and without the calendar."""
        count = len(self.days)
        # Only a forecast allows for the events that are expected after the last one listed.
        has_events = bool(self.filtered.inputs.timetable.events)
        predictive = self.predictive(1, count, 1) if has_events else self._latest
        variances = predictive.days(1).volatility[-count:] ** 2
        if (ahead := predictive.calendar_factors) is None:
            return variances, variances
        past = np.square(self.filtered.calendar_scales(predictive.start + 1))
        return variances, variances / np.append(past, ahead[:, 0])[-count:]

    @cached_property
    def _median_factor(self) -> float:
        return float(np.median(self.filtered.calendar_scales(self.fitted))) ** 2

    def days_expected(self, days: np.ndarray) -> np.ndarray:
        """Count its market's trading days after its last return, up to each of ``days``."""
        dates = index_of(self.fit)[: len(self.traded)]
        ahead = next_dates(dates, self.filtered.inputs.timetable, _MOST_MISSED).dates
        return local_days(ahead).searchsorted(days, "right")

    def variances(self, seen: np.ndarray, steps: np.ndarray, passed: np.ndarray) -> Variances:
        """Forecast the sums of so many ``steps``, from origins that have ``seen`` so many returns.

        A market that is closed throughout still has the risk of its next return. If a late feed
        has ``passed`` some days, an event on one of them has not reached the price yet. So the
        calendar is tried at each delay up to that, and the largest variance is taken.
        """
        steps[:, -1] = np.maximum(steps[:, -1], 1)
        count = int(steps.max())
        horizon = max(count + int(passed.max()), _USUAL_STEPS if seen[0] >= self._recent else 1)
        predictive = self.predictive(int(seen[0]), int(seen[-1]), horizon)
        plain = predictive.expected_variances()[rows := seen - 1 - predictive.start]
        factors = np.ones(plain.shape)
        if predictive.calendar_factors is not None:
            factors = predictive.calendar_factors[rows] / self._median_factor
        plain = (plain / factors)[:, :count]

        def summed(variances: np.ndarray) -> np.ndarray:
            return np.take_along_axis(variances.cumsum(axis=1), steps - 1, 1) * (steps > 0)

        sums = summed(plain * factors[:, :count])
        for shift in range(1, int(passed.max()) + 1):
            later = summed(plain * factors[:, shift : shift + count])
            sums = np.where(
                ((shift <= passed) & (later[:, -1] > sums[:, -1]))[:, None], later, sums
            )
        plain_sums = summed(plain)[:, -1]
        return Variances(sums, sums[:, -1] / plain_sums, plain_sums / steps[:, -1])
