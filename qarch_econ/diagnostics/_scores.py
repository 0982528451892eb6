"""The derivatives of each observation's log-likelihood, for our results and for arch's."""

import copy

import numpy as np
from arch.univariate.base import ARCHModel, ARCHModelFixedResult

from qarch_econ._common.arch_parameters import Constraints, numerical_scores, shape_parameters


def observation_scores(
    result: ARCHModelFixedResult, sample: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Return the parameters' names, and their scores at the positions in ``sample``."""
    if (frame := getattr(result, "scores", None)) is not None:
        return list(frame.columns), frame.to_numpy(dtype=float)
    return list(result.params.index), _differentiate(result, sample)


def _differentiate(result: ARCHModelFixedResult, sample: np.ndarray) -> np.ndarray:
    # fix() resets the sample of the model it is called on.
    model = copy.deepcopy(result.model)
    first, last = _sample_limits(result, model, sample)

    def loglikelihoods(params: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            fixed = model.fix(params, first_obs=first, last_obs=last)
            resid = np.asarray(fixed.resid)[sample]
            variance = np.asarray(fixed.conditional_volatility)[sample] ** 2
            shape = shape_parameters(fixed)
            return np.asarray(model.distribution.loglikelihood(shape, resid, variance, True))

    params = np.asarray(result.params, dtype=float)
    steps = np.maximum(1e-5 * np.abs(params), 1e-10)
    allowed = Constraints(model, np.asarray(result.resid)[sample])
    return numerical_scores(loglikelihoods, params, steps, allowed, central=True)


def _sample_limits(
    result: ARCHModelFixedResult, model: ARCHModel, sample: np.ndarray
) -> tuple[int, int]:
    """Return the ``first_obs`` and ``last_obs`` that give the result's sample."""
    last = int(sample[-1]) + 1
    # arch starts the sample some lags after first_obs, and does not say how many.
    lost = int(np.isfinite(np.asarray(model.fix(result.params, last_obs=last).resid)).argmax())
    return int(sample[0]) - lost, last
