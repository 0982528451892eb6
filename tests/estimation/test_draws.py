import numpy as np
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH
from qarch_econ._estimation.problem import Problem
from qarch_econ.exceptions import ParameterError
from tests import oracle


def test_draws_follow_the_likelihood_of_one_parameter():
    truth = {**oracle.BASE, "b": 0.97}
    y = QARCH().simulate(truth, 300, seed=0)["data"]
    model = QARCH(y, fixed={name: value for name, value in truth.items() if name != "b"})
    result = model.fit()
    draws = np.array(result._inference.draws(1500, np.random.default_rng(0)))[:, 2]
    inflation = Problem.inflation(*result._inference.problem()) * (1 + 20 / 300)
    grid = np.linspace(0.6, 0.9999, 200)
    logs = np.array([model.fix({"b": b}).loglikelihood for b in grid])
    variances = [model.fix({"b": b}).conditional_volatility ** 2 for b in grid]
    slopes = [(v - truth["a"]) / (b * v) for b, v in zip(grid, variances, strict=True)]
    jeffreys = np.sqrt(np.square(slopes).sum(axis=1))
    shares = np.cumsum(jeffreys * np.exp((logs - logs.max()) / inflation))
    expected = np.interp([0.1, 0.5, 0.9], shares / shares[-1], grid)
    assert draws.max() <= 0.9999
    assert_allclose(np.quantile(draws, [0.1, 0.5, 0.9]), expected, atol=0.2 * draws.std())


def test_draws_take_a_prior_at_eight_times_its_spread():
    y = QARCH().simulate(oracle.BASE, 300, seed=0)["data"]
    model = QARCH(y, fixed={name: value for name, value in oracle.BASE.items() if name != "t_m"})
    result = model.fit(prior={"t_m": (4, 0.005)})
    logs = np.log(np.array(result._inference.draws(1000, np.random.default_rng(0)))[:, 4])
    # So tight a prior leaves the data no say. A chain of 1,000 knows its spread to about 3%.
    assert_allclose(logs.mean(), np.log(4), atol=0.01)
    assert_allclose(logs.std(), 8 * 0.005, rtol=0.1)


def test_a_calibrated_band_runs_from_no_calibration_to_twice_the_fits(sp500):
    plain, calibrated = (
        QARCH(sp500[:1000], fixed=oracle.BASE, calibrate=choice).fit() for choice in (False, True)
    )
    squares = np.minimum(plain.std_resid**2, 50)
    record = 1.0
    for square in squares:
        record += (1 - np.exp(-1 / 500)) * (square - record)
    variance = plain.forecast().variance.iloc[0, 0]
    twice = record * variance + 0.04 * np.mean(squares * plain.conditional_volatility**2)
    band = calibrated.forecast_interval(1, of="variance", uncertainty="parameters").iloc[0]
    assert_allclose(band[["lower", "upper"]], sorted([variance, twice]))


def test_in_a_long_sample_the_band_is_the_delta_methods():
    result = QARCH(QARCH().simulate(oracle.BASE, 8000, seed=0)["data"]).fit()
    errors = result.std_err.to_numpy()

    def volatility(params):
        return result.forecast(params).volatility.iloc[0, 0]

    steps = 1e-4 * np.diag(errors)
    slopes = [volatility(result.params + s) - volatility(result.params - s) for s in steps]
    slopes = np.array(slopes) / (2e-4 * errors)
    band = result.forecast_interval(1, uncertainty="parameters", seed=0).iloc[0]
    error = np.sqrt(slopes @ result.param_cov @ slopes)
    assert_allclose(band["upper"] - band["lower"], 2 * 1.645 * error, rtol=0.25)
    assert band["lower"] < volatility(None) < band["upper"]


def test_a_gaussian_fit_to_fat_tails_is_widened_by_their_kurtosis():
    y = QARCH(dist="t").simulate({**oracle.BASE, "nu": 10}, 50_000, seed=0)["data"]
    assert_allclose(Problem.inflation(*QARCH(y).fit()._inference.problem()), (4 - 1) / 2, rtol=0.1)


def test_draws_keep_the_bounds_and_the_cap(sp500):
    result = QARCH(sp500[:750], leverage="trend", dist="t").fit(bounds={"t_m": (2, 4)})
    for params in result._inference.draws(40, np.random.default_rng(0)):
        drawn = result.model.fix(params)
        assert 2 <= drawn.params["t_m"] <= 4
        assert drawn.persistence <= 0.9999 + 1e-12


def test_given_parameters_have_no_error(sp500):
    with pytest.raises(ParameterError, match="needs a converged fit"):
        QARCH(sp500).fix(oracle.BASE).forecast_interval(uncertainty="parameters")
