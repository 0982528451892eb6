"""The innovations behind simulated forecasts, the same for every model."""

import numpy as np
from arch.univariate import Distribution


def representative_shocks(distribution: Distribution, shape: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` equally likely values that stand for a standardised distribution.

    They are the quantiles at (i + 1/2) / count, with the outermost two moved out until each side
    of zero has its exact second moment. Models that are linear in squared shocks thus keep their
    exact forecasts. Those whose expected variance is infinite under fat tails, such as EGARCH with
    Student's t, get a finite one that no single wild draw decides.
    """
    shocks = np.array(distribution.ppf((np.arange(count) + 0.5) / count, shape), dtype=float)
    below = float(distribution.partial_moment(2, 0.0, shape))
    for end, sign, moment in ((0, -1.0, below), (-1, 1.0, 1.0 - below)):
        missing = count * moment - np.sum(shocks[sign * shocks > 0] ** 2)
        shocks[end] = sign * np.sqrt(shocks[end] ** 2 + max(missing, 0.0))
    return shocks


class ShockStream:
    """An ``rng`` for ``forecast`` that deals the shocks to the paths anew at every step.

    The deal depends on the seed and the origin's position alone, so a forecast is the same however
    the origins are grouped and whatever comes after them.
    """

    def __init__(self, shocks: np.ndarray, seed: int, first_origin: int) -> None:
        self._shocks = shocks
        self._seed = seed
        self._origin = first_origin

    def __call__(self, size: int | tuple[int, ...]) -> np.ndarray:
        """Return the next origin's shocks, paths by steps."""
        if not isinstance(size, tuple) or len(size) != 2 or size[0] != len(self._shocks):
            raise ValueError(f"A forecast must draw (simulations, horizon) shocks; got {size}.")
        generator = np.random.default_rng([self._seed, self._origin])
        self._origin += 1
        return generator.permuted(np.tile(self._shocks, (size[1], 1)), axis=1).T
