"""The moves of past periods, on today's holdings. An asset that is too young has implied ones."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qarch_econ._calendar.days import trading_week
from qarch_econ._common.dates import label, weekdays, yearly_steps
from qarch_econ._common.messages import counted, listing, option
from qarch_econ._inputs.tables.options import DateLike, Span
from qarch_econ._portfolio.book import Period, TailOptions
from qarch_econ._portfolio.days import Days
from qarch_econ._portfolio.gaps import forward_selection
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.margins import index_of, returns_of
from qarch_econ._risk.tails import BASEL_YEAR, tail_weights
from qarch_econ.exceptions import DataError, ParameterError

# A young asset is regressed on its latest days. If they are enough, the slopes are those of weekly
# sums, which markets that close at different hours do not bias.
_REGRESSION_DAYS, _ENOUGH_DAYS, _WEEK = 750, 250, 5
# The close before a first return is not dated, but is at most a long weekend earlier.
_LONG_WEEKEND = pd.Timedelta(days=4)


class Stressed(NamedTuple):
    """Each holding's part of a loss, the first and last day of the returns used, and any note."""

    losses: np.ndarray
    first: Any
    last: Any
    note: str | None


def _from_the_oldest(days: Days, assets: np.ndarray) -> np.ndarray:
    """Return the common days, after those on which only the older of some assets traded."""
    common = days.common_days
    early = np.unique(np.concatenate([days.by_asset[asset] for asset in assets]))
    early = early[early < common[0]]
    if days.kind == "daily":
        early = early[trading_week(common)[weekdays(early)]]
    return np.append(early, common)


class Past:
    """Each asset's log returns since the oldest began. ``assets`` are positions in the history."""

    def __init__(self, history: History) -> None:
        self.history, days = history, history.days
        self._is_living = days.is_alive[days.last]
        self._grid = _from_the_oldest(days, np.flatnonzero(self._is_living))
        self._firsts = self._grid.searchsorted([own[0] for own in days.by_asset])

    def _own_sums(self, asset: int, days: np.ndarray) -> np.ndarray:
        margin = self.history.margins[asset]
        sums = np.append(0, returns_of(margin.fit).to_numpy().cumsum())
        return sums[margin.days.searchsorted(days, "right")]

    @cached_property
    def _tables(self) -> np.ndarray:
        """The returns on the grid, twice. Before a listing the second adds residuals to the first.

        Each asset is regressed on the market and on the older assets that add to it. The residuals
        are its own, repeated, so that they have its tails and need no seed.
        """
        order = self._firsts.argsort(kind="stable")
        levels = np.column_stack([self._own_sums(asset, self._grid) for asset in order])
        table, firsts = np.diff(levels, axis=0, prepend=0), self._firsts[order]
        ends = self._grid.searchsorted(self.history.days.ends[order], "right")
        recent = table[-_REGRESSION_DAYS:] * self._is_living[order]
        scales = np.sqrt(np.square(table).sum(axis=0) / (ends - firsts).clip(1)).clip(1e-100)
        # The first principal component, by the power method: only its rough weights matter.
        recent, weights = recent / recent.std(axis=0).clip(1e-100), np.ones(len(order))
        for _ in range(20):
            weights = recent.T @ (recent @ weights)
            weights /= max(np.linalg.norm(weights), 1e-300)
        tables, market = np.array([table / scales] * 2), np.zeros((2, len(table)))
        for place, (first, end) in enumerate(zip(firsts, ends, strict=True)):
            # An asset's first return may span more than a day of the grid.
            rows = slice(max(first + 1, end - _REGRESSION_DAYS), end)
            if first and len(y := tables[0, rows, place]) > 2 and market.any():
                older = tables[0, rows, :place] * self._is_living[order[:place]]
                chosen = forward_selection(y, market[0, rows], older)
                regressors = np.dstack((market, tables[:, :, chosen]))
                slopes = _slopes(y, regressors[0, rows])
                errors = y - regressors[0, rows] @ slopes
                tables[:, :first, place] = regressors[:, :first] @ slopes
                repeated = (np.arange(first) - rows.start) % len(y)
                tables[1, :first, place] += (errors - errors.mean())[repeated]
            market += weights[place] * tables[:, :, place]
        return (tables * scales)[:, :, order.argsort()]

    def runs(
        self, assets: Sequence[int], days: np.ndarray, steps: int, *, has_residuals: bool = False
    ) -> np.ndarray:
        """Return the returns from each of some closes to that ``steps`` later, by asset."""
        sums = np.column_stack([self._own_sums(asset, days) for asset in assets])
        seen = self._grid.searchsorted(days, "right")
        for place, asset in enumerate(assets):
            if (first := self._firsts[asset]) > seen[0]:
                implied = np.append(0, self._tables[int(has_residuals), :first, asset].cumsum())
                sums[:, place] += implied[np.minimum(seen, first)]
        return sums[steps:] - sums[:-steps]

    def young(self, assets: Sequence[int], day: int) -> dict[Hashable, Any]:
        """Return the date of the first return of each asset that had no close by some day."""
        seen, margins = self._grid.searchsorted(day, "right"), self.history.margins
        late = [asset for asset in assets if self._firsts[asset] > seen]
        return {self.history.names[asset]: index_of(margins[asset].fit)[0] for asset in late}

    def unpriced(self, assets: Sequence[int], days: np.ndarray) -> dict[Hashable, Any]:
        """Return the last close of each asset that had begun, but was not trading on some day."""
        calendar, found = self.history.days, {}
        for asset in assets:
            own = calendar.by_asset[asset]
            for day in days[~calendar.is_trading(own, days) & (days >= own[0])][:1]:
                last = index_of(self.history.margins[asset].fit)[own.searchsorted(day) - 1]
                found[self.history.names[asset]] = last
        return found

    def extended(self, asset: int) -> pd.Series:
        """Return an asset's returns, after the implied ones and their residuals."""
        margin, first = self.history.margins[asset], self._firsts[asset]
        values = np.append(self._tables[1, :first, asset], returns_of(margin.fit))
        return pd.Series(values, self.history.labels(np.append(self._grid[:first], margin.days)))

    @cached_property
    def _every_day(self) -> tuple[np.ndarray, pd.Index]:
        days = np.unique(np.concatenate(self.history.days.by_asset))
        return (days := days[days >= self._grid[0]]), self.history.labels(days)

    def label(self, day: int) -> Any:
        """Return the label of a day, or None for the close before the first return."""
        days, index = self._every_day
        return index[days.searchsorted(day)] if day >= days[0] else None

    def closes(self, start: DateLike, end: DateLike, *, is_in: bool = False) -> np.ndarray:
        """Return the days of the closes around a period. ``is_in`` if it has its first day's move.

        A month or a year always has that.
        """
        (days, index), span = self._every_day, Span.of(start, end)
        if not isinstance(index, pd.DatetimeIndex) or span.first is None or span.last is None:
            raise ParameterError("A past period needs a first and a last date, and dated returns.")
        dates, whole = (
            index.tz_localize(None).as_unit("us"),
            Span.of(None, start).last or span.first,
        )
        is_in |= whole.date() != span.first.date()
        opening = span.first - pd.Timedelta(1, "us") if is_in else whole
        closing = Span.of(end, None).first or span.last
        if opening < dates[0] - _LONG_WEEKEND or closing > dates[-1] + _LONG_WEEKEND:
            raise DataError(
                f"The period from {start} to {end} is not within the portfolio's returns, which "
                f"run from {label(index[0])} to {label(index[-1])}."
            )
        rows = dates.searchsorted([opening, span.last], "right")
        if rows[0] == rows[1]:
            raise ParameterError(f"There is no return after the close of {start}, up to {end}.")
        return np.append(days[0] - 1, days)[rows]

    def worst(self, assets: np.ndarray, holdings: Holdings, horizon: int, cutoff: int) -> Period:
        """Return the dates of the closes around a book's largest loss over ``horizon`` days."""
        days, oldest = self._days_of(assets)
        if len(days := days[oldest + 1 : days.searchsorted(cutoff, "right")]) <= horizon:
            raise DataError(f"There are not {horizon:,} days.")
        row = holdings.gains(self.runs(assets.tolist(), days, horizon)).sum(axis=1).argmin()
        return self.label(days[row]), self.label(days[row + horizon])

    def _days_of(self, assets: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the closes of a book's days, and the place of that before its first own return."""
        days = self.history.only(assets).days
        own = _from_the_oldest(days, np.arange(len(assets)))
        earlier = np.append(min(self._grid[0], own[0]) - 1, self._grid[self._grid < own[0]])
        return np.append(earlier, own), len(earlier) - 1

    def stressed(
        self,
        assets: np.ndarray,
        holdings: Holdings,
        tail: TailOptions,
        cutoff: int,
    ) -> Stressed:
        """Simulate a figure historically: in its period, or in the year that gives the most."""
        days, oldest = self._days_of(assets)
        if tail.period is None:
            days = days[oldest : days.searchsorted(cutoff, "right")]
            steps = round(yearly_steps(self.history.labels(days[1:][-1000:])))
            length = BASEL_YEAR if abs(steps - BASEL_YEAR) < 15 else steps
            if len(days) <= length:
                raise DataError(
                    f"The worst year takes {length:,} returns; there are {len(days) - 1}."
                )
        else:
            first, last = days.searchsorted(self.closes(*tail.period, is_in=True), "right")
            days, length = days[max(first - 1, 0) : last], last - max(first, 1)
        if (count := length - tail.horizon + 1) * tail.p < 1:
            raise ParameterError(
                f"The period of stress has {counted(max(count, 0), 'outcome')}, too few for a tail "
                f"of {tail.p:g}. Set {option('stressed')} to a longer period."
            )
        gains = holdings.gains(self.runs(assets.tolist(), days, tail.horizon, has_residuals=True))
        weights = tail_weights(count, tail.p)[int(tail.is_shortfall)]
        windows = sliding_window_view(gains.sum(axis=1), count)
        figures = -np.sort(windows) @ weights
        # Many years have the same worst days. Of those, take the most volatile.
        tied = np.flatnonzero(figures >= figures.max() - 1e-12 * abs(figures.max()))
        row = tied[windows[tied].var(axis=1).argmax()]
        losses = -weights @ gains[row : row + count][windows[row].argsort()]
        dates = self.label(days[row + 1]), self.label(days[row + length])
        notes = [implied_note(self.young(assets.tolist(), days[row]))]
        for name, last in self.unpriced(assets.tolist(), days[row : row + length + 1]).items():
            notes.append(f"{name} has no price for weeks after {label(last)}, and stands still.")
        return Stressed(losses, *dates, " ".join(filter(None, notes)) or None)


def _slopes(y: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    both = np.column_stack((y, regressors))
    sums = sliding_window_view(both, _WEEK if len(y) >= _ENOUGH_DAYS else 1, 0).sum(axis=-1)
    sums -= sums.mean(axis=0)
    return np.linalg.lstsq(sums[:, 1:], sums[:, 0])[0]


def implied_note(young: dict[Hashable, Any]) -> str | None:
    """Say which assets have implied returns, given the dates of their first real ones."""
    names = listing([f"{name} (from {label(date)})" for name, date in young.items()])
    text = f"The returns of {names} begin too late. Earlier ones are implied by the other assets'."
    return text if young else None
