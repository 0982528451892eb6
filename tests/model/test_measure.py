"""A measure as the news, against plain loops."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qarch_econ import QARCH, load
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.fixture(scope="module")
def data():
    """Returns and a measure in other units, with a few days missing."""
    y, measure = oracle.measured_series(500, seed=0)
    measure.iloc[[40, 41, 300]] = np.nan
    return y, measure


def plain_variances(y, measure, params, fitted=None):
    centred = (y - y[:fitted].mean()).to_numpy()
    roots = oracle.roots(centred, measure.to_numpy(), params.get("delta", 2), fitted)
    return oracle.variances(y - params["mu"], params, oracle.backcast(centred), roots=roots)


@pytest.mark.parametrize("form", oracle.FORMS)
def test_variances_match_the_double_loop(data, form):
    (y, measure), (options, params) = data, oracle.case(form, "t")
    result = QARCH(y, measure=measure, **options).fix(params)
    expected = plain_variances(y, measure, params)
    assert_allclose(result.conditional_volatility**2, expected[:-1], rtol=1e-8)
    assert_allclose(result.forecast().variance.iloc[0, 0], expected[-1], rtol=1e-8)
    scale = np.sqrt(expected[:-1] * 5 / 7)
    assert_allclose(result.loglikelihood, stats.t.logpdf(y, 7, params["mu"], scale).sum(), 1e-9)


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize(("dist", "mean"), [("normal", "zero"), ("skewt", "AR")])
def test_scores_are_those_of_the_returns_and_the_measure(data, form, dist, mean):
    (y, measure), (options, params) = data, oracle.case(form, dist)
    model = QARCH(y, measure=measure, mean=mean, lags=int(mean == "AR"), **options)
    params = {name: params.get(name, 0.04) for name in model.parameter_names()}

    def pointwise(params):
        result = model.fix(params)
        variance = result.conditional_volatility.dropna() ** 2
        shape = [params[name] for name in oracle.SHAPES[dist]]
        returns = model.distribution.loglikelihood(shape, result.resid.dropna(), variance, True)
        ratio = measure[variance.index] / variance
        own = -np.log(variance * ratio.mean()) - ratio / ratio.mean()
        return returns + own.fillna(0)

    scores = model.fix(params).scores
    for name, value in params.items():
        up, down = (pointwise({**params, name: value + step}) for step in (1e-6, -1e-6))
        numerical = (up - down) / 2e-6
        assert_allclose(scores[name], numerical, atol=1e-5 * abs(numerical).max(), err_msg=name)


def test_the_gradient_of_a_long_series_follows_the_axes():
    y, measure = oracle.measured_series(3500, seed=1)
    options, params = oracle.case("trend-power", "t", b=0.5)
    problem, point = QARCH(y, measure=measure, **options).fix(params)._inference.problem()
    steps = 1e-6 * np.eye(len(point))
    rises = [problem.evaluate(point + s).value - problem.evaluate(point - s).value for s in steps]
    assert_allclose(problem.evaluate(point).gradient, np.array(rises) / 2e-6, rtol=1e-5, atol=1e-4)


def test_parameters_are_recovered():
    y, measure = oracle.measured_series(30_000, seed=2)
    result = QARCH(y, measure=measure, leverage="trend", power=1.0).fit()
    assert result.converged
    for name, value in oracle.MEASURED.items():
        error = result.std_err[name]
        assert abs(result.params[name] - value) < 4 * error < 0.4 * max(value, 0.1), name


def test_a_simulation_has_a_measure_that_gives_the_parameters_back():
    y, measure = oracle.measured_series(5000, seed=3)
    options = {"leverage": "trend", "power": 1.0}
    simulated = QARCH(y, measure=measure, **options).fix(oracle.MEASURED).simulate(20_000, seed=0)
    assert_allclose(simulated["measure"].mean() / simulated["data"].var(), 1e-4, rtol=0.05)
    result = QARCH(simulated["data"], measure=simulated["measure"], **options).fit()
    assert (abs(result.params - pd.Series(oracle.MEASURED)) < 4 * result.std_err).all()


@pytest.mark.parametrize("scale", [1e-8, 1e6])
def test_the_measures_units_do_not_matter(data, scale):
    y, measure = data
    base, scaled = (QARCH(y, measure=k * measure, power=1.0).fit() for k in (1, scale))
    assert_allclose(scaled.params, base.params, rtol=1e-6)
    assert_allclose(scaled.measure_scale * scale, base.measure_scale)


def test_append_keeps_the_scale_and_earlier_forecasts(data):
    (y, measure), (options, params) = data, oracle.case("trend-power")
    first = QARCH(y[:400], measure=measure, **options).fix(params)
    joined = first.append(y[400:-1], measure=measure).append(y[-1:], measure=measure.iloc[-1])
    expected = plain_variances(y, measure, params, fitted=400)
    assert_allclose(joined.conditional_volatility**2, expected[:-1], rtol=1e-8)
    assert joined.measure_scale == first.measure_scale
    later = joined.forecast(horizon=5, start=399, simulations=100).variance
    assert_array_equal(later.iloc[:1], first.forecast(horizon=5, simulations=100).variance)


def test_two_steps_are_the_mean_over_the_samples_pairs(data):
    (y, measure), (options, params) = data, oracle.case("trend-power")
    result = QARCH(y, measure=measure, **options).fix(params)
    centred = (y - y.mean()).to_numpy()
    roots = oracle.roots(centred, measure.to_numpy(), params["delta"])
    volatility = np.sqrt(plain_variances(y, measure, params))
    days = np.flatnonzero(measure.notna())
    errors, stretch = (y - params["mu"]).to_numpy(), volatility[-1] / volatility[days]
    # The next variance is a function of one more root and residual: two sums give every case.
    weights = oracle.kernel(250 + len(y) + 1, params["q_m"], params["t_m"])
    past = np.r_[abs(roots[::-1]), np.full(250, oracle.backcast(centred) ** 0.5)]
    delta, decay = params["delta"], np.exp(-1 / params["t_trend"])
    level = (abs(roots[days] * stretch) ** delta + weights[1:] @ past**delta) / weights.sum()
    older = decay ** np.arange(len(y), 0, -1) @ errors
    trend = np.sqrt(1 - decay**2) * (older + errors[days] * stretch)
    expected = params["a"] + params["b"] * (level ** (1 / delta) - params["gamma"] * trend) ** 2
    forecast = result.forecast(horizon=2, method="stratified", simulations=10 * len(days))
    assert_allclose(forecast.variance.iloc[0, 1], expected.mean(), rtol=1e-8)


@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
def test_other_sources_of_noise_agree(method):
    y, measure = oracle.measured_series(16_000, seed=4)
    result = QARCH(y, measure=measure, leverage="trend", power=1.0).fix(oracle.MEASURED)
    usual, other = (
        result.forecast(horizon=10, method=m, simulations=200_000) for m in (None, method)
    )
    assert_allclose(other.variance, usual.variance, rtol=0.02)
    total = usual.cumulative_volatility.iloc[0, -1]
    assert 2.2 * total < result.value_at_risk(horizon=10) < 3 * total


def test_a_saved_fit_opens_whole(data, tmp_path):
    y, measure = data
    model = QARCH(y[:450], measure=measure.rename("rv"), leverage="trend", calibrate=True)
    result = model.fit(prior="daily").append(y[450:], measure=measure)
    result.save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 4
    assert str(again.summary()) == str(result.summary())
    assert again.prior == result.prior
    pd.testing.assert_series_equal(again.model.measure, result.model.measure)
    assert again.forecast(horizon=5).variance.equals(result.forecast(horizon=5).variance)


def test_the_summary_says_what_the_news_is(data):
    text = " ".join(str(QARCH(data[0], measure=data[1]).fit().summary()).split())
    assert "the returns' part alone" in text
    assert "stands in on 3 of 500 days" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, m: QARCH(measure=m), "no effect without y"),
        (lambda y, m: QARCH(y, measure=m).fit("moments"), "without a measure"),
        (lambda y, m: QARCH(y, measure=m).fit(cov_type="classic"), "quasi-likelihood"),
        (lambda y, m: QARCH(y, measure=m).fit().forecast(horizon=2, method="analytic"), "measure"),
        (lambda y, m: QARCH(y[:-1], measure=m).fit().append(y[-1:]), "Pass measure"),
        (lambda y, m: QARCH(y[:-1]).fit().append(y[-1:], measure=m), "only if"),
    ],
)
def test_what_a_measure_rules_out_is_named(data, call, message):
    with pytest.raises(ParameterError, match=message):
        call(*data)
