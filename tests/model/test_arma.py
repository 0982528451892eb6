import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma2ma, arma_generate_sample
from statsmodels.tsa.statespace.sarimax import SARIMAX

from qarch_econ import QARCH, backtest, load
from qarch_econ._estimation.sample import from_partials, to_partials
from qarch_econ.exceptions import ParameterError
from tests import oracle

VARIANCE = {name: value for name, value in oracle.BASE.items() if name != "mu"}
MEAN = {"Const": 0.1, "y[1]": 0.5, "y[2]": -0.2, "ma[1]": 0.4, "ma[2]": 0.25}
ARMA = {"mean": "ARMA", "lags": 2, "ma_lags": 2}
CONSTANT_VARIANCE = {"b": 0.0, "q_m": 1.5, "t_m": 1.0}


@pytest.fixture(scope="module")
def y():
    draw = np.random.default_rng(0).standard_normal
    values = 0.15 + arma_generate_sample([1, -0.5, 0.2], [1, 0.4, 0.25], 4000, distrvs=draw)
    return pd.Series(values, pd.bdate_range("2000", periods=4000), name="y")


def plain_residuals(y, params, x=None):
    errors = np.zeros(len(y))
    for t in range(2, len(y)):
        errors[t] = y[t] - params["Const"] - params["y[1]"] * y[t - 1] - params["y[2]"] * y[t - 2]
        errors[t] -= params["ma[1]"] * errors[t - 1] + params["ma[2]"] * errors[t - 2]
        errors[t] -= 0 if x is None else params["x"] * x[t]
    return errors[2:]


def test_estimates_and_errors_are_statsmodels_under_a_constant_variance(y):
    ours = QARCH(y, **ARMA).fit(fixed=CONSTANT_VARIANCE, cov_type="classic")
    theirs = SARIMAX(y.to_numpy(), order=(2, 0, 2), trend="c").fit(disp=0, cov_type="approx")
    # Theirs is the exact likelihood, which differs from the conditional one by a few observations.
    assert (abs(ours.params[:6] - theirs.params) < 0.1 * theirs.bse).all()
    assert_allclose(ours.std_err[:6], theirs.bse, rtol=0.02)


def test_forecasts_are_statsmodels_at_the_same_parameters(y):
    result = QARCH(y, **ARMA).fix(MEAN | CONSTANT_VARIANCE | {"a": 1.3})
    ours = result.forecast(horizon=6, start=-30)
    for row in (0, 29):
        past = y.to_numpy()[: len(y) - 29 + row]
        theirs = SARIMAX(past, order=(2, 0, 2), trend="c").filter([*MEAN.values(), 1.3])
        assert_allclose(ours.mean.iloc[row], theirs.forecast(6), rtol=1e-7)
        assert_allclose(ours.variance.iloc[row], theirs.get_forecast(6).var_pred_mean, rtol=1e-7)


@pytest.mark.parametrize("calendar", [False, True])
def test_residuals_and_the_next_mean_follow_a_plain_loop(y, calendar):
    x, params = np.sin(np.arange(700.0)), MEAN | VARIANCE | {"x": 0.3}
    frame = pd.DataFrame({"x": x}, y.index[:700])
    model = QARCH(y[:700], frame, calendar=calendar, **ARMA | {"mean": "ARMAX"})
    result, expected = model.fix(params), plain_residuals(y.to_numpy()[:700], params, x)
    assert_allclose(result.resid[2:], expected, atol=1e-10)
    means = result.forecast(start=1, x=np.append(x[2:], 0)[:, None]).mean.iloc[:-1, 0]
    assert_allclose(means, y.to_numpy()[2:700] - expected, atol=1e-10)


def test_the_variance_of_a_sum_weighs_each_shock_by_its_whole_response(y):
    forecast = QARCH(y[:500], **ARMA).fix(MEAN | VARIANCE).forecast(horizon=5)
    weights = arma2ma([1, -0.5, 0.2], [1, 0.4, 0.25], 5).cumsum()[::-1] ** 2
    expected = weights @ forecast.residual_variance.iloc[0]
    assert_allclose(forecast.cumulative_variance.iloc[0, -1], expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"calendar": True}, {"presample": "garch", "leverage": "trend", "power": 1.5}],
    ids=str,
)
def test_the_gradient_is_that_of_the_result_s_likelihood(y, options):
    model = QARCH(y[:3500], **ARMA, **options)
    params = pd.Series(MEAN | VARIANCE | {"gamma": 0.1, "t_trend": 5.0})[model.parameter_names()]
    steps = 1e-6 * np.eye(len(params))
    rises = [model.fix(params + s).llf - model.fix(params - s).llf for s in steps]
    assert_allclose(model.fix(params).scores.sum(), np.divide(rises, 2e-6), rtol=1e-5, atol=1e-4)


def test_a_simulation_is_recovered_and_survives_saving_and_appending(tmp_path):
    model, truth = QARCH(mean="ARMA", lags=1, ma_lags=1), [0.1, 0.6, -0.3, *VARIANCE.values()]
    y = model.simulate(truth, 6000, seed=0)["data"]
    result = QARCH(y[:5990], mean="ARMA", lags=1, ma_lags=1).fit()
    assert (abs(result.params - truth)[:3] < 3 * result.std_err[:3]).all()
    result.save(tmp_path / "fit.json")
    longer = load(tmp_path / "fit.json").append(y[5990:])
    whole = QARCH(y, mean="ARMA", lags=1, ma_lags=1).fix(result.params, backcast=result.backcast)
    assert_allclose(longer.forecast(horizon=3).mean, whole.forecast(horizon=3).mean)
    assert_allclose(longer.forecast(horizon=3).variance, whole.forecast(horizon=3).variance)


def test_the_search_finds_the_top_of_the_ridge_where_the_roots_cancel(sp500):
    model = QARCH(sp500[-1500:], mean="ARMA", lags=1, ma_lags=1)
    result = model.fit()
    profile = [model.fit(fixed={"ma[1]": ma}).llf for ma in (-0.99, -0.95, -0.8, 0, 0.8, 0.99)]
    assert result.llf >= max(profile) - 1e-4
    assert "nearly cancel" in str(result.summary())
    in_decimals = QARCH(sp500[-1500:] / 100, mean="ARMA", lags=1, ma_lags=1).fit()
    assert_allclose(in_decimals.params[1:3], result.params[1:3], atol=1e-3)


@pytest.mark.parametrize("ma_lags", [1, 2, [1, 3]], ids=str)
def test_a_unit_root_has_no_standard_error(ma_lags):
    y = np.diff(np.append(0, np.random.default_rng(0).standard_normal(400)))
    model = QARCH(y, mean="MA", ma_lags=ma_lags, fixed=CONSTANT_VARIANCE)
    result = model.fit(show_warning=False)
    assert result.params.filter(like="ma[").sum() == pytest.approx(-1, abs=1e-3)
    assert any(name.startswith("ma[") for name in result.at_bound)
    assert result.std_err[result.at_bound].isna().all()


def test_a_backtest_forecasts_the_mean_from_the_past_alone(y):
    run = backtest(y[:700], {"arma": lambda y: QARCH(y, **ARMA)}, start=599, refit_every=None)
    errors = plain_residuals(y.to_numpy()[:700], run.refits.iloc[0])
    assert_allclose(run.forecasts["realized"] - run.forecasts["mean"], errors[-100:], atol=1e-10)


@given(st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=5))
def test_partial_autocorrelations_span_the_invertible_region(partials):
    coefficients, jacobian = from_partials(partials := np.array(partials))
    assert abs(np.roots([1, *coefficients])).max() < 1
    assert_allclose(to_partials(coefficients), partials, atol=1e-8)
    moved = [from_partials(partials + step)[0] - coefficients for step in np.eye(len(partials))]
    assert_allclose(jacobian, np.transpose(moved), atol=1e-10)  # It is linear in each.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "AR", "lags": 1, "ma_lags": 1}, "ma_lags has no effect"),
        ({"mean": "MA", "lags": 1}, "order from ma_lags"),
        ({"mean": "ARMA", "ma_lags": 1.5}, "whole number"),
        ({"mean": "ARMA", "ma_lags": [0, 1]}, "1 or more"),
        ({"mean": "ARMA", "ma_lags": [2, 2]}, "different lags"),
        ({"mean": "ARMA", "ma_lags": 1, "x": np.ones(4000)}, "ARMAX"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(ParameterError, match=message):
        QARCH(y, **options)


def test_what_a_moving_average_cannot_do(y):
    model = QARCH(y, mean="MA", ma_lags=1)
    with pytest.raises(ParameterError, match="not invertible"):
        model.fix({"Const": 0, "ma[1]": 1.01} | VARIANCE)
    with pytest.raises(ParameterError, match="cannot fit a moving average"):
        model.fit("moments")
