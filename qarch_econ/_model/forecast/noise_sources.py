"""Where a forecast's paths get their noise."""

import zlib
from collections.abc import Callable
from functools import cache

import numpy as np

from qarch_econ._common.arguments import Seed, random_generator
from qarch_econ._model.forecast.predictive import Draw, Predictive
from qarch_econ._process.multistep import checked_noise


def generator(predictive: Predictive, seed: Seed) -> np.random.Generator:
    """Return the source of randomness. It repeats, and each series has a stream of its own."""
    filtered, rng = predictive.filtered, random_generator(seed)
    if isinstance(seed, np.random.Generator):
        return rng
    # Signs tell series apart, whatever their units or rounding.
    rises = filtered.window.returns(filtered.estimate.span[1]) > 0
    return np.random.default_rng([seed or 0, zlib.crc32(np.packbits(rises).tobytes())])


def sampler(predictive: Predictive, method: str, seed: Seed) -> Draw:
    """Return the source of noise of a simulated ``method``."""
    rng, filtered = generator(predictive, seed), predictive.filtered
    if method == "bootstrap":
        predictive.check_resampling()
        return resampler(predictive, predictive.past_noise, rng)
    if method == "simulation":
        noise = filtered.spec.noise
        return _paired(predictive, lambda _, size: noise.draw(predictive.shape, size, rng))

    @cache
    def dealt(paths: int) -> tuple[np.ndarray, np.ndarray]:
        days = filtered.empirical_noise
        picks = days.stratified(paths, predictive.horizon, rng)
        return filtered.as_drawn(days.noise)[picks], days.drivers[picks]

    return lambda _, paths: (dealt(paths)[0].copy(), dealt(paths)[1])


def resampler(
    predictive: Predictive, residuals: Callable[[int], np.ndarray], rng: np.random.Generator
) -> Draw:
    """Return a source of noise that draws from each origin's standardised ``residuals``."""
    as_drawn = predictive.filtered.as_drawn
    return _paired(predictive, lambda origin, size: rng.choice(as_drawn(residuals(origin)), size))


def sampler_of(predictive: Predictive, rng: Callable[[tuple[int, int]], np.ndarray]) -> Draw:
    """Return a source of noise that calls a user's function."""
    return _paired(predictive, lambda _, size: checked_noise(rng(size), size))


def _paired(predictive: Predictive, source: Callable[[int, tuple[int, int]], np.ndarray]) -> Draw:
    def draw(origin: int, paths: int) -> tuple[np.ndarray, np.ndarray | None]:
        noise = source(origin, (paths, predictive.horizon))
        return noise, predictive.filtered.matching_drivers(noise)

    return draw
