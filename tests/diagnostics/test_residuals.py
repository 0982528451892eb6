import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ConstantMean
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from qarch_econ import QARCH, QARCHVolatility
from qarch_econ.diagnostics import _residuals, residual_tests
from qarch_econ.diagnostics._residuals import nyblom_p_value, observation_scores
from qarch_econ.exceptions import DataError, ParameterError
from tests.diagnostics.processes import gjr, normal


def garch_table(y, **options):
    return residual_tests(arch_model(y, **options).fit(disp="off")).table


def sample_of(result):
    return np.flatnonzero(np.isfinite(np.asarray(result.resid)))


def test_statistics_equal_statsmodels_and_scipy(sp500):
    result = arch_model(sp500, mean="AR", lags=2, dist="t").fit(disp="off")
    z, table = result.std_resid.dropna(), residual_tests(result, lags=7).table
    nu = result.params["nu"]
    expected = {
        "Ljung-Box": acorr_ljungbox(z, [7], model_df=2).iloc[0],
        "Ljung-Box, squares": acorr_ljungbox(z**2, [7]).iloc[0],
        "Uniformity, KS": stats.kstest(z, stats.t(nu, scale=np.sqrt(1 - 2 / nu)).cdf)[:2],
    }
    for test, pair in expected.items():
        assert_allclose(table.loc[test, ["statistic", "p_value"]].astype(float), pair, rtol=1e-7)
    # arch multiplies R^2 by all the observations, and Engle by those in the regression.
    lm = result.arch_lm_test(7, standardized=True).stat * (1 - 7 / len(z))
    assert table.loc["ARCH-LM", "statistic"] == pytest.approx(lm)


def test_sign_bias_is_engle_and_ngs_regression(sp500):
    result = arch_model(sp500).fix([0, 0.02, 0.1, 0.88])
    last, squares = sp500.to_numpy()[:-1], result.std_resid.to_numpy()[1:] ** 2
    design = np.column_stack([last * 0 + 1, last < 0, last.clip(max=0), last.clip(min=0)])
    slopes, unexplained = np.linalg.lstsq(design, squares)[:2]
    errors = np.sqrt(unexplained / (len(last) - 4) * np.diag(np.linalg.inv(design.T @ design)))
    expected = [*(slopes / errors)[1:], len(last) - unexplained[0] / squares.var()]
    assert_allclose(residual_tests(result).table.filter(like="bias", axis=0)["statistic"], expected)


def test_nyblom_statistic_of_a_constant_model_by_hand():
    y = normal(400)
    errors = y - y.mean()
    scores = np.column_stack([errors, errors**2 - errors.var()])
    sums = scores.cumsum(axis=0)
    joint = np.trace(np.linalg.solve(scores.T @ scores, sums.T @ sums)) / 400
    each = (sums**2).sum(axis=0) / (scores**2).sum(axis=0) / 400
    found = garch_table(y, vol="constant").filter(like="Nyblom", axis=0)
    assert_allclose(found["statistic"], [joint, *each], rtol=1e-5)


@pytest.mark.parametrize("statistic", [0.02, 0.1, 0.33, 1, 5, 40])
def test_nyblom_p_value_has_a_closed_form_in_two_dimensions(statistic):
    j = np.arange(1, 200)
    exact = 2 * np.sum((-1.0) ** (j + 1) * np.exp(-((j * np.pi) ** 2) * statistic / 2))
    assert nyblom_p_value(statistic, 2) == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize("dimension", [1, 5, 12, 60, 300])
def test_nyblom_p_values_are_uniform_over_simulated_bridges(dimension):
    weights = 1 / (np.pi * np.arange(1, 101)) ** 2
    draws = np.random.default_rng(0).chisquare(dimension, (20_000, 100)) @ weights
    draws += dimension * (1 / 6 - weights.sum())
    levels = np.array([0.001, 0.05, 0.5, 0.95, 0.999])
    found = [nyblom_p_value(x, dimension) for x in np.quantile(draws, 1 - levels)]
    assert (np.abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 20_000)).all()


@pytest.mark.parametrize(
    ("model", "window", "unit"),
    [
        ({}, {}, 1),
        ({"mean": "AR", "lags": 3, "dist": "t"}, {"first_obs": 500, "last_obs": 3000}, 1),
        ({"vol": "EGARCH", "o": 1, "hold_back": 20}, {"first_obs": 5}, 1),
        ({"rescale": True}, {}, 0.01),
    ],
)
def test_numerical_scores_give_archs_robust_covariance(sp500, model, window, unit):
    robust, classic = (
        arch_model(sp500 * unit, **model).fit(disp="off", cov_type=kind, **window)
        for kind in ("robust", "classic")
    )
    scores = observation_scores(robust, sample_of(robust))[1]
    bread = classic.param_cov.to_numpy()
    sandwich = bread @ np.cov(scores.T) @ bread * len(scores)
    assert_allclose(np.sqrt(np.diag(sandwich)), robust.std_err, rtol=1e-3)


def test_the_result_is_left_as_it_was(sp500):
    result = arch_model(sp500).fit(disp="off", first_obs=100, last_obs=2000)
    before = result.forecast(horizon=2).variance
    residual_tests(result)
    pd.testing.assert_frame_equal(result.forecast(horizon=2).variance, before)


def test_size_under_a_true_model():
    p_values = pd.DataFrame(
        [garch_table(gjr(normal(1000, seed), 0.15, 0.7))["p_value"] for seed in range(100)]
    )
    # Counts of a test of size 10%, to three standard deviations.
    low, high = stats.binom.interval(0.997, 100, 0.1)
    rejections = (p_values < 0.1).sum()
    assert (rejections <= high).all()
    exact = rejections.filter(regex="^Ljung-Box$|^Sign bias$|Nyblom|chi-square")
    assert len(exact) == 8
    assert (exact >= low).all()


@pytest.mark.parametrize(
    ("y", "model", "tests"),
    [
        (np.convolve(gjr(normal(3000)), [1, 0.2], "valid"), {}, ["Ljung-Box"]),
        (gjr(normal(3000)), {"vol": "constant"}, ["Ljung-Box, squares", "ARCH-LM"]),
        (gjr(normal(20_000), 0, 0.7, 0.4), {}, ["Negative size bias", "Sign bias, joint"]),
        (gjr(normal(3000)) + 0.4 * (np.arange(3000) > 1500), {}, ["Nyblom, joint", "Nyblom, mu"]),
        (
            gjr(stats.t.rvs(4, scale=0.5**0.5, size=3000, random_state=0)),
            {},
            ["Uniformity, chi-square", "Uniformity, KS"],
        ),
    ],
)
def test_each_fault_is_caught_by_its_tests(y, model, tests):
    assert (garch_table(y, **model).loc[tests, "p_value"] < 0.001).all()


def test_fixed_parameters_and_a_bound():
    table = residual_tests(arch_model(normal(1000)).fix([0, 1, 0, 0])).table
    assert table["p_value"].between(0.001, 1).all()


def test_bad_arguments(sp500):
    with pytest.raises(ParameterError, match="fit"):
        residual_tests(sp500)
    with pytest.raises(DataError, match="too short"):
        residual_tests(arch_model(sp500[:60]).fix([0, 0.1, 0.1, 0.8]))
    with pytest.raises(ParameterError, match="3 lag terms"):
        residual_tests(arch_model(sp500, mean="HAR", lags=[1, 5, 22]).fit(disp="off"), lags=3)


def test_our_result_tests_only_what_it_estimated(sp500):
    result = QARCH(sp500, mean="AR", lags=1, dist="t").fit(fixed={"t_m": 5}, first_obs=100)
    table = result.diagnose(lags=5)
    pd.testing.assert_frame_equal(table, residual_tests(result, lags=5).table)
    assert table.loc[["Ljung-Box", "Nyblom, joint"], "df"].tolist() == [4, 6]
    assert "Nyblom, t_m" not in table.index
    assert table["p_value"].notna().all()
    assert table.loc["Sign bias, joint", "p_value"] < 0.001


def test_our_garch_and_archs_get_the_same_verdicts():
    y = gjr(normal(20_000), 0.1, 0.8)
    ours = QARCH(y).fit(fixed={"q_m": 1}).diagnose()
    shared = garch_table(y).filter(ours.index, axis=0)
    assert "Nyblom, joint" in shared.index
    assert_allclose(ours.loc[shared.index, "p_value"], shared["p_value"], atol=0.05)


def test_our_fixed_and_appended_results(sp500):
    fitted = QARCH(sp500[:4000]).fit()
    for result in (QARCH(sp500).fix(fitted.params), fitted.append(sp500[4000:])):
        found = residual_tests(result)
        assert found.nobs == len(sp500)
        assert found.table["p_value"].between(0, 1).all()


def test_numerical_scores_equal_our_analytic_ones_on_a_bound(sp500):
    params = [0.02, 0.05, 0.9, 1.5, 4, 1]
    theirs = ConstantMean(sp500, volatility=QARCHVolatility("threshold")).fix(params)
    ours = QARCH(sp500, leverage="threshold").fix(params)
    numerical = observation_scores(theirs, sample_of(theirs))[1]
    assert_allclose(numerical, ours.scores, rtol=1e-3, atol=1e-5)


def test_arch_lm_of_a_very_long_series_is_the_regression_still(monkeypatch):
    z = gjr(normal(50_000))
    regression = _residuals._arch_lm(z, 10).statistic
    monkeypatch.setattr(_residuals, "_LARGEST_REGRESSION", 0)
    assert _residuals._arch_lm(z, 10).statistic == pytest.approx(regression, rel=1e-3)


def test_an_effect_size_is_the_flaw_and_does_not_grow_with_the_sample():
    noise, flat = np.random.default_rng(0).standard_normal(80_001), [0, 1, 0, 1.5, 1]
    for count in (20_000, 80_000):
        y = (noise[1 : count + 1] + 0.1 * noise[:count]) / np.sqrt(1.01)
        sizes = residual_tests(QARCH(y).fix(flat)).effect_sizes
        assert sizes["Ljung-Box"] == pytest.approx(0.1 / 1.01, abs=3 / np.sqrt(count))
        assert sizes.drop("Ljung-Box").max() < 4 / np.sqrt(count) + 0.01


def test_the_effect_size_of_a_slow_drift():
    """A volatility that is off by e costs as much as w = e sqrt(2)."""
    drift = 0.1 * np.cos(np.linspace(0, np.pi, 50_000))
    y = np.exp(drift) * np.random.default_rng(0).standard_normal(len(drift))
    sizes = residual_tests(QARCH(y).fix([0, 1, 0, 1.5, 1])).effect_sizes
    assert sizes["Nyblom, a"] == pytest.approx(drift.std() * np.sqrt(2), abs=0.015)
