"""What a column's numbers say about it, whatever its heading."""

import numpy as np
import pandas as pd

from qarch_econ._inputs.kinds import persistence
from qarch_econ._inputs.tables.numbers import Values


def looks_like(values: Values) -> str | None:
    """Return "prices" or "returns" where the numbers alone leave no doubt."""
    values = values[~np.isnan(values)]
    moving = values[values != 0]
    if len(moving) < 2:
        return None
    negative, memory = float(np.mean(moving < 0)), persistence(values)
    if 0.15 <= negative <= 0.85 and (len(values) < 20 or memory <= 0.5):
        return "returns"
    steps = np.abs(np.diff(np.log(np.abs(moving))))
    # Gross returns, such as 1.01, are positive and move little, but do not persist.
    noisy = memory < 0.3 and (len(values) >= 30 or abs(np.median(values) - 1) < 0.02)
    if np.mean(values <= 0) < 0.15 + 1 / len(values) and np.median(steps) < 0.25 and not noisy:
        return "prices"
    return None


def is_counter(values: Values) -> bool:
    """Say whether a column numbers the rows, or never changes."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 2:
        return False
    counts = np.nanmin(values) <= 2 and (steps == steps.round()).all()
    return bool(not steps.any() or (counts and ((steps > 0).all() or (steps < 0).all())))


def logs(*columns: Values) -> np.ndarray:
    """Return the columns' logarithms side by side, on the rows where all are positive."""
    rows = np.column_stack(columns)
    return np.log(rows[(rows > 0).all(axis=1)])


def move_together(first: Values, second: Values) -> bool:
    """Say whether two columns could be prices of one asset, perhaps on different scales."""
    pair = logs(first, second)
    if len(pair) < 12:
        return True  # too few to say otherwise
    moves = pair[3:] - pair[:-3]  # Over one step, a close and a high often part.
    if np.median(np.abs(pair[:, 0] - pair[:, 1])) <= 2 * np.abs(moves).mean(axis=0).min():
        return True
    return bool(pd.DataFrame(moves).corr("spearman").iloc[0, 1] > 0.6)


def share_inside(close: Values, high: Values, low: Values, slack: float = 0) -> float:
    """Return how often ``close`` lies between the others, or ``slack`` usual ranges from them."""
    bars = logs(close, high, low)
    if not len(bars):
        return 0.0
    top, bottom = bars[:, 1:].max(axis=1), bars[:, 1:].min(axis=1)
    usual = max((top - bottom).mean(), np.abs(np.diff(top)).sum() / len(top))
    outside = np.maximum(bars[:, 0] - top, bottom - bars[:, 0])
    return float(np.mean(outside <= 1e-6 + slack * usual))


def find_bars(columns: dict[int, Values], headed: bool) -> dict[str, int]:
    """Find an open, a high, a low and a close side by side among columns that run oldest first."""
    positions = list(columns)
    for start in range(min(len(positions) - 3, 4)):
        four = positions[start : start + 4]
        bars = logs(*(columns[i] for i in four))
        if len(bars) < 3:
            continue
        tops = (bars == bars.max(axis=1, keepdims=True)).mean(axis=0)
        bottoms = (bars == bars.min(axis=1, keepdims=True)).mean(axis=0)
        high, low = int(tops.argmax()), int(bottoms.argmax())
        if high == low or min(tops[high], bottoms[low]) < 0.97:
            continue
        if np.ptp(bars, axis=1).mean() > 8 * np.abs(np.diff(bars, axis=0)).mean():
            continue  # four assets, of which one is always the dearest
        first, last = (i for i in range(4) if i not in (high, low))
        # An open lies near the close before it.
        forward = np.abs(bars[1:, first] - bars[:-1, last]).mean()
        backward = np.abs(bars[1:, last] - bars[:-1, first]).mean()
        usual = not headed and (high, low) == (1, 2)
        if backward < 0.6 * forward:
            first, last = last, first
        elif not (forward < 0.6 * backward or (usual and forward < 1.25 * backward)):
            continue
        return {"open": four[first], "high": four[high], "low": four[low], "close": four[last]}
    return {}


def later_of(first: Values, second: Values) -> int | None:
    """Return 0 or 1 for the close, if two columns that run oldest first are an open and a close."""
    pair = logs(first, second)
    if len(pair) < 20:
        return None
    # An open lies near the close before it, and far from its own day's.
    nights = [np.abs(pair[1:, 1 - close] - pair[:-1, close]).mean() for close in (0, 1)]
    close, day = int(np.argmin(nights)), np.abs(pair[:, 0] - pair[:, 1]).mean()
    return close if nights[close] < min(0.6 * nights[1 - close], day) else None


def rescales(other: Values, close: Values) -> bool:
    """Say whether ``other`` makes the very moves of ``close`` at another level."""
    pair = logs(other, close)
    if len(pair) < 3 or len(pair) < (close > 0).sum() or np.allclose(pair[:, 0], pair[:, 1]):
        return False
    moves = np.diff(pair, axis=0)
    return bool(np.median(np.abs(moves[:, 0] - moves[:, 1])) < np.abs(moves[:, 1]).mean() / 2)


def departures(prices: Values, returns: Values, joined: np.ndarray) -> tuple[Values, Values]:
    """Return the price's move and the stated return, as decimals, on the rows where they differ.

    ``joined`` says which neighbouring rows are of one asset. There are no such rows if the returns
    are not, on most rows, those of these prices.
    """
    steps = np.where(joined, np.diff(np.log(np.where(prices > 0, prices, np.nan))), np.nan)
    for moves, stated in ((steps, returns[1:]), (-steps, returns[:-1])):  # oldest or newest first
        both = np.isfinite(moves + stated)
        for scale in (1, 100) if both.sum() >= 5 else ():
            made, said = moves[both], stated[both] / scale
            apart = np.minimum(np.abs(said - made), np.abs(said - np.expm1(made)))
            if np.quantile(apart, 0.75) < 0.1 * np.quantile(np.abs(made), 0.75):
                differ = apart > max(0.002, 10 * np.quantile(apart, 0.75))  # past any rounding
                return np.expm1(made[differ]), said[differ]
    return np.zeros(0), np.zeros(0)
