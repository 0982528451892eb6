"""The log-likelihood, its scores and its expected information, in one pass.

A parameter moves an observation's density through one or two *channels*: the log variance, the
standardised residual, or a shape parameter of the noise. Its score is the sum, over its channels,
of its derivative on the channel times the channel's own score.
"""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from qarch_econ._estimation.mean_equation import MeanEquation
from qarch_econ._estimation.measure_term import MeasureTerm
from qarch_econ._estimation.stages import Block, Rows, first_derivatives, run_stages
from qarch_econ._process.compiler import compiled, stage
from qarch_econ._process.convolution import total_weights
from qarch_econ._process.garch_presample import presample_news
from qarch_econ._process.layout import Layout
from qarch_econ._process.recursion import State, first_state
from qarch_econ._process.signed_measure import SignedMeasure

# The series goes through in blocks that fit the processor's cache, so memory does not grow with it.
_BLOCK = 3000
_VARIANCE, _RESIDUAL, _SHAPE = range(3)
_NONE = np.zeros((0, 0))
_Arrays: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

# The trapezoid rule for an expectation over the noise, after the substitution z = sinh(u) / 2.
_STEPS = 0.14 * (np.arange(64) - 31.5)
_NODES, _WEIGHTS = np.sinh(_STEPS) / 2, 0.14 * np.cosh(_STEPS) / 2


class Derivatives(NamedTuple):
    """A log-likelihood, with its gradient and expected information."""

    value: float
    gradient: np.ndarray
    information: np.ndarray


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
        self._runs = [] if mean.ma_lags else self._in_blocks(mean.y, mean.regressors)
        self.has_measure = signed_measure is not None
        if signed_measure is not None:
            self._measure = np.nan_to_num(signed_measure.measure)
            self._drivers_at = lru_cache(1)(signed_measure.at)
        width = min(len(self.y), _BLOCK) + len(_NODES)
        self._rows = Rows.of(layout, has_measure=self.has_measure)
        self._block = block = Block.of(layout, width)
        self._fields = (tuple(self._rows), tuple(block))
        positions = range(len(layout.names))
        shapes = positions[layout.shape]
        # Each parameter with each of its channels.
        routes = np.array(
            [(index, _VARIANCE) for index in range(layout.variance.stop)]
            + [(index, _RESIDUAL) for index in positions[layout.mean]]
            + [(index, channel) for channel, index in enumerate(shapes, _SHAPE)]
        )
        self._channels = np.empty((_SHAPE + len(shapes), width))
        by_channel = (block.variance_derivatives, block.z_derivatives)
        self._derivatives = (block.z, self._channels, routes, by_channel, np.ones(width))

    def _in_blocks(self, y: np.ndarray, regressors: np.ndarray) -> list[tuple[slice, _Arrays]]:
        excess, x_variance = self.mean.excess, self._x_variance
        return [
            (days, (y[days], excess[days], _by_row(regressors[days]), _by_row(x_variance[days])))
            for days in (slice(first, first + _BLOCK) for first in range(0, len(y), _BLOCK))
        ]

    def evaluate(
        self, vector: np.ndarray, tolerance: float, scores: np.ndarray | None = None
    ) -> Derivatives:
        """Return the likelihood at ``vector``, and add each observation's scores to ``scores``."""
        layout, equation, block = self.layout, self.layout.equation, self._block
        values, shape = equation.named(vector[layout.variance].tolist()), vector[layout.shape]
        value, gradient, information = 0.0, np.zeros(len(vector)), np.zeros((len(vector),) * 2)
        dynamic, scores = slice(layout.variance.stop), _NONE if scores is None else scores
        measure = MeasureTerm(dynamic.stop, keep=scores.size > 0) if self.has_measure else None
        if not self.mean.allows(mean := vector[layout.mean]):
            return Derivatives(-math.inf, gradient, information)
        with np.errstate(all="ignore"):
            backcast, by_mean = (
                self.mean.mean_square(mean) if self.backcast is None else (self.backcast, 0.0)
            )
            state = first_state(equation, values, backcast, len(self.y), tolerance)
            carried = first_derivatives(layout, self._rows, state)
            if equation.starts_as_garch:
                by_opening = self._opening_derivatives(state, values, backcast, by_mean)
            for days, inputs in self._runs or self._in_blocks(*self.mean.linearized(mean)):
                size, history = len(inputs[0]), equation.presample + days.start
                drivers = self._drivers_at(state.terms.delta)[:, days].copy() if measure else _NONE
                logs = run_stages(state, carried, vector, history, *inputs, drivers, *self._fields)
                if equation.starts_as_garch:
                    self._add_presample(by_opening, state, days.start, size)
                sums = (gradient, information, scores, days.start)
                value += (
                    _add_block(self._density(shape, size), *self._derivatives, *sums) - logs / 2
                )
                if measure:
                    derivatives = block.variance_derivatives[:, :size]
                    measure.add(self._measure[days], block.variance[:size], derivatives)
            if measure:
                term = Derivatives(*measure.total())
                value += term.value
                gradient[dynamic] += term.gradient
                information[dynamic, dynamic] += term.information
                if scores.size:
                    scores[dynamic] += measure.scores()
        return Derivatives(value, gradient, information)

    def _opening_derivatives(
        self, state: State, values: dict[str, float], backcast: float, by_mean: np.ndarray | float
    ) -> np.ndarray:
        """Return those of the presample's ``x^(delta/2)``, through its ``x``."""
        news = presample_news(values, state.memory, backcast)
        derivatives = np.zeros(self.layout.variance.stop)
        derivatives[self.layout.mean] = news.by_backcast * by_mean
        for name, derivative in news.by_parameter.items():
            derivatives[self.layout.position[name]] = derivative
        return derivatives * state.opening * state.terms.delta / (2 * news.value)

    def _add_presample(self, by_opening: np.ndarray, state: State, first: int, size: int) -> None:
        """Add what the parameters do to a block's log variances by moving the presample."""
        block, observed = self._block, np.empty((1, size))
        total_weights(state.memory, first, size, observed)
        shares = 1 - observed[0] * block.inverse_weight[:size]
        slopes = shares * block.by_average[:size]
        block.variance_derivatives[:, :size] += np.outer(by_opening, slopes)

    def _density(self, shape: np.ndarray, size: int) -> np.ndarray:
        """Return ``log f(z)`` and write its derivatives, for the block and the rule's nodes."""
        z = self._block.z[: size + len(_NODES)]
        z[size:] = _NODES
        log_density, *derivatives = self.layout.noise.log_density(z, shape)
        for channel, derivative in enumerate(derivatives, _RESIDUAL):
            self._channels[channel, : len(z)] = derivative
        return log_density


def _by_row(columns: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(columns.T)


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
            product = covariance * _dot(derivatives, its_derivatives, size)
            information[parameter, other] += product
            if earlier < route:
                information[other, parameter] += product
    return _dot(log_density, ones, size)


@stage
def _dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    total = 0.0
    for t in range(size):
        total += left[t] * right[t]
    return total
