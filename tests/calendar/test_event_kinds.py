"""Only earnings, and news that moves a price as they do, get the prior of earnings."""

import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_qarch, load, read_bars
from qarch_econ._calendar.settings import CALENDAR, Calendar
from tests.calendar.markets import company, half_hours, market, u_shape

STOCK, STOCK_MEASURE, REPORTS = company(years=("2015", "2019"))
INDEX, INDEX_MEASURE = market(pd.Series(1.0, STOCK.index))
NEXT = ["2020-01-07"]
MEETINGS = pd.date_range("2005-01-05", "2024", freq="42D")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def rise(events, y=INDEX, measure=INDEX_MEASURE):
    """Return the variance on the day `NEXT`, over that without events."""
    told, untold = (
        auto_qarch(y, measure, events=own).forecast(until=NEXT[0]).variance.iloc[0, -1]
        for own in (events, None)
    )
    return told / untold


@pytest.mark.parametrize(
    "kind", ["fed", "OPEC", "election results", "Average hourly earnings", "learning day"]
)
def test_other_news_without_a_past_adds_little(kind):
    assert rise({kind: NEXT}) == pytest.approx(np.exp(1.2 * 0.1))


@pytest.mark.parametrize(
    "kind", ["earnings", "Earnings Date", "aapl_earnings", "Q4 results", "EPS", "Quartalszahlen"]
)
def test_earnings_are_known_by_name(kind):
    assert rise({kind: NEXT}) == pytest.approx(np.exp(1.2 * 1.1))


def test_kinds_on_one_day_do_not_multiply_their_priors():
    many = dict.fromkeys(("fed", "cpi", "gdp", "ecb"), NEXT)
    assert rise(many) == pytest.approx(rise({"fed": NEXT}))
    twice = {"earnings": NEXT, "earnings call": NEXT}
    assert rise(many | twice) == pytest.approx(rise({"earnings": NEXT}))


def test_two_names_for_the_same_dates_count_once_also_beyond_the_last():
    listed = REPORTS[REPORTS < "2020-02"]
    once, twice = (
        auto_qarch(STOCK, STOCK_MEASURE, events=dict.fromkeys(kinds, listed)).forecast(horizon=150)
        for kinds in (["earnings"], ["results", "earnings"])
    )
    assert_allclose(twice.variance, once.variance, rtol=1e-6)
    assert "The kind 'results' adds nothing on a date of 'earnings'." in twice.notes


@pytest.mark.parametrize(
    "dates", [REPORTS, REPORTS[REPORTS > "2019-06"], REPORTS[REPORTS > "2020"], NEXT]
)
def test_the_returns_tell_whether_a_plain_list_is_of_earnings(dates):
    plain, named = (rise(own, STOCK, STOCK_MEASURE) for own in (dates, {"earnings": dates}))
    assert plain == pytest.approx(named)
    assert rise(dates) < 1.3


def test_a_plain_list_of_the_feds_quarterly_meetings_is_not_of_earnings():
    meetings = ["2020-03-18", "2020-06-10", "2020-09-16", "2020-12-16"]
    effects = auto_qarch(INDEX[-100:], events=meetings).calendar_effects
    assert effects.loc["event: its day", "multiple"] < 1.2


def test_news_under_any_name_gets_the_large_effect_that_it_shows():
    votes = STOCK.index[[100, 330, 400, 720, 800, 1010, 1100, 1200]]
    y, measure = market(pd.Series(np.where(STOCK.index.isin(votes), 25.0, 1.0), STOCK.index))
    assert rise({"vote": [*votes, pd.Timestamp(NEXT[0])]}, y, measure) > 5


def test_one_crash_does_not_make_earnings_of_a_meeting():
    y, measure = INDEX.copy(), INDEX_MEASURE.copy()
    y["2019-03-13"], measure["2019-03-13"] = -12.0, 150.0
    assert rise({"fed": ["2019-01-30", "2019-03-13", *NEXT]}, y, measure) < 1.6


def test_quarterly_news_leaves_the_pattern_to_find_the_earnings():
    events = {"gdp": REPORTS + pd.Timedelta(days=44), "fed": MEETINGS}
    assert rise(events, STOCK, STOCK_MEASURE) == pytest.approx(1, abs=0.1)


def test_intraday_news_without_a_past_is_no_earnings_either():
    y, measure = market(u_shape(half_hours("2019-09-03", "2020-01-06")))
    days = [
        auto_qarch(y, measure, events=own).forecast(horizon=13).variance.sum(axis=1).iloc[0]
        for own in (None, {"fed": NEXT, "cpi": NEXT}, {"earnings": NEXT})
    ]
    assert 1 < days[1] / days[0] < 1.2 < 2 < days[2] / days[0]


def test_a_fit_of_release_0_3_keeps_its_effects_and_is_refitted_with_todays_priors():
    path = FIXTURES / "events_version_3.json"
    stored, old = json.loads(path.read_text()), load(path)
    effects = stored["estimate"]["effects"]
    found = dict(zip(effects["names"], np.exp(effects["returns"]), strict=True))
    # It gave each of its two kinds half of the effect of their common dates.
    factors = old.calendar_factor
    assert factors["2019-10-08"] / factors["2019-10-01"] == pytest.approx(
        found["earnings: its day"] * found["call: its day"], rel=0.2
    )
    assert old.calendar_effects.loc["fed: its day", "multiple"] == found["fed: its day"] > 2.9
    assert old.model.fit().calendar_effects.loc["fed: its day", "multiple"] < 1.2
    assert Calendar.from_dict(json.loads(json.dumps(asdict(CALENDAR)))) == CALENDAR


@pytest.mark.skipif("QARCH_TEST_DATA" not in os.environ, reason="needs licensed market data")
def test_the_fed_and_prices_on_one_day_leave_spy_near_its_usual_risk():
    bars = read_bars(Path(os.environ["QARCH_TEST_DATA"]) / "panel" / "etf-SPY.csv")[:"2024-06-11"]
    told = auto_qarch(bars, events={"fed": ["2024-06-12"], "cpi": ["2024-06-12"]})
    assert 1 < told.value_at_risk() / auto_qarch(bars).value_at_risk() < 1.1
