"""Carrying the parameters of arch's models from one unit of returns to another."""

from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import EGARCH

# The power of the returns' unit in which each parameter is measured.
_DIMENSIONS = {"mu": 1, "Const": 1, "sigma2": 2, "a": 2, "c": -1}


def parameter_names(model: Any) -> list[str]:
    """Return the names of all of an arch model's parameters, in order."""
    parts = (model, model.volatility, model.distribution)
    return [name for part in parts for name in part.parameter_names()]


def rescaled(model: Any, params: np.ndarray, factor: float) -> np.ndarray:
    """Return the parameters that describe ``factor`` times the returns."""
    values = pd.Series(params, index=parameter_names(model), dtype=float, copy=True)
    values *= [factor ** _DIMENSIONS.get(name, 0) for name in values.index]
    if "omega" in values:
        if isinstance(model.volatility, EGARCH):
            values["omega"] += 2 * np.log(factor) * (1 - values.filter(like="beta[").sum())
        else:
            preset = getattr(model.volatility, "delta", getattr(model.volatility, "power", 2.0))
            values["omega"] *= factor ** values.get("delta", preset)
    return values.to_numpy(copy=True)
