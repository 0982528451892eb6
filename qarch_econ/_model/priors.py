"""Priors as users give them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Bounds, Normals, Prior, one_of, real_number
from qarch_econ._common.dates import DAY, index_dates, usual_step
from qarch_econ._common.messages import warn
from qarch_econ._estimation.problem import prior_name
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.recipes import DAILY, INTRADAY
from qarch_econ._process.equation import Layout
from qarch_econ._process.parameters import Parameter
from qarch_econ.exceptions import DataWarning, ParameterError

# The step of daily returns, with room for a clock change.
_SHORTEST_DAY = 0.7


def checked_prior(prior: Prior, layout: Layout) -> str | Normals | None:
    """Return a ``prior`` argument as its name, or as centres and spreads."""
    if prior is None or isinstance(prior, str):
        return prior if prior is None else one_of("prior", prior, ("daily", "intraday"))
    if not isinstance(prior, Mapping):
        raise ParameterError(
            "prior must be 'daily', 'intraday', or a dict of (centre, spread) by parameter; got "
            f"{prior!r}."
        )
    known = _by_prior_name(layout)
    for name in prior:
        if name not in known:
            raise ParameterError(
                f"prior names {name!r}, but this model can have a prior only on {', '.join(known)}."
            )
    return {name: _normal(name, pair, known[name]) for name, pair in prior.items()}


def _by_prior_name(layout: Layout) -> dict[str, Parameter]:
    parameters = (*layout.equation.parameters, *layout.noise.parameters)
    return {
        prior_name(parameter): parameter
        for parameter in parameters
        if parameter.name not in layout.equation.regressors
    }


def _normal(name: str, pair: object, parameter: Parameter) -> tuple[float, float]:
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise ParameterError(f"The prior of {name} must be (centre, spread); got {pair!r}.")
    scale = parameter.prior_scale
    ends = scale.domain if math.isfinite(scale.domain[0]) else parameter.valid
    centre = real_number(f"the centre of {name}", pair[0], *ends)
    return centre, real_number(f"the spread of {name}", pair[1], 1e-6)


def normals(prior: str | Normals | None, layout: Layout, inputs: Inputs, bounds: Bounds) -> Normals:
    """Return a checked prior's centres and spreads, for the parameters that a fit is to find."""
    known = _by_prior_name(layout)
    if isinstance(prior, str):
        _warn_of_other_steps(prior, inputs.returns.index)
        named = DAILY if prior == "daily" else INTRADAY
        prior = dict(named["closes" if inputs.measure is None else "measure"])
        if layout.equation.regressors:
            # Regressors can take over any part of the level.
            del prior["a"], prior["persistence"]
        degrees = prior.pop("nu")
        if layout.noise.tail_index:
            prior[layout.noise.tail_index] = degrees
    fixed = {name for name, (lower, upper) in bounds.items() if lower == upper}
    chosen = {
        name: pair
        for name, pair in (prior or {}).items()
        if name in known and known[name].name not in fixed
    }
    if "persistence" in chosen and "b" in bounds:
        raise ParameterError(
            "Bounds on b replace the cap on the persistence, but the prior is on the persistence "
            "below that cap. Leave out one of them."
        )
    for name in chosen.keys() & bounds.keys():
        lower, upper = known[name].prior_scale.domain
        if bounds[name][1] <= lower or bounds[name][0] >= upper:
            raise ParameterError(
                f"The bounds of {name} lie outside its prior's range, {lower:g} to {upper:g}."
            )
    return chosen


def prior_for(index: pd.Index) -> str:
    """Return the name of the prior that comes nearest to returns with these labels."""
    dates = index_dates(index)
    return (
        "intraday" if dates is not None and 0 < usual_step(dates) / DAY < _SHORTEST_DAY else "daily"
    )


def _warn_of_other_steps(prior: str, index: pd.Index) -> None:
    if index_dates(index) is not None and len(index) > 1 and (suited := prior_for(index)) != prior:
        warn(
            f"The prior {prior!r} was learned from {prior} returns, and these are not. The prior "
            f"{suited!r} suits them better.",
            DataWarning,
        )
