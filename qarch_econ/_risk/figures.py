"""Value at risk and expected shortfall from a run of origins, for fits, backtests and books."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from arch.univariate import Distribution

from qarch_econ._common.arguments import whole_number
from qarch_econ._risk.tails import FEWEST_RESIDUALS, quantile_of, residual_tails, sample_tail
from qarch_econ.exceptions import ParameterError

RiskMethod = Literal["adaptive", "historical", "parametric"]
RISK_METHODS = get_args(RiskMethod)
_FEWEST_TAIL_PATHS = 10
# The step in the logarithm of the value at risk after a breach.
_LEARNING_RATE = 0.02
# Rarer breaches are too few to steer by, and factors of their own could rank the figures wrongly.
_RAREST_STEERED = 0.01


class Days(NamedTuple):
    """A position's one-step forecasts from consecutive origins, and its returns and residuals."""

    mean: np.ndarray | float
    volatility: np.ndarray
    # The standardised residuals up to the last origin.
    noise: np.ndarray
    # The return after each origin. That after the last may be missing.
    returns: np.ndarray


class FittedNoise(NamedTuple):
    """The distribution of an asset's noise, and the ``sign`` of the position in that asset."""

    distribution: Distribution
    shape: np.ndarray
    sign: int

    def tail(self, p: float) -> np.ndarray:
        """Return the ``p``-quantile of the position's noise, and the mean below it."""
        quantile = quantile_of(self.distribution, self.shape, p, self.sign)
        # The mean is zero, so what lies above a point is minus what lies below it.
        below = self.distribution.partial_moment(1, self.sign * quantile, self.shape)
        return np.array([[quantile], [float(below) / p]])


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
    days: Days, p: float, method: str, fitted: FittedNoise | None = None, first_factor: float = 1.0
) -> TailFigures:
    """Return the value at risk and the expected shortfall from each origin.

    Only the parametric method uses ``fitted``. ``first_factor`` continues the adaptive method from
    earlier days.
    """
    origins = len(days.volatility)
    known = len(days.noise) - origins + 1
    if method == "parametric" and fitted:
        tails = fitted.tail(p)
    else:
        tails = residual_tails(days.noise, known, p)
    losses, factors = -days.mean - tails * days.volatility, np.ones(len(days.returns) + 1)
    if method == "adaptive":
        level = max(p, _RAREST_STEERED)
        steered = losses[0] if level == p else tail_figures(days, level, "historical").value_at_risk
        limits = np.where(known + np.arange(origins) >= FEWEST_RESIDUALS, steered, np.nan)
        factors = _adaptive_factors(limits, days.returns, level, first_factor)
    value_at_risk, expected_shortfall = adapted(losses, factors[:origins])
    return TailFigures(p, value_at_risk, expected_shortfall, factors)


def volatility_multiples(noise: np.ndarray, p: float, method: str) -> TailFigures:
    """Return the figures before each standardised return and after the last, for a zero mean."""
    return tail_figures(Days(0.0, np.ones(len(noise) + 1), noise, noise), p, method)


def path_count(simulations: int | None, p: float, usual: int = 1) -> int:
    """Return the checked number of paths for a tail of ``p``; by default ``usual``, if enough."""
    fewest = math.ceil(_FEWEST_TAIL_PATHS / p - 1e-6)
    if simulations is None:
        return max(usual, fewest)
    if (count := whole_number("simulations", simulations)) < fewest:
        raise ParameterError(
            f"{count:,} simulations leave fewer than {_FEWEST_TAIL_PATHS} in a tail of {p:g}. "
            f"Use at least {fewest:,}."
        )
    return count


def _adaptive_factors(
    value_at_risk: np.ndarray, returns: np.ndarray, p: float, first: float
) -> np.ndarray:
    """Return ``exp(g_t)``, where ``g_{t+1} = g_t + 0.02 (breach_t - p)``.

    ``value_at_risk[t]`` is the figure for ``returns[t]``, and a breach is of that figure `adapted`.
    Where either is NaN, ``g`` stays as it is.
    """
    logarithms = [g := math.log(first)]
    for figure, outcome in zip(value_at_risk.tolist(), returns.tolist(), strict=False):
        if not math.isnan(figure + outcome):
            is_breach = -outcome > figure * math.exp(g if figure > 0 else -g)
            g += _LEARNING_RATE * (is_breach - p)
        logarithms.append(g)
    return np.exp(logarithms)


def adapted(losses: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the losses times their factors; a negative one is divided, so that it rises too."""
    return np.where(losses > 0, losses * factors, losses / factors)
