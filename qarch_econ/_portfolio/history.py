"""The assets' fits side by side on the portfolio's days, and the covariances that follow."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Position, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.progress import progress_bar
from qarch_econ._inputs.tables.options import Span
from qarch_econ._model.arch_private import position
from qarch_econ._model.result import QARCHResult
from qarch_econ._portfolio import covariance
from qarch_econ._portfolio.covariance import lagged_correlations, with_leads
from qarch_econ._portfolio.days import Days, labels_of, numbered, spacing
from qarch_econ._portfolio.gaps import filled
from qarch_econ._portfolio.margins import Margin, Variances, index_of, returns_of
from qarch_econ._portfolio.shrinkage import shrunk
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

FEWEST_DAYS = 25
# Origins times the square of the assets. About an hour's work.
MAX_ENTRIES = 3_000_000_000
# Standardised returns are capped, or one jump would decide a covariance; in a correlation, lower.
_CAP, _CAP_IN_CORRELATION = 10.0, 4.0
# The days that show closing hours, and how volatilities move together. Both change, though rarely.
_RECENT_DAYS = 2500
# Over a year, near-cash has a mean of more standard errors than this, and a thinly traded asset
# moves on under this share of its days.
_YEAR, _DRIFT, _THIN = 250, 5.0, 0.7
# Two calendars count as the same if one has this share of the other's days.
_SAME_DAYS = 0.9

Value = TypeVar("Value")


class Cache(Generic[Value]):
    """The last few values that were computed. Unlike `functools.lru_cache`, it can be pickled."""

    def __init__(self, size: int) -> None:
        self._size, self._values = size, dict[Hashable, Value]()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value under ``key``, computing it if it is not there."""
        if (value := self._values.get(key)) is None:
            value = compute()
            self._values = dict([*self._values.items(), (key, value)][-self._size :])
        return value


def check_entries(origins: int, assets: int, limit: int = MAX_ENTRIES) -> None:
    """Refuse a run of covariances that is past a limit, before any work is done."""
    if origins * assets**2 > limit:
        raise SizeLimitError(
            f"{origins:,} origins x {assets:,} x {assets:,} assets is past the limit of {limit:,} "
            "values. Use a later start."
        )


class History:
    """The assets' returns and volatilities, as tables with a row a day and a column an asset.

    What is estimated here, such as which market closes first, uses only the ``fitted`` rows.
    """

    def __init__(self, margins: Mapping[Hashable, Margin], kind: str) -> None:
        self.names, self.margins = list(margins), list(margins.values())
        self.days = Days([margin.traded for margin in self.margins], kind)
        self.last_fitted = max(margin.last_fitted for margin in self.margins)
        self.end = max(int(margin.days[-1]) for margin in self.margins)
        self.fitted = min(self.days.row(self.last_fitted), self.days.last) + 1
        self._subsets = Cache[History](4)
        if self.fitted < FEWEST_DAYS:
            raise DataError(
                f"Most of the assets have a return on only {self.fitted} of the same days, and a "
                f"correlation needs {FEWEST_DAYS}. The days begin at {label(self.index[0])}."
            )

    @classmethod
    def of(
        cls, fits: Mapping[Hashable, QARCHResult], days: Mapping[Hashable, np.ndarray] | None = None
    ) -> "History":
        """Align some fits. ``days`` are the numbers of their labels, if those are known."""
        kind = spacing(index_of(next(iter(fits.values()))))
        if days is None:
            numbers = numbered([*map(returns_of, fits.values())], kind).days
            days = dict(zip(fits, numbers, strict=True))
        return cls({name: Margin(fit, days[name]) for name, fit in fits.items()}, kind)

    def labels(self, days: np.ndarray) -> pd.Index:
        """Return the labels of some days."""
        indexes = [index_of(margin.fit) for margin in self.margins]
        return labels_of(days, indexes, [margin.days for margin in self.margins], self.days.kind)

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows."""
        return self.labels(self.days.numbers)

    def _day_named(self, argument: str, origin: Position, days: np.ndarray) -> int:
        """Return the one of ``days`` that a user's date or position names."""
        index, first = self.labels(days), self.days.numbers[FEWEST_DAYS - 1]
        row = position(argument, origin, index, earliest := int(days.searchsorted(first)))
        if argument == "origin" and 0 < row < len(index) and isinstance(index, pd.DatetimeIndex):
            with suppress(ParameterError):  # A day without trading must not see the next one.
                row -= not Span.of(None, cast("Any", origin)).covers(index[row : row + 1])[0]
        if not earliest <= row < len(index):
            raise ParameterError(
                f"{argument} must be from {label(index[earliest])} to {label(index[-1])}, where "
                f"the portfolio has a history; got {origin!r}."
            )
        return int(days[row])

    def cutoff_at(self, origin: Position) -> int:
        """Return the last day to be seen: any asset's by date, or the portfolio's by position."""
        if not isinstance(origin, Integral):
            return self._day_named("origin", origin, np.unique(np.concatenate(self.days.by_asset)))
        days = self.days.numbers[: self.days.origin(self.end) + 1]
        return self.end if (day := self._day_named("origin", origin, days)) == days[-1] else day

    def rows_from(self, start: Position, held: np.ndarray | None = None) -> np.ndarray:
        """Return the origins from a user's ``start`` to the end of the ``held`` assets' data."""
        days = self.days.numbers[: self.days.origin(self.end, held) + 1]
        return np.arange(self.days.row(self._day_named("start", start, days)), len(days))

    def only(self, assets: np.ndarray) -> "History":
        """Return the history of some of the assets, as if there were no others."""
        if len(assets) == len(self.names):
            return self
        margins = {self.names[asset]: self.margins[asset] for asset in assets}
        return self._subsets.get(tuple(margins), lambda: History(margins, self.days.kind))

    def on_days_of(self, held: np.ndarray) -> "History":
        """Return the history on the ``held`` assets' calendar, with the others that share it."""
        days = self.only(held).days.common_days
        if _covers(self.days.common_days, days):
            return self
        is_kept = np.array([_covers(other, days) for other in self.days.by_asset])
        is_kept[held] = True
        return self.only(np.flatnonzero(is_kept))

    @cached_property
    def observed(self) -> np.ndarray:
        """The returns since the day before, and NaN where an asset has none."""
        returns = (returns_of(margin.fit).to_numpy() for margin in self.margins)
        return np.column_stack([self.days.gathered(*column) for column in enumerate(returns)])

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
        """Whether each asset is neither near-cash nor thinly traded, in its last fitted year."""
        flags = []
        for margin in self.margins:
            year = returns_of(margin.fit).to_numpy()[: margin.fitted][-_YEAR:]
            # A fund that pays out its interest has no mean, but it rises on most days.
            both = np.array([year, np.sign(year)])
            drifts = (
                np.abs(both.mean(axis=1)) * len(year) ** 0.5 > _DRIFT * both.std(axis=1)
            ).any()
            flags.append(not drifts and np.count_nonzero(year) / len(year) >= _THIN)
        return np.array(flags) if any(flags) else np.ones(len(flags), dtype=bool)

    def _filled(self, values: np.ndarray) -> np.ndarray:
        return filled(values, self.days.is_alive, self.fitted, covariance.CORRELATION)

    @cached_property
    def noise(self) -> np.ndarray:
        """The standardised returns, without gaps, and with jumps capped."""
        return self._filled(np.clip(self.observed / self.volatilities, -_CAP, _CAP))

    def _calming(self, assets: np.ndarray) -> np.ndarray:
        """Return the factor that scales a whole day down until its largest jump is at a cap."""
        sizes = np.abs(self.observed / self.volatilities)
        # Among many assets, one or another jumps on most days.
        limit = max(6.0, 2 * np.count_nonzero(assets) ** 0.5)
        return limit / np.fmax.reduce(sizes, axis=1, keepdims=True, initial=limit, where=assets)

    @cached_property
    def returns(self) -> np.ndarray:
        """The returns without gaps."""
        calming = self._calming(self._is_regular)
        return self._filled(self.observed * calming) / calming

    @cached_property
    def _clipped(self) -> np.ndarray:
        return np.clip(self.noise, -_CAP_IN_CORRELATION, _CAP_IN_CORRELATION)

    @cached_property
    def usual_correlation(self) -> np.ndarray:
        """The correlation of the fitted days."""
        weights = covariance.CORRELATION.weights(self.fitted)
        return shrunk(self._clipped[: self.fitted], weights)[0].power()

    @cached_property
    def leads(self) -> np.ndarray:
        """The `lagged_correlations` of the fitted days."""
        rows = slice(max(self.fitted - _RECENT_DAYS, 0), self.fitted)
        known = np.where(np.isnan(self.observed[rows]), np.nan, self._clipped[rows])
        return lagged_correlations(known)

    @cached_property
    def _revisions(self) -> tuple[np.ndarray, np.ndarray]:
        """The moments of daily changes in the log variance forecasts, and weights for an index."""
        rows, logs = slice(max(self.fitted - _RECENT_DAYS, 0), self.fitted), []
        for asset, margin in enumerate(self.margins):
            logs.append(np.log(margin.one_step[1])[self.days.seen(asset, rows) - 1])
        changes = np.diff(np.where(np.isnan(self.observed[rows]), np.nan, np.transpose(logs)), 1, 0)
        is_known = (~np.isnan(changes)).astype(float)
        changes, counts = np.nan_to_num(changes), (is_known.T @ is_known).clip(1)
        moments = changes.T @ changes / counts
        scales = np.sqrt(np.diag(moments)).clip(1e-100)
        # What chance would show among unrelated assets gets no weight.
        related = (moments / np.outer(scales, scales) - 2 / np.sqrt(counts)).clip(0)
        return moments, related**2 / scales

    def _implied_revision(self, asset: int, changes: np.ndarray, is_used: np.ndarray) -> float:
        """Predict the change in an asset's log variance from the ``changes`` in the others'.

        It is a regression on one index of those, in which an asset counts by the square of its
        correlation with this one.
        """
        moments, weights = self._revisions[0], self._revisions[1][asset] * is_used
        if (spread := weights @ moments @ weights) <= 0:
            return 0.0
        return float(weights @ moments[asset] / spread * (weights @ changes))

    def known(self, origin: int) -> int:
        """Return how many rows enter the correlations at an origin."""
        return min(origin + 1, self.days.common)

    def own_variances(self, asset: int, origins: np.ndarray, horizon: int) -> Variances:
        """Return an asset's univariate forecasts, from its last close up to each origin."""
        steps, seen = self.days.steps(asset, origins, horizon), self.days.seen(asset, origins)
        margin, passed = self.margins[asset], np.zeros(len(origins), dtype=int)
        days = self.days.numbers[origins]
        is_late = self.days.is_alive[origins, asset] & (days > margin.traded[-1])
        if self.days.kind == "daily" and is_late.any():
            passed[is_late] = margin.days_expected(days[is_late])
        return margin.variances(np.maximum(seen, 1), steps, passed)

    def missed(self, origins: np.ndarray) -> np.ndarray:
        """Return by origin and asset the days since its last return; 0 if it is not alive."""
        counts = [self.days.missed(asset, origins) for asset in range(len(self.names))]
        return np.column_stack(counts) * self.days.is_alive[origins]

    def variances(self, origins: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        """Return three arrays by origin and asset: variances, calendar factors and revisions.

        A revision multiplies the variance of an asset that has missed days. It is implied by how
        the others' forecasts have changed since that asset's last close.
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
        is_central = self._is_regular & self.days.is_leading
        for (row, asset), close in zip(late, closes, strict=True):
            is_fresh = self.days.is_alive[[close, origins[row]]].all(axis=0) & (missed[row] == 0)
            if (is_fresh & is_central).any() and is_central[asset]:
                is_fresh &= is_central
            changes = np.log(levels[places[row]] / levels[rows.searchsorted(close)])
            news[row, asset] = np.exp(self._implied_revision(asset, changes, is_fresh))
        return variances[places], factors[places], news

    def covariances(self, origins: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
        """Yield the forecast from each origin, with NaN for the assets that are not alive.

        Late feeds, coins and near-cash must not move the others' covariances. So the assets form
        nested groups, and each group's block is forecast without the assets outside it.
        """
        variances, factors, news = self.variances(origins, horizon)
        variances, missed, calmings = variances * news, self.missed(origins), Cache[np.ndarray](4)
        for row, origin in enumerate(origins):
            known, whole = self.known(origin), np.full((len(self.names),) * 2, np.nan)
            is_alive = group = self.days.is_alive[origin]
            blocks: list[tuple[np.ndarray, np.ndarray]] = []
            for is_inside in (is_alive, self._is_regular, self.days.is_leading, missed[row] == 0):
                if blocks and (group & is_inside).sum() in (0, group.sum()):
                    continue
                group = group & is_inside
                columns = slice(None) if group.all() else group
                calming = calmings.get(group.tobytes(), partial(self._calming, group))
                forecast = covariance.forecast_covariance(
                    self._clipped[:known, columns],
                    self.returns[:known, columns] * calming[:known],
                    variances[row, columns],
                    factors[row, columns],
                    horizon,
                )
                if horizon > 1:
                    lagged = self.leads[np.ix_(group, group)]
                    forecast = with_leads(forecast, lagged * (1 - 1 / horizon))
                blocks.append((group, forecast))
            while len(blocks) > 1:
                (inner, block), (outer, around) = blocks.pop(), blocks.pop()
                blocks.append((outer, covariance.with_block(around, inner[outer], block)))
            whole[np.ix_(is_alive, is_alive)] = blocks[0][1]
            yield whole

    def covariance_run(
        self, origins: np.ndarray, horizon: int, assets: int, limit: int = MAX_ENTRIES
    ) -> Iterator[np.ndarray]:
        """Check the size of a run of `covariances`, and return it under a progress bar."""
        check_entries(len(origins), assets, limit)
        check_size(len(origins), whole_number("horizon", horizon))
        run = self.covariances(origins, horizon)
        return progress_bar(run, description="Covariances", total=len(origins))


def _covers(other: np.ndarray, days: np.ndarray) -> bool:
    """Tell whether ``other`` spans over half of ``days``, and has nearly all those it spans."""
    spanned = days[(days >= other[0]) & (days <= other[-1])]
    return 2 * len(spanned) > len(days) and np.isin(spanned, other).mean() >= _SAME_DAYS
