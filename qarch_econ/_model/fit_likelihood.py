"""Maximum likelihood, from a user's arguments to an estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qarch_econ._common.arguments import Bounds, Normals, Params, one_of, real_number, whole_number
from qarch_econ._common.messages import option
from qarch_econ._estimation import search
from qarch_econ._estimation.covariance import irregular_parameters
from qarch_econ._estimation.problem import Problem, TargetedProblem
from qarch_econ._estimation.sample import Sample
from qarch_econ._model.priors import normals
from qarch_econ._model.window import Estimate, Window
from qarch_econ._process.parameters import PERSISTENCE_CAP
from qarch_econ.exceptions import EstimationError, ParameterError

# GARCH's start-up is for matching other programs digit by digit.
_BENCHMARK_TOLERANCE = 1e-14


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
    variance_targeting: bool = False,
) -> Estimate:
    """Maximise the likelihood of ``sample``, times any ``prior``, within ``bounds``."""
    spec = window.spec
    cov_type = one_of("cov_type", cov_type, ("robust", "classic", "opg"))
    if tol is None and spec.equation.starts_as_garch:
        tol = _BENCHMARK_TOLERANCE
    tolerance, most_iterations = _stopping_rule(tol, options)
    if sample.signed_measure is not None and cov_type != "robust":
        raise ParameterError(
            f"With a measure the fit is by quasi-likelihood, so {option('cov_type')}={cov_type!r} "
            "would be wrong. Use 'robust'."
        )
    chosen = normals(prior, spec.layout, window.inputs, bounds)
    if variance_targeting:
        _check_targeting(window, bounds, cov_type, chosen)
    problem = (TargetedProblem if variance_targeting else Problem)(
        spec.layout, sample, bounds, chosen
    )
    start = {} if starting_values is None else spec.given(starting_values, "starting_values")
    found = search.maximize(problem, _scaled_start(problem, start), tolerance, most_iterations)
    if not np.isfinite(found.top.value):
        invertible = " A moving average must be invertible." * bool(spec.mean.ma_lags)
        raise EstimationError(
            f"The likelihood is not finite at any start. Check {option('fixed=')} and "
            f"{option('bounds=')} against the units of the data; with Student t noise, the power "
            f"must be below the degrees of freedom.{invertible}"
        )
    return Estimate(
        "mle",
        problem.params(found.top.point),
        window.span,
        sample.backcast,
        fixed=tuple(
            name
            for name, free in zip(problem.names, problem.free, strict=True)
            if not free and name in bounds
        ),
        bounds=bounds,
        irregular=irregular_parameters(problem, found.top),
        converged=found.converged,
        message=found.message,
        iterations=found.iterations,
        cov_type=cov_type,
        prior=chosen,
        prior_name=prior if isinstance(prior, str) and chosen else None,
        variance_targeting=variance_targeting,
    )


def _check_targeting(window: Window, bounds: Bounds, cov_type: str, prior: Normals) -> None:
    """Refuse a fit whose ``a`` cannot follow from the sample variance."""
    equation, name = window.spec.equation, option("variance_targeting")
    has_formula = equation.form.expected_news and not equation.form.trend and equation.power == 2
    if not has_formula or window.inputs.measure is not None:
        raise ParameterError(
            f"{name} needs a formula for the long-run variance. There is one only with power 2, no "
            f"measure, and no leverage or {option('leverage')}='threshold'."
        )
    if equation.regressors:
        raise ParameterError(
            f"{name} cannot go with {option('x_variance')}, which can take over the intercept."
        )
    if "a" in bounds or prior:
        raise ParameterError(
            f"{name} sets a from the data alone, so it cannot go with a prior, or with a fixed or "
            "bounded a."
        )
    if bounds.get("b", (0,))[0] >= PERSISTENCE_CAP:
        raise ParameterError(f"{name} needs b below {PERSISTENCE_CAP}, for a finite variance.")
    if cov_type != "robust":
        raise ParameterError(
            f"With {name} the fit has two steps, so {option('cov_type')}={cov_type!r} would be "
            "wrong. Use 'robust'."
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
