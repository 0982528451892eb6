"""realized-garch against plain loops and simulation, and both it and har in every study."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

from qarch_econ import backtest, compare, fit_many, sample_bars
from qarch_econ._evaluation.engine.catalog import make_candidates
from qarch_econ._evaluation.rivals.realized_garch import RealizedGARCH
from qarch_econ._inputs.supplied import supplied
from qarch_econ.exceptions import ParameterError

# omega, beta, gamma, xi, phi, tau_1, tau_2 and sigma_u, much like those of a stock index.
TRUTH = np.array([0.06, 0.55, 0.41, -0.18, 1.0, -0.07, 0.07, 0.38])
BOTH = ["har", "realized-garch"]


def simulated(days, seed):
    omega, beta, gamma, xi, phi, tau_1, tau_2, sigma_u = TRUTH
    log_h, rows = 0.0, []
    for z, u in np.random.default_rng(seed).standard_normal((days, 2)):
        log_x = xi + phi * log_h + tau_1 * z + tau_2 * (z * z - 1) + sigma_u * u
        rows.append((math.exp(log_h / 2) * z, math.exp(log_x)))
        log_h = omega + beta * log_h + gamma * log_x
    return tuple(map(pd.Series, np.transpose(rows)))


def fitted(y, measure):
    model = RealizedGARCH()
    model.fit(y, measure)
    return model


def plain(params, y, measure, stand_in=None):
    """Return the joint log-likelihood, and log h on each day and the next."""
    omega, beta, gamma, xi, phi, tau_1, tau_2, sigma_u = params
    total, logs = 0.0, [math.log(y.var(ddof=0))]
    for day, (error, x) in enumerate(zip(y - y.mean(), measure, strict=True)):
        z = error / math.exp(logs[-1] / 2)
        total -= (logs[-1] + z * z) / 2
        if x > 0:
            u = math.log(x) - xi - phi * logs[-1] - tau_1 * z - tau_2 * (z * z - 1)
            total -= math.log(sigma_u) + (u / sigma_u) ** 2 / 2
        logs.append(omega + beta * logs[-1] + gamma * math.log(x if x > 0 else stand_in.iloc[day]))
    return total, np.array(logs)


def test_it_maximises_the_joint_likelihood_of_a_measure_with_gaps(sp500, sp500_range):
    y, measure = sp500[:700], 1e-4 * sp500_range[:700]
    measure.iloc[[50, 51, 300]], measure.iloc[400] = np.nan, 0
    stand_in = (y**2 + (y**2).rolling(22).mean()) / 2 + 0.001 * y.var(ddof=0)
    stand_in *= measure.sum() / (y[measure > 0] ** 2).sum()
    model = fitted(y, measure)
    level, logs = plain(model.params, y, measure, stand_in)
    assert_allclose(model.forecast(y, 1, measure)[:, 0], np.exp(logs[1:]))
    found = minimize(
        lambda p: -plain(p, y, measure, stand_in)[0], model.params, method="Nelder-Mead"
    )
    assert -found.fun < level + 1e-4


def test_it_recovers_simulated_parameters_with_the_errors_that_it_states():
    fits = [fitted(*simulated(2000, seed)) for seed in range(60)]
    estimates = np.array([fit.params for fit in fits])
    spread = estimates.std(axis=0, ddof=1)
    assert (np.abs(estimates.mean(axis=0) - TRUTH) < 4 * spread / math.sqrt(60)).all()
    # The spread of 60 estimates has an error of 9%.
    assert_allclose(np.mean([fit.std_err for fit in fits], axis=0), spread, rtol=0.3)


def test_its_forecast_is_the_mean_of_simulated_variances(sp500, sp500_range):
    y, measure = sp500[:900], sp500_range[:900]
    model, rng = fitted(y, measure), np.random.default_rng(0)
    omega, beta, gamma, xi, phi = model.params.iloc[:5]
    logs = plain(model.params, y, measure)[1]
    shocks = np.log(measure.to_numpy()) - xi - phi * logs[:-1]
    log_h = np.full(200_000, logs[-1])
    for made in model.forecast(y, 60, measure)[-1]:
        assert made == pytest.approx(np.exp(log_h).mean(), abs=4 * stats.sem(np.exp(log_h)) + 1e-9)
        log_h = omega + beta * log_h + gamma * (xi + phi * log_h + rng.choice(shocks, len(log_h)))


def test_a_variance_that_keeps_growing_is_fitted_at_the_limit_of_persistence():
    y, measure = simulated(500, 0)
    growth = np.exp(np.linspace(0, 1, 500) ** 20 * 12)
    model = fitted(y * np.sqrt(growth), measure * growth)
    assert model.params["beta"] + model.params["phi"] * model.params["gamma"] == pytest.approx(
        0.999
    )
    assert model.std_err.isna().all()


def test_aic_counts_only_the_parameters_of_the_returns_likelihood(sp500, sp500_range):
    y, measure = sp500[:900], sp500_range[:900]
    found = compare(y, BOTH, measure=measure, horizon=1, refit_every=None, reps=100)
    params, row = found.results["realized-garch"].params, found.table.loc["realized-garch"]
    variance, nu = np.exp(plain(params.iloc[1:-1], y, measure)[1][:-1]), params["nu"]
    level = stats.t.logpdf(y, nu, y.mean(), np.sqrt(variance * (1 - 2 / nu))).sum()
    assert row["num_params"] == len(["mu", "omega", "beta", "gamma", "nu"])
    assert row["aic"] == pytest.approx(10 - 2 * level)
    assert found.notes[0].startswith("For har and realized-garch, the log-likelihood is that of")


def test_it_needs_a_measure_and_is_left_out_of_all_without_one(sp500, sp500_range):
    with pytest.raises(ParameterError, match="realized-garch needs a measure of each day"):
        backtest(sp500, "realized-garch")
    closes, bars = (
        {each.label for each in make_candidates("all", "t", "t", supplied(data))[0]}
        for data in (sp500, sample_bars())
    )
    assert "har" in closes
    assert bars - closes == {"realized-garch"}
    options = {"start": 299, "refit_every": 100, "measure": sp500_range[320:500]}
    with pytest.warns(UserWarning):
        late = backtest(sp500[:500], "realized-garch", **options)
    assert late.failures["error"].str.contains("these days have none").tolist() == [True]


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("ending", ["", "+calendar"])
def test_units_do_not_matter(sp500, sp500_range, name, ending):
    y, measure, options = sp500[:700], sp500_range[:700], {"start": 599, "horizon": [1, 60]}
    percent, decimal = (
        backtest(y * a, name + ending, measure=measure * b, **options).forecasts["variance"]
        for a, b in ((1, 1), (0.01, 3e-7))
    )
    assert (percent > 0).all()
    assert_allclose(1e4 * decimal, percent, rtol=1e-4)


@pytest.mark.parametrize("name", BOTH)
def test_fit_many_gives_estimates_and_errors(sp500, sp500_range, name):
    y, measure = sp500[:700], sp500_range[:700]
    row = fit_many(y.to_frame("a"), name, measure=measure, std_err=True).loc["a"]
    slope = "level[5]" if name == "har" else "gamma"
    assert 0 < row[f"{slope}_std_err"] < row[slope]
