import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import QARCH
from qarch_econ._process.noise import NOISES

SHAPES = [
    ("normal", []),
    ("t", [5.0]),
    ("t", [400.0]),
    ("skewt", [5.0, -0.5]),
    ("skewt", [40.0, 0.8]),
    ("ged", [1.1]),
    ("ged", [6.0]),
]


@pytest.mark.parametrize(("name", "shape"), SHAPES)
@pytest.mark.parametrize("order", [0.5, 1.3, 3, 4])
def test_absolute_moments_match_quadrature(name, shape, order):
    distribution = QARCH(dist=name).distribution

    def integrand(w):
        return abs(w) ** order * np.exp(distribution.loglikelihood(shape, [w], [1.0]))

    expected = sum(integrate.quad(integrand, *ends)[0] for ends in [(-np.inf, 0), (0, np.inf)])
    assert_allclose(NOISES[name].absolute_moment(order, np.array(shape)), expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [[2.1, 0.3], [5.0, -0.5], [300.0, 0.9], [8.0, 0.0]])
def test_the_downside_is_archs_partial_moment(shape):
    expected = QARCH(dist="skewt").distribution.partial_moment(2, 0.0, shape)
    assert_allclose(NOISES["skewt"].downside(np.array(shape)), expected, rtol=1e-7)


@pytest.mark.parametrize(("name", "shape"), SHAPES)
def test_draws_follow_archs_distribution(name, shape):
    draws = NOISES[name].draw(np.array(shape), (50_000,), np.random.default_rng(0))
    distribution = QARCH(dist=name).distribution
    assert stats.kstest(draws, lambda w: distribution.cdf(w, shape)).pvalue > 1e-3
