"""A measure as an input of backtests, comparisons and fits to many series."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from qarch_econ import backtest, compare, fit_many
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

QUICK = {"horizon": [1, 3], "refit_every": None, "simulations": 100}


@pytest.fixture(scope="module")
def y(sp500):
    return sp500[:600]


def test_models_without_a_measure_keep_their_numbers(y, sp500_range):
    plain = backtest(y, ["qarch-trend", "garch"], **QUICK).forecasts
    mixed = backtest(y, ["qarch-trend", "garch", "log-har"], measure=sp500_range, **QUICK).forecasts
    pd.testing.assert_frame_equal(mixed[: len(plain)], plain, check_exact=True)


def test_a_function_is_handed_the_measure_of_its_own_days(y, sp500_range):
    seen = []

    def model(y, measure):
        seen.append(measure.equals(sp500_range[y.index]))
        return arch_model(y)

    backtest(y, {"m": model}, measure=sp500_range, window=200, refit_every=200)
    assert set(seen) == {True}
    with pytest.raises(ParameterError, match="needs a measure"):
        backtest(y, {"m": model})


def test_an_array_has_a_value_for_each_row_given(y, sp500_range):
    padded, values = np.append(np.nan, y), np.append(np.nan, sp500_range[:600])
    first = backtest(padded, "log-har", measure=values, **QUICK).forecasts
    second = backtest(y, "log-har", measure=sp500_range, **QUICK).forecasts
    np.testing.assert_allclose(first["variance"], second["variance"])


def test_fits_from_before_the_measure_begins_see_only_closes(y, sp500_range):
    options = {"start": 299, "refit_every": 150}
    with pytest.warns(DataWarning):
        late = backtest(y, "log-har", measure=sp500_range[320:], **options)
    closes = backtest(y, "log-har", **options).forecasts
    assert list(late.forecasts["variance"] == closes["variance"]) == [True] * 150 + [False] * 150
    assert "saw only closes" in late.refits.loc[0, "warning"]


def test_a_frame_of_measures_goes_with_a_frame_of_returns(y, sp500_range):
    holidays = y.index[::17]
    frame = pd.DataFrame({"a": y.drop(holidays), "bare": y, "wrong": y})
    measures = pd.DataFrame({"wrong": -sp500_range, "bare": np.nan, "a": sp500_range})
    with pytest.warns(UserWarning, match="has no measure|1 of 3"):
        table = fit_many(frame, "log-har", measure=measures)
        run = backtest(frame, "log-har", measure=measures, **QUICK)
    assert "must be a variance" in table.loc["wrong", "error"]
    for name, measure in (("a", sp500_range), ("bare", None)):
        alone = backtest(frame[name].dropna(), "log-har", measure=measure, **QUICK).forecasts
        rows = run.forecasts[run.forecasts["series"] == name].drop(columns="series")
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), alone)
    with pytest.raises(DataError, match="lacks 'bare' and 1 more"):
        fit_many(frame, "log-har", measure=measures[["a"]])


def test_the_verdict_says_who_saw_what(y, sp500_range):
    found = compare(y, ["garch", "log-har", "ewma"], measure=sp500_range, reps=100, **QUICK)
    assert found.verdict.endswith("log-har saw the range; garch and ewma saw only closes.")
    assert compare(y, ["garch", "log-har"], **QUICK).verdict.endswith("model saw only closes.")


@pytest.mark.parametrize("call", [backtest, compare, fit_many])
def test_a_measure_that_no_model_takes_is_refused(y, sp500_range, call):
    with pytest.raises(ParameterError, match="measure would have no effect"):
        call(y, "qarch-trend", measure=sp500_range)
