"""From returns to standardised residuals, stage by stage, with derivatives by the parameters.

A series goes through in blocks. Each stage fills its own arrays in a `Block`; one of derivatives
has a row for each parameter of the mean and of the variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qarch_econ._process.compiler import call_news, compiled, stage
from qarch_econ._process.convolution import convolve, total_weights
from qarch_econ._process.layout import Layout
from qarch_econ._process.recursion import State
from qarch_econ._process.variance import next_trend, raised, variance_of

# A floor under the news and its average, whose roots and logarithms are taken.
_TINY = 1e-100
# The rows of a trend: R, then its derivatives by its decay and by the mean's parameters.
_BY_DECAY, _BY_MEAN = 1, 2


class Rows(NamedTuple):
    """Where the parameters stand, for compiled code; -1 for one that the model lacks."""

    a: int
    b: int
    q_m: int
    t_m: int
    gamma: int
    t_trend: int
    delta: int
    # The first coefficient on a regressor of the variance.
    regressors: int
    # The leverage form's parameters, and all that move the news.
    form: np.ndarray
    news: np.ndarray

    @classmethod
    def of(cls, layout: Layout, *, has_measure: bool) -> "Rows":
        """Look the rows up by name."""
        own = {name: layout.position[name] for name in layout.equation.names}
        named = [own.get(name, -1) for name in cls._fields[:-3]]
        form = layout.positions(layout.equation.form.parameters)
        power = [layout.position["delta"]] if layout.equation.power is None else []
        news = [*range(0 if has_measure else layout.mean.stop), *form, *power]
        return cls._make(
            [*named, layout.regressors.start, np.array(form, int), np.array(news, int)]
        )


class Block(NamedTuple):
    """What the stages find for a run of observations."""

    errors: np.ndarray
    # x^(delta/2), and its derivatives by x, by the residual and by the parameters
    news: np.ndarray
    by_x: np.ndarray
    by_error: np.ndarray
    news_derivatives: np.ndarray
    # The kernel's sums of news and of weights, each with its derivatives by q_m and t_m.
    sums: np.ndarray
    weights: np.ndarray
    inverse_weight: np.ndarray
    # S^delta, and S
    average: np.ndarray
    average_derivatives: np.ndarray
    level: np.ndarray
    trend: np.ndarray
    variance: np.ndarray
    # Slopes of the log variance: by S, by S^delta, and by the parameters.
    by_level: np.ndarray
    by_average: np.ndarray
    variance_derivatives: np.ndarray
    # e / sigma, and minus its derivatives by the mean's parameters at a given variance.
    inverse_volatility: np.ndarray
    z: np.ndarray
    z_derivatives: np.ndarray

    @classmethod
    def of(cls, layout: Layout, width: int) -> "Block":
        """Make room for ``width`` observations."""
        means, dynamic = layout.mean.stop, layout.variance.stop
        rows = dict.fromkeys(
            ("news_derivatives", "average_derivatives", "variance_derivatives"), dynamic
        )
        rows |= {"sums": 3, "weights": 3, "trend": _BY_MEAN + means, "z_derivatives": means}
        return cls._make(
            np.zeros((rows[name], width) if name in rows else width) for name in cls._fields
        )


def first_derivatives(layout: Layout, rows: Rows, state: State) -> np.ndarray:
    """Return what the derivatives carry from block to block, as it is after the presample.

    It has the kernel's states for each derivative of the news, and last a column of the trend.
    """
    width = max(len(state.sums), _BY_MEAN + layout.mean.stop)
    carried = np.zeros((layout.variance.stop + 1, width))
    if rows.delta >= 0:
        # Only the power moves the presample's news.
        by_delta = np.log(state.opening) / state.terms.delta
        carried[rows.delta, : len(state.sums)] = by_delta * state.sums
    return carried


@compiled
def run_stages(
    state: State,
    carried: np.ndarray,
    vector: np.ndarray,
    history: int,
    y: np.ndarray,
    excess: np.ndarray,
    regressors: np.ndarray,
    x_variance: np.ndarray,
    drivers: np.ndarray,
    row_fields: tuple[Any, ...],
    block_fields: tuple[np.ndarray, ...],
) -> float:
    """Fill a block for ``y``, after ``history`` steps; return the sum of the log variances.

    ``regressors`` and ``x_variance`` have a row each for the mean's and the variance's. ``drivers``
    has a signed measure and its derivative by ``delta``, or is empty. The `Rows` and the `Block`
    come as plain tuples, whose types numba tells much sooner.
    """
    size, rows, block = y.size, Rows(*row_fields), Block(*block_fields)
    _residuals(y, regressors, vector, block.errors)
    _news(state, rows, regressors, drivers, size, block)
    _kernel_average(state, carried, rows, history, size, block)
    if rows.gamma >= 0:
        _trend(state, carried[-1], regressors, size, block)
    _variance(state, rows, x_variance, vector, size, block)
    _standardize(excess, regressors, size, block)
    return _sum_of_logs(block.variance, size)


@stage
def _residuals(
    y: np.ndarray, regressors: np.ndarray, vector: np.ndarray, errors: np.ndarray
) -> None:
    """Write ``e = y - mean``."""
    for t in range(y.size):
        errors[t] = y[t]
    for row in range(regressors.shape[0]):
        for t in range(y.size):
            errors[t] -= vector[row] * regressors[row, t]


@stage
def _news(
    state: State, rows: Rows, regressors: np.ndarray, drivers: np.ndarray, size: int, block: Block
) -> None:
    """Write ``x^(delta/2)``, where the leverage form makes ``x`` of each driver."""
    address, parameters, by_form = state.news, state.news_parameters, state.news_derivatives
    errors = drivers[0] if drivers.size else block.errors
    news, by_x, by_error = block.news, block.by_x, block.by_error
    half, form, derivatives = state.terms.delta / 2, rows.form, block.news_derivatives
    for t in range(size):
        news[t] = call_news(address, errors[t], parameters, by_form)
        by_error[t] = by_form[0]
        for index in range(form.size):
            derivatives[form[index], t] = by_form[1 + index]

    if half != 1 or rows.delta >= 0:
        for t in range(size):
            # Where a form zeroes the news, a root's derivative is infinite: keep it just finite.
            floor = 1e-12 * errors[t] * errors[t] + _TINY
            floored = floor if news[t] < floor else news[t]
            logarithm = math.log(floored)
            powered = math.exp(half * logarithm)
            news[t] = raised(news[t], half) if news[t] < floor else powered
            by_x[t] = half * powered / floored
            by_error[t] *= by_x[t]
            if rows.delta >= 0:
                derivatives[rows.delta, t] = news[t] * logarithm / 2
        for index in range(form.size):
            for t in range(size):
                derivatives[form[index], t] *= by_x[t]
    if drivers.size and rows.delta >= 0:
        for t in range(size):
            derivatives[rows.delta, t] += by_error[t] * drivers[1, t]
    for row in range(0 if drivers.size else regressors.shape[0]):
        for t in range(size):
            derivatives[row, t] = -by_error[t] * regressors[row, t]


@stage
def _kernel_average(
    state: State, carried: np.ndarray, rows: Rows, history: int, size: int, block: Block
) -> None:
    """Write ``S^delta``: the kernel's sum of earlier news, over the sum of its weights."""
    sums, weights, average, derivatives = (
        block.sums,
        block.weights,
        block.average,
        block.average_derivatives,
    )
    convolve(state.memory, state.sums, block.news[:size], sums)
    for index in range(rows.news.size):
        row = rows.news[index]
        inputs = block.news_derivatives[row][:size]
        convolve(state.memory, carried[row][: state.sums.size], inputs, derivatives[row : row + 1])
    total_weights(state.memory, history, size, weights)
    if history == 0:
        sums[0, 0], weights[0, 0] = state.opening, 1.0
        if rows.delta >= 0:
            derivatives[rows.delta, 0] = state.opening * math.log(state.opening) / state.terms.delta

    inverse = block.inverse_weight
    for t in range(size):
        inverse[t] = 1 / weights[0, t]
        average[t] = _TINY if sums[0, t] * inverse[t] < _TINY else sums[0, t] * inverse[t]
    for t in range(size):
        derivatives[rows.q_m, t] = (sums[1, t] - average[t] * weights[1, t]) * inverse[t]
    for t in range(size):
        derivatives[rows.t_m, t] = (sums[2, t] - average[t] * weights[2, t]) * inverse[t]
    for index in range(rows.news.size):
        row = rows.news[index]
        for t in range(size):
            derivatives[row, t] *= inverse[t]


@stage
def _trend(
    state: State, carried: np.ndarray, regressors: np.ndarray, size: int, block: Block
) -> None:
    """Write ``R``, the fading sum of earlier residuals."""
    decay, gain, out = state.terms.trend_decay, state.terms.trend_gain, block.trend
    trend, by_decay = carried[0], carried[_BY_DECAY]
    for t in range(size):
        out[0, t], out[_BY_DECAY, t] = trend, by_decay
        by_decay = decay * by_decay + (trend - decay / gain * block.errors[t])
        trend = next_trend(state.terms, trend, block.errors[t])
    carried[0], carried[_BY_DECAY] = trend, by_decay
    for row in range(regressors.shape[0]):
        by_mean = carried[_BY_MEAN + row]
        for t in range(size):
            out[_BY_MEAN + row, t] = by_mean
            by_mean = decay * by_mean - gain * regressors[row, t]
        carried[_BY_MEAN + row] = by_mean


@stage
def _variance(
    state: State,
    rows: Rows,
    x_variance: np.ndarray,
    vector: np.ndarray,
    size: int,
    block: Block,
) -> None:
    """Write ``a + b (S - gamma R)^2`` plus the regressors' part, and the derivatives of its log."""
    terms, level, trend, variance = state.terms, block.level, block.trend, block.variance
    by_level, derivatives = block.by_level, block.variance_derivatives
    by_a, by_b = derivatives[rows.a], derivatives[rows.b]
    if terms.delta == 2:
        for t in range(size):
            level[t] = math.sqrt(block.average[t])
    else:
        for t in range(size):
            level[t] = raised(block.average[t], 1 / terms.delta)
    for t in range(size):
        variance[t] = variance_of(terms, level[t], trend[0, t])
    for column in range(x_variance.shape[0]):
        for t in range(size):
            variance[t] += vector[rows.regressors + column] * x_variance[column, t]
    for t in range(size):
        by_a[t], gap = 1 / variance[t], level[t] - terms.gamma * trend[0, t]
        by_b[t], by_level[t] = gap * gap * by_a[t], 2 * terms.b * gap * by_a[t]
    for t in range(size):
        block.by_average[t] = by_level[t] * level[t] / (terms.delta * block.average[t])
    for row in range(derivatives.shape[0]):
        if row != rows.a and row != rows.b:
            for t in range(size):
                derivatives[row, t] = block.by_average[t] * block.average_derivatives[row, t]
    for column in range(x_variance.shape[0]):
        for t in range(size):
            derivatives[rows.regressors + column, t] = by_a[t] * x_variance[column, t]

    # gamma R enters as S does, with the other sign.
    if rows.gamma >= 0:
        by_time = terms.gamma * terms.trend_decay / (vector[rows.t_trend] * vector[rows.t_trend])
        for t in range(size):
            derivatives[rows.gamma, t] = -by_level[t] * trend[0, t]
        for t in range(size):
            derivatives[rows.t_trend, t] = -by_level[t] * trend[_BY_DECAY, t] * by_time
        for row in range(trend.shape[0] - _BY_MEAN):
            for t in range(size):
                derivatives[row, t] -= by_level[t] * terms.gamma * trend[_BY_MEAN + row, t]
    # The power also enters as the root of the average.
    if rows.delta >= 0:
        for t in range(size):
            derivatives[rows.delta, t] -= by_level[t] * level[t] * math.log(level[t]) / terms.delta


@stage
def _standardize(excess: np.ndarray, regressors: np.ndarray, size: int, block: Block) -> None:
    """Write ``z = e / sigma``, with outliers at their full size."""
    for t in range(excess.size):
        block.errors[t] += excess[t]
    for t in range(size):
        block.inverse_volatility[t] = 1 / math.sqrt(block.variance[t])
        block.z[t] = block.errors[t] * block.inverse_volatility[t]
    for row in range(regressors.shape[0]):
        for t in range(size):
            block.z_derivatives[row, t] = regressors[row, t] * block.inverse_volatility[t]


@stage
def _sum_of_logs(variance: np.ndarray, size: int) -> float:
    """Take one logarithm for eight: scaled variances are far too near 1 to overflow."""
    total = 0.0
    for group in range(size // 8):
        product = 1.0
        for member in range(8):
            product *= variance[8 * group + member]
        total += math.log(product)
    for t in range(size // 8 * 8, size):
        total += math.log(variance[t])
    return total
