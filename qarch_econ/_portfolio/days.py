"""The days of a portfolio, and how each asset's trading days map to them."""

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
        How many of the rows are ``common_days``, on which the leading assets trade. They come
        first, and only they enter the correlations.
    last : int
        The last row that more than a stray few of the leading assets have reached.
    """

    def __init__(self, by_asset: Sequence[np.ndarray], kind: str) -> None:
        self.by_asset, self.kind = by_asset, kind
        self.ends = np.array([days[-1] for days in by_asset])
        steps = [np.median(np.diff(days[-60:])) for days in by_asset[:20]]
        self._step = max(int(np.median(steps)), 1)
        pause = _LONGEST_PAUSE_DAYS * (DAY_SECONDS if "intraday" in kind else 1)
        self._pause = _LONGEST_PAUSE_ROWS if kind == "undated" else max(pause, 3 * self._step)
        self.is_leading = self._leading()
        leaders = [days for days, leads in zip(by_asset, self.is_leading, strict=True) if leads]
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
        self.common_days = every[is_common]
        self.common, self.last = len(self.common_days), int(np.flatnonzero(is_reached)[-1])
        self._week = trading_week(self.common_days[: self.last + 1])
        schedule, end = self._schedule(self.ends.max(), 1), self.ends.max()
        self.numbers = np.union1d(
            schedule[schedule < end] if kind == "daily" else self.common_days, end
        )
        first = int(is_common.argmax())
        self._before = every[first - 1] if first else every[0] - 1

    def __len__(self) -> int:
        return len(self.numbers)

    def _leading(self) -> np.ndarray:
        """Tell which assets are open least. One that was delisted does not lead those that live."""
        hours = np.array([self._opening(asset) for asset in range(len(self.ends))])
        sharing = Counter(zip(hours.tolist(), self.ends.tolist(), strict=True))
        latest = self.ends.max() - self._pause
        ranks = [rank for (rank, end), count in sharing.items() if count > 1 or end >= latest]
        return hours == min(ranks)

    @cached_property
    def _weeks(self) -> list[np.ndarray]:
        """Each asset's trading week. Most assets share their dates, so few need working out."""
        calendars = {days.tobytes(): days for days in self.by_asset}
        weeks = {key: trading_week(days) for key, days in calendars.items()}
        return [weeks[days.tobytes()] for days in self.by_asset]

    def _opening(self, asset: int) -> int:
        """Rank an asset by how much it is open: at night, and on more than five days a week."""
        if self.kind == "daily":
            return max(int(self._weeks[asset].sum()), 5)
        if "intraday" not in self.kind:
            return 0
        days = self.by_asset[asset]
        hours = np.unique(days[days > days[-1] - 28 * DAY_SECONDS] // 3600)
        dates, counts = np.unique(hours // 24, return_counts=True)
        return int(np.median(counts) > _LONGEST_SESSION_HOURS) + int(trading_week(dates).all())

    def _is_alive(self, traded: np.ndarray, days: np.ndarray) -> np.ndarray:
        seen = traded.searchsorted(days, "right")
        return (seen > 0) & (days - traded[seen - 1] <= self._pause)

    @cached_property
    def is_alive(self) -> np.ndarray:
        """By day and asset, whether it has begun to trade and has not stopped."""
        return np.column_stack([self._is_alive(days, self.numbers) for days in self.by_asset])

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
        """Return how many of an asset's returns are known at some rows."""
        return self.by_asset[asset].searchsorted(self.numbers[rows], "right")

    def last_day(self, asset: int, rows: np.ndarray | int) -> np.ndarray:
        """Return the day of an asset's latest return at some rows, or else of its first."""
        return self.by_asset[asset][np.maximum(self.seen(asset, rows) - 1, 0)]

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
        """Sum an asset's values into the portfolio's rows; NaN where a row gets none."""
        traded = self.by_asset[asset]
        first = traded.searchsorted(self._before, "right")
        rows = self.numbers.searchsorted(traded[first:])
        sums = np.bincount(rows, values[first : len(traded)], len(self)).astype(float)
        sums[np.bincount(rows, minlength=len(self)) == 0] = np.nan
        return sums

    def _schedule(self, day: int, count: int) -> np.ndarray:
        """Return the common days, extended by their usual pattern to ``count`` past ``day``."""
        last = self.common_days[-1]
        if self.kind == "daily":
            later = _on_weekdays(self._week, last, max(day, last) + 7 * count)
        else:
            later = last + self._step * np.arange(1, max(day - last, 0) // self._step + count + 2)
        return np.concatenate((self.common_days, later))

    def after(self, day: int) -> int:
        """Return the next trading day."""
        days = self._schedule(day, 1)
        return int(days[days.searchsorted(day, "right")])

    def steps(self, asset: int, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Count an asset's returns over the next 1 to ``horizon`` days, from each origin."""
        starts, traded = self.numbers[origins], self.by_asset[asset]
        days = self._schedule(starts[-1], horizon)
        ends = days[np.add.outer(days.searchsorted(starts, "right"), np.arange(horizon))]
        if self.kind == "daily":
            later = _on_weekdays(self._weeks[asset], traded[-1], ends.max())
        else:
            later = days[days > traded[-1]]
        traded = np.concatenate((traded, later))
        return traded.searchsorted(ends, "right") - traded.searchsorted(starts, "right")[:, None]


def _on_weekdays(week: np.ndarray, after: int, last: int) -> np.ndarray:
    days = np.arange(after + 1, last + 1)
    return days[week[weekdays(days)]]
