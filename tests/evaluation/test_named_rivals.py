"""ewma, mf2 and log-har against plain implementations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import Normal
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import backtest, compare, fit_many
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._evaluation.rivals.mf2 import MF2GARCH

AUTHORS = [0.003, 0.162, 0.840, 0.0175, 0.112, 0.870]


def last_origin(run, column="variance"):
    rows = run.forecasts
    whole = rows.loc[rows["horizon"] == rows["horizon"].max(), "origin"].iloc[-1]
    return rows.loc[rows["origin"] == whole, column].to_numpy()


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_ewma_is_riskmetrics(sp500, dist):
    y = sp500[:700] / 100
    variance = y.var()
    for value in y[:-3]:
        variance = 0.94 * variance + 0.06 * value**2
    run = backtest(y, "ewma", start=-30, horizon=3, dist=dist)
    assert_allclose(last_origin(run), [variance] * 3, rtol=1e-10)
    assert (run.forecasts["mean"] == 0).all()
    assert fit_many(y.to_frame(), "ewma", dist=dist, std_err=True)["converged"].all()


def plain_mf2(params, errors, level, shocks=()):
    """Return the variance of each error, of each shock after them, and of the next day."""
    alpha, gamma, beta, lambda_0, lambda_1, lambda_2 = params
    h, tau, news, variances = 1.0, level, [level] * 63, []
    for t in range(len(errors) + len(shocks)):
        variances.append(h * tau)
        e = errors[t] if t < len(errors) else np.sqrt(h * tau) * shocks[t - len(errors)]
        news.append(e**2 / h)
        h = 1 - alpha - gamma / 2 - beta + (alpha + gamma * (e < 0)) * e**2 / tau + beta * h
        tau = lambda_0 + lambda_1 * sum(news[-63:]) / 63 + lambda_2 * tau
    return np.array([*variances, h * tau])


def mf2_model(y):
    model = arch_model(y, mean="zero")
    model.volatility = MF2GARCH()
    return model


def test_mf2_filters_and_simulates_as_a_plain_loop(sp500):
    y = sp500[:300].to_numpy()
    result, level = mf2_model(y).fix(AUTHORS), np.mean(y**2)
    assert_allclose(result.conditional_volatility**2, plain_mf2(AUTHORS, y, level)[:-1])
    shocks = np.random.default_rng(0).standard_normal((2, 70))
    options = {"method": "simulation", "simulations": 2, "rng": lambda size: shocks}
    paths = result.forecast(horizon=70, start=298, **options).simulations.variances
    for origin, path in np.ndindex(2, 2):
        expected = plain_mf2(AUTHORS, y[: 299 + origin], level, shocks[path])
        assert_allclose(paths[origin, path], expected[299 + origin : -1])


def test_mf2_is_fitted_to_its_maximum_in_any_unit():
    process = mf2_model(None)
    process.distribution = Normal(seed=0)
    y = process.simulate(AUTHORS, 4000)["data"]
    table = fit_many(pd.DataFrame({"percent": y, "decimal": y / 100}), "mf2")
    found = table.loc["percent", "alpha":"lambda_2"].to_numpy(dtype=float)
    errors = y.to_numpy() - table.loc["percent", "mu"]
    scale = np.sqrt(plain_mf2(found, errors, y.var(ddof=0))[:-1])
    level = table.loc["percent", "loglikelihood"]
    assert level == pytest.approx(stats.norm.logpdf(errors, scale=scale).sum())
    assert 0 < level - mf2_model(y).fix(AUTHORS).loglikelihood < stats.chi2.isf(0.001, 7) / 2
    decimal = table.loc["decimal", "alpha":"lambda_2"].to_numpy(dtype=float)
    assert_allclose(decimal * [1, 1, 1, 1e4, 1, 1], found, atol=2e-3)


def plain_log_har(y, measure, fitted, days):
    """Return the forecast, from each day, of the variance summed over ``days``."""
    measure = measure * (y[:fitted] ** 2).sum() / measure[:fitted].sum()
    measure = measure + 0.001 * y[:fitted].var(ddof=0)
    x = {n: np.log(measure.rolling(n, min_periods=1).mean()) for n in (1, 5, 22, 66)}
    for n in (1, 5, 22):
        x[-n] = y.rolling(n).mean().clip(upper=0) * np.sqrt(n / measure.rolling(22).mean())
    x, rows = sm.add_constant(pd.DataFrame(x)), slice(21, fitted - days)
    target, squares = (s.rolling(days).sum().shift(-days)[rows] for s in (measure, y**2))
    forecast = np.exp(sm.OLS(np.log(target), x[rows]).fit().predict(x))
    return forecast * (squares / forecast[rows]).mean()


@pytest.mark.parametrize("measured", [True, False])
def test_log_har_is_a_regression_for_each_horizon(sp500, sp500_range, measured):
    y, measure = sp500[:900], sp500_range[:900] if measured else sp500[:900] ** 2
    given = 1e-4 * measure if measured else None
    run = backtest(y, "log-har", measure=given, start=799, horizon=[1, 5, 22])
    for days, rows in run.forecasts.groupby("horizon"):
        expected = plain_log_har(y, measure, 800, days)[rows["origin"]]
        # Without the range, a few sums cross and are lifted.
        close = np.isclose(rows["cumulative_variance"], expected, rtol=1e-8)
        assert close.all() if measured else close.mean() > 0.9


def test_log_har_fills_missing_days_and_reaches_any_horizon(sp500, sp500_range):
    y, measure = sp500[:200], sp500_range[:200].copy()
    measure.iloc[[50, 120]] = np.nan
    stand_in = (y**2 + (y**2).rolling(22).mean()) / 2
    filled = measure.fillna(stand_in * measure.sum() / (y[measure.notna()] ** 2).sum())

    def forecasts(measure):
        model = LogHAR()
        model.fit(y, measure)
        return model.forecast(y, 300, measure)[-1:]

    gapped, whole = forecasts(measure), forecasts(filled)
    # The filled days count in the scale of the second, which moves its floor a little.
    assert_allclose(gapped, whole, rtol=1e-4)
    assert gapped.shape == (1, 300)
    assert (gapped > 0).all()


def test_log_har_has_a_likelihood_and_a_value_at_risk(sp500, sp500_range):
    y, measure = sp500[:900], sp500_range[:900]
    found = compare(y, ["log-har", "ewma"], measure=measure, horizon=1, refit_every=None, reps=100)
    fit = found.results["log-har"]
    volatility = np.sqrt(plain_log_har(y, measure, 900, 1))
    assert_allclose(fit.conditional_volatility[22:], volatility[21:-1])
    assert found.next_volatility.loc[1, "log-har"] == pytest.approx(volatility.iloc[-1])

    def level(nu):
        scale = fit.conditional_volatility * np.sqrt(1 - 2 / nu)
        return stats.t.logpdf(y, nu, y.mean(), scale).sum()

    nu = fit.params["nu"]
    assert found.table.loc["log-har", "loglikelihood"] == pytest.approx(level(nu))
    assert level(nu) > max(level(0.9 * nu), level(1.1 * nu))
    assert found.table.loc["log-har", "var_rate"] < 0.03
    assert "does not maximise" in found.notes[0]
    row = fit_many(y.to_frame("a"), "log-har", measure=measure, dist="t", std_err=True).loc["a"]
    assert row["next_volatility"] == pytest.approx(volatility.iloc[-1])
    assert 0 < row["level[5]_std_err"] < row["level[5]"]
