import os
from concurrent.futures import BrokenExecutor

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from qarch_econ import QARCH, backtest, fit_many
from qarch_econ.exceptions import ConvergenceWarning, DataError, DataWarning, ParameterError
from tests.evaluation.frames import ragged_frame

pytestmark = pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def frame(sp500):
    return ragged_frame(sp500)


def test_each_row_is_the_single_fit(frame):
    with pytest.warns(ConvergenceWarning, match="2 of 5 series"):
        table = fit_many(frame, "qarch-threshold", dist="t", std_err=True)
    assert list(table.index) == list(frame.columns)
    for name in ("whole", "late", "early"):
        fit, row = QARCH(frame[name], leverage="threshold", dist="t").fit(), table.loc[name]
        np.testing.assert_array_equal(row[fit.params.index].astype(float), fit.params)
        np.testing.assert_array_equal(row[fit.params.index + "_std_err"].astype(float), fit.std_err)
        assert (row["bic"], row["nobs"]) == (fit.bic, fit.nobs)
        assert row["next_volatility"] ** 2 == pytest.approx(fit.forecast().variance.iloc[-1, 0])
        assert row["first"] == frame[name].first_valid_index()
        assert row["at_bound"] == ", ".join(fit.at_bound)
        assert pd.isna(row["error"])
    assert "constant" in table.loc["flat", "error"]
    assert "infinite" in table.loc["infinite", "error"]
    assert list(table["converged"]) == [True, True, True, False, False]


def test_lagged_parameters_share_columns_and_text_is_an_error_row(frame):
    mixed = frame[["whole", "early"]].assign(text="x")
    table = fit_many(mixed, lambda y: arch_model(y, mean="ar", lags=1))
    assert table["y[1]"].notna().tolist() == [True, True, False]
    assert "real numbers" in table.loc["text", "error"]


def test_each_series_of_a_backtest_is_its_single_backtest(frame):
    models, options = (
        ["qarch-trend", "garch"],
        {"horizon": 2, "simulations": 100, "refit_every": None},
    )
    result = backtest(frame, models, start="2000-06", **options)
    # The late series has too short a past by then, so it starts after 250 returns.
    for name, start in (("whole", "2000-06"), ("early", "2000-06"), ("late", 249)):
        single = backtest(frame[name], models, start=start, **options)
        rows = result.forecasts[result.forecasts["series"] == name]
        rows = rows.drop(columns="series").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, single.forecasts, check_exact=True)
    assert {"flat", "infinite"} <= set(result.failures["series"])
    scores = result.scores(reps=100, realized=frame**2).drop(columns="realized_scale")
    pd.testing.assert_frame_equal(scores.loc["late"], single.scores(reps=100))
    pd.testing.assert_frame_equal(result.risk_tests().loc["late"], single.risk_tests())


def test_each_column_keeps_its_own_holidays(sp500):
    series = {
        "a": sp500[:500].drop(sp500.index[:500:20]),
        "b": sp500[:500].drop(sp500.index[7:500:30]),
    }
    frame = pd.DataFrame(series)
    table, run = fit_many(frame), backtest(frame, "qarch", horizon=3, refit_every=None)
    for name, y in series.items():
        assert table.loc[name, "loglikelihood"] == QARCH(y).fit().loglikelihood
        alone = backtest(y, "qarch", horizon=3, refit_every=None)
        found = run.losses(3, realized=frame**2, cumulative=True).loc[name]
        pd.testing.assert_frame_equal(found, alone.losses(3, cumulative=True))
    frame.iloc[100:130, 0] = np.nan
    with pytest.warns(DataWarning, match="'a': It has no return on the 30 rows after 1999-05-27"):
        fit_many(frame)


def test_columns_with_two_levels(frame):
    nested = pd.concat({"stocks": frame[["whole", "early"]]}, axis=1)
    assert fit_many(nested).index.equals(nested.columns)
    scores = backtest(nested, "qarch").scores()
    assert list(scores.index.get_level_values("series")) == list(nested.columns)


def test_processes_give_the_same(frame):
    pd.testing.assert_frame_equal(fit_many(frame, n_jobs=2), fit_many(frame))
    pd.testing.assert_frame_equal(
        backtest(frame, "qarch", n_jobs=2, horizon=2).forecasts,
        backtest(frame, "qarch", horizon=2).forecasts,
    )


def test_a_series_that_kills_its_process_stops_the_run(frame):
    with pytest.raises(BrokenExecutor):
        fit_many(frame, lambda y: os._exit(1), n_jobs=2)


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        (lambda f: f[["whole", "whole"]], {}, DataError, "more than one column"),
        (lambda f: f[::-1], {}, DataError, "newest first"),
        (lambda f: f[[]], {}, DataError, "no columns"),
        (lambda f: [1.0, 2.0], {}, DataError, "DataFrame"),
        (lambda f: f, {"model": ["qarch", "garch"]}, ParameterError, "one name"),
        (lambda f: f, {"model": lambda y: y}, ParameterError, "must return a QARCH"),
    ],
)
def test_mistakes(frame, change, options, error, message):
    with pytest.raises(error, match=message):
        fit_many(change(frame), **options)
