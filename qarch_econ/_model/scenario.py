"""Scenarios: a fit's inputs extended by returns that have not happened."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from qarch_econ._common.arguments import Data
from qarch_econ._common.dates import usual_step
from qarch_econ._common.messages import warn
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._inputs.returns import as_series
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.targets import targets
from qarch_econ.exceptions import DataError, DataWarning, ParameterError, SizeLimitError

# In standard deviations. Only the end of a peg comes near it.
_OTHER_UNIT = 50
# Each is a pass over the whole history.
_MOST_RETURNS = 500


def warn_if_other_unit(standardized: float) -> None:
    """Warn of a supposed move, given over its volatility, that is too large to be meant."""
    if standardized > _OTHER_UNIT:
        warn(
            f"A move is {standardized:,.0f} times its asset's volatility. Moves are in the "
            "returns' own unit, so for decimal returns a fall of 7% is -0.07.",
            DataWarning,
        )


def after_returns(filtered: Filtered, returns: Data, stated: Mapping[str, Any]) -> Inputs:
    """Return the inputs after some supposed returns, with any other inputs that were ``stated``."""
    moves, others = _supposed("returns", returns), filtered.inputs.others
    future = {name: stated.get(name) for name in EQUATIONS}
    ahead = Predictive(filtered, filtered.inputs.observed.stop - 1, len(moves), **future)
    given = {name: ahead.future_values(others[name])[:, 0].T for name in future if name in others}
    for name, values in stated.items():
        if values is None or name in future:
            continue
        if name not in others:
            raise ParameterError(f"{name} has no effect: this model has none.")
        given[name] = _supposed(name, values)
        if len(given[name]) != len(moves):
            raise DataError(f"{name} must have a value for each of the {len(moves)} returns.")
    warn_if_other_unit(np.abs(moves).max() / np.sqrt(ahead.multistep.next_variances[0]))
    for step, move in enumerate(moves):
        today = {name: values[step : step + 1] for name, values in given.items()}
        date = None if ahead.dates_ahead is None else ahead.dates_ahead[step : step + 1]
        filtered = filtered.over(after_return(filtered, move, given=today, date=date))
    return filtered.inputs


def _supposed(name: str, values: Data) -> np.ndarray:
    found = as_series([values] if np.isscalar(values) else values, name).to_numpy()
    if not len(found) or not np.isfinite(found).all():
        raise DataError(f"{name} must have a finite number for each step of the scenario.")
    if len(found) > _MOST_RETURNS:
        raise SizeLimitError(f"A scenario has at most {_MOST_RETURNS} steps; got {len(found):,}.")
    return found


def after_return(
    filtered: Filtered,
    mean: float,
    variance: float = 0.0,
    *,
    given: Mapping[str, np.ndarray] | None = None,
    date: pd.DatetimeIndex | None = None,
) -> Inputs:
    """Return the inputs after one more return, which is known up to some ``variance``.

    The news is as large as it is expected to be: a return with a mean of zero is not a calm day.
    ``given`` has that day's other inputs. A measure that it lacks is the usual one, and any other
    input has a gap.
    """
    inputs, given = filtered.inputs, dict(given or {})
    label = targets(filtered, 1, date)[-1:]
    if label.hasnans:
        index = inputs.returns.index[: inputs.observed.stop]
        label = index[-1:] + (usual_step(index) if isinstance(index, pd.DatetimeIndex) else 1)
    if inputs.measure is None:
        mean = float(np.copysign(np.sqrt(mean * mean + 2 / np.pi * variance), mean))
    elif "measure" not in given:
        given["measure"] = np.array([_usual_measure(filtered, mean * mean + variance, given)])
    others = {name: each.supposing(inputs.observed.stop) for name, each in inputs.others.items()}
    inputs = replace(inputs, others=others)
    return inputs.appended(pd.Series(mean, label), dict.fromkeys(inputs.others, np.nan) | given)


def _usual_measure(filtered: Filtered, square: float, given: Mapping[str, np.ndarray]) -> float:
    """Return the measure that goes with a squared return: a part for the day, and one for it."""
    variances = filtered.series()[1] ** 2
    squares = filtered.inputs.returns.to_numpy() ** 2 / variances
    measures = filtered.inputs.others["measure"].usable / variances
    known = np.isfinite(squares + measures)
    # A measure's error is in proportion to its size.
    weights = 1 / (1 + squares[known])
    columns = np.column_stack((weights, weights * squares[known]))
    base, slope = optimize.nnls(columns, weights * measures[known])[0]
    future = {name: given[name].T[:, None] for name in EQUATIONS if name in given}
    ahead = Predictive(filtered, filtered.inputs.observed.stop - 1, 1, **future)
    return base * ahead.expected_variances().item() + slope * square
