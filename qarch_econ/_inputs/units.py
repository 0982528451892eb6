"""Whether later values are in the units of earlier ones, however wild or calm the market is."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.words import counted
from qarch_econ._inputs.inputs import Inputs

_RECENT, _FEW = 60, 5
# By the least number of days: a ratio beyond every crash and lull of 153 daily series.
_RETURN_RATIOS = {3: 60.0, 5: 25.0, 10: 18.0, 20: 12.0}
_MEASURE_RATIOS = {2: 60.0, 5: 30.0}
_REGRESSOR_RATIO = 10.0
# Among decimals, percent and basis points; and by how much volatility may change at the same time.
_UNIT_RATIOS, _SLACK = np.array([100, 10_000]), 3
_DEVALUATION = 8  # median later moves, beyond which the first ones are the end of a peg


def doubt_about_break(returns: pd.Series) -> str | None:
    """Say where the returns of one sample seem to change their unit, if they do."""
    values = returns.to_numpy()
    days = np.flatnonzero(values)
    if len(days) < _RECENT or values.min() >= 0:  # The return on cash does fall a hundredfold.
        return None
    # The likeliest change in the mean of the log sizes is where their standardised sum peaks.
    sizes, counts = np.abs(values[days]), np.arange(1, len(days))
    logs = np.log(sizes)
    sums = np.cumsum(logs - logs.mean())[:-1]
    at = 1 + int(np.argmax(sums**2 / counts / counts[::-1]))
    old, new = sizes[:at][-4 * _RECENT :], sizes[at:][: 4 * _RECENT]
    ratio = np.median(new) / np.median(old)
    is_unit = np.abs(abs(np.log(ratio)) - np.log(_UNIT_RATIOS)).min() < np.log(_SLACK)
    is_floated = ratio > 1 and new[:2].max() > _DEVALUATION * np.median(new)
    if is_floated or not (is_unit and len(old) >= _FEW and _of_returns(old, new)[0]):
        return None
    return (
        f"From about {label(returns.index[days[at]])} the returns are {max(ratio, 1 / ratio):,.0f} "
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
    found = [("the returns", *_of_returns(y[:known], y[known:]))]
    if inputs.measure is not None:
        found.append(("the measure", *_of_measure(inputs.measure.given.to_numpy(), y**2, known)))
    for regressors in filter(None, (inputs.x, inputs.x_variance)):
        for heading, values in zip(regressors.columns, np.abs(regressors.values.T), strict=True):
            found.append((repr(heading), *_of_regressor(values[:known], values[known:])))
    for name, ratio, count in found:
        if ratio is not None:
            size = f"{max(ratio, 1 / ratio):,.0f} times too {'large' if ratio > 1 else 'small'}"
            return (
                f"On the last {counted(count, 'day')}, the values of {name} are about {size} for "
                "the fit, as if in other units. Unless that is real, put them in the fit's units."
            )
    return None


def _limit(ratios: dict[int, float], count: int) -> float:
    return min((ratio for least, ratio in ratios.items() if count >= least), default=np.inf)


def _of_returns(old: np.ndarray, new: np.ndarray) -> tuple[float | None, int]:
    """Set them beside both the recent and the usual sizes. Zeros are a halt, in any unit."""
    old, new = old[old > 0], new[new > 0]
    if not (len(old) and len(new)):
        return None, 0
    sizes, limit = (np.median(old), np.median(old[-_RECENT:])), _limit(_RETURN_RATIOS, len(new))
    small, typical, large = np.quantile(new, [0.25, 0.5, 0.75])
    is_other = large * limit < min(sizes) or small > limit * max(sizes)
    return typical / sizes[1] if is_other else None, len(new)


def _of_measure(values: np.ndarray, squares: np.ndarray, known: int) -> tuple[float | None, int]:
    """Set it beside the returns too, which a real crash or lull moves and a new unit does not."""
    days = np.flatnonzero((values > 0) & np.isfinite(squares))
    old, new = days[days < known][-4 * _RECENT :], days[days >= known]
    if not (len(new) and squares[old].any()):
        return None, 0
    own = np.mean(values[old]) / np.mean(squares[old]) * np.mean(squares[new])
    level, limit = np.median(values[old[-22:]]), _limit(_MEASURE_RATIOS, len(new))
    typical = float(np.median(values[new]))
    if np.quantile(values[new], 0.25, method="lower") > limit * max(level, own):
        return typical / max(level, own), len(new)
    is_small = own > 0 and np.mean(values[new]) * limit < min(level, own)
    return typical / min(level, own) if is_small else None, len(new)


def _of_regressor(old: np.ndarray, new: np.ndarray) -> tuple[float | None, int]:
    """Doubt only values far outside all that the fit has seen; near zero, only several."""
    old, new = old[old > 0], new[new > 0]
    if len(old) < _RECENT or not len(new):
        return None, 0
    is_large = np.median(new) > _REGRESSOR_RATIO * old.max()
    is_small = len(new) >= 3 and new.max() * _REGRESSOR_RATIO < np.quantile(old, 0.01)
    return np.median(new) / np.median(old[-_RECENT:]) if is_large or is_small else None, len(new)
