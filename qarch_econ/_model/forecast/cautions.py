"""What the data behind a damped fit cannot tell, in words for its notes and warnings."""

from typing import NamedTuple

import numpy as np

from qarch_econ._common.returns import label
from qarch_econ._common.words import counted
from qarch_econ._model.filtered import Filtered

# A price that has stood still for a week is halted, or stale.
_HALT = 5
_YEAR, _MOST_ZEROS = 250, 0.3
_TOO_HIGH = 2.5
# Damping catches up with a lasting rise in about this many days.
_CATCHING_UP = 3
# With this share of the squared returns damped away, they are three times the size that is seen.
_MOST_DAMPED = 8 / 9


class Caution(NamedTuple):
    """A note; it is a warning too if the forecast could be far out."""

    text: str
    is_warning: bool


def cautions(filtered: Filtered, stop: int) -> list[Caution]:
    """Return the cautions on a forecast from the observation before ``stop``."""
    if filtered.specification.recipe.outliers is None or stop <= filtered.first:
        return []
    returns = filtered.specification.mean.y.to_numpy()[filtered.first : stop]
    found = (_of_stillness(returns) or _of_calm(filtered, stop), *_of_outliers(filtered, stop))
    return [caution for caution in found if caution]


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


def _of_calm(filtered: Filtered, stop: int) -> Caution | None:
    errors = filtered.errors(stop)
    squares = (errors * errors / filtered.variances(errors))[-_YEAR // 2 :]
    if len(squares) < _YEAR // 2 or squares.mean() * _TOO_HIGH**2 > 1:
        return None
    return Caution(
        f"Over the last {len(squares)} steps the model's volatility was over {_TOO_HIGH:g} times "
        "the size of the returns: wilder days in the sample hold it up. If the calm is to last, "
        "fit to the calm days alone, with first_obs.",
        is_warning=True,
    )


def _of_outliers(filtered: Filtered, stop: int) -> list[Caution]:
    errors = filtered.errors(stop)
    damped, index = filtered.damped(errors), filtered.specification.mean.y.index[filtered.first :]
    excess = np.abs(filtered.excess[: len(errors)])
    outliers = np.flatnonzero(filtered.outliers[: len(errors)])
    if not len(outliers):
        return []
    share = 1 - float(damped @ damped / (errors @ errors))
    text = (
        f"Outliers were damped on {counted(len(outliers), 'day')}, last at "
        f"{label(index[outliers[-1]])}. That took {share:.1%} off the sum of squared residuals."
    )
    if share > _MOST_DAMPED:
        text += (
            " The forecast is for ordinary days: the data cannot tell how likely another such jump "
            "is, as when a peg breaks, and it would be far larger."
        )
    found = [Caution(text, share > _MOST_DAMPED)]
    halved = np.flatnonzero((excess > np.abs(damped))[-_CATCHING_UP:])
    if len(halved):
        day = max(len(errors) - _CATCHING_UP, 0) + halved[-1]
        text = (
            f"The return at {label(index[day])} is an outlier, and counts as {damped[day]:.3g} in "
            f"place of {errors[day]:.3g}. If it began a lasting change, the forecast is too low."
        )
        found.append(Caution(text, is_warning=True))
    return found
