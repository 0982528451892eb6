"""The days of a portfolio, and how each asset's own days fall among them.

Days are whole numbers: days since 1970, seconds for intraday data, or row numbers.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import trading_week, weekdays
from qarch_econ._common.dates import DAY_SECONDS, frequency, local_days, local_seconds
from qarch_econ.exceptions import DataError

# No exchange's holiday is longer than this. An asset that is silent for longer has stopped trading.
_LONGEST_PAUSE_DAYS, _LONGEST_PAUSE_ROWS = 14, 10


def spacing(index: pd.Index) -> str:
    """Return the kind of steps in an index. Assets must share it to be set side by side."""
    if not isinstance(index, pd.DatetimeIndex):
        return "undated"
    if (found := frequency(index[-5000:])) == "intraday":
        return "intraday" if index.tz is None else "zoned intraday"
    if found is None and len(index) > 1:
        step = np.median(np.diff(local_days(index)))
        return "monthly" if step > 20 else "weekly" if step > 4 else "daily"
    return "daily"


def day_numbers(index: pd.Index, kind: str) -> np.ndarray:
    """Return the labels as numbers. Daily closes match by their local date, whatever the zone."""
    if kind == "undated":
        return index.to_numpy(dtype=np.int64)
    if kind == "zoned intraday":
        return local_seconds(index.tz_convert("UTC"))
    return local_seconds(index) if kind == "intraday" else local_days(index)


def labels_of(days: np.ndarray, indexes: Sequence[pd.Index], kind: str) -> pd.Index:
    """Return labels for day numbers: the assets' own if they are of one type, or plain dates."""
    if all(index.dtype == indexes[0].dtype for index in indexes):
        known = indexes[0]
        for index in indexes[1:]:
            known = known if index.equals(known) else known.union(index)
        numbers, firsts = np.unique(day_numbers(known, kind), return_index=True)
        if np.isin(days, numbers).all():
            return known[firsts[numbers.searchsorted(days)]]
    if kind == "undated":
        return pd.Index(days)
    seconds = days if "intraday" in kind else days * DAY_SECONDS
    return pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC" if "zoned" in kind else None)


class Days:
    """The days on which most of the assets that are alive have a return, and the last of all.

    They begin when half of the assets have. A return on any other day joins the next of these.
    """

    def __init__(self, own: Sequence[np.ndarray], kind: str) -> None:
        self.own, self.kind = own, kind
        every = np.unique(np.concatenate(own))
        if kind == "undated":
            self._pause = _LONGEST_PAUSE_ROWS
        else:
            pause = _LONGEST_PAUSE_DAYS * (DAY_SECONDS if "intraday" in kind else 1)
            self._pause = max(pause, 3 * int(np.median(np.diff(own[0]))))
        trading, alive = np.zeros(len(every)), np.zeros(len(every))
        for days in own:
            trading[every.searchsorted(days)] += 1
            alive += self._is_alive(days, every)
        begun = sorted(days[0] for days in own)[: max((len(own) + 1) // 2, 2)][-1]
        is_common = (2 * trading > alive) & (every >= begun)
        if not is_common.any():
            raise DataError("There is no day on which most of the assets have a return.")
        # The last day counts for the variances in any case, but is no evidence on correlations.
        self.common = int(is_common.sum())
        is_common[-1] = True
        self.numbers = every[is_common]
        first = int(is_common.argmax())
        self._before = every[first - 1] if first else every[0] - 1

    def __len__(self) -> int:
        return len(self.numbers)

    def _is_alive(self, own: np.ndarray, days: np.ndarray) -> np.ndarray:
        seen = own.searchsorted(days, "right")
        return (seen > 0) & (days - own[seen - 1] <= self._pause)

    @cached_property
    def is_alive(self) -> np.ndarray:
        """By day and asset, whether it has begun to trade and has not stopped."""
        return np.column_stack([self._is_alive(days, self.numbers) for days in self.own])

    def seen(self, asset: int, rows: np.ndarray | slice | int) -> np.ndarray:
        """Return how many of an asset's own returns are known on some of these days."""
        return self.own[asset].searchsorted(self.numbers[rows], "right")

    def missed(self, asset: int, row: int) -> int:
        """Return how many days up to one have passed since a living asset's last return."""
        last = self.own[asset][self.seen(asset, row) - 1]
        return row + 1 - int(self.numbers.searchsorted(last, "right"))

    def gathered(self, asset: int, values: np.ndarray) -> np.ndarray:
        """Return the sums of an asset's values since each day before; NaN where it has none."""
        first = self.own[asset].searchsorted(self._before, "right")
        rows = self.numbers.searchsorted(self.own[asset][first:])
        sums = np.bincount(rows, values[first:], len(self)).astype(float)
        sums[np.bincount(rows, minlength=len(self)) == 0] = np.nan
        return sums

    def ahead(self, count: int, asset: int | None = None) -> np.ndarray:
        """Return the days after the last: the portfolio's or an asset's usual days of the week."""
        last = self.numbers[-1]
        if self.kind != "daily":
            return last + (1 + np.arange(count)) * int(np.median(np.diff(self.numbers[-60:])))
        week = trading_week(self.numbers[: self.common] if asset is None else self.own[asset])
        days = last + 1 + np.arange(7 * count)
        return days[week[weekdays(days)]][:count]

    def steps(self, asset: int, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Return how many returns an asset has by each of the days after each origin."""
        days = np.concatenate((self.numbers, self.ahead(horizon)))
        own = np.concatenate((self.own[asset], self.ahead(7 * horizon, asset)))
        counts = own.searchsorted(days[np.add.outer(origins, np.arange(horizon + 1))], "right")
        return counts[:, 1:] - counts[:, :1]
