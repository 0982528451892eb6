"""The correction that makes a value at risk adaptive."""

import math

import numpy as np

from qarch_econ._risk.tails import FEWEST_RESIDUALS, expanding_tails, losses

# The step in the logarithm of the value at risk after a breach.
_LEARNING_RATE = 0.02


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


def adapted(figures: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the losses times their factors; a negative one is divided, so that it rises too."""
    return np.where(figures > 0, figures * factors, figures / factors)


def past_factors(
    returns: np.ndarray, errors: np.ndarray, noise: np.ndarray, volatility: np.ndarray, p: float
) -> np.ndarray:
    """Return the `adaptive_factors` that a model's own days bring.

    Each day's value at risk is its ``volatility`` times a quantile of the ``noise`` before it.
    """
    first, quantiles = max(FEWEST_RESIDUALS, math.ceil(1 / p)), np.full(len(returns), np.nan)
    if first < len(returns):
        quantiles[first:] = expanding_tails(noise[:-1], first, p)[0]
    return adaptive_factors(losses(returns - errors, volatility, quantiles), returns, p)
