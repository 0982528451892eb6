"""The generalised error distribution."""

import math

import numpy as np
from arch.univariate import GeneralizedError
from scipy.special import digamma

from qarch_econ._process.noise.base import Noise
from qarch_econ._process.parameters import INVERSE, Parameter

_RANGE = (1.01, 500)


def _log_scale(power: float) -> float:
    return (math.lgamma(1 / power) - math.lgamma(3 / power)) / 2


class _GeneralizedError(Noise):
    name, synonyms, distribution = "ged", ("generalized error",), GeneralizedError
    parameters = (Parameter("nu", _RANGE, (True, True), _RANGE, 1.4, axis=INVERSE, stride=0.3),)
    has_cusp = True

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        power = float(shape[0])
        log_scale = _log_scale(power)
        scale_by_power = (3 * digamma(3 / power) - digamma(1 / power)) / (2 * power * power)
        constant = math.log(power / 2) - log_scale - math.lgamma(1 / power)
        constant_by_power = 1 / power - scale_by_power + digamma(1 / power) / (power * power)
        size = np.maximum(np.abs(z), 1e-300)
        logarithm = np.log(size) - log_scale
        raised = np.exp(power * logarithm)
        by_power = constant_by_power - raised * (logarithm - power * scale_by_power)
        return constant - raised, power * raised / size * np.sign(z), by_power

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        power = float(shape[0])
        ratio = math.lgamma((order + 1) / power) - math.lgamma(1 / power)
        return math.exp(ratio + order * _log_scale(power))

    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        # A uniform times this Gamma power: unlike Gamma(1 / nu), it cannot underflow.
        scale = math.exp(_log_scale(shape[0]))
        radius = rng.standard_gamma(1 + 1 / shape[0], size) ** (1 / shape[0])
        return radius * rng.uniform(-scale, scale, size)


NOISE = _GeneralizedError()
