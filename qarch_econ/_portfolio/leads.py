"""Lagged correlations of markets that close at different hours, which matter over several days."""

import numpy as np

from qarch_econ._portfolio.shrinkage import spectrum, to_correlation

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
    influences = (yesterday * (today @ whole) - today * (yesterday @ whole)) @ inverse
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
