"""Simulated returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from qarch_econ._common.arguments import Seed, random_generator, real_number, whole_number
from qarch_econ._common.returns import MAX_OBSERVATIONS
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.regressors import simulated
from qarch_econ._model.specification import Specification
from qarch_econ._process.process import Process
from qarch_econ.exceptions import SizeLimitError


def simulate(
    specification: Specification,
    params: Any,
    nobs: int,
    burn: int,
    seed: Seed,
    *,
    x: Any,
    x_variance: Any,
    initial_value_vol: float | None,
    initial_value: Any = None,
    defaults: Mapping[str, float] | None = None,
    filtered: Filtered | None,
) -> pd.DataFrame:
    """Do the work of `QARCH.simulate`. A measure is drawn from the ``filtered`` days."""
    length = whole_number("nobs", nobs) + whole_number("burn", burn, 0)
    if max(nobs, burn) > MAX_OBSERVATIONS:
        raise SizeLimitError(f"nobs and burn must each be at most {MAX_OBSERVATIONS:,}.")
    if x is not None:
        specification.mean.check_takes_regressors()
    regressors = simulated("x", specification.mean.regressors, x, length)
    if regressors is not None and specification.mean.x is None:
        specification = replace(specification, extra_names=tuple(regressors.columns))
    x_variance = simulated("x_variance", specification.x_variance, x_variance, length)
    if x_variance is not None and specification.x_variance is None:
        specification = specification.with_variance_regressors(x_variance)
    mean, variance, shape = specification.layout.split(specification.vector(params, defaults))
    process, shifts = (
        Process.fresh(specification.equation, variance, specification.noise, shape),
        None,
    )
    if x_variance is not None:
        shifts = x_variance.to_numpy() @ specification.equation.coefficients(variance)
        # The regressors raise the usual variance as a larger a would.
        process = replace(
            process, backcast=process.backcast * max(1 + shifts.mean() / variance["a"], 1)
        )
    if initial_value_vol is not None:
        backcast = real_number("initial_value_vol", initial_value_vol, above=0)
        process = replace(process, backcast=backcast)

    noise = specification.noise.draw(shape, (length,), random_generator(seed))
    roots = None if filtered is None else filtered.partners(noise)
    errors, volatility = process.simulate(noise, roots, shifts)
    data = specification.mean.simulate(mean, errors, regressors, initial_value)
    columns = {"data": data[burn:], "volatility": volatility[burn:], "errors": errors[burn:]}
    if filtered is not None and roots is not None:
        columns["measure"] = (roots * volatility)[burn:] ** 2 / filtered.measure_scale
    return pd.DataFrame(columns, copy=False)
