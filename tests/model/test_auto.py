from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, sample_bars, true_range
from qarch_econ.exceptions import DataWarning

BARS = sample_bars()[-1001:]
Y, RANGE = 100 * np.log(BARS["close"]).diff()[1:], true_range(BARS)[1:]
# The recipe that the arguments of QARCH can spell out.
released = partial(auto_qarch, recipe="0.2")


def test_bars_give_their_returns_and_range():
    recipe = {"leverage": "trend", "dist": "t", "presample": 50}
    ranged = QARCH(Y, measure=RANGE, power=1.0, **recipe).fit(prior="daily")
    closes = QARCH(Y, power="estimate", **recipe).fit(prior="daily")
    for result in (released(BARS.rename(columns=str.title)), released(Y, RANGE)):
        assert_allclose(result.params, ranged.params)
    for result in (
        released(BARS, measure=False),
        released(BARS[["open", "close"]]),
        released(Y.to_frame()),
    ):
        assert_allclose(result.params, closes.params)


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
        result = released(Y, measure)
        options = {"leverage": "trend", "dist": "t", "presample": 50, "power": result.model.power}
        plain = QARCH(Y, measure=measure, **options).fix(result.params)
        record, squares = 1.0, np.minimum(plain.std_resid**2, 50)
        for square in squares:
            record += (square - record) * (1 - np.exp(-1 / 500))
        addition = 0.02 * np.mean(squares * plain.conditional_volatility**2)
        raw = plain.forecast(horizon=4, method="stratified", seed=0).variance
        forecast = result.forecast(horizon=4)
        assert_allclose(forecast.variance, np.sqrt(record) * raw + addition)
        assert "calibrated" in forecast.notes[0]
        assert "calibrated" in str(result.summary())

    def test_paths_and_risk_agree_with_them(self, measure):
        result = auto_qarch(Y, measure)
        forecast = result.forecast(horizon=4)
        assert_allclose(forecast.simulations.variances.mean(axis=1), forecast.variance)
        quantile = result.model.distribution.ppf(0.01, [result.params["nu"]])
        expected = -result.params["mu"] - quantile * forecast.volatility.iloc[0, 0]
        assert_allclose(result.value_at_risk(), expected)


def test_one_jump_is_capped_and_named():
    jumped = Y.copy()
    jumped.iloc[500] = -40
    forecast = released(jumped).forecast(horizon=22)
    assert "1 had a residual or a measure beyond 10" in forecast.notes[-1]
    assert forecast.variance.iloc[0, -1] < 2 * released(Y).forecast(horizon=22).variance.iloc[0, -1]
