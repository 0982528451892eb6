"""The parameters of an arch model: its three parts, their constraints, and numerical scores."""

from collections.abc import Callable

import numpy as np
from arch.univariate.base import ARCHModel, ARCHModelFixedResult
from scipy.linalg import block_diag


def shape_parameters(result: ARCHModelFixedResult) -> np.ndarray:
    """Return the parameters of a result's distribution, ours or arch's."""
    params = np.asarray(result.params, dtype=float)
    return params[len(params) - result.model.distribution.num_params :]


def split_parameters(model: ARCHModel, params: np.ndarray) -> list[np.ndarray]:
    """Return the parameters of the mean, the volatility and the distribution."""
    return np.split(params, np.cumsum([model.num_params, model.volatility.num_params]))


class Constraints:
    """``matrix @ params >= floors`` and the bounds; ``rows @ params >= limits`` says both."""

    def __init__(self, model: ARCHModel, resids: np.ndarray) -> None:
        blocks, floors = [], []
        for part in (model, model.volatility, model.distribution):
            rows, floor = part.constraints()
            blocks.append(np.reshape(rows, (len(floor), part.num_params)))
            floors.append(floor)
        self.matrix, self.floors = block_diag(*blocks), np.concatenate(floors)
        ends = model.bounds() + model.volatility.bounds(resids) + model.distribution.bounds(resids)
        self.lower, self.upper = np.array(ends, dtype=float).reshape(-1, 2).T
        identity = np.eye(len(ends))
        self.rows = np.vstack([self.matrix, identity, -identity])
        self.limits = np.concatenate([self.floors, self.lower, -self.upper])

    def slack(self, params: np.ndarray) -> np.ndarray:
        """Return how far inside each of `rows` the parameters lie."""
        return self.rows @ params - self.limits


def numerical_scores(
    loglikelihoods: Callable[[np.ndarray], np.ndarray],
    params: np.ndarray,
    steps: np.ndarray,
    constraints: Constraints,
    *,
    central: bool,
) -> np.ndarray:
    """Differentiate each observation's log-likelihood, giving observations by parameters."""
    base, slack = loglikelihoods(params), constraints.slack(params)
    scores = np.empty((len(base), len(params)))
    for index, shift in enumerate(np.diag(steps)):
        # Past a constraint the likelihood may have a kink, or no value: step inwards only.
        moves = constraints.rows @ shift
        up, down = (bool(np.all(slack + move >= 0, where=move < 0)) for move in (moves, -moves))
        if not (up or down):
            up, down = params[index] + steps[index] <= constraints.upper[index], True
        down = down and (central or not up)
        above = loglikelihoods(params + shift) if up else base
        below = loglikelihoods(params - shift) if down else base
        scores[:, index] = (above - below) / ((int(up) + int(down)) * steps[index])
    return scores
