"""A forecast's simulated paths, and the sources of their noise."""

import zlib
from collections.abc import Callable
from functools import cache

import numpy as np

from qarch_econ._common.arguments import Seed, random_generator
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.predictive import Draw, Predictive
from qarch_econ._process.multistep import check_size, checked_noise

# By the names of ``arch``'s arguments.
Paths = dict[str, np.ndarray]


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


def simulated(
    predictive: Predictive,
    noise: str | Callable[[tuple[int, int]], np.ndarray],
    count: int,
    seed: Seed,
    rows: int,
    keep_paths: bool,
    origins: range | None = None,
) -> tuple[np.ndarray, Paths]:
    """Return the mean variances of paths, and the paths if they are kept.

    ``noise`` is a simulated method or a user's function. ``rows`` is the size of the result.
    """
    origins = range(predictive.origins) if origins is None else origins
    check_size(rows, predictive.horizon, count, kept=keep_paths)
    draw = sampler_of(predictive, noise) if callable(noise) else sampler(predictive, noise, seed)
    means = np.empty((len(origins), predictive.horizon))
    errors, variances = np.empty((2, len(origins) * keep_paths, count, predictive.horizon))
    for row, origin in enumerate(progress_bar(origins, description="forecast")):
        *drawn, means[row] = predictive.paths(origin, count, draw)
        if predictive.limits is None:
            predictive.multistep.warn_if_unreliable(drawn[1], means[row])
        if len(origins) == 1:  # The usual case needs no copy.
            errors, variances = (part[None] for part in drawn)
        elif keep_paths:
            errors[row], variances[row] = drawn
    if not callable(noise):
        predictive.warn_if_unstable(noise)
    if not keep_paths:
        return means, {}
    return means, {
        "simulated_paths": predictive.means[:, None] + predictive.through_mean(errors),
        "simulated_variances": predictive.return_variances(variances),
        "simulated_residual_variances": variances,
        "simulated_residuals": errors,
    }
