"""The derivatives of each observation's log-likelihood, for our results and for arch's."""

import copy
from typing import Any

import numpy as np

from qarch_econ._model.result import QARCHResult


def noise_parameters(result: Any) -> np.ndarray:
    """Return the parameters of a result's distribution."""
    params = np.asarray(result.params, dtype=float)
    return params[len(params) - result.model.distribution.num_params :]


def observation_scores(result: Any, sample: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the parameters' names, and their scores at the positions in ``sample``."""
    if isinstance(result, QARCHResult):
        frame = result.scores
        return list(frame.columns), frame.to_numpy(dtype=float)
    return list(result.params.index), _differentiate(result, sample)


def _differentiate(result: Any, sample: np.ndarray) -> np.ndarray:
    # fix() resets the sample of the model it is called on.
    model = copy.deepcopy(result.model)
    first, last = _sample_limits(result, model, sample)

    def loglikelihoods(params: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            fixed = model.fix(params, first_obs=first, last_obs=last)
            resid = np.asarray(fixed.resid)[sample]
            variance = np.asarray(fixed.conditional_volatility)[sample] ** 2
            return model.distribution.loglikelihood(
                noise_parameters(fixed), resid, variance, individual=True
            )

    params = np.asarray(result.params, dtype=float)
    loadings, limits = _constraints(model, np.asarray(result.resid)[sample], len(params))
    slack = loadings @ params - limits
    scores = np.empty((len(sample), len(params)))
    for index, step in enumerate(np.maximum(1e-5 * np.abs(params), 1e-10)):
        shift = step * (np.arange(len(params)) == index)
        # Past a constraint the likelihood may have a kink, or no value: step inwards only.
        moves = loadings @ shift
        up, down = (bool(np.all(slack + move >= 0, where=move < 0)) for move in (moves, -moves))
        if not (up or down):
            up = down = True
        change = loglikelihoods(params + up * shift) - loglikelihoods(params - down * shift)
        scores[:, index] = change / ((up + down) * step)
    return scores


def _constraints(model: Any, resid: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the volatility's constraints and bounds as ``loadings @ params >= limits``."""
    volatility, stop = model.volatility, size - model.distribution.num_params
    own = np.eye(size)[stop - volatility.num_params : stop]
    loadings, limits = volatility.constraints()
    loadings = np.reshape(loadings, (np.size(limits), len(own))) @ own
    lower, upper = np.reshape(volatility.bounds(resid), (len(own), 2)).T
    return np.vstack([loadings, own, -own]), np.concatenate([limits, lower, -upper])


def _sample_limits(result: Any, model: Any, sample: np.ndarray) -> tuple[int, int]:
    """Return the ``first_obs`` and ``last_obs`` that give the result's sample."""
    last = int(sample[-1]) + 1
    # arch starts the sample some lags after first_obs, and does not say how many.
    lost = int(np.isfinite(np.asarray(model.fix(result.params, last_obs=last).resid)).argmax())
    return int(sample[0]) - lost, last
