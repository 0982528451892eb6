import numpy as np
import pytest
from MFDFA import MFDFA
from numpy.testing import assert_allclose
from scipy import signal, stats

from qarch_econ.diagnostics import hurst_exponent, multiscaling
from qarch_econ.exceptions import DataError
from tests.diagnostics.processes import gjr, normal

ORDERS = np.array([-4, -2, -0.5, 0.5, 1, 2, 4])


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("of", ["returns", "absolute", "squared"])
def test_fluctuations_equal_the_mfdfa_package(degree, of):
    y, scales = gjr(normal(3001)), np.array([10, 33, 100, 700])
    centered = y - y.mean()
    series = {"returns": y, "absolute": np.abs(centered), "squared": centered**2}[of]
    found = multiscaling(y, of=of, orders=ORDERS, scales=scales, degree=degree)
    assert_allclose(found.fluctuations, MFDFA(series, scales, degree, ORDERS)[1].T, rtol=1e-8)


def test_binomial_cascade_has_its_closed_form():
    cascade = np.ones(1)
    for _ in range(17):
        cascade = np.kron(cascade, [0.25, 0.75])
    found = multiscaling(cascade, orders=ORDERS, scales=2 ** np.arange(9, 16))
    eta = 1 - np.log2(0.25**ORDERS + 0.75**ORDERS)
    assert_allclose(found.generalized_hurst, eta / ORDERS, atol=0.02)
    assert_allclose(found.eta, eta, atol=0.08)


@pytest.mark.parametrize("memory", [-0.2, 0, 0.3])
def test_hurst_exponent_of_fractional_noise(memory):
    steps = np.arange(1, 100_000)
    weights = np.append(1, np.cumprod((steps - 1 + memory) / steps))
    y = signal.fftconvolve(normal(200_000), weights, "valid")
    assert hurst_exponent(y) == pytest.approx(0.5 + memory, abs=0.04)


def test_infinite_variance_levels_off_at_one():
    found = multiscaling(stats.cauchy.rvs(size=100_000, random_state=0), orders=[4, 8])
    assert_allclose(found.eta, 1, atol=0.5)


def test_order_zero_is_the_limit():
    found = multiscaling(gjr(normal(2000)), orders=[-1e-7, 0, 1e-7])
    assert_allclose(found.fluctuations, found.fluctuations[[1, 1, 1]], rtol=1e-6)


def test_flat_segments_have_no_negative_moments():
    y = normal(2000)
    y[500:600] = 0
    assert multiscaling(y).hurst == pytest.approx(0.5, abs=0.1)
    with pytest.raises(DataError, match="positive orders"):
        multiscaling(y, orders=[-2, 2])


def test_scales_must_fit_the_series():
    with pytest.raises(DataError, match="smaller scales"):
        multiscaling(normal(1000), scales=[10, 100, 300])
