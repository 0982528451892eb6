"""A likelihood to maximise: scaled data, and parameters laid out in a box."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qarch_econ._estimation.likelihood import evaluate
from qarch_econ._estimation.sample import Sample
from qarch_econ._process.equation import Equation
from qarch_econ._process.kernel import TOLERANCE
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import Parameter

_NO_SCORES = np.zeros((0, 0))


class _Axis(NamedTuple):
    forward: Callable[[float], float]
    back: Callable[[float], float]
    # The slope of `back`, as a function of the parameter's value.
    slope: Callable[[float], float]


_AXES = {
    "linear": _Axis(float, float, lambda value: 1.0),
    "log": _Axis(math.log, math.exp, float),
    "inverse": _Axis(lambda value: -1 / value, lambda x: -1 / x, lambda value: value * value),
    "angle": _Axis(math.atan, math.tan, lambda value: 1 + value * value),
}


class Evaluation(NamedTuple):
    """The log-likelihood of the scaled data at a point, with derivatives along the axes."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    information: np.ndarray


def _scaled_limits(
    parameter: Parameter, limits: tuple[float, float], unit: float
) -> tuple[float, float]:
    """Scale a user's bounds, and step inside an end that the parameter may only approach."""
    lower, upper = limits[0] / unit, limits[1] / unit
    if math.isfinite(lower) and not parameter.allows(limits[0]):
        lower += min(1e-8, (upper - lower) / 2)
    if math.isfinite(upper) and not parameter.allows(limits[1]):
        upper -= min(1e-8, (upper - lower) / 2)
    return lower, upper


class Problem:
    """Maximum likelihood as the optimiser sees it.

    *Values* are the parameters for data scaled to unit variance; times ``units`` they are the
    user's. A *point* has each value on its parameter's axis. Unless the user has fixed or bounded
    ``b``, its coordinate is the persistence, so that the cap is a side of the box. A fixed
    parameter has equal bounds.
    """

    def __init__(
        self,
        equation: Equation,
        noise: Noise,
        parameters: Sequence[Parameter],
        sample: Sample,
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        self.equation, self.noise, self.parameters = equation, noise, parameters
        self.names = [parameter.name for parameter in parameters]
        self.nobs, self.means = sample.regressors.shape
        self._dynamic = self.means + len(equation.parameters)
        self._layout = equation.layout()
        self._axes = [_AXES[parameter.axis] for parameter in parameters]
        self._bent = [i for i, parameter in enumerate(parameters) if parameter.axis != "linear"]

        self.units = sample.scale ** np.array([float(p.unit) for p in parameters])
        self.units[: self.means] = sample.scale / sample.sizes
        self.y = sample.y / sample.scale
        self.regressors = np.ascontiguousarray((sample.regressors / sample.sizes).T)
        self.backcast = sample.backcast / sample.scale**2
        self.least_squares = sample.least_squares / self.units[: self.means]
        self.strides = np.array([parameter.stride for parameter in parameters])
        self._set_bounds(bounds)

    def _set_bounds(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.bounds = dict(bounds)
        self._limits = [
            _scaled_limits(p, bounds[p.name], unit) if p.name in bounds else p.search
            for p, unit in zip(self.parameters, self.units.tolist(), strict=True)
        ]
        box = [
            [axis.forward(limit) for limit in limits]
            for axis, limits in zip(self._axes, self._limits, strict=True)
        ]
        self.lower, self.upper = np.array(box).T.copy()
        self.free = self.lower < self.upper
        in_factor = {"gamma", "delta"}
        if self.equation.power != 2:
            in_factor.update(parameter.name for parameter in self.noise.parameters)
        self.capped = "b" not in bounds and (self.equation.power != 2 or "gamma" in self.names)
        self._in_factor = [i for i, name in enumerate(self.names) if name in in_factor]

    def holding(self, name: str, value: float) -> "Problem":
        """Return this problem with one more parameter fixed, at ``value`` in the user's units."""
        held = copy.copy(self)
        held._set_bounds({**self.bounds, name: (value, value)})
        return held

    def pinned(self, point: np.ndarray, indices: Sequence[int]) -> "Problem":
        """Return this problem with some coordinates held where ``point`` has them."""
        held = copy.copy(self)
        held.lower, held.upper = self.lower.copy(), self.upper.copy()
        held.lower[indices] = held.upper[indices] = point[indices]
        held.free = held.lower < held.upper
        return held

    def spread(self, index: int) -> tuple[float, float]:
        """Return the coordinates between which to scatter starts."""
        parameter, (lower, upper) = self.parameters[index], (self.lower[index], self.upper[index])
        low, high = map(self._axes[index].forward, parameter.spread or parameter.search)
        if parameter.name in self.bounds:
            # A user's range may lie anywhere: cover it, as far as it has ends.
            low = lower if math.isfinite(lower) else min(low, upper) - 3 * parameter.stride
            high = upper if math.isfinite(upper) else max(high, low) + parameter.stride
        return max(low, lower), min(high, upper)

    def delta(self, values: np.ndarray) -> float:
        """Return the power, fixed or estimated."""
        return self.equation.delta(values[self.means : self._dynamic])

    def factor(self, values: np.ndarray) -> float:
        """Return the persistence over ``b``."""
        variance, shape = values[self.means : self._dynamic], values[self._dynamic :]
        return self.equation.persistence_factor(variance, self.noise, shape)

    def point(self, values: np.ndarray) -> np.ndarray:
        """Return the point of ``values``, which may lie outside the box."""
        point = np.array([axis.forward(v) for axis, v in zip(self._axes, values, strict=True)])
        if self.capped and point[self.means + 1] > 0:
            point[self.means + 1] *= self.factor(values)
        return point

    def clip(self, point: np.ndarray) -> np.ndarray:
        """Return the nearest point in the box."""
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def values(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at ``point``, and their Jacobian."""
        values, jacobian = point.copy(), np.eye(len(point))
        for index in self._bent:
            axis, (lower, upper) = self._axes[index], self._limits[index]
            # Rounding on the way back must not leave the range.
            values[index] = value = min(max(axis.back(point[index]), lower), upper)
            jacobian[index, index] = axis.slope(value)
        if self.capped:
            b, factor = self.means + 1, self.factor(values)
            values[b] /= factor
            jacobian[b, b] = 1 / factor
            for index in self._in_factor:
                step = np.zeros(len(point))
                step[index] = 1e-6 * max(1.0, abs(values[index]))
                change = self.factor(values + step) - self.factor(values - step)
                slope = change / (2 * step[index]) / factor if math.isfinite(change) else math.nan
                jacobian[b, index] = -values[b] * slope * jacobian[index, index]
        return values, jacobian

    def params(self, point: np.ndarray) -> np.ndarray:
        """Return the user's parameters at ``point``; those on a bound take its exact value."""
        params = self.values(point)[0] * self.units
        for index, parameter in enumerate(self.parameters):
            if point[index] not in (self.lower[index], self.upper[index]):
                continue
            side = int(point[index] == self.upper[index])
            if parameter.name in self.bounds and parameter.allows(
                self.bounds[parameter.name][side]
            ):
                params[index] = self.bounds[parameter.name][side]
            elif parameter.axis != "linear":
                params[index] = self._limits[index][side] * self.units[index]
        return params

    def evaluate(self, point: np.ndarray, accuracy: float = TOLERANCE) -> Evaluation:
        """Return the likelihood at ``point``: minus infinity where it cannot be computed."""
        values, jacobian = self.values(point)
        value, gradient, information = self._run(values, accuracy, _NO_SCORES)
        if not math.isfinite(value + information.trace() + jacobian[self.means + 1].sum()):
            return Evaluation(point, -math.inf, gradient, information)
        return Evaluation(point, value, gradient @ jacobian, jacobian.T @ information @ jacobian)

    def variances(self, top: Evaluation) -> np.ndarray:
        """Return rough variances of the coordinates: huge where it is flat, and 0 if fixed."""
        block = top.information[np.ix_(self.free, self.free)]
        ridge = 1e-9 * (block.diagonal() + self.strides[self.free] ** -2)
        variances = np.zeros(len(self.free))
        variances[self.free] = np.abs(np.linalg.inv(block + np.diag(ridge)).diagonal())
        return variances

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return each observation's derivatives by the values, a row a parameter."""
        scores = np.zeros((len(values), self.nobs))
        self._run(values, TOLERANCE, scores)
        return scores

    def _run(
        self, values: np.ndarray, accuracy: float, scores: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        data = (self.y, self.regressors, self.backcast)
        return evaluate(self._layout, self.noise.kind, *data, values, accuracy, scores)
