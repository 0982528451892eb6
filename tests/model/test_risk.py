import numpy as np
import pytest
from arch.univariate import kupiec_pof
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import QARCH, auto_qarch, backtest, load
from qarch_econ._risk.tails import expanding_tails
from qarch_econ.exceptions import ForecastWarning, ParameterError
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

    assert_allclose(result.value_at_risk(0.01, method="parametric"), loss(0.01))
    assert_allclose(
        result.expected_shortfall(0.025, method="parametric"),
        integrate.quad(loss, 0, 0.025)[0] / 0.025,
        1e-6,
    )


def test_many_steps_are_for_the_cumulative_return(sp500):
    result = QARCH(sp500).fix([0.1, 4, 0, 1.5, 4])
    spread, z = 2 * np.sqrt(10), stats.norm.isf(0.05)
    assert_allclose(
        result.value_at_risk(0.05, 10, method="parametric", seed=0), spread * z - 1, rtol=0.02
    )
    assert_allclose(
        result.expected_shortfall(0.05, 10, method="parametric", seed=0),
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
    adaptive = result.value_at_risk(0.02, start=99)
    assert_allclose(adaptive, historical * factors)
    for ask, horizon in [(result.expected_shortfall, 1), (result.value_at_risk, 5)]:
        one, other = (ask(0.02, horizon, method=m, seed=0) for m in ("adaptive", "historical"))
        assert_allclose(one / other, factors[-1])

    # Later days change nothing, and a saved fit carries on where it was.
    assert_allclose(first.value_at_risk(0.02, method="adaptive"), adaptive.iloc[900])
    first.append(sp500[1000:3000]).save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json").append(sp500[3000:])
    assert_allclose(again.value_at_risk(0.02, method="adaptive"), adaptive.iloc[-1])


@pytest.mark.filterwarnings("ignore:A tail of")
@pytest.mark.parametrize("tail", ["lower", "upper"])
@pytest.mark.parametrize(("count", "p"), [(100, 0.01), (250, 0.01), (1000, 0.001)])
def test_a_short_sample_is_extended_from_its_fifth_worst_residual(sp500, count, p, tail):
    result, sign = QARCH(sp500[:count]).fix(oracle.BASE), 1 if tail == "lower" else -1
    worst, volatility = np.sort(sign * result.std_resid), result.forecast().volatility.iloc[0, 0]
    shown = 4 / (count - 1)
    scale = volatility * stats.t.ppf(p, 4) / stats.t.ppf(shown, 4)
    below = np.average(worst[:5], weights=[1, 1, 1, 1, shown * count - 4])
    request = {"p": p, "method": "historical", "tail": tail}
    assert_allclose(result.value_at_risk(**request), -sign * 0.05 - scale * worst[4])
    assert_allclose(result.expected_shortfall(**request), -sign * 0.05 - scale * below)


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.DataWarning")
def test_under_a_hundred_residuals_the_tail_is_students(sp500):
    result = QARCH(sp500[:60]).fix([0, 4, 0, 1.5, 4])
    law = stats.t(4, scale=2 / np.sqrt(2))
    assert_allclose(result.value_at_risk(0.05), -law.ppf(0.05))
    assert_allclose(result.expected_shortfall(0.05), -law.expect(ub=law.ppf(0.05)) / 0.05)
    sums = law.rvs((400_000, 2), random_state=0).sum(axis=1)
    assert_allclose(result.value_at_risk(0.05, 2), -np.quantile(sums, 0.05), rtol=0.03)
    with pytest.warns(ForecastWarning, match="beyond these 60 returns"):
        result.value_at_risk(0.01)


@pytest.mark.filterwarnings("ignore:A tail of")
@pytest.mark.parametrize("horizon", [1, 2])
def test_a_rarer_loss_is_larger_far_beyond_the_sample(sp500, horizon):
    result = auto_qarch(sp500[-300:])
    levels = [0.05, 0.02, 0.01, 0.003, 0.001, 0.0002]
    losses = [result.value_at_risk(p, horizon) for p in levels]
    assert (np.diff(losses) > 0).all()
    assert losses[-1] > 1.3 * losses[-2]


def test_a_short_window_is_breached_about_as_often_as_promised():
    y = np.random.default_rng(0).standard_t(5, 40_000)
    model = {"constant": lambda y: QARCH(y, fixed={"b": 0, "q_m": 1.5, "t_m": 1}, mean="zero")}
    options = {"start": 99, "window": 100, "refit_every": 200, "var_p": 0.002, "es_p": 0.002}
    tests = backtest(y, model, var_method="historical", **options).risk_tests().iloc[0]
    # The sample's own quantile would be breached four times as often.
    assert 0.001 < tests["var_rate"] < 0.004


def test_the_default_holds_where_the_fitted_distribution_does_not(sp500):
    def pvalue(**method):
        limits = result.value_at_risk(start=0, **method).shift().dropna()
        return kupiec_pof(sp500, limits, 0.01).pval

    result = QARCH(sp500).fit()
    assert pvalue(method="parametric") < 0.001
    assert pvalue() > 0.05


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.ForecastWarning")
def test_one_jump_does_not_decide_the_risk_for_years(sp500):
    y = sp500["2004":"2005"] / 10
    jumped = auto_qarch(y.mask(y.index == y.index[200], -15.0), accept_jumps=True)
    worst, volatility = np.sort(jumped.std_resid), jumped.forecast(horizon=10).cumulative_volatility
    assert worst[0] < -100
    weights = np.clip(0.025 * len(y) - np.arange(len(y)), 0, 1)
    below = np.average(np.maximum(worst, 4 * worst[4]), weights=weights)
    expected = -jumped.params["mu"] - volatility.iloc[0, 0] * below
    assert_allclose(jumped.expected_shortfall(method="historical"), expected)
    losses = [jumped.value_at_risk(p, 10) / volatility.iloc[0, -1] for p in (0.01, 0.005, 0.001)]
    assert 2 < losses[0] < losses[1] < losses[2] < 6


def test_figures_rarer_than_one_percent_share_its_factor(sp500):
    result = QARCH(sp500).fit()
    factors = [
        result.value_at_risk(p) / result.value_at_risk(p, method="historical")
        for p in (0.01, 0.0075, 0.001)
    ]
    assert abs(factors[0] - 1) > 0.01
    assert_allclose(factors, factors[0])


def test_a_negative_start_counts_from_the_last_return(sp500):
    result = QARCH(sp500.mask(sp500.index > "2018-12-20")).fix(oracle.BASE)
    assert result.value_at_risk(start=-1).to_dict() == {
        sp500[:"2018-12-20"].index[-1]: result.value_at_risk()
    }
