"""The recommended model on hard data: damped outliers, bounded forecasts, and paths that agree."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qarch_econ import QARCH, auto_qarch, backtest, sample_bars
from qarch_econ._model.result import carried, filtered_of
from qarch_econ.exceptions import ForecastWarning
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.DataWarning")
both_inputs = pytest.mark.parametrize("measured", [False, True], ids=["closes", "measure"])


def series(count, seed):
    y, measure = oracle.measured_series(count, seed)
    return y.to_numpy(copy=True), 1e4 * measure.to_numpy()


def fit(y, measure, measured, **options):
    return auto_qarch(y, measure if measured else None, accept_jumps=True, **options)


def forecast_and_warnings(result, horizon=252, **options):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", ForecastWarning)
        forecast = result.forecast(horizon=horizon, **options)
    return forecast, " ".join(str(each.message) for each in given)


def jump(y, measure, rng):
    day, size = rng.integers(len(y)), rng.choice([-1, 1]) * rng.uniform(10, 100)
    y[day], measure[day] = size, size**2


def flash_crash(y, measure, rng):
    measure[rng.integers(len(y))] *= rng.uniform(30, 400)


def halt(y, measure, rng):
    first, days = rng.integers(len(y) - 100), rng.integers(10, 99)
    y[first : first + days] = measure[first : first + days] = 0
    y[first + days], measure[first + days] = -20, 400


def halt_at_the_end(y, measure, rng):
    days = rng.integers(5, 60)
    y[-days:] = measure[-days:] = 0


def illiquid(y, measure, rng):
    still = rng.random(len(y)) < rng.uniform(0.45, 0.7)
    y[still] = measure[still] = 0


def peg(y, measure, rng):
    y *= 0.01
    measure *= 1e-4
    days = rng.integers(30, len(y) - 5) + np.arange(2)
    y[days], measure[days] = [-8, 7], [100, 60]


def peg_given_up(y, measure, rng):
    days = slice(-rng.integers(25, 60))
    y[days] *= 0.01
    measure[days] *= 1e-4


# What a warning must say, where the data cannot support a forecast.
HARD = {
    jump: "",
    flash_crash: "",
    halt: "",
    halt_at_the_end: "trading halt",
    illiquid: "are zero",
    peg: "when a peg breaks",
    peg_given_up: "when a peg is given up",
}


@both_inputs
@pytest.mark.parametrize("spoil", HARD)
def test_forecasts_stay_bounded_on_hard_series(spoil, measured):
    for seed in range(8):
        y, measure = series((250, 750)[seed % 2], seed)
        spoil(y, measure, np.random.default_rng(seed))
        result = fit(y, measure, measured)
        forecast, said = forecast_and_warnings(result, simulations=200)
        volatility = forecast.volatility.to_numpy()[0]
        assert volatility.min() > 0
        assert (
            volatility.max() <= 1.5 * max(volatility[0], np.sqrt(np.mean(result.resid**2))) + 1e-12
        )
        assert_allclose(forecast.simulations.variances[0].mean(axis=0), volatility**2)
        assert HARD[spoil] in said
        assert HARD[spoil] in " ".join(forecast.notes)


@both_inputs
def test_ordinary_series_bring_no_warning(measured):
    for seed in range(8):
        assert not forecast_and_warnings(fit(*series(500, seed), measured))[1]


@both_inputs
def test_a_crash_long_ago_hardly_moves_the_forecast(measured):
    for seed in range(10):
        y, measure = series((400, 1000)[seed % 2], seed)
        clean = fit(y, measure, measured).forecast(horizon=22).volatility.iloc[0, -1]
        y[-350], measure[-350] = 100 * math.log(0.5), (100 * math.log(0.5)) ** 2
        forecast, _ = forecast_and_warnings(fit(y, measure, measured), 22)
        assert 1 / 1.5 < forecast.volatility.iloc[0, -1] / clean < 1.5


def damped(sizes, threshold):
    fast = slow = np.median(sizes[:23])
    out = []
    for seen, size in enumerate(sizes, 24):
        top = threshold * max(fast, slow / 4)
        out.append(size if size <= top else top * min(1 + math.log(size / top), 1.5))
        fast += 0.15 * (out[-1] - fast)
        slow += max(0.004, 1 / seen) * (out[-1] - slow)
    return np.array(out)


@both_inputs
def test_the_filter_and_the_likelihood_are_those_of_a_plain_loop(measured):
    y, measure = series(400, 1)
    y[[100, 300]], measure[[100, 300]] = [-40, 6], [1600, 36]
    result = fit(y, measure, measured)
    params = {"delta": 1} | result.params.to_dict()
    moves = y - np.median(y)
    kept = damped(np.sqrt(measure), 3.5) ** 2 if measured else measure
    sizes = np.minimum(damped(abs(moves), 6), abs(moves) * np.sqrt(kept / measure))
    seen = np.median(y) + np.copysign(sizes, moves)
    roots = oracle.roots(seen - seen.mean(), kept, 1) if measured else None
    backcast = oracle.backcast(seen - seen.mean())
    variances = oracle.variances(seen - params["mu"], params, backcast, 50, roots)[:-1]
    assert_allclose(result.conditional_volatility**2, variances, rtol=1e-7)

    # The density sees the outliers whole, so that they count in the tails.
    scale = np.sqrt(variances * (params["nu"] - 2) / params["nu"])
    assert_allclose(result.resid, y - params["mu"])
    assert_allclose(
        result.loglikelihood, stats.t.logpdf(y, params["nu"], params["mu"], scale).sum()
    )


def test_the_scores_are_the_slopes_of_the_likelihood():
    y, _ = series(400, 1)
    y[[100, 300]] = -40, 6
    result = auto_qarch(y, accept_jumps=True)
    for name, score in result.scores.sum().items():
        step = 1e-5 * (result.params.index == name)
        up, down = (result.model.fix(result.params + way * step).loglikelihood for way in (1, -1))
        assert score == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-4)


@both_inputs
def test_new_returns_are_damped_as_fitted_ones_are(measured):
    y, measure = series(600, 2)
    y[-1], measure[-1] = -60, 3600
    early = fit(y[:500], measure[:500], measured)
    later = early.append(y[500:], measure=measure[500:] if measured else None, accept_jumps=True)
    assert_array_equal(later.conditional_volatility[:500], early.conditional_volatility)
    forecast, said = forecast_and_warnings(later, 10)
    assert "at 599 is an outlier" in said
    # By then the aftershock is over.
    assert 1.5 < forecast.volatility.iloc[0, -1] / later.conditional_volatility[-1] < 5
    with pytest.warns(ForecastWarning, match="at 599 is an outlier"):
        later.value_at_risk()
    with pytest.warns(ForecastWarning, match="at 599 is an outlier"):
        later.forecast_interval()


@both_inputs
def test_scheduled_events_are_neither_damped_nor_held_under_the_ceiling(measured):
    y, measure = series(3000, 3)
    events = np.arange(3000) % 30 == 10
    y[events] *= 8
    measure[events] *= 64
    result = fit(y, measure, measured, x_variance=events.astype(float)[:, None])
    forecast = result.forecast(horizon=10, x_variance=np.eye(1, 10, 5))
    assert 0.6 < forecast.variance.iloc[0, 5] / np.mean(y[events] ** 2) < 1.6


def test_a_huge_gain_does_not_lower_the_forecast():
    result = auto_qarch(sample_bars()[:"2013"])
    inputs, day = filtered_of(result).inputs, pd.DatetimeIndex(["2014-01-02"])

    def after(gain):
        later = carried(result, inputs.appended(pd.Series(gain, day), {"measure": gain**2}))
        return forecast_and_warnings(later, 1)[0].variance.iloc[0, 0]

    assert after(50.0) > after(1.0)
    assert result.news_impact([1, 5, 50]).is_monotonic_increasing


def test_a_move_that_the_mean_explains_is_no_outlier():
    y, market = series(600, 7)[0], np.random.default_rng(0).standard_normal(600)
    market[-10], y[-10] = -60, 0.01
    forecasts = [
        backtest(returns, "qarch-auto", start=-3, horizon=1, **x).forecasts["variance"]
        for returns, x in ((y, {}), (y + market, {"x": market[:, None], "accept_jumps": True}))
    ]
    assert_allclose(*forecasts, rtol=0.1)


def test_limits_bound_any_parameters_and_are_named():
    result = auto_qarch(*series(750, 4))
    for changes, words in [
        ({"b": 5.0}, "a unit of volatility brought about"),
        ({"gamma": 0.9}, "volatility of volatility"),
        ({"gamma": 0.9}, "the volatility is held to 1.5 times"),
    ]:
        forecast = result.forecast(result.params.to_dict() | changes, horizon=10_000)
        assert any(note.startswith("A limit") and words in note for note in forecast.notes)
        volatility = forecast.volatility.to_numpy()[0]
        assert volatility.max() <= 1.5 * max(volatility[0], 1.01 * result.model.y.std())


def test_after_a_fall_in_volatility_the_calibration_does_not_decide():
    rng = np.random.default_rng(0)
    parts = np.repeat([5, 0.1], [750, 378])[:, None] * rng.standard_normal((1128, 6)) / 6**0.5
    result = auto_qarch(parts.sum(axis=1), (parts**2).sum(axis=1), accept_jumps=True)
    own = result.conditional_volatility[-20:].mean()
    assert result.forecast().volatility.iloc[0, 0] < 1.25 * own < 0.25
    # With closes alone the model's own intercept holds it up, and that is said.
    closes_only = auto_qarch(parts.sum(axis=1), accept_jumps=True)
    assert "first_obs" in forecast_and_warnings(closes_only, 1)[1]


@both_inputs
@pytest.mark.parametrize("method", [None, "simulation", "bootstrap"])
def test_paths_have_the_mean_and_the_variance_of_their_forecast(method, measured):
    result = auto_qarch(sample_bars(), None if measured else False)
    for seed in range(4):
        forecast = result.forecast(horizon=252, method=method, seed=seed)
        totals = forecast.simulations.values[0].cumsum(axis=1)
        assert_allclose(totals.mean(axis=0), forecast.mean.iloc[0].cumsum())
        assert_allclose(totals[:, -1].std(), forecast.cumulative_volatility.iloc[0, -1], rtol=0.03)
    assert_allclose(forecast.simulations.variances.mean(axis=1), forecast.variance)


def test_bands_and_risk_come_from_those_paths():
    result = auto_qarch(sample_bars())
    totals = result.forecast(horizon=63, simulations=40_000).simulations.values[0].sum(axis=1)
    band = result.forecast_interval(63, 0.9, "cumulative_return", "stratified", 40_000).iloc[-1]
    assert_allclose(band, np.quantile(totals, [0.05, 0.5, 0.95]))
    loss = result.value_at_risk(0.05, 63, method="historical", simulations=40_000)
    assert loss == pytest.approx(-band["lower"], rel=0.05)


def test_the_error_of_the_estimates_widens_a_band_of_few_paths_too():
    # 400 sets of parameters then have one path each.
    result = auto_qarch(series(3000, 8)[0])
    known, wide = (
        result.forecast_interval(10, simulations=count, uncertainty=kind).iloc[-1]
        for count, kind in ((10_000, "future"), (400, "parameters"))
    )
    assert wide["upper"] - wide["lower"] > 0.9 * (known["upper"] - known["lower"])


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize(
    "fit", [auto_qarch, lambda y: QARCH(y, leverage="trend").fit(prior="daily")]
)
def test_paths_repeat_but_are_independent_between_series(fit, seed):
    def paths(y):
        forecast = fit(y).forecast(horizon=22, seed=seed)
        return forecast.simulations.values[0].ravel()

    one, other = series(500, 5)[0], series(500, 6)[0]
    assert_array_equal(paths(one), paths(one))
    assert_allclose(paths(one / 100), paths(one) / 100, rtol=1e-4, atol=1e-8)
    assert abs(np.corrcoef(paths(one), paths(other))[0, 1]) < 4 / 22_000**0.5


def test_paths_are_those_of_the_call_however_late_they_are_read():
    result = auto_qarch(pd.Series(series(500, 5)[0]))
    generators = np.random.default_rng(1), np.random.default_rng(1)
    early, late = (result.forecast(horizon=5, start=-3, seed=rng) for rng in generators)
    generators[1].random(10)
    assert_array_equal(early.simulations.values, late.simulations.values)
    assert early.simulations.values.shape == (3, 1000, 5)
    assert result.forecast(horizon=5, paths=False).simulations.values is None
    assert result.forecast(horizon=5, reindex=True).simulations.values.shape == (500, 1000, 5)
    # One path is a path, and not the forecast over again.
    single = result.forecast(horizon=22, simulations=1)
    assert not np.allclose(single.simulations.variances[0], single.variance, rtol=0.01)
