import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from qarch_econ import QARCH, auto_qarch
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def drawn(figure):
    """Return the past, the forecast, and the band's ends at the last step."""
    (ax,) = figure.axes
    corners = ax.collections[0].get_paths()[0].vertices
    last = corners[corners[:, 0] == corners[:, 0].max(), 1]
    return *ax.lines, (last.min(), last.max())


def test_it_shows_the_fit_the_forecast_and_the_interval(sp500):
    result = auto_qarch(sp500[-900:].rename("$a_$"))
    forecast = pickle.loads(pickle.dumps(result.forecast(horizon=22, start=-5)))
    past, line, band = drawn(figure := forecast.plot(0.8, history=40))
    assert_allclose(past.get_ydata(), result.conditional_volatility[-40:])
    assert_allclose(line.get_ydata(), forecast.volatility.iloc[-1])
    assert list(line.get_xdata()) == list(forecast.to_frame()["target"][-22:])
    assert_allclose(band, result.forecast_interval(22, 0.8, seed=0).iloc[-1, [0, 2]])
    figure.canvas.draw()


def test_the_return_summed_from_the_origin_on_given_axes(sp500):
    result, (figure, ax) = QARCH(sp500.to_numpy()).fix(oracle.BASE), pyplot.subplots()
    assert result.forecast(horizon=5).plot(of="cumulative_return", ax=ax) is figure
    past, line, band = drawn(figure)
    assert_allclose(past.get_ydata()[-2:], [-sp500.iloc[-1], 0], atol=1e-12)
    assert_allclose(line.get_ydata(), 0.05 * np.arange(1, 6))
    expected = result.forecast_interval(5, of="cumulative_return", seed=0)
    assert_allclose(band, expected.iloc[-1, [0, 2]])


def test_a_stress_test_has_the_band_of_its_own_noise(sp500):
    result, noise = QARCH(sp500).fix(oracle.BASE), np.random.default_rng(0)
    options = {"horizon": 4, "rng": lambda size: 2 * noise.standard_normal(size)}
    forecast = result.forecast(**options)
    volatility = np.sqrt(forecast.simulations.residual_variances[0, :, -1])
    assert_allclose(drawn(forecast.plot())[2], np.quantile(volatility, [0.05, 0.95]))
    with pytest.raises(ParameterError, match="paths=True"):
        result.forecast(paths=False, **options).plot()


def test_one_step_and_labels_without_a_pattern(sp500):
    y = sp500[:200].set_axis([f"day {i}" for i in range(200)])
    (ax,) = QARCH(y).fix(oracle.BASE).forecast().plot(of="return").axes
    assert list(ax.lines[1].get_xdata()) == [1]
