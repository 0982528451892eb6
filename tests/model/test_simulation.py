import numpy as np
import pytest
from arch.univariate import HARX, ConstantVariance
from numpy.testing import assert_allclose

from qarch_econ import QARCH, theory
from qarch_econ.exceptions import DivergenceError, ParameterError, SizeLimitError
from tests import oracle


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("q_m", [0.5, 1.6])
def test_a_path_obeys_the_double_loop(form, q_m):
    options, params = oracle.case(form, "t", q_m=q_m)
    path = QARCH(**options).simulate(params, 300, burn=0, initial_value_vol=0.7, seed=0)
    assert list(path.columns) == ["data", "volatility", "errors"]
    assert_allclose(
        path["volatility"] ** 2, oracle.variances(path["errors"], params, 0.7)[:-1], 1e-8
    )
    assert_allclose(path["data"], path["errors"] + 0.05)


def test_a_fresh_path_starts_at_the_unconditional_variance():
    assert_allclose(QARCH().simulate([0, 0.3, 0.9, 1.5, 2], 1, burn=0)["volatility"] ** 2, 3)


def test_a_long_path_has_the_exact_moments():
    squares = QARCH().simulate([0, 0.5, 0.5, 1.5, 1], 1_000_000, seed=0)["data"] ** 2
    assert_allclose(squares.mean(), theory.variance(0.5, 0.5), rtol=0.01)
    assert_allclose((squares**2).mean() / squares.mean() ** 2, theory.kurtosis(0.5, 1.5), rtol=0.02)
    assert_allclose(
        [squares.autocorr(1), squares.autocorr(10)], theory.acf([1, 10], 0.5, 1.5), atol=0.01
    )


def test_the_seed_decides_the_path():
    first, again, other = (
        QARCH().simulate(oracle.BASE, 50, seed=seed) for seed in (3, np.random.default_rng(3), 4)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_the_mean_is_archs():
    x, mean = np.random.default_rng(0).normal(size=(200, 2)), [0.1, 0.3, -0.2, 1.0, 2.0]
    model = QARCH(mean="HARX", lags=[1, 4])
    path = model.simulate([*mean, 0.1, 0.8, 1.5, 4], 200, 0, [1, 2, 3, 4], x, seed=0)
    assert path["data"][:4].tolist() == [1, 2, 3, 4]
    theirs = HARX(path["data"], x, lags=[1, 4], volatility=ConstantVariance()).fix([*mean, 1])
    assert_allclose(theirs.resid[4:], path["errors"][4:], atol=1e-12)


def test_the_papers_leverage_explodes_with_an_error():
    with pytest.raises(DivergenceError, match=r"step \d+.*'queiros'"):
        QARCH(leverage=True).simulate([0, 0.5, 0.95, 1.65, 1, 0.1], 100_000, seed=0)


def test_too_much_persistence_is_an_error():
    with pytest.raises(DivergenceError, match=r"persistence .*b = 2"):
        QARCH().simulate([0, 0.5, 2, 1.2, 5], 10_000, seed=0)
    with pytest.raises(DivergenceError, match="mean is explosive"):
        QARCH(mean="AR", lags=1).simulate([0, 1.5, 0.1, 0.8, 1.5, 4], 10_000, seed=0)


def test_bad_requests_are_refused():
    with pytest.raises(SizeLimitError):
        QARCH().simulate(oracle.BASE, 10**12)
    with pytest.raises(ParameterError, match="initial_value has no effect"):
        QARCH().simulate(oracle.BASE, 10, initial_value=1)
    with pytest.raises(ParameterError, match="x has no effect"):
        QARCH().simulate(oracle.BASE, 10, x=np.ones(510))
