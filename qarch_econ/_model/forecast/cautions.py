"""Notes and warnings on data that cannot support a forecast: halts, pegs, outliers, old quotes."""

from typing import NamedTuple

import numpy as np

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted
from qarch_econ._inputs.implied import STALE
from qarch_econ._model.adjustments import Damping
from qarch_econ._model.filtered import Filtered

# A price that has stood still for a week is halted, or stale.
_HALT = 5
_YEAR, _MOST_ZEROS = 250, 0.3
# A month of returns at this many times their usual size is beyond any crisis of a floating price.
_MONTH, _BREAK = 22, 25
_TOO_HIGH = 2.5
# While damping lags far behind a lasting rise, some day among the last few is halved.
_CATCHING_UP = 3
# With this share of the squared returns damped away, they are three times the size that is seen.
_MOST_DAMPED = 8 / 9


class Caution(NamedTuple):
    """A note; it is a warning too if the forecast could be far out."""

    text: str
    is_warning: bool


def cautions(filtered: Filtered, stop: int) -> list[Caution]:
    """Return the cautions on a forecast from the observation before ``stop``."""
    if stop <= filtered.first:
        return []
    if filtered.spec.recipe.find(Damping) is None:
        return _of_quotes(filtered, stop)
    returns = filtered.window.returns(stop)
    level = _of_stillness(returns) or _of_break(returns) or _of_calm(filtered, stop)
    return [*filter(None, [level]), *_of_outliers(filtered, stop), *_of_quotes(filtered, stop)]


def _of_quotes(filtered: Filtered, stop: int) -> list[Caution]:
    if (implied := filtered.window.adjusted.implied) is None:
        return []
    row, age = (each[stop - 1] for each in implied.latest(filtered.inputs.timetable))
    if row < 0 or age < 2:
        return []
    left = f"counts for {1 - age / STALE:.0%}" if age < STALE else "has faded out of the forecast"
    text = (
        f"The last usable quote of the implied volatility is of {label(implied.given.index[row])}, "
        f"{age:,} days before the origin, and {left}."
    )
    return [Caution(text, is_warning=bool(age >= STALE / 2))]


def _of_stillness(returns: np.ndarray) -> Caution | None:
    still = len(returns) - len(np.trim_zeros(returns, "b"))
    zeros = float(np.mean(returns[-_YEAR:] == 0))
    if still >= _HALT:
        return Caution(
            f"The last {still} returns are zero, as in a trading halt. The forecast takes them for "
            "calm days, and the data cannot tell the move when trading resumes.",
            is_warning=True,
        )
    if zeros > _MOST_ZEROS:
        return Caution(
            f"Of the last {min(len(returns), _YEAR)} returns {zeros:.0%} are zero, as for an asset "
            "that is illiquid, halted or pegged. The model takes them for calm days, so the "
            "forecast may be far too low. Drop the days without trading, or use weekly returns.",
            is_warning=True,
        )
    return None


def _of_break(returns: np.ndarray) -> Caution | None:
    sizes = np.abs(returns[returns != 0])
    if len(sizes) < 2 * _MONTH:
        return None
    rise = np.median(sizes[-_MONTH:]) / np.median(sizes)
    if rise < _BREAK:
        return None
    return Caution(
        f"The last {_MONTH} returns are {rise:.0f} times the sample's usual size, as when a peg is "
        "given up. The forecast falls back to the earlier level, and the data cannot tell if the "
        "volatility will.",
        is_warning=True,
    )


def _of_calm(filtered: Filtered, stop: int) -> Caution | None:
    errors = filtered.errors(stop)
    volatility = filtered.fitted_days[1][: len(errors)]
    if len(volatility) < len(errors):
        volatility = np.sqrt(filtered.variances(errors))
    squares = np.square(errors / volatility)[-_YEAR // 2 :]
    if len(squares) < _YEAR // 2 or squares.mean() * _TOO_HIGH**2 > 1:
        return None
    return Caution(
        f"Over the last {len(squares)} steps the model's volatility was over {_TOO_HIGH:g} times "
        "the size of the returns: more volatile days in the sample hold it up. If the calm lasts, "
        "fit to the calm days alone, with first_obs.",
        is_warning=True,
    )


def _of_outliers(filtered: Filtered, stop: int) -> list[Caution]:
    errors = filtered.errors(stop)
    index = filtered.inputs.returns.index[filtered.first : stop]
    excess, shares = (part[: len(errors)] for part in filtered.window.withheld)
    days, damped = np.flatnonzero((excess != 0) | (shares < 1)), errors - excess
    if not len(days):
        return []
    lost = max(1 - float(damped @ damped / (errors @ errors)), 0.0)
    text = (
        f"Outliers were damped on {counted(len(days), 'day')}, last at {label(index[days[-1]])}. "
        f"That took {lost:.1%} off the sum of squared residuals."
    )
    if lost > _MOST_DAMPED:
        text += (
            " The forecast is for ordinary days: the data cannot tell how likely another such jump "
            "is, as when a peg breaks, and it would be far larger."
        )
    found = [Caution(text, lost > _MOST_DAMPED)]
    is_halved = (np.abs(excess) > np.abs(damped)) | (shares < 0.5)
    if is_halved[-_CATCHING_UP:].any():
        text = (
            f"The move at {label(index[is_halved][-1])} is an outlier. It raises the next few "
            "steps, but enters later ones at under half of its size: the data cannot yet tell if "
            "it began a lasting change."
        )
        found.append(Caution(text, is_warning=True))
    return found
