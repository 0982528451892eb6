"""Why a variance runs away, and when the mean of simulated paths cannot be trusted."""

import math

import numpy as np

from qarch_econ._common.messages import option
from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.expectation import Feedback, NewsMoments, expected_variances, mean_gain
from qarch_econ._process.recursion import Terms, terms_of
from qarch_econ._process.spectrum import frequencies, resolution, transfer
from qarch_econ.exceptions import DivergenceError

# Fewer paths than this cannot tell a heavy tail from chance.
_FEWEST_PATHS = 100
# The most that a simulated mean's standard error may be of it, and the least share of the paths
# that must lie above it, as they do if it is inside its own 90% band.
_LARGEST_ERROR, _LEAST_ABOVE = 0.25, 0.05
_ROUNDS = 40


def instability(equation: Equation, values: Values, moments: NewsMoments) -> str | None:
    """Say why the variance has no finite mean, given the moments of what is drawn; or None."""
    terms = terms_of(values, equation.delta(values))._replace(a=0.0)
    persistence = mean_gain(terms, moments) ** 2
    if persistence >= 1:
        # With a power, a trend or a measure, b is often above 1 and says nothing.
        detail = f" (b = {terms.b:g})" if terms.b >= 1 and terms.delta == 2 else ""
        return (
            f"the persistence is {persistence:.3g}{detail} under the noise that is drawn, and a "
            "stationary process needs it below 1"
        )
    if terms.b == 0 or _long_run_growth(terms, values, moments) < 1:
        return None
    return (
        f"the persistence is {persistence:.3g}, but under the noise that is drawn large moves "
        "raise the volatility of volatility faster than it dies out, so the variance has no "
        "finite mean"
    )


def _long_run_growth(terms: Terms, values: Values, moments: NewsMoments) -> float:
    """Return what a lasting variance, so high that ``a`` is nothing, brings about for each unit.

    The feedback is summed over all lags, as an integral over frequencies, and put at lag 0. Steps
    of the recursion are then rounds of a power iteration.
    """
    steady, by_news = moments.level_derivatives(terms.delta)
    if math.sqrt(terms.b) * steady >= 1:
        return math.inf
    omega, weights = frequencies(resolution(values["q_m"], values["t_m"], 0))
    kernel, lag = transfer(values["q_m"], values["t_m"], omega), np.exp(-1j * omega)
    trend = -terms.gamma * terms.trend_gain * lag / (1 - terms.trend_decay * lag)
    of_gap = np.array([by_news * kernel, trend]) / (1 - math.sqrt(terms.b) * steady * kernel)
    first = np.eye(1, _ROUNDS)
    level, gap = (
        first[0] * np.einsum("il,ij,jl,l", part, moments.covariance, part.conj(), weights).real
        for part in (of_gap - [0 * trend, trend], of_gap)
    )
    terms = terms._replace(trend_decay=0.0, trend_gain=terms.trend_gain / (1 - terms.trend_decay))
    summed = Feedback(moments.news_mean, moments.noise_mean, level, gap)
    past = (first, np.ones(_ROUNDS), np.zeros(1), 1.0)
    variances = expected_variances(terms, summed, first[0], past, np.zeros((1, _ROUNDS)))[0]
    return float(variances[-1] / variances[-2]) if variances[-2] else 0.0


def divergence(
    where: str, equation: Equation, values: Values, moments: NewsMoments
) -> DivergenceError:
    """Return the error for a variance that ran away."""
    form = equation.form
    if form.explosive:
        cause: str | None = (
            f"with {option('leverage')}={form.name!r} the news grows faster than the squared "
            "return, so one large return can start an explosion. Use a smaller a or "
            f"{form.parameters[0].name}, fewer steps, or {option('leverage')}='threshold' or "
            "'trend'"
        )
    else:
        cause = instability(equation, values, moments)
    other = "the process is stationary, so a single draw or a regressor is far too large"
    return DivergenceError(f"{where}: {cause or other}.")


def unreliable_mean(variances: np.ndarray, means: np.ndarray) -> str | None:
    """Say from which step, and why, the mean of these paths is unreliable; or None."""
    if len(variances) < _FEWEST_PATHS:
        return None
    # Judging every step costs time, so look first where one path stands out most, where the mean
    # is highest, and at the end.
    fold = math.gcd(len(variances), 100)  # NumPy is slow on short rows.
    highest = variances.reshape(-1, fold, len(means)).max(axis=0).max(axis=0)
    suspects = np.array([np.nan_to_num(highest / means).argmax(), means.argmax(), -1])
    for steps in (suspects, np.arange(len(means))):
        shares = np.ascontiguousarray(variances.T[steps]) / means[steps, None]
        is_dominated = np.square(shares - 1).sum(axis=1) > (_LARGEST_ERROR * len(variances)) ** 2
        is_outside = ((shares > 1).mean(axis=1) < _LEAST_ABOVE) & (shares.max(axis=1) > 2)
        if not (is_dominated | is_outside).any():
            return None
    step = int((is_dominated | is_outside).argmax())
    if is_dominated[step]:
        return f"From step {step + 1} a few paths dominate the mean variance"
    return f"From step {step + 1} the mean variance lies above its own 90% band"
