"""A new leverage form is one function and one registration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, backtest
from qarch_econ._process.leverage import FORMS, Form
from qarch_econ._process.parameters import Parameter


def shifted_news(error, parameters, slopes):
    gap = error - parameters[0]
    slopes[0], slopes[1] = 2 * gap, -2 * gap
    return gap * gap


@pytest.fixture
def shifted(monkeypatch):
    shift = Parameter("shift", search=(-3, 3), spread=(-1, 1), unit=1)
    monkeypatch.setitem(FORMS, "shifted", Form("shifted", shifted_news, (shift,)))


def test_a_new_form_simulates_fits_forecasts_and_backtests(shifted):
    truth = [0.0, 0.1, 0.7, 1.3, 4.0, 0.5]
    y = QARCH(leverage="shifted").simulate(truth, 20_000, seed=0)["data"]
    result = QARCH(y, leverage="shifted").fit()
    assert result.converged
    assert (abs(result.params - truth) < 4 * result.std_err).all()

    forecast = result.forecast(horizon=3, seed=0)
    assert forecast.method == "simulation"
    assert_allclose(
        forecast.variance.iloc[0, 0], result.append([0.0]).conditional_volatility.iloc[-1] ** 2
    )

    models = {"new": lambda returns: QARCH(returns, leverage="shifted")}
    forecasts = backtest(y[:1500], models=models, start=1400, horizon=2).forecasts
    assert len(forecasts) > 100
    assert np.isfinite(forecasts["variance"]).all()
