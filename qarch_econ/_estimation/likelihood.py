"""The log-likelihood, its scores and its expected information, in one pass.

The series goes through in blocks that fit the processor's cache, so memory does not grow with it.
A parameter moves the density through one or two *channels*: the log variance, the standardised
residual, or a shape parameter. Each pair of parameter and channel has a row of derivatives.
"""

import math

import numpy as np

from qarch_econ._process.compiler import call_news, compiled
from qarch_econ._process.equation import Layout
from qarch_econ._process.kernel import accumulate
from qarch_econ._process.noise import log_density
from qarch_econ._process.recursion import State, convolve, start

_BLOCK = 512
# A floor under the news and its average, whose roots and logarithms are taken.
_TINY = 1e-100
_VARIANCE, _RESIDUAL, _SHAPE = range(3)


@compiled
def _news_rows(state: State, errors: np.ndarray, regressors: np.ndarray, out: np.ndarray) -> None:
    """Write ``x^(delta/2)`` and its slopes by the mean's and the news' parameters and by delta."""
    means, parameters, half = len(regressors), state.news_parameters, state.terms.delta / 2
    size, count, address = len(errors), len(parameters), state.news
    slopes, chains = np.zeros((size, 1 + count)), np.zeros(size)
    for t in range(size):
        out[0, t], chains[t] = call_news(address, errors[t], parameters, slopes, t), 1.0
    by_delta = len(out) > 1 + means + count
    if half != 1 or by_delta:
        for t in range(size):
            # Where a form zeroes the news, the slope of a root is infinite: keep it just finite.
            floored = max(out[0, t], 1e-12 * errors[t] * errors[t], _TINY)
            logarithm = math.log(floored)
            raised = math.exp(half * logarithm)
            chains[t] = half * raised / floored
            out[0, t] = raised if out[0, t] == floored else out[0, t] ** half
            if by_delta:
                out[-1, t] = out[0, t] * logarithm / 2
    for index in range(means):
        for t in range(size):
            out[1 + index, t] = -chains[t] * slopes[t, 0] * regressors[index, t]
    for index in range(count):
        for t in range(size):
            out[1 + means + index, t] = chains[t] * slopes[t, 1 + index]


@compiled
def _trend_rows(
    state: State, errors: np.ndarray, regressors: np.ndarray, carried: np.ndarray, out: np.ndarray
) -> None:
    """Write ``R``, and its slopes by the decay and by the mean's parameters."""
    decay, gain = state.terms.trend_decay, state.terms.trend_gain
    trend, by_decay = carried[0], carried[1]
    for t, error in enumerate(errors):
        out[0, t], out[1, t] = trend, by_decay
        by_decay = decay * by_decay + (trend - decay / gain * error)
        trend = decay * trend + gain * error
    carried[0], carried[1] = trend, by_decay
    for index in range(len(regressors)):
        slope = carried[2 + index]
        for t in range(len(errors)):
            out[2 + index, t] = slope
            slope = decay * slope - gain * regressors[index, t]
        carried[2 + index] = slope


@compiled
def _noise_information(kind: int, shape: np.ndarray) -> np.ndarray:
    """Return the covariance of the channels' scores, by quadrature over the noise."""
    count, spacing = 64, 0.14
    z, density = np.zeros(count), np.zeros((4, count))
    for node in range(count):
        z[node] = math.sinh(spacing * (node - (count - 1) / 2)) / 2
    log_density(kind, shape, z, density)
    information = np.zeros((4, 4))
    for node in range(count):
        weight = math.exp(density[0, node]) * spacing * math.sqrt(0.25 + z[node] * z[node])
        if weight > 0:
            density[_VARIANCE, node] = (z[node] * density[_RESIDUAL, node] - 1) / 2
            for i in range(4):
                for j in range(4):
                    information[i, j] += weight * density[i, node] * density[j, node]
    return information


@compiled
def _sum_of_logs(values: np.ndarray) -> float:
    """Take one logarithm for eight values: scaled variances are far too near 1 to overflow."""
    total, eighth = 0.0, len(values) // 8
    for first in range(eighth):
        product = 1.0
        for member in range(8):
            product *= values[8 * first + member]
        total += math.log(product)
    for t in range(8 * eighth, len(values)):
        total += math.log(values[t])
    return total


@compiled
def _dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    total = 0.0
    for t in range(size):
        total += left[t] * right[t]
    return total


@compiled
def _variance_rows(
    state: State,
    sums: np.ndarray,
    counts: np.ndarray,
    trend: np.ndarray,
    variances: np.ndarray,
    chains: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the variances, and the slopes of their logs by ``a``, ``b``, ``q_m`` and ``t_m``.

    ``chains`` takes the slopes by the kernel's sum and by ``gamma R``, and then ``S`` itself.
    """
    a, b, gamma, _, _, delta, _ = state.terms
    size = len(variances)
    for t in range(size):
        sums[0, t] = max(sums[0, t] / counts[0, t], _TINY)
    if delta == 2:
        for t in range(size):
            chains[2, t] = math.sqrt(sums[0, t])
    else:
        for t in range(size):
            chains[2, t] = math.exp(math.log(sums[0, t]) / delta)
    for t in range(size):
        gap = chains[2, t] - gamma * trend[t]
        variances[t] = a + b * gap * gap
        out[0, t] = 1 / variances[t]
        out[1, t] = gap * gap
    for t in range(size):
        chains[1, t] = -2 * b * (chains[2, t] - gamma * trend[t]) * out[0, t]
        out[1, t] *= out[0, t]
    for t in range(size):
        chains[0, t] = -chains[1, t] * chains[2, t] / (delta * sums[0, t] * counts[0, t])
    for row in (1, 2):
        for t in range(size):
            out[1 + row, t] = chains[0, t] * (sums[row, t] - sums[0, t] * counts[row, t])


@compiled
def evaluate(
    layout: Layout,
    kind: int,
    y: np.ndarray,
    regressors: np.ndarray,
    backcast: float,
    values: np.ndarray,
    tolerance: float,
    scores: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log-likelihood, its gradient and the expected information.

    ``regressors`` has a row for each of the mean's parameters. If ``scores`` has a column for each
    observation, their scores are added to it.
    """
    means, estimates_power = len(regressors), math.isnan(layout.power)
    after_news = means + 4 + layout.news_count
    dynamic = after_news + 2 * layout.has_trend + estimates_power
    shape = values[dynamic:]
    state = start(layout, values[means:dynamic], backcast, len(y), tolerance)
    terms, memory = state.terms, state.memory

    # Rows: every parameter through the variance or its own channel, then the mean's again.
    total = len(values)
    rows = np.zeros((total + means, _BLOCK))
    channels = np.zeros(total + means, np.int64)
    for index in range(dynamic, total + means):
        channels[index] = _SHAPE + index - dynamic if index < total else _RESIDUAL
        for t in range(_BLOCK):
            rows[index, t] = 1.0

    # Inputs of the kernel: the news, then its slopes. Only that by delta has a presample.
    inputs = np.zeros((1 + means + layout.news_count + estimates_power, _BLOCK))
    states = np.zeros((len(inputs), len(state.sums)))
    if estimates_power:
        for node in range(len(state.sums)):
            states[-1, node] = state.sums[node] * math.log(backcast) / 2
    ones, block = np.zeros(_BLOCK), np.zeros((means, _BLOCK))
    for t in range(_BLOCK):
        ones[t] = 1.0
    sums, counts, chains = np.zeros((3, _BLOCK)), np.zeros((3, _BLOCK)), np.zeros((3, _BLOCK))
    trends, carried = np.zeros((2 + means, _BLOCK)), np.zeros(2 + means)
    work, density = np.zeros((2, _BLOCK)), np.zeros((4, _BLOCK))
    loglikelihood, gradient = 0.0, np.zeros(total)
    products = np.zeros((len(rows), len(rows)))

    for first in range(0, len(y), _BLOCK):
        size = min(_BLOCK, len(y) - first)
        errors, variances, observed = work[0][:size], work[1][:size], y[first:]
        for t in range(size):
            errors[t] = observed[t]
        for index in range(means):
            regressor, value = regressors[index][first:], values[index]
            for t in range(size):
                block[index, t] = regressor[t]
                errors[t] -= value * regressor[t]

        _news_rows(state, errors, block, inputs)
        convolve(memory, state.sums, inputs[0][:size], sums)
        accumulate(memory, layout.presample + first, size, counts)
        for source in range(1, len(inputs)):
            row = source - 1 if source <= means else source + 3
            row = dynamic - 1 if row == after_news else row
            convolve(memory, states[source], inputs[source][:size], rows[row : row + 1])
        if first == 0 and layout.presample == 0:
            sums[0, 0], counts[0, 0] = terms.opening, 1.0
            if estimates_power:
                rows[dynamic - 1, 0] = terms.opening * math.log(backcast) / 2
        if layout.has_trend:
            _trend_rows(state, errors, block, carried, trends)
        _variance_rows(state, sums, counts, trends[0], variances, chains, rows[means:])

        for row in range(means):
            for t in range(size):
                by_trend = terms.gamma * chains[1, t] * trends[2 + row, t]
                rows[row, t] = rows[row, t] * chains[0, t] + by_trend
        for row in range(means + 4, after_news):
            for t in range(size):
                rows[row, t] *= chains[0, t]
        if layout.has_trend:
            by_time = terms.gamma * terms.trend_decay / values[after_news + 1] ** 2
            for t in range(size):
                rows[after_news, t] = chains[1, t] * trends[0, t]
                rows[after_news + 1, t] = chains[1, t] * trends[1, t] * by_time
        if estimates_power:
            for t in range(size):
                by_root = chains[1, t] * chains[2, t] * math.log(chains[2, t]) / terms.delta
                rows[dynamic - 1, t] = rows[dynamic - 1, t] * chains[0, t] + by_root

        # From here `errors` holds standardised residuals, and `variances` inverse volatilities.
        loglikelihood -= _sum_of_logs(variances) / 2
        for t in range(size):
            variances[t] = math.sqrt(rows[means, t])
            errors[t] *= variances[t]
        for index in range(means):
            for t in range(size):
                rows[total + index, t] = block[index, t] * variances[t]
        log_density(kind, shape, errors, density)
        loglikelihood += _dot(density[0], ones, size)
        for t in range(size):
            density[_VARIANCE, t] = (errors[t] * density[_RESIDUAL, t] - 1) / 2

        for row in range(len(rows)):
            gradient[row % total] += _dot(rows[row], density[channels[row]], size)
            for other in range(row + 1):
                products[row, other] += _dot(rows[row], rows[other], size)
            if scores.shape[1]:
                for t in range(size):
                    scores[row % total, first + t] += rows[row, t] * density[channels[row], t]

    noise = _noise_information(kind, shape)
    information = np.zeros((total, total))
    for row in range(len(rows)):
        for other in range(len(rows)):
            product = products[max(row, other), min(row, other)]
            information[row % total, other % total] += (
                noise[channels[row], channels[other]] * product
            )
    return loglikelihood, gradient, information
