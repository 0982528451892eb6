"""A sample's standardised residuals, each with the standardised driver of its day's news."""

import numpy as np


def stratified_picks(days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
    """Return a day for each path, one from each equal share of the days, in random order."""
    shares = (rng.permutation(paths) + rng.random(paths)) / paths
    return np.minimum((shares * days).astype(np.intp), days - 1)


class EmpiricalNoise:
    """Noise to draw a future from, in which a return and its measure stay dependent."""

    def __init__(self, noise: np.ndarray, drivers: np.ndarray, cap: float) -> None:
        order = np.argsort(noise, kind="stable")
        self.capped = int(((np.abs(noise) > cap) | (np.abs(drivers) > cap)).sum())
        self.noise, self.drivers = np.clip([noise[order], drivers[order]], -cap, cap)

    def stratified(self, paths: int, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Return the positions of days, a row a path. Each step takes one from each quantile."""
        picks = np.empty((paths, horizon), dtype=np.intp)
        # A step at a time, so that a longer horizon leaves the earlier steps as they were.
        for step in range(horizon):
            picks[:, step] = stratified_picks(len(self.noise), paths, rng)
        return picks

    def matching_drivers(self, noise: np.ndarray, size: float) -> np.ndarray:
        """Return for each draw the driver of the day whose residual is nearest.

        The days are first scaled to the mean absolute ``size`` of the draws' distribution.
        """
        scale = size / np.abs(self.noise).mean()
        edges = scale * (self.noise[1:] + self.noise[:-1]) / 2
        return np.copysign(scale * self.drivers[np.searchsorted(edges, noise)], noise)
