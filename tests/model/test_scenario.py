import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, auto_qarch, sample_bars
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests import oracle


@pytest.fixture(scope="module")
def recommended():
    return auto_qarch(sample_bars())


@pytest.mark.parametrize("index", ["dates", "none", "array", "trailing NaN"])
def test_it_is_the_double_loop_over_the_supposed_returns(sp500, index):
    options, params = oracle.case("trend")
    y = {
        "dates": sp500[:400],
        "none": sp500[:400].reset_index(drop=True),
        "array": sp500.to_numpy()[:400],
        "trailing NaN": sp500[:400].reindex(sp500.index[:405]),
    }[index]
    result = QARCH(y, **options).fix(params)
    before = result.forecast().variance.iloc[0, 0]
    errors = np.append(sp500[:400], [-7, 2]) - params["mu"]
    expected = oracle.variances(errors, params, result.backcast)[-1]
    assert_allclose(result.scenario([-7, 2]).forecast().variance.iloc[0, 0], expected, rtol=1e-8)
    assert_allclose(result.scenario(-7).scenario(2).forecast().variance.iloc[0, 0], expected)
    assert result.forecast().variance.iloc[0, 0] == before


def test_the_days_are_the_next_trading_days(recommended):
    supposed = recommended.scenario([-7, 0, 1])
    assert list(supposed.resid.index[-3:].strftime("%m-%d")) == ["01-02", "01-03", "01-04"]
    assert "it supposes the last 3 returns" in str(supposed.summary())


def test_a_given_measure_is_as_if_appended(recommended):
    day = pd.DatetimeIndex(["2019-01-02"])
    appended = recommended.append(pd.Series(-3.0, day), measure=pd.Series(9.0, day))
    supposed = recommended.scenario([-3], measure=[9.0])
    assert_allclose(supposed.forecast(horizon=5).variance, appended.forecast(horizon=5).variance)


def test_the_usual_range_comes_near_the_real_one_on_the_wildest_days():
    result = auto_qarch(sample_bars(), last_obs="2010")
    real, y = result.forecast().volatility["h.1"], result.model.y
    for day in (y / real.shift()).abs().nlargest(5).index:
        supposed = result.scenario([y[day]], start=y.index.get_loc(day) - 1).forecast().volatility
        assert supposed.index[0] == day
        assert_allclose(supposed.iloc[0, 0], real[day], rtol=0.1)
        assert real[day] > 1.3 * real.shift()[day]


def test_a_larger_fall_gives_a_higher_forecast(recommended):
    after = {
        move: recommended.scenario(move).forecast().variance.iloc[0, 0] for move in (3, 0, -3, -7)
    }
    assert max(after[3], after[0]) < after[-3] < after[-7]


def test_regressors_are_given_as_to_a_forecast(sp500, sp500_range):
    y, x = (
        sp500[:602],
        pd.DataFrame({"u": np.arange(602) % 3, "v": np.arange(602) % 2}, sp500.index[:602]),
    )
    model = QARCH(y[:600], x[:600], "LS", x_variance=x["u"][:600], measure=sp500_range)
    result = model.fix([0, 0.1, 0.2, 0.1, 0.8, 1.5, 4, 0.05])
    appended = result.append(y[600:], x[600:], x_variance=x[["u"]][600:], measure=sp500_range)
    future, last = (
        {"x": x[600:], "x_variance": x[["u"]][600:]},
        {"x": {"u": 1, "v": 1}, "x_variance": 1},
    )
    supposed = result.scenario(y[600:], measure=sp500_range[600:602], **future)
    assert_allclose(supposed.value_at_risk(**last), appended.value_at_risk(**last))
    assert_allclose(result.scenario(y[600:], **future).resid, appended.resid)
    with pytest.raises(ParameterError, match="pass their future values"):
        result.scenario([-7])


def test_invented_days_never_join_the_real_ones(recommended, tmp_path):
    supposed = recommended.scenario([-7])
    with pytest.raises(ParameterError, match="cannot be saved"):
        supposed.save(tmp_path / "fit.json")
    with pytest.raises(ParameterError, match="cannot be updated"):
        supposed.update(sample_bars())
    with pytest.raises(ParameterError, match="cannot be appended"):
        supposed.append([1.0])
    assert not list(tmp_path.iterdir())


def test_mistakes(sp500):
    result = QARCH(sp500 / 100).fit(last_obs="2018")
    with pytest.warns(DataWarning, match="a fall of 7% is -0.07"):
        result.scenario([-7], start=-1)
    with pytest.raises(ParameterError, match="cannot start before the fit ends"):
        result.scenario([-0.07], start="2017-06-01")
    with pytest.raises(ParameterError, match="measure has no effect"):
        result.scenario([-0.07], measure=1.0, start=-1)
    for returns in ([], [np.nan], ["-7"], [[1, 2], [3, 4]]):
        with pytest.raises(DataError, match="returns"):
            result.scenario(returns, start=-1)
