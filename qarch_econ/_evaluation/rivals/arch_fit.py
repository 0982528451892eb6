"""Fitting arch's models to a checked maximum, in the units given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import EGARCH
from arch.univariate.base import ARCHModel, ARCHModelResult
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, minimize, nnls
from statsmodels.tools.numdiff import approx_fprime

from qarch_econ._common.arch_parameters import Constraints, numerical_scores, split_parameters
from qarch_econ._process.leverage import FORMS
from qarch_econ._process.parameters import A
from qarch_econ.exceptions import EstimationError

# Differences in log-likelihood below this count as none.
TOLERANCE = 0.01
_RESTARTS = 5
_ON_BOUND = 1e-5
_STEP = 1e-7


@dataclass(frozen=True)
class Optimum:
    """The best parameters found, and whether they passed our test of convergence."""

    params: np.ndarray
    loglikelihood: float
    converged: bool


class Search:
    """arch's own fit on returns of about unit variance, and what we add to it.

    arch's optimiser can report success well below the maximum, or stop outside the constraints.
    The likelihood, bounds and constraints here are all arch's.
    """

    def __init__(self, model: ARCHModel) -> None:
        self._model = model
        model.rescale = False
        self._mean_start = model.starting_values()
        self._resids = resids = np.asarray(model.resids(self._mean_start))
        self._backcast = model.volatility.backcast(resids)
        self._variance_bounds = model.volatility.variance_bounds(resids)
        self._allowed = Constraints(model, resids)

    def maximize(self, warm_start: np.ndarray | None, *, thorough: bool) -> Optimum:
        """Return the better of the cold and the warm search, so that warmth can only help."""
        cold = self._model.fit(disp="off", show_warning=False)
        if len(cold.params) == 0:
            return Optimum(np.empty(0), cold.loglikelihood, converged=True)
        best = self._climb(cold.params.to_numpy())
        if thorough or best is None or not best.converged or cold.convergence_flag != 0:
            # arch's starts for the two halves of the sample are plausible, and often differ.
            for half in np.array_split(self._resids, 2):
                best = _better(best, self._climb(self._start_from(half)))
        if warm_start is not None:
            best = _better(best, self._climb(warm_start))
        if best is None:
            raise EstimationError("The likelihood is not finite at any start.")
        return best

    def _start_from(self, resids: np.ndarray) -> np.ndarray:
        volatility = self._model.volatility.starting_values(resids)
        shocks = self._resids / np.sqrt(self._variance(volatility, self._resids))
        shape = self._model.distribution.starting_values(shocks)
        return np.concatenate([self._mean_start, volatility, shape])

    def _climb(self, start: np.ndarray) -> Optimum | None:
        """Go uphill from ``start`` until the scores, or a fresh run, show nothing left to gain."""
        params, level = self._settle(start)
        if not np.isfinite(level):
            return None
        for _ in range(_RESTARTS):
            steps = _STEP * np.maximum(np.abs(params), 0.01)
            scores = numerical_scores(
                self._contributions, params, steps, self._allowed, central=False
            )
            if not np.isfinite(scores).all():
                break
            sizes = np.maximum(np.linalg.norm(scores, axis=0), 1e-6)
            if self._promised_gain(params, scores, sizes) < TOLERANCE:
                return Optimum(params, level, converged=True)
            run = self._run(params, sizes)
            moved, reached = self._settle(run.x / sizes)
            gain = reached - level
            if gain > 0:
                params, level = moved, reached
            if not gain > TOLERANCE:
                # The scores never vanish on a kink, which |e|^delta has for delta <= 1.
                return Optimum(params, level, bool(run.success and gain > -TOLERANCE))
        return Optimum(params, level, converged=False)

    def _run(self, params: np.ndarray, sizes: np.ndarray) -> Any:
        """Run SLSQP in units of about a standard error, where its first steps are sensible."""

        def loss(point: np.ndarray) -> float:
            level = self._contributions(point / sizes).sum()
            return -level if np.isfinite(level) else 1e15

        return minimize(
            loss,
            params * sizes,
            method="SLSQP",
            bounds=Bounds(self._allowed.lower * sizes, self._allowed.upper * sizes),
            constraints=[LinearConstraint(self._allowed.matrix / sizes, lb=self._allowed.floors)]
            if len(self._allowed.floors)
            else [],
            options={"maxiter": 100, "ftol": 1e-5, "eps": 1e-6},
        )

    def _settle(self, params: np.ndarray) -> tuple[np.ndarray, float]:
        """Return a nearby point that keeps the constraints, and its log-likelihood."""
        for _ in range(200):
            params = np.clip(params, self._allowed.lower, self._allowed.upper)
            slack = self._allowed.slack(params)
            if slack.min() >= -1e-12:
                return params, float(self._contributions(params).sum())
            row = self._allowed.rows[slack.argmin()]
            params = params - row * slack.min() / (row @ row)
        return params, -np.inf

    def _promised_gain(self, params: np.ndarray, scores: np.ndarray, sizes: np.ndarray) -> float:
        """Return the log-likelihood that a feasible scoring step from ``params`` would add."""
        scores = scores / sizes
        root = np.linalg.cholesky(scores.T @ scores + 1e-6 * np.eye(len(params)))
        gradient = np.linalg.solve(root, scores.sum(axis=0))
        rows = self._allowed.rows / sizes
        distances = self._allowed.slack(params) / np.linalg.norm(rows, axis=1)
        active = rows[distances < _ON_BOUND]
        if len(active) == 0:
            return float(gradient @ gradient / 2)
        # What is left of the gradient once the active constraints have pushed back.
        return float(nnls(np.linalg.solve(root, active.T), -gradient)[1] ** 2 / 2)

    def _contributions(self, params: np.ndarray) -> np.ndarray:
        model = self._model
        mean, volatility, shape = split_parameters(
            model, np.clip(params, self._allowed.lower, self._allowed.upper)
        )
        resids = np.asarray(model.resids(mean))
        variance = self._variance(volatility, resids)
        return np.asarray(model.distribution.loglikelihood(shape, resids, variance, True))

    def _variance(self, params: np.ndarray, resids: np.ndarray) -> np.ndarray:
        return self._model.volatility.compute_variance(
            params, resids, np.zeros(len(resids)), self._backcast, self._variance_bounds
        )


def _better(first: Optimum | None, second: Optimum | None) -> Optimum | None:
    if first is None or second is None:
        return first or second
    low, high = sorted((first, second), key=lambda optimum: optimum.loglikelihood)
    level = high.loglikelihood - low.loglikelihood < TOLERANCE
    return Optimum(high.params, high.loglikelihood, high.converged or (level and low.converged))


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
