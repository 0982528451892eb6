"""Scheduled events: how they are given, and what they do to a forecast."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, auto_qarch
from qarch_econ.exceptions import DataError
from tests.calendar.markets import company

Y, MEASURE, REPORTS = company()
DUMMY = pd.Series(0, pd.date_range("2005", "2024")).mask(lambda own: own.index.isin(REPORTS), 1)


def steps(result, horizon):
    forecast = result.forecast(horizon=horizon)
    return forecast.to_frame().set_index("target")["variance"], " ".join(forecast.notes)


@pytest.mark.parametrize("lag", [0, 1], ids=["before the open", "after the close"])
@pytest.mark.parametrize("has_measure", [True, False])
def test_the_data_say_which_day_moves(lag, has_measure):
    found = []
    for seed in range(10):
        y, measure, reports = company(lag=lag, years=("2006", "2019"), seed=seed)
        effects = auto_qarch(y, measure if has_measure else None, events=reports).calendar_effects
        found.append(effects.loc[["event: its day", "event: the next day"], "multiple"])
    assert_allclose(np.median(found, axis=0), [1, 12] if lag else [12, 1], rtol=0.25)


def test_the_volatility_falls_back_after_an_event():
    y, day = Y.copy(), REPORTS[Y.index[-1] > REPORTS][-1]
    y[day] = -6.0
    told, untold = (
        auto_qarch(y[:day], **options) for options in ({"events": REPORTS}, {"calendar": False})
    )
    rises = [
        fit.forecast(horizon=3).variance.iloc[0, -1] / fit.conditional_volatility.iloc[-2] ** 2
        for fit in (told, untold)
    ]
    assert rises[0] < 1.6 < rises[1]


@pytest.mark.parametrize(
    "given",
    [
        list(REPORTS.strftime("%Y-%m-%d"))[::-1],
        set(REPORTS.date),
        [*REPORTS.strftime("%Y-%m-%d"), None, ""],
        REPORTS.to_numpy(),
        REPORTS.strftime("%Y%m%d").astype(int),
        pd.Series(REPORTS),
        REPORTS.append(REPORTS),
        (REPORTS + pd.Timedelta(hours=20)).tz_localize("America/New_York"),
        pd.DataFrame({"EPS Estimate": 1.5}, REPORTS),
        pd.DataFrame({"ticker": "AAA", "date": REPORTS.strftime("%Y-%m-%d")}),
        pl.DataFrame({"date": list(REPORTS.date)}),
        pl.Series(list(REPORTS.date)),
        DUMMY,
        DUMMY.astype(bool).to_frame("event"),
        {"event": REPORTS},
    ],
)
def test_every_spelling_gives_the_same_forecast(given):
    fits = (QARCH(Y, calendar=True, events=own).fix([0, 1, 0, 1.5, 4]) for own in (given, REPORTS))
    assert_allclose(*(fit.forecast(horizon=30).variance for fit in fits))


def test_each_kind_has_its_own_effect():
    meetings = pd.date_range("2005-01-05", "2024", freq="42D")
    table = pd.concat(
        pd.DataFrame({"date": own, "kind": kind})
        for kind, own in (("earnings", REPORTS), ("fed", meetings))
    )
    effects = auto_qarch(Y, MEASURE, events=table).calendar_effects
    assert effects.equals(
        auto_qarch(Y, MEASURE, events={"earnings": REPORTS, "fed": meetings}).calendar_effects
    )
    assert effects.loc["earnings: its day", "lower"] > 5
    assert effects.loc["fed: its day", "lower"] < 1.2


def test_other_events_leave_the_quarterly_pattern_its_work():
    y, measure, reports = company(25)
    meetings = pd.date_range("2005-01-05", "2024", freq="42D")
    patterns = [
        auto_qarch(y, measure, events=own).calendar_effects.loc["quarterly pattern"]
        for own in (meetings, reports)
    ]
    assert patterns[0]["lower"] > 5
    assert patterns[1]["upper"] < 1.3


@pytest.mark.parametrize("lag", [0, 1])
def test_an_event_on_a_weekend_moves_the_monday(lag):
    y, measure, reports = company(lag=lag)
    dates = reports[reports < "2020"].append(pd.DatetimeIndex(["2020-01-11", "2020-06-01"]))
    variances, notes = steps(auto_qarch(y, measure, events=dates), 12)
    assert variances.idxmax() == pd.Timestamp("2020-01-13")
    assert variances.max() > 4 * variances.median()
    assert "1 event fell on a weekend or a holiday, the last on 2020-01-11" in notes


def test_an_event_without_a_past_has_the_prior_and_a_note():
    result = auto_qarch(Y, events={"vote": "2020-02-12"})
    variances, notes = steps(result, 35)
    assert variances["2020-02-12"] / variances["2020-02-11"] == pytest.approx(1.1, rel=0.1)
    assert "No 'vote' event is among the fitted days" in notes
    assert "No later one is assumed" in notes
    assert result.calendar_effects.loc["vote: its day", "observations"] == 0
    assert "only the prior's" in " ".join(str(result.summary()).split())


def test_regular_events_are_expected_beyond_the_last_known_one():
    told, cut = (
        auto_qarch(Y, MEASURE, events=own) for own in (REPORTS, REPORTS[REPORTS < "2020-02"])
    )
    (whole, silence), (spread, notes) = steps(told, 252), steps(cut, 252)
    assert "beyond the last known" not in silence
    assert "beyond the last known event, on 2020-01-07" in notes
    assert_allclose(spread[:"2020-03"][:-3], whole[:"2020-03"][:-3])
    assert set(spread.nlargest(4).index) == set(REPORTS[REPORTS.year == 2020])
    assert spread["2020-04-07"] < 0.7 * whole["2020-04-07"]
    assert spread.sum() == pytest.approx(whole.sum(), rel=0.02)
    assert_allclose(steps(cut, 66)[0], spread[:66])


def test_an_update_takes_newer_dates_in_place_of_moved_ones():
    first = auto_qarch(Y[:-5], events={"earnings": REPORTS})
    moved = first.update(Y, events=["2020-01-16"])
    assert moved.calendar_effects.equals(first.calendar_effects)
    assert list(steps(moved, 90)[0].nlargest(2).sort_index().index.strftime("%m-%d")) == [
        "01-16",
        "04-07",
    ]
    assert_allclose(moved.conditional_volatility, first.update(Y).conditional_volatility)
    assert len(first.model.events["earnings"]) == len(moved.model.events["earnings"])
    assert steps(first.update(Y).update(Y, events="2020-01-16"), 22)[0].equals(steps(moved, 22)[0])
    assert steps(first.append(Y[-5:], events="2020-01-16"), 22)[0].equals(steps(moved, 22)[0])
    with pytest.raises(DataError, match="kind 'fed', and the fit has only 'earnings'"):
        first.update(Y, events={"fed": REPORTS})
    with pytest.raises(DataError, match="the fit has none"):
        auto_qarch(Y[:-5]).update(Y, events=REPORTS)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "has no dates"),
        ({}, "from 1 to 20 kinds"),
        ({"Fed": REPORTS[::2], "fed.": REPORTS[1::2]}, "look like one"),
        ({1: REPORTS}, "named by one line of text"),
        (["2019-01-02", "soon"], "must be dates"),
        ([3, 40, 500], "must be dates"),
        (np.zeros(5, dtype=bool), "must be dates"),
        (True, "must be dates"),
        (["03/04/2019", "05/07/2019"], "tells day from month"),
        (pd.Series(np.arange(5.0), REPORTS[:5]), "must be dates"),
        (pd.DataFrame({"ticker": ["A", "B"], "date": REPORTS[:2]}), "dates of 2 assets"),
        (pd.DataFrame({"when": [1, 2]}), "must have its dates"),
    ],
)
def test_bad_events_are_refused(given, message):
    with pytest.raises(DataError, match=message):
        auto_qarch(Y, events=given)
