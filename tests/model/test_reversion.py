"""The expected future of a lagged regressor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.stats.stattools import durbin_watson

from qarch_econ import forecast_regressor
from qarch_econ.exceptions import DataError, ParameterError


def autoregression(phi, count, seed=0):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(count))


def test_the_equation():
    x = autoregression(0.9, 300)
    k = durbin_watson(x - x.mean()) / 2
    weights = (1 - k * (1 - (10 / (300 * k)) ** 2)) ** np.arange(30)
    assert_allclose(forecast_regressor(x, 30), x.mean() + weights * (x[-1] - x.mean()))
    level = np.exp(x / 100).mean()
    expected = level * (np.exp(x[-1] / 100) / level) ** weights
    assert_allclose(forecast_regressor(np.exp(x / 100), 30), expected, rtol=1e-3)


@pytest.mark.parametrize("phi", [0, 0.5, 0.95])
def test_an_autoregression_is_recovered(phi):
    x = np.append(autoregression(phi, 50_000), 3)
    assert_allclose(forecast_regressor(x, 60), 3 * phi ** np.arange(60), atol=0.25)


@pytest.mark.parametrize("count", [250, 5000])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_a_spike_fades_and_stays_positive(count, unit):
    x = unit * np.append(np.exp(0.1 * autoregression(0.97, count)), [2, 4, 8, 16])
    path = forecast_regressor(x, 252)
    assert path[0] == x[-1]
    assert (np.diff(path) <= 0).all()
    assert 0.999 * x.mean() < path[-1] < 1.2 * x.mean()


def test_an_old_spike_does_not_set_the_rate():
    x = np.append(np.exp(0.15 * autoregression(0.98, 5000)), [2, 3, 4])
    spiked = np.where(np.arange(len(x)) == 1000, 100, x)
    assert_allclose(forecast_regressor(spiked, 10), forecast_regressor(x, 10), rtol=0.1)


@pytest.mark.parametrize(
    "x",
    [
        np.arange(500.0),
        1.01 ** np.arange(500),
        np.arange(500) // 300,
        [0.1] * 99,
        [0] * 99,
        [2],
        [1, 5, 2],
    ],
    ids=["trend", "growth", "break", "constant", "zero", "one value", "three values"],
)
def test_what_shows_no_reversion_stays(x):
    assert_array_equal(forecast_regressor(x, 252), x[-1])


def test_most_random_walks_stay():
    walks = [autoregression(1, 500, seed) for seed in range(300)]
    assert 0.8 < np.mean([forecast_regressor(x, 252)[-1] == x[-1] for x in walks]) < 0.95


def test_a_dummy_goes_to_its_frequency():
    assert_allclose(forecast_regressor(1.0 * (np.arange(500) % 5 == 4), 3), [1, 0.2, 0.2])


def test_gaps_and_refusals():
    x = pd.Series(autoregression(0.5, 100))
    assert_array_equal(forecast_regressor(x.shift(), 5), forecast_regressor(x[:-1], 5))
    for wrong in ([], x.shift(-1), [1, np.inf, 2]):
        with pytest.raises(DataError, match="values"):
            forecast_regressor(wrong, 5)
    with pytest.raises(ParameterError, match="horizon"):
        forecast_regressor(x, 0)
