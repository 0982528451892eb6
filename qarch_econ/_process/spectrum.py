"""Exact moments of the symmetric model, from the spectrum of its squared returns.

The squares are an autoregression with impulse response ``psi(L) = 1 / (1 - b L K(L))``. Sums of
``psi`` converge too slowly to add up when the memory is long, so they are taken as integrals of
``|psi(exp(-i omega))|^2`` instead.
"""

import math
from functools import lru_cache

import numpy as np

from qarch_econ._process.kernel import build_memory, kernel_sum, kernel_values

_LOWEST = 1e-13
_LONGEST_RESPONSE = 2**20


@lru_cache(maxsize=8)
def frequencies(longest_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes in ``(0, pi)`` and weights that average over them.

    Gauss-Legendre panels follow ``cos(longest_lag * omega)``, and shrink towards the peak at 0.
    """
    panels = max(8, math.ceil(longest_lag / 4))
    first = math.pi / panels
    shrinking = np.geomspace(_LOWEST, first, math.ceil(math.log(first / _LOWEST, 2.5)) + 1)
    edges = np.concatenate(([0], shrinking[:-1], np.linspace(first, math.pi, panels)))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel() / math.pi


def resolution(q_m: float, t_m: float, longest_lag: int) -> int:
    """Return the lag to give `frequencies`: a kernel's cut-off puts ripples in the spectrum."""
    ripples = min(4 * t_m / (1 - q_m), 8000) if q_m < 0.9 else 0
    return int(longest_lag + ripples)


def transfer(q_m: float, t_m: float, omega: np.ndarray) -> np.ndarray:
    """Return ``L K(L)`` at ``L = exp(-i omega)``."""
    memory = build_memory(float(q_m), float(t_m), 1 / _LOWEST, 1e-12)
    shift = np.exp(-1j * omega)
    if memory.finite:
        total = np.polynomial.polynomial.polyval(shift, memory.weights[0])
    else:
        # 1 - decay * shift, in a form that stays accurate when both are near 1.
        gaps = -np.expm1(-memory.rates) - np.outer(np.expm1(-1j * omega), memory.decays)
        total = (memory.weights[0] / gaps).sum(axis=1)
    return shift * total / kernel_sum(q_m, t_m)


def density(b: float, response: np.ndarray) -> np.ndarray:
    """Return ``|psi|^2``, given `transfer`."""
    return 1 / ((1 - b * response.real) ** 2 + (b * response.imag) ** 2)


def impulse_products(lags: np.ndarray, b: float, q_m: float, t_m: float) -> np.ndarray:
    """Return ``sum_j psi_j psi_{j+h}`` for each lag ``h``; at lag 0 it is ``P``."""
    omega, weights = frequencies(resolution(q_m, t_m, int(lags.max(initial=0))))
    weighted = weights * density(b, transfer(q_m, t_m, omega))
    return np.array([np.cos(lag * omega) @ weighted for lag in lags])


def shock_half_life(persistence: float, q_m: float, t_m: float, history: int) -> float:
    """Return the steps that ``psi`` takes to fall from ``psi_1`` to half of it; infinite if never.

    The kernel is normalised over ``history`` lags, as a forecast's is, or over more if need be.
    """
    if persistence == 0 or persistence >= 1:
        return math.inf if persistence else 0.0
    total = kernel_values(np.arange(min(history, _LONGEST_RESPONSE)), q_m, t_m).sum()
    for length in (2**10, 2**15, _LONGEST_RESPONSE):
        # Damping keeps the far end of the response from wrapping around to its start.
        damping = 1e-10 ** (np.arange(2 * length) / (2 * length))
        weights = np.concatenate(([0], kernel_values(np.arange(2.0 * length - 1), q_m, t_m)))
        weights *= damping * persistence / max(total, weights @ damping)
        response = np.fft.irfft(1 / (1 - np.fft.rfft(weights)))[1:length] / damping[1:length]
        shares = response / response[0]
        if (step := int(np.argmax(shares <= 0.5))) > 0:
            before, after = np.log(np.maximum(shares[step - 1 : step + 1], 1e-300))
            return float(step - 1 + (before - math.log(0.5)) / (before - after))
    return math.inf
