import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from qarch_econ import QARCH, auto_qarch, compare, load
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
    assert_allclose(test.conf_int(), result.conf_int(method="wald"))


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


NAMES = ["0", "1", "2020", "a-b", "b = 0", "vix", "vix(-1)", "10y rate", "p0", ""]


@pytest.fixture(scope="module")
def oddly_named(sp500):
    x = pd.DataFrame(
        np.random.default_rng(0).standard_normal((1500, 10)), sp500.index[:1500], NAMES
    )
    return QARCH(sp500[:1500], x, "LS").fit()


@pytest.mark.parametrize(
    ("text", "weights", "value"),
    [
        ("Const = 0", {"Const": 1}, 0),
        ("b = 0.9", {"b": 1}, 0.9),
        ("b=1", {"b": 1}, 1),
        ("Const = -1", {"Const": 1}, -1),
        ("Const = 1e-1", {"Const": 1}, 0.1),
        ("2020 * Const = 1", {"Const": 2020}, 1),
        ("0 = 0", {"0": 1}, 0),
        ("2020 = 0.5", {"2020": 1}, 0.5),
        ("`2020` = `1` + 1.0", {"2020": 1, "1": -1}, 1),
        ("a - b=0", {"a": 1, "b": -1}, 0),
        ("`a-b` + `b = 0` + `` = 0", {"a-b": 1, "b = 0": 1, "": 1}, 0),
        (
            "vix(-1) - 10y rate/2 = vix + p0",
            {"vix(-1)": 1, "10y rate": -0.5, "vix": -1, "p0": -1},
            0,
        ),
    ],
)
def test_no_name_changes_what_a_hypothesis_means(oddly_named, text, weights, value):
    row = pd.Series(weights).reindex(oddly_named.params.index, fill_value=0)
    error = np.sqrt(row @ oddly_named.param_cov.fillna(0) @ row)
    assert_allclose(oddly_named.t_test(text).tvalue, (row @ oddly_named.params - value) / error)


@pytest.mark.parametrize("text", ["a-b = 1", "b = 0", "2020 + a = 3", "2 * 2020 = a", "2020 = 1"])
def test_text_with_two_readings_is_refused(oddly_named, text):
    with pytest.raises(ParameterError, match="is both a parameter and"):
        oddly_named.wald_test(text)


@pytest.mark.parametrize(
    ("headings", "names"), [([0, 1], ["x0", "x1"]), (["0", "1"], ["0", "1"])], ids=["new", "saved"]
)
def test_numbered_columns_in_a_saved_fit(sp500, tmp_path, headings, names):
    y, x = sp500[:410], pd.DataFrame(np.random.default_rng(0).random((410, 2)), sp500.index[:410])
    first = x[:400].set_axis(headings, axis=1)
    QARCH(y[:400], first, "LS", x_variance=first).fit().save(tmp_path / "fit.json")
    fit = load(tmp_path / "fit.json")
    assert list(fit.params.index[1:3]) == names
    for name in ("Const", *names, f"{names[0]}_variance"):
        assert_allclose(fit.t_test(f"{name} = 0").tvalue, fit.tvalues[name])
    swapped = x[[1, 0]]
    appended = fit.append(y[400:], swapped[400:], x_variance=x[400:].to_numpy())
    for later in (appended, fit.update(y, x=swapped, x_variance=x)):
        assert_allclose([later.model.x, later.model.x_variance], [x, x])
    expected = fit.params["Const"] + x[400:402] @ fit.params[names].to_numpy()
    for future in (swapped[400:], {key: x[int(key)][400:] for key in ("1", 0)}):
        assert_allclose(fit.forecast(horizon=2, x=future, x_variance=future).mean.iloc[0], expected)


def test_an_unnamed_series_is_named_as_an_array_is(sp500):
    x = pd.Series(np.random.default_rng(0).random(400), sp500.index[:400])
    fits = [QARCH(sp500[:400], each, "LS", x_variance=each).fit() for each in (x, x.to_numpy())]
    assert {"x0", "x0_variance"} < set(fits[0].params.index)
    assert fits[0].params.equals(fits[1].params)
    assert_allclose(fits[0].t_test("Const = 0").tvalue, fits[0].tvalues["Const"])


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
