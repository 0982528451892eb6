"""One forecast of the covariance, with what closing at different hours adds over several days."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from qarch_econ._portfolio.shrinkage import SMALLEST_EIGENVALUE, shrunk, spectrum, to_correlation
from qarch_econ._process.kernel import kernel_values


class Kernel(NamedTuple):
    """A q-exponential memory."""

    q_m: float
    t_m: float

    def weights(self, days: int, skipped: int = 0) -> np.ndarray:
        """Return weights that sum to 1, oldest first. Skipping the first lags flattens them."""
        values = kernel_values(skipped + np.arange(days - 1.0, -1, -1), *self)
        return values / values.sum()


# The memory of the standardised returns' correlation.
CORRELATION = Kernel(1.9, 20.0)
# The memory of the market factor's strength, its weight against the strength in that correlation,
# and the days after which this short memory has next to no weight.
_MARKET, _MARKET_WEIGHT, _MARKET_DAYS = Kernel(1.5, 10.0), 0.8, 500
# The memory of the raw returns' covariance, and its weight in the inverse of the forecast.
SAMPLE, _SAMPLE_WEIGHT = Kernel(1.7, 15.0), 0.5
# Shares of an asset's variance that the others leave unexplained. Below the first, the blend sets
# that variance, within a factor of the univariate forecast; above the second, that forecast does.
_UNEXPLAINED, _LARGEST_CHANGE = (0.2, 0.4), 2.0


def forecast_covariance(
    noise: np.ndarray,
    returns: np.ndarray,
    variances: np.ndarray,
    factors: np.ndarray,
    horizon: int,
) -> np.ndarray:
    """Return the covariance of sums over ``horizon`` days, as if all markets closed at once.

    ``noise`` and ``returns`` are the past returns, standardised and raw. ``variances`` are the
    univariate forecasts of those sums, and ``factors`` the calendar's factors in them.
    """
    # An earnings day's variance is idiosyncratic, and must not be blended away.
    ordinary = variances / np.maximum(factors / np.median(factors), 1)
    # The further ahead, the less the latest days count: the kernels are read from a later lag.
    of_noise = _correlation(noise, horizon - 1)
    of_returns, sizes = shrunk(returns, SAMPLE.weights(len(returns), horizon - 1))
    ratios = _relative(np.sqrt(ordinary) / sizes)
    # Separate variance forecasts would break a relation such as a triangle of currencies. The
    # raw returns' covariance has it, and in a mean of inverses the tighter of the two prevails.
    precision = (1 - _SAMPLE_WEIGHT) * np.linalg.inv(of_noise)
    precision += _SAMPLE_WEIGHT * of_returns.power(-1) * np.outer(ratios, ratios)
    blend = np.linalg.inv(precision)
    return _with_variances((blend + blend.T) / 2, precision, variances, ordinary)


def _relative(values: np.ndarray) -> np.ndarray:
    """Divide by the geometric mean, after capping outliers such as a price that never moved."""
    logs = np.log(values)
    logs = np.clip(logs - np.median(logs), -3, 3)
    return np.exp(logs - logs.mean())


def _correlation(noise: np.ndarray, skipped: int) -> np.ndarray:
    """Return the shrunk correlation, with its first eigenvalue updated from the latest days."""
    slow = shrunk(noise, CORRELATION.weights(len(noise), skipped))[0]
    recent, vector, value = noise[-_MARKET_DAYS:], slow.vectors[:, -1], slow.values[-1]
    weights = _MARKET.weights(len(recent), skipped)
    along = weights @ np.square(recent @ vector)
    across = weights @ np.square(recent).sum(axis=1) - along
    strengths = np.array([along / value, across / slow.values[:-1].sum() if len(vector) > 1 else 1])
    # In a book of copies nothing lies across the market, and the ratio is rounding error.
    market, rest = 1 - _MARKET_WEIGHT + _MARKET_WEIGHT * strengths.clip(0, 100)
    values = np.append(rest * slow.values[:-1], market * value)
    return to_correlation(slow._replace(values=values).power())


def _with_variances(
    blend: np.ndarray, precision: np.ndarray, variances: np.ndarray, ordinary: np.ndarray
) -> np.ndarray:
    """Restore each asset's univariate variance, unless the other assets nearly determine it.

    ``blend`` is in units of the ``ordinary`` volatilities.
    """
    unexplained = 1 / (np.diag(precision) * np.diag(blend))
    changes = _relative(np.diag(blend))
    blend = blend * np.outer(*[np.sqrt(changes * ordinary / np.diag(blend))] * 2)
    # Assets that are tied by a relation share their calendars too, or those would break it.
    ties, excess = to_correlation(precision) ** 2, np.log(variances / ordinary)
    changes *= np.exp(ties @ excess / ties.sum(axis=1) - excess)
    tied = np.interp(unexplained, _UNEXPLAINED, (1, 0))
    wanted = variances * (changes**tied).clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
    # Of any variance that is lacking, an untied asset's usual share is unrelated to the others.
    blend += np.diag((1 - tied) * unexplained * np.maximum(wanted - np.diag(blend), 0))
    return to_correlation(blend) * np.sqrt(np.outer(wanted, wanted))


def with_block(covariance: np.ndarray, is_inside: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Replace the covariance of some assets by ``block``.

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
    untied = np.interp(np.square(root[count:, count:]).sum(axis=1), _UNEXPLAINED, (0, 1))
    root[count:] /= np.square(root[count:]).sum(axis=1, keepdims=True) ** (untied[:, None] / 2)
    root = root[order.argsort()] * scales[:, None]
    return root @ root.T


def _root(correlation: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(correlation + 1e-13 * np.eye(len(correlation)))


def with_cash(covariance: np.ndarray, names: list[Hashable], assets: list[Hashable]) -> np.ndarray:
    """Extend the covariance of ``names`` to all ``assets``. Cash gets a negligible variance."""
    if len(names) == len(assets):
        return covariance
    whole = np.eye(len(assets)) * SMALLEST_EIGENVALUE * np.nanmin(np.diag(covariance))
    has_risk = list(map(set(names).__contains__, assets))
    whole[np.ix_(has_risk, has_risk)] = covariance
    return whole


# Where news spills over by one day at most, a sum's variance is at most twice that of its terms.
_FEWEST, _MOST = 0.1, 2.0
# The t statistics between which a difference in closing hours goes from ignored to believed.
_EVIDENCE = (3.0, 4.0)


def lagged_correlations(noise: np.ndarray) -> np.ndarray:
    """Return each pair's correlation of the earlier closer's return with the other's last one.

    It is zero for a pair unless the data show that they close at different hours. Each asset has
    one closing time, fitted to the asymmetry of all its lagged correlations, so the evidence is
    pooled over pairs. ``noise`` has standardised returns, and NaN where there is none.
    """
    is_known = (~np.isnan(noise)).astype(float)
    values = np.nan_to_num(noise)
    values /= np.sqrt(np.square(values).sum(axis=0) / is_known.sum(axis=0).clip(1)).clip(1e-100)
    today, yesterday = values[1:], values[:-1]
    counts = (is_known.T @ is_known).clip(1)
    lagged = today.T @ yesterday / counts
    whole = values.T @ values / counts + lagged + lagged.T
    np.fill_diagonal(whole, 0)
    # Least squares for lagged[i, j] - lagged[j, i] = whole[i, j] * (closes[j] - closes[i]).
    weights = counts * whole**2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-12, hermitian=True)
    fitted = values @ whole
    influences = (yesterday * fitted[1:] - today * fitted[:-1]) @ inverse
    closes, errors = influences.sum(axis=0), influences.T @ influences
    variances = np.add.outer(np.diag(errors), np.diag(errors)) - 2 * errors
    statistics = (closes - closes[:, None]) / np.sqrt(variances.clip(1e-12))
    earlier = lagged * np.interp(statistics, _EVIDENCE, (0, 1))
    return earlier + earlier.T


def with_leads(covariance: np.ndarray, lagged: np.ndarray) -> np.ndarray:
    """Add ``lagged`` to the correlations, as far as they stay positive definite."""
    if not lagged.any():
        return covariance
    scales, daily = np.sqrt(np.diag(covariance)), spectrum(to_correlation(covariance), 1e-12)
    inverse_root = daily.power(-0.5)
    changes, vectors = np.linalg.eigh(inverse_root @ lagged @ inverse_root)
    half = daily.power(0.5) @ vectors * np.sqrt(np.clip(1 + changes, _FEWEST, _MOST))
    return to_correlation(half @ half.T) * np.outer(scales, scales)
