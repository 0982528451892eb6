"""The variance equation, ``sigma^2 = a + b (S - gamma R)^2``, and its recursion.

``S`` is the kernel average of ``x^(delta/2)``, to the power ``1 / delta``. Filtering, simulation,
forecasts and the likelihood all call `variance_of` and `next_trend`.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import call_news, compiled, news_address
from qarch_econ._process.equation import GARCH_PRESAMPLE, LEAST_B, Equation, Values
from qarch_econ._process.kernel import Memory, build_memory, presample_states, total_weights


class Terms(NamedTuple):
    """The equation's numbers, as compiled code takes them."""

    a: float
    b: float
    gamma: float
    delta: float
    trend_decay: float
    trend_gain: float


@compiled
def variance_of(terms: Terms, level: float, trend: float) -> float:
    """Return the variance, given ``S`` and ``R``."""
    gap = level - terms.gamma * trend
    return terms.a + terms.b * gap * gap


@compiled
def next_trend(terms: Terms, trend: float, error: float) -> float:
    """Return ``R`` after one more residual."""
    return terms.trend_decay * trend + terms.trend_gain * error


def terms_of(values: Mapping[str, float], delta: float) -> Terms:
    """Return the terms, given the variance parameters by name."""
    if "gamma" not in values:
        return Terms(values["a"], values["b"], 0.0, delta, 0.0, 0.0)
    rate = 1 / values["t_trend"]
    decay, gain = math.exp(-rate), math.sqrt(-math.expm1(-2 * rate))
    return Terms(values["a"], values["b"], values["gamma"], delta, decay, gain)


@compiled
def raised(value: float, power: float) -> float:
    """Return ``value ** power``, or 0 below 0; quickly for the usual powers."""
    if value < 0:
        return 0.0
    if power == 1:
        return value
    return math.sqrt(value) if power == 0.5 else value**power


# The series of log2(m) / s in s^2, with s = (m - 1) / (m + 1), and of 2^r: highest order first.
_LOG2 = np.array([2 / math.log(2) / order for order in range(19, 0, -2)])
_EXP2 = np.array([math.log(2) ** order / math.factorial(order) for order in range(12, -1, -1)])
_BITS_OF_ROOT_HALF, _LEAST_NORMAL = int(np.sqrt(0.5).view(np.int64)), 2.0**-1022


@compiled
def raise_each(values: np.ndarray, size: int, power: float) -> None:
    """Raise the first ``size`` values to a power, by a loop that calls nothing and so vectorises.

    It is as exact as ``exp(power * log(value))``. Any value that is below 2e-308 or not finite
    stays as it is under a positive power, and becomes 0 under a negative one.
    """
    for t in range(size if power == 0 or power == 0.5 else 0):
        values[t] = 1.0 if power == 0 else math.sqrt(values[t]) if values[t] > 0 else values[t]
    for t in range(0 if power == 0 or power == 0.5 or power == 1 else size):
        # The value is m 2^exponent, with m between the roots of 1/2 and 2.
        bits = np.float64(values[t]).view(np.int64)
        exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
        m = np.int64(bits - (exponent << 52)).view(np.float64)
        s, series, result = float((m - 1) / (m + 1)), 0.0, 0.0
        for order in range(_LOG2.size):
            series = series * (s * s) + _LOG2[order]
        log2 = power * (float(exponent) + s * series)
        log2 = -1023.0 if log2 < -1023 else 1024.0 if log2 > 1024 else log2
        whole = np.rint(log2)
        for order in range(_EXP2.size):
            result = result * (log2 - whole) + _EXP2[order]
        result *= np.int64((int(whole) + 1023) << 52).view(np.float64)
        is_usual = _LEAST_NORMAL < values[t] < math.inf
        values[t] = result if is_usual else values[t] if power > 0 else 0.0


@compiled
def variance_after(terms: Terms, average: float, trend: float) -> float:
    """Return the variance, given ``S^delta`` and ``R``."""
    if terms.delta == 2 and terms.gamma == 0:
        # A simulation would wait for the root and its square at every step.
        return terms.a + terms.b * raised(average, 1.0)
    return variance_of(terms, raised(average, 1 / terms.delta), trend)


_LEAST_SHARE = 1e-12


class PresampleNews(NamedTuple):
    """The news that fills the presample, and its derivatives by ``s^2`` and by the parameters."""

    value: float
    by_backcast: float
    by_parameter: dict[str, float]


def presample_news(values: Mapping[str, float], memory: Memory, backcast: float) -> PresampleNews:
    """Return the news that gives GARCH's start-up, ``sigma_1^2 = omega + (alpha + beta) s^2``.

    With ``w`` the kernel's share on the newest lag, ``omega = a w``, ``alpha = b w`` and
    ``beta = 1 - w``. An endless presample gives that first variance if its news is
    ``w s^2 + (1 - w) (s^2 - a) / b``. At ``q_m = 1`` every later variance is then GARCH's too.
    Here ``s^2`` is the ``backcast``. News cannot be negative, so it has a floor.
    """
    sums = np.empty((3, 1))
    total_weights(memory, GARCH_PRESAMPLE, 1, sums)
    total, by_q_m, by_t_m = sums[:, 0].tolist()
    a, b, newest = values["a"], max(values["b"], LEAST_B), 1 / total
    older = (backcast - a) / b
    value = newest * backcast + (1 - newest) * older
    if not value > _LEAST_SHARE * backcast:
        return PresampleNews(_LEAST_SHARE * backcast, 0.0, {})
    by_total = (older - backcast) * newest**2
    by_parameter = {"a": (newest - 1) / b, "b": (newest - 1) * older / b}
    by_parameter |= {"q_m": by_total * by_q_m, "t_m": by_total * by_t_m}
    return PresampleNews(value, newest + (1 - newest) / b, by_parameter)


class State(NamedTuple):
    """The state of the variance recursion at one date.

    It holds the address of the form's ``news``, so it is never stored.
    """

    terms: Terms
    news: int
    news_parameters: np.ndarray
    # Room for the derivatives that `news` writes.
    news_derivatives: np.ndarray
    memory: Memory
    # The kernel's states for x^(delta / 2), and their average before there is any history.
    sums: np.ndarray
    opening: float
    # R and the kernel's sum, in an array so that they can change. Keeping the sum makes a run that
    # is resumed agree to the last digit with one that was not.
    latest: np.ndarray


def first_state(
    equation: Equation, values: Values, backcast: float, length: int, tolerance: float
) -> State:
    """Return the process after its presample, good to ``tolerance`` for ``length`` more steps."""
    terms, parameters = terms_of(values, equation.delta(values)), equation.news_values(values)
    memory = build_memory(values["q_m"], values["t_m"], length + equation.presample, tolerance)
    if equation.starts_as_garch:
        backcast = presample_news(values, memory, backcast).value
    opening = float(np.float64(backcast) ** (terms.delta / 2))
    sums = opening * presample_states(memory, equation.presample)
    derivatives = np.empty(1 + len(parameters))
    news = news_address(equation.form.news)
    latest = np.array([0.0, memory.weights[0, : len(sums)] @ sums])
    return State(terms, news, parameters, derivatives, memory, sums, opening, latest)


@compiled
def advance(
    state: State,
    errors: np.ndarray,
    drivers: np.ndarray,
    is_noise: bool | np.bool_,
    counts: np.ndarray,
    exogenous: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Run the recursion over ``errors``, with the news made from ``drivers``; update ``state``.

    If ``is_noise``, both are standardised, and are scaled by each step's volatility.
    ``variances[t]`` is the variance before ``errors[t]``; the last, one more, is the next.
    ``counts`` has the sum of the kernel over the history at each of those dates. ``exogenous`` has
    what regressors add to the variances, for as many as it is long.
    """
    terms, sums, trend, total = state.terms, state.sums, state.latest[0], state.latest[1]
    decays, weights, finite = state.memory.decays, state.memory.weights, state.memory.finite
    address, parameters, derivatives = state.news, state.news_parameters, state.news_derivatives
    for t in range(errors.size + 1):
        average = total / counts[t] if counts[t] > 0 else state.opening
        variance = variance_after(terms, average, trend)
        variances[t] = variance = variance + exogenous[t] if t < exogenous.size else variance
        if t == errors.size:
            break
        scale = math.sqrt(variance) if is_noise else 1.0
        news = raised(
            call_news(address, scale * drivers[t], parameters, derivatives), terms.delta / 2
        )
        trend = next_trend(terms, trend, scale * errors[t])
        # The newest lag has weight 1. Adding it last lets the processor sum the older ones while
        # it is still working out the news.
        older = 0.0
        if finite:
            for node in range(sums.size - 1, 0, -1):
                sums[node] = sums[node - 1]
                older += weights[0, node] * sums[node]
            sums[0] = news
        else:
            for node in range(sums.size):
                faded = decays[node] * sums[node]
                older += weights[0, node] * faded
                sums[node] = faded + news
        total = older + news
    state.latest[0], state.latest[1] = trend, total
