"""The kernel's sums over a history, in time proportional to its length."""

import math

import numpy as np

from qarch_econ._process.compiler import compiled
from qarch_econ._process.kernel import TERMS, Memory


@compiled
def fill_presample(
    rates: np.ndarray, finite: bool, presample: int, value: float, states: np.ndarray
) -> None:
    """Write the kernel's states after ``presample`` inputs of ``value``."""
    for node in range(states.size):
        rate = rates[node]
        if finite:
            states[node] = value if node < presample else 0.0
        else:
            states[node] = value * math.expm1(-rate * presample) / math.expm1(-rate)


@compiled
def convolve(memory: Memory, states: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    """Write the kernel's sum over the inputs before each step, and move ``states`` on.

    If ``out`` has three rows, the second and third take the derivatives by ``q_m`` and ``t_m``.
    """
    decays, weights = memory.decays, memory.weights
    # Four steps a pass over the nodes: one at a time, each waits for the states to be stored.
    whole = 0 if memory.finite else inputs.size // 4 * 4
    for t in range(0, whole, 4):
        x0, x1, x2, x3 = inputs[t], inputs[t + 1], inputs[t + 2], inputs[t + 3]
        for row in range(out.shape[0]):
            sum0 = sum1 = sum2 = sum3 = 0.0
            is_last = row == out.shape[0] - 1
            for node in range(states.size):
                decay, weight, state0 = decays[node], weights[row, node], states[node]
                state1 = decay * state0 + x0
                state2 = decay * state1 + x1
                state3 = decay * state2 + x2
                sum0, sum1 = sum0 + weight * state0, sum1 + weight * state1
                sum2, sum3 = sum2 + weight * state2, sum3 + weight * state3
                states[node] = decay * state3 + x3 if is_last else state0
            out[row, t], out[row, t + 1], out[row, t + 2], out[row, t + 3] = sum0, sum1, sum2, sum3
    for t in range(whole, inputs.size):
        for row in range(out.shape[0]):
            total = 0.0
            for node in range(states.size):
                total += weights[row, node] * states[node]
            out[row, t] = total
        if memory.finite:
            for lag in range(states.size - 1, 0, -1):
                states[lag] = states[lag - 1]
            states[0] = inputs[t]
        else:
            for node in range(states.size):
                states[node] = decays[node] * states[node] + inputs[t]


@compiled
def total_weights(memory: Memory, length: int, size: int, out: np.ndarray) -> None:
    """Write to ``out[:, t]`` the sums of the first ``length + t`` lags, for ``t`` below ``size``.

    If ``out`` has three rows, the second and third take the derivatives by ``q_m`` and ``t_m``.
    Over an eighth of their length the sums are polynomials of degree nine, to within 1e-10: that is
    far cheaper than running the recursion on ones.
    """
    rates, weights, scratch = memory.rates, memory.weights, memory.scratch
    if memory.finite:
        for row in range(out.shape[0]):
            total, lag = 0.0, 0
            for t in range(size):
                while lag < length + t and lag < rates.size:
                    total, lag = total + weights[row, lag], lag + 1
                out[row, t] = total
        return
    # The first rows of scratch hold each node's terms; then come its limit, and the sums of terms.
    limit, series = TERMS, TERMS + 1
    for node in range(rates.size):
        scratch[limit, node] = -1 / math.expm1(-rates[node])
    first = 0
    while first < size:
        count = 1 + (length + first) // 8
        count = count if count < size - first else size - first
        for node in range(rates.size):
            age = rates[node] * (length + first)
            fallen = math.expm1(-age) if age < 37 else -1.0
            scratch[0, node] = -scratch[limit, node] * fallen
            scratch[1, node] = scratch[limit, node] * (1 + fallen) * rates[node]
        for order in range(2, TERMS):
            factor = -1 / order
            for node in range(rates.size):
                scratch[order, node] = scratch[order - 1, node] * rates[node] * factor
        for row in range(out.shape[0]):
            for order in range(TERMS):
                total = 0.0
                for node in range(rates.size):
                    total += weights[row, node] * scratch[order, node]
                scratch[series, order] = total
            target = out[row][first:]
            for t in range(count):
                total = 0.0
                for order in range(TERMS - 1, -1, -1):
                    total = total * t + scratch[series, order]
                target[t] = total
        first += count
