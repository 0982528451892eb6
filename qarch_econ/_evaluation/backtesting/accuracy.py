"""Tests of whether some forecasts are more accurate than others."""

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from scipy import stats
from statsmodels.stats.sandwich_covariance import S_hac_simple


def diebold_mariano(difference: np.ndarray, horizon: int) -> tuple[float, float]:
    """Return the statistic and two-sided p-value for a mean loss difference of zero.

    The variance is Newey and West's. Its lags are the usual ``4 (n / 100)^(2/9)`` and the
    ``horizon - 1`` by which forecasts overlap.
    """
    size = np.abs(difference).max()
    if not np.isfinite(size):
        return np.nan, np.nan
    if size == 0:
        return 0.0, 1.0
    difference = difference / size
    count = len(difference)
    lags = min(horizon - 1 + int(4 * (count / 100) ** (2 / 9)), count - 1)
    variance = S_hac_simple(difference - difference.mean(), nlags=lags).item() / count**2
    with np.errstate(divide="ignore"):
        statistic = difference.mean() / np.sqrt(variance)
    return float(statistic), float(2 * stats.norm.sf(abs(statistic)))


def confidence_set(losses: pd.DataFrame, horizon: int, reps: int, seed: int) -> pd.Series:
    """Return each model's p-value in the model confidence set; NaN if a loss is not finite."""
    # arch squares the losses' differences, which must not overflow either.
    usable = losses.loc[:, (losses.abs() < 1e150).all()]
    # The range statistic divides by the spread of each difference, so equal models go in once.
    twins: dict[str, str] = {}
    for model in usable:
        same = (other for other in twins.values() if usable[other].equals(usable[model]))
        twins[model] = next(same, model)
    distinct = usable[list(dict.fromkeys(twins.values()))]
    pvalues = pd.Series(1.0, index=distinct.columns)
    if distinct.shape[1] > 1:
        block = min(max(int(np.sqrt(len(distinct))), horizon), len(distinct) // 2)
        test = MCS(distinct, size=0.1, reps=reps, block_size=block, method="r", seed=seed)
        test.compute()
        pvalues = test.pvalues["Pvalue"]
    found = {model: pvalues[twin] for model, twin in twins.items()}
    return pd.Series(found, index=losses.columns, dtype=float)
