"""Calendars that begin late or end early, users' own, unusual hours and new trading weeks."""

import datetime
from functools import cache
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from exchange_calendars.calendar_utils import _default_calendar_factories
from exchange_calendars.exchange_calendar_xnys import XNYSExchangeCalendar

from qarch_econ import QARCH, auto_portfolio, auto_qarch, load, read_returns
from qarch_econ._inputs.timetable import standard_sessions
from qarch_econ._portfolio import universe
from qarch_econ.exceptions import ForecastWarning
from tests import oracle
from tests.calendar.markets import SESSIONS, half_hours, market

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.ForecastWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def returns(dates):
    return market(pd.Series(1.0, dates))[0]


def fixed(dates, **options):
    return QARCH(returns(dates), **options).fix(oracle.BASE)


def targets(result, horizon):
    return pd.DatetimeIndex(result.forecast(horizon=horizon).to_frame()["target"])


def sessions(code, first, last):
    return pd.DatetimeIndex(exchange_calendars.get_calendar(code, first, last).sessions, freq=None)


@pytest.mark.parametrize(("code", "year"), [("XTKS", "1994"), ("AIXK", "1975"), ("XIDX", "1999")])
def test_data_that_end_before_the_record_go_on_from_their_last_day(code, year):
    days = pd.bdate_range(end=f"{year}-06-03", periods=100)
    with pytest.warns(ForecastWarning, match=f"{code}, whose holidays are on record from"):
        found = targets(fixed(days, trading_days=code), 3)
    assert list(found) == list(pd.bdate_range(days[-1], periods=4)[1:])


def test_the_record_takes_over_where_it_begins():
    with pytest.warns(ForecastWarning, match="only 13 of the 20 steps"):
        found = targets(fixed(pd.bdate_range("1996-06", "1996-12-20"), trading_days="XTKS"), 20)
    real = sessions("XTKS", "1997-01-01", "1997-03-01")[:13]
    assert list(found) == [*pd.bdate_range("1996-12-23", "1996-12-31"), *real]


@pytest.mark.parametrize("is_download", [False, True])
@pytest.mark.parametrize("code", ["XIDX", "XKAR", "XSHG"])
def test_holidays_that_run_out_are_noticed(code, is_download):
    # Each release of exchange_calendars adds a year, so the end is found from its lists.
    listed = pd.DatetimeIndex(exchange_calendars.get_calendar(code).adhoc_holidays)
    year = np.flatnonzero(np.bincount(listed.year) > 2)[-1]
    y = returns(sessions(code, f"{year}-01-01", f"{year}-11-30"))
    y.attrs["trading_days"] = code
    result = QARCH(y, trading_days=None if is_download else code).fix(oracle.BASE)
    result.forecast(horizon=10)
    with pytest.warns(ForecastWarning, match=f"on record up to {year}-12-31"):
        result.forecast(horizon=60)


@pytest.mark.parametrize("code", ["XNYS", "XAMS"])
def test_holidays_by_rule_do_not_run_out(code):
    assert standard_sessions(code, 20_000).recorded[1] > 40_000


@pytest.mark.parametrize(
    ("code", "year", "holidays"),
    [
        ("XSHG", "2024", ["2024-02-12", "2024-02-13", "2024-02-14", "2024-09-17"]),
        ("XIST", "2023", ["2023-06-28", "2023-06-29", "2023-06-30"]),
    ],
)
def test_lunar_holidays_are_inferred(code, year, holidays):
    days = sessions(code, "2017-01-01", f"{year}-12-31")
    found = targets(fixed(days[days < year], calendar=True), 260)
    assert not found.isin(pd.DatetimeIndex(holidays)).any()
    assert len(days[days >= year].difference(found)) <= 1


class OwnCalendar(XNYSExchangeCalendar):
    """New York's under the same name, with one more holiday and a longer day."""

    close_times = ((None, datetime.time(17)),)

    @property
    def adhoc_holidays(self):
        return [*super().adhoc_holidays, pd.Timestamp("2019-07-09")]


OWN = OwnCalendar("2018-01-01", "2019-12-31")


@pytest.fixture(params=["object", "registered object", "registered class"])
def own_calendar(request):
    if request.param == "registered class":
        exchange_calendars.register_calendar_type("Mine", OwnCalendar)
    else:
        exchange_calendars.register_calendar("Mine", OWN)
    yield OWN if request.param == "object" else "mine"
    exchange_calendars.deregister_calendar("Mine")


@pytest.mark.parametrize("stamps", [OWN.sessions, half_hours("2019-05-01", "2019-12-31", OWN)])
def test_a_users_calendar_is_kept_whole(own_calendar, stamps, tmp_path):
    y, ahead = returns(stamps[stamps < "2019-07"]), list(stamps[stamps >= "2019-07"][:110])
    result = auto_qarch(y[:-3], trading_days=own_calendar)
    exchange_calendars.deregister_calendar("Mine")
    result.save(tmp_path / "fit.json")
    assert list(targets(result.update(y), 110)) == ahead
    assert list(targets(load(tmp_path / "fit.json").update(y), 110)) == ahead
    assert pd.Timestamp("2019-07-09") not in result.model.trading_days


@pytest.mark.parametrize("own_calendar", ["registered object"], indirect=True)
def test_a_registered_calendar_reaches_the_workers(own_calendar, monkeypatch):
    fit = universe._fit

    def without_the_registry(*arguments):
        exchange_calendars.deregister_calendar("Mine")
        return fit(*arguments)

    monkeypatch.setattr(universe, "_fit", without_the_registry)
    y = returns(OWN.sessions[OWN.sessions < "2019-07-09"])
    book = auto_portfolio({"A": y, "B": y[::-1].set_axis(y.index)}, trading_days=own_calendar)
    assert targets(book["B"], 1)[0] == pd.Timestamp("2019-07-10")


@cache
def winter_of(code, year):
    """Return a few months of an exchange as a user's class, since decades take seconds to build."""

    class Winter(_default_calendar_factories[code]):
        pass

    return Winter(f"{year}-09-01", f"{int(year) + 1}-03-01")


@pytest.mark.parametrize("stamped", ["at the start, in UTC", "at the end, in local time"])
@pytest.mark.parametrize(
    ("code", "step", "last"),
    [
        pytest.param("CMES", "30min", "2025-12-23", id="evenings around holidays"),
        pytest.param("XKRX", "30min", "2025-12-29", id="a late opening"),
        pytest.param("XTKS", "60min", "2024-10-31", id="longer hours, and lunch off the grid"),
        pytest.param("XTAE", "30min", "2025-12-31", id="a short Friday in place of Sunday"),
        pytest.param("24/5", "60min", "2025-12-23", id="no night"),
    ],
)
def test_bars_keep_each_sessions_hours(code, step, last, stamped):
    last, calendar = pd.Timestamp(last), winter_of(code, last[:4])
    span = last - pd.Timedelta(days=50), last + pd.Timedelta(days=14)
    stamps = calendar.trading_index(*span, step, intervals=False, closed="left")
    count = stamps.searchsorted(last.tz_localize("UTC"))
    if "end" in stamped:
        stamps = (stamps + pd.Timedelta(step)).tz_convert(calendar.tz).tz_localize(None)
    found = targets(fixed(stamps[:count], trading_days=calendar), len(stamps) - count)
    assert list(found) == list(stamps[count:])


def test_bars_outside_the_exchanges_hours_stay():
    stamps = pd.date_range("2019-04-01", "2019-06-20", freq="h", tz="America/New_York")
    stamps = stamps[(stamps + pd.Timedelta(hours=7)).day_of_week < 5]
    count = stamps.searchsorted("2019-06-01")
    assert list(targets(fixed(stamps[:count], trading_days="XNYS"), 300)) == list(
        stamps[count:][:300]
    )


@pytest.mark.parametrize("weeks_since", [2, 5, 30])
@pytest.mark.parametrize("calendar", [True, False])
@pytest.mark.parametrize(("old", "new"), [("1111001", "1111100"), ("1110011", "1111001")])
def test_a_new_trading_week_is_followed(old, new, calendar, weeks_since):
    days = pd.bdate_range("2018", "2022-01-02", freq="C", weekmask=old).append(
        later := pd.bdate_range("2022-01-03", "2025", freq="C", weekmask=new)
    )
    count = len(days) - len(later) + 5 * weeks_since
    assert list(targets(fixed(days[:count], calendar=calendar), 250)) == list(days[count:][:250])


def test_a_new_trading_week_makes_no_holidays():
    days = pd.bdate_range("2018", "2021-12-31", freq="C", weekmask="1111110").append(
        pd.bdate_range("2022-01-03", "2023")
    )
    effects = auto_qarch(returns(days.drop(SESSIONS[[3300, 4400]]))).calendar_effects
    assert effects.loc["after a holiday", "observations"] == 2
    y = returns(days)
    factors = auto_qarch(y[:"2021"]).update(y).calendar_factor
    # Two Mondays in the third week of a month, before the change and after it.
    assert factors["2022-10-17"] == pytest.approx(factors["2021-10-18"], rel=0.04)


def test_friday_is_there_months_after_tel_aviv_took_it_up():
    y = read_returns(FIXTURES / "week_change_a.csv")
    forecast = auto_qarch(y).forecast(until="2026-07-09")
    days = forecast.to_frame()["target"].dt.day_name()
    assert (len(days), (days == "Friday").sum()) == (20, 4)
    assert forecast.cumulative_volatility.iloc[0, -1] == pytest.approx(4.27, rel=0.03)
