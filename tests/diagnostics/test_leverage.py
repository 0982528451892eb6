import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from qarch_econ.diagnostics import Leverage, leverage
from qarch_econ.exceptions import ParameterError
from tests.diagnostics.processes import normal


@given(st.integers(0, 99), st.integers(1, 100))
def test_values_equal_the_plain_mean(seed, lag):
    y = 1 + 3 * normal(200, seed)
    z = y - y.mean()
    expected = np.mean(z[:-lag] * z[lag:] ** 2) / np.mean(z**2) ** 2
    assert leverage(y, lags=[lag]).values[0] == pytest.approx(expected)


@pytest.mark.parametrize("impact", [-0.1, 0.1])
def test_log_normal_volatility_has_its_closed_form(impact):
    # With log variance h_t = sum of k_j w_(t-j), all moments are those of a tilted normal.
    noise, decay = normal(1_000_000), 0.85
    y = np.exp(signal.lfilter([0, impact], [1, -decay], noise) / 2) * noise
    found = leverage(y, lags=30)
    variance = impact**2 / (1 - decay**2)
    exact = impact * decay ** (found.lags - 1) * np.exp(variance * (decay**found.lags / 2 - 3 / 8))
    assert_allclose(found.values, exact, atol=0.006)
    fit = found.exponential
    assert (fit.amplitude, fit.scale) == pytest.approx(
        (impact / decay, -1 / np.log(decay)), rel=0.1
    )


def test_fits_tell_a_power_law_from_an_exponential():
    lags = np.arange(1, 101)
    found = Leverage(lags, -0.07 * (1 + 0.7 * lags / 9) ** (-1 / 0.7))
    for fit in (found.q_exponential, found.fit(q=1.7)):
        assert (fit.amplitude, fit.q, fit.scale) == pytest.approx((-0.07, 1.7, 9), rel=1e-5)
    assert found.exponential.q == 1
    assert found.exponential.r_squared < 0.99 < found.q_exponential.r_squared


def test_a_fit_needs_more_lags_than_parameters():
    with pytest.raises(ParameterError, match="4 or more lags"):
        leverage(normal(200), lags=3).fit()


def test_the_papers_sample(paper_sample):
    found = leverage(paper_sample, lags=200)
    assert found.fit(q=1.6875).r_squared == pytest.approx(0.51, abs=0.01)
    assert found.exponential.r_squared == pytest.approx(0.47, abs=0.01)
