"""Maximum likelihood, from a user's arguments to an estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qarch_econ._common.aliases import Bounds, Normals, Params
from qarch_econ._common.arguments import one_of, real_number, whole_number
from qarch_econ._common.option_names import option
from qarch_econ._estimation import search
from qarch_econ._estimation.covariance import irregular_parameters
from qarch_econ._estimation.problem import Problem
from qarch_econ._estimation.sample import Sample
from qarch_econ._model.estimate import Estimate
from qarch_econ._model.priors import normals
from qarch_econ._model.window import Window
from qarch_econ.exceptions import EstimationError, ParameterError


def fit_likelihood(
    window: Window,
    sample: Sample,
    bounds: Bounds,
    *,
    prior: str | Normals | None = None,
    starting_values: Params | None = None,
    cov_type: str = "robust",
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Estimate:
    """Maximise the likelihood of ``sample``, times any ``prior``, within ``bounds``."""
    spec = window.spec
    cov_type = one_of("cov_type", cov_type, ("robust", "classic", "opg"))
    tolerance, most_iterations = _stopping_rule(tol, options)
    if sample.signed_measure is not None and cov_type != "robust":
        raise ParameterError(
            f"With a measure the fit is by quasi-likelihood, so {option('cov_type')}={cov_type!r} "
            "would be wrong. Use 'robust'."
        )
    chosen = normals(prior, spec.recipe, spec.layout, window.inputs, bounds)
    problem = Problem(spec.layout, sample, bounds, chosen)
    start = {} if starting_values is None else spec.given(starting_values, "starting_values")
    found = search.maximize(problem, _scaled_start(problem, start), tolerance, most_iterations)
    if not np.isfinite(found.top.value):
        raise EstimationError(
            f"The likelihood is not finite at any start. Check {option('fixed=')} and "
            f"{option('bounds=')} against the units of the data; with Student t noise, the power "
            "must be below the degrees of freedom."
        )
    return Estimate(
        "mle",
        problem.params(found.top.point),
        window.span,
        sample.backcast,
        fixed=tuple(
            name for name, free in zip(problem.names, problem.free, strict=True) if not free
        ),
        bounds=bounds,
        irregular=irregular_parameters(problem, found.top),
        converged=found.converged,
        message=found.message,
        iterations=found.iterations,
        cov_type=cov_type,
        prior=chosen,
        prior_name=prior if isinstance(prior, str) and chosen else None,
    )


def _stopping_rule(tol: float | None, options: Mapping[str, Any] | None) -> tuple[float, int]:
    if options is not None and not isinstance(options, Mapping):
        raise ParameterError(f"options must be a dict; got {options!r}.")
    options = options or {}
    for key in options:
        one_of("A key of options", key, ("maxiter", "ftol", "disp"))
    tol = options.get("ftol", tol)
    return (
        search.GAIN_TOLERANCE if tol is None else real_number("tol", tol, above=0),
        whole_number("maxiter", options.get("maxiter", search.MOST_ITERATIONS), 0),
    )


def _scaled_start(problem: Problem, start: Mapping[str, float]) -> dict[str, float]:
    """Scale starting values, and refuse those that the search could not return to."""
    scaled = {}
    for index, parameter in enumerate(problem.parameters):
        name, unit = parameter.name, problem.units[index]
        if name not in start or not problem.free[index]:
            continue
        lower, upper = problem.bounds.get(name, np.multiply(parameter.search, unit))
        # Some default bounds move with the sample, so an earlier fit can lie just past them.
        movable = name not in problem.bounds and (
            parameter.unit or (name == "b" and problem.capped)
        )
        # An earlier fit without this prior may lie at an end of its range, where it has no slope.
        if problem.precisions[index] and not lower < start[name] < upper:
            continue
        if not movable and not lower <= start[name] <= upper:
            raise ParameterError(
                f"{name} = {start[name]:g} in {option('starting_values')} is outside the range "
                f"searched, {lower:g} to {upper:g}. Change it, or widen the range with "
                f"{option('bounds=')}."
            )
        scaled[name] = start[name] / unit
    return scaled
