"""har against arch's HARX and a plain regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.univariate import HARX
from numpy.testing import assert_allclose

from qarch_econ import backtest, compare
from qarch_econ._evaluation.rivals.har import HAR


def scaled(y, measure, fitted):
    return measure * (y[:fitted] ** 2).sum() / measure[:fitted].sum()


def regression(news, fitted, days):
    """Return each day's unfiltered forecast of the sum over ``days``, and the fitted sums."""
    x = sm.add_constant(pd.DataFrame({n: news.rolling(n).mean() for n in (1, 5, 22)}))
    target = news.rolling(days).sum().shift(-days)[21 : fitted - days]
    return sm.OLS(target, x[21 : fitted - days]).fit().predict(x), target


@pytest.mark.parametrize("measured", [True, False])
def test_the_one_day_regression_is_that_of_arch(sp500, sp500_range, measured):
    y, measure = sp500[:900], sp500_range[:900] if measured else None
    found = compare(y, ["har", "ewma"], measure=measure, horizon=1, refit_every=None, reps=100)
    news = scaled(y, measure, 900) if measured else y**2
    expected, fit = HARX(news, lags=[1, 5, 22], rescale=False).fit(), found.results["har"]
    assert_allclose(fit.params.iloc[1:5], expected.params.iloc[:4])
    assert_allclose(fit.std_err.iloc[1:5], expected.std_err.iloc[:4])
    assert_allclose(found.next_volatility.loc[1, "har"] ** 2, expected.forecast().mean.iloc[-1])
    assert found.table.loc["har", "num_params"] == 6
    assert found.notes[0].startswith("For har, the log-likelihood is that of the returns")


def test_each_horizon_has_its_own_regression(sp500, sp500_range):
    y, measure = sp500[:880], sp500_range[:880]
    run = backtest(y, "har", measure=1e-4 * measure, start=799, horizon=[1, 5, 22])
    for days, rows in run.forecasts.groupby("horizon"):
        expected, _ = regression(scaled(y, measure, 800), 800, days)
        assert_allclose(rows["cumulative_variance"], expected[rows["origin"]])


def test_a_forecast_below_the_sample_is_its_mean_and_one_above_it_stands():
    rng = np.random.default_rng(0)
    # Wild and calm days alternate, so the day's slope is negative.
    y = pd.Series(np.tile([2.0, 0.5], 250) * rng.choice([-1, 1], 500) + rng.normal(0, 0.1, 500))
    y[450] = 30
    model = HAR()
    model.fit(y[:400])
    plain, sample = regression(y**2, 400, 1)
    made = model.forecast(y, 1)[:, 0]
    assert plain[450] < 0
    assert made[450] == pytest.approx(sample.mean())
    above = plain > sample.max()
    assert above[451:].any()
    assert_allclose(made[above], plain[above])
    assert (model.forecast(y, 300) > 0).all()
