"""The kernel's sums over a history, in time proportional to its length."""

import math

import numpy as np

from qarch_econ._process.compiler import compiled, stage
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
    if out.shape[0] == 1:
        _one_row(decays, weights[0], states, inputs[:whole], out[0])
    else:
        _three_rows(decays, weights, states, inputs[:whole], out)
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


@stage
def _one_row(
    decays: np.ndarray, weights: np.ndarray, states: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    for t in range(0, x.size, 4):
        x0, x1, x2, x3 = x[t], x[t + 1], x[t + 2], x[t + 3]
        k0 = k1 = k2 = k3 = 0.0
        for node in range(states.size):
            decay, weight, s0 = decays[node], weights[node], states[node]
            s1 = decay * s0 + x0
            s2 = decay * s1 + x1
            s3 = decay * s2 + x2
            states[node] = decay * s3 + x3
            k0, k1, k2, k3 = k0 + weight * s0, k1 + weight * s1, k2 + weight * s2, k3 + weight * s3
        out[t], out[t + 1], out[t + 2], out[t + 3] = k0, k1, k2, k3


@stage
def _three_rows(
    decays: np.ndarray, weights: np.ndarray, states: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Do as `_one_row` for all three at once, which takes half the time."""
    for t in range(0, x.size, 4):
        x0, x1, x2, x3 = x[t], x[t + 1], x[t + 2], x[t + 3]
        k0 = k1 = k2 = k3 = q0 = q1 = q2 = q3 = t0 = t1 = t2 = t3 = 0.0
        for node in range(states.size):
            decay, s0 = decays[node], states[node]
            s1 = decay * s0 + x0
            s2 = decay * s1 + x1
            s3 = decay * s2 + x2
            states[node] = decay * s3 + x3
            weight, by_q, by_t = weights[0, node], weights[1, node], weights[2, node]
            k0, k1, k2, k3 = k0 + weight * s0, k1 + weight * s1, k2 + weight * s2, k3 + weight * s3
            q0, q1, q2, q3 = q0 + by_q * s0, q1 + by_q * s1, q2 + by_q * s2, q3 + by_q * s3
            t0, t1, t2, t3 = t0 + by_t * s0, t1 + by_t * s1, t2 + by_t * s2, t3 + by_t * s3
        out[0, t], out[0, t + 1], out[0, t + 2], out[0, t + 3] = k0, k1, k2, k3
        out[1, t], out[1, t + 1], out[1, t + 2], out[1, t + 3] = q0, q1, q2, q3
        out[2, t], out[2, t + 1], out[2, t + 2], out[2, t + 3] = t0, t1, t2, t3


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
            # exp is the quicker, and as exact once the result is far from zero.
            fallen = math.expm1(-age) if age < 0.1 else math.exp(-age) - 1 if age < 37 else -1.0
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
