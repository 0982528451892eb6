"""Series whose properties are known, made without the package."""

import numpy as np


def normal(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def gjr(noise, alpha=0.08, beta=0.85, gamma=0.0):
    """GJR-GARCH(1,1) of unit variance, driven by the given noise."""
    omega, variance, values = 1 - alpha - beta - gamma / 2, 1.0, []
    for draw in noise.tolist():
        shock = variance**0.5 * draw
        values.append(shock)
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return np.array(values)
