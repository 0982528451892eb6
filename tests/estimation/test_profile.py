import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import QARCH
from qarch_econ.exceptions import ConvergenceWarning

TRUTH = {"mu": 0.05, "a": 0.1, "b": 0.9, "q_m": 1.45, "t_m": 5.0}


def ratio(model, result, fixed):
    """Return the likelihood ratio of some fixed values, from a fit of its own."""
    return 2 * (result.loglikelihood - model.fit(fixed=fixed).loglikelihood)


def row(result, name):
    return next(line for line in str(result.summary()).splitlines() if line.startswith(f"{name} "))


def test_profile_limits_are_where_the_likelihood_has_fallen(sp500):
    model = QARCH(sp500[:2000], leverage="trend")
    result = model.fit(cov_type="classic", fixed={"mu": 0})
    limits = result.conf_int(0.1)
    assert limits.loc["mu"].isna().all()
    for name in ("t_m", "gamma", "t_trend"):
        assert limits.loc[name, "lower"] < result.params[name] < limits.loc[name, "upper"]
        for limit in limits.loc[name]:
            found = ratio(model, result, {"mu": 0, name: limit})
            assert_allclose(found, stats.chi2.ppf(0.9, 1), rtol=5e-3)


def test_the_summary_has_an_interval_that_reaches_the_estimates_bound(sp500):
    result = QARCH(sp500, leverage="threshold").fit()
    lower, upper = result.conf_int().loc["theta"]
    assert 0.5 < lower < upper == 1
    assert f"[{lower:.4g}, 1]" in row(result, "theta")


@pytest.mark.parametrize(
    "options",
    [{"prior": {"q_m": (1.95, 0.01)}}, {"variance_targeting": True}, {"method": "moments"}],
    ids=str,
)
def test_other_estimators_have_the_likelihoods_intervals_and_their_own_estimate(sp500, options):
    model = QARCH(sp500[:1500], fixed={"t_m": 5})
    plain, result = model.fit().conf_int(), model.fit(**options)
    expected = np.c_[
        np.minimum(plain["lower"], result.params), np.maximum(plain["upper"], result.params)
    ]
    assert_allclose(result.conf_int(), expected, rtol=0.01, atol=1e-4)


def test_a_search_that_was_cut_short_is_finished_for_the_intervals(sp500):
    with pytest.warns(ConvergenceWarning):
        result = QARCH(sp500).fit(options={"maxiter": 1})
    assert_allclose(result.conf_int(), QARCH(sp500).fit().conf_int(), rtol=0.01)


def test_given_parameters_have_no_intervals(sp500):
    assert QARCH(sp500).fix(TRUTH).conf_int().isna().all(axis=None)


def test_new_data_and_edits_leave_the_intervals_alone(sp500):
    result = QARCH(sp500[:1000]).fit()
    edited = result.conf_int()
    edited.iloc[:] = 0.0
    assert_allclose(result.append(sp500[1000:1200]).conf_int(), result.conf_int())


def test_what_noise_does_not_identify_fills_its_range_even_without_an_end():
    y = np.random.default_rng(0).standard_normal(500)
    limits = QARCH(y).fit(bounds={"t_m": (1, None)}).conf_int()
    assert limits.loc[["q_m", "t_m"]].to_numpy().tolist() == [[1, 1.99], [1, np.inf]]


def test_a_long_samples_parabola_is_the_profile():
    model = QARCH(QARCH().simulate(TRUTH, 100_000, seed=0)["data"])
    result = model.fit(cov_type="classic")
    assert_allclose(result.conf_int().mean(axis=1), result.params, rtol=1e-3)
    for limit in result.conf_int().loc["t_m"]:
        assert_allclose(np.sqrt(ratio(model, result, {"t_m": limit})), 1.96, rtol=0.1)


def test_the_summary_makes_no_t_test_from_a_prior(sp500):
    result = QARCH(sp500[:1000]).fit(prior="daily")
    assert row(result, "b").split()[3:5] == ["--", "--"]
    assert row(result, "mu").split()[3] == f"{result.tvalues['mu']:.3f}"


def test_an_interval_spans_the_lesser_peaks_that_are_not_rejected():
    truth, crossed = TRUTH | {"gamma": 0.0, "t_trend": 6.0}, 0
    known = {name: truth[name] for name in ("mu", "q_m", "t_m")}
    grid, critical = np.geomspace(0.1, 1000, 7), stats.chi2.ppf(0.95, 1)
    for seed in range(4):
        y = QARCH(leverage="trend").simulate(truth, 1000, seed=seed)["data"]
        model = QARCH(y, leverage="trend")
        result = model.fit(fixed=known, cov_type="classic")
        ratios = np.array([ratio(model, result, known | {"t_trend": value}) for value in grid])
        lower, upper = result.conf_int().loc["t_trend"]
        is_inside = (lower <= grid) & (grid <= upper)
        assert is_inside[ratios < 0.95 * critical].all()
        crossed += (ratios[is_inside] > critical).any()
    assert crossed


def test_the_summary_shows_no_t_test_that_contradicts_its_interval():
    # Without a trend, the best of many time scales often makes gamma look significant.
    known, withheld = {name: TRUTH[name] for name in ("mu", "q_m", "t_m")}, 0
    for seed in range(6):
        y = QARCH().simulate(TRUTH, 1000, seed=seed)["data"]
        result = QARCH(y, leverage="trend").fit(fixed=known)
        lower, upper = result.conf_int().loc["gamma"]
        disagree = (result.pvalues["gamma"] < 0.05) == (lower <= 0 <= upper)
        assert (row(result, "gamma").split()[4] == "--") == disagree
        withheld += disagree
    assert withheld


@pytest.mark.parametrize("year", range(2002, 2019, 4))
def test_the_interval_of_the_mean_is_near_that_of_an_average(sp500, year):
    y = sp500[: str(year)][-1000:]
    lower, upper = QARCH(y, leverage="trend", power=0.5, dist="t").fit().conf_int().loc["mu"]
    assert 0.3 < (upper - lower) / (3.92 * y.std() / len(y) ** 0.5) < 2
