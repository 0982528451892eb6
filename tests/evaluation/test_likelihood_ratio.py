import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from qarch_econ import QARCH
from qarch_econ._evaluation.comparison.likelihood_ratio import likelihood_ratio_tests, nesting
from qarch_econ._evaluation.engine.catalog import OUR_MODELS


@pytest.fixture(scope="module")
def results(sp500):
    return {name: QARCH(sp500[:1500], dist="t", **kind).fit() for name, kind in OUR_MODELS.items()}


def test_each_pair_gets_its_own_reference(results):
    tests = likelihood_ratio_tests(results).set_index("alternative")
    assert tests[["null", "restriction", "reference"]].T.to_dict("list") == {
        "qarch": ["qarch-paper", "t_m = 1", "chi-squared"],
        "qarch-queiros": ["qarch", "c = 0", "chi-bar-squared"],
        "qarch-threshold": ["qarch", "theta = 0", "chi-squared"],
        "qarch-trend": ["qarch", "gamma = 0", "Davies' bound"],
        "qarch-trend-power": ["qarch-trend", "delta = 2", "chi-squared"],
    }
    for name, test in tests.iterrows():
        gain = results[name].loglikelihood - results[test["null"]].loglikelihood
        assert test["statistic"] == pytest.approx(2 * gain, abs=1e-3)
    ratio = tests["pvalue"] / stats.chi2.sf(tests["statistic"], 1)
    assert ratio["qarch"] == pytest.approx(1)
    assert ratio["qarch-queiros"] == pytest.approx(0.5)
    assert ratio["qarch-trend"] > 2


def test_several_restrictions_at_once(results):
    pair = {name: results[name] for name in ("qarch-paper", "qarch-queiros")}
    (test,) = likelihood_ratio_tests(pair).itertuples()
    assert (test.restriction, test.df, test.reference) == ("t_m = 1, c = 0", 2, "chi-bar-squared")
    found = nesting(results["qarch-paper"], results["qarch-trend-power"])
    assert (found.restricted, found.loses_t_trend) == (("t_m", "gamma", "delta"), True)


def test_an_exponential_kernel_is_on_the_edge_of_the_search(sp500, results):
    exponential = QARCH(sp500[:1500], dist="t").fit(fixed={"q_m": 1})
    assert nesting(exponential, results["qarch"]).on_boundary == 1


def test_what_is_not_nested(sp500, results):
    y, trend = sp500[:1500], results["qarch-trend"]
    others = [
        results["qarch-threshold"],
        results["qarch-trend-power"],
        trend,
        QARCH(y).fit(),
        QARCH(y, dist="t", presample=0).fit(),
        QARCH(y, dist="t", power=1.0).fit(),
        QARCH(y[1:], dist="t").fit(),
        arch_model(y, dist="t").fit(disp="off"),
    ]
    assert [nesting(other, trend) for other in others] == [None] * len(others)


def test_an_estimate_on_the_boundary_is_no_evidence(sp500):
    mirrored = -sp500[:1500]
    fits = {form: QARCH(mirrored, dist="t", leverage=form).fit() for form in (None, "queiros")}
    assert fits["queiros"].params["c"] == 0
    assert likelihood_ratio_tests(fits)["pvalue"].item() == 1


def test_a_restriction_on_the_mean_agrees_with_the_robust_wald_test(sp500):
    fits = {"zero": QARCH(sp500, fixed={"mu": 0}).fit(), "free": QARCH(sp500).fit()}
    (test,) = likelihood_ratio_tests(fits).itertuples()
    assert test.restriction == "mu = 0"
    assert test.statistic == pytest.approx(fits["free"].tvalues["mu"] ** 2, rel=0.02)


def test_a_gaussian_ratio_is_scaled_for_fat_tails():
    truth = {"mu": 0, "a": 0.2, "b": 0.8, "q_m": 1.3, "t_m": 5, "nu": 6}
    statistics, raw = [], []
    for seed in range(100):
        y = QARCH(dist="t").simulate(truth, 3000, seed=seed)["data"]
        fits = {form: QARCH(y, leverage=form).fit() for form in (None, "threshold")}
        statistics.append(likelihood_ratio_tests(fits)["statistic"].item())
        raw.append(2 * (fits["threshold"].loglikelihood - fits[None].loglikelihood))
    # Chi-squared with one degree has mean 1, here with a standard error of 0.14.
    assert np.mean(statistics) == pytest.approx(1, abs=0.4)
    assert np.mean(raw) > 1.6
