"""The variance recursion, one step at a time."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import call_news, compiled
from qarch_econ._process.equation import Layout
from qarch_econ._process.kernel import Memory, build_memory


class Terms(NamedTuple):
    """The numbers in ``sigma^2 = a + b (S - gamma R)^2``."""

    a: float
    b: float
    gamma: float
    trend_decay: float
    trend_gain: float
    delta: float
    # The backcast to the power delta / 2.
    opening: float


class State(NamedTuple):
    """A process at one date: all that the future needs of the past."""

    terms: Terms
    news: int
    news_parameters: np.ndarray
    memory: Memory
    # The kernel's states for x^(delta / 2).
    sums: np.ndarray
    # R, as an array so that it can change.
    trend: np.ndarray


@compiled
def start(
    layout: Layout, values: np.ndarray, backcast: float, length: int, tolerance: float
) -> State:
    """Return the process after its presample, good for ``length`` more steps."""
    after_news = 4 + layout.news_count
    gamma, decay, gain = 0.0, 0.0, 0.0
    if layout.has_trend:
        gamma, rate = values[after_news], 1 / values[after_news + 1]
        decay, gain = math.exp(-rate), math.sqrt(-math.expm1(-2 * rate))
    delta = values[-1] if math.isnan(layout.power) else layout.power
    terms = Terms(values[0], values[1], gamma, decay, gain, delta, backcast ** (delta / 2))

    memory = build_memory(values[2], values[3], float(length + layout.presample), tolerance)
    sums = np.zeros(len(memory.rates))
    for node, rate in enumerate(memory.rates):
        if memory.finite:
            sums[node] = terms.opening * (node < layout.presample)
        else:
            sums[node] = terms.opening * math.expm1(-rate * layout.presample) / math.expm1(-rate)
    parameters = np.zeros(layout.news_count)
    for index in range(layout.news_count):
        parameters[index] = values[4 + index]
    return State(terms, layout.news, parameters, memory, sums, np.zeros(1))


@compiled
def variance_of(terms: Terms, average: float, trend: float) -> float:
    """Return the variance, given the kernel's average of ``x^(delta/2)`` and the trend."""
    average = max(average, 0.0)
    if terms.delta == 2 and terms.gamma == 0:
        return terms.a + terms.b * average
    level = math.sqrt(average) if terms.delta == 2 else average ** (1 / terms.delta)
    return terms.a + terms.b * (level - terms.gamma * trend) ** 2


@compiled
def advance(
    state: State,
    inputs: np.ndarray,
    is_noise: bool | np.bool_,
    counts: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Move ``state`` through residuals, or through noise that it scales into residuals.

    ``variances[t]`` is the variance before ``inputs[t]``; the last, one more, is the next.
    ``counts`` has the sum of the kernel over the history at each of those dates.
    """
    terms, sums, address = state.terms, state.sums, state.news
    decays, weights, finite = state.memory.decays, state.memory.weights[0], state.memory.finite
    parameters, slopes = state.news_parameters, np.zeros((1, 1 + len(state.news_parameters)))
    trend, total = state.trend[0], 0.0
    for node in range(len(weights)):
        total += weights[node] * sums[node]
    for t in range(len(inputs) + 1):
        average = total / counts[t] if counts[t] > 0 else terms.opening
        variances[t] = variance = variance_of(terms, average, trend)
        if t == len(inputs):
            break
        error = inputs[t] * math.sqrt(variance) if is_noise else inputs[t]
        news = call_news(address, error, parameters, slopes, 0)
        if terms.delta != 2:
            news **= terms.delta / 2
        trend = terms.trend_decay * trend + terms.trend_gain * error
        # The newest lag has weight 1. Adding it last lets the processor sum the older ones while
        # it is still working out the news.
        older = 0.0
        if finite:
            for node in range(len(weights) - 1, 0, -1):
                sums[node] = sums[node - 1]
                older += weights[node] * sums[node]
            sums[0] = news
        else:
            for node in range(len(weights)):
                faded = decays[node] * sums[node]
                older += weights[node] * faded
                sums[node] = faded + news
        total = older + news
    state.trend[0] = trend


@compiled
def convolve(memory: Memory, states: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    """Write the kernel's sum over the inputs before each step, and move ``states`` on.

    If ``out`` has three rows, the second and third take the derivatives by ``q_m`` and ``t_m``.
    """
    decays, weights = memory.decays, memory.weights
    if memory.finite:
        for t in range(len(inputs)):
            for row in range(len(out)):
                total = 0.0
                for lag in range(len(states)):
                    total += weights[row, lag] * states[lag]
                out[row, t] = total
            for lag in range(len(states) - 1, 0, -1):
                states[lag] = states[lag - 1]
            states[0] = inputs[t]
    elif len(out) == 1:
        for t in range(len(inputs)):
            total, new = 0.0, inputs[t]
            for node in range(len(states)):
                total += weights[0, node] * states[node]
                states[node] = decays[node] * states[node] + new
            out[0, t] = total
    else:
        for t in range(len(inputs)):
            total, by_q, by_t, new = 0.0, 0.0, 0.0, inputs[t]
            for node in range(len(states)):
                total += weights[0, node] * states[node]
                by_q += weights[1, node] * states[node]
                by_t += weights[2, node] * states[node]
                states[node] = decays[node] * states[node] + new
            out[0, t], out[1, t], out[2, t] = total, by_q, by_t
