"""A fit carried one step further, over a return that has not happened."""

import numpy as np
import pandas as pd
from scipy import optimize

from qarch_econ._common.dates import usual_step
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.targets import targets
from qarch_econ._model.result import QARCHResult, carried, filtered_of


def after_return(result: QARCHResult, mean: float, variance: float = 0.0) -> QARCHResult:
    """Return the fit after one more return, which is known up to some ``variance``.

    The news is as large as it is expected to be: a return with a mean of zero is not a calm day.
    """
    filtered = filtered_of(result)
    label = targets(filtered, 1, None)[-1:]
    if label.hasnans:
        index = filtered.inputs.returns.index
        label = index[-1:] + (usual_step(index) if isinstance(index, pd.DatetimeIndex) else 1)
    if filtered.inputs.measure is None:
        size = np.sqrt(mean * mean + 2 / np.pi * variance)
        return carried(
            result, filtered.inputs.appended(pd.Series(np.copysign(size, mean), label), {})
        )
    measure = pd.Series(_usual_measure(result, mean * mean + variance), label)
    return carried(result, filtered.inputs.appended(pd.Series(mean, label), {"measure": measure}))


def _usual_measure(result: QARCHResult, square: float) -> float:
    """Return the measure that goes with a squared return: a part for the day, and one for it."""
    filtered = filtered_of(result)
    variances = np.asarray(result.conditional_volatility) ** 2
    squares = filtered.inputs.returns.to_numpy() ** 2 / variances
    measures = filtered.inputs.others["measure"].usable / variances
    known = np.isfinite(squares + measures)
    # A measure's error is in proportion to its size.
    weights = 1 / (1 + squares[known])
    columns = np.column_stack((weights, weights * squares[known]))
    base, slope = optimize.nnls(columns, weights * measures[known])[0]
    last = filtered.inputs.observed.stop - 1
    return base * Predictive(filtered, last, 1).expected_variances().item() + slope * square
