"""Tests of whether some forecasts are more accurate than others."""

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from scipy import fft, stats

_FEWEST_BLOCKS = 10


def standard_error(values: np.ndarray, horizon: int) -> tuple[float, int]:
    """Return the standard error of a series' mean, and the degrees of freedom of its t statistic.

    The long-run variance is the mean square of the series' slowest cosine waves, and the statistic
    is then Student's t with a degree of freedom for each wave: a fixed-b test. Their number is
    ``0.4 n^(2/3)``, after Lazarus, Lewis, Stock and Watson (2018), but no wave is shorter than
    ten horizons, since forecasts that overlap make the faster waves too small.
    """
    count = len(values)
    waves = max(int(min(0.4 * count ** (2 / 3), count / (5 * horizon))), 1)
    return np.sqrt(np.mean(fft.dct(values, norm="ortho")[1 : waves + 1] ** 2) / count), waves


def diebold_mariano(difference: np.ndarray, horizon: int) -> tuple[float, float]:
    """Return the statistic and two-sided p-value for a mean loss difference of zero."""
    size = np.abs(difference).max()
    if not np.isfinite(size):
        return np.nan, np.nan
    if size == 0:
        return 0.0, 1.0
    difference = difference / size
    error, waves = standard_error(difference, horizon)
    with np.errstate(divide="ignore"):
        statistic = difference.mean() / error
    return float(statistic), float(2 * stats.t.sf(abs(statistic), waves))


def confidence_set(
    losses: pd.DataFrame, horizon: int, overlap: int, reps: int, seed: int
) -> pd.Series:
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
        block = min(max(int(np.sqrt(len(distinct))), overlap), len(distinct) // 2)
        test = MCS(distinct, size=0.1, reps=reps, block_size=block, method="r", seed=seed)
        test.compute()
        pvalues = test.pvalues["Pvalue"]
        if len(distinct) < _FEWEST_BLOCKS * block:
            # So few blocks understate the error, which the fixed-b test against the best does not.
            gaps = distinct.sub(distinct[distinct.mean().idxmin()], axis=0)
            floors = {
                name: diebold_mariano(gap.to_numpy(), horizon)[1] for name, gap in gaps.items()
            }
            pvalues = pvalues.clip(lower=pd.Series(floors))
    found = {model: pvalues[twin] for model, twin in twins.items()}
    return pd.Series(found, index=losses.columns, dtype=float)
