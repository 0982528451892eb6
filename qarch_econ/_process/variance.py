"""The variance equation, ``sigma^2 = a + b (S - gamma R)^2``.

``S`` is the kernel's average of ``x^(delta/2)``, to the power ``1 / delta``. Filtering, simulation,
forecasts and the likelihood all call `variance_of` and `next_trend`.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from qarch_econ._process.compiler import compiled


class Terms(NamedTuple):
    """The equation's numbers, as compiled code takes them."""

    a: float
    b: float
    gamma: float
    delta: float
    trend_decay: float
    trend_gain: float


@compiled
def variance_of(terms: Terms, level: float, trend: float) -> float:
    """Return the variance, given ``S`` and ``R``."""
    gap = level - terms.gamma * trend
    return terms.a + terms.b * gap * gap


@compiled
def next_trend(terms: Terms, trend: float, error: float) -> float:
    """Return ``R`` after one more residual."""
    return terms.trend_decay * trend + terms.trend_gain * error


def terms_of(values: Mapping[str, float], delta: float) -> Terms:
    """Return the terms, given the variance parameters by name."""
    if "gamma" not in values:
        return Terms(values["a"], values["b"], 0.0, delta, 0.0, 0.0)
    rate = 1 / values["t_trend"]
    decay, gain = math.exp(-rate), math.sqrt(-math.expm1(-2 * rate))
    return Terms(values["a"], values["b"], values["gamma"], delta, decay, gain)


@compiled
def raised(value: float, power: float) -> float:
    """Return ``value ** power``, or 0 below 0; quickly for the usual powers."""
    if value < 0:
        return 0.0
    if power == 1:
        return value
    return math.sqrt(value) if power == 0.5 else value**power


@compiled
def variance_after(terms: Terms, average: float, trend: float) -> float:
    """Return the variance, given ``S^delta`` and ``R``."""
    if terms.delta == 2 and terms.gamma == 0:
        # A simulation would wait for the root and its square at every step.
        return terms.a + terms.b * raised(average, 1.0)
    return variance_of(terms, raised(average, 1 / terms.delta), trend)
