"""A measure as an input of backtests, comparisons and fits to many series."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from qarch_econ import QARCH, auto_qarch, backtest, compare, fit_many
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


@pytest.mark.parametrize("measured", [True, False])
def test_qarch_auto_is_auto_qarch(y, sp500_range, measured):
    def measure(days):
        return sp500_range[days] if measured else None

    everything = measure(slice(None))
    run = backtest(y, "qarch-auto", measure=everything, start=399, horizon=5, refit_every=100)
    fit = auto_qarch(y[:500], measure(slice(500)))
    later = fit.append(y[500:540], measure=measure(slice(500, 540)))
    found = run.forecasts.loc[run.forecasts["origin"] == y.index[539], "variance"]
    np.testing.assert_allclose(found, later.forecast(horizon=5).variance.iloc[-1], rtol=1e-9)
    limits = run.forecasts.loc[run.forecasts["origin"] == y.index[539], "value_at_risk"]
    assert limits.iloc[0] == pytest.approx(later.value_at_risk())
    row = fit_many(y[:500].to_frame("a"), "qarch-auto", measure=everything).loc["a"]
    assert row["next_volatility"] ** 2 == pytest.approx(fit.forecast().variance.iloc[-1, 0])
    assert {row["distribution"], *run.refits["distribution"]} == {fit.model.distribution.name}


def test_a_function_may_bring_its_own_measure(y, sp500_range):
    models = {
        "given": lambda y, measure: QARCH(y, measure=measure),
        "own": lambda y: QARCH(y, measure=sp500_range),
    }
    found = compare(y, models | {"none": "qarch"}, "normal", measure=sp500_range, reps=100, **QUICK)
    pd.testing.assert_series_equal(
        found.table.loc["given", :"mse_1"], found.table.loc["own", :"mse_1"], check_names=False
    )
    assert "given and own saw the range; none saw only closes" in found.verdict
    assert found.likelihood_ratio.empty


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


def test_the_range_of_flat_bars_is_set_aside_with_a_warning(y):
    closes = backtest(y, "qarch-auto").forecasts
    with pytest.warns(DataWarning, match="see only closes"):
        pd.testing.assert_frame_equal(backtest(y, "qarch-auto", measure=y**2).forecasts, closes)
    with pytest.warns(DataWarning, match="no measure to use for 'a'"):
        assert fit_many(y.to_frame("a"), "qarch-auto", measure=y**2)["converged"].all()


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
    with pytest.raises(DataError, match="lacks 'bare', 'wrong'"):
        fit_many(frame, "log-har", measure=measures[["a"]])


def test_the_verdict_says_who_saw_what(y, sp500_range):
    found = compare(y, ["garch", "qarch-auto", "log-har"], measure=sp500_range, reps=100, **QUICK)
    assert found.verdict.endswith("qarch-auto and log-har saw the range; garch saw only closes.")
    assert found.notes[0].startswith("qarch-auto chose trend leverage")
    assert "Student's t errors" in found.notes[0]
    assert compare(y, ["garch", "log-har"], **QUICK).verdict.endswith("model saw only closes.")


@pytest.mark.parametrize("call", [backtest, compare, fit_many])
def test_a_measure_that_no_model_takes_is_refused(y, sp500_range, call):
    with pytest.raises(ParameterError, match="measure would have no effect"):
        call(y, "qarch-trend", measure=sp500_range)
