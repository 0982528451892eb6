"""A sample's standardised residuals, each with the standardised root of its day's news."""

import numpy as np

# One jump like the Swiss franc's in 2015, drawn twice on a path, would decide a mean of thousands.
LIMIT = 10.0


class Pairs:
    """Noise to draw a future from, in which a return and its measure stay dependent."""

    def __init__(self, noise: np.ndarray, roots: np.ndarray) -> None:
        order = np.argsort(noise, kind="stable")
        self.capped = int(((np.abs(noise) > LIMIT) | (np.abs(roots) > LIMIT)).sum())
        self._noise, self._roots = np.clip([noise[order], roots[order]], -LIMIT, LIMIT)

    def stratified(
        self, paths: int, horizon: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return noise and roots, a row a path. Each step takes one pair from each quantile."""
        picks = np.empty((paths, horizon), dtype=np.intp)
        # A step at a time, so that a longer horizon leaves the earlier steps as they were.
        for step in range(horizon):
            shares = (rng.permutation(paths) + rng.random(paths)) / paths
            picks[:, step] = shares * len(self._noise)
        return self._noise.take(picks, mode="clip"), self._roots.take(picks, mode="clip")

    def partners(self, noise: np.ndarray, size: float) -> np.ndarray:
        """Return for each draw the root of the pair whose residual is nearest.

        The pairs are first scaled to the mean absolute ``size`` of the draws' distribution.
        """
        scale = size / np.abs(self._noise).mean()
        edges = scale * (self._noise[1:] + self._noise[:-1]) / 2
        return np.copysign(scale * self._roots[np.searchsorted(edges, noise)], noise)
