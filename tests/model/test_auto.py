import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, sample_bars, true_range
from qarch_econ.exceptions import DataWarning

BARS = sample_bars()[-1001:]
Y, RANGE = 100 * np.log(BARS["close"]).diff()[1:], true_range(BARS)[1:]


def spelled_out(y, measure=None, **options):
    power = "estimate" if measure is None else 1.0
    return QARCH(
        y, measure=measure, leverage="trend", power=power, dist="t", presample=50, **options
    )


def test_bars_give_their_returns_and_range():
    ranged, closes = auto_qarch(Y, RANGE, trading_days="XNYS"), auto_qarch(Y, trading_days="XNYS")
    assert (ranged.model.power, closes.model.power) == (1.0, "estimate")
    assert_allclose(auto_qarch(BARS.rename(columns=str.title)).params, ranged.params)
    for result in (
        auto_qarch(BARS, measure=False),
        auto_qarch(BARS[["open", "close"]]),
        auto_qarch(Y.to_frame()),
    ):
        assert_allclose(result.params, closes.params)


def test_without_outliers_it_has_the_estimates_of_the_model_that_is_spelled_out():
    y = np.random.default_rng(0).uniform(-2, 2, 500)
    assert_allclose(auto_qarch(y).params, spelled_out(y).fit(prior="daily").params)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("period", ["W", "ME"])
def test_weeks_and_months_take_the_daily_prior(period):
    result = auto_qarch(sample_bars()[["close"]].resample(period).last())
    assert (result.model.prior, result.converged) == ("daily", True)


def test_flat_bars_fall_back_on_the_closes():
    flat = BARS.assign(**dict.fromkeys(("open", "high", "low"), BARS["close"]))
    with pytest.warns(DataWarning, match="uses the returns alone"):
        assert_allclose(auto_qarch(flat).params, auto_qarch(Y).params)


@pytest.mark.parametrize("measure", [None, RANGE], ids=["closes", "range"])
class TestForecasts:
    def test_they_repeat(self, measure):
        one, two = (auto_qarch(Y, measure) for _ in range(2))
        assert one.forecast(horizon=22).variance.equals(two.forecast(horizon=22).variance)
        assert one.value_at_risk(horizon=3) == two.value_at_risk(horizon=3)
        assert one.forecast_interval(3).equals(two.forecast_interval(3))
        assert_array_equal(
            one.forecast(horizon=5).variance, one.forecast(horizon=22).variance.T[:5].T
        )

    def test_they_do_not_look_ahead(self, measure):
        later = np.where(np.arange(len(Y)) >= 800, 3, 1)
        changed = auto_qarch(Y * later, None if measure is None else measure * later, last_obs=700)
        known = auto_qarch(Y[:800], measure, last_obs=700)
        forecasts = [r.forecast(horizon=5, simulations=50).variance for r in (changed, known)]
        assert_allclose(forecasts[0][:101], forecasts[1], rtol=1e-12)

    def test_the_calibration_is_what_the_notes_say(self, measure):
        result = spelled_out(Y, measure, calibrate=True).fit(prior="daily")
        plain = spelled_out(Y, measure).fix(result.params)
        record, squares = 1.0, np.minimum(plain.std_resid**2, 50)
        for square in squares:
            record += (square - record) * (1 - np.exp(-1 / 500))
        addition = 0.02 * np.mean(squares * plain.conditional_volatility**2)
        raw = plain.forecast(horizon=4, method="stratified", seed=0).variance
        forecast = result.forecast(horizon=4, method="stratified")
        scaled = np.sqrt(record) * raw
        assert_allclose(forecast.variance, scaled + np.minimum(addition, scaled / 4))
        assert "calibrated" in forecast.notes[0]
        assert "calibrated" in str(result.summary())

    def test_paths_and_risk_agree_with_them(self, measure):
        result = auto_qarch(Y, measure)
        forecast = result.forecast(horizon=4)
        assert_allclose(forecast.simulations.variances.mean(axis=1), forecast.variance)
        quantile = result.model.distribution.ppf(0.01, [result.params["nu"]])
        expected = -result.params["mu"] - quantile * forecast.volatility.iloc[0, 0]
        assert_allclose(result.value_at_risk(method="parametric"), expected)


def test_one_jump_is_capped_and_named():
    jumped = Y.copy()
    jumped.iloc[500] = -40
    forecast, usual = (
        spelled_out(y, calibrate=True, accept_jumps=True).fit(prior="daily").forecast(horizon=22)
        for y in (jumped, Y)
    )
    assert "1 had a residual or a measure beyond 10" in forecast.notes[-1]
    assert forecast.variance.iloc[0, -1] < 2 * usual.variance.iloc[0, -1]
