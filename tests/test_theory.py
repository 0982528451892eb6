import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal

from qarch_econ import theory
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.mark.parametrize(
    ("q_m", "b", "kurtosis", "acf"),
    [
        (1.25, 0.5, 4.1205, [0.31429, 0.02778, 0.00000]),
        (1.5, 0.5, 3.5420, [0.23042, 0.03322, 0.00061]),
        (1.6875, 0.5, 3.2234, [0.15115, 0.02321, 0.00158]),
        (1.625, 0.875, 7.9511, [0.41226, 0.18415, 0.04198]),
    ],
)
def test_independent_figures(q_m, b, kurtosis, acf):
    assert_allclose(theory.kurtosis(b, q_m), kurtosis, atol=1e-4)
    assert_allclose(theory.acf([1, 10, 100], b, q_m), acf, atol=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.8), (0.02, 0.9799), (0.3, 0.2)])
def test_garchs_closed_forms(alpha, beta):
    b, t_m, total = alpha / (1 - beta), -1 / np.log(beta), alpha + beta
    margin = 1 - total**2 - 2 * alpha**2
    assert_allclose(
        theory.kurtosis(b, 1, t_m), 3 * (1 - total**2) / margin if margin > 0 else np.inf
    )
    first = alpha * (1 - beta * total) / (1 - total**2 + alpha**2)
    assert_allclose(theory.acf(300, b, 1, t_m)[1:], first * total ** np.arange(300), atol=1e-9)


@pytest.mark.parametrize(("q_m", "t_m"), [(-3, 90), (0.5, 20), (0.95, 10), (1.1, 3)])
def test_the_acf_matches_the_impulse_response(q_m, t_m):
    weights = oracle.kernel(3000, q_m, t_m)
    impulse = signal.lfilter([1], np.r_[1, -0.7 * weights / weights.sum()], np.eye(1, 6000)[0])
    expected = [impulse[: 6000 - lag] @ impulse[lag:] / (impulse @ impulse) for lag in range(41)]
    assert_allclose(theory.acf(40, 0.7, q_m, t_m), expected, atol=1e-9)


def test_moments_that_do_not_exist():
    assert not theory.has_fourth_moment(0.875, 1.5)
    assert not theory.has_fourth_moment(0.99635, 1.6875)
    assert theory.has_fourth_moment(0.875, 1.625)
    assert theory.variance(1, 1) == np.inf


def test_the_independent_limit_is_the_lower():
    assert_allclose(theory.fourth_moment_limits(0.5, 0.5, 1.25), [3.67, 9.00], atol=0.005)


@pytest.mark.parametrize("q_m", [0.2, 1, 1.5])
def test_the_kernel_halves_at_the_half_life(q_m):
    assert_allclose(theory.kernel([theory.half_life(q_m, 7)], q_m, 7, normalize=False), 0.5)


@pytest.mark.parametrize("q_m", [1, 1.3, 1.9])
def test_c1_is_its_integral(q_m):
    def product(x, lag):
        return theory.q_exponential(-x, q_m) * theory.q_exponential(-x - lag, q_m)

    expected = [integrate.quad(product, 0, np.inf, (lag,), epsabs=0)[0] for lag in (0, 3, 40)]
    assert_allclose(theory.c1([0, 3, 40], q_m), expected, rtol=1e-7)


def test_c2_is_the_kernels_tail_weight():
    tail = [integrate.quad(theory.q_exponential, -np.inf, -lag, (1.4,))[0] for lag in (0, 2, 30)]
    assert_allclose(theory.c2([0, 2, 30], 1.4), np.divide(tail, tail[0]), rtol=1e-7)


def test_bad_parameters_are_named():
    with pytest.raises(ParameterError, match="q_m < 2"):
        theory.kernel(5, 2.0)
    with pytest.raises(ParameterError, match="below 1"):
        theory.acf(5, 1.0, 1.5)
