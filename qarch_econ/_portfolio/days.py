"""The days of a portfolio: which labels are the same period, and how each asset's fall among them.

Labels become whole numbers: days since 1970, seconds for intraday data, or row numbers. A week or a
month is numbered by its last day, wherever in it a vendor puts the label.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import FRIDAY, parts, trading_week
from qarch_econ._common.dates import DAY_SECONDS, frequency, local_days, local_seconds, weekdays
from qarch_econ.exceptions import DataError

_MONTHS = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
_SHIFTS = (0, -1, 1)
# A correlation's t statistic shows from here that two series share their periods.
_EVIDENT = 3.5
# Periods straddle each other if the second best shift has this share of the best one's correlation.
_STRADDLING = 0.4
_MOST_COMPARED = 20


class Numbered(NamedTuple):
    """Each asset's labels as numbers, and the assets whose periods straddle those of the others."""

    days: list[np.ndarray]
    straddling: list[int]


def spacing(index: pd.Index) -> str:
    """Name the step of an index, such as "weekly". A portfolio's assets must all have the same."""
    if not isinstance(index, pd.DatetimeIndex):
        return "undated"
    if (known := frequency(recent := index[-5000:])) == "intraday":
        seconds = day_numbers(recent, kind := "intraday" if index.tz is None else "zoned intraday")
        step = _commonest(np.diff(seconds))
        offset = _commonest(seconds % min(step, 3600))
        start = f" from minute {offset / 60:g}" if offset else ""
        return f"{kind}, every {step / 60:g} minutes{start}"
    if known or len(index) < 2 or (step := np.median(np.diff(local_days(index)))) <= 4:
        return "daily"
    if step < 10:
        return "weekly"
    names = (name for name, months in _MONTHS.items() if abs(step / (30.4 * months) - 1) < 0.2)
    return next(names, f"{step / 7:.0f}-weekly")


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def day_numbers(index: pd.Index, kind: str) -> np.ndarray:
    """Convert labels to numbers. Daily closes go by their local date, whatever the zone."""
    if kind == "undated":
        return index.to_numpy(dtype=np.int64)
    if "zoned" in kind:
        return local_seconds(index.tz_convert("UTC"))
    return local_seconds(index) if "intraday" in kind else local_days(index)


def numbered(returns: Sequence[pd.Series], kind: str) -> Numbered:
    """Give each label a number, such that returns of the same period share one.

    A Sunday may open a week or close it. So the assets are grouped by where their labels fall, and
    each group is moved by the number of periods at which it is most correlated with the first. Two
    vendors may mean different things by one label, so each asset is then tried alone as well.
    """
    days = [day_numbers(series.index, kind) for series in returns]
    if kind != "daily" and kind != "weekly" and kind not in _MONTHS:
        return Numbered(days, [])
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for asset, series in enumerate(returns):
        groups[_convention(series.index, days[asset], kind)].append(asset)
    periods = [_periods(numbers, kind) for numbers in days]
    if len(groups) == 1 and any((np.diff(numbers) <= 0).any() for numbers in periods):
        return Numbered(days, [])  # Every fifth trading day, say, is no calendar week.
    if list(groups) == [0] or (kind == "daily" and len(groups) == 1):
        return Numbered([_last_days(numbers, kind) for numbers in periods], [])
    ranks, shifts = _ranks(returns, periods), np.zeros(len(returns), dtype=int)
    order = sorted(groups, key=lambda key: (key != 0, -len(groups[key])))
    placed, straddling = groups[order[0]][:_MOST_COMPARED], []
    for group in (groups[key] for key in order[1:]):
        shifts[group], second = _best_shift(ranks[:, placed], ranks[:, group[:_MOST_COMPARED]])
        straddling += group * (second == "evident" and kind != "daily")
    placed = groups.get(0, placed[:1])[:_MOST_COMPARED]
    for asset in (i for key in order if key != 0 and kind != "daily" for i in groups[key]):
        if asset not in placed and asset not in straddling:
            table = np.column_stack([np.roll(ranks[:, i], shifts[i]) for i in (*placed, asset)])
            shift, second = _best_shift(table[:, :-1], table[:, -1:])
            shifts[asset] += shift * (second is None)
            placed = [*placed, asset][:_MOST_COMPARED]
    moved = (numbers + shift for numbers, shift in zip(periods, shifts, strict=True))
    return Numbered([_last_days(numbers, kind) for numbers in moved], straddling)


def _convention(index: pd.Index, days: np.ndarray, kind: str) -> int:
    """Return where in its period a label usually falls; 0 for the place that leaves no doubt."""
    if kind == "weekly":
        return _commonest(weekdays(days)) - FRIDAY
    if kind in _MONTHS:
        left = np.median(_last_days(_periods(days, kind), kind) - days)
        return round(left / 10)
    if kind == "daily" and not index.is_normalized and trading_week(days).all():
        # A coin has no weekend to show that its stamps are the midnights of the next day.
        return int(local_seconds(index[-1:])[0] % DAY_SECONDS)
    return 0


def _periods(days: np.ndarray, kind: str) -> np.ndarray:
    """Count calendar periods from 1970. A last one that is not over yet may be labelled early."""
    if kind == "daily":
        return days
    if kind == "weekly":
        periods = (days + 3) // 7
    else:
        dates = parts(days)
        periods = (12 * (dates.year - 1970) + dates.month - 1) // _MONTHS[kind]
    periods[1:][-1:] = np.maximum(periods[1:][-1:], periods[:-1][-1:] + 1)
    return periods


def _last_days(periods: np.ndarray, kind: str) -> np.ndarray:
    if kind in _MONTHS:
        return ((periods + 1) * _MONTHS[kind]).astype("M8[M]").astype("M8[D]").view("i8") - 1
    return 7 * periods + 3 if kind == "weekly" else periods


def _ranks(returns: Sequence[pd.Series], periods: list[np.ndarray]) -> np.ndarray:
    """Return the standardised ranks of the returns by period, with empty rows to shift into."""
    first, last = min(map(np.min, periods)) - 3, max(map(np.max, periods)) + 3
    table = np.full((last - first + 1, len(returns)), np.nan)
    for asset, series in enumerate(returns):
        ranks = series.rank()
        table[periods[asset] - first, asset] = (ranks - ranks.mean()) / ranks.std()
    return table


def _best_shift(first: np.ndarray, other: np.ndarray) -> tuple[int, str | None]:
    """Return the shift of ``other`` that is most correlated with ``first``, and any doubt of it.

    The doubt is "close" if a second shift comes near, and "evident" if that one is significant too.
    """
    statistics = []
    for shifted in (np.roll(other, shift, axis=0) for shift in _SHIFTS):
        counts = np.isfinite(first).astype(float).T @ np.isfinite(shifted)
        products = np.nan_to_num(first).T @ np.nan_to_num(shifted)
        statistics.append(np.abs(products / np.sqrt(counts.clip(1))).ravel())
    closest = np.array(statistics)[:, np.max(statistics, axis=0).argmax()]
    second, best = np.sort(closest)[-2:]
    # The largest of many statistics is larger by chance.
    evident = np.sqrt(_EVIDENT**2 + 2 * np.log(counts.size))
    if best > evident:
        rival = "evident" if second > evident else "close"
        return _SHIFTS[closest.argmax()], rival if second > _STRADDLING * best else None
    # Unrelated series are matched by their ends, if both agree, or else by the calendar.
    ends = (np.flatnonzero(np.isfinite(side).any(axis=1))[[0, -1]] for side in (first, other))
    shift, other_shift = np.subtract(*ends).tolist()
    return shift if shift == other_shift and shift in _SHIFTS else 0, None


def labels_of(
    days: np.ndarray, indexes: Sequence[pd.Index], numbers: Sequence[np.ndarray], kind: str
) -> pd.Index:
    """Label ``days`` as the first asset with each does, if all their labels are of one type."""
    is_period = kind == "weekly" or kind in _MONTHS
    if is_period and any(index.dtype != indexes[0].dtype for index in indexes):
        indexes = [index.tz_localize(None).as_unit("s") for index in indexes]
    if all(index.dtype == indexes[0].dtype for index in indexes):
        labels, known = indexes[0][:0], days[:0]
        for index, traded in zip(indexes, numbers, strict=True):
            is_new = np.isin(traded, days) & ~np.isin(traded, known)
            is_new &= is_period or day_numbers(index, kind) == traded  # A scenario makes one up.
            labels, known = labels.append(index[is_new]), np.append(known, traded[is_new])
            if len(known) == len(days):
                return labels[known.argsort()].rename(indexes[0].name)
    if kind == "undated":
        return pd.Index(days)
    seconds = days if "intraday" in kind else days * DAY_SECONDS
    return pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC" if "zoned" in kind else None)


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
            alive += (is_alive := self.is_trading(days, every))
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
        self.week = trading_week(self.common_days[: self.last + 1])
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

    def is_trading(self, traded: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Tell on which ``days`` an asset has ``traded`` lately."""
        seen = traded.searchsorted(days, "right")
        return (seen > 0) & (days - traded[seen - 1] <= self._pause)

    @cached_property
    def is_alive(self) -> np.ndarray:
        """By day and asset, whether it has begun to trade and has not stopped."""
        return np.column_stack([self.is_trading(days, self.numbers) for days in self.by_asset])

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
            later = _on_weekdays(self.week, last, max(day, last) + 7 * count)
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
