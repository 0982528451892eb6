"""Flaws in prices: values that are not positive, bars that do not fit, splits and bad ticks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY, index_dates, label, usual_step
from qarch_econ._common.messages import counted, option
from qarch_econ._inputs.actions import LISTS_SPLITS
from qarch_econ.exceptions import DataError


def _place(index: pd.Index, row: int, lines: np.ndarray | None) -> str:
    """Return the words for a price's date and its line, as far as it has them."""
    day = f" on {label(index[row])}" * isinstance(index, pd.DatetimeIndex)
    return day if lines is None else f"{day} in line {lines[row]}"


def check_positive(prices: pd.Series, cure: str, lines: np.ndarray | None = None) -> None:
    """Refuse a price that has no logarithm, and say where it is."""
    if not len(bad := np.flatnonzero(prices.to_numpy() <= 0)):
        return
    where = _place(prices.index, bad[0], lines) or f" at {prices.index[bad[0]]}"
    more = f" (and {len(bad) - 1:,} more are not positive)" if len(bad) > 1 else ""
    raise DataError(
        f"The price{where} is {prices.iloc[bad[0]]:g}{more}, and a zero or negative "
        f"price has no log return. {cure}"
    )


# A settlement price may lie outside the day's trades. In 20 years of futures it did so by up to
# 4.4 usual moves, and on one side on 55% of 20 days and 35% of 60.
_STRAY, _LEAST_STRAY = 6, 0.01
_ONE_SIDED = {20: 0.85, 60: 0.55}


def _outside(bars: pd.DataFrame, field: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the log distance of a field above the high or below the low, and the typical move.

    None means that it lies between them on every day.
    """
    opening, high, low, close = bars.to_numpy().T
    price = opening if field == "open" else close
    # Either heading may be over the other's column.
    top, bottom = np.maximum(high, low), np.minimum(high, low)
    if not ((price > top * 1.0001) | (price * 1.0001 < bottom)).any():
        return None
    gaps = np.nan_to_num(np.log(price / np.clip(price, bottom, top)))
    moves = pd.Series(np.abs(np.diff(np.log(close), prepend=np.nan)))
    usual = 1.5 * moves.where(moves > 0).rolling(60, min_periods=5).median().bfill().ffill()
    return gaps, np.fmax(usual.to_numpy(), np.nanmedian(np.log(top / bottom)) / 2)


def check_scale(bars: pd.DataFrame) -> None:
    """Raise if, for weeks on end, the closes or the opens lie to one side of their days' ranges.

    Here and below, ``bars`` has the columns open, high, low and close, in that order.
    """
    for field in ("close", "open"):
        if (outside := _outside(bars, field)) is None:
            continue
        gaps, usual = outside
        sides = np.sign(gaps) * (np.abs(gaps) > usual / 10)
        for count, most in _ONE_SIDED.items():
            count = max(min(count, len(sides)), 10)
            is_off = np.abs(np.convolve(sides, np.ones(count), "valid")) >= most * count
            if (firsts := np.flatnonzero(is_off)).size:
                days = firsts[0] + np.flatnonzero(sides[firsts[0] : firsts[-1] + count])
                raise DataError(
                    f"The highs and lows are not on the scale of the {field}s from "
                    f"{label(bars.index[days[0]])} to {label(bars.index[days[-1]])}: on "
                    f"{len(days):,} days the {field} lies outside them, as when only some prices "
                    "are adjusted. Adjust all four alike, or add the raw Close beside Adj Close."
                )


def stray_closes(bars: pd.DataFrame, earlier: pd.Series | None = None) -> dict[int, str]:
    """Describe each close that is far outside its own day's range, by its row.

    A few bars do not show what a usual move is, but the ``earlier`` percent returns do.
    """
    if (outside := _outside(bars, "close")) is None:
        return {}
    gaps, usual = outside
    if earlier is not None:
        usual = np.fmax(usual, 1.5 * earlier[earlier != 0].iloc[-60:].abs().median() / 100)
    rows = np.flatnonzero(np.abs(gaps) > np.maximum(_STRAY * usual, _LEAST_STRAY))
    return {
        row: f"The close at {label(bars.index[row])} is {close:g}, far outside that day's range of "
        f"{low:g} to {high:g}."
        for row, (high, low, close) in zip(rows.tolist(), bars.to_numpy()[rows, 1:], strict=True)
    }


def doubts_about_closes(bars: pd.DataFrame) -> list[str]:
    """Warn of stray closes; refuse a lone one in the last row, from which forecasts start."""
    strays, last = stray_closes(bars), len(bars) - 1
    if last in strays and last - 1 not in strays:
        raise DataError(
            f"{strays[last]} The data may have been cut short. Correct or drop that row."
        )
    more = f" So it is on {counted(len(strays) - 1, 'other day')}." * (len(strays) > 1)
    return [f"{text}{more} Check which price is wrong." for text in list(strays.values())[:1]]


_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_UNIT = 50  # Pence for pounds is 100, and a lost thousands mark 1,000.
# In usual moves, which are about standard deviations. Volatile shares do halve in a day, so
# without a bar to show a calm day, a small split must stand out further.
_FAR, _FAR_UNSEEN, _ABSURD = 10, 16, 45
_ABSURD_RATIO = 3
# News of this many usual moves, times the square of the turbulence around it, is credible.
_NEWS = 7.5
_DAYS_BEFORE, _DAYS_AFTER = 3, 5  # that show the turbulence
_USUAL_RANGE = 1.8  # in usual moves
_SMALLEST_SPIKE, _LARGE = 0.02, 0.3
_WINDOW = 30  # moves on each side from which the usual one is judged
_MOST = 1000  # candidates to examine, the largest first
# Returns are in the first of decimals, percent and basis points that makes a usual day this calm.
_UNITS, _WILDEST_DAY, _WILDEST_UNDATED = (1, 100, 10_000), 0.06, 0.04
_DEEPEST_FALL = np.log(2000)
_TICK = "which the next step undoes, as with a bad tick or a brief change of unit"
_SLIP = "as from a slip or a change of unit"
_OUT_OF_SCALE = "which is out of all scale, as from a slip or a file that was cut short"


class Jump(NamedTuple):
    """A suspect move."""

    position: int
    steps: int  # 2 for a spike and its reversal
    cause: str


def _usual_move(side: np.ndarray) -> float:
    """Estimate the standard deviation of some moves; 0 if too few of them are not zero."""
    if len(sizes := np.sort(np.abs(side[side != 0]))) < 4:
        return 0.0
    median = (sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2  # np.median is slower.
    # Another flaw nearby must not hide this one. The factor is the normal distribution's.
    return 1.25 * np.minimum(sizes, 5 * median).mean()


def _sides(moves: np.ndarray, first: int, steps: int) -> tuple[float, float]:
    """Return the standard deviation before a jump, and the larger of that and the one after."""
    before = _usual_move(moves[max(0, first - _WINDOW) : first])
    larger = max(before, _usual_move(moves[first + steps :][:_WINDOW])) or np.inf
    return before or larger, larger


def _is_tick(readings: np.ndarray, i: int, widths: np.ndarray) -> bool:
    """Tell whether the next step undoes a large move, at prices that were not traded."""
    size = np.abs(readings[:, i]).min()
    if i + 1 == readings.shape[1] or size / 4 < widths.min() < np.inf:
        return False
    usual, left = _sides(readings[0], i, 2)[1], np.abs(readings[:, i : i + 2].sum(axis=1)).min()
    return bool(size > _FAR * usual and left < min(size / 4, 4 * usual))


def _nearest_split(move: float, usual: float) -> float | None:
    """Return the ratio of the split that would leave an ordinary move, if there is one."""
    ratio = _SPLITS[np.abs(np.log(_SPLITS) - abs(move)).argmin()]
    room = min(4 * usual, 0.15)
    if ratio % 1:  # Shares do lose a third in a day, and none is consolidated by halves.
        room = min(2 * usual, 0.04)
        if move > 0:
            return None
    return ratio if abs(abs(move) - np.log(ratio)) < max(room, 0.005) else None


def _cause(readings: np.ndarray, i: int, width: float, around: np.ndarray) -> str | None:
    """Name the flaw behind a lasting move, or return None if it is credible as news.

    The evidence is the log range (``width``) of its bar, or else the moves ``around`` it.
    """
    moves = readings[:, i]
    size, (calm, usual) = np.abs(moves).min(), _sides(readings[0], i, 1)
    if size > np.log(_UNIT) + 0.1 or (size > np.log(_UNIT) and size <= _FAR * usual):
        return _SLIP
    if size <= _FAR * usual:
        return None
    # News brings wild trading on its day and those around. A split leaves them as they were.
    has_bar, is_traded = width > 0, size / 4 < width < np.inf
    nearby = 1.25 * np.abs(around).mean() / calm if len(around) else 1.0
    turbulence = width / (_USUAL_RANGE * calm) if has_bar else nearby
    is_news = is_traded or size < _NEWS * turbulence**2 * calm
    # So large a move is rarely real: it takes both kinds of evidence.
    is_huge = size > np.log(_ABSURD_RATIO) and not (is_traded and size < _NEWS * nearby**2 * calm)
    if is_news and not is_huge:
        return None
    for move in () if width == np.inf else moves:
        ratio = _nearest_split(move, usual)
        if ratio is None:
            continue
        misfit = max(abs(abs(move) - np.log(ratio)) / calm, 1)
        if has_bar or ratio >= _ABSURD_RATIO or size > _FAR_UNSEEN * np.sqrt(misfit) * calm:
            new, old = ratio.as_integer_ratio()
            terms = f"{new}-for-{old}" if move < 0 else f"{old}-for-{new}"
            return f"as in a {terms} split that was not adjusted for"
    if np.abs(moves).max() > np.log(_UNIT):
        return _SLIP
    # Closes alone cannot tell that a share did not lose two fifths, however calm it was.
    is_absurd = size > max(_ABSURD * usual, 0.35 if has_bar else 0.55)
    return _OUT_OF_SCALE if is_huge or is_absurd else None


def widths_of(bars: pd.DataFrame | None) -> np.ndarray | None:
    """Return the log range of each bar but the first; infinite if none can hide a split."""
    if bars is None:
        return None
    _, high, low, _ = bars.to_numpy()[1:].T
    return np.full(len(high), np.inf) if bars.attrs.get(LISTS_SPLITS) else np.log(high / low)


def _candidates(readings: np.ndarray) -> list[int]:
    """Return the positions of the moves that are large enough to be a flaw."""
    sizes = np.abs(readings[0])
    large = np.flatnonzero(sizes > _SMALLEST_SPIKE)
    left = np.abs(readings[:, large] + readings.take(large + 1, axis=1, mode="clip")).min(axis=0)
    large = large[(sizes[large] > _LARGE) | (left < sizes[large] / 4)]
    if not len(large):
        return []
    large = np.sort(large[np.argsort(-sizes[large])[:_MOST]])
    # A lower bound on `_usual_move` before each, for all at once, rules out nearly all.
    before = np.sort(sizes.take(large[:, None] - np.arange(1, _WINDOW + 1), mode="clip"))
    usual = 1.2 * np.minimum(before, 5 * before[:, _WINDOW // 2 - 1, None]).mean(axis=1)
    floor = np.minimum(_FAR * usual, np.log(_UNIT))
    return large[(sizes[large] > floor) | (large < _WINDOW)].tolist()


def find_jumps(
    moves: np.ndarray, widths: np.ndarray | None = None, *, may_be_simple: bool = False
) -> list[Jump]:
    """Find the splits, bad ticks and changes of unit among log returns in decimals.

    ``widths`` are the bars' log ranges, from `widths_of`. If the moves may be simple returns, one
    may have the shape of a flaw under either reading, but must be large enough under both.
    """
    readings = moves[None]
    if may_be_simple:
        readings = np.array([moves, np.log1p(moves, out=moves.copy(), where=moves > -1)])
    if not (candidates := _candidates(readings)):
        return []
    widths = np.zeros(len(moves)) if widths is None else widths
    # Set flaws aside, or one would pass for the turbulence around another.
    ticks: list[int] = []
    sound = moves.copy()
    for i in candidates:
        if i - 1 not in ticks[-1:] and _is_tick(readings, i, widths[i : i + 2]):
            ticks.append(i)
            sound[i : i + 2] = 0
    # A crash may rebound as a tick does, but it does not come out of a calm.
    jumps = [Jump(i, 2, _TICK) for i in ticks if not i or abs(sound[i - 1]) < abs(moves[i]) / 2]
    for i in candidates:
        if abs(sound[i]) > _LARGE:
            around = np.append(sound[:i][-_DAYS_BEFORE:], sound[i + 1 :][:_DAYS_AFTER])
            if cause := _cause(readings, i, widths[i], around[around != 0]):
                jumps.append(Jump(i, 1, cause))
    return sorted(jumps)


def _unit_of(returns: pd.Series) -> float:
    """Infer what a move of 100% is in these returns; infinite if no usual unit fits."""
    values = returns.to_numpy()
    usual, wildest = _usual_move(values[:: 1 + len(values) // 10_000]), _WILDEST_UNDATED
    dates = index_dates(returns.index[-_WINDOW:]) if usual else None
    # Minutes in percent are as small as days in decimals.
    if dates is not None and dates.is_unique:
        wildest = _WILDEST_DAY * np.sqrt(usual_step(dates) / DAY)
    fitting = (u for u in _UNITS if 0 < usual < wildest * u and values.min() > -_DEEPEST_FALL * u)
    return next(fitting, np.inf)


def doubt_about_returns(
    returns: pd.Series, widths: np.ndarray | None = None, known: int = 0
) -> str | None:
    """Describe the first suspect return, leaving out flaws that end among the first ``known``.

    With the ``widths`` of their bars they are percent log returns. Otherwise the unit is inferred.
    """
    unit = _unit_of(returns) if widths is None else 100
    jumps = find_jumps(returns.to_numpy() / unit, widths, may_be_simple=widths is None)
    if not (jumps := [jump for jump in jumps if jump.position + jump.steps > known]):
        return None
    i, _, cause = jumps[0]
    others = ", ".join(label(returns.index[jump.position]) for jump in jumps[1:5])
    more = f" Other such moves: {others}{', ...' * (len(jumps) > 5)}." if others else ""
    cure = "correct the data" if i >= known else "correct the data and fit again"
    return (
        f"The return at {label(returns.index[i])} is {returns.iloc[i]:.4g}, {cause}.{more} Unless "
        f"that is real, {cure}."
    )


def refuse(doubt: str | None, outcome: str) -> None:
    """Raise a doubt about the data, if there is one, and name the option that overrules it."""
    if doubt:
        raise DataError(f"{doubt} {outcome}; {option('accept_jumps=True')} lets it through.")


def doubts_about(
    prices: pd.Series, bars: pd.DataFrame | None, lines: np.ndarray | None = None
) -> list[str]:
    """Return a reader's warnings about positive ``prices`` and their bars."""
    doubts = [] if bars is None else doubts_about_closes(bars)
    logs = np.log(values := prices.to_numpy())
    jumps = find_jumps(np.subtract(logs[1:], logs[:-1], out=logs[:-1]), widths_of(bars))
    for i, _, cause in jumps[:5]:
        where = _place(prices.index, i + 1, lines)
        doubts.append(
            f"The price goes from {values[i]:g} to {values[i + 1]:g}{where}, {cause}. Unless that "
            "move is real, correct it: it would dominate a fit and its risk figures."
        )
    if len(jumps) > 5:
        doubts[-1] += f" There are {len(jumps) - 5:,} more such moves."
    return doubts


def departures(
    prices: np.ndarray, returns: np.ndarray, joined: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the prices' return and the stated one, as decimals, on the rows where they differ.

    ``joined`` says which neighbouring rows are of one asset. There are no such rows if the returns
    are not, on most rows, those of these prices.
    """
    steps = np.where(joined, np.diff(np.log(np.where(prices > 0, prices, np.nan))), np.nan)
    for moves, beside in ((steps, returns[1:]), (-steps, returns[:-1])):  # oldest or newest first
        both = np.isfinite(moves + beside)
        for scale in (1, 100) if both.sum() >= 5 else ():
            implied, stated = moves[both], beside[both] / scale
            apart = np.minimum(np.abs(stated - implied), np.abs(stated - np.expm1(implied)))
            if np.quantile(apart, 0.75) < 0.1 * np.quantile(np.abs(implied), 0.75):
                differ = apart > max(0.002, 10 * np.quantile(apart, 0.75))  # past any rounding
                return np.expm1(implied[differ]), stated[differ]
    return np.zeros(0), np.zeros(0)
