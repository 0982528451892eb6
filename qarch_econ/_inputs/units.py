"""Whether later values are in the units of earlier ones, however wild or calm the market is."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted
from qarch_econ._inputs.inputs import Inputs

_RECENT, _FEW = 60, 5
# By the least number of days: a ratio beyond every crash and lull of 153 daily series.
_RETURN_RATIOS = {3: 60.0, 5: 25.0, 10: 18.0, 20: 12.0}
# Among decimals, percent and basis points; and by how much volatility may change at the same time.
_UNIT_RATIOS, _SLACK = np.array([100, 10_000]), 3
_DEVALUATION = 8  # median later moves, beyond which the first ones are the end of a peg


def doubt_about_break(returns: pd.Series) -> str | None:
    """Say where the returns of one sample seem to change their unit, if they do."""
    values = returns.to_numpy()
    sizes = np.abs(values[values != 0])
    if len(sizes) < _RECENT or values.min() >= 0:  # The return on cash does fall a hundredfold.
        return None
    # The likeliest change in the mean of the log sizes is where their standardised sum peaks.
    logs, counts = np.log(sizes), np.arange(1.0, len(sizes))
    sums = np.cumsum(logs - logs.mean())[:-1]
    at = 1 + int(np.argmax(sums * sums / (counts * counts[::-1])))
    old, new = sizes[:at][-4 * _RECENT :], sizes[at:][: 4 * _RECENT]
    if len(old) < _FEW or max(new.mean() / old.mean(), old.mean() / new.mean()) < _SLACK:
        return None
    ratio = np.median(new) / np.median(old)
    is_unit = np.abs(abs(np.log(ratio)) - np.log(_UNIT_RATIOS)).min() < np.log(_SLACK)
    is_floated = ratio > 1 and new[:2].max() > _DEVALUATION * np.median(new)
    if is_floated or not (is_unit and _of_returns(old, new)[0]):
        return None
    day = returns.index[values != 0][at]
    return (
        f"From about {label(day)} the returns are {max(ratio, 1 / ratio):,.0f} "
        f"times {'larger' if ratio > 1 else 'smaller'} than before, as if in other units. Unless "
        "that is real, put them all in one unit."
    )


def doubt_about_units(inputs: Inputs, known: int) -> str | None:
    """Say which input seems to change its unit after the first ``known`` days, if any does."""
    # One day says little, so days that come one at a time are judged with the few before them.
    starts = [known, *range(known - 1, max(len(inputs) - _FEW, 1) - 1, -1)]
    return next(filter(None, (_doubt(inputs, start) for start in starts)), None)


def _doubt(inputs: Inputs, known: int) -> str | None:
    y = np.abs(inputs.returns.to_numpy())
    ratio, count = _of_returns(y[:known], y[known:])
    changes = [("the returns", ratio, count)] if ratio else []
    changes += [change for each in inputs.others.values() for change in each.unit_changes(y, known)]
    if not changes:
        return None
    name, ratio, count = changes[0]
    size = f"{max(ratio, 1 / ratio):,.0f} times too {'large' if ratio > 1 else 'small'}"
    return (
        f"On the last {counted(count, 'day')}, the values of {name} are about {size} for the fit, "
        "as if in other units. Unless that is real, put them in the fit's units."
    )


def _of_returns(old: np.ndarray, new: np.ndarray) -> tuple[float | None, int]:
    """Return the ratio of new sizes to recent ones if it is extreme, and the new ones' count.

    It must be extreme beside the usual size too. Zeros are a halt, in any unit.
    """
    old, new = old[old > 0], new[new > 0]
    if not len(old) or len(new) < min(_RETURN_RATIOS):
        return None, 0
    limit = min(ratio for least, ratio in _RETURN_RATIOS.items() if len(new) >= least)
    if new.max() / limit <= (recent := np.median(old[-_RECENT:])) <= new.min() * limit:
        return None, 0
    sizes, (small, typical, large) = (np.median(old), recent), np.quantile(new, [0.25, 0.5, 0.75])
    is_other = large * limit < min(sizes) or small > limit * max(sizes)
    return typical / recent if is_other else None, len(new)
