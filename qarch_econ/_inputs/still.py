"""Prices that stand still: cash, and the days on which a quote was only repeated."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.dates import DAY_SECONDS, frequency, local_days, local_seconds, weekdays
from qarch_econ._inputs.holding_rows import is_cash_name
from qarch_econ.exceptions import DataError

# Interest keeps its sign for years. A price with risk changes it on about every second move.
_FEWEST_MOVES, _MOST_TURNS = 20, 0.03
# In percent. A deposit's price moves by less than this: only upwards, or seldom and near par.
_LARGEST_TICK, _PARS = 0.03, (1, 10, 100, 1000)
# A run of zeros is no trading if it is this long and this unlikely by chance. At the end of the
# data less is asked, since a feed that is filled forward hides the latest news.
_SHORTEST_RUN, _UNLIKELY, _UNLIKELY_AT_END = 5, 1e-6, 0.01


def is_cash(name: Hashable, returns: pd.Series, bars: pd.DataFrame | None) -> bool:
    """Tell whether an asset only earns interest. Raise if it is constant and may be suspended."""
    moves = returns.to_numpy()[returns.to_numpy() != 0]
    if len(moves):
        turns = np.count_nonzero(np.diff(np.sign(moves)))
        if len(moves) >= _FEWEST_MOVES and turns <= _MOST_TURNS * len(moves):
            return True
        if bars is None or np.abs(moves).max() >= _LARGEST_TICK:
            return False
        is_near_par = any(np.allclose(bars["close"], par, 0.003) for par in _PARS)
        is_seldom = _FEWEST_MOVES + 2 * len(moves) < len(returns)
        return bool(moves.min() > 0 or (is_near_par and is_seldom))
    if (bars is not None and bars["close"].iloc[0] in _PARS) or is_cash_name(fold(str(name))):
        return True
    raise DataError(
        "It is constant, as both cash and a suspended share are. If it is cash, name it 'cash'."
    )


def is_unmoved(returns: pd.Series, measure: object) -> np.ndarray:
    """Mark the zero returns, but not those of days whose high and low show that it traded."""
    is_zero = returns.to_numpy() == 0
    if isinstance(measure, pd.Series) and measure.name == "true_range" and is_zero.any():
        ranges = measure.reindex(returns.index)
        is_zero &= ~((ranges > 0) & (ranges != ranges.shift())).to_numpy()
    return is_zero


def _runs(is_zero: np.ndarray) -> np.ndarray:
    """Return for each zero the length of its run, and 0 elsewhere."""
    runs = np.cumsum(~is_zero)
    return np.bincount(runs, is_zero)[runs] * is_zero


def _chances(lengths: np.ndarray) -> np.ndarray:
    """Return the chance of each run, given how often the price stands still for a short while."""
    is_usual = lengths < _SHORTEST_RUN
    return ((np.count_nonzero(lengths[is_usual]) + 1) / (is_usual.sum() + 1)) ** lengths


def is_idle(index: pd.Index, is_zero: np.ndarray) -> np.ndarray:
    """Mark the zeros that mean no trading: long runs, and weekends that were filled forward."""
    idle = np.zeros(len(index), dtype=bool)
    if isinstance(index, pd.DatetimeIndex) and frequency(index) == "daily":
        places = weekdays(local_days(index))
        moves = np.bincount(places, ~is_zero, 7)
        idle = is_zero & (moves < moves.max() / 20)[places]
    lengths = _runs(is_zero[~idle])
    idle[~idle] = (lengths >= _SHORTEST_RUN) & (_chances(lengths) < _UNLIKELY)
    return idle


def check_not_filled(index: pd.Index, is_zero: np.ndarray) -> None:
    """Refuse daily closes that were copied to the hours at which other markets are stamped."""
    if not isinstance(index, pd.DatetimeIndex) or index.is_normalized:
        return
    days, seconds = np.divmod(local_seconds(index), DAY_SECONDS)
    moves = np.bincount(seconds // 60, ~is_zero)
    is_copy = is_zero & (moves < moves.max() / 20)[seconds // 60]
    if is_copy.mean() > 0.3 and len(index) < 12 * len(np.unique(days)):
        raise DataError(
            "Its price stands still at the same times of each day, as when closes of several time "
            "zones are joined and filled forward. Leave those cells empty."
        )


def repeats_at_end(is_zero: np.ndarray) -> int:
    """Return how many of the last returns are more likely a repeated quote than calm days."""
    if not is_zero[-1] or is_zero.all():
        return 0
    lengths = _runs(is_zero)
    return int(lengths[-1]) if _chances(lengths)[-1] < _UNLIKELY_AT_END else 0
