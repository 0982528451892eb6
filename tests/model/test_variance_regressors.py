import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, load
from qarch_econ.exceptions import DataError, ParameterError
from tests import oracle
from tests.estimation.test_likelihood import assert_scores_are_derivatives

COEFFICIENTS = {"fear": 0.002, "holiday": -0.08}


def columns(count, index=None):
    # Not the seed of any simulation, whose noise these would then share.
    rng = np.random.default_rng(1)
    fear = 100 * np.exp(np.sin(np.arange(count) / 40) + 0.3 * rng.standard_normal(count))
    return pd.DataFrame({"fear": fear, "holiday": 1.0 * (rng.random(count) < 0.2)}, index)


@pytest.fixture
def data(sp500):
    return sp500[:300], columns(300, sp500.index[:300])


@pytest.mark.parametrize("form", oracle.FORMS)
def test_variances_and_scores(data, form):
    (y, x), (options, params) = data, oracle.case(form, "t")
    model, shifts = QARCH(y, x_variance=x, **options), x @ pd.Series(COEFFICIENTS)
    result = model.fix(params | COEFFICIENTS)
    plain = oracle.variances(y - params["mu"], params, oracle.backcast(y - y.mean()))
    assert_allclose(result.conditional_volatility**2, plain[:-1] + shifts, rtol=1e-8)
    forecast = result.forecast(x_variance={"fear": 50, "holiday": 1})
    assert_allclose(forecast.variance.iloc[0, 0], plain[-1] + 0.1 - 0.08, rtol=1e-8)
    assert_scores_are_derivatives(model, params | COEFFICIENTS, step=1e-7)


def test_coefficients_of_either_sign_are_recovered_in_any_units():
    truth, x = oracle.BASE | {"a": 0.5, "fear": 0.002, "holiday": -0.4}, columns(30_500)
    y = QARCH().simulate(truth, 30_000, x_variance=x, seed=0)["data"].to_numpy()
    result, other = (QARCH(k * y, x_variance=x[500:] / k).fit() for k in (1, 1e-3))
    assert result.converged
    assert (abs(result.params - pd.Series(truth)) < 4 * result.std_err).all()
    assert (abs(result.tvalues[list(COEFFICIENTS)]) > 2).all()
    assert_allclose(other.params["fear"], 1e-9 * result.params["fear"], rtol=1e-6)
    assert_allclose(other.std_err["fear"], 1e-9 * result.std_err["fear"], rtol=1e-4)


def test_future_values_act_at_their_step_and_feed_later_ones(data):
    y, x = data
    result = QARCH(y, x_variance=x).fix(oracle.BASE | COEFFICIENTS)
    calm = pd.DataFrame({"holiday": 0.0, "fear": [100.0] * 3})
    event = calm.assign(fear=[100, 600, 100])
    exact, base = (result.forecast(horizon=3, x_variance=f).variance for f in (event, calm))
    newest = oracle.BASE["b"] / oracle.kernel(250 + 302, 1.5, 4).sum()
    assert_allclose((exact - base).iloc[0], [0, 1, newest], atol=1e-9)
    paths = result.forecast(
        horizon=3, x_variance=event, method="simulation", simulations=10**5, seed=0
    )
    assert_allclose(paths.variance, exact, rtol=0.01)
    assert result.value_at_risk(horizon=3, x_variance=event, seed=0) > result.value_at_risk(
        horizon=3, x_variance=calm, seed=0
    )


def test_with_a_measure_it_fits_appends_and_saves(tmp_path):
    y, measure = oracle.measured_series(800, seed=0)
    x = columns(800, y.index)
    first = QARCH(y[:700], measure=measure, x_variance=x[:700], leverage="trend").fit(prior="daily")
    assert first.converged
    first.append(y[700:], measure=measure, x_variance=x[700:]).save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    forecasts = again.forecast(start=699, x_variance=x.shift(-1)).variance["h.1"]
    assert_allclose(forecasts[:-1], again.conditional_volatility[700:] ** 2)
    assert np.isnan(forecasts.iloc[-1])
    assert "holiday" in str(again.summary())
    assert "must have been shifted" in " ".join(str(again.summary()).split())


def test_a_name_that_is_taken_gets_a_suffix(data):
    y, x = data
    x = x.set_axis(["fear", "gamma"], axis=1)
    model = QARCH(y, x, mean="LS", x_variance=x)
    assert model.parameter_names()[-2:] == ["fear_variance", "gamma_variance"]
    renamed = x.set_axis(["u", "v"], axis=1)
    plain = QARCH(y, renamed, mean="LS", x_variance=renamed).fit()
    assert_allclose(model.fit().params, plain.params)


def test_what_goes_wrong_is_named(data):
    y, x = data
    result = QARCH(y, x_variance=x).fix(oracle.BASE | COEFFICIENTS)
    for error, message, call in [
        (
            ParameterError,
            "must stay positive",
            lambda: result.model.fix({**result.params, "fear": -1}),
        ),
        (
            ParameterError,
            "must stay positive",
            lambda: result.forecast(x_variance={"fear": 0, "holiday": 99}),
        ),
        (ParameterError, "future values as x_variance", result.forecast),
        (ParameterError, "pass x_variance with 510 rows", lambda: result.simulate(10)),
        (
            ParameterError,
            "Pass x_variance",
            lambda: QARCH(y[:-1], x_variance=x[:-1]).fit().append(y[-1:]),
        ),
        (ParameterError, "no effect", lambda: QARCH(y).fit().forecast(x_variance=1)),
        (DataError, "a shift leaves its first row empty", lambda: QARCH(y, x_variance=x.shift())),
        (DataError, "different indexes", lambda: QARCH(y, x_variance=x.reset_index(drop=True))),
        (DataError, "collinear", lambda: QARCH(y, x_variance=x.assign(fear=3.0)).fit()),
    ]:
        with pytest.raises(error, match=message):
            call()


@pytest.mark.parametrize("dtype", [bool, "boolean"])
def test_a_dummy_may_be_true_or_false(sp500, dtype):
    y = sp500[:1000]
    monday = pd.Series(y.index.day_of_week == 0, y.index, dtype, "monday")
    flags, numbers = (QARCH(y, x_variance=x).fit() for x in (monday, monday.astype(float)))
    assert flags.params.equals(numbers.params)
    ahead = flags.forecast(horizon=2, x_variance={"monday": [True, False]}).variance
    assert ahead.equals(numbers.forecast(horizon=2, x_variance={"monday": [1.0, 0.0]}).variance)
