import numpy as np
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH
from qarch_econ._estimation import likelihood
from tests import oracle

RNG = np.random.default_rng(1)
RETURNS, REGRESSOR = RNG.standard_t(6, 1100), RNG.normal(size=1100)


def pointwise(model, params):
    result = model.fix(params)
    shape = result.params.to_numpy()[len(params) - model.distribution.num_params :]
    rows = slice(result.fit_start, None)
    variances = result.conditional_volatility[rows] ** 2
    return model.distribution.loglikelihood(shape, result.resid[rows], variances, True)


def assert_scores_are_derivatives(model, params, step=1e-5):
    scores = model.fix(params).scores
    for name, value in params.items():
        up, down = (pointwise(model, {**params, name: value + side * step}) for side in (1, -1))
        numerical = (up - down) / (2 * step)
        assert_allclose(scores[name], numerical, atol=1e-5 * abs(numerical).max(), err_msg=name)


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_scores_match_numerical_derivatives(form, dist):
    options, params = oracle.case(form, dist)
    assert_scores_are_derivatives(QARCH(RETURNS, **options), params, step=1e-6)


@pytest.mark.parametrize("q_m", [0.6, 1 - 1e-6, 1, 1 + 1e-6, 1 + 1e-4, 1.05, 1.98])
@pytest.mark.parametrize("presample", [0, 250])
def test_scores_over_the_range_of_the_index(q_m, presample):
    options, params = oracle.case("trend-power", q_m=q_m, t_m=4.1)
    assert_scores_are_derivatives(QARCH(RETURNS, presample=presample, **options), params)


@pytest.mark.parametrize("form", ["threshold", "trend-power"])
def test_scores_of_lags_and_regressors(form):
    options, params = oracle.case(form, "t")
    del params["mu"]
    params |= {"Const": 0.02, "y[0:1]": 0.1, "y[0:5]": -0.2, "x0": 0.3}
    model = QARCH(RETURNS, REGRESSOR, mean="HARX", lags=[1, 5], **options)
    assert_scores_are_derivatives(model, params, step=1e-7)


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_the_optimisers_likelihood_is_archs_and_its_gradient_follows_the_axes(form, dist):
    options, params = oracle.case(form, dist, b=0.5)
    result = QARCH(RETURNS, **options).fix(params)
    problem, point = result._inference.problem()
    here = problem.evaluate(point)
    assert_allclose(here.value - len(RETURNS) * np.log(RETURNS.std()), result.loglikelihood, 1e-10)
    steps = 1e-6 * np.eye(len(point))
    rises = [problem.evaluate(point + s).value - problem.evaluate(point - s).value for s in steps]
    assert_allclose(here.gradient, np.array(rises) / 2e-6, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("form", oracle.FORMS)
def test_blocks_join_without_a_seam(form, monkeypatch):
    options, params = oracle.case(form, "t")
    whole = QARCH(RETURNS, **options).fix(params).scores
    monkeypatch.setattr(likelihood, "BLOCK", 256)
    assert_allclose(QARCH(RETURNS, **options).fix(params).scores, whole, rtol=1e-7, atol=1e-9)
