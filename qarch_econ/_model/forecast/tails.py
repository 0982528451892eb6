"""The tail of a growing sample, and the correction that makes a value at risk adaptive."""

import bisect
import math

import numpy as np

# The step in the logarithm of the value at risk after a breach.
_LEARNING_RATE = 0.02


def expanding_tails(values: np.ndarray, first: int, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``p``-quantile of ``values[:n]``, and the mean of its worst share ``p``.

    There is one of each for every ``n`` from ``first``, at least 2, to all the values.
    """
    kept = min(int(p * len(values)) + 2, len(values))
    worst = np.sort(values[:first])[:kept].tolist()
    tails, whole, total = [], -1, 0.0
    for count, value in enumerate([math.inf, *values[first:].tolist()], first):
        changes_sum = whole > 0 and value < worst[whole - 1]
        if count > first and (len(worst) < kept or value < worst[-1]):
            bisect.insort(worst, value)
            del worst[kept:]
        if changes_sum or whole != int(p * count):
            whole = int(p * count)
            total = math.fsum(worst[:whole])
        # NumPy's quantile; and in the mean the value on the edge counts in part.
        below, part = divmod(p * (count - 1), 1)
        lower, upper = worst[int(below)], worst[int(below) + 1]
        mean = (total + (p * count - whole) * worst[whole]) / (p * count)
        tails.append((lower + part * (upper - lower), mean))
    quantiles, means = np.array(tails).T
    return quantiles, means


def adaptive_factors(value_at_risk: np.ndarray, returns: np.ndarray, p: float) -> np.ndarray:
    """Return ``exp(g_t)``, where ``g_0 = 0`` and ``g_{t+1} = g_t + 0.02 (breach_t - p)``.

    ``value_at_risk[t]`` is the figure for ``returns[t]``, and a breach is of that figure `adapted`.
    There is one more factor than returns. Where either is NaN, ``g`` stays as it is.
    """
    logarithms = [0.0]
    for figure, outcome in zip(value_at_risk.tolist(), returns.tolist(), strict=False):
        g = logarithms[-1]
        if not math.isnan(figure + outcome):
            is_breach = -outcome > figure * math.exp(g if figure > 0 else -g)
            g += _LEARNING_RATE * (is_breach - p)
        logarithms.append(g)
    return np.exp(logarithms)


def adapted(losses: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the losses times their factors; a negative one is divided, so that it rises too."""
    return np.where(losses > 0, losses * factors, losses / factors)
