"""A rival that the package lacks: the last month's variance, which fades to the sample's."""

import numpy as np


class ShrunkWindow:
    def fit(self, y):
        self.params = {"level": (y**2).mean()}

    def forecast(self, y, horizon):
        gap = (y**2).rolling(22).mean().to_numpy() - self.params["level"]
        return self.params["level"] + np.outer(gap, 0.9 ** np.arange(1, horizon + 1))
