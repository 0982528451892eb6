"""Gaussian noise."""

import math

import numpy as np
from arch.univariate import Normal

from qarch_econ._process.noise.base import Noise


class _Normal(Noise):
    name, synonyms, distribution = "normal", ("gaussian",), Normal

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        return (z * z + math.log(2 * math.pi)) * -0.5, z

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        return 2 ** (order / 2) * math.gamma((order + 1) / 2) / math.sqrt(math.pi)

    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        return rng.standard_normal(size)


NOISE = _Normal()
