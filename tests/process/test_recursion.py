import numpy as np
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qarch_econ import QARCH
from qarch_econ._process.kernel import TOLERANCE, build_memory, kernel_sum
from qarch_econ._process.recursion import raise_each
from tests import oracle

INDICES = [-40, 0, 0.7, 0.999, 1 - 3e-6, 1 - 1e-6, 1, 1 + 1e-6, 1 + 3e-6, 1.01, 1.2, 1.5, 1.8, 1.99]
RETURNS = np.random.default_rng(0).standard_t(4, 700)
RETURNS[300] = 50


def assert_matches_double_loop(options, params, presample=250):
    result = QARCH(RETURNS, presample=presample, **options).fix(params)
    backcast = oracle.backcast(RETURNS - RETURNS.mean())
    expected = oracle.variances(RETURNS - params["mu"], params, backcast, presample)
    assert_allclose(result.conditional_volatility**2, expected[:-1], rtol=1e-8)
    assert_allclose(result.forecast().variance.iloc[-1, 0], expected[-1], rtol=1e-8)


@pytest.mark.parametrize("q_m", INDICES)
@pytest.mark.parametrize("t_m", [0.1, 1, 20, 500])
def test_variances_match_the_double_loop(q_m, t_m):
    assert_matches_double_loop(*oracle.case("symmetric", a=1e-4, q_m=q_m, t_m=t_m))


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize(("presample", "q_m"), [(0, 1.5), (250, 1.5), (3, 0.8)])
def test_every_form_matches_the_double_loop(form, presample, q_m):
    assert_matches_double_loop(*oracle.case(form, q_m=q_m), presample)


@given(q_m=st.floats(1, 1.999), log_t_m=st.floats(-4, 9), length=st.sampled_from([1e2, 1e4, 1e7]))
def test_the_mixture_holds_at_every_lag(q_m, log_t_m, length):
    t_m, lags = np.exp(log_t_m), np.r_[0, np.geomspace(1, length, 200).round()]
    memory = build_memory(q_m, t_m, length, TOLERANCE)
    mixture = np.exp(-np.outer(lags, memory.rates)) @ memory.weights[0]
    exponent = lags / t_m if q_m == 1 else np.log1p((q_m - 1) * lags / t_m) / (q_m - 1)
    assert_allclose(mixture, np.exp(-exponent), rtol=5e-9, atol=1e-10)


@pytest.mark.parametrize(("q_m", "t_m"), [(1.5, 1), (1.2, 30), (1.99, 4), (1.7, 5000)])
def test_the_kernel_sums_to_the_hurwitz_zeta_function(q_m, t_m):
    from scipy.special import zeta

    shape = 1 / (q_m - 1)
    assert_allclose(kernel_sum(q_m, t_m), (shape * t_m) ** shape * zeta(shape, shape * t_m), 1e-11)


def test_an_exponential_kernel_is_garch(sp500):
    omega, alpha, beta = 0.02, 0.09, 0.9
    garch = arch_model(sp500).fix([0.05, omega, alpha, beta])
    ours = QARCH(sp500).fix([0.05, omega / (1 - beta), alpha / (1 - beta), 1, -1 / np.log(beta)])
    assert_allclose(ours.conditional_volatility[300:], garch.conditional_volatility[300:], 1e-10)
    assert_allclose(ours.forecast(horizon=30).variance, garch.forecast(horizon=30).variance, 1e-10)


def test_a_very_negative_index_is_arch_1(sp500):
    ours = QARCH(sp500).fix([0.05, 0.5, 0.4, -1e6, 1])
    theirs = arch_model(sp500, vol="arch").fix([0.05, 0.5, 0.4])
    assert_allclose(ours.conditional_volatility, theirs.conditional_volatility, 1e-12)


@pytest.mark.parametrize("power", [-40, -0.25, 0, 0.1, 0.5, 0.67, 1, 2, 20])
def test_the_vectorised_power_is_numpys(power):
    values = np.geomspace(1e-7, 1e7, 10_001)
    raise_each(raised := values.copy(), len(values) - 1, float(power))
    assert_allclose(raised[:-1], values[:-1] ** power, rtol=1e-15 * (1 + 20 * abs(power)))
    assert raised[-1] == values[-1]


@pytest.mark.parametrize("power", [0.5, 0.67, 3.0])
def test_the_vectorised_power_keeps_zeros_gaps_and_overflows(power):
    values = np.array([0, np.nan, np.inf, 1e-300, 1e300])
    raise_each(raised := values.copy(), len(values), power)
    with np.errstate(over="ignore"):
        assert_allclose(raised, values**power, rtol=1e-12)
