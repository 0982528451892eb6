"""A user's own model enters a study through the Forecaster protocol."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qarch_econ import QARCH, Forecaster, backtest, compare, fit_many, sample_bars, true_range
from qarch_econ.exceptions import ConvergenceWarning, ParameterError


class Smoothed(Forecaster):
    def __init__(self, weight=0.06):
        self.weight = weight

    def forecast(self, y, horizon):
        return (y**2).ewm(alpha=self.weight, adjust=False).mean()


def returning(function):
    return type("Own", (Forecaster,), {"forecast": lambda self, y, horizon: function(y)})


@pytest.fixture
def y(sp500):
    return sp500[-900:]


def test_it_gives_the_forecasts_of_the_named_model_that_it_restates(y):
    rows = backtest(y, {"own": Smoothed(), "ewma": "ewma"}, horizon=3).forecasts
    own, named = (part["variance"] for _, part in rows.groupby("model", sort=False))
    assert_allclose(own, named, rtol=1e-9)


def test_its_risk_and_likelihood_come_from_the_named_distribution(y):
    models = {"own": Smoothed, "garch": "garch"}
    found = compare(y, models, "normal", start=599, reps=100, var_method="parametric")
    variance = (y**2).ewm(alpha=0.06, adjust=False).mean()
    before = variance.shift().fillna(y.var(ddof=0))
    expected = stats.norm.logpdf(y, y.mean(), np.sqrt(before)).sum()
    assert found.table.loc["own", "loglikelihood"] == pytest.approx(expected)
    first = found.backtest.forecasts.iloc[0]
    assert first["value_at_risk"] == pytest.approx(
        -stats.norm.ppf(0.01, y[:600].mean(), np.sqrt(variance.iloc[599]))
    )
    assert "For own, the log-likelihood" in " ".join(found.notes)
    assert "nu" in fit_many(y.to_frame(), Smoothed(), dist="t")


def test_each_refit_has_a_copy_and_sees_no_later_day(y):
    class Mean:
        def fit(self, y):
            assert not hasattr(self, "params")
            self.params, self.std_err = {"level": (y**2).mean()}, {"level": 0.5}

        def forecast(self, y, horizon):
            return np.full(len(y), self.params["level"])

    mine = Mean()
    refits = backtest(y, {"m": mine}, start=499, refit_every=200, window=300).refits
    assert_allclose(refits["level"], [np.mean(y[end - 300 : end] ** 2) for end in (500, 700)])
    assert not hasattr(mine, "params")
    row = fit_many(y.to_frame(), mine, std_err=True).iloc[0]
    assert (row["level_std_err"], row["aic"] + 2 * row["loglikelihood"]) == (0.5, pytest.approx(4))


def test_it_is_given_what_is_known_at_each_close():
    bars = sample_bars()[-500:]
    known = pd.DataFrame({"k": np.arange(1.0, 501)}, bars.index)

    class Both(Forecaster):
        def forecast(self, y, horizon, measure, x_variance):
            return measure + x_variance["k"]

    rows = backtest(bars, {"m": Both()}, x_variance=known, start=400).forecasts
    expected = true_range(bars)[rows["origin"]].to_numpy() + known["k"][rows["target"]].to_numpy()
    assert_allclose(rows["variance"], expected)
    with pytest.raises(ParameterError, match="needs a measure"):
        backtest(bars, {"m": Both()}, x_variance=known, measure=False)


def test_first_rows_may_be_left_out_and_it_runs_in_other_processes(y):
    whole = returning(lambda y: (y**2).rolling(22).mean())
    cut = returning(lambda y: (y**2).rolling(22).mean().dropna())
    rows = backtest(y, {"whole": whole, "cut": cut}, var_horizon=5, n_jobs=2).periods
    first, second = (part["value_at_risk"] for _, part in rows.groupby("model"))
    assert first.notna().all()
    assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y: (y**2).rolling(21, center=True).mean(), "looks ahead"),
        (lambda y: np.full(len(y), y.var()), "looks ahead"),
        (lambda y: np.ones((len(y), 2)), "a column for each step"),
        (lambda y: np.ones(len(y) + 1), "a row for each return"),
        (lambda y: 1.0, "a row for each return"),
    ],
)
def test_mistakes(y, function, message):
    with pytest.raises(ParameterError, match=message):
        backtest(y, {"m": returning(function)}, horizon=3)


def test_a_failure_is_recorded_and_stops_no_other_model(y):
    models = {"last": returning(lambda y: [1.0]), "garch": "garch"}
    with pytest.warns(ConvergenceWarning, match="positive variance for only 0 of"):
        run = backtest(y, models)
    assert set(run.failures["model"]) == {"last"}


def test_a_model_class_is_still_a_function_from_returns(y):
    rows = backtest(y, {"class": QARCH, "name": "qarch"}, start=-5).forecasts["variance"]
    assert_array_equal(rows[:4], rows[4:])


def test_regressors_are_told_apart_by_name_and_never_by_a_guess(y):
    x = pd.DataFrame({"u": np.arange(900) % 5 == 0, "v": np.arange(900) % 5 == 0}, y.index)
    x.iloc[700:, 1] = False
    options = {"x_variance": x, "start": 699, "known_ahead": ["u", "v"]}

    def named(y, x_variance):
        return QARCH(y, x_variance=x_variance[["v"]])

    expected = backtest(y, "qarch", **options | {"x_variance": x[["v"]], "known_ahead": "v"})
    found = backtest(y, {"m": named}, **options)
    assert_array_equal(found.forecasts["variance"], expected.forecasts["variance"])

    def unnamed(y, x_variance):
        return QARCH(y, x_variance=x_variance.to_numpy()[:, 1])

    with pytest.raises(ParameterError, match="must keep their names"):
        backtest(y, {"m": unnamed}, **options)
