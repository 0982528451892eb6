"""A likelihood to maximise: scaled data, transformed parameters, bounds and any prior."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qarch_econ._estimation.likelihood import Likelihood
from qarch_econ._estimation.sample import (
    LARGEST_PARTIAL,
    MeanEquation,
    Sample,
    from_partials,
    to_partials,
)
from qarch_econ._process.equation import Layout
from qarch_econ._process.kernel import TOLERANCE
from qarch_econ._process.parameters import LINEAR, PERSISTENCE_CAP, Parameter

# Normal priors: a centre and a spread on the parameter's `prior_scale`, by `prior_name`.
Prior = Mapping[str, tuple[float, float]]

# One step may cross this much of a logarithm or a logit.
_STRIDE = 1.5
# The search stays this far along a logit, or less: at its ends there is no slope to come back by.
_FARTHEST = 15.0


def prior_name(parameter: Parameter) -> str:
    """Return the key of a parameter in a prior. That of ``b`` is on the persistence."""
    return "persistence" if parameter.name == "b" else parameter.name


@lru_cache(maxsize=64)
def under_prior(parameter: Parameter, centre: float, spread: float) -> Parameter:
    """Return ``parameter`` with the prior's scale as its axis, and its centre as the start."""
    scale, middle = parameter.prior_scale, parameter.prior_scale.forward(centre)
    if scale == LINEAR:
        return replace(parameter, axis=scale, start=centre)
    lower, upper = parameter.search
    if math.isfinite(scale.domain[1]):
        lower, upper = scale.back(-_FARTHEST), scale.back(_FARTHEST)
    ends = [scale.back(middle + side * min(3 * spread, 6.0)) for side in (-1, 1)]
    return replace(
        parameter,
        search=(lower, upper),
        start=centre,
        spread=parameter.spread and (ends[0], ends[1]),
        axis=scale,
        stride=_STRIDE,
    )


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
    if parameter.axis.domain[1] < math.inf:
        lower, upper = np.clip([lower, upper], *parameter.search).tolist()
    return lower, upper


class Problem:
    """Maximum likelihood as the optimiser sees it.

    *Values* are the parameters for data scaled to unit variance; times ``units`` they are the
    user's. A *point* has each value transformed by its parameter's axis, such as a logarithm. The
    transforms make every constraint a simple bound, and a fixed parameter has equal bounds.

    Unless the user has fixed or bounded ``b``, its coordinate is the persistence. Those of a moving
    average are its partial autocorrelations, which keeps it invertible, unless its lags have gaps
    or the user has fixed or bounded one. Under a ``prior`` the axes are the scales on which it is
    normal, so that its log-density, which is added to the likelihood, is a quadratic.
    """

    def __init__(
        self,
        layout: Layout,
        sample: Sample,
        bounds: Mapping[str, tuple[float, float]],
        prior: Prior | None = None,
    ) -> None:
        self.layout, self.parameters, self.names = layout, list(layout.parameters), layout.names
        self.has_prior, self._weight = bool(prior), 1.0
        self.centres, self.precisions = np.zeros((2, len(self.names)))
        for index in range(layout.mean.stop, len(self.names)):
            if prior and (normal := prior.get(prior_name(self.parameters[index]))):
                self.parameters[index] = parameter = under_prior(self.parameters[index], *normal)
                self.centres[index] = parameter.axis.forward(normal[0])
                self.precisions[index] = normal[1] ** -2
        self.a, self.b = layout.position["a"], layout.position["b"]
        self._axes = [parameter.axis for parameter in self.parameters]
        self._identity = np.eye(len(self.names))
        self.strides = np.array([parameter.stride for parameter in self.parameters])

        self.units = sample.scale ** np.array([float(p.unit) for p in self.parameters])
        self.units[layout.regression] = units = sample.scale / sample.sizes
        self.least_squares = np.zeros(layout.mean.stop)
        self.least_squares[layout.regression] = sample.least_squares / units
        regressors = np.asfortranarray(sample.regressors / sample.sizes)
        backcast = None if sample.is_backcast_estimated else sample.backcast / sample.scale**2
        y, signed_measure = sample.y / sample.scale, None
        if sample.signed_measure is not None:
            signed_measure = sample.signed_measure.in_units_of(sample.scale)
        x_variance = np.empty((len(y), 0)) if sample.x_variance is None else sample.x_variance
        sizes = np.sqrt(np.einsum("ij,ij->j", x_variance, x_variance) / len(y))
        self.units[layout.regressors] = sample.scale**2 / sizes
        excess = sample.excess / sample.scale
        mean = MeanEquation(y, regressors, excess, layout.ma_lags, sample.scales)
        self.likelihood = Likelihood(layout, mean, x_variance / sizes, backcast, signed_measure)
        self.largest_error = sample.largest_error / sample.scale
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
        self._nonlinear = [
            (index, axis.back, axis.derivative, *self._limits[index])
            for index, axis in enumerate(self._axes)
            if axis != LINEAR
        ]
        self.lower, self.upper = np.array(box).T.copy()
        ma, lags = self.layout.ma, self.layout.ma_lags
        is_evenly_spaced = bool(lags) and lags[-1] == math.gcd(*lags) * len(lags)
        self.has_partials = is_evenly_spaced and not bounds.keys() & self.names[ma]
        if self.has_partials:
            self.lower[ma], self.upper[ma] = -LARGEST_PARTIAL, LARGEST_PARTIAL
        self.free = self.lower < self.upper
        # The parameters on which the persistence over b depends.
        equation = self.layout.equation
        in_factor = {"gamma", "delta"} & set(equation.names)
        feels_skew = equation.feels_skew(self.layout.noise)
        if feels_skew or equation.power != 2:
            in_factor.update(self.names[self.layout.shape])
        if feels_skew:
            in_factor.update(parameter.name for parameter in equation.form.parameters)
        self.capped = "b" not in bounds and (equation.power != 2 or bool(in_factor))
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

    def tempered(self, weight: float) -> "Problem":
        """Return this problem with its log-likelihood, but not its prior, times ``weight``."""
        other = copy.copy(self)
        other._weight = weight
        return other

    def spread(self, index: int) -> tuple[float, float]:
        """Return the range of a coordinate over which further starting values are spread."""
        parameter, (lower, upper) = self.parameters[index], (self.lower[index], self.upper[index])
        low, high = map(self._axes[index].forward, parameter.spread or parameter.search)
        if parameter.name in self.bounds:
            # A user's range may lie anywhere: cover it, as far as it has ends.
            low = lower if math.isfinite(lower) else min(low, upper) - 3 * parameter.stride
            high = upper if math.isfinite(upper) else max(high, low) + parameter.stride
        return max(low, lower), min(high, upper)

    def delta(self, values: np.ndarray) -> float:
        """Return the power, fixed or estimated."""
        return self.layout.equation.delta(self.layout.split(values).variance)

    def factor(self, values: Sequence[float] | np.ndarray) -> float:
        """Return the persistence over ``b``."""
        layout, named = self.layout, dict(zip(self.names, values))  # noqa: B905 - strict is slow
        return layout.equation.persistence_factor(named, layout.noise, values[layout.shape])

    def point(self, values: np.ndarray) -> np.ndarray:
        """Return the point of ``values``, which may lie outside the box."""
        plain = values.tolist()
        if self.has_partials:
            plain[self.layout.ma] = to_partials(values[self.layout.ma]).tolist()
        if self.capped and plain[self.b] > 0:
            plain[self.b] *= self.factor(values)
        return np.array([axis.forward(v) for axis, v in zip(self._axes, plain, strict=True)])

    def clip(self, point: np.ndarray) -> np.ndarray:
        """Return the nearest point in the box."""
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def values(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at ``point``, and their Jacobian."""
        values, jacobian = point.tolist(), self._identity.copy()
        for index, back, derivative, lower, upper in self._nonlinear:
            value = back(values[index])
            # Rounding on the way back must not leave the range.
            values[index] = value = lower if value < lower else upper if value > upper else value
            jacobian[index, index] = derivative(value)
        if self.has_partials:
            ma = self.layout.ma
            values[ma], jacobian[ma, ma] = from_partials(point[ma])
        if self.capped:
            b, factor = self.b, self.factor(values)
            values[b] /= factor
            jacobian[b, b] /= factor
            for index in self._in_factor:
                by_value = -values[b] * self._factor_derivative(values, index) / factor
                jacobian[b, index] = by_value * jacobian[index, index]
        return np.array(values), jacobian

    def _factor_derivative(self, values: list[float], index: int) -> float:
        # The Hessian differences this again, so a shorter step would put rounding into the errors.
        step, above, below = 1e-4 * max(1.0, abs(values[index])), values.copy(), values.copy()
        above[index] += step
        below[index] -= step
        change = self.factor(above) - self.factor(below)
        return change / (2 * step) if math.isfinite(change) else math.nan

    def params(self, point: np.ndarray) -> np.ndarray:
        """Return the user's parameters at ``point``; those on a bound take its exact value."""
        params = self.values(point)[0] * self.units
        for index, parameter in enumerate(self.parameters):
            if point[index] not in (self.lower[index], self.upper[index]):
                continue
            side = int(point[index] == self.upper[index])
            if (bounds := self.bounds.get(parameter.name)) and parameter.allows(bounds[side]):
                params[index] = bounds[side]
            elif parameter.axis != LINEAR and index != self.b:
                params[index] = self._limits[index][side] * self.units[index]
        return params

    def evaluate(
        self, point: np.ndarray, accuracy: float = TOLERANCE, scores: np.ndarray | None = None
    ) -> Evaluation:
        """Return the likelihood at ``point``: minus infinity where it cannot be computed.

        Each observation's derivatives by the values are added to any ``scores``.
        """
        values, jacobian = self.values(point)
        value, gradient, information = self.likelihood.evaluate(values, accuracy, scores)
        total = sum(information.diagonal().tolist() + jacobian[self.b].tolist(), value)
        if not math.isfinite(total):
            return Evaluation(point, -math.inf, gradient, information)
        gradient, information = gradient.dot(jacobian), jacobian.T.dot(information).dot(jacobian)
        if (weight := self._weight) != 1:
            value, gradient, information = weight * value, weight * gradient, weight * information
        if self.has_prior:
            pull = self.precisions * (point - self.centres)
            value -= pull.dot(point - self.centres) / 2
            gradient, information = gradient - pull, information + np.diag(self.precisions)
        return Evaluation(point, value, gradient, information)

    def variances(self, top: Evaluation) -> np.ndarray:
        """Return rough variances of the coordinates: huge where it is flat, and 0 if fixed."""
        block = top.information.compress(self.free, 0).compress(self.free, 1)
        ridge = 1e-9 * (block.diagonal() + self.strides[self.free] ** -2)
        variances = np.zeros(len(self.free))
        variances[self.free] = np.abs(np.linalg.inv(block + np.diag(ridge)).diagonal())
        return variances

    def inflation(self, point: np.ndarray) -> float:
        """Return the variance of the scores over their expected information, in ``a`` and ``b``.

        The ratio is much the same for every variance parameter, and these two move every day's.
        """
        scores, level = np.zeros((len(point), len(self.likelihood.y))), [self.a, self.b]
        information = self.likelihood.evaluate(self.values(point)[0], TOLERANCE, scores).information
        return float(np.mean(np.square(scores[level]).sum(axis=1) / information.diagonal()[level]))

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return each observation's derivatives by the values, a row a parameter."""
        scores = np.zeros((len(values), len(self.likelihood.y)))
        self.likelihood.evaluate(values, TOLERANCE, scores)
        return scores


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
