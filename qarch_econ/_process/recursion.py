"""The process, one step at a time."""

import math
from typing import NamedTuple

import numpy as np

from qarch_econ._process.compiler import call_news, compiled, news_address
from qarch_econ._process.convolution import presample_states
from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.garch_presample import presample_news
from qarch_econ._process.kernel import Memory, build_memory
from qarch_econ._process.variance import Terms, next_trend, raised, terms_of, variance_after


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
    # R, as an array so that it can change.
    trend: np.ndarray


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
    return State(terms, news, parameters, derivatives, memory, sums, opening, np.zeros(1))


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
    terms, sums, trend = state.terms, state.sums, state.trend[0]
    decays, weights, finite = state.memory.decays, state.memory.weights, state.memory.finite
    address, parameters, derivatives = state.news, state.news_parameters, state.news_derivatives
    total = 0.0
    for node in range(sums.size):
        total += weights[0, node] * sums[node]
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
    state.trend[0] = trend
