import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from qarch_econ import QARCH, auto_qarch, compare
from qarch_econ.exceptions import EstimationError, InferenceWarning, ParameterError
from tests import oracle


@pytest.fixture(scope="module")
def result(sp500):
    fit = QARCH(sp500.rename("S&P 500"), mean="AR", lags=1, leverage="threshold", dist="t").fit()
    assert fit.at_bound == ["theta"]
    return fit


def test_statsmodels_names(result):
    assert result.llf == result.loglikelihood
    assert result.bse.equals(result.std_err)
    assert result.cov_params().equals(result.param_cov)


def test_a_t_test_beside_a_parameter_on_a_bound(result):
    test = result.t_test("b + 2 * S&P 500[1] = 0.7")
    names, weights = ["b", "S&P 500[1]"], np.array([1, 2])
    error = np.sqrt(weights @ result.param_cov.loc[names, names] @ weights)
    statistic = (weights @ result.params[names] - 0.7) / error
    assert isinstance(test, ContrastResults)
    assert_allclose([test.sd.item(), test.tvalue.item()], [error, statistic])
    assert_allclose(test.pvalue, 2 * stats.norm.sf(abs(statistic)))


def test_a_wald_test_by_name_and_by_matrix(result):
    gap = result.params[["q_m", "t_m"]] - [1.4, 4]
    expected = gap @ np.linalg.solve(result.param_cov.loc[gap.index, gap.index], gap)
    matrix = np.eye(8)[result.params.index.get_indexer(gap.index)]
    for hypothesis in ("q_m = 1.4, t_m = 4", ["q_m = 1.4", "t_m = 4"], (matrix, [1.4, 4])):
        test = result.wald_test(hypothesis)
        assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 2)])
    assert_allclose(result.wald_test("q_m = 1.4, t_m = 4", use_f=True).fvalue, expected / 2)


def test_a_joint_test_does_not_depend_on_the_unit(sp500):
    tests = [
        QARCH(unit * sp500).fit().wald_test(f"a = {0.1 * unit**2:.20f}, t_m = 4")
        for unit in (1, 1e-5)
    ]
    assert_allclose(tests[1].statistic, tests[0].statistic, rtol=1e-4)
    assert tests[1].df_denom == 2


def test_only_the_rows_without_an_error_are_nan(result):
    with pytest.warns(InferenceWarning, match="theta is on a bound"):
        test = result.t_test(np.eye(8))
    assert_allclose(test.tvalue, result.tvalues)
    assert_allclose(test.pvalue, result.pvalues)
    assert_allclose(test.conf_int(), result.conf_int())


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("theta = 0, b = 0.9", "theta is on a bound"),
        ("alpha = 0", "cannot be read.*q_m, t_m, theta, nu"),
        ("a * b = 0", "cannot be read"),
        ([1, 0], "cannot be read"),
        (np.zeros(8), "must involve a parameter"),
        ("b = 0.9, 2 * b = 1", "repeat or contradict"),
    ],
)
def test_refusals(result, hypothesis, message):
    with pytest.raises(ParameterError, match=message):
        result.wald_test(hypothesis)


def test_what_was_not_estimated_from_the_data_alone(sp500):
    with pytest.raises(ParameterError, match="t_m was fixed"):
        QARCH(sp500).fit(fixed={"t_m": 1}).t_test("t_m = 2")
    with pytest.raises(ParameterError, match="given, not estimated"):
        QARCH(sp500).fix(oracle.BASE).t_test("b = 0")
    with pytest.warns(InferenceWarning, match="prior on b and gamma"):
        auto_qarch(sp500[:800]).wald_test("gamma = 0, b = 1")


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_the_test_against_garch_is_the_ratio_of_two_fits(sp500, dist):
    free, held = (QARCH(sp500, dist=dist).fit(fixed=fixed) for fixed in (None, {"q_m": 1}))
    scale = (stats.kurtosis(free.std_resid, fisher=False) - 1) / 2 if dist == "normal" else 1
    test = free.garch_test()
    assert_allclose(test.statistic * test.scale, 2 * (free.llf - held.llf), atol=1e-4)
    assert_allclose(test.scale, scale, rtol=0.03)  # The residuals' mean is not quite 0.
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 1) / 2)
    (line,) = (line for line in str(free.summary()).splitlines() if line.startswith("q_m = 1"))
    assert line.split()[-3:] == [f"{test.statistic:.3f}", f"{test.pvalue:.3f}", "chi-bar-squared"]


def test_it_agrees_with_compare(sp500):
    models = {"free": lambda y: QARCH(y), "held": lambda y: QARCH(y, fixed={"q_m": 1})}
    made = compare(sp500, models, horizon=1, refit_every=None, reps=100)
    test = made.results["free"].garch_test()
    assert_allclose(test[:2], made.likelihood_ratio.loc[0, ["statistic", "pvalue"]].tolist(), 1e-4)


def test_the_summary_tests_no_impossible_zero(result):
    rows = {
        line.split()[0]: line.split()
        for line in reversed(str(result.summary()).splitlines())
        if "[" in line
    }
    assert [rows[name][3:5] for name in ("q_m", "t_m", "nu")] == [["--", "--"]] * 3
    assert rows["b"][3] == f"{result.tvalues['b']:.3f}"


def test_it_holds_its_size_and_has_power():
    def rejections(q_m, count):
        truth = {"mu": 0, "a": 0.1, "b": 0.9, "q_m": q_m, "t_m": 5, "nu": 6}
        samples = (QARCH(dist="t").simulate(truth, 5000, seed=s)["data"] for s in range(count))
        return sum(QARCH(y).fit().garch_test().pvalue < 0.05 for y in samples)

    assert rejections(1.0, 60) <= stats.binom.isf(0.01, 60, 0.05)
    assert rejections(1.45, 10) >= 5


def test_the_bounds_decide_the_reference(sp500):
    y = sp500[:2500]
    inside = QARCH(y).fit(bounds={"q_m": (0.9, 1.9)}).garch_test()
    assert (inside.reference, inside.pvalue) == ("chi-squared", stats.chi2.sf(inside[0], 1))
    for options in ({"bounds": {"q_m": (1.2, 1.9)}}, {"fixed": {"q_m": 1}}):
        fit = QARCH(y).fit(**options)
        assert "Test against GARCH" not in str(fit.summary())
        with pytest.raises(ParameterError, match="needs q_m to be estimated"):
            fit.garch_test()


def test_a_prior_plays_no_part(sp500):
    model = QARCH(sp500, dist="t")
    assert_allclose(
        model.fit(prior="daily").garch_test()[0], model.fit().garch_test()[0], atol=1e-3
    )


def test_without_clustering_there_is_no_test():
    fit = QARCH(np.random.default_rng(0).standard_normal(1000)).fit()
    with pytest.raises(EstimationError, match="not identified"):
        fit.garch_test()
    assert "no test against GARCH" in str(fit.summary())
