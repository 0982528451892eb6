"""Which of the assets' labels stand for the same day, week or month.

Labels become whole numbers: days since 1970, seconds for intraday data, or row numbers. A week or a
month is numbered by its last day, wherever in it a vendor puts the label.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import FRIDAY, parts, trading_week, weekdays
from qarch_econ._common.dates import DAY_SECONDS, frequency, local_days, local_seconds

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
