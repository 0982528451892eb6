"""Moves in a price that are more likely a flaw in the data than news."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._inputs.actions import LISTS_SPLITS
from qarch_econ._inputs.bar_checks import doubts_about_closes

_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_UNIT = 50  # Pence for pounds is 100, and a lost thousands mark 1,000.
_FAR = 10  # usual moves, which are about standard deviations
_WILD = 4  # usual moves from a day's low to its high
# Beyond the real crashes of 153 series: in usual moves, and as a ratio of prices.
_ABSURD, _ABSURD_RATIO = 45, 3
_OUT_OF_SCALE = "which is out of all scale, as from a slip or a file that was cut short"
_SMALLEST_SPIKE, _LARGE = 0.02, 0.35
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


def _cause(moves: np.ndarray, i: int, widths: np.ndarray) -> Jump | None:
    """Judge a move, given the ``widths`` of its bar and of any next one."""
    size, width = abs(moves[i]), widths[0]
    is_traded = size / 4 < widths.min() < np.inf
    if i + 1 < len(moves) and not is_traded:
        usual, left = _usual_move(moves, i, 2), abs(moves[i] + moves[i + 1])
        if size > _FAR * usual and left < min(size / 4, 4 * usual):
            return Jump(
                i, 2, "which the next step undoes, as with a bad tick or a brief change of unit"
            )
    if size > np.log(_UNIT) + 0.1:
        return Jump(i, 1, "as from a slip or a change of unit")
    usual, ratio = _usual_move(moves, i, 1), _SPLITS[np.abs(np.log(_SPLITS) - size).argmin()]
    # News brings a day of wild trading. A split or a slip leaves the day's range as it was.
    is_news = width > min(_WILD * usual, size / 4)
    # Shares do lose a third in a day, so a split of 3 for 2 must fit more closely.
    room = min(2 * usual, 0.04) if ratio < 2 else min(4 * usual, 0.15)
    if not is_news and size > _FAR * usual and abs(size - np.log(ratio)) < max(room, 0.005):
        new, old = ratio.as_integer_ratio()
        terms = f"{new}-for-{old}" if moves[i] < 0 else f"{old}-for-{new}"
        return Jump(i, 1, f"as in a {terms} split that was not adjusted for")
    if size > np.log(_UNIT):
        return Jump(i, 1, "as from a slip or a change of unit")
    # Closes alone cannot tell that a share did not lose two fifths, however calm it was.
    is_absurd = size > max(_ABSURD * usual, _LARGE if width > 0 else 0.55) and not is_news
    if is_absurd or (size > np.log(_ABSURD_RATIO) and size > _FAR * usual):
        return Jump(i, 1, _OUT_OF_SCALE)
    return None


def widths_of(bars: pd.DataFrame | None) -> np.ndarray | None:
    """Return the log range of each bar but the first; infinite if none can hide a split."""
    if bars is None:
        return None
    _, high, low, _ = bars.to_numpy()[1:].T
    return np.full(len(high), np.inf) if bars.attrs.get(LISTS_SPLITS) else np.log(high / low)


def find_jumps(moves: np.ndarray, widths: np.ndarray | None = None) -> list[Jump]:
    """Return the suspect ones among ``moves``, which are differences of log prices.

    ``widths`` are their bars', from `widths_of`.
    """
    large = np.flatnonzero((moves > _SMALLEST_SPIKE) | (moves < -_SMALLEST_SPIKE))
    if not len(large):
        return []
    sizes = np.abs(moves)
    following = moves[np.minimum(large + 1, len(moves) - 1)]
    large = large[(sizes[large] > _LARGE) | (np.abs(moves[large] + following) < sizes[large] / 4)]
    large = np.sort(large[np.argsort(-sizes[large])[:_MOST]])
    # A usual move is over half the median of those before, which rules most out at little cost.
    before = sizes.take(large[:, None] - np.arange(1, _WINDOW + 1), mode="clip")
    floor = np.minimum(_FAR / 2 * np.median(before, axis=1), np.log(_UNIT))
    jumps: list[Jump] = []
    for i in large[(sizes[large] > floor) | (large < _WINDOW)].tolist():
        is_reversal = jumps and i < jumps[-1].position + jumps[-1].steps
        own = np.zeros(1) if widths is None else widths[i : i + 2]
        if not is_reversal and (jump := _cause(moves, i, own)):
            jumps.append(jump)
    return jumps


def doubt_about_later(
    known: pd.Series, later: pd.Series, widths: np.ndarray | None = None
) -> str | None:
    """Describe the first ``later`` return that is suspect, or that undoes a suspect ``known`` one.

    With the ``widths`` of their bars they are percent log returns. Else their size tells the unit.
    """
    joined = pd.concat([known.iloc[-2 * _WINDOW :], later])
    readings, first = [joined.to_numpy() / 100], len(joined) - len(later)
    if widths is not None:
        widths = np.append(np.zeros(first), widths)
    else:
        unit = next((unit for unit, most in _UNITS if known.std() < most), np.inf)
        decimals = joined.to_numpy() / unit
        readings = [decimals, *([np.log1p(decimals)] if (decimals > -1).all() else [])]
    jumps = [jump for moves in readings for jump in find_jumps(moves, widths)]
    for i, steps, cause in sorted(jumps, key=lambda jump: jump.cause == _OUT_OF_SCALE):
        if i + steps > first:
            cure = "correct the data" if i >= first else "correct the data and fit again"
            return (
                f"The return at {label(joined.index[i])} is {joined.iloc[i]:.4g}, {cause}. Unless "
                f"that move is real, {cure}."
            )
    return None


def doubts_about(
    prices: pd.Series, bars: pd.DataFrame | None, lines: np.ndarray | None = None
) -> list[str]:
    """Return the warnings about positive ``prices`` and their bars, wherever they came from."""
    doubts = [] if bars is None else doubts_about_closes(bars)
    logs = np.log(values := prices.to_numpy())
    jumps = find_jumps(np.subtract(logs[1:], logs[:-1], out=logs[:-1]), widths_of(bars))
    for i, _, cause in jumps[:5]:
        where = f" on {label(prices.index[i + 1])}" * isinstance(prices.index, pd.DatetimeIndex)
        where += "" if lines is None else f" in line {lines[i + 1]}"
        doubts.append(
            f"The price goes from {values[i]:g} to {values[i + 1]:g}{where}, {cause}. Unless that "
            "move is real, correct it: it would dominate a fit and its risk figures."
        )
    if len(jumps) > 5:
        doubts[-1] += f" There are {len(jumps) - 5:,} more such moves."
    return doubts
