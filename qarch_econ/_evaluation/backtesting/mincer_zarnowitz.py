"""The regression of outcomes on their forecasts."""

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import WLS

from qarch_econ._evaluation.backtesting.losses import MIN_SCORED, forecasts_and_outcomes

COLUMNS = (
    *("intercept", "slope", "intercept_std_err", "slope_std_err"),
    *("statistic", "pvalue", "rsquared"),
)
# With fewer outcomes that do not overlap, the test rejects over a sixth of true forecasts at 5%.
FEW_PERIODS = 100


def mincer_zarnowitz(
    rows: pd.DataFrame, horizon: int, weighted: bool, lags: int | None
) -> pd.DataFrame:
    """Return `COLUMNS`, the days and the lags of each model, from one horizon's rows."""
    forecasts, outcomes = forecasts_and_outcomes(rows)
    if lags is None:  # Newey and West's rule, on top of the overlap of the forecasts.
        lags = 2 * (horizon - 1) + int(4 * (len(outcomes) / 100) ** (2 / 9))
    lags = min(lags, max(len(outcomes) - 1, 0))
    fits = [_regression(own.to_numpy(), outcomes, weighted, lags) for _, own in forecasts.items()]
    return pd.DataFrame(fits, forecasts.columns, COLUMNS).assign(days=len(outcomes), lags=lags)


def has_few_periods(table: pd.DataFrame) -> pd.Series:
    """Tell for each row of the stacked tables whether its p-value is unreliable."""
    return table["days"] < FEW_PERIODS * table.index.get_level_values("horizon")


def _regression(
    forecasts: np.ndarray, outcomes: np.ndarray, weighted: bool, lags: int
) -> list[float]:
    if len(outcomes) < MIN_SCORED or not np.isfinite(forecasts).all():
        return [np.nan] * len(COLUMNS)
    # In units of the forecast, so that no test of rank depends on the returns' unit.
    unit = np.median(forecasts)
    forecasts, outcomes = forecasts / unit, outcomes / unit
    if np.ptp(forecasts) < 1e-8 or forecasts.max() > 1e8 or not np.ptp(outcomes):
        return [np.nan] * len(COLUMNS)
    design = np.column_stack((np.ones(len(forecasts)), forecasts))
    model = WLS(outcomes, design, weights=forecasts**-2.0 if weighted else 1.0)
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    gap, units = fit.params - (0, 1), np.array([unit, 1])
    statistic = gap @ np.linalg.solve(fit.cov_params(), gap)
    test = (statistic, stats.chi2.sf(statistic, 2))
    return [*(fit.params * units), *(fit.bse * units), *test, fit.rsquared]
