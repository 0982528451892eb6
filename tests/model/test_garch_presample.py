"""With its start-up and q_m = 1, the model is GARCH(1,1) as the textbooks and arch write it."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import optimize, signal

from qarch_econ import QARCH, QARCHVolatility, load
from qarch_econ.exceptions import InferenceWarning, ParameterError
from tests import oracle


def plain_loglikelihood(garch, y):
    """It takes complex parameters, which give exact derivatives."""
    mu, omega, alpha, beta = garch
    squares = (y - mu) ** 2
    start = squares.mean()
    news = omega + alpha * np.append(start, squares[:-1])
    variances = signal.lfilter([1], [1, -beta], news, zi=[beta * start])[0]
    return -(np.log(2 * np.pi * variances) + squares / variances).sum() / 2


def plain_gradient(garch, y):
    return np.array([plain_loglikelihood(garch + s, y).imag for s in 1e-20j * np.eye(4)]) * 1e20


def as_garch(params):
    beta = np.exp(-1 / params["t_m"])
    return np.array([params["mu"], params["a"] * (1 - beta), params["b"] * (1 - beta), beta])


@pytest.mark.parametrize("days", [slice(None), slice(-1000, None), slice(500)], ids=str)
def test_estimates_and_errors_are_those_of_a_plain_garch_to_five_digits(sp500, days):
    y = sp500.iloc[days].to_numpy()
    start = arch_model(y).fit(disp="off").params.to_numpy()
    plain = optimize.root(plain_gradient, start, (y,), tol=1e-13).x
    result = QARCH(y, fixed={"q_m": 1}, presample="garch").fit(cov_type="classic")
    assert_allclose(as_garch(result.params), plain, rtol=1e-6)
    assert_allclose(result.llf, plain_loglikelihood(plain, y), rtol=1e-11)
    assert_allclose(result.backcast, np.mean((y - plain[0]) ** 2))
    steps = 1e-6 * np.eye(4)
    hessian = [(plain_gradient(plain + s, y) - plain_gradient(plain - s, y)) / 2e-6 for s in steps]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian))))
    by_t_m = plain[3] / result.params["t_m"] ** 2
    assert_allclose(result.std_err[["mu", "t_m"]] * [1, by_t_m], errors[[0, 3]], rtol=1e-4)
    assert f"beta is {plain[3]:.6g}" in " ".join(str(result.summary()).split())


def test_the_usual_presample_differs(sp500):
    params = {**oracle.BASE, "q_m": 1}
    expected = plain_loglikelihood(as_garch(params), sp500.to_numpy())
    assert_allclose(QARCH(sp500, presample="garch").fix(params).llf, expected, rtol=1e-12)
    assert not np.isclose(QARCH(sp500).fix(params).llf, expected, rtol=1e-6)


@pytest.mark.parametrize("t_m", [0.5, 10, 3000])
def test_with_a_given_backcast_a_threshold_is_archs_gjr(sp500, t_m):
    y, params = sp500[:800], oracle.BASE | {"q_m": 1, "t_m": t_m, "theta": 0.4}
    mu, omega, alpha, beta = as_garch(params)
    theirs = arch_model(y, o=1).fix([mu, omega, 0.6 * alpha, 0.8 * alpha, beta])
    backcast = oracle.backcast(y - y.mean())
    model = QARCH(y, leverage="threshold", presample="garch")
    ours = model.fix(params, backcast=backcast)
    assert_allclose(ours.conditional_volatility, theirs.conditional_volatility, rtol=1e-9)


@pytest.mark.parametrize("form", ["symmetric", "threshold", "trend-power"])
@pytest.mark.parametrize("q_m", [0.7, 1, 1.6])
def test_scores_follow_the_start_up(sp500, form, q_m):
    options, params = oracle.case(form, "t", q_m=q_m, t_m=4.1)
    model = QARCH(sp500[:300], presample="garch", **options)
    values = model.fix(params).params
    rises = [
        model.fix(values + s).llf - model.fix(values - s).llf for s in 1e-6 * np.eye(len(values))
    ]
    assert_allclose(model.fix(params).scores.sum(), np.divide(rises, 2e-6), rtol=1e-5, atol=1e-4)


def test_the_backcast_stays_through_saving_and_appending(sp500, tmp_path):
    result = QARCH(sp500[:900], presample="garch").fit()
    result.save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    assert again.model.presample == "garch"
    assert_allclose(again.scores, result.scores)
    longer = again.append(sp500[900:1000])
    assert_allclose(longer.conditional_volatility[:900], result.conditional_volatility)
    assert result.news_impact([0.0]).item() > result.params["a"]


def test_a_start_up_that_needs_negative_news_is_not_silent(sp500):
    with pytest.warns(InferenceWarning, match="above the mean squared residual"):
        QARCH(sp500, presample="garch").fix(oracle.BASE | {"a": 5.0})


def test_refusals():
    with pytest.raises(ParameterError, match="whole number or 'garch'"):
        QARCH(presample="sample")
    with pytest.raises(ParameterError, match="whole number"):
        QARCHVolatility(presample="garch")


def test_a_fast_and_a_slow_memory_are_both_tried():
    """Each of these series has both, and GARCH must choose."""
    for seed in range(6):
        rng = np.random.default_rng(seed)
        level = np.exp(0.25 * np.sin(np.arange(1500) / 60))
        fast = QARCH().simulate([0, 0.75, 0.25, 1, 0.8], 1500, seed=rng)["data"]
        model = QARCH(level * fast, fixed={"q_m": 1})
        starts = ({"b": 0.2, "t_m": 0.8}, {"b": 0.8, "t_m": 40})
        assert model.fit().llf > max(model.fit(starting_values=s).llf for s in starts) - 1e-3
