"""Student's t, scaled to unit variance."""

import math

import numpy as np
from arch.univariate import StudentsT
from scipy.special import digamma

from qarch_econ._process.noise import normal
from qarch_econ._process.noise.base import Noise
from qarch_econ._process.parameters import INVERSE, Parameter, logit


def degrees_of_freedom(name: str, most: float) -> Parameter:
    """Return the parameter, in ``arch``'s range."""
    span = (2.05, most)
    return Parameter(
        name, span, (True, True), span, 7.0, axis=INVERSE, stride=0.15, prior_scale=logit(2.05, 100)
    )


def log_constant(degrees: float) -> tuple[float, float]:
    """Return the log-density at zero, and its derivative by the degrees of freedom."""
    half, excess = degrees / 2, degrees - 2
    value = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(math.pi * excess) / 2
    return value, (digamma(half + 0.5) - digamma(half) - 1 / excess) / 2


class _StudentT(Noise):
    name, synonyms, distribution = "t", ("studentst",), StudentsT
    parameters, tail_index = (degrees_of_freedom("nu", 500),), "nu"

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        degrees = float(shape[0])
        constant, constant_by_degrees = log_constant(degrees)
        excess, half = degrees - 2, (degrees + 1) / 2
        # The density is proportional to base^-half.
        base = z * z
        base += excess
        logarithm, ratio = np.log(base), (degrees + 1) / base
        constant += half * math.log(excess)
        constant_by_degrees += (math.log(excess) + (degrees + 1) / excess) / 2
        return constant - half * logarithm, ratio * z, constant_by_degrees - (ratio + logarithm) / 2

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        half = float(shape[0]) / 2
        if order >= 2 * half:
            return math.inf
        ratio = math.exp(math.lgamma(half - order / 2) - math.lgamma(half))
        return normal.NOISE.absolute_moment(order, shape) * (half - 1) ** (order / 2) * ratio

    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        draws = rng.standard_t(shape[0], size)
        draws *= math.sqrt(1 - 2 / shape[0])
        return draws


NOISE = _StudentT()
