"""The days after a large move, in forecasts and in all that follows from them."""

import math
from pathlib import Path

import numpy as np
import pytest
from arch.data import nasdaq
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, auto_qarch, backtest, load, sample_bars, sample_returns

pytestmark = pytest.mark.filterwarnings("ignore:.*is an outlier", "ignore:A move is")
FALLS = [-1, -2, -4, -7, -12, -20, -40]


@pytest.fixture(scope="module", params=[None, False], ids=["range", "closes"])
def calm(request):
    return auto_qarch(sample_bars()[:"2017-11-28"], request.param)


def next_volatility(result):
    return result.forecast(start=-1).volatility.iloc[0, 0]


def test_one_step_forecasts_are_those_of_a_plain_loop():
    y = sample_returns()["2007":"2011"].to_numpy(copy=True)
    y[[300, 900, 901]] = -9, 8, -12
    result = auto_qarch(y)
    variances, errors = result.conditional_volatility**2, result.resid
    squares = np.minimum(errors**2 / variances, 50)
    jumps = 0.02 * np.mean(squares * variances)
    record, run, rate, aftershock, expected = 1.0, 0.0, 0.002, 0.0, []
    for error, variance, square in zip(errors, variances, squares, strict=True):
        usual = math.sqrt(record) * variance
        usual += min(jumps, usual / 4)
        expected.append(usual + aftershock)
        z = error / math.sqrt(usual)
        odds = (0.12 if z < 0 else 0.035) / (1 + min(rate / 0.002, 2) ** 2)
        odds *= math.exp(4 * max(run if z > 0 else -run, 0))
        aftershock = 0.3 * aftershock + odds / (1 + odds) * usual * max(abs(z) - 2.5, 0) ** 2
        run += 0.2 * (min(max(z, -3), 3) - run)
        rate += (min(max(abs(z) - 4, 0), 4) - rate) / 1500
        record += (square - record) * (1 - math.exp(-1 / 500))
    assert_allclose(result.forecast(start=0).variance["h.1"][:-1], expected[1:], rtol=1e-10)


def test_a_larger_fall_brings_a_larger_forecast_and_risk(calm):
    after = [calm.scenario([move]) for move in FALLS]
    volatilities = np.array([next_volatility(each) for each in after])
    assert (volatilities[1:] > 1.1 * volatilities[:-1]).all()
    assert (np.diff([each.value_at_risk() for each in after]) > 0).all()
    assert (np.diff(calm.news_impact(FALLS)) > 0).all()


def test_far_out_the_news_impact_curve_is_the_aftershocks_parabola(calm):
    rate = 0.002
    for z in calm.std_resid:
        rate += (min(max(abs(z) - 4, 0), 4) - rate) / 1500
    odds = 0.12 / (1 + min(rate / 0.002, 2) ** 2)
    assert_allclose(np.diff(calm.news_impact([-40, -41, -42]), 2) / 2, odds / (1 + odds))


def test_it_is_over_within_a_month(calm):
    large, huge = (calm.scenario([move]).forecast(horizon=252) for move in (-20, -40))
    assert huge.volatility.iloc[0, 0] > 1.8 * large.volatility.iloc[0, 0]
    assert_allclose(huge.volatility.iloc[0, 21:], large.volatility.iloc[0, 21:], rtol=0.01)
    assert any("aftershock" in note for note in huge.notes)
    assert not any("aftershock" in note for note in calm.scenario([0]).forecast().notes)


def test_paths_and_bands_have_it(calm):
    crashed = calm.scenario([-20])
    forecast = crashed.forecast(horizon=3, simulations=20_000)
    assert_allclose(forecast.simulations.values[0].std(axis=0), forecast.volatility.iloc[0], 0.05)
    assert_allclose(crashed.forecast_interval(3).loc[1], forecast.volatility.iloc[0, 0])


def test_a_backtest_has_it_and_the_fits_own_risk():
    y = sample_returns()["2016":"2018-02-08"]
    rows = backtest(y, "qarch-auto", start=-20, refit_every=None).forecasts
    result = auto_qarch(y, last_obs=len(y) - 19)
    assert_allclose(rows["variance"], result.forecast().variance["h.1"][:-1])
    assert_allclose(rows["value_at_risk"], result.value_at_risk(start=-20)[:-1])


def test_a_portfolio_has_it():
    book = auto_portfolio({"a": sample_bars()[-1000:], "b": nasdaq.load()[-1000:]})
    risks = [book.scenario({"a": move}).value_at_risk({"b": 1}) for move in FALLS[2:]]
    assert (np.diff(risks) > 0).all()
    crashed = book.scenario({"a": -40})
    own = [next_volatility(crashed[name]) for name in "ab"]
    assert_allclose(np.diag(crashed.covariance()) ** 0.5, own, rtol=0.05)
    assert any("aftershock" in note for note in crashed["b"].forecast(start=-1).notes)


def test_a_fit_that_was_saved_without_it_has_it():
    result = load(Path(__file__).parents[1] / "fixtures" / "recommended_version_3.json")
    large, huge = (next_volatility(result.scenario([move])) for move in (-20, -40))
    assert huge > 1.5 * large
