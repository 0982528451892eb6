"""Where a forecast's paths get their noise."""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from qarch_econ._common.arguments import Seed, random_generator
from qarch_econ._model.forecast.predictive import Draw, Predictive
from qarch_econ._process.multistep import checked_noise


def generator(predictive: Predictive, seed: Seed) -> np.random.Generator:
    """Return the source of randomness, which for some models repeats unless told otherwise."""
    specification = predictive.specification
    rng = random_generator(0 if seed is None and specification.resamples else seed)
    if not predictive.is_anchored or isinstance(seed, np.random.Generator):
        return rng
    # Each series has its own stream. Signs tell series apart, whatever their units or rounding.
    rises = specification.mean.y.to_numpy()[slice(*predictive.filtered.estimate.span)] > 0
    return np.random.default_rng([seed or 0, zlib.crc32(np.packbits(rises).tobytes())])


def sampler(predictive: Predictive, method: str, seed: Seed) -> Draw:
    """Return the source of noise of a simulated ``method``."""
    rng, filtered = generator(predictive, seed), predictive.filtered
    if method == "bootstrap":
        return _paired(
            predictive,
            lambda origin, size: rng.choice(filtered.as_drawn(predictive.past_noise(origin)), size),
        )
    if method == "simulation":
        noise = predictive.specification.noise
        return _paired(predictive, lambda _, size: noise.draw(predictive.shape, size, rng))

    @cache
    def dealt(paths: int) -> tuple[np.ndarray, np.ndarray]:
        picks = filtered.pairs.stratified(paths, predictive.horizon, rng)
        return filtered.as_drawn(filtered.pairs.noise)[picks], filtered.pairs.roots[picks]

    return lambda _, paths: (dealt(paths)[0].copy(), dealt(paths)[1])


def sampler_of(predictive: Predictive, rng: Callable[[tuple[int, int]], Any]) -> Draw:
    """Return a source of noise that calls a user's function."""
    return _paired(predictive, lambda _, size: checked_noise(rng(size), size))


def _paired(predictive: Predictive, source: Callable[[int, tuple[int, int]], np.ndarray]) -> Draw:
    def draw(origin: int, paths: int) -> tuple[np.ndarray, np.ndarray | None]:
        noise = source(origin, (paths, predictive.horizon))
        return noise, predictive.filtered.partners(noise)

    return draw
