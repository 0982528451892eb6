"""The tail of a portfolio's return, and each asset's part in it.

The forecast covariance gives the scale. The shape comes from the portfolio's own past for one day,
and from joint paths for several.
"""

import math

import numpy as np
from scipy import signal

from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.recipe import RECIPE
from qarch_econ._process.kernel import kernel_values
from qarch_econ._risk.adaptive import past_factors
from qarch_econ._risk.tails import FEWEST_RESIDUALS, expanding_tails
from qarch_econ.exceptions import DataError

PORTFOLIO_METHODS = ("adaptive", "historical")
# The losses beyond the value at risk are revalued at this many points.
_TAIL_POINTS = 20
# In a running level, one day counts for at most this many, and the opening level for two weeks.
_LARGEST_SQUARE, _OPENING_WEIGHT = 25, 20


class Record:
    """A portfolio's past returns, had its amounts always been these, and their volatilities.

    Those volatilities stand in for the ones of past covariances, which would take a decomposition a
    day. They come from the assets' own and the usual correlation, corrected by their recent record.
    """

    def __init__(self, history: History, amounts: np.ndarray) -> None:
        held, rows = np.flatnonzero(amounts), slice(history.days.common)
        self._history, self.returns = history, history.returns[rows, held] @ amounts[held]
        exposures = history.volatilities[rows, held] * amounts[held]
        correlation = history.usual_correlation[np.ix_(held, held)]
        usual = np.einsum("ij,ij->i", exposures @ correlation, exposures)
        self.volatilities = np.sqrt(usual * _running_level(self.returns**2 / usual, history))
        self.noise = self.returns / self.volatilities

    def _counts(self, origins: np.ndarray) -> np.ndarray:
        return np.minimum(origins + 1, len(self.noise))

    def check(self, origin: int, p: float) -> None:
        """Raise unless the days up to an origin can show a tail of ``p``."""
        if (count := self._history.known(origin)) * p < 1:
            raise DataError(
                f"The portfolio's {count} days up to the origin say nothing of a tail of {p:g}. "
                f"That takes {math.ceil(1 / p):,} days, or a larger p."
            )

    def points(self, origins: np.ndarray, p: float, method: str, *, shortfall: bool) -> np.ndarray:
        """Return the noise's quantile, or its `tail_points`, as known at each origin."""
        self.check(int(origins[0]), p)
        counts = self._counts(origins)
        tails = np.array(expanding_tails(self.noise[: counts[-1]], counts[0], p))
        quantiles, means = tails[:, counts - counts[0]]
        points = quantiles[:, None]
        if shortfall:
            each = zip(counts, means, strict=True)
            points = np.array([tail_points(self.noise[:count], p, mean) for count, mean in each])
        return (
            points * self.adaptive_factors(origins, p)[:, None] if method == "adaptive" else points
        )

    def adaptive_factors(self, origins: np.ndarray, p: float) -> np.ndarray:
        """Return what the breaches up to each origin multiply a figure by."""
        factors = past_factors(self.returns, self.returns, self.noise, self.volatilities, p)
        return factors[self._counts(origins)]


def _running_level(squares: np.ndarray, history: History) -> np.ndarray:
    """Return the mean of the squares before each, under the recipe's two long kernels."""
    opening, usual = (
        max(squares[:count].mean(), 1e-100) for count in (FEWEST_RESIDUALS, history.fitted)
    )
    lags = np.arange(len(squares), dtype=float)
    weights = kernel_values(lags, *RECIPE.sample) + kernel_values(lags, *RECIPE.correlation)
    earlier = np.append(0, np.minimum(squares[:-1], _LARGEST_SQUARE * usual))
    sums = signal.convolve(earlier, weights)[: len(squares)].clip(0)
    return (sums + _OPENING_WEIGHT * opening) / (np.cumsum(weights) - weights + _OPENING_WEIGHT)


def tail_points(noise: np.ndarray, p: float, mean: float) -> np.ndarray:
    """Return equally likely values that stand for the worst share ``p``, and have its ``mean``."""
    points = np.quantile(noise, p * (np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS)
    return points + (mean - points.mean())


def losses_by_asset(holdings: Holdings, covariance: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each asset's mean loss when the portfolio moves by ``points`` times its volatility.

    Each asset makes the move that it is then expected to, so the losses add up to the portfolio's.
    """
    is_held = holdings.amounts != 0
    held, covariance = (
        holdings._replace(amounts=holdings.amounts[is_held]),
        covariance[np.ix_(is_held, is_held)],
    )
    with_portfolio = covariance @ held.amounts
    slopes = with_portfolio / np.sqrt(held.amounts @ with_portfolio)
    losses = np.zeros(len(is_held))
    rest = (np.diag(covariance) - slopes**2).clip(0)
    losses[is_held] = -held.gains(np.outer(points, slopes), rest).mean(axis=0)
    return losses
