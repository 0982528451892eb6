"""One forecast of the covariance, from the assets' own variances and their past returns."""

from collections.abc import Hashable

import numpy as np
from scipy import linalg

from qarch_econ._portfolio.recipe import RECIPE
from qarch_econ._portfolio.shrinkage import SMALLEST_EIGENVALUE, shrunk, to_correlation

# The market's short memory has next to no weight on older days.
_MARKET_DAYS = 500


def forecast_covariance(
    noise: np.ndarray,
    returns: np.ndarray,
    variances: np.ndarray,
    factors: np.ndarray,
    horizon: int,
) -> np.ndarray:
    """Return the covariance of sums over ``horizon`` days, as if all markets closed at once.

    ``noise`` and ``returns`` are the past, with and without standardising. ``variances`` are the
    assets' own forecasts of those sums, and ``factors`` what the calendar has multiplied them by.
    """
    # An earnings day's variance is the asset's own affair, and must not be blended away.
    ordinary = variances / np.maximum(factors / np.median(factors), 1)
    # The further ahead, the less the latest days count: the kernels are read from a later lag.
    of_noise = _correlation(noise, horizon - 1)
    of_returns, sizes = shrunk(returns, RECIPE.sample.weights(len(returns), horizon - 1))
    ratios = _relative(np.sqrt(ordinary) / sizes)
    # Separate variance forecasts would break a relation such as a triangle of currencies. The
    # returns' own covariance has it, and in a mean of inverses the tighter of the two prevails.
    precision = (1 - RECIPE.sample_weight) * np.linalg.inv(of_noise)
    precision += RECIPE.sample_weight * of_returns.power(-1) * np.outer(ratios, ratios)
    blend = np.linalg.inv(precision)
    return _with_variances((blend + blend.T) / 2, precision, variances, ordinary)


def _relative(values: np.ndarray) -> np.ndarray:
    """Return values over their geometric mean. That of a price that never moved counts little."""
    logs = np.log(values)
    logs = np.clip(logs - np.median(logs), -3, 3)
    return np.exp(logs - logs.mean())


def _correlation(noise: np.ndarray, skipped: int) -> np.ndarray:
    """Return the shrunk correlation, with its market factor as strong as it has been of late."""
    slow = shrunk(noise, RECIPE.correlation.weights(len(noise), skipped))[0]
    recent, vector, value = noise[-_MARKET_DAYS:], slow.vectors[:, -1], slow.values[-1]
    weights = RECIPE.market.weights(len(recent), skipped)
    along = weights @ np.square(recent @ vector)
    across = weights @ np.square(recent).sum(axis=1) - along
    strengths = np.array([along / value, across / slow.values[:-1].sum() if len(vector) > 1 else 1])
    # In a book of copies nothing lies across the market, and the ratio is rounding error.
    market, rest = 1 - RECIPE.market_weight + RECIPE.market_weight * strengths.clip(0, 100)
    values = np.append(rest * slow.values[:-1], market * value)
    return to_correlation(slow._replace(values=values).power())


def _with_variances(
    blend: np.ndarray,
    precision: np.ndarray,
    variances: np.ndarray,
    ordinary: np.ndarray,
) -> np.ndarray:
    """Give each asset its own variance back, unless the others nearly determine it.

    ``blend`` is in units of the ``ordinary`` volatilities.
    """
    unexplained = 1 / (np.diag(precision) * np.diag(blend))
    changes = _relative(np.diag(blend))
    blend = blend * np.outer(*[np.sqrt(changes * ordinary / np.diag(blend))] * 2)
    # Assets that are tied by a relation share their calendars too, or those would break it.
    ties, excess = to_correlation(precision) ** 2, np.log(variances / ordinary)
    changes *= np.exp(ties @ excess / ties.sum(axis=1) - excess)
    tied = np.interp(unexplained, RECIPE.unexplained, (1, 0))
    wanted = variances * (changes**tied).clip(1 / RECIPE.largest_change, RECIPE.largest_change)
    # Of any variance that is lacking, an untied asset's usual share is unrelated to the others.
    blend += np.diag((1 - tied) * unexplained * np.maximum(wanted - np.diag(blend), 0))
    return to_correlation(blend) * np.sqrt(np.outer(wanted, wanted))


def with_block(covariance: np.ndarray, is_inside: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return a covariance with another ``block`` for some assets.

    The others keep their regressions on those, and so any near-exact relation. They keep their
    variances too, unless they are tied by one.
    """
    inside, outside = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
    scales = np.sqrt(np.diag(covariance))
    # In the Cholesky factor, the outsiders' rows hold their regressions and their residuals apart.
    order, count = np.append(inside, outside), len(inside)
    root = _root(to_correlation(covariance)[np.ix_(order, order)])
    slopes = linalg.solve_triangular(root[:count, :count].T, root[count:, :count].T).T
    root[:count, :count] = (
        _root(to_correlation(block)) * (np.sqrt(np.diag(block)) / scales[inside])[:, None]
    )
    root[count:, :count] = slopes @ root[:count, :count]
    untied = np.interp(np.square(root[count:, count:]).sum(axis=1), RECIPE.unexplained, (0, 1))
    root[count:] /= np.square(root[count:]).sum(axis=1, keepdims=True) ** (untied[:, None] / 2)
    root = root[order.argsort()] * scales[:, None]
    return root @ root.T


def _root(correlation: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(correlation + 1e-13 * np.eye(len(correlation)))


def with_cash(covariance: np.ndarray, names: list[Hashable], assets: list[Hashable]) -> np.ndarray:
    """Return the covariance of ``names`` among more ``assets``, with an inverse all the same."""
    if len(names) == len(assets):
        return covariance
    whole = np.eye(len(assets)) * SMALLEST_EIGENVALUE * np.nanmin(np.diag(covariance))
    has_risk = list(map(set(names).__contains__, assets))
    whole[np.ix_(has_risk, has_risk)] = covariance
    return whole
