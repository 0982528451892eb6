"""The log-likelihood, its scores and its expected information, in one pass.

A parameter moves an observation's density through one or two *channels*: the log variance, the
standardised residual, or a shape parameter of the noise. Its score is the sum, over its channels,
of its derivative on the channel times the channel's own score.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qarch_econ._estimation.sample import MeanEquation, SignedMeasure
from qarch_econ._estimation.stages import BLOCK, Block, Stages
from qarch_econ._process.compiler import compiled
from qarch_econ._process.equation import Layout
from qarch_econ._process.recursion import first_state

_VARIANCE, _RESIDUAL, _SHAPE = range(3)
_NONE = np.zeros((0, 0))

# The trapezoid rule for an expectation over the noise, after the substitution z = sinh(u) / 2.
_STEPS = 0.14 * (np.arange(64) - 31.5)
_NODES, _WEIGHTS = np.sinh(_STEPS) / 2, 0.14 * np.cosh(_STEPS) / 2


class Derivatives(NamedTuple):
    """A log-likelihood, with its gradient and expected information."""

    value: float
    gradient: np.ndarray
    information: np.ndarray


class MeasureTerm:
    """A measure's term in the likelihood: ``-sum(log v + m / (c v))``, with ``c = mean(m / v)``.

    It is the likelihood of an exponential ``m`` with mean ``c v``, and a quasi-likelihood
    otherwise. With ``keep`` it can also give each observation's scores.
    """

    def __init__(self, *, keep: bool) -> None:
        # The cross-products of the rows that `add` makes.
        self._products: Any = 0.0
        self._kept: list[np.ndarray] | None = [] if keep else None

    def add(self, measure: np.ndarray, variance: np.ndarray, derivatives: np.ndarray) -> None:
        """Add a block, with its log variances' derivatives. ``measure`` is 0 where missing."""
        rows = np.empty((3 + len(derivatives), len(measure)))
        is_measured = np.sign(measure, out=rows[0])
        np.divide(measure, variance, out=rows[1])
        np.log(variance, out=rows[2])
        np.multiply(derivatives, is_measured, out=rows[3:])
        self._products += rows.dot(rows.T)
        if self._kept is not None:
            self._kept.append(rows)

    def total(self) -> Derivatives:
        """Return the term less a constant, its gradient, and its information net of ``c``."""
        products = self._products
        (days, ratios, logs), sums = products[0, :3].tolist(), products[0, 3:]
        c = ratios / days
        value = -logs - days * math.log(c) if c > 0 else math.nan
        information = products[3:, 3:] - sums[:, None] * (sums / days)
        return Derivatives(value, products[1, 3:] / c - sums, information)

    def scores(self) -> np.ndarray:
        """Return each observation's scores, with ``c`` following the parameters."""
        rows, (days, ratios) = np.hstack(self._kept or ()), self._products[0, :2]
        surprises = rows[1] * (days / ratios) - rows[0]
        return (rows[3:] - self._products[1, 3:, None] / ratios) * surprises


class Likelihood:
    """The likelihood of the residuals of ``mean``; ``x_variance`` has a column a coefficient.

    A ``signed_measure`` drives the news, and the measure's own term is then added. The mean's
    ``excess``, unless empty, is added to ``y`` in its density but not in later variances.
    Without a ``backcast``, the mean squared residual takes its place.
    It reuses its arrays, so only one thread may evaluate it at a time.
    """

    def __init__(
        self,
        layout: Layout,
        mean: MeanEquation,
        x_variance: np.ndarray,
        backcast: float | None,
        signed_measure: SignedMeasure | None,
    ) -> None:
        self.layout, self.mean, self.y, self.backcast = layout, mean, mean.y, backcast
        self._x_variance = x_variance
        self._blocks = [] if mean.ma_lags else self._in_blocks(mean.y, mean.regressors)
        self.has_measure = signed_measure is not None
        if signed_measure is not None:
            self._measure = np.where(signed_measure.is_measured, signed_measure.measure, 0.0)
            self._drivers_at = lru_cache(1)(signed_measure.at)
        width = min(len(self.y), BLOCK) + len(_NODES)
        self._stages = stages = Stages(layout, width, has_measure=self.has_measure)
        positions = range(len(layout.names))
        shapes = positions[layout.shape]
        # Each parameter with each of its channels.
        routes = np.array(
            [(index, _VARIANCE) for index in range(layout.variance.stop)]
            + [(index, _RESIDUAL) for index in positions[layout.mean]]
            + [(index, channel) for channel, index in enumerate(shapes, _SHAPE)]
        )
        self._channels = np.empty((_SHAPE + len(shapes), width))
        by_channel = (stages.log_derivatives, stages.z_derivatives)
        self._derivatives = (stages.z, self._channels, routes, by_channel, np.ones(width))

    def _in_blocks(self, y: np.ndarray, regressors: np.ndarray) -> list[Block]:
        excess, x_variance = self.mean.excess, self._x_variance
        return [
            Block(days, y[days], excess[days], regressors[days].T.copy(), x_variance[days].T)
            for days in (slice(first, first + BLOCK) for first in range(0, len(y), BLOCK))
        ]

    def evaluate(
        self, vector: np.ndarray, tolerance: float, scores: np.ndarray | None = None
    ) -> Derivatives:
        """Return the likelihood at ``vector``, and add each observation's scores to ``scores``."""
        layout, equation, stages = self.layout, self.layout.equation, self._stages
        values, shape = equation.named(vector[layout.variance].tolist()), vector[layout.shape]
        value, gradient, information = 0.0, np.zeros(len(vector)), np.zeros((len(vector),) * 2)
        dynamic, scores = slice(layout.variance.stop), _NONE if scores is None else scores
        measure = MeasureTerm(keep=scores.size > 0) if self.has_measure else None
        if not self.mean.allows(mean := vector[layout.mean]):
            return Derivatives(-math.inf, gradient, information)
        with np.errstate(all="ignore"):
            backcast, by_mean = (
                self.mean.mean_square(mean) if self.backcast is None else (self.backcast, 0.0)
            )
            state = first_state(equation, values, backcast, len(self.y), tolerance)
            stages.start(state, values, backcast, by_mean)
            for block in self._blocks or self._in_blocks(*self.mean.linearized(mean)):
                days, size = block.days, len(block.y)
                drivers = self._drivers_at(state.terms.delta)[:, days] if measure else None
                value -= stages.run(block, vector, drivers) / 2
                sums = (gradient, information, scores, days.start)
                value += _add_block(self._density(shape, size), *self._derivatives, *sums)
                if measure:
                    derivatives = stages.log_derivatives[:, :size]
                    measure.add(self._measure[days], stages.variance[:size], derivatives)
            if measure:
                term = measure.total()
                value += term.value
                gradient[dynamic] += term.gradient
                information[dynamic, dynamic] += term.information
                if scores.size:
                    scores[dynamic] += measure.scores()
        return Derivatives(value, gradient, information)

    def _density(self, shape: np.ndarray, size: int) -> np.ndarray:
        """Return ``log f(z)`` and write its derivatives, for the block and the rule's nodes."""
        z = self._stages.z[: size + len(_NODES)]
        z[size:] = _NODES
        log_density, *derivatives = self.layout.noise.log_density(z, shape)
        for channel, derivative in enumerate(derivatives, _RESIDUAL):
            self._channels[channel, : len(z)] = derivative
        return log_density


@compiled
def _add_block(
    log_density: np.ndarray,
    z: np.ndarray,
    channels: np.ndarray,
    routes: np.ndarray,
    by_channel: tuple[np.ndarray, np.ndarray],
    ones: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    scores: np.ndarray,
    first: int,
) -> float:
    """Add a block's part of the derivatives, and return its sum of ``log f(z)``."""
    size = log_density.size - _NODES.size
    for t in range(log_density.size):
        channels[_VARIANCE, t] = (z[t] * channels[_RESIDUAL, t] - 1) / 2
    # Scaled so that the nodes' products sum to the channels' covariance. Where the density is
    # zero, a score may be infinite.
    for node in range(_NODES.size):
        root = math.sqrt(math.exp(log_density[size + node]) * _WEIGHTS[node])
        for channel in range(channels.shape[0]):
            channels[channel, size + node] = root * channels[channel, size + node] if root else 0.0

    for route in range(routes.shape[0]):
        parameter, channel = routes[route, 0], routes[route, 1]
        derivatives = ones if channel >= _SHAPE else by_channel[channel][parameter]
        gradient[parameter] += _dot(derivatives, channels[channel], size)
        if scores.size:
            for t in range(size):
                scores[parameter, first + t] += derivatives[t] * channels[channel, t]
        for earlier in range(route + 1):
            other, its_channel = routes[earlier, 0], routes[earlier, 1]
            its_derivatives = ones if its_channel >= _SHAPE else by_channel[its_channel][other]
            covariance = _dot(channels[channel][size:], channels[its_channel][size:], _NODES.size)
            if abs(covariance) < 1e-14:  # As between the mean and the variance, without skew.
                continue
            product = covariance * _dot(derivatives, its_derivatives, size)
            information[parameter, other] += product
            if earlier < route:
                information[other, parameter] += product
    return _dot(log_density, ones, size)


@compiled
def _dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    total = 0.0
    for t in range(size):
        total += left[t] * right[t]
    return total
