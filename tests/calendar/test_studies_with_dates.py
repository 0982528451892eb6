"""The calendar in backtests, comparisons, many fits and the report, for rivals too."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import (
    QARCH,
    Forecaster,
    auto_qarch,
    backtest,
    compare,
    fit_many,
    report,
    with_calendar,
)
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests.calendar.markets import company

Y, MEASURE, REPORTS = company(years=("2014", "2019"))
MODELS = ["qarch-auto", "qarch+calendar", "garch+calendar", "log-har+calendar", "ewma+calendar"]
ONCE = {"start": 1199, "refit_every": None}


def variances(run, model):
    return run.forecasts[run.forecasts["model"] == model].pivot(
        index="origin", columns="horizon", values="variance"
    )


def test_a_backtest_makes_the_forecasts_of_a_fit():
    run = backtest(Y, "qarch-auto", measure=MEASURE, events=REPORTS, horizon=5, **ONCE)
    expected = auto_qarch(Y, MEASURE, events=REPORTS, last_obs=1200).forecast(horizon=5).variance
    assert_allclose(variances(run, "qarch-auto")[:-5], expected[:-6])


def test_a_rival_is_arch_on_the_returns_without_the_same_factor():
    run = backtest(Y, "garch+calendar", measure=MEASURE, events=REPORTS, **ONCE)
    factor = auto_qarch(Y, MEASURE, events=REPORTS, last_obs=1200).calendar_factor
    plain = arch_model(Y / factor**0.5).fit(last_obs=1200, disp="off")
    expected = plain.forecast().variance["h.1"][:-1] * factor.to_numpy()[1200:]
    assert_allclose(variances(run, "garch+calendar")[1], expected, rtol=2e-3)
    likelihood = plain.loglikelihood - np.log(factor[:1200]).sum() / 2
    assert run.refits["loglikelihood"].item() == pytest.approx(likelihood, abs=0.01)


@pytest.mark.parametrize("var_method", ["parametric", "adaptive"])
def test_nothing_looks_ahead_but_the_dates(var_method):
    options = {
        "start": 1199,
        "refit_every": 100,
        "window": 1000,
        "horizon": [1, 70],
        "var_horizon": 5,
    }
    options |= {"events": REPORTS, "var_method": var_method}
    other, other_measure, last = Y.copy(), MEASURE.copy(), Y.index[1330]
    other.iloc[1331:], other_measure.iloc[1331:] = (
        2 * Y.to_numpy()[:1330:-1],
        4 * MEASURE.to_numpy()[:1330:-1],
    )
    first, second = (
        backtest(y, MODELS, measure=m, **options) for y, m in ((Y, MEASURE), (other, other_measure))
    )
    assert first.failures.empty
    known, columns = (
        first.forecasts["origin"] <= last,
        ["variance", "cumulative_variance", "value_at_risk"],
    )
    assert_allclose(
        first.forecasts.loc[known, columns], second.forecasts.loc[known, columns], rtol=1e-12
    )
    assert (
        first.forecasts.loc[~known, "variance"] != second.forecasts.loc[~known, "variance"]
    ).all()


def test_knowing_the_dates_wins_for_every_model():
    models = [*MODELS, *(f"{name}-plain" for name in MODELS)]
    losses = backtest(Y, models, measure=MEASURE, events=REPORTS, start=750).losses().mean()
    assert (losses.iloc[:5].to_numpy() < losses.iloc[5:].to_numpy()).all()
    assert losses.index[7] == "garch-plain+calendar"


def test_a_users_own_model_can_have_the_calendar():
    class Flat(Forecaster):
        def forecast(self, y, horizon):
            return np.ones(len(y))

    models = {
        "flat": with_calendar(Flat()),
        "function": with_calendar(lambda y: arch_model(y)),
        "named": with_calendar("garch"),
        "own": lambda y, events: QARCH(y, calendar=True, events=events),
        "form": "qarch+calendar",
    }
    run = backtest(Y, models, events=REPORTS, **ONCE)
    factor = auto_qarch(Y, events=REPORTS, last_obs=1200).calendar_factor
    assert_allclose(variances(run, "flat")[1], factor[1200:])
    assert_array_equal(variances(run, "function"), variances(run, "named"))
    assert_array_equal(variances(run, "own"), variances(run, "form"))


def test_a_comparison_says_who_had_the_calendar():
    options = {"horizon": 5, "refit_every": None, "reps": 100}
    found = compare(
        Y, ["qarch-auto", "garch+calendar", "garch"], events=REPORTS, trading_days="XNYS", **options
    )
    assert "qarch-auto and garch+calendar had a calendar factor, with the events." in found.notes
    assert found.next_volatility.idxmax().tolist()[:2] == [4, 4]  # Tuesday, 7 January
    table, rival = found.table, found.results["garch+calendar"]
    assert table.loc["garch+calendar", "num_params"] > table.loc["garch", "num_params"]
    assert table.loc["garch+calendar", "bic"] < table.loc["garch", "bic"]
    assert rival.calendar_effects.equals(found.results["qarch-auto"].calendar_effects)
    assert_allclose(rival.resid / rival.conditional_volatility, rival.std_resid)
    assert "garch+calendar" in found.to_latex()
    assert any(
        "add '+calendar'" in note for note in compare(Y, ["qarch-auto", "garch"], **options).notes
    )


@pytest.mark.parametrize("as_table", [False, True])
def test_many_series_have_their_own_events(as_table):
    frame, events = (
        pd.DataFrame({"A": Y, "B": Y, "C": Y}),
        {"A": REPORTS.append(pd.DatetimeIndex(["2020-01-02"])), "B": REPORTS},
    )
    given = (
        pd.concat(pd.DataFrame({"ticker": k, "date": own}) for k, own in events.items())
        if as_table
        else events
    )
    with pytest.warns(DataWarning, match="nothing for 1 .* first 'C'"):
        table = fit_many(frame, "qarch-auto", events=given, trading_days="XNYS")
    for name, row in table.iterrows():
        alone = auto_qarch(Y, events=events.get(name), trading_days="XNYS")
        assert row["next_volatility"] == pytest.approx(alone.forecast().volatility.iloc[0, 0])
    shared = fit_many(frame, "garch+calendar", events={"earnings": REPORTS}, n_jobs=1)
    assert shared["aic"].nunique() == 1
    with pytest.warns(DataWarning, match="its key 'fed' is not used"):
        fit_many(frame[["A"]], "qarch-auto", events={"A": REPORTS, "fed": REPORTS})


@pytest.mark.parametrize(
    ("y", "models", "options", "error", "message"),
    [
        (Y, ["garch", "log-har"], {"events": REPORTS}, ParameterError, "takes a calendar"),
        (Y, ["garch"], {"trading_days": "XNYS"}, ParameterError, "takes a calendar"),
        (Y.to_numpy(), ["garch+calendar"], {}, DataError, r"garch\+calendar needs daily"),
        (Y, {"own": lambda y, events: QARCH(y)}, {}, ParameterError, "needs events"),
    ],
)
def test_dates_without_a_use_are_refused(y, models, options, error, message):
    with pytest.raises(error, match=message):
        backtest(y, models, **options)


def test_the_report_shows_the_effects_and_a_rival_with_them(tmp_path):
    events = {"<i>$earnings$": REPORTS}
    page = report(
        Y[-700:], tmp_path / "page.html", events=events, rivals="garch+calendar", simulations=19
    )
    assert page.tables["calendar"].equals(auto_qarch(Y[-700:], events=events).calendar_effects)
    assert "calendar" in page.figures
    assert "GARCH+calendar" in page.tables["comparison"].index
    text = page.path.read_text(encoding="utf-8")
    assert "&lt;i&gt;$earnings$: its day" in text
    assert "<i>$earnings" not in text
