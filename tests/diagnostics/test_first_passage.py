import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ.diagnostics import first_passage
from qarch_econ.exceptions import DataError, ParameterError
from tests.diagnostics.processes import normal

LEVELS = (np.arange(20_000) + 0.5) / 20_000


def spikes_after(waits):
    visits = np.cumsum(np.append(0, np.ceil(waits))).astype(int)
    y = np.zeros(visits[-1] + 1)
    y[visits] = 1
    return first_passage(y, edges=[1])


@given(st.integers(0, 99))
def test_waits_equal_a_plain_loop(seed):
    y = stats.t.rvs(3, 5, size=300, random_state=seed)
    waits, last = [[] for _ in range(5)], {}
    for day, square in enumerate(stats.zscore(y) ** 2):
        region = sum(square > edge for edge in (1, 2, 5, 10))
        if region in last:
            waits[region].append(day - last[region])
        last[region] = day
    assert [list(found) for found in first_passage(y).waiting_times] == waits


def test_a_limit_belongs_to_the_region_below():
    found = first_passage(np.tile([1.0, -1.0], 100))
    assert_allclose(found.mean_waiting_time, [1, np.nan, np.nan, np.nan, np.nan])
    assert np.isnan(found.survival[1:]).all()


def test_independent_values_wait_geometrically():
    found = first_passage(normal(500_000), times=[0, 1, 3, 10, 50])
    chances = np.diff(stats.chi2.cdf([0, 1, 2, 5, 10, np.inf], 1))
    assert_allclose(found.survival, (1 - chances[:, None]) ** found.times, atol=0.03)
    assert_allclose(found.mean_waiting_time, 1 / chances, rtol=0.1)
    fit = found.fit(3, form="nu_exponential")
    assert (fit.nu, fit.t_1) == pytest.approx((1, -1 / np.log(1 - chances[2])), rel=0.02)


def test_fit_recovers_a_nu_exponential():
    fit = spikes_after(stats.lomax.ppf(LEVELS, 1 / 0.4, scale=6 / 0.4)).fit(
        2, form="nu_exponential"
    )
    assert (fit.epsilon, fit.nu, fit.t_1) == pytest.approx((1, 1.4, 6), rel=0.005)
    assert fit.at_bound == ()


def test_fit_recovers_a_mixture():
    power_law = stats.lomax.ppf(LEVELS, 1 / 0.3, scale=30 / 0.3)
    stretched = stats.weibull_min.ppf(LEVELS, 0.8, scale=3)
    found = spikes_after(np.concatenate([power_law, stretched]))
    fit = found.fit(2)
    estimates = fit.epsilon, fit.nu, fit.t_1, fit.phi, fit.t_2
    assert estimates == pytest.approx((0.5, 1.3, 30, 0.8, 3), rel=0.01)
    assert_allclose(fit(fit.times), fit.survival, atol=1e-3)
    assert fit.chi_square < found.fit(2, form="nu_exponential").chi_square / 100


def test_regions_that_cannot_be_fitted():
    found = first_passage(normal(1000))
    with pytest.raises(DataError, match="too short to fit region S5"):
        found.fit(5)
    with pytest.raises(ParameterError, match="1 to 5"):
        found.fit(6)
