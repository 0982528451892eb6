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
from qarch_econ._risk.tails import FEWEST_RESIDUALS, sample_tail

PORTFOLIO_METHODS = ("adaptive", "historical")
# The losses beyond the value at risk are revalued at this many points.
_TAIL_POINTS = 20
# The value at risk is split as the outcomes are between these multiples of its probability.
_AROUND, _FEWEST_OUTCOMES = (0.25, 2.0), 15
# In a running level, one day counts for at most this many, and the opening level for two weeks.
_LARGEST_SQUARE, _OPENING_WEIGHT = 25, 20


class Record:
    """A portfolio's past returns, had its amounts always been these, over their volatilities.

    Those volatilities stand in for the ones of past covariances, which would take a decomposition a
    day. They come from the assets' own and the usual correlation, corrected by their recent record.
    """

    def __init__(self, history: History, amounts: np.ndarray) -> None:
        self._days, held = history.days.numbers, np.flatnonzero(amounts)
        # The other assets have no say in which days count, or in how gaps are filled.
        self._own = own = history.only(held)
        returns = own.returns[: own.days.common] @ amounts[held]
        exposures = own.volatilities[: own.days.common] * amounts[held]
        usual = np.einsum("ij,ij->i", exposures @ own.usual_correlation, exposures)
        self.noise = returns / np.sqrt(usual * _running_level(returns**2 / usual, own))

    def counts(self, origins: np.ndarray) -> np.ndarray:
        """Return how many of the standardised returns are known at some rows of the history."""
        counts = self._own.days.numbers.searchsorted(self._days[origins], "right")
        return np.clip(counts, 1, len(self.noise))

    def multiples(self, origins: np.ndarray, p: float, method: str) -> TailFigures:
        """Return the figures from each origin, as multiples of the forecast volatility."""
        whole = volatility_multiples(self.noise, p, method)
        return TailFigures(p, *(each[self.counts(origins)] for each in whole[1:]))

    def points(self, origins: np.ndarray, p: float, method: str, *, shortfall: bool) -> np.ndarray:
        """Return by origin the noise's quantile, or points that stand for its tail."""
        figures = self.multiples(origins, p, method)
        if not shortfall:
            return -figures.value_at_risk[:, None]
        each = zip(self.counts(origins), figures.factors, figures.expected_shortfall, strict=True)
        return np.array([_tail_points(k * self.noise[:n], p, -loss) for n, k, loss in each])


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


def _tail_points(noise: np.ndarray, p: float, mean: float) -> np.ndarray:
    """Return equally likely values that stand for the worst share ``p``, and have its ``mean``."""
    points = np.quantile(noise, p * (np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS)
    return points + (mean - points.mean())


def losses_by_asset(holdings: Holdings, covariance: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each asset's mean loss when the portfolio moves by ``points`` times its volatility.

    Each asset makes the move that it is then expected to, so the losses add up to the portfolio's.
    """
    is_held = holdings.amounts != 0
    held, covariance = holdings.of(is_held), covariance[np.ix_(is_held, is_held)]
    with_portfolio = covariance @ held.amounts
    slopes = with_portfolio / np.sqrt(held.amounts @ with_portfolio)
    losses = np.zeros(len(is_held))
    rest = (np.diag(covariance) - slopes**2).clip(0)
    losses[is_held] = -held.gains(np.outer(points, slopes), rest).mean(axis=0)
    return losses


def _in_tail(totals: np.ndarray, p: float, shortfall: bool) -> np.ndarray:
    """Return the outcomes that are beyond the value at risk, or else around it."""
    first, last = (0, p) if shortfall else np.multiply(_AROUND, p)
    first, last = int(first * len(totals)), int(min(last, 0.5 + p / 2) * len(totals))
    return totals.argsort()[first : max(last, first + _FEWEST_OUTCOMES)]


def _shares(gains: np.ndarray) -> np.ndarray:
    """Return each asset's share in the variance of the total of some outcomes."""
    totals = gains.sum(axis=1) - gains.sum(axis=1).mean()
    return totals @ gains / max(totals @ totals, 1e-300)


def tail_excess(gains: np.ndarray, p: float, shortfall: bool) -> np.ndarray:
    """Return each asset's share of the worst past days' losses, less its share of the variance.

    Few days are in a tail, so this is shrunk as James and Stein would, by what chance explains.
    """
    tail = gains[_in_tail(gains.sum(axis=1), p, shortfall)]
    residuals = tail - np.outer(tail.sum(axis=1), _shares(gains))
    means, errors = residuals.mean(axis=0), residuals.var(axis=0, ddof=1) / len(tail)
    return means / tail.sum(axis=1).mean() * max(1 - errors.sum() / max(means @ means, 1e-300), 0)


def stretched(sums: np.ndarray, amounts: np.ndarray, factor: float) -> np.ndarray:
    """Return the assets' moves along paths, with the part that a book feels times a factor."""
    totals = sums @ amounts
    return sums + (factor - 1) * np.outer(totals, _shares(sums * amounts) / amounts)


def losses_on_paths(gains: np.ndarray, p: float, shortfall: bool) -> np.ndarray:
    """Return each asset's mean loss on the paths of a book's tail; they add up to its figure."""
    totals = gains.sum(axis=1)
    tail = gains[_in_tail(totals, p, shortfall)]
    parts = tail.mean(axis=0)
    return -(parts + (sample_tail(totals, p)[int(shortfall)] - parts.sum()) * _shares(tail))
