"""Standard errors of maximum likelihood, and which parameters can have none."""

import numpy as np
from scipy.linalg import lapack

from qarch_econ._estimation.problem import Evaluation, Problem

# A direction is flat if its standard error is over a hundred of the optimiser's strides.
_FLAT = 1e-4
# The share of a standard error over which the gradient is differenced. A one-sided difference
# errs by about this much, and rounding by less.
_STEP = 1e-5
_NEAR_UNIT_ROOT = 1e-4


def irregular_parameters(problem: Problem, top: Evaluation) -> dict[str, str]:
    """Return the estimated parameters for which the usual asymptotics fail, each with a reason."""
    free: list[int] = np.flatnonzero(problem.free).tolist()
    reasons = {index: "upper" for index in free if top.point[index] >= problem.upper[index]}
    reasons |= {index: "lower" for index in free if top.point[index] <= problem.lower[index]}
    mean, ma = problem.layout.mean, problem.layout.ma
    if ma.stop > ma.start and not problem.has_partials:
        # The edge of the invertible region is then no side of the box.
        is_inside = problem.likelihood.mean.allows(top.point[mean], _NEAR_UNIT_ROOT)
        reasons |= {i: "unidentified" for i in free if ma.start <= i < ma.stop and not is_inside}
    a, b = problem.a, problem.b
    information = top.information
    # With b within two standard errors of 0, the data say nothing of what b multiplies.
    precision = information[b, b] - problem.free[a] * information[a, b] ** 2 / information[a, a]
    if problem.free[b] and not problem.has_prior and top.point[b] ** 2 * precision < 4:
        for index in problem.layout.positions(problem.layout.equation.inner_parameters):
            if problem.free[index]:
                reasons[index] = "unidentified"
    regular = [index for index in free if index not in reasons]
    for index in set(regular) - set(_curved(information, problem.strides, regular)):
        reasons[index] = "unidentified"
    return {problem.names[index]: reasons[index] for index in sorted(reasons)}


def _curved(curvature: np.ndarray, strides: np.ndarray, indices: list[int]) -> list[int]:
    """Drop the parameter that leads the flattest direction, until none is flat."""
    scaled, kept = curvature * np.outer(strides, strides), list(indices)
    while kept:
        eigenvalues, vectors, _ = lapack.dsyev(scaled.take(kept, 0).take(kept, 1), lower=True)
        if eigenvalues[0] > _FLAT:
            break
        kept.pop(int(np.abs(vectors[:, 0]).argmax()))
    return kept


def _kinked(problem: Problem) -> list[int]:
    """Return the parameters in which the likelihood has kinks, at zeros of ``z`` or the news."""
    layout = problem.layout
    has_powers, form = layout.equation.power != 2, layout.equation.form
    in_mean = layout.noise.has_cusp or (has_powers and not problem.likelihood.has_measure)
    in_form = form.parameters if has_powers and form.has_moving_zero else ()
    return [*range(layout.mean.stop if in_mean else 0), *layout.positions(in_form)]


def _differenced(problem: Problem, top: Evaluation, indices: list[int]) -> np.ndarray:
    """Return some rows of minus the Hessian, by finite differences of the gradient."""
    kinked, information = _kinked(problem), np.zeros(top.information.shape)
    for index in indices:
        step = np.zeros(len(top.point))
        step[index] = min(top.information[index, index] ** -0.5, problem.strides[index])
        if index in kinked:
            # There is a spike of curvature at each zero, often at the top itself: average many.
            near, far = (problem.evaluate(problem.clip(top.point + s)) for s in (-step, step))
        else:
            step *= _STEP
            step *= 1 if top.point[index] + step[index] <= problem.upper[index] else -1
            near, far = top, problem.evaluate(problem.clip(top.point + step))
        information[index] = (near.gradient - far.gradient) / (far.point - near.point)[index]
    information[:, kinked] = information[kinked].T.copy()
    return information


def _symmetric(information: np.ndarray) -> np.ndarray:
    return np.nan_to_num((information + information.T) / 2, posinf=0, neginf=0)


def _regular(problem: Problem, irregular: list[str]) -> list[int]:
    return [i for i, name in enumerate(problem.names) if problem.free[i] and name not in irregular]


def covariances(problem: Problem, point: np.ndarray, irregular: list[str]) -> dict[str, np.ndarray]:
    """Return the "robust", "classic" and "opg" covariances of the user's parameters.

    Fixed and ``irregular`` parameters count as known, and their rows are NaN; so are those of any
    in whose direction the likelihood does not curve down. A prior's precision is added to both
    the curvature and the scores' outer product, so that all three tend to the posterior's.
    """
    scores = np.zeros((len(point), len(problem.likelihood.y)))
    top, jacobian = problem.evaluate(point, scores=scores), problem.values(point)[1]
    regular = _regular(problem, irregular)
    observed = _symmetric(_differenced(problem, top, regular))
    outer = jacobian.T @ (scores @ scores.T) @ jacobian + np.diag(problem.precisions)
    to_user = problem.units[:, None] * jacobian

    def sandwich(bread: np.ndarray, filling: np.ndarray) -> np.ndarray:
        kept = _curved(bread, problem.strides, regular)
        block = np.ix_(kept, kept)
        side = to_user[block] @ np.linalg.inv(bread[block])
        full = np.full(bread.shape, np.nan)
        full[block] = side @ filling[block] @ side.T
        return (full + full.T) / 2

    return {
        "robust": sandwich(observed, outer),
        "classic": sandwich(observed, observed),
        "opg": sandwich(outer, outer),
    }


def targeted_covariance(
    problem: Problem, point: np.ndarray, irregular: list[str], target_errors: np.ndarray
) -> np.ndarray:
    """Return the robust covariance under variance targeting, with the error of the target.

    ``target_errors`` are uncorrelated terms, one an observation, that sum to the target's relative
    error. The free parameters follow that error as far as the curvature ties them to it.
    """
    scores = np.zeros((len(point), len(problem.likelihood.y)))
    top, jacobian = problem.evaluate(point, scores=scores), problem.values(point)[1]
    a, regular = problem.a, _regular(problem, irregular)
    observed = _symmetric(rows := _differenced(problem, top, regular))
    kept = _curved(observed, problem.strides, regular)
    pulls = (jacobian.T @ scores)[kept] - np.outer(rows[kept, a], target_errors)
    errors = np.vstack((np.linalg.solve(observed[np.ix_(kept, kept)], pulls), target_errors))
    block = np.ix_([*kept, a], [*kept, a])
    errors = (problem.units[:, None] * jacobian)[block] @ errors
    full = np.full(observed.shape, np.nan)
    full[block] = errors @ errors.T
    return full
