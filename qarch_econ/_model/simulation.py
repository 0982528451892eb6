"""Simulated returns."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import (
    Data,
    Params,
    Seed,
    random_generator,
    real_number,
    whole_number,
)
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.regressors import EQUATIONS, as_regressors
from qarch_econ._inputs.returns import MAX_OBSERVATIONS, check_finite
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.spec import Spec
from qarch_econ._process.process import Process
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError


def simulate(
    spec: Spec,
    inputs: Inputs,
    params: Params,
    nobs: int,
    burn: int,
    seed: Seed,
    given: Mapping[str, Data | None],
    *,
    initial_value_vol: float | None,
    initial_value: ArrayLike | None = None,
    filtered: Filtered | None,
) -> pd.DataFrame:
    """Do the work of `QARCH.simulate`. A measure is drawn from the ``filtered`` days."""
    length = whole_number("nobs", nobs) + whole_number("burn", burn, 0)
    if max(nobs, burn) > MAX_OBSERVATIONS:
        raise SizeLimitError(f"nobs and burn must each be at most {MAX_OBSERVATIONS:,}.")
    if given["x"] is not None:
        spec.mean.check_takes_regressors()
    x, x_variance = (_regressors(name, inputs, given[name], length) for name in EQUATIONS)
    if x is not None and inputs.x is None:
        spec = replace(spec, mean=spec.mean.with_regressors(x))
    if x_variance is not None and inputs.x_variance is None:
        spec = spec.with_variance_regressors(x_variance)
    mean, variance, shape = spec.layout.split(spec.vector(params, spec.fixed))
    process, exogenous = Process.fresh(spec.equation, variance, spec.noise, shape), None
    if x_variance is not None:
        exogenous = x_variance.to_numpy() @ spec.equation.coefficients(variance)
        # The regressors raise the usual variance as a larger a would.
        process = replace(
            process, backcast=process.backcast * max(1 + exogenous.mean() / variance["a"], 1)
        )
    if initial_value_vol is not None:
        backcast = real_number("initial_value_vol", initial_value_vol, above=0)
        process = replace(process, backcast=backcast)

    noise = spec.noise.draw(shape, (length,), random_generator(seed))
    drivers = None if filtered is None else filtered.matching_drivers(noise)
    errors, volatility = process.simulate(noise, drivers, exogenous)
    data = spec.mean.simulate(mean, errors, x, initial_value)
    columns = {"data": data[burn:], "volatility": volatility[burn:], "errors": errors[burn:]}
    if filtered is not None and drivers is not None:
        columns["measure"] = (drivers * volatility)[burn:] ** 2 / filtered.measure_scale
    return pd.DataFrame(columns, copy=False)


def _regressors(name: str, inputs: Inputs, given: Data | None, length: int) -> pd.DataFrame | None:
    """Check the regressors of a simulation, against the model's own if it has any."""
    fitted = inputs.others.get(name)
    if given is None:
        if fitted is not None:
            raise ParameterError(f"This model has regressors: pass {name} with {length} rows.")
        return None
    frame = as_regressors(given, name) if fitted is None else fitted.ordered(given)
    if len(frame) != length:
        raise DataError(f"{name} must have {length} rows; its shape is {frame.shape}.")
    for heading, column in frame.items():
        check_finite(column, f"{name}[{heading!r}]", "Fill it.")
    if fitted is not None and frame.shape[1] != len(fitted.columns):
        raise DataError(f"{name} must have {len(fitted.columns)} columns; it has {frame.shape[1]}.")
    return frame
