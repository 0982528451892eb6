"""What a q-ARCH result offers, worked out for arch's fitted GARCH(1,1)."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from arch.univariate.base import ARCHModelResult

from qarch_econ._common.arch_parameters import shape_parameters

NEAR_BOUND = 1e-4


def coefficients(result: ARCHModelResult) -> tuple[float, float, float]:
    """Return omega, alpha and beta."""
    omega, alpha, beta = result.params[["omega", "alpha[1]", "beta[1]"]]
    return float(omega), float(alpha), float(beta)


def usual_variance(result: ARCHModelResult) -> float:
    """Return the residuals' mean square, which unlike the model's own is always finite."""
    return float(np.nanmean(np.square(result.resid)))


def noise(result: ARCHModelResult, generator: np.random.Generator) -> Callable[[Any], np.ndarray]:
    """Return a function from a shape to draws of the fitted distribution."""
    return type(result.model.distribution)(seed=generator).simulate(shape_parameters(result))


def simulate(result: ARCHModelResult, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the returns and the variances that standardised ``shocks`` give.

    arch's own simulation is twenty times slower, which hundreds of paths would feel.
    """
    omega, alpha, beta = coefficients(result)
    growth = (alpha * shocks[:-1] ** 2 + beta).tolist()
    path = accumulate(growth, lambda last, by: omega + by * last, initial=usual_variance(result))
    variances = np.fromiter(path, float, len(shocks))
    return result.params["mu"] + np.sqrt(variances) * shocks, variances


def memory_kernel(result: ARCHModelResult, lags: int) -> np.ndarray:
    """Return the weights ``(1 - beta) beta^j`` of lags 0 to ``lags``."""
    beta = coefficients(result)[2]
    return (1 - beta) * beta ** np.arange(lags + 1)


def news_impact(result: ARCHModelResult, shocks: np.ndarray) -> np.ndarray:
    """Return the next variance by shock, after a past of squares at their average."""
    omega, alpha, beta = coefficients(result)
    usual = usual_variance(result)
    settled = (omega + alpha * usual) / (1 - beta) if beta < 1 - NEAR_BOUND else usual
    return omega + alpha * shocks**2 + beta * settled


def at_bound(result: ARCHModelResult) -> list[str]:
    """Return the parameters on a bound or not identified, whose standard errors do not hold."""
    omega, alpha, beta = coefficients(result)
    integrated = alpha + beta > 1 - NEAR_BOUND
    flags = {
        "omega": omega < 1e-7 * usual_variance(result) or alpha < NEAR_BOUND,
        "alpha[1]": alpha < NEAR_BOUND or integrated,
        "beta[1]": min(alpha, beta) < NEAR_BOUND or integrated,
    }
    distribution = result.model.distribution
    limits = distribution.bounds(np.asarray(result.std_resid))
    for name, ends in zip(distribution.parameter_names(), limits, strict=True):
        flags[name] = bool(np.isclose(result.params[name], ends, rtol=1e-3).any())
    return [name for name, flag in flags.items() if flag]
