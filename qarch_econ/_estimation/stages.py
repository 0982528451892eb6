"""From returns to standardised residuals, stage by stage, with derivatives by the parameters.

A series goes through in blocks that fit the processor's cache, so memory does not grow with it.
An array of derivatives has a row for each parameter of the mean and of the variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qarch_econ._process.compiler import call_news, compiled
from qarch_econ._process.equation import Layout, Values
from qarch_econ._process.kernel import convolve, total_weights
from qarch_econ._process.leverage import FORMS
from qarch_econ._process.recursion import State, Terms, next_trend, presample_news, variance_of

BLOCK = 8000
# A floor under the news and its average, whose roots and logarithms are taken.
_TINY = 1e-100
# One record holds a block's intermediate results. Its fields cannot overlap, so the compiler can
# vectorise a loop that uses many of them.
_WORKSPACE = np.dtype(
    [
        # The kernel's sums of news and of weights, each with its derivatives by q_m and t_m.
        ("sums", float, (3, BLOCK)),
        ("weights", float, (3, BLOCK)),
        # e, S^delta, S, R, the regressors' term and sigma^2
        *((name, float, BLOCK) for name in ("errors", "average", "level", "trend", "exogenous")),
        *((name, float, BLOCK) for name in ("variance", "inverse_weight", "inverse_volatility")),
        # The derivatives of the log variance by S, and by the sum of news.
        *((name, float, BLOCK) for name in ("by_level", "by_sum")),
    ]
)


class Block(NamedTuple):
    """Some consecutive observations. The regressors have a row each."""

    days: slice
    y: np.ndarray
    excess: np.ndarray
    regressors: np.ndarray
    x_variance: np.ndarray


class Stages:
    """The arrays of one pass over a series: call `start`, and then `run` for each block in turn.

    A block's results are its ``variance``, the ``log_derivatives`` of that, ``z = e / sigma``, and
    the ``z_derivatives`` of ``-z`` by the mean's parameters at a given variance.
    """

    def __init__(self, layout: Layout, width: int, *, has_measure: bool) -> None:
        self._layout, equation = layout, layout.equation
        self._is_square = equation.form.news is FORMS[None].news
        # Rows of parameters that the model may lack.
        self._delta = layout.position["delta"] if equation.power is None else None
        self._gamma = layout.position["gamma"] if equation.form.trend else None
        # The parameters that move the news. A measure does not depend on the mean's.
        rows = [*layout.positions(equation.form.parameters)]
        rows += range(0 if has_measure else layout.mean.stop)
        self._news_rows = np.array(rows + ([] if self._delta is None else [self._delta]), int)
        # x^(delta/2), then its derivatives by the residual and by those parameters.
        self._news = np.zeros((2 + len(self._news_rows), width))
        self._work = np.zeros(1, _WORKSPACE)
        self._sums, self._weights = self._work["sums"][0], self._work["weights"][0]
        self._errors, self.variance = self._work["errors"][0], self._work["variance"][0]
        self.log_derivatives = np.zeros((layout.variance.stop, width))
        self.z, self.z_derivatives = np.zeros(width), np.zeros((layout.mean.stop, width))

    def start(
        self, state: State, values: Values, backcast: float, backcast_by_mean: np.ndarray | float
    ) -> None:
        """Begin a pass from ``state``, which is the process after its presample."""
        layout, delta = self._layout, state.terms.delta
        self._state, self._values = state, values
        # What the derivatives of the news and of the trend carry from block to block.
        self._news_states = np.zeros((len(self._news_rows), len(state.sums)))
        self._trend_states = np.zeros(1 + layout.mean.stop)
        if self._delta is not None:
            self._news_states[-1] = np.log(state.opening) / delta * state.sums
        if layout.equation.starts_as_garch:
            # The presample's news then depends on the parameters.
            news = presample_news(values, state.memory, backcast)
            self._opening_derivatives = derivatives = np.zeros(layout.variance.stop)
            derivatives[layout.mean] = news.by_backcast * backcast_by_mean
            for name, derivative in news.by_parameter.items():
                derivatives[layout.position[name]] = derivative
            derivatives *= state.opening * delta / (2 * news.value)

    def run(self, block: Block, vector: np.ndarray, drivers: np.ndarray | None) -> float:
        """Filter a block at the parameters in ``vector``; return the sum of its log variances.

        ``drivers`` has any signed measure, and its derivative by ``delta``.
        """
        state, layout, work, size = self._state, self._layout, self._work, len(block.y)
        terms, derivatives = state.terms, self.log_derivatives
        self._write_news(block, vector, drivers)
        self._sum_news(layout.equation.presample + block.days.start, size)
        if block.x_variance.size:
            work["exogenous"][0, :size] = vector[layout.regressors] @ block.x_variance
        if terms.delta not in (1, 2):  # NumPy's power is vectorised, and numba's is not.
            average = np.maximum(self._sums[0, :size] / self._weights[0, :size], _TINY)
            np.power(average, 1 / terms.delta, out=work["level"][0, :size])
        inputs = (state.latest, self._news_rows, block.regressors, block.excess)
        logs = _variance(work, terms, *inputs, derivatives, self.z, self.z_derivatives)

        if drivers is not None:
            derivatives[layout.mean] = 0.0
        if self._gamma is not None:
            trend = (self._gamma, self._values["t_trend"], self._trend_states)
            _add_trend_derivatives(work, terms, *trend, block.regressors, derivatives)
        if block.x_variance.size:
            derivatives[layout.regressors, :size] = block.x_variance / self.variance[:size]
        if self._delta is not None:  # The power also enters as the root of the average.
            level, by_level = work["level"][0, :size], work["by_level"][0, :size]
            derivatives[self._delta, :size] -= by_level * level * np.log(level) / terms.delta
        if layout.equation.starts_as_garch:
            total_weights(state.memory, block.days.start, size, observed := np.empty((1, size)))
            by_opening = (self._weights[0, :size] - observed[0]) * work["by_sum"][0, :size]
            derivatives[:, :size] += np.outer(self._opening_derivatives, by_opening)
        return logs

    def _write_news(self, block: Block, vector: np.ndarray, drivers: np.ndarray | None) -> None:
        """Write the residuals, and ``x^(delta/2)`` with its derivatives."""
        state, size, half = self._state, len(block.y), self._state.terms.delta / 2
        form = (0 if self._is_square else state.news, state.news_parameters, state.news_derivatives)
        arguments = self._errors if drivers is None else drivers[0]
        mean = (block.y, block.regressors, vector, self._errors)
        _news(*mean, arguments, drivers is None, *form, self._news)
        if half == 1 and self._delta is None:
            return
        news = self._news[:, :size]
        if not len(self._news_rows):
            news[0] **= half
            return
        # Where a form zeroes the news, a root's derivative is infinite: keep it just finite.
        floored = np.maximum(news[0], 1e-12 * arguments[:size] ** 2 + _TINY)
        powered = floored**half
        news[1:] *= half * powered / floored
        news[0] = np.power(news[0], half, out=powered, where=news[0] < floored)
        if self._delta is not None:
            news[-1] = news[0] * np.log(floored) / 2
            if drivers is not None:
                news[-1] += news[1] * drivers[1]

    def _sum_news(self, history: int, size: int) -> None:
        """Write the kernel's sums of the news, of its derivatives, and of the weights."""
        state, memory, derivatives = self._state, self._state.memory, self.log_derivatives
        convolve(memory, state.sums, self._news[0], size, self._sums)
        for index, row in enumerate(self._news_rows.tolist()):
            states = self._news_states[index]
            convolve(memory, states, self._news[2 + index], size, derivatives[row : row + 1])
        total_weights(memory, history, size, self._weights)
        if history == 0:
            self._sums[0, 0], self._weights[0, 0] = state.opening, 1.0
            if self._delta is not None:
                by_delta = np.log(state.opening) / state.terms.delta
                derivatives[self._delta, 0] = state.opening * by_delta


@compiled
def _news(
    y: np.ndarray,
    regressors: np.ndarray,
    vector: np.ndarray,
    errors: np.ndarray,
    drivers: np.ndarray,
    follows_mean: bool,
    address: int,
    parameters: np.ndarray,
    by_form: np.ndarray,
    news: np.ndarray,
) -> None:
    """Write ``e = y - mean``, and the leverage form's ``x`` of each driver with its derivatives.

    An ``address`` of 0 stands for the plain square, which is quicker without a call.
    """
    for t in range(y.size):
        errors[t] = y[t]
    for row in range(regressors.shape[0]):
        for t in range(y.size):
            errors[t] -= vector[row] * regressors[row, t]
    for t in range(0 if address else y.size):
        driver = drivers[t]
        news[0, t], news[1, t] = driver * driver, 2 * driver
    for t in range(y.size if address else 0):
        news[0, t] = call_news(address, drivers[t], parameters, by_form)
        news[1, t] = by_form[0]
        for index in range(parameters.size):
            news[2 + index, t] = by_form[1 + index]
    for row in range(regressors.shape[0] * follows_mean):
        for t in range(y.size):
            news[1 + by_form.size + row, t] = -news[1, t] * regressors[row, t]


@compiled
def _variance(
    workspace: Any,
    terms: Terms,
    latest: np.ndarray,
    news_rows: np.ndarray,
    regressors: np.ndarray,
    excess: np.ndarray,
    derivatives: np.ndarray,
    z: np.ndarray,
    z_derivatives: np.ndarray,
) -> float:
    """Write the variances, the derivatives of their logs, and ``z``; return the sum of the logs.

    The ``news_rows`` of ``derivatives`` come in as derivatives of the sum of news. Unless the power
    is 1 or 2, the workspace comes with ``S``. ``latest`` carries ``R`` from block to block.
    """
    work, (means, size), root = workspace[0], regressors.shape, 1 / terms.delta
    sums, weights, levels, variances = work.sums, work.weights, work.level, work.variance
    trend = latest[0]
    for t in range(size if terms.trend_gain else 0):
        work.trend[t] = trend
        trend = next_trend(terms, trend, work.errors[t])
    latest[0] = trend
    for t in range(size):
        work.inverse_weight[t] = inverse = 1 / weights[0, t]
        average = sums[0, t] * inverse
        work.average[t] = average = _TINY if average < _TINY else average
        if terms.delta == 1 or terms.delta == 2:
            levels[t] = average if root == 1 else math.sqrt(average)
    for t in range(size):
        level, trend, average = levels[t], work.trend[t], work.average[t]
        variances[t] = variance = variance_of(terms, level, trend) + work.exogenous[t]
        work.inverse_volatility[t] = inverse = 1 / math.sqrt(variance)
        z[t], by_a, gap = work.errors[t] * inverse, inverse * inverse, level - terms.gamma * trend
        work.by_level[t] = by_level = 2 * terms.b * gap * by_a
        work.by_sum[t] = by_sum = by_level * root * level * work.inverse_weight[t] / average
        # a, b, q_m and t_m follow the mean's parameters.
        derivatives[means, t] = by_a
        derivatives[means + 1, t] = by_a * gap * gap
        derivatives[means + 2, t] = by_sum * (sums[1, t] - average * weights[1, t])
        derivatives[means + 3, t] = by_sum * (sums[2, t] - average * weights[2, t])
    for index in range(news_rows.size):
        row = news_rows[index]
        for t in range(size):
            derivatives[row, t] *= work.by_sum[t]
    # The density has outliers at their full size.
    for t in range(excess.size):
        z[t] += excess[t] * work.inverse_volatility[t]
    for row in range(means):
        for t in range(size):
            z_derivatives[row, t] = regressors[row, t] * work.inverse_volatility[t]

    # One logarithm serves for eight: scaled variances are far too near 1 to overflow.
    total = 0.0
    for group in range(size // 8):
        product = 1.0
        for member in range(8):
            product *= variances[8 * group + member]
        total += math.log(product)
    for t in range(size // 8 * 8, size):
        total += math.log(variances[t])
    return total


@compiled
def _add_trend_derivatives(
    workspace: Any,
    terms: Terms,
    gamma_row: int,
    t_trend: float,
    states: np.ndarray,
    regressors: np.ndarray,
    derivatives: np.ndarray,
) -> None:
    """Add the log variance's derivatives through ``gamma R``, which enters as ``-S`` does.

    ``states`` has the derivatives of ``R`` by the mean's parameters, and last by its decay.
    """
    work, (means, size) = workspace[0], regressors.shape
    decay, gain, by_decay = terms.trend_decay, terms.trend_gain, states[means]
    by_time = terms.gamma * decay / (t_trend * t_trend)
    for t in range(size):
        derivatives[gamma_row, t] = -work.by_level[t] * work.trend[t]
        derivatives[gamma_row + 1, t] = -work.by_level[t] * by_decay * by_time
        by_decay = decay * by_decay + (work.trend[t] - decay / gain * work.errors[t])
    states[means] = by_decay
    for row in range(means):
        by_mean = states[row]
        for t in range(size):
            derivatives[row, t] -= work.by_level[t] * terms.gamma * by_mean
            by_mean = decay * by_mean - gain * regressors[row, t]
        states[row] = by_mean
