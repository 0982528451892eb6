"""Small, seeded versions of the convergence and Monte Carlo studies."""

import numpy as np
import pytest
from arch.data import nasdaq
from scipy import stats

from benchmarks import convergence, monte_carlo
from qarch_econ import QARCH
from tests.conftest import percent_log_returns

REPLICATIONS = 60


@pytest.mark.parametrize("number", range(12))
def test_a_default_fit_is_as_high_as_a_slow_search(number):
    series = {"nasdaq": percent_log_returns(nasdaq.load()["Adj Close"]).to_numpy()}
    ours, _ = convergence.run_case(series, number, seed=0, starts=10)
    assert ours["raised"] == ""
    assert ours["converged"]
    assert max(ours["shortfall"], ours["nearby"]) < convergence.CLOSE_ENOUGH


@pytest.mark.parametrize(
    ("design", "interval"),
    [("MLE, Gaussian", "wald"), ("Gaussian MLE on t(6)", "default")],
)
def test_intervals_cover_the_truth(design, interval):
    design = monte_carlo.DESIGNS[design]
    summary = monte_carlo.study(design, 5000, REPLICATIONS, seed=0, methods=[interval])
    # The fewest hits that a true coverage of 92% gives 999 times in 1,000.
    fewest = stats.binom.ppf(0.001, REPLICATIONS, 0.92)
    assert (summary[interval] * REPLICATIONS >= fewest).all()

    # The errors are of the asymptotic size, which a sample 64 times as long shows.
    long = QARCH(dist="t" if "nu" in design.truth else "normal").simulate(
        design.truth, 320_000, seed=0
    )
    asymptotic = 8 * QARCH(long["data"], dist=design.dist).fit().std_err[summary.index]
    assert (summary["rmse"] / asymptotic).between(0.5, 2).all()


def test_the_default_intervals_cover_on_a_thousand_days():
    summary = monte_carlo.study(monte_carlo.DESIGNS["Gaussian MLE on t(6)"], 1000, 70, seed=0)
    assert summary["wald"].min() < 0.8
    assert summary["default"].min() >= 0.89


def test_they_cover_a_truth_that_is_far_from_the_prior():
    summary = monte_carlo.study(monte_carlo.KINDS["auto_qarch"], 1000, 3, seed=0)
    assert summary["wald"].mean() < 0.5
    assert summary["default"].mean() >= 0.89


@pytest.mark.parametrize("rule", ["exact", "asymptotic"])
def test_only_the_exact_moment_rule_is_centred(rule):
    design = monte_carlo.DESIGNS[f"{rule} moments, Gaussian"]
    design = design._replace(options={**design.options, "bootstrap": 0})
    bias = monte_carlo.study(design, 20_000, 30, seed=0, methods=[]).loc["q_m", "bias"]
    assert np.abs(bias) < 0.05 if rule == "exact" else bias < -0.05
