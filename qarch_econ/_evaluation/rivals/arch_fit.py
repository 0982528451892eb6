"""Fitting arch's models at the scale its optimiser needs, with results in the units given."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import EGARCH
from arch.univariate.base import ARCHModel, ARCHModelResult
from scipy.optimize import OptimizeResult
from statsmodels.tools.numdiff import approx_fprime

from qarch_econ._evaluation.rivals.arch_search import TOLERANCE, Search
from qarch_econ._process.leverage import FORMS
from qarch_econ._process.parameters import A

STALLED = "The optimiser stopped away from a maximum, from every start."
# The power of the returns' unit in which a parameter is measured. Ours carry their own.
_UNITS = {"mu": 1, "Const": 1, "sigma2": 2, "lambda_0": 2}


def fit_arch(
    build: Callable[[pd.Series], Any],
    returns: pd.Series,
    warm_start: np.ndarray | None,
    *,
    thorough: bool,
    covariance: bool,
) -> ARCHModelResult:
    """Return arch's usual result, every number of it in the units of ``returns``.

    The fit is made at unit variance. A process whose parameters we cannot carry back from there,
    which the likelihood reveals, is fitted on the returns as they are.
    """
    with np.errstate(all="ignore"):
        for factor in (1 / float(returns.std()), 1.0):
            model = build(factor * returns)
            start = None if warm_start is None else rescaled(model, warm_start, factor)
            optimum = Search(model).maximize(start, thorough=thorough)
            fixed = build(returns).fix(rescaled(model, optimum.params, 1 / factor))
            expected = optimum.loglikelihood + fixed.nobs * np.log(factor)
            if abs(fixed.loglikelihood - expected) < TOLERANCE:
                break
        param_cov = _covariance(model, optimum.params, factor) if covariance else None
    resid = np.asarray(fixed.resid)
    first = len(returns) - fixed.nobs
    modelled = returns.to_numpy()[first:]
    centre = modelled.mean() if getattr(model, "constant", False) else 0.0
    explained = 1 - np.sum(resid[first:] ** 2) / np.sum((modelled - centre) ** 2)
    outcome = OptimizeResult(
        x=fixed.params.to_numpy(),
        fun=-fixed.loglikelihood,
        success=optimum.converged,
        status=int(not optimum.converged),
        message="" if optimum.converged else STALLED,
    )
    return ARCHModelResult(
        outcome.x,
        param_cov,
        float(explained) if model.num_params > 1 else 0.0,
        resid,
        np.asarray(fixed.conditional_volatility),
        "robust",
        returns,
        list(fixed.params.index),
        fixed.loglikelihood,
        True,
        outcome,
        first,
        len(returns),
        fixed.model,
    )


def rescaled(model: ARCHModel, params: np.ndarray, factor: float) -> np.ndarray:
    """Return the parameters that describe ``factor`` times the returns."""
    volatility = model.volatility
    ours = (A, *(parameter for form in FORMS.values() for parameter in form.parameters))
    units = _UNITS | {parameter.name: parameter.unit for parameter in ours}
    # A regressor's coefficient is in the returns' unit, whatever its column is called.
    count = pd.DataFrame(getattr(model, "x", None)).shape[1]
    names = [
        *model.parameter_names()[: model.num_params - count],
        *["mu"] * count,
        *volatility.parameter_names(),
        *model.distribution.parameter_names(),
    ]
    values = pd.Series(params, names, dtype=float) * [factor ** units.get(n, 0) for n in names]
    if "omega" in values and isinstance(volatility, EGARCH):
        values["omega"] += 2 * np.log(factor) * (1 - values.filter(like="beta[").sum())
    elif "omega" in values:
        preset = getattr(volatility, "delta", getattr(volatility, "power", 2.0))
        values["omega"] *= factor ** values.get("delta", preset)
    return values.to_numpy(copy=True)


def _covariance(model: ARCHModel, params: np.ndarray, factor: float) -> np.ndarray:
    """Use the delta method: arch's finite differences are too coarse for an omega of 1e-6."""
    if not (count := len(params)):
        return np.empty((0, 0))
    try:
        jacobian = approx_fprime(params, lambda values: rescaled(model, values, 1 / factor))
        jacobian = jacobian.reshape(count, count)
        covariance = jacobian @ np.atleast_2d(model.compute_param_cov(params)) @ jacobian.T
    except ValueError:  # A singular Hessian, or a step off the distribution's range.
        return np.full((count, count), np.nan)
    return np.where(np.diag(np.diag(covariance) < 0), np.nan, covariance)
