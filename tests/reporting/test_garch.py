import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from qarch_econ._reporting import garch


def fixed(returns, omega=0.05, alpha=0.1, beta=0.85, nu=6):
    return arch_model(returns, dist="t").fix([0.03, omega, alpha, beta, nu])


def test_the_simulation_is_that_of_arch(sp500):
    result = fixed(sp500)
    shocks = garch.noise(result, np.random.default_rng(0))(500)
    errors, variances = result.model.volatility.simulate(
        result.params.iloc[1:4], 500, lambda _: shocks, 0, np.mean(result.resid**2)
    )
    assert_allclose(garch.simulate(result, shocks), [errors + 0.03, variances])


def test_the_kernel_and_the_news_impact_are_those_of_the_recursion():
    def variances(shock):
        errors = np.tile([1.0, -1.0], 50_000)
        errors[-12] = shock
        return fixed(errors + 0.03).conditional_volatility[-11:] ** 2

    result = fixed(np.tile([1.03, -0.97], 200))
    assert_allclose(garch.news_impact(result, np.array([3.0])), variances(3)[0])
    weights = (variances(3) - variances(1)) / 8 * (1 - 0.85) / 0.1
    assert_allclose(garch.memory_kernel(result, 10), weights)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, []),
        ({"beta": 0.9}, ["alpha[1]", "beta[1]"]),
        ({"alpha": 0}, ["omega", "alpha[1]", "beta[1]"]),
        ({"nu": 500}, ["nu"]),
    ],
)
def test_bounds_are_noticed(sp500, options, expected):
    assert garch.at_bound(fixed(sp500, **options)) == expected
