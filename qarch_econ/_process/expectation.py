"""Expected variances by a recursion of means and variances, without simulation.

With ``X = S - gamma R`` the variance is ``a + b X^2``, so its mean needs the mean and the variance
of ``X``. The first follows from the mean of the news. For the second, a day's surprise is passed
through the equation made linear at a typical variance. Powers of ``S`` and ``sigma`` take their
means as if lognormal, which is exact where the model has a formula.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from qarch_econ._process.compiler import compiled
from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.recursion import Terms, next_trend, raise_each

# Origins go through each step in batches of this many, so that the loops vectorise.
_LANES = 256


class NewsMoments(NamedTuple):
    """Of one day at unit variance: its news, ``x^(delta/2)``, and its residual, the noise."""

    news_mean: float
    noise_mean: float
    covariance: np.ndarray

    @classmethod
    def of(
        cls,
        equation: Equation,
        values: Values,
        noise: np.ndarray,
        drivers: np.ndarray,
        weights: np.ndarray | None,
    ) -> "NewsMoments":
        """Take them from some days, for a form whose news grows as the square of its driver."""
        parameters = equation.news_values(values)
        derivatives = np.empty(1 + len(parameters))
        down, up = (equation.form.news(sign, parameters, derivatives) for sign in (-1.0, 1.0))
        news = (np.where(drivers < 0, down, up) * drivers * drivers) ** (equation.delta(values) / 2)
        news_mean, noise_mean = np.average([news, noise], axis=1, weights=weights).tolist()
        return cls(news_mean, noise_mean, np.cov(news, noise, bias=True, aweights=weights))

    @classmethod
    def linear(cls, multiple: float) -> "NewsMoments":
        """Return those of a model with an exact forecast, for which only the mean news counts."""
        return cls(multiple, 0.0, np.zeros((2, 2)))

    def level_derivatives(self, delta: float) -> tuple[float, float]:
        """Differentiate ``S`` by a steady volatility, and by the news at unit variance."""
        steady = self.news_mean ** (1 / delta)
        return steady, steady / (delta * self.news_mean) if steady else 0.0

    def scaled(self, factor: float, delta: float) -> "NewsMoments":
        """Return the moments if the noise and the drivers are multiplied by ``factor``."""
        factors = np.array([factor**delta, factor])
        covariance = np.outer(factors, factors) * self.covariance
        return NewsMoments(factor**delta * self.news_mean, factor * self.noise_mean, covariance)


class Feedback(NamedTuple):
    """How today's volatility moves later ones.

    ``level`` and ``gap`` have, by lag, what a day of unit variance adds to the variances of ``S``
    and of ``X``.
    """

    news_mean: float
    noise_mean: float
    level: np.ndarray
    gap: np.ndarray


def mean_gain(terms: Terms, moments: NewsMoments) -> float:
    """Return what a lasting unit of volatility adds to later ones, at a high variance."""
    drift = terms.trend_gain / (1 - terms.trend_decay) * moments.noise_mean if terms.gamma else 0.0
    return math.sqrt(terms.b) * abs(moments.level_derivatives(terms.delta)[0] - terms.gamma * drift)


def feedback(terms: Terms, moments: NewsMoments, weights: np.ndarray, slope: float) -> Feedback:
    """Return the feedback at the lags of the kernel's ``weights``, which sum to at most 1.

    ``slope`` is that of the volatility by ``X``, at which the equation is made linear.
    """
    steady, by_news = moments.level_derivatives(terms.delta)
    trend = -terms.gamma * terms.trend_gain * terms.trend_decay ** np.arange(len(weights))
    echo = np.concatenate(([1.0], -slope * steady * weights))
    with np.errstate(over="ignore", invalid="ignore"):
        responses = signal.lfilter([1.0], echo, [by_news * weights, trend])
        gap = np.einsum("il,ij,jl->l", responses, moments.covariance, responses)
        responses[1] -= trend
        level = np.einsum("il,ij,jl->l", responses, moments.covariance, responses)
    return Feedback(moments.news_mean, moments.noise_mean, level, gap)


def expected_variances(
    terms: Terms,
    feedback: Feedback,
    kernel: np.ndarray,
    past: tuple[np.ndarray, np.ndarray, np.ndarray, float],
    exogenous: np.ndarray,
) -> np.ndarray:
    """Return the expected variances, a row an origin.

    The ``past`` is the kernel's sums of earlier news by origin and step, the sums of its weights,
    the trend at each origin, and the average news before there is any history.
    """
    horizon, variances = exogenous.shape[1], np.empty(exogenous.shape)
    lags = np.array([kernel[:horizon], feedback.level, feedback.gap])
    given = (feedback.news_mean, feedback.noise_mean, lags, *past, exogenous)
    by_step = np.empty((2, horizon, min(len(variances), _LANES)))
    _expect(terms, *given, by_step, np.empty((8, _LANES)), variances)
    return variances


@compiled
def _expect(
    terms: Terms,
    news_mean: float,
    noise_mean: float,
    lags: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
    trends: np.ndarray,
    opening: float,
    exogenous: np.ndarray,
    by_step: np.ndarray,
    by_lane: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Fill ``variances``. ``by_step`` and ``by_lane`` are working room for one batch of origins."""
    delta, (origins, horizon) = terms.delta, sums.shape
    news, expected = by_step[0], by_step[1]
    level, level_variance, gap_variance, trend = by_lane[0], by_lane[1], by_lane[2], by_lane[3]
    shrink, floors, mean, share = by_lane[4], by_lane[5], by_lane[6], by_lane[7]
    for first in range(0, origins, _LANES):
        lanes = _LANES if first + _LANES < origins else origins - first
        for lane in range(lanes):
            trend[lane] = trends[first + lane]
        for step in range(horizon):
            for lane in range(lanes):
                level[lane] = sums[first + lane, step]
                floors[lane] = terms.a + exogenous[first + lane, step]
                level_variance[lane] = gap_variance[lane] = 0.0
            for earlier in range(step):
                lag = step - 1 - earlier
                weight, of_level, of_gap = lags[0, lag], lags[1, lag], lags[2, lag]
                for lane in range(lanes):
                    level[lane] += weight * news[earlier, lane]
                    level_variance[lane] += of_level * expected[earlier, lane]
                    gap_variance[lane] += of_gap * expected[earlier, lane]
            for lane in range(lanes):
                count = counts[np.uint64(first + lane + step)]
                level[lane] = level[lane] / count if count > 0 else opening
            # The mean of a lognormal's power is that power of its mean, times one of its spread.
            raise_each(level, lanes, 1 / delta)
            for lane in range(lanes):
                square = level[lane] * level[lane]
                shrink[lane] = 1 + level_variance[lane] / square if square > 0 else 1.0
            raise_each(shrink, lanes, (1 - delta) / 2)
            for lane in range(lanes):
                gap = level[lane] * shrink[lane] - terms.gamma * trend[lane]
                floor, extra = floors[lane], terms.b * gap_variance[lane] * shrink[lane] ** 2
                central = floor + terms.b * gap * gap
                # Regressors can take it to zero or below, which the caller reports.
                mean[lane] = central + extra if central > 0 else central
                # The squared mean volatility: the mean variance less the volatility's variance.
                squared = central + extra * (floor / central if floor > 0 else 0.0)
                share[lane] = squared / mean[lane] if squared > 0 else 1.0
                trend[lane] = next_trend(terms, trend[lane], noise_mean * math.sqrt(squared))
            for lane in range(lanes):
                variances[first + lane, step] = expected[step, lane] = mean[lane]
            raise_each(mean, lanes, delta / 2)
            raise_each(share, lanes, delta * (2 - delta) / 2)
            for lane in range(lanes):
                news[step, lane] = news_mean * share[lane] * mean[lane] if mean[lane] else 0.0
