"""Value at risk and expected shortfall from a run of origins, for fits, backtests and books."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._risk.tails import FEWEST_RESIDUALS, residual_tails, sample_tail

RISK_METHODS = ("adaptive", "historical", "parametric")
# The step in the logarithm of the value at risk after a breach.
_LEARNING_RATE = 0.02
# Rarer breaches are too few to steer by, and factors of their own could rank the figures wrongly.
_RAREST_STEERED = 0.01


class Days(NamedTuple):
    """A position's one-step forecasts from consecutive origins, and what is known of its noise."""

    mean: np.ndarray | float
    volatility: np.ndarray
    # The standardised residuals up to the last origin.
    noise: np.ndarray
    # The return after each origin. That after the last may be missing.
    returns: np.ndarray


class TailFigures(NamedTuple):
    """Positive losses by origin, and the adaptive factors in them.

    If the return after the last origin is known, one more factor follows, for the next origin.
    """

    p: float
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray
    factors: np.ndarray

    def of_sums(self, sums: np.ndarray, origin: int) -> np.ndarray:
        """Return both figures for several steps, given simulated sums of the returns."""
        return adapted(-sample_tail(sums, self.p), self.factors[origin])


def tail_figures(
    days: Days,
    p: float,
    method: str,
    distribution: tuple[float, float] | None = None,
    first_factor: float = 1.0,
) -> TailFigures:
    """Return the figures from each origin.

    ``distribution`` has the quantile and the mean below it, which only the parametric method needs.
    ``first_factor`` carries the adaptive method on from earlier days.
    """
    origins = len(days.volatility)
    known = len(days.noise) - origins + 1
    tails = distribution if method == "parametric" else residual_tails(days.noise, known, p)
    losses = -days.mean - np.reshape(np.asarray(tails), (2, -1)) * days.volatility
    factors = np.ones(len(days.returns) + 1)
    if method == "adaptive":
        level = max(p, _RAREST_STEERED)
        steered = losses[0] if level == p else tail_figures(days, level, "historical").value_at_risk
        limits = np.where(known + np.arange(origins) >= FEWEST_RESIDUALS, steered, np.nan)
        factors = _adaptive_factors(limits, days.returns, level, first_factor)
    value_at_risk, expected_shortfall = adapted(losses, factors[:origins])
    return TailFigures(p, value_at_risk, expected_shortfall, factors)


def _adaptive_factors(
    value_at_risk: np.ndarray, returns: np.ndarray, p: float, first: float
) -> np.ndarray:
    """Return ``exp(g_t)``, where ``g_{t+1} = g_t + 0.02 (breach_t - p)``.

    ``value_at_risk[t]`` is the figure for ``returns[t]``, and a breach is of that figure `adapted`.
    Where either is NaN, ``g`` stays as it is.
    """
    logarithms = [math.log(first)]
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
