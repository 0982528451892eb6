import numpy as np
import pytest
from arch.univariate import kupiec_pof
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import QARCH, auto_qarch, load
from qarch_econ._risk.tails import expanding_tails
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


@given(seed=st.integers(0, 99), first=st.integers(2, 40), p=st.floats(0.01, 0.5))
def test_expanding_tails_are_those_of_each_sample(seed, first, p):
    values = np.random.default_rng(seed).standard_normal(150).round(1)
    quantiles, means = expanding_tails(values, first, p)
    for count in range(first, 151):
        assert_allclose(quantiles[count - first], np.quantile(values[:count], p), atol=1e-12)
        weights = np.clip(p * count - np.arange(count), 0, 1)
        expected = weights @ np.sort(values[:count]) / weights.sum()
        assert_allclose(means[count - first], expected, atol=1e-12)


@pytest.mark.parametrize("fit", [lambda y: QARCH(y, mean="zero").fit(), auto_qarch])
def test_adaptive_risk_follows_its_own_breaches(sp500, fit, tmp_path):
    first = fit(sp500[:1000])
    result = first.append(sp500[1000:])
    historical = result.value_at_risk(0.02, method="historical", start=99).to_numpy()
    g, factors = 0.0, []
    for figure, outcome in zip(historical, [*sp500[100:], 0], strict=True):
        factors.append(np.exp(g))
        g += 0.02 * ((outcome < -figure * np.exp(g)) - 0.02)
    adaptive = result.value_at_risk(0.02, method="adaptive", start=99)
    assert_allclose(adaptive, historical * factors)
    for ask, horizon in [(result.expected_shortfall, 1), (result.value_at_risk, 5)]:
        one, other = (ask(0.02, horizon, method=m, seed=0) for m in ("adaptive", "historical"))
        assert_allclose(one / other, factors[-1])

    # Later days change nothing, and a saved fit carries on where it was.
    assert_allclose(first.value_at_risk(0.02, method="adaptive"), adaptive.iloc[900])
    first.append(sp500[1000:3000]).save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json").append(sp500[3000:])
    assert_allclose(again.value_at_risk(0.02, method="adaptive"), adaptive.iloc[-1])
