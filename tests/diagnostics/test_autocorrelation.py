import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qarch_econ import QARCH
from qarch_econ.diagnostics import Autocorrelation, autocorrelation
from qarch_econ.exceptions import ParameterError
from tests.diagnostics.processes import gjr, normal

PARAMS = {"mu": 0, "a": 0.5, "b": 0.5, "q_m": 1.5, "t_m": 1}


@given(st.integers(0, 99), st.integers(1, 100), st.sampled_from(["absolute", "squared"]))
def test_values_equal_the_plain_sum(seed, lag, of):
    y = 3 + normal(200, seed)
    sizes = np.abs(y - y.mean()) ** (1 if of == "absolute" else 2)
    sizes -= sizes.mean()
    expected = sizes[lag:] @ sizes[:-lag] / (sizes @ sizes)
    assert autocorrelation(y, lags=[lag], of=of).values[0] == pytest.approx(expected)


def test_garch_has_its_closed_form():
    alpha, beta = 0.08, 0.8
    found = autocorrelation(gjr(normal(400_000), alpha, beta), lags=40)
    first = alpha * (1 - alpha * beta - beta**2) / (1 - 2 * alpha * beta - beta**2)
    assert_allclose(found.values, first * (alpha + beta) ** (found.lags - 1), atol=0.01)
    assert found.q_c == pytest.approx(1, abs=0.15)


def test_fit_recovers_a_q_exponential():
    lags = np.arange(1, 101)
    found = Autocorrelation(lags, 0.3 * (1 + 1.5 * lags / 4) ** (-1 / 1.5), None, 0.01, "squared")
    fit = found.q_exponential
    assert (fit.amplitude, found.q_c, fit.scale, fit.r_squared) == pytest.approx((0.3, 2.5, 4, 1))
    assert_allclose(fit(lags), found.values, rtol=1e-5)


def test_a_simulation_follows_the_exact_curve():
    y = QARCH().simulate(PARAMS, 400_000, seed=0)["data"]
    found = autocorrelation(y, lags=[1, 10, 100], model=PARAMS)
    assert_allclose(found.exact, [0.23042, 0.03322, 0.00061], atol=1e-5)
    assert_allclose(found.values, found.exact, atol=0.015)
    from_result = autocorrelation(y[:500], lags=[1, 10, 100], model=QARCH(y[:500]).fix(PARAMS))
    assert_allclose(from_result.exact, found.exact)


@pytest.mark.parametrize(
    ("options", "changes", "cause"),
    [
        ({}, {"b": 0.875}, "fourth moment"),
        ({"dist": "t"}, {"nu": 3.5}, "fourth moment"),
        ({"dist": "t"}, {"nu": 4.2}, "fourth moment"),
        ({"leverage": "threshold"}, {"theta": 0.3}, "without leverage"),
        ({"measure": 1 + normal(300) ** 2}, {}, "or a measure"),
        ({"x_variance": normal(300) ** 2}, {"x0": 0.5}, "regressors"),
        ({"power": 1.3}, {}, "power 2"),
    ],
)
def test_models_without_an_exact_curve_are_refused(options, changes, cause):
    y = normal(300)
    with pytest.raises(ParameterError, match=cause):
        autocorrelation(y, model=QARCH(y, **options).fix(PARAMS | changes))


def test_model_is_refused_where_it_does_not_apply():
    with pytest.raises(ParameterError, match="squared"):
        autocorrelation(normal(300), of="absolute", model=PARAMS)
    with pytest.raises(ParameterError, match="q-ARCH result"):
        autocorrelation(normal(300), model="garch")
