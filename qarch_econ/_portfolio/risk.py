"""The tail of a portfolio's return, and each asset's part in it.

The forecast covariance gives the scale. The shape comes from the portfolio's own past for one day,
and from joint paths for several.
"""

import numpy as np
from scipy import signal

from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.recipe import RECIPE
from qarch_econ._process.kernel import kernel_values
from qarch_econ._risk.figures import Days, TailFigures, tail_figures
from qarch_econ._risk.tails import FEWEST_RESIDUALS

PORTFOLIO_METHODS = ("adaptive", "historical")
# The losses beyond the value at risk are revalued at this many points.
_TAIL_POINTS = 20
# In a running level, one day counts for at most this many, and the opening level for two weeks.
_LARGEST_SQUARE, _OPENING_WEIGHT = 25, 20


class Record:
    """A portfolio's past returns, had its amounts always been these, over their volatilities.

    Those volatilities stand in for the ones of past covariances, which would take a decomposition a
    day. They come from the assets' own and the usual correlation, corrected by their recent record.
    """

    def __init__(self, history: History, amounts: np.ndarray) -> None:
        held, rows = np.flatnonzero(amounts), slice(history.days.common)
        returns = history.returns[rows, held] @ amounts[held]
        exposures = history.volatilities[rows, held] * amounts[held]
        correlation = history.usual_correlation[np.ix_(held, held)]
        usual = np.einsum("ij,ij->i", exposures @ correlation, exposures)
        self.noise = returns / np.sqrt(usual * _running_level(returns**2 / usual, history))

    def multiples(self, origins: np.ndarray, p: float, method: str) -> TailFigures:
        """Return the figures from each origin, as multiples of the forecast volatility."""
        counts = np.minimum(origins + 1, len(self.noise))
        whole = volatility_multiples(self.noise, p, method)
        return TailFigures(p, *(each[counts] for each in whole[1:]))

    def points(self, origins: np.ndarray, p: float, method: str, *, shortfall: bool) -> np.ndarray:
        """Return the noise's quantile, or its `tail_points`, as known at each origin."""
        figures = self.multiples(origins, p, method)
        if not shortfall:
            return -figures.value_at_risk[:, None]
        each = zip(origins, figures.factors, figures.expected_shortfall, strict=True)
        return np.array([tail_points(k * self.noise[: row + 1], p, -loss) for row, k, loss in each])


def volatility_multiples(noise: np.ndarray, p: float, method: str) -> TailFigures:
    """Return the figures for each standardised return and the next. The mean is zero."""
    return tail_figures(Days(0.0, np.ones(len(noise) + 1), noise, noise), p, method)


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
