import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import diagnostics
from qarch_econ.diagnostics import fit_q_gaussian, q_gaussian, variance_law
from qarch_econ.exceptions import DataError, EstimationError, ParameterError
from tests.diagnostics.processes import normal

X = np.linspace(-6, 6, 25)


@pytest.mark.parametrize(
    ("q", "same"),
    [
        (1.0, stats.norm(0.5, 2)),
        (1 + 1e-12, stats.norm(0.5, 2)),
        (1 - 1e-12, stats.norm(0.5, 2)),
        (4 / 3, stats.t(5, 0.5, 2)),
        (1.5, stats.t(3, 0.5, 2)),
        (2.0, stats.cauchy(0.5, 2)),
        (0.0, stats.beta(2, 2, 0.5 - 2 * 3**0.5, 4 * 3**0.5)),
        (-1.0, stats.semicircular(0.5, 2 * 2**0.5)),
    ],
)
def test_special_cases_equal_scipy(q, same):
    law = q_gaussian(q, loc=0.5, scale=2)
    for method in ("pdf", "logpdf", "cdf", "sf"):
        assert_allclose(getattr(law, method)(X), getattr(same, method)(X), rtol=1e-8)
    assert_allclose(law.ppf([0.001, 0.3, 0.9]), same.ppf([0.001, 0.3, 0.9]), rtol=1e-8)
    assert_allclose(law.isf(0.01), same.isf(0.01), rtol=1e-8)
    assert_allclose(law.stats("mvsk"), same.stats("mvsk"), atol=1e-9)
    assert stats.kstest(law.rvs(5000, random_state=1), same.cdf).pvalue > 0.001


@given(st.floats(-3, 2.7), st.floats(0.01, 1.1))
def test_density_has_the_papers_shape_and_integrates_to_the_cdf(q, x):
    if abs(q - 1) > 1e-6:
        shape = (1 - (1 - q) * x**2 / (3 - q)) ** (1 / (1 - q))
        assert q_gaussian.pdf(x, q) / q_gaussian.pdf(0, q) == pytest.approx(shape)
    area = integrate.fixed_quad(q_gaussian.pdf, 0, x, args=(q,), n=60)[0]
    assert q_gaussian.cdf(x, q) == pytest.approx(0.5 + area)


def test_scipy_conventions():
    assert np.isnan(q_gaussian.pdf(0, 3))
    assert q_gaussian.support(1.2) == (-np.inf, np.inf)
    assert_allclose(q_gaussian.support(0), (-(3**0.5), 3**0.5))
    assert q_gaussian.rvs([0, 1, 2], size=(4, 3), random_state=0).shape == (4, 3)
    assert pickle.loads(pickle.dumps(q_gaussian(1.5))).var() == pytest.approx(3)


def test_link_to_student():
    assert diagnostics.q_to_degrees_of_freedom(1.5) == 3
    assert diagnostics.degrees_of_freedom_to_q(3) == 1.5
    assert diagnostics.degrees_of_freedom_to_q(diagnostics.q_to_degrees_of_freedom(1)) == 1
    with pytest.raises(ParameterError, match="1 or more"):
        diagnostics.q_to_degrees_of_freedom(0.5)


@pytest.mark.parametrize("df", [0.7, 3, 8])
def test_likelihood_fit_equals_scipys_fit_of_student(df):
    y = stats.t.rvs(df, 1, 2, size=3000, random_state=0)
    fit, reference = fit_q_gaussian(y), stats.t.fit(y, df, loc=1, scale=2)
    assert_allclose((fit.degrees_of_freedom, fit.loc, fit.scale), reference, rtol=1e-3)
    assert fit.ks_distance == pytest.approx(stats.kstest(y, fit.distribution.cdf).statistic)
    assert not fit.at_bound


@pytest.mark.parametrize(("df", "free_scale"), [(6, False), (6, True), (1.5, True)])
def test_least_squares_recovers_the_index(df, free_scale):
    quantiles = stats.t.ppf((np.arange(50_000) + 0.5) / 50_000, df, 1, 2)
    fit = fit_q_gaussian(quantiles, method="least_squares", free_scale=free_scale)
    assert (fit.q, fit.scale) == pytest.approx(((df + 3) / (df + 1), 2), rel=0.005)
    assert fit.r_squared > 0.9999


def test_goodness_is_measured_on_the_bins_given():
    y, edges = stats.t.rvs(4, size=2000, random_state=0), np.linspace(-2, 2, 11)
    fit = fit_q_gaussian(y, method="least_squares", bins=edges)
    limits = y.mean() + y.std() * edges
    seen = np.histogram(y, limits)[0] / 2000 / 0.4
    errors = seen - np.diff(fit.distribution.cdf(limits)) / 0.4
    assert fit.chi_square == pytest.approx(errors @ errors / 9)
    assert fit.r_squared == pytest.approx(1 - errors @ errors / (10 * seen.var()))
    assert fit.distribution.var() == pytest.approx(y.var())


@pytest.mark.parametrize("method", ["mle", "least_squares"])
def test_thin_tails_are_flagged(method):
    fit = fit_q_gaussian(np.random.default_rng(0).random(2000), method=method)
    assert (fit.q, fit.at_bound) == (1, True)


@pytest.mark.parametrize("share", [0.4, 0.8])
def test_a_mass_of_zeros_is_refused(share):
    y = normal(2000)
    y[: int(share * 2000)] = 0
    with pytest.raises(EstimationError, match="equal"):
        fit_q_gaussian(y)


def test_free_scale_is_refused_where_it_does_nothing():
    with pytest.raises(ParameterError, match="free_scale"):
        fit_q_gaussian(normal(200), free_scale=True)


def test_variance_law_has_the_papers_parameters():
    law = variance_law(np.linspace(0.5, 1.5, 101), 1.465)
    assert (law.c, law.theta) == pytest.approx((1.535 / 0.93, 0.465 / 0.605))
    assert law.distribution.mean() == pytest.approx(1)
    assert law.ks_distance > 0.3


def test_variances_of_a_gamma_mixture_follow_the_implied_law():
    variances = stats.invgamma.rvs(3, scale=8, size=100_000, random_state=1)
    fit = fit_q_gaussian(np.sqrt(variances) * normal(100_000))
    for law in (variance_law(variances, fit), variance_law(variances, 9 / 7)):
        assert (law.c, law.theta) == pytest.approx((3, 1 / 16), rel=0.06)
        assert law.ks_distance < 0.02
        assert law.r_squared > 0.99


def test_variance_law_refuses_what_has_none():
    with pytest.raises(DataError, match="positive"):
        variance_law(normal(200), 1.3)
    with pytest.raises(ParameterError, match="q must"):
        variance_law(normal(200) ** 2, 1.7)
    with pytest.raises(ParameterError, match="constant variance"):
        variance_law(normal(200) ** 2, fit_q_gaussian(np.linspace(0, 1, 200)))
