"""The days of a portfolio, and how each asset's own days fall among them."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qarch_econ._calendar.days import trading_week, weekdays
from qarch_econ._common.dates import DAY_SECONDS
from qarch_econ.exceptions import DataError

# No exchange's holiday is longer than this. An asset that is silent for longer has stopped trading.
_LONGEST_PAUSE_DAYS, _LONGEST_PAUSE_ROWS = 14, 10
_LONGEST_SESSION_HOURS = 14


class Days:
    """The days on which most of the leading assets have a return, and any after the last of those.

    The leading assets are those that are open least, such as stocks beside coins. The days begin
    when half of them have. A return on any other day joins the next of these.

    Attributes
    ----------
    numbers : ndarray
        A number for each row; see `periods`.
    common : int
        The first rows, in which leading assets trade. Only these are evidence on correlations.
    last : int
        The last row that more than a stray few of the leading assets have reached.
    """

    def __init__(self, own: Sequence[np.ndarray], kind: str) -> None:
        self.own, self.kind = own, kind
        self.ends = np.array([days[-1] for days in own])
        self._step = max(int(np.median([np.median(np.diff(days[-60:])) for days in own[:20]])), 1)
        pause = _LONGEST_PAUSE_DAYS * (DAY_SECONDS if "intraday" in kind else 1)
        self._pause = _LONGEST_PAUSE_ROWS if kind == "undated" else max(pause, 3 * self._step)
        self.is_leading = self._leading()
        leaders = [days for days, leads in zip(own, self.is_leading, strict=True) if leads]
        every = np.unique(np.concatenate(leaders))
        trading, alive, going = np.zeros((3, len(every)))
        for days in leaders:
            trading[every.searchsorted(days)] += 1
            alive += (is_alive := self._is_alive(days, every))
            going += is_alive & (every <= days[-1])  # A feed that is late has no say.
        begun = sorted(days[0] for days in leaders)[: max((len(leaders) + 1) // 2, 2)][-1]
        is_common = (2 * trading > going) & (every >= begun)
        # Assets that all stop on one day have a stale source, and still count against a stray few.
        end, count = Counter(self.ends[self.is_leading].tolist()).most_common(1)[0]
        alive += count * (count > 1) * (every - end > self._pause)
        is_reached = (going >= np.minimum(alive / 2, np.maximum(alive / 10, 2)))[is_common]
        if not is_reached.any():
            raise DataError("There is no day on which most of the assets have a return.")
        self._common = every[is_common]
        self.common, self.last = len(self._common), int(np.flatnonzero(is_reached)[-1])
        self._week = trading_week(self._common[: self.last + 1])
        schedule, end = self._schedule(self.ends.max(), 1), self.ends.max()
        self.numbers = np.union1d(
            schedule[schedule < end] if kind == "daily" else self._common, end
        )
        first = int(is_common.argmax())
        self._before = every[first - 1] if first else every[0] - 1

    def __len__(self) -> int:
        return len(self.numbers)

    def _leading(self) -> np.ndarray:
        """Tell which assets are open least. One that was delisted does not lead those that live."""
        hours = np.array([self._opening(days) for days in self.own])
        sharing = Counter(zip(hours.tolist(), self.ends.tolist(), strict=True))
        latest = self.ends.max() - self._pause
        return hours == min(
            own for (own, end), count in sharing.items() if count > 1 or end >= latest
        )

    def _opening(self, days: np.ndarray) -> int:
        """Rank an asset by how much it is open: at night, and on more than five days a week."""
        if self.kind == "daily":
            return max(int(trading_week(days).sum()), 5)
        if "intraday" not in self.kind:
            return 0
        hours = np.unique(days[days > days[-1] - 28 * DAY_SECONDS] // 3600)
        dates, counts = np.unique(hours // 24, return_counts=True)
        return int(np.median(counts) > _LONGEST_SESSION_HOURS) + int(trading_week(dates).all())

    def _is_alive(self, own: np.ndarray, days: np.ndarray) -> np.ndarray:
        seen = own.searchsorted(days, "right")
        return (seen > 0) & (days - own[seen - 1] <= self._pause)

    @cached_property
    def is_alive(self) -> np.ndarray:
        """By day and asset, whether it has begun to trade and has not stopped."""
        return np.column_stack([self._is_alive(days, self.numbers) for days in self.own])

    def row(self, day: int) -> int:
        """Return the last row up to a day."""
        return int(self.numbers.searchsorted(day, "right")) - 1

    def origin(self, cutoff: int, held: np.ndarray | None = None) -> int:
        """Return the row from which to forecast the ``held`` assets, with data up to a day.

        Data that run on past the leading assets' count only if they are held. For all the assets
        together they count if no day of the leaders' has been missed, as over a weekend.
        """
        if held is not None:
            reached = int(self.numbers.searchsorted(self.ends[held].max()))
        else:
            is_weekend = self.after(self.numbers[self.last]) > self.numbers[-1]
            reached = len(self) - 1 if is_weekend else 0
        return min(self.row(cutoff), max(self.last, reached))

    def seen(self, asset: int, rows: np.ndarray | slice | int) -> np.ndarray:
        """Return how many of an asset's own returns are known on some of these days."""
        return self.own[asset].searchsorted(self.numbers[rows], "right")

    def last_day(self, asset: int, rows: np.ndarray | int) -> np.ndarray:
        """Return the day of an asset's latest return by some rows, or else of its first."""
        return self.own[asset][np.maximum(self.seen(asset, rows) - 1, 0)]

    def missed(self, asset: int, rows: np.ndarray | int) -> np.ndarray:
        """Return how many of the portfolio's trading days have passed since an asset's last."""
        return self.between(self.last_day(asset, rows), self.numbers[rows])

    def between(self, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        """Return how many trading days come after one day, up to and including another."""
        days = self._past_schedule
        return days.searchsorted(last, "right") - days.searchsorted(first, "right")

    @cached_property
    def _past_schedule(self) -> np.ndarray:
        return self._schedule(self.numbers[-1], 1)

    def gathered(self, asset: int, values: np.ndarray) -> np.ndarray:
        """Return the sums of an asset's values since each day before; NaN where it has none."""
        own = self.own[asset]
        first = own.searchsorted(self._before, "right")
        rows = self.numbers.searchsorted(own[first:])
        sums = np.bincount(rows, values[first : len(own)], len(self)).astype(float)
        sums[np.bincount(rows, minlength=len(self)) == 0] = np.nan
        return sums

    def _schedule(self, day: int, count: int) -> np.ndarray:
        """Return the trading days so far, and the usual ones on to ``count`` after some day."""
        last = self._common[-1]
        if self.kind == "daily":
            later = _on_weekdays(self._week, last, max(day, last) + 7 * count)
        else:
            later = last + self._step * (
                1 + np.arange(max(day - last, 0) // self._step + count + 1)
            )
        return np.concatenate((self._common, later))

    def after(self, day: int) -> int:
        """Return the next trading day."""
        days = self._schedule(day, 1)
        return int(days[days.searchsorted(day, "right")])

    def steps(self, asset: int, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Return how many returns an asset has by each of the days after each origin."""
        starts, own = self.numbers[origins], self.own[asset]
        days = self._schedule(starts[-1], horizon)
        ends = days[np.add.outer(days.searchsorted(starts, "right"), np.arange(horizon))]
        if self.kind == "daily":
            later = _on_weekdays(trading_week(own), own[-1], ends.max())
        else:
            later = days[days > own[-1]]
        own = np.concatenate((own, later))
        return own.searchsorted(ends, "right") - own.searchsorted(starts, "right")[:, None]


def _on_weekdays(week: np.ndarray, after: int, last: int) -> np.ndarray:
    days = np.arange(after + 1, last + 1)
    return days[week[weekdays(days)]]
