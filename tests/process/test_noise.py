import numpy as np
import pytest
from arch.univariate import Normal
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from qarch_econ import QARCH, backtest, load
from qarch_econ._process.noise import NOISES, Noise
from qarch_econ._process.parameters import Parameter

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


def components(shape):
    """Return the weights and standard deviations of calm, ordinary and wild days."""
    wild, ratio, calm = shape
    weights, sizes = np.array([calm, 1 - calm - wild, wild]), np.array([0.2, 1, ratio])
    return weights, sizes / np.sqrt(weights @ sizes**2)


def mixture(method, z, shape):
    weights, sizes = components(shape)
    return getattr(stats.norm, method)(np.asarray(z)[..., None], scale=sizes) @ weights


class ArchMixture(Normal):
    def __init__(self):
        super().__init__()
        self.num_params = 3

    def loglikelihood(self, parameters, resids, sigma2, individual=False):
        return np.log(mixture("pdf", resids / np.sqrt(sigma2), parameters) / np.sqrt(sigma2)).sum()

    def cdf(self, resids, parameters=None):
        return mixture("cdf", resids, parameters)

    def ppf(self, pits, parameters=None):
        def quantile(p):
            return optimize.brentq(lambda z: self.cdf(z, parameters) - p, -50, 50)

        return np.vectorize(quantile)(pits)

    def partial_moment(self, n, z=0.0, parameters=None):
        return integrate.quad(lambda w: w**n * mixture("pdf", w, parameters), -50, z)[0]


class Mixture(Noise):
    """Three shape parameters: one more than any built-in distribution has."""

    name, distribution = "mixture", ArchMixture
    parameters = (
        Parameter("wild", (0, 0.5), search=(0.01, 0.4), start=0.15, stride=0.1),
        Parameter("ratio", (1, 10), search=(1.5, 8), start=2.0),
        Parameter("calm", (0, 0.5), search=(0.01, 0.45), start=0.1, stride=0.1),
    )

    def log_density(self, z, shape):
        def at(z, shape):
            weights, sizes = components(shape)
            density = np.exp(-((z[:, None] / sizes) ** 2) / 2) @ (weights / sizes)
            return np.log(density / np.sqrt(2 * np.pi))

        slopes = [at(z, shape + step).imag / 1e-20 for step in 1e-20j * np.eye(3)]
        return at(z, shape), -at(z + 1e-20j, shape).imag / 1e-20, *slopes

    def absolute_moment(self, order, shape):
        weights, sizes = components(shape)
        return NOISES["normal"].absolute_moment(order, shape) * (weights @ sizes**order)

    def draw(self, shape, size, rng):
        weights, sizes = components(shape)
        return rng.choice(sizes, size, p=weights) * rng.standard_normal(size)


def test_a_new_distribution_simulates_fits_forecasts_saves_and_backtests(monkeypatch, tmp_path):
    monkeypatch.setitem(NOISES, "mixture", Mixture())
    truth = [0.0, 0.2, 0.8, 1.3, 4.0, 0.1, 3.0, 0.25]
    y = QARCH(dist="mixture").simulate(truth, 12_000, seed=0)["data"]
    result = QARCH(y, dist="mixture").fit()
    assert result.converged
    assert (abs(result.params - truth) < 4 * result.std_err).all()

    breaches = y < -result.value_at_risk(0.05, start=0).shift()
    assert stats.binomtest(breaches.sum(), len(y) - 1, 0.05).pvalue > 0.01
    result.save(tmp_path / "fit.json")
    assert (
        load(tmp_path / "fit.json")
        .forecast(horizon=3)
        .variance.equals(result.forecast(horizon=3).variance)
    )
    forecasts = backtest(y[:1000], "qarch", dist="mixture", start=950).forecasts
    assert np.isfinite(forecasts[["variance", "expected_shortfall"]]).all(axis=None)


def test_an_unknown_distribution_is_refused():
    with pytest.raises(ValueError, match=r"dist must be one of .*'ged'"):
        QARCH(dist="cauchy")
