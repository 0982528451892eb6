"""Checking and correcting adjusted closes by the dividends and splits listed beside them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted

# Our names for Yahoo's columns, by their folded headings.
ACTIONS = {"dividends": "dividends", "capital gains": "gains", "stock splits": "splits"}
# A key of a frame's attrs: its source lists every split, so no other move is one.
LISTS_SPLITS = "lists_splits"
_NEAR = 10  # rows by which an action may be misdated
_CALMEST = 0.003  # Stale prices would make any move look large.

# A row, what to add to its log return, and why.
Repair = tuple[int, float, str]


def lists_splits(rows: pd.DataFrame) -> bool:
    """Tell whether the rows have a column of splits, and any action to show that it is filled."""
    return "splits" in rows and bool((rows.filter(list(ACTIONS.values())) > 0).any(axis=None))


def repaired(rows: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Return the ``adjusted`` closes with wrong adjustments put right, and a warning of each kind.

    The rows have positive prices, any of `ACTIONS`, and perhaps the raw ``close``. The last price
    never changes.
    """
    adjusted = rows["adjusted"].to_numpy()
    listed = rows.reindex(columns=list(ACTIONS.values())).fillna(0).to_numpy().T.copy()
    dividends, gains, splits = listed
    moves = np.diff(np.log(adjusted), prepend=np.log(adjusted[:1]))
    repairs, doubts = list(_of_splits(moves, splits)), []
    # There the raw closes may jump too, so they tell nothing of a dividend.
    dividends[[*np.flatnonzero(splits), *(row for row, _, _ in repairs)]] = 0
    if "close" in rows:
        repairs += _of_dividends(rows["close"].to_numpy(), moves, dividends, gains)
    else:
        doubts = _doubts_without_raw_closes(rows, moves, dividends)
    changes = np.zeros(len(rows))
    for row, change, _ in repairs:
        changes[row] += change
    for cause in dict.fromkeys(one[2] for one in repairs):
        days = [row for row, _, why in repairs if why == cause]
        row = max(days, key=lambda row: abs(changes[row]))
        doubts.append(
            f"The adjusted closes {cause}, and were corrected on {counted(len(days), 'day')}: the "
            f"log return at {label(rows.index[row])} is now {moves[row] + changes[row]:+.1%}, not "
            f"{moves[row]:+.1%}."
        )
    return adjusted * np.exp(changes.cumsum() - changes.sum()) if repairs else adjusted, doubts


def _usual_move(moves: np.ndarray, row: int) -> float:
    around = np.abs(np.concatenate([moves[max(row - 30, 0) : row], moves[row + 1 : row + 31]]))
    moved = around[around > 0]
    return max(1.5 * float(np.median(moved)), _CALMEST) if len(moved) > 2 else _CALMEST


def _nearest(moves: np.ndarray, row: int, size: float) -> int | None:
    """Find a log return near ``row`` that is about ``size``, and too large to be so by chance."""
    for other in sorted(range(max(row - _NEAR, 1), row + _NEAR + 1), key=lambda at: abs(at - row)):
        if other < len(moves) and abs(moves[other] - size) < abs(size) / 4:
            usual = _usual_move(moves, other)
            if abs(moves[other] - size) < 4 * usual and abs(size) > 6 * usual:
                return other
    return None


def _of_splits(moves: np.ndarray, splits: np.ndarray) -> Iterator[Repair]:
    taken = set()
    for row in np.flatnonzero((splits > 0) & (splits != 1)).tolist():
        size = float(np.log(splits[row]))
        for jump, cause in ((-size, "leave out a listed split"), (size, "count a split twice")):
            if (day := _nearest(moves, row, jump)) is not None and day not in taken:
                taken.add(day)
                yield day, -jump, cause


def _of_dividends(
    closes: np.ndarray, moves: np.ndarray, dividends: np.ndarray, gains: np.ndarray
) -> Iterator[Repair]:
    """Yield a repair wherever the adjustment to a log return disagrees with the dividend paid."""
    closes = np.where(closes > 0, closes, np.nan)
    raw, before = np.diff(np.log(closes), prepend=np.nan), np.append(np.nan, closes[:-1])
    added = moves - raw
    with np.errstate(invalid="ignore", divide="ignore"):
        paid, with_gains = (-np.log1p(-cash / before) for cash in (dividends, dividends + gains))
    days = np.flatnonzero((dividends > 0) & np.isfinite(added))
    quiet = np.abs(added[(dividends == 0) & np.isfinite(added)])
    rounding = max(5 * float(np.quantile(quiet, 0.9)) if len(quiet) else 0.0, 1e-4)
    # A fund's dividend may or may not include its gains. The falls in its price tell which.
    doubled = (gains > 0) & (dividends >= gains) & np.isclose(added, with_gains, rtol=0.02)
    doubled &= np.sum((raw + paid)[doubled] ** 2) < np.sum(moves[doubled] ** 2) / 2
    for row in days.tolist():
        usual, near = _usual_move(raw, row), days[np.abs(days - row) <= _NEAR]
        # The price falls by about what is paid; without that fall, a large payment was not made.
        is_unpaid = [
            min(size, size + raw[row]) > max(5 * usual, 0.04) and -raw[row] < size / 3
            for size in (paid[row], added[row])
        ]
        is_twin = len(near) == 2 and np.ptp(near) <= 3 and np.ptp(dividends[near]) == 0
        if doubled[row]:
            yield row, paid[row] - added[row], "count capital gains twice"
        elif is_twin and added[near].min() > _CALMEST and row == near[raw[near].argmax()]:
            yield row, -added[row], "count a dividend twice"
        elif is_unpaid[1] and (day := _nearest(moves, row, -added[row])) is not None:
            yield row, -added[row], "have a dividend on the wrong day"
            yield day, added[row], "have a dividend on the wrong day"
        elif is_unpaid[1]:
            cents = -np.log1p(np.expm1(-added[row]) / 100)
            yield row, cents - added[row], "take a dividend in cents or pence for whole units"
        elif abs(moves[row]) > max(5 * usual, 3 * abs(raw[row] + paid[row]), 0.04) and (
            added[row] > 1.5 * paid[row]
        ):
            yield row, paid[row] - added[row], "allow for more than a listed dividend"
        elif paid[row] > rounding and not (is_unpaid[0] or is_twin):
            around = np.nanmax(added[max(row - 3, 0) : row + 4])
            if around < max(paid[row] / 20, rounding / 2):
                yield row, paid[row] - added[row], "leave out all or most of a dividend"


def _doubts_without_raw_closes(
    rows: pd.DataFrame, moves: np.ndarray, dividends: np.ndarray
) -> list[str]:
    """Warn of a move as large as the day's dividend, which an adjusted close should not have."""
    for row in (np.flatnonzero(dividends[1:] > 0) + 1).tolist():
        share = dividends[row] / rows["adjusted"].iloc[row - 1]
        if min(abs(moves[row]), share) > max(8 * _usual_move(moves, row), 0.1):
            return [
                f"The log return at {label(rows.index[row])} is {moves[row]:+.1%}, on the day of a "
                f"dividend of {share:.0%} of the price, so its adjustment is probably wrong. With "
                "both the raw and the adjusted closes (auto_adjust=False) it can be corrected."
            ]
    return []
