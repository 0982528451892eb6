"""Moves in a price that are more likely a flaw in the data than news."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label

_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_UNIT = 50  # Pence for pounds is 100, and a lost thousands mark 1,000.
_FAR = 10  # usual moves, which are about standard deviations
_SMALLEST_SPIKE = 0.02
_WINDOW = 30  # moves on each side from which the usual one is judged
_MOST = 1000  # candidates to examine, the largest first
# Decimals, percent and basis points, each with the largest standard deviation taken for it.
_UNITS = ((1, 0.1), (100, 20), (10_000, 2000))


class Jump(NamedTuple):
    """A suspect move."""

    position: int
    steps: int  # 2 for a spike and its reversal
    cause: str


def _usual_move(moves: np.ndarray, first: int, steps: int) -> float:
    """Return the size of the moves around a jump, on whichever side they are larger."""
    sizes = [0.0]
    for side in (moves[max(0, first - _WINDOW) : first], moves[first + steps :][:_WINDOW]):
        side = np.abs(side[side != 0])
        if len(side) >= 4:
            # Another flaw nearby must not hide this one. The factor is a normal law's.
            sizes.append(1.25 * np.minimum(side, 5 * np.median(side)).mean())
    return max(sizes) or np.inf


def _cause(moves: np.ndarray, i: int) -> Jump | None:
    size = abs(moves[i])
    if i + 1 < len(moves):
        usual, left = _usual_move(moves, i, 2), abs(moves[i] + moves[i + 1])
        if size > _FAR * usual and left < min(size / 4, 4 * usual):
            return Jump(
                i, 2, "which the next step undoes, as with a bad tick or a brief change of unit"
            )
    if size > np.log(_UNIT) + 0.1:
        return Jump(i, 1, "as from a slip or a change of unit")
    usual, ratio = _usual_move(moves, i, 1), _SPLITS[np.abs(np.log(_SPLITS) - size).argmin()]
    # Shares do lose a third in a day, so a split of 3 for 2 must fit more closely.
    room = min(2 * usual, 0.04) if ratio < 2 else min(4 * usual, 0.15)
    if size > _FAR * usual and abs(size - np.log(ratio)) < max(room, 0.005):
        new, old = ratio.as_integer_ratio()
        terms = f"{new}-for-{old}" if moves[i] < 0 else f"{old}-for-{new}"
        return Jump(i, 1, f"as in a {terms} split that was not adjusted for")
    return Jump(i, 1, "as from a slip or a change of unit") if size > np.log(_UNIT) else None


def find_jumps(moves: np.ndarray) -> list[Jump]:
    """Return the suspect ones among ``moves``, which are differences of log prices."""
    large = np.flatnonzero((moves > _SMALLEST_SPIKE) | (moves < -_SMALLEST_SPIKE))
    if not len(large):
        return []
    sizes = np.abs(moves)
    following = moves[np.minimum(large + 1, len(moves) - 1)]
    large = large[(sizes[large] > 0.35) | (np.abs(moves[large] + following) < sizes[large] / 4)]
    large = np.sort(large[np.argsort(-sizes[large])[:_MOST]])
    # A usual move is over half the median of those before, which rules most out at little cost.
    before = sizes.take(large[:, None] - np.arange(1, _WINDOW + 1), mode="clip")
    floor = np.minimum(_FAR / 2 * np.median(before, axis=1), np.log(_UNIT))
    jumps: list[Jump] = []
    for i in large[(sizes[large] > floor) | (large < _WINDOW)].tolist():
        is_reversal = jumps and i < jumps[-1].position + jumps[-1].steps
        if not is_reversal and (jump := _cause(moves, i)):
            jumps.append(jump)
    return jumps


def doubt_about_later(known: pd.Series, later: pd.Series, *, are_ours: bool = False) -> str | None:
    """Describe the first ``later`` return that is suspect, or that undoes a suspect ``known`` one.

    Returns that ``are_ours`` are percent log returns. The unit of others is told from their size.
    """
    joined = pd.concat([known.iloc[-2 * _WINDOW :], later])
    readings = [joined.to_numpy() / 100]
    if not are_ours:
        unit = next((unit for unit, most in _UNITS if known.std() < most), np.inf)
        decimals = joined.to_numpy() / unit
        readings = [decimals, *([np.log1p(decimals)] if (decimals > -1).all() else [])]
    first = len(joined) - len(later)
    for i, steps, cause in (jump for moves in readings for jump in find_jumps(moves)):
        if i + steps > first:
            cure = "mend the data" if i >= first else "mend the data and fit again"
            return (
                f"The return at {label(joined.index[i])} is {joined.iloc[i]:.4g}, {cause}. Unless "
                f"that move is real, {cure}."
            )
    return None


def doubts_about(prices: pd.Series, lines: np.ndarray | None = None) -> list[str]:
    """Return a warning for each of the first few suspect moves in positive ``prices``."""
    values = prices.to_numpy()
    logs = np.log(values)
    jumps, doubts = find_jumps(np.subtract(logs[1:], logs[:-1], out=logs[:-1])), []
    for i, _, cause in jumps[:5]:
        where = f" on {label(prices.index[i + 1])}" * isinstance(prices.index, pd.DatetimeIndex)
        where += "" if lines is None else f" in line {lines[i + 1]}"
        doubts.append(
            f"The price goes from {values[i]:g} to {values[i + 1]:g}{where}, {cause}. Unless that "
            "move is real, mend it: it would dominate a fit and its risk figures."
        )
    if len(jumps) > 5:
        doubts[-1] += f" There are {len(jumps) - 5:,} more such moves."
    return doubts
