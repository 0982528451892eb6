"""The kernel's sums over a history, in time proportional to its length."""

import math

import numpy as np

from qarch_econ._process.compiler import compiled
from qarch_econ._process.kernel import Memory

# The length of the Taylor series for sums of weights.
_TERMS = 10


def presample_states(memory: Memory, presample: int) -> np.ndarray:
    """Return the kernel's states after ``presample`` inputs of 1."""
    if memory.finite:
        return 1.0 * (np.arange(len(memory.rates)) < presample)
    return np.expm1(memory.rates * -presample) / np.expm1(-memory.rates)


def convolve(
    memory: Memory, states: np.ndarray, inputs: np.ndarray, size: int, out: np.ndarray
) -> None:
    """Write the kernel's sum over the earlier inputs at ``size`` steps, and update ``states``.

    If ``out`` has three rows, the second and third take the derivatives by ``q_m`` and ``t_m``.
    ``size`` is rounded up to a multiple of four, so the arrays need that much room, and only the
    last part of a series may have another size.
    """
    if memory.finite:
        history = np.concatenate((states[::-1], inputs[:size]))
        for sums, weights in zip(np.atleast_2d(out), memory.weights, strict=False):
            sums[:size] = np.convolve(history[:-1], weights, "valid")
        states[::-1] = history[size:]
    else:
        loop = _one_row if out.ndim == 1 else _three_rows
        loop(memory.decays, memory.weights, states, inputs, size, out)


@compiled
def _one_row(
    decays: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    x: np.ndarray,
    size: int,
    out: np.ndarray,
) -> None:
    # Four steps a pass over the nodes: one at a time, each waits for the states to be stored.
    for t in range(0, size, 4):
        x0, x1, x2, x3 = x[t], x[t + 1], x[t + 2], x[t + 3]
        k0 = k1 = k2 = k3 = 0.0
        for node in range(states.size):
            decay, weight, s0 = decays[node], weights[0, node], states[node]
            s1 = decay * s0 + x0
            s2 = decay * s1 + x1
            s3 = decay * s2 + x2
            states[node] = decay * s3 + x3
            k0, k1, k2, k3 = k0 + weight * s0, k1 + weight * s1, k2 + weight * s2, k3 + weight * s3
        out[t], out[t + 1], out[t + 2], out[t + 3] = k0, k1, k2, k3


@compiled
def _three_rows(
    decays: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    x: np.ndarray,
    size: int,
    out: np.ndarray,
) -> None:
    """Do as `_one_row` for all three rows of weights at once, which takes half the time."""
    for t in range(0, size, 4):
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


def total_weights(memory: Memory, length: int, size: int, out: np.ndarray) -> None:
    """Write to ``out[:, t]`` the sums of the first ``length + t`` lags, for ``t`` below ``size``.

    If ``out`` has three rows, the second and third take the derivatives by ``q_m`` and ``t_m``.
    """
    if memory.finite:
        sums = np.pad(memory.weights[: len(out)].cumsum(axis=1), ((0, 0), (1, 0)))
        out[:, :size] = sums.take(np.arange(length, length + size), axis=1, mode="clip")
    else:
        scratch = np.empty((_TERMS + 2, len(memory.rates) + _TERMS))
        _taylor_sums(memory.rates, memory.weights, length, size, scratch, out)


@compiled
def _taylor_sums(
    rates: np.ndarray,
    weights: np.ndarray,
    length: int,
    size: int,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum the weights by their Taylor series, which is far cheaper than a recursion on ones.

    Over an eighth of their length the sums are polynomials of degree nine, to within 1e-10.
    """
    # The first rows of scratch hold each node's terms; then come its limit, and the sums of terms.
    limit, series = _TERMS, _TERMS + 1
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
            term = -scratch[limit, node] * (1 + fallen)
            for order in range(1, _TERMS):
                scratch[order, node] = term = term * (rates[node] * (-1 / order))
        for row in range(out.shape[0]):
            for order in range(_TERMS):
                total = 0.0
                for node in range(rates.size):
                    total += weights[row, node] * scratch[order, node]
                scratch[series, order] = total
            for t in range(count):
                total = 0.0
                for order in range(_TERMS - 1, -1, -1):
                    total = total * t + scratch[series, order]
                # An index that might be negative would keep the loop from being vectorised.
                out[row, np.uint64(first + t)] = total
        first += count
