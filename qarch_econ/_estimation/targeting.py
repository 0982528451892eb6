"""Variance targeting: ``a = s^2 (1 - persistence)``, with ``s^2`` the mean squared residual."""

import math
from collections.abc import Mapping

import numpy as np

from qarch_econ._estimation.problem import Evaluation, Problem
from qarch_econ._process.kernel import TOLERANCE
from qarch_econ._process.parameters import PERSISTENCE_CAP


class TargetedProblem(Problem):
    """Variance targeting: ``a = s^2 (1 - persistence)``, with ``s^2`` the mean squared residual.

    The coordinate of ``a`` is the long-run variance over ``s^2``, and is held at 1.
    """

    def _set_bounds(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        super()._set_bounds(bounds)
        self.lower[self.a] = self.upper[self.a] = 1.0
        if self.free[self.b] and "b" in bounds:
            self.upper[self.b] = min(self.upper[self.b], PERSISTENCE_CAP)
        self.free = self.lower < self.upper

    def point(self, values: np.ndarray) -> np.ndarray:
        """Return the point of ``values``, whatever their ``a``."""
        point = super().point(values)
        point[self.a] = 1.0
        return point

    def values(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at ``point``, and their Jacobian."""
        values, jacobian = super().values(point)
        a, b, mean, factor = self.a, self.b, self.layout.mean, self.factor(values)
        by_value = np.zeros(len(values))
        with np.errstate(all="ignore"):
            target, slopes = self.likelihood.mean.mean_square(values[mean])
            rest = 1 - values[b] * factor
            by_value[mean], by_value[b] = rest * slopes, -target * factor
            for index in self._in_factor:
                slope = self._factor_derivative(values.tolist(), index)
                by_value[index] = -target * values[b] * slope
            jacobian[a] = point[a] * by_value.dot(jacobian)
        values[a], jacobian[a, a] = point[a] * target * rest, target * rest
        return values, jacobian

    def evaluate(
        self, point: np.ndarray, accuracy: float = TOLERANCE, scores: np.ndarray | None = None
    ) -> Evaluation:
        """Return the likelihood: minus infinity if no positive ``a`` meets the target."""
        here, values = super().evaluate(point, accuracy, scores), super().values(point)[0]
        return here if values[self.b] * self.factor(values) < 1 else here._replace(value=-math.inf)
