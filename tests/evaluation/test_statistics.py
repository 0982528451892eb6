import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.diebold_mariano import loss_differences
from qarch_econ._estimation.profile import boundary_pvalue
from qarch_econ._evaluation.backtesting.accuracy import confidence_set, diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import risk_tests, shortfall_test
from qarch_econ._evaluation.backtesting.losses import loss_of
from qarch_econ._evaluation.comparison.likelihood_ratio import davies_bound


@pytest.mark.parametrize(("horizon", "waves"), [(1, 25), (22, 4)])
def test_diebold_mariano_is_a_t_test_of_the_slowest_waves(horizon, waves):
    difference = np.random.default_rng(0).normal(0.05, 1, 500)
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(500) + 0.5) / 500)
    variance = np.mean((np.sqrt(2 / 500) * cosines @ difference) ** 2)
    statistic = difference.mean() / np.sqrt(variance / 500)
    expected = statistic, 2 * stats.t.sf(abs(statistic), waves)
    assert diebold_mariano(difference, horizon) == pytest.approx(expected)


@pytest.mark.parametrize("days", [100, 250, 1000])
def test_diebold_mariano_holds_its_size_over_22_overlapping_steps(days):
    rows = loss_differences(1000, days, 22, memory=0.9)
    assert 0.02 < np.mean([diebold_mariano(row, 22)[1] < 0.05 for row in rows]) < 0.07


@given(scale=st.floats(1e-100, 1e200), seed=st.integers(0, 1000))
def test_diebold_mariano_is_free_of_units_and_odd(scale, seed):
    difference = np.random.default_rng(seed).standard_normal(50)
    statistic, pvalue = diebold_mariano(difference, 2)
    assert diebold_mariano(-scale * difference, 2) == pytest.approx((-statistic, pvalue))


@given(truth=st.floats(1e-6, 1e3), factor=st.floats(1.01, 100))
def test_both_losses_are_least_at_the_truth(truth, factor):
    for name in ("qlike", "mse"):
        best = loss_of(name, truth, truth)
        assert best < loss_of(name, truth * factor, truth)
        assert best < loss_of(name, truth / factor, truth)


def test_confidence_set_with_a_loser_a_twin_and_a_gap():
    noise = np.random.default_rng(0).standard_normal((400, 3))
    noise -= noise.mean(axis=0)
    losses = pd.DataFrame(noise + np.array([0, 0.01, 1]), columns=["best", "close", "bad"])
    losses["twin"], losses["gap"] = losses["best"], losses["best"].shift()
    pvalues = confidence_set(losses, 1, 1, 200, 0)
    assert pvalues["best"] == pvalues["twin"] == 1
    assert pvalues["close"] > 0.5
    assert pvalues["bad"] == 0
    assert np.isnan(pvalues["gap"])


def test_shortfall_statistic_is_standard_normal_when_the_tail_is_right():
    pits = np.random.default_rng(0).random((1500, 1000))
    statistics = np.array([shortfall_test(pit, 0.025)[0] for pit in pits])
    assert abs(statistics.mean()) < 0.08
    assert statistics.std() == pytest.approx(1, abs=0.06)


def test_risk_tests_see_a_low_limit_and_clusters():
    returns = np.random.default_rng(0).standard_normal(3000)
    limit = np.full(3000, 0.7 * 2.326)
    low = risk_tests(returns, limit, stats.norm.cdf(returns / 0.7), 0.01, 0.025)
    hits = int((returns < -limit).sum())
    ratio = 2 * (stats.binom.logpmf(hits, 3000, hits / 3000) - stats.binom.logpmf(hits, 3000, 0.01))
    assert low["var_rate"] == hits / 3000
    assert np.log(low["var_coverage_pvalue"]) == pytest.approx(stats.chi2.logsf(ratio, 1), 1e-3)
    assert low["es_statistic"] > 5
    clustered = np.where(np.arange(3000) < 30, -3.0, 0.0)
    bunched = risk_tests(clustered, limit, stats.norm.cdf(clustered), 0.01, 0.025)
    assert bunched["var_coverage_pvalue"] == pytest.approx(1)
    assert bunched["var_independence_pvalue"] < 1e-6


@pytest.mark.parametrize(("df", "critical"), [(1, 2.706), (2, 5.138)])
def test_boundary_critical_values(df, critical):
    assert boundary_pvalue(critical, df) == pytest.approx(0.05, abs=1e-4)
    assert boundary_pvalue(0.0, df) == 1


def test_davies_bound_holds_the_size_where_chi_squared_does_not():
    # The score for gamma is the shock's product with a moving average of decay exp(-1 / t_trend).
    decay = np.exp(-1 / np.geomspace(0.1, 1000, 17))
    norms = np.sqrt(1 - decay**2)
    correlation = np.outer(norms, norms) / (1 - np.outer(decay, decay))
    profiles = np.random.default_rng(0).multivariate_normal(np.zeros(17), correlation, 3000) ** 2
    pvalues = np.array([davies_bound(profile.max(), profile, 1) for profile in profiles])
    assert 0.03 < np.mean(pvalues < 0.05) < 0.06
    assert np.mean(stats.chi2.sf(profiles.max(axis=1), 1) < 0.05) > 0.15


def test_with_few_blocks_the_confidence_set_keeps_equally_good_models():
    rng, dropped = np.random.default_rng(0), 0
    for _ in range(100):
        losses = pd.DataFrame(rng.standard_normal((650, 2))).rolling(250).mean().dropna()
        dropped += confidence_set(losses, 250, 250, 100, 0).min() < 0.1
    assert dropped < 20
