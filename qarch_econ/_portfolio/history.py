"""The assets' fits side by side on the portfolio's days, and the covariances that follow."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._model.result import QARCHResult
from qarch_econ._portfolio.covariance import forecast_covariance, with_block
from qarch_econ._portfolio.days import Days
from qarch_econ._portfolio.gaps import filled
from qarch_econ._portfolio.late import Revisions
from qarch_econ._portfolio.leads import lagged_correlations, with_leads
from qarch_econ._portfolio.margins import Margin, Variances, index_of, returns_of
from qarch_econ._portfolio.periods import labels_of, numbered, spacing
from qarch_econ._portfolio.recipe import RECIPE
from qarch_econ._portfolio.shrinkage import shrunk
from qarch_econ.exceptions import DataError

FEWEST_DAYS = 25
# A standardised return beyond this is a jump, of which one would decide a whole covariance.
JUMP = 10.0
# Closing hours change rarely, but they do.
_LEAD_DAYS = 2500
# Over a year, near-cash has a mean of more standard errors than this, and a thinly traded asset
# moves on under this share of its days.
_YEAR, _DRIFT, _THIN = 250, 5.0, 0.7
# A calendar serves assets of whose days it has this share.
_SAME_DAYS = 0.9
_KEPT_PARTS = 4


class History:
    """Tables with a row a day and a column an asset.

    What is estimated here, such as who closes first, rests on the days that the fits were made on.
    """

    def __init__(self, margins: Mapping[Hashable, Margin], kind: str) -> None:
        self.names, self.margins = list(margins), list(margins.values())
        self.days = Days([margin.traded for margin in self.margins], kind)
        self.last_fitted = max(margin.last_fitted for margin in self.margins)
        self.end = max(int(margin.days[-1]) for margin in self.margins)
        self.fitted = min(self.days.row(self.last_fitted), self.days.last) + 1
        self._parts: dict[tuple[int, ...], History] = {}
        if self.fitted < FEWEST_DAYS:
            raise DataError(
                f"Most of the assets have a return on only {self.fitted} of the same days, and a "
                f"correlation needs {FEWEST_DAYS}. The days begin at {label(self.index[0])}."
            )

    @classmethod
    def of(
        cls, fits: Mapping[Hashable, QARCHResult], days: Mapping[Hashable, np.ndarray] | None = None
    ) -> "History":
        """Set some fits side by side, on the ``days`` of their labels if those are known."""
        kind = spacing(index_of(next(iter(fits.values()))))
        if days is None:
            days = dict(
                zip(fits, numbered([*map(returns_of, fits.values())], kind).days, strict=True)
            )
        return cls({name: Margin(fit, days[name]) for name, fit in fits.items()}, kind)

    def labels(self, days: np.ndarray) -> pd.Index:
        """Return the labels of some days."""
        indexes = [index_of(margin.fit) for margin in self.margins]
        return labels_of(days, indexes, [margin.days for margin in self.margins], self.days.kind)

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows."""
        return self.labels(self.days.numbers)

    def only(self, assets: np.ndarray) -> "History":
        """Return the history that some of the assets have by themselves."""
        if len(key := tuple(assets.tolist())) == len(self.names):
            return self
        if (found := self._parts.get(key)) is None:
            found = History({self.names[i]: self.margins[i] for i in key}, self.days.kind)
            self._parts = dict([*list(self._parts.items())[1 - _KEPT_PARTS :], (key, found)])
        return found

    def on_days_of(self, held: np.ndarray) -> "History":
        """Return this history, or one on the calendar of the ``held`` assets if that is another.

        It then also has the assets that share their calendar.
        """
        own = self.only(held).days
        days = own.numbers[: own.common]
        if _covers(self.days.numbers[: self.days.common], days):
            return self
        is_kept = np.array([_covers(other, days) for other in self.days.own])
        is_kept[held] = True
        return self.only(np.flatnonzero(is_kept))

    @cached_property
    def observed(self) -> np.ndarray:
        """The returns since the day before, and NaN where an asset has none."""
        own = (returns_of(margin.fit).to_numpy() for margin in self.margins)
        return np.column_stack([self.days.gathered(*each) for each in enumerate(own)])

    @cached_property
    def volatilities(self) -> np.ndarray:
        """The one-step forecasts of `observed`. A gap has the value before it, or else the next."""
        columns = []
        for asset, margin in enumerate(self.margins):
            variances = margin.one_step[0]
            sums = self.days.gathered(asset, np.append(variances[0], variances[:-1]))
            columns.append(np.full(len(sums), variances[-1]) if np.isnan(sums).all() else sums)
        return np.sqrt(pd.DataFrame(np.column_stack(columns)).ffill().bfill().to_numpy())

    @cached_property
    def _is_regular(self) -> np.ndarray:
        """Tell the assets that are neither near-cash nor thinly traded, in their last year."""
        found = []
        for margin in self.margins:
            year = returns_of(margin.fit).to_numpy()[: margin.fitted][-_YEAR:]
            # A fund that pays out its interest has no mean, but it rises on most days.
            drifts = any(
                abs(own.mean()) * len(own) ** 0.5 > _DRIFT * own.std()
                for own in (year, np.sign(year))
            )
            found.append(not drifts and np.mean(year != 0) >= _THIN)
        return np.array(found) if any(found) else np.ones(len(found), dtype=bool)

    def _filled(self, values: np.ndarray) -> np.ndarray:
        return filled(values, self.days.is_alive, self.fitted, RECIPE.correlation)

    @cached_property
    def noise(self) -> np.ndarray:
        """The standardised returns, without gaps, and with jumps capped."""
        return self._filled(np.clip(self.observed / self.volatilities, -JUMP, JUMP))

    def _calming(self, assets: np.ndarray) -> np.ndarray:
        """Return each day's factor, which caps its largest jump and keeps its proportions."""
        sizes = np.nan_to_num(np.abs(self.observed[:, assets] / self.volatilities[:, assets]))
        # Among many assets, some one jumps on most days.
        limit = max(6.0, 2 * sizes.shape[1] ** 0.5)
        return limit / np.maximum(sizes.max(axis=1, keepdims=True), limit)

    @cached_property
    def returns(self) -> np.ndarray:
        """The returns without gaps."""
        calming = self._calming(self._is_regular)
        return self._filled(self.observed * calming) / calming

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

    @cached_property
    def _revisions(self) -> Revisions:
        rows, logs = slice(self.fitted), []
        for asset, margin in enumerate(self.margins):
            logs.append(np.log(margin.one_step[1])[self.days.seen(asset, rows) - 1])
        return Revisions(np.where(np.isnan(self.observed[rows]), np.nan, np.column_stack(logs)))

    def known(self, origin: int) -> int:
        """Return the number of rows that are evidence on correlations at an origin."""
        return min(origin + 1, self.days.common)

    def own_variances(self, asset: int, origins: np.ndarray, horizon: int) -> Variances:
        """Return an asset's forecasts from its own last close before each origin."""
        steps, seen = self.days.steps(asset, origins, horizon), self.days.seen(asset, origins)
        margin, passed = self.margins[asset], np.zeros(len(origins), dtype=int)
        is_late = self.days.is_alive[origins, asset] & (
            self.days.numbers[origins] > margin.traded[-1]
        )
        if self.days.kind == "daily" and is_late.any():
            passed[is_late] = margin.days_expected(self.days.numbers[origins[is_late]])
        return margin.variances(np.maximum(seen, 1), steps, passed)

    def missed(self, origins: np.ndarray) -> np.ndarray:
        """Return by origin and asset the days since its last return; 0 if it is not alive."""
        counts = [self.days.missed(asset, origins) for asset in range(len(self.names))]
        return np.column_stack(counts) * self.days.is_alive[origins]

    def variances(self, origins: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        """Return by origin and asset its own variance, its calendar's factor and its missed news.

        That is the factor by which the others' forecasts since its last close say to revise it.
        """
        missed = self.missed(origins)
        late = np.argwhere(missed)
        last_days = [self.days.last_day(asset, origins[row]) for row, asset in late]
        closes = self.days.numbers.searchsorted(last_days)
        rows = np.union1d(origins, closes)
        variances, factors, levels = np.empty((3, len(rows), len(self.names)))
        for asset in range(len(self.names)):
            sums, factors[:, asset], levels[:, asset] = self.own_variances(asset, rows, horizon)
            variances[:, asset] = sums[:, -1]
        places, news = rows.searchsorted(origins), np.ones(missed.shape)
        for (row, asset), close in zip(late, closes, strict=True):
            is_fresh = self.days.is_alive[[close, origins[row]]].all(axis=0) & (missed[row] == 0)
            if (is_fresh & self._is_central).any() and self._is_central[asset]:
                is_fresh &= self._is_central
            changes = np.log(levels[places[row]] / levels[rows.searchsorted(close)])
            news[row, asset] = np.exp(
                self._revisions.implied(asset, np.where(is_fresh, changes, np.nan))
            )
        return variances[places], factors[places], news

    @cached_property
    def _is_central(self) -> np.ndarray:
        return self._is_regular & self.days.is_leading

    def covariances(self, origins: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
        """Yield the forecast from each origin, with NaN for the assets that are not alive.

        Late feeds, coins and near-cash must not move the others' covariances. So each narrower
        circle of assets has its block forecast again, without those outside it.
        """
        variances, factors, news = self.variances(origins, horizon)
        variances, missed = variances * news, self.missed(origins)
        calming = lru_cache(4)(lambda key: self._calming(np.frombuffer(key, dtype=bool)))
        for row, origin in enumerate(origins):
            known, whole = self.known(origin), np.full((len(self.names),) * 2, np.nan)
            is_alive = circle = self.days.is_alive[origin]
            blocks: list[tuple[np.ndarray, np.ndarray]] = []
            for is_inside in (is_alive, self._is_regular, self.days.is_leading, missed[row] == 0):
                if blocks and (circle & is_inside).sum() in (0, circle.sum()):
                    continue
                circle = circle & is_inside
                own = slice(None) if circle.all() else circle
                calmed = self.returns[:known, own] * calming(circle.tobytes())[:known]
                forecast = forecast_covariance(
                    self._clipped[:known, own],
                    calmed,
                    variances[row, own],
                    factors[row, own],
                    horizon,
                )
                if horizon > 1:
                    lagged = self.leads[np.ix_(circle, circle)]
                    forecast = with_leads(forecast, lagged * (1 - 1 / horizon))
                blocks.append((circle, forecast))
            while len(blocks) > 1:
                (inner, block), (outer, around) = blocks.pop(), blocks.pop()
                blocks.append((outer, with_block(around, inner[outer], block)))
            whole[np.ix_(is_alive, is_alive)] = blocks[0][1]
            yield whole


def _covers(other: np.ndarray, days: np.ndarray) -> bool:
    """Tell whether the other days span half of these, and have nearly all of them in that time."""
    spanned = days[(days >= other[0]) & (days <= other[-1])]
    return 2 * len(spanned) > len(days) and np.isin(spanned, other).mean() >= _SAME_DAYS
