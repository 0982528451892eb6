"""A prior: an independent normal density for each of some parameters, on that parameter's scale."""

import math
from collections.abc import Mapping
from dataclasses import replace

from qarch_econ._process.parameters import LINEAR, Parameter

# Normal priors: a centre and a spread on the parameter's `prior_scale`, by `prior_name`.
Prior = Mapping[str, tuple[float, float]]

# One step may cross this much of a logarithm or a logit.
_STRIDE = 1.5
# The search stays this far along a logit, or less: at its ends there is no slope to come back by.
_FARTHEST = 15.0


def prior_name(parameter: Parameter) -> str:
    """Return the key of a parameter in a prior. That of ``b`` is on the persistence."""
    return "persistence" if parameter.name == "b" else parameter.name


def under_prior(parameter: Parameter, centre: float, spread: float) -> Parameter:
    """Return ``parameter`` with the prior's scale as its axis, and its centre as the start."""
    scale, middle = parameter.prior_scale, parameter.prior_scale.forward(centre)
    if scale == LINEAR:
        return replace(parameter, axis=scale, start=centre)
    lower, upper = parameter.search
    if math.isfinite(scale.domain[1]):
        lower, upper = scale.back(-_FARTHEST), scale.back(_FARTHEST)
    ends = [scale.back(middle + side * min(3 * spread, 6.0)) for side in (-1, 1)]
    return replace(
        parameter,
        search=(lower, upper),
        start=centre,
        spread=parameter.spread and (ends[0], ends[1]),
        axis=scale,
        stride=_STRIDE,
    )
