"""The q-exponential kernel, and a form of it that a recursion can update in constant time."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import compiled

# The kernel's relative error is at most about three times this at any lag. The errors alternate in
# sign, so that of a variance is smaller still.
TOLERANCE = 1e-9
# Within this distance of q_m = 1, first order in q_m - 1 is exact to 1e-9.
_NEAR_ONE = 2e-6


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
        count = max(count, math.ceil(scale * min(-1 / excess, 45)) + 1)
    terms = kernel_values(np.arange(count + 1.0), 1 + excess, scale)
    total = float(terms[:-1].sum())
    if terms[-1] > 0:
        reach = scale + excess * count
        total += terms[-1] * (reach / (1 - excess) + 0.5 + 1 / (12 * reach))
    return float(total)


@compiled
def _allocate(count: int, finite: bool) -> Memory:
    # Whole vectors are quicker than a remainder; the spare places have no weight.
    size = (count + 3) // 4 * 4
    return Memory(np.ones(size), np.zeros(size), np.zeros((3, size)), finite)


@compiled
def _cut_off(q_m: float, t_m: float, length: float) -> Memory:
    """List the kernel lag by lag, until it ends or falls below rounding error."""
    excess = q_m - 1
    count = int(min(length, t_m * math.expm1(45 * excess) / excess)) + 1
    memory = _allocate(count, True)
    for lag in range(count):
        x = lag / t_m
        base = 1 + excess * x
        if base > 0:
            logarithm = math.log1p(excess * x) / excess
            value = math.exp(-logarithm)
            memory.weights[0, lag] = value
            memory.weights[1, lag] = value * (logarithm - x / base) / excess
            memory.weights[2, lag] = value * x / (t_m * base)
    return memory


@compiled
def _nearly_exponential(q_m: float, t_m: float) -> Memory:
    """Write ``exp(-x) (1 + (q_m - 1) x^2 / 2)`` with central differences in the rate."""
    spread = 5e-4
    memory = _allocate(3, False)
    for node in range(3):
        side = node - 1
        curvature = (1.5 * side * side - 1) / spread**2
        memory.rates[node] = (1 + side * spread) / t_m
        memory.decays[node] = math.exp(-memory.rates[node])
        memory.weights[0, node] = 1 - side * side + (q_m - 1) * curvature
        memory.weights[1, node] = curvature
        memory.weights[2, node] = -side / (2 * spread * t_m)
    return memory


@compiled
def _node_spacing(shape: float, tolerance: float) -> float:
    """Solve ``2 |Gamma(shape + 2 pi i / h)| = tolerance * Gamma(shape)``, the rule's error."""
    target = math.log(2 / tolerance)
    frequency = target + math.sqrt(2 * shape * target)
    for _ in range(4):
        ratio = frequency / shape
        angle = math.atan(ratio)
        frequency -= (frequency * angle - (shape - 0.5) / 2 * math.log1p(ratio**2) - target) / angle
    return 2 * math.pi / frequency


@compiled
def _gamma_mixture(q_m: float, t_m: float, length: float, tolerance: float) -> Memory:
    """Apply the trapezoid rule to ``k_j = E exp(-s j)``, with ``s`` Gamma-distributed.

    With ``log(s t_m) = u - exp(bend - u)`` the nodes are even in ``log s`` where that matters,
    and thin out doubly exponentially among rates too slow to show within ``length`` lags.
    """
    shape = 1 / (q_m - 1)
    # The derivative by q_m magnifies errors by about `shape`.
    tolerance /= max(1.0, shape / 10)
    spacing = _node_spacing(shape, tolerance)
    bend = -math.log(shape + length / t_m) - 0.5
    depth = -math.log(tolerance)
    highest = math.log(1 + math.sqrt(2 * depth / shape) + depth / shape)
    nodes = np.empty((2, 512))
    count = 0
    for step in range(nodes.shape[1]):
        u = highest - step * spacing
        squeeze = math.exp(bend - u)
        v = u - squeeze
        weight = spacing * math.sqrt(shape) * (1 + squeeze) * math.exp(shape * (v - math.expm1(v)))
        # Stop once a node adds nothing to the oldest lag, or next to nothing to the whole sum.
        oldest = math.exp(-shape * math.log1p(length / (shape * t_m)))
        reach = min(length, t_m * math.exp(-v)) / t_m
        if v < 0 and (weight < tolerance * oldest or weight * reach < 1e-5 * tolerance):
            break
        nodes[0, count], nodes[1, count] = v, weight
        count += 1

    memory = _allocate(count, False)
    total = by_q = by_t = 0.0
    for node in range(count):
        v, weight = nodes[0, node], nodes[1, node]
        memory.rates[node] = math.exp(v) / t_m
        memory.decays[node] = math.exp(-memory.rates[node])
        memory.weights[1, node] = shape**2 * (math.expm1(v) - v)
        memory.weights[2, node] = -shape * math.expm1(v) / t_m
        total += weight
        by_q += weight * memory.weights[1, node]
        by_t += weight * memory.weights[2, node]
    for node in range(count):
        weight = nodes[1, node] / total
        memory.weights[0, node] = weight
        memory.weights[1, node] = weight * (memory.weights[1, node] - by_q / total)
        memory.weights[2, node] = weight * (memory.weights[2, node] - by_t / total)
    return memory


@compiled
def build_memory(q_m: float, t_m: float, length: float, tolerance: float) -> Memory:
    """Return the kernel in a form that holds to ``tolerance`` for ``length`` lags."""
    if abs(q_m - 1) <= _NEAR_ONE:
        return _nearly_exponential(q_m, t_m)
    if q_m < 1:
        return _cut_off(q_m, t_m, length)
    return _gamma_mixture(q_m, t_m, length, tolerance)


@compiled
def accumulate(memory: Memory, length: int, size: int, out: np.ndarray) -> None:
    """Write to ``out[:, t]`` the sums of the first ``length + t`` lags, for ``t`` below ``size``.

    Over an eighth of their length the sums are polynomials of degree nine, to within 1e-10. That
    is far cheaper than running the recursion on ones. Further rows take the derivatives.
    """
    weights, series = memory.weights, np.zeros((3, 10))
    if memory.finite:
        for row in range(len(out)):
            total = 0.0
            for lag in range(min(length, weights.shape[1])):
                total += weights[row, lag]
            for t in range(size):
                out[row, t] = total
                total += weights[row, length + t] if length + t < weights.shape[1] else 0.0
        return
    first = 0
    while first < size:
        count = min(1 + (length + first) // 8, size - first)
        for row in range(len(out)):
            for order in range(10):
                series[row, order] = 0.0
        for node, rate in enumerate(memory.rates):
            age, limit = rate * (length + first), -1 / math.expm1(-rate)
            fallen = math.expm1(-age) if age < 37 else -1.0
            for row in range(len(out)):
                series[row, 0] -= weights[row, node] * limit * fallen
            term = -limit * (1 + fallen)
            for order in range(1, 10 if age < 37 else 1):
                term *= -rate / order
                for row in range(len(out)):
                    series[row, order] += weights[row, node] * term
        for row in range(len(out)):
            target, terms = out[row][first:], series[row]
            for t in range(count):
                total = 0.0
                for order in range(9, -1, -1):
                    total = total * t + terms[order]
                target[t] = total
        first += count
