import numpy as np
import pytest
from arch.univariate import kupiec_pof
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import QARCH
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_one_step_is_the_distributions_tail(sp500, dist):
    options, params = oracle.case("trend", dist)
    result = QARCH(sp500, **options).fix(params)
    volatility = result.forecast().volatility.iloc[0, 0]

    def loss(p):
        return -0.05 - volatility * result.model.distribution.ppf(
            p, list(oracle.SHAPES[dist].values())
        )

    assert_allclose(result.value_at_risk(0.01), loss(0.01))
    assert_allclose(
        result.expected_shortfall(0.025), integrate.quad(loss, 0, 0.025)[0] / 0.025, 1e-6
    )


def test_many_steps_are_for_the_cumulative_return(sp500):
    result = QARCH(sp500).fix([0.1, 4, 0, 1.5, 4])
    spread, z = 2 * np.sqrt(10), stats.norm.isf(0.05)
    assert_allclose(result.value_at_risk(0.05, 10, seed=0), spread * z - 1, rtol=0.02)
    assert_allclose(
        result.expected_shortfall(0.05, 10, seed=0),
        spread * stats.norm.pdf(z) / 0.05 - 1,
        rtol=0.02,
    )
    band = result.forecast_interval(10, 0.9, "cumulative_return", simulations=100_000, seed=0)
    assert_allclose(band.loc[10], [1 - spread * z, 1, 1 + spread * z], atol=0.2)


def test_historical_simulation_uses_the_residuals_up_to_each_origin(sp500):
    result = QARCH(sp500).fix(oracle.BASE)
    volatility, known = result.conditional_volatility.iloc[4000], np.sort(result.std_resid[:4000])
    request = {"p": 0.01, "method": "historical", "start": 3999}
    assert_allclose(
        result.value_at_risk(**request).iloc[0], -0.05 - volatility * np.quantile(known, 0.01)
    )
    assert_allclose(
        result.expected_shortfall(**request).iloc[0], -0.05 - volatility * known[:40].mean()
    )


def test_a_true_model_is_breached_as_often_as_promised():
    options, params = oracle.case("trend", "skewt")
    y = QARCH(**options).simulate(params, 30_000, seed=0)["data"]
    risk = QARCH(y, **options).fix(params).value_at_risk(0.01, start=0).shift(1).dropna()
    assert kupiec_pof(y, risk, 0.01).pval > 0.01


def test_the_volatility_band_opens_from_the_known_next_day(sp500):
    result = QARCH(sp500).fix(oracle.BASE)
    band = result.forecast_interval(2, 0.8, simulations=100_000, seed=0)
    tomorrow = result.forecast().volatility.iloc[0, 0]
    assert_allclose(band.loc[1], tomorrow)
    shocks = 0.05 + tomorrow * np.sqrt(stats.chi2.ppf([0.1, 0.5, 0.9], 1))
    plain = QARCH(sp500.to_numpy()).fix(oracle.BASE)
    expected = [plain.append(shock).forecast().volatility.iloc[0, 0] for shock in shocks]
    assert_allclose(band.loc[2], expected, rtol=0.005)


def test_a_confidence_level_is_not_taken_for_a_tail(sp500):
    result = QARCH(sp500).fix(oracle.BASE)
    with pytest.raises(ParameterError, match=r"for 0\.99 pass 0\.01"):
        result.value_at_risk(0.99)
    with pytest.raises(ParameterError, match="at least 10,000"):
        result.value_at_risk(0.001, 5, simulations=500)
