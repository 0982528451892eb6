"""The news that an asset has missed, because its feed is late or its market was closed."""

import numpy as np

# Volatilities are taken to move together as they have over so many days.
DAYS = 2500


class Revisions:
    """How the assets' forecasts have been revised together from one day to the next."""

    def __init__(self, logs: np.ndarray) -> None:
        """Take the log variance that is forecast after each day, or NaN without news."""
        changes = np.diff(logs[-DAYS:], axis=0)
        is_known = (~np.isnan(changes)).astype(float)
        changes, counts = np.nan_to_num(changes), (is_known.T @ is_known).clip(1)
        self._moments = changes.T @ changes / counts
        scales = np.sqrt(np.diag(self._moments)).clip(1e-100)
        # What chance would show among unrelated assets gets no weight.
        related = (self._moments / np.outer(scales, scales) - 2 / np.sqrt(counts)).clip(0)
        self._weights = related**2 / scales

    def implied(self, asset: int, changes: np.ndarray) -> float:
        """Return the change in an asset's log variance that goes with those of the others.

        It is a regression on one index of the ``changes`` that are not NaN, in which an asset
        counts by the square of its correlation with this one.
        """
        weights = np.where(np.isnan(changes), 0, self._weights[asset])
        if (spread := weights @ self._moments @ weights) <= 0:
            return 0.0
        return float(weights @ self._moments[asset] / spread * (weights @ np.nan_to_num(changes)))
