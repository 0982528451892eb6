"""Tests of variance forecasts: Diebold-Mariano, the model confidence set and Mincer-Zarnowitz."""

from itertools import permutations

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from scipy import fft, stats
from statsmodels.regression.linear_model import WLS

from qarch_econ._evaluation.backtesting.losses import MIN_SCORED, forecasts_and_outcomes

_FEWEST_BLOCKS = 10
_BIAS_COLUMNS = (
    *("intercept", "slope", "intercept_std_err", "slope_std_err"),
    *("statistic", "pvalue", "rsquared"),
)
# With fewer outcomes that do not overlap, or fewer in all, the test does not hold its size.
_FEWEST_PERIODS, _FEWEST_DAYS = 10, 200
# With the squares of Student's t(4), the mean's t statistic has a lower tail this much too wide.
_LOW_SIDE = 1.5
WHY_UNTESTED = (
    f"The Mincer-Zarnowitz test needs {_FEWEST_DAYS} outcomes, of which {_FEWEST_PERIODS} do not "
    "overlap, to hold its size."
)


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
    return pd.Series(twins, losses.columns, dtype=object).map(pvalues).astype(float)


def pairwise_tests(losses: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Return `diebold_mariano` for every ordered pair of columns; NaN if a loss is not finite."""
    pairs = list(permutations(losses.columns, 2))
    values = np.full((len(pairs), 3), np.nan)
    for row, (model, against) in enumerate(pairs if len(losses) >= MIN_SCORED else []):
        difference = (losses[model] - losses[against]).to_numpy()
        if np.isfinite(difference).all():
            values[row] = difference.mean(), *diebold_mariano(difference, horizon)
    index = pd.MultiIndex.from_tuples(pairs, names=["model", "against"])
    return pd.DataFrame(values, index, ["difference", "statistic", "pvalue"])


def mincer_zarnowitz(
    rows: pd.DataFrame, horizon: int, weighted: bool, lags: int | None
) -> pd.DataFrame:
    """Regress one horizon's outcomes on each model's forecasts, and test those for bias."""
    forecasts, days = forecasts_and_outcomes(rows)
    outcomes, anchors = days["outcome"].to_numpy(), days["anchor"].to_numpy()
    if lags is None:  # Newey and West's rule, on top of the overlap of the forecasts.
        lags = 2 * (horizon - 1) + int(4 * (len(outcomes) / 100) ** (2 / 9))
    lags = min(lags, max(len(outcomes) - 1, 0))
    fits = [
        _regression(forecast.to_numpy(), outcomes, anchors, horizon, weighted, lags)
        for _, forecast in forecasts.items()
    ]
    return pd.DataFrame(fits, forecasts.columns, _BIAS_COLUMNS).assign(
        days=len(outcomes), lags=lags
    )


def is_too_short(days: int, horizon: int) -> bool:
    """Tell whether a sample is too short for a p-value."""
    return days < max(_FEWEST_DAYS, _FEWEST_PERIODS * horizon)


def _regression(
    forecasts: np.ndarray,
    outcomes: np.ndarray,
    anchors: np.ndarray,
    horizon: int,
    weighted: bool,
    lags: int,
) -> list[float]:
    if len(outcomes) < MIN_SCORED or not np.isfinite(forecasts).all():
        return [np.nan] * len(_BIAS_COLUMNS)
    ratios, levels = outcomes / forecasts, anchors / forecasts
    # In units of the forecast, so that no test of rank depends on the returns' unit.
    unit = np.median(forecasts)
    forecasts, outcomes = forecasts / unit, outcomes / unit
    if np.ptp(forecasts) < 1e-8 or forecasts.max() > 1e8 or not (np.ptp(outcomes) and levels.any()):
        return [np.nan] * len(_BIAS_COLUMNS)
    design = np.column_stack((np.ones(len(forecasts)), forecasts))
    model = WLS(outcomes, design, weights=forecasts**-2.0 if weighted else 1.0)
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    # A realized variance that was scaled to the squared returns has a level as uncertain as theirs.
    ratios *= levels.mean() / ratios.mean()
    scale_errors = (levels - ratios) / levels.mean()
    errors = np.hypot(fit.bse, fit.params * standard_error(scale_errors, horizon)[0])
    statistic = np.nan
    if not is_too_short(len(outcomes), horizon):
        statistic = _score_statistic(forecasts, ratios, scale_errors, horizon)
    units, test = np.array([unit, 1]), (statistic, stats.chi2.sf(statistic, 2))
    return [*(fit.params * units), *(errors * units), *test, fit.rsquared]


def _score_statistic(
    forecasts: np.ndarray, ratios: np.ndarray, scale_errors: np.ndarray, horizon: int
) -> float:
    """Test that outcome over forecast has a mean of 1, and does not move with the forecast.

    Wald's test of the regression rejects too often, for two reasons that this one avoids. The
    forecast is persistent and driven by past outcomes, which biases the slope (Stambaugh's bias);
    here its rank among the forecasts so far, which no later outcome affects, is the instrument.
    And the ratios are so skewed that a sample without large ones has both a low mean and a low
    variance; here the error of a mean below 1 is widened, and one above is tested in logs.
    """
    mean = ratios.mean()
    error, waves = standard_error(ratios / mean + scale_errors, horizon)
    level = (1 - 1 / mean) / _LOW_SIDE if mean < 1 else np.log(mean)

    ranks = pd.Series(forecasts).expanding().rank().to_numpy()
    instrument = (ranks - 0.5) / np.arange(1, len(ranks) + 1) - 0.5
    moments = instrument * (ratios - 1) + np.mean(instrument * ratios) * scale_errors
    slope_error = standard_error(moments, horizon)[0]
    # Forecasts that are the outcomes times a constant have no error.
    t = np.abs([level, moments.mean()]) / np.maximum([error, slope_error], 1e-12)
    return float(np.sum(stats.norm.isf(stats.t.sf(t, waves)) ** 2))
