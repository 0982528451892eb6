"""The assets' fits side by side on the portfolio's days, and the covariances that follow."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.result import QARCHResult, carried, filtered_of
from qarch_econ._portfolio.covariance import forecast_covariance
from qarch_econ._portfolio.days import Days, day_numbers, labels_of, spacing
from qarch_econ._portfolio.gaps import filled
from qarch_econ._portfolio.leads import lagged_correlations, with_leads
from qarch_econ._portfolio.recipe import RECIPE
from qarch_econ._portfolio.shrinkage import shrunk
from qarch_econ.exceptions import DataError

FEWEST_DAYS = 25
# A standardised return beyond this is a jump, of which one would decide a whole covariance.
JUMP = 10.0
# Closing hours change rarely, but they do.
_LEAD_DAYS = 2500
# Forecasts from this many unwanted origins cost less than cutting the fit short.
_SPARE_ORIGINS = 100


def index_of(fit: QARCHResult) -> pd.Index:
    """Return the labels of a fit's returns."""
    return filtered_of(fit).inputs.returns.index


class History:
    """Tables with a row a day and a column an asset.

    What is estimated here, such as who closes first, rests on the days up to ``last_fitted``.
    ``own_days`` stand in for those of the fits' indexes, whose labels a scenario makes up.
    """

    def __init__(
        self,
        fits: Mapping[Hashable, QARCHResult],
        last_fitted: int,
        own_days: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.fits, self.last_fitted = dict(fits), last_fitted
        self.names, self.results = list(fits), list(fits.values())
        indexes = [index_of(fit) for fit in self.results]
        kind = spacing(indexes[0])
        self.days = Days(own_days or [day_numbers(index, kind) for index in indexes], kind)
        self.index = labels_of(self.days.numbers, indexes, kind)
        self.fitted = min(
            int(self.days.numbers.searchsorted(last_fitted, "right")), self.days.common
        )
        if self.fitted < FEWEST_DAYS:
            raise DataError(
                f"Most of the assets have a return on only {self.fitted} of the same days, and a "
                f"correlation needs {FEWEST_DAYS}. The days begin at {label(self.index[0])}."
            )

    def predictive(self, asset: int, first: int, last: int, steps: int) -> Predictive:
        """Return an asset's forecasts from after ``first`` of its returns, to ``last`` at least."""
        filtered = filtered_of(fit := self.results[asset])
        last = max(last, filtered.estimate.span[1])
        if len(filtered.inputs) - last > _SPARE_ORIGINS:
            filtered = filtered_of(carried(fit, filtered.inputs[:last]))
        return Predictive(filtered, first - 1, steps)

    @cached_property
    def observed(self) -> np.ndarray:
        """The returns since the day before, and NaN where an asset has none."""
        own = (filtered_of(fit).inputs.returns.to_numpy() for fit in self.results)
        return np.column_stack([self.days.gathered(*each) for each in enumerate(own)])

    @cached_property
    def volatilities(self) -> np.ndarray:
        """The one-step forecasts of `observed`. A gap has the value before it, or else the next."""
        columns = []
        for asset in range(len(self.names)):
            variances = self.predictive(
                asset, 1, len(self.days.own[asset]), 1
            ).expected_variances()[:, 0]
            sums = self.days.gathered(asset, np.append(variances[0], variances[:-1]))
            columns.append(np.full(len(sums), variances[-1]) if np.isnan(sums).all() else sums)
        return np.sqrt(pd.DataFrame(np.column_stack(columns)).ffill().bfill().to_numpy())

    def _filled(self, values: np.ndarray) -> np.ndarray:
        return filled(values, self.days.is_alive, self.fitted, RECIPE.correlation)

    @cached_property
    def noise(self) -> np.ndarray:
        """The standardised returns, without gaps, and with jumps capped."""
        return self._filled(np.clip(self.observed / self.volatilities, -JUMP, JUMP))

    @cached_property
    def _calming(self) -> np.ndarray:
        """What each day is multiplied by, to cap its largest jump and keep its proportions."""
        largest = np.nanmax(np.abs(self.observed / self.volatilities), axis=1, keepdims=True)
        # Among many assets, some one jumps on most days.
        limit = max(6.0, 2 * len(self.names) ** 0.5)
        return limit / np.maximum(largest, limit)

    @cached_property
    def _calmed(self) -> np.ndarray:
        return self._filled(self.observed * self._calming)

    @property
    def returns(self) -> np.ndarray:
        """The returns without gaps."""
        return self._calmed / self._calming

    @cached_property
    def _clipped(self) -> np.ndarray:
        return np.clip(self.noise, -RECIPE.clip, RECIPE.clip)

    @cached_property
    def usual_correlation(self) -> np.ndarray:
        """The correlation of the fitted days."""
        weights = RECIPE.correlation.weights(self.fitted)
        return shrunk(self._clipped[: self.fitted], weights)[0].power()

    @cached_property
    def leads(self) -> np.ndarray:
        """The `lagged_correlations` of the fitted days."""
        rows = slice(max(self.fitted - _LEAD_DAYS, 0), self.fitted)
        known = np.where(np.isnan(self.observed[rows]), np.nan, self._clipped[rows])
        return lagged_correlations(known, RECIPE.lead_evidence)

    def known(self, origin: int) -> int:
        """Return the number of rows that are evidence on correlations at an origin."""
        return min(origin + 1, self.days.common)

    def own_variances(
        self, asset: int, origins: np.ndarray, horizon: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of an asset's sum up to each day ahead, and its calendar's factor.

        The factor is relative to the asset's usual day. A market that is closed throughout still
        has the risk of its next return.
        """
        steps = self.days.steps(asset, origins, horizon)
        steps[:, -1] = np.maximum(steps[:, -1], 1)
        seen = np.maximum(self.days.seen(asset, origins), 1)
        predictive = self.predictive(asset, int(seen[0]), int(seen[-1]), int(steps.max()))
        variances = predictive.expected_variances(predictive.method(None))[seen - seen[0]]
        plain, filtered = variances, predictive.filtered
        if (factors := predictive.calendar_factors) is not None:
            usual = np.median(filtered.calendar_scales(filtered.estimate.span[1])) ** 2
            plain = variances * usual / factors[seen - seen[0]]
        sums, plain_sums = (
            np.take_along_axis(np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))), steps, axis=1)
            for each in (variances, plain)
        )
        return sums, sums[:, -1] / plain_sums[:, -1]

    def covariances(self, origins: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
        """Yield the forecast from each origin, with NaN for the assets that are not alive."""
        count = len(self.names)
        variances, factors = np.empty((2, len(origins), count))
        for asset in range(count):
            sums, factors[:, asset] = self.own_variances(asset, origins, horizon)
            variances[:, asset] = sums[:, -1]
        for row, origin in enumerate(origins):
            is_alive, known = self.days.is_alive[origin], self.known(origin)
            alive = slice(None) if is_alive.all() else is_alive
            past = (self._clipped[:known, alive], self._calmed[:known, alive])
            own = (variances[row, alive], factors[row, alive])
            forecast = forecast_covariance(*past, *own, horizon)
            pairs = np.ix_(is_alive, is_alive)
            if horizon > 1:
                forecast = with_leads(forecast, self.leads[pairs] * (1 - 1 / horizon))
            whole = np.full((count, count), np.nan)
            whole[pairs] = forecast
            yield whole
