"""The q-exponential kernel as a sum of exponentials, and its sums over a history."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import compiled

# The kernel's relative error is at most about three times this at any lag. The errors alternate in
# sign, so that of a variance is smaller still.
TOLERANCE = 1e-9
# Within this distance of q_m = 1, first order in q_m - 1 is exact to 1e-9.
_NEAR_ONE = 2e-6
# exp(-45) is below the rounding error of any sum that has a term of 1.
_NEGLIGIBLE = 45
_MOST_NODES = 256


class Memory(NamedTuple):
    """The kernel as ``k_j = sum_m weights[0, m] * exp(-rates[m] * j)``.

    Rows 1 and 2 of ``weights`` give its derivatives by ``q_m`` and ``t_m`` in the same way. A
    kernel with a cut-off is ``finite``: then ``weights[:, j]`` belongs to lag ``j`` itself.
    """

    rates: np.ndarray
    decays: np.ndarray
    weights: np.ndarray
    finite: bool


def q_exponential(x: np.ndarray, q: float) -> np.ndarray:
    """Return ``[1 + (1 - q) x]_+ ^ (1 / (1 - q))``."""
    with np.errstate(divide="ignore", over="ignore"):
        if q == 1:
            return np.exp(x)
        return np.exp(np.log1p(np.maximum((1 - q) * x, -1.0)) / (1 - q))


def kernel_values(lags: np.ndarray, q_m: float, t_m: float) -> np.ndarray:
    """Return ``k_j`` at the lags ``j``."""
    return q_exponential(-lags / t_m, q_m)


def kernel_sum(q_m: float, t_m: float, power: int = 1) -> float:
    """Return the sum of ``k_j ** power`` over the infinite past."""
    # A power of a q-exponential is another. The Hurwitz zeta function would give its sum, but
    # overflows as q_m nears 1: add the first terms, and the rest by Euler-Maclaurin.
    excess, scale = (q_m - 1) / power, t_m / power
    count = 4096
    if excess < 0:
        count = max(count, math.ceil(scale * min(-1 / excess, _NEGLIGIBLE)) + 1)
    terms = kernel_values(np.arange(count + 1.0), 1 + excess, scale)
    total = float(terms[:-1].sum())
    if terms[-1] > 0:
        reach = scale + excess * count
        total += terms[-1] * (reach / (1 - excess) + 0.5 + 1 / (12 * reach))
    return float(total)


def build_memory(q_m: float, t_m: float, length: float, tolerance: float) -> Memory:
    """Return the kernel in a form that holds to ``tolerance`` for ``length`` lags."""
    if q_m < 1 - _NEAR_ONE:
        return _cut_off(q_m, t_m, length)
    # The rows are the rates, the decays, and the three rows of weights.
    if q_m <= 1 + _NEAR_ONE:
        table = _nearly_exponential(q_m, t_m)
    else:
        table = np.empty((5, _MOST_NODES))
        count = _gamma_mixture(1 / (q_m - 1), t_m, float(length), tolerance, table)
        table = table[:, :count].copy()
    return Memory(table[0], table[1], table[2:], False)


def _cut_off(q_m: float, t_m: float, length: float) -> Memory:
    """List the kernel lag by lag, until it ends or falls below rounding error."""
    excess = q_m - 1
    x = np.arange(int(min(length, t_m * math.expm1(_NEGLIGIBLE * excess) / excess)) + 1) / t_m
    x = x[1 + excess * x > 0]
    base, logarithm = 1 + excess * x, np.log1p(excess * x) / excess
    values = np.exp(-logarithm)
    by_q, by_t = values * (logarithm - x / base) / excess, values * x / (t_m * base)
    return Memory(np.ones(len(x)), np.zeros(len(x)), np.array([values, by_q, by_t]), True)


def _nearly_exponential(q_m: float, t_m: float) -> np.ndarray:
    """Write ``exp(-x) (1 + (q_m - 1) x^2 / 2)`` with central differences in the rate."""
    spread = 5e-4
    slow, middle, fast = (1 - spread) / t_m, 1 / t_m, (1 + spread) / t_m
    bend, tilt = 0.5 / spread**2, 1 / (2 * spread * t_m)
    side = (q_m - 1) * bend
    return np.array(
        [
            (slow, middle, fast, 1.0),
            (math.exp(-slow), math.exp(-middle), math.exp(-fast), 0.0),
            (side, 1 - 2 * side, side, 0.0),
            (bend, -2 * bend, bend, 0.0),
            (tilt, 0.0, -tilt, 0.0),
        ]
    )


@compiled
def _gamma_mixture(
    shape: float, t_m: float, length: float, tolerance: float, table: np.ndarray
) -> int:
    """Apply the trapezoid rule to ``k_j = E exp(-s j)``, with ``s`` Gamma-distributed.

    With ``log(s t_m) = u - exp(bend - u)`` the nodes are even in ``log s`` where that matters,
    and thin out doubly exponentially among rates too slow to show within ``length`` lags.
    """
    # The derivative by q_m magnifies errors by about `shape`.
    if shape > 10:
        tolerance /= shape / 10
    # Newton's method for the rule's error: 2 |Gamma(shape + i frequency)| = tolerance Gamma(shape).
    target = math.log(2 / tolerance)
    frequency = target + math.sqrt(2 * shape * target)
    for _ in range(4):
        ratio = frequency / shape
        angle = math.atan(ratio)
        gap = frequency * angle - (shape - 0.5) / 2 * math.log1p(ratio * ratio) - target
        frequency -= gap / angle
    spacing = 2 * math.pi / frequency

    bend, depth = -math.log(shape + length / t_m) - 0.5, -math.log(tolerance)
    highest = math.log(1 + math.sqrt(2 * depth / shape) + depth / shape)
    oldest = math.exp(-shape * math.log1p(length / (shape * t_m)))
    count, total, by_q, by_t = 0, 0.0, 0.0, 0.0
    while count < table.shape[1]:
        u = highest - count * spacing
        squeeze = math.exp(bend - u)
        v = u - squeeze
        rate, rise = math.exp(v) / t_m, math.expm1(v)
        weight = spacing * math.sqrt(shape) * (1 + squeeze) * math.exp(shape * (v - rise))
        # Stop once a node adds nothing to the oldest lag, or next to nothing to the whole sum.
        reach = (length if length * rate < 1 else 1 / rate) / t_m
        if v < 0 and (weight < tolerance * oldest or weight * reach < 1e-5 * tolerance):
            break
        table[0, count], table[1, count], table[2, count] = rate, math.exp(-rate), weight
        table[3, count], table[4, count] = shape * shape * (rise - v), -shape * rise / t_m
        total += weight
        by_q += weight * table[3, count]
        by_t += weight * table[4, count]
        count += 1

    # Whole vectors of eight are quicker than a remainder; the spare places have no weight.
    size = (count + 7) // 8 * 8
    for node in range(size):
        if node >= count:
            table[0, node] = 1.0
            table[1, node] = table[2, node] = table[3, node] = table[4, node] = 0.0
        table[2, node] = weight = table[2, node] / total
        table[3, node] = weight * (table[3, node] - by_q / total)
        table[4, node] = weight * (table[4, node] - by_t / total)
    return size


# The length of the Taylor series for sums of weights.
_TERMS = 10


def presample_states(memory: Memory, presample: int) -> np.ndarray:
    """Return the kernel's states after ``presample`` inputs of 1."""
    if memory.finite:
        return 1.0 * (np.arange(len(memory.rates)) < presample)
    return np.expm1(memory.rates * -presample) / np.expm1(-memory.rates)


def faded_weights(memory: Memory, steps: int) -> tuple[np.ndarray, int]:
    """Return the states' weights at each step ahead, as rows that begin a stride apart; and it."""
    if memory.finite:
        return np.append(memory.weights[0], np.zeros(steps)), 1
    faded = memory.weights[0] * np.exp(np.outer(-np.arange(steps), memory.rates))
    return faded.ravel(), len(memory.rates)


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
        for sums, weights in zip(out, memory.weights, strict=False):
            sums[:size] = np.convolve(history[:-1], weights, "valid")
        states[::-1] = history[size:]
    else:
        _run_states(memory.decays, memory.weights, states, inputs, size, out)


@compiled
def _run_states(
    decays: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    x: np.ndarray,
    size: int,
    out: np.ndarray,
) -> None:
    # Four steps a pass over the nodes: one at a time, each waits for the states to be stored.
    has_derivatives = len(out) > 1  # The compiler makes a loop for each case.
    for t in range(0, size, 4):
        x0, x1, x2, x3 = x[t], x[t + 1], x[t + 2], x[t + 3]
        k0 = k1 = k2 = k3 = q0 = q1 = q2 = q3 = t0 = t1 = t2 = t3 = 0.0
        for node in range(states.size):
            decay, s0 = decays[node], states[node]
            s1 = decay * s0 + x0
            s2 = decay * s1 + x1
            s3 = decay * s2 + x2
            states[node] = decay * s3 + x3
            weight = weights[0, node]
            k0, k1, k2, k3 = k0 + weight * s0, k1 + weight * s1, k2 + weight * s2, k3 + weight * s3
            if has_derivatives:
                by_q, by_t = weights[1, node], weights[2, node]
                q0, q1, q2, q3 = q0 + by_q * s0, q1 + by_q * s1, q2 + by_q * s2, q3 + by_q * s3
                t0, t1, t2, t3 = t0 + by_t * s0, t1 + by_t * s1, t2 + by_t * s2, t3 + by_t * s3
        out[0, t], out[0, t + 1], out[0, t + 2], out[0, t + 3] = k0, k1, k2, k3
        if has_derivatives:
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
            scratch[1, node] = scratch[limit, node] * (1 + fallen) * rates[node]
        for order in range(2, _TERMS):
            for node in range(rates.size):
                scratch[order, node] = scratch[order - 1, node] * (rates[node] * (-1 / order))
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
