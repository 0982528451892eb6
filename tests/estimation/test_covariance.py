import numpy as np
import pytest
from arch.univariate import ConstantMean, StudentsT
from numpy.testing import assert_allclose

from qarch_econ import QARCH, QARCHVolatility


@pytest.mark.parametrize("leverage", ["queiros", "trend"])
@pytest.mark.parametrize("cov_type", ["robust", "classic"])
def test_standard_errors_match_archs_numerical_ones(sp500, leverage, cov_type):
    result = QARCH(sp500, leverage=leverage, dist="t").fit(cov_type=cov_type)
    theirs = ConstantMean(sp500, volatility=QARCHVolatility(leverage), distribution=StudentsT())
    covariance = theirs.compute_param_cov(result.params.to_numpy(), robust=cov_type == "robust")
    assert_allclose(result.std_err, np.sqrt(np.diag(covariance)), rtol=5e-3)


def test_the_outer_product_covariance(sp500):
    result = QARCH(sp500, leverage="trend", power="estimate").fit(cov_type="opg")
    assert_allclose(result.param_cov, np.linalg.inv(result.scores.T @ result.scores), rtol=1e-6)


def test_fixed_and_bounded_parameters_have_no_standard_error(sp500):
    result = QARCH(sp500, leverage="threshold", dist="t").fit(fixed={"t_m": 4})
    assert (result.fixed, result.at_bound) == (["t_m"], ["theta"])
    assert list(result.std_err.index[result.std_err.isna()]) == ["t_m", "theta"]
    assert result.aic == -2 * result.loglikelihood + 2 * 6
    assert result.bic == -2 * result.loglikelihood + np.log(5030) * 6
    assert "theta is on its upper bound" in str(result.summary())


def test_without_b_the_kernel_is_not_identified(sp500):
    result = QARCH(sp500).fit(fixed={"b": 0})
    assert result.at_bound == ["q_m", "t_m"]
    assert_allclose(result.params["a"], sp500.var(ddof=0), rtol=1e-4)
    assert "q_m is not identified" in str(result.summary())


def test_without_gamma_the_trends_time_is_not_identified(sp500):
    assert QARCH(sp500, leverage="trend").fit(fixed={"gamma": 0}).at_bound == ["t_trend"]


def test_a_top_on_a_kink_of_the_papers_leverage_does_not_look_sharp():
    # |1 - c e| has a kink at each c = 1 / e, and about one fit in six ends on one.
    model, on_kink = {"leverage": "queiros", "power": 1.0}, 0
    truth = {"mu": 0.0, "a": 0.2, "b": 0.7, "q_m": 1.3, "t_m": 4.0, "c": 0.3}
    for seed in range(30):
        y = QARCH(**model).simulate(truth, 2000, seed=seed)["data"]
        result = QARCH(y, **model).fit()
        if np.abs(1 - result.params["c"] * result.resid).min() < 1e-5:
            on_kink += 1
            # The outer product of the scores needs no second derivative.
            outer = QARCH(y, **model).fit(cov_type="opg").std_err["c"]
            assert 0.5 < result.std_err["c"] / outer < 2
    assert on_kink
