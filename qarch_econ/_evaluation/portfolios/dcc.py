"""DCC-NL: dynamic conditional correlation with a shrunk target (Engle, Ledoit and Wolf, 2019)."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, signal

from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._evaluation.rivals.arch_fit import fit_arch
from qarch_econ._portfolio.shrinkage import shrunk, to_correlation


def dcc_forecasts(
    returns: pd.DataFrame, fitted: int, origins: range, horizons: Sequence[int]
) -> Iterator[list[np.ndarray]]:
    """Yield the covariances of sums, from GARCH(1,1) margins with Student's t."""
    margins = [_garch(own, fitted) for _, own in returns.items()]
    noise, variances, omega, persistence = (np.array(each).T for each in zip(*margins, strict=True))
    target = to_correlation(shrunk(noise[:fitted], np.full(fitted, 1 / fitted))[0].power())
    a, b = fit_dynamics(noise[:fitted], target)
    powers = persistence ** np.arange(max(horizons))[:, None]
    levels = omega * (np.cumsum(powers, axis=0) - powers)
    # Engle and Sheppard's forecast: the correlation itself returns to the target.
    shares = (a + b) ** np.arange(max(horizons))[:, None]
    for origin, moments in zip(
        range(origins.stop), next_moments(noise, target, a, b), strict=False
    ):
        if origin in origins:
            sizes, gap = (
                np.sqrt(levels + powers * variances[origin]),
                to_correlation(moments) - target,
            )
            yield [
                target * (sizes[:h].T @ sizes[:h]) + gap * (sizes[:h].T @ (shares * sizes)[:h])
                for h in horizons
            ]


def _garch(returns: pd.Series, fitted: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return the standardised residuals, the variance after each, omega and alpha + beta."""
    first = returns.iloc[:fitted].reset_index(drop=True)
    result = fit_arch(
        partial(RIVALS["garch"], dist="t"), first, None, thorough=False, covariance=False
    )
    mean, omega, alpha, beta = result.params.iloc[:4]
    errors, opening = returns.to_numpy() - mean, np.asarray(result.conditional_volatility)[0] ** 2
    later = signal.lfilter([1], [1, -beta], omega + alpha * errors**2, zi=[beta * opening])[0]
    return errors / np.sqrt(np.append(opening, later[:-1])), later, omega, alpha + beta


def next_moments(noise: np.ndarray, target: np.ndarray, a: float, b: float) -> Iterator[np.ndarray]:
    """Yield ``Q`` for the day after each row of standardised residuals."""
    moments, constant = target, (1 - a - b) * target
    for row in noise:
        yield (moments := constant + a * np.outer(row, row) + b * moments)


def fit_dynamics(noise: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    """Return ``a`` and ``b``, by the composite likelihood of neighbouring pairs."""
    squares, products, levels = noise**2, noise[:, 1:] * noise[:, :-1], np.diag(target, 1)
    deviations = (squares - np.diag(target), products - levels)

    def coefficients(point: np.ndarray) -> tuple[float, float]:
        a, rest = np.exp(point)
        return a / (1 + a + rest), 1 / (1 + a + rest)

    def deviance(point: np.ndarray) -> float:
        a, b = coefficients(point)
        own, cross = (signal.lfilter([0, a], [1, -b], each, axis=0) for each in deviations)
        own += np.diag(target)
        correlations = (levels + cross) / np.sqrt(own[:, 1:] * own[:, :-1])
        left = (1 - correlations**2).clip(1e-12)
        distances = squares[:, 1:] + squares[:, :-1] - 2 * correlations * products
        return float(np.mean(np.log(left) + distances / left))

    start = min((np.log([a, rest]) for a in (0.005, 0.04) for rest in (0.002, 0.03)), key=deviance)
    bounds, options = [(-12, 1), (-12, 3)], {"xatol": 1e-3, "fatol": 1e-9}
    return coefficients(
        optimize.minimize(deviance, start, method="Nelder-Mead", bounds=bounds, options=options).x
    )
