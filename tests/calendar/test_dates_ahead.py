"""Forecasts by date: trading days, ``until``, the term structure and the length of a year."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, load, sample_bars, sample_returns
from qarch_econ._calendar.next_dates import next_dates
from qarch_econ._data.yahoo import _BY_CITY
from qarch_econ._inputs.timetable import Timetable
from qarch_econ.exceptions import (
    DataError,
    DataWarning,
    ForecastWarning,
    ParameterError,
    SizeLimitError,
)
from tests import oracle
from tests.calendar.markets import NYSE, SESSIONS, half_hours, market

SAMPLE = sample_returns()["2014":]
Y = pd.Series(SAMPLE.to_numpy(), SAMPLE.index)
AHEAD = SESSIONS[SESSIONS > "2019"]


def fixed(y, **options):
    return QARCH(y, **options).fix(oracle.BASE)


def targets(result, horizon):
    return list(result.forecast(horizon=horizon).to_frame()["target"])


@pytest.mark.parametrize(
    "given", ["XNYS", "nyse", NYSE, SESSIONS, list(AHEAD.strftime("%Y-%m-%d"))]
)
def test_targets_are_the_trading_days(given, tmp_path):
    result = fixed(Y, trading_days=given)
    assert targets(result, 600) == list(AHEAD[:600])
    assert_allclose(result.forecast(horizon=9).variance, fixed(Y).forecast(horizon=9).variance)
    result.save(tmp_path / "fit.json")
    assert targets(load(tmp_path / "fit.json"), 600) == list(AHEAD[:600])


def test_the_sample_knows_its_exchange_until_its_dates_are_changed():
    for result in (fixed(SAMPLE), auto_qarch(sample_bars()["2016":]), fixed(SAMPLE[:-9]).update(Y)):
        assert targets(result, 30) == list(AHEAD[:30])
    # Seven months are too few to infer the holiday of 21 January from.
    assert targets(fixed(SAMPLE[-150:]), 14)[-1] == pd.Timestamp("2019-01-22")
    assert targets(fixed(Y[-150:]), 14)[-1] == pd.Timestamp("2019-01-21")
    daily = SAMPLE.set_axis(pd.date_range(end="2018-12-24", periods=len(Y)))
    assert targets(fixed(daily), 1) == [pd.Timestamp("2018-12-25")]
    assert targets(fixed(SAMPLE.resample("W-FRI").sum()), 1) == [pd.Timestamp("2019-01-11")]


@pytest.mark.parametrize(("code", "most"), [("XNYS", 1), ("XLON", 2), ("XPAR", 1), ("XTSE", 2)])
def test_recurring_holidays_are_inferred_from_the_past(code, most):
    days = exchange_calendars.get_calendar(code, "2008-01-01", "2020-01-01").sessions
    for year in ("2015", "2016", "2019"):
        past, real = days[days < year], days[days.slice_indexer(year, year)]
        found = next_dates(past, Timetable(), 270).dates
        assert len(found[found.year == int(year)].symmetric_difference(real)) <= most


def test_a_calendar_fit_skips_those_holidays():
    assert targets(auto_qarch(Y), 250) == list(AHEAD[:250])


def test_dates_that_run_out_are_continued_with_a_warning():
    result = fixed(Y, trading_days=AHEAD[:5])
    with pytest.warns(ForecastWarning, match="only 5 of the 30 steps"):
        assert targets(result, 30) == list(AHEAD[:30])
    assert targets(result.update(Y, trading_days="XNYS"), 30) == list(AHEAD[:30])


def test_longer_steps_take_listed_dates():
    monthly = sample_returns().resample("BME").sum()
    ends = pd.DatetimeIndex(["2019-01-31", "2019-02-27", "2019-03-28"])
    assert targets(fixed(monthly, trading_days=ends), 3) == list(ends)
    assert fixed(monthly).forecast(until="2019-06-30").variance.shape == (1, 6)


@pytest.mark.parametrize(
    ("period", "end", "dates"),
    [
        ("W", "2018-03-29", ["2018-04-06", "2018-04-13"]),  # The eve of Good Friday.
        ("W", "2018-12-31", ["2019-01-11", "2019-01-18"]),  # A week that has only begun.
        ("M", "2018-12-31", ["2019-01-31", "2019-02-28"]),
    ],
)
def test_periods_that_end_on_their_last_trading_day_are_continued(period, end, dates):
    sums = sample_returns()[:end].cumsum()
    result = fixed(sums.groupby(sums.index.to_period(period)).tail(1).diff()[1:])
    assert list(result.forecast(until=dates[-1]).to_frame()["target"].astype(str)) == dates


def test_regressors_are_read_on_the_trading_days_that_were_given():
    days = pd.bdate_range("2014", "2019-03")
    x = pd.DataFrame({"x": 1.0 * (days.day == 2)}, days)
    result = QARCH(Y, x_variance=x, trading_days="XNYS", calendar=True).fix(
        [*oracle.BASE.values(), 9]
    )
    steps = result.forecast(horizon=5, x_variance=x).to_frame()
    assert (list(steps["target"]), steps["variance"].argmax()) == (list(AHEAD[:5]), 0)
    with pytest.raises(DataError, match="no row for 2019-01-03"):
        result.forecast(horizon=5, x_variance=x.drop("2019-01-03"))


@pytest.mark.parametrize(
    ("y", "given", "error", "message"),
    [
        (Y, "Wall Street", ParameterError, "exchange's code"),
        (Y.to_numpy(), "XNYS", ParameterError, "have no dates"),
        (Y.resample("W").sum(), "XNYS", ParameterError, "neither daily nor intraday"),
        (Y, AHEAD[40:], DataError, "no date between"),
        (Y, pd.bdate_range("2019", "2021").difference(AHEAD), DataError, "not its holidays"),
        (Y, 5, DataError, "must be dates"),
    ],
)
def test_bad_trading_days_are_refused(y, given, error, message):
    with pytest.raises(error, match=message):
        QARCH(y, trading_days=given)


def test_another_markets_code_is_noticed():
    with pytest.warns(DataWarning, match="XLON was closed on"):
        QARCH(Y, trading_days="XLON")


def test_every_code_for_yahoo_exists():
    assert set(_BY_CITY.values()) <= set(exchange_calendars.get_calendar_names())


def test_until_counts_the_trading_days_up_to_a_date():
    result = auto_qarch(SAMPLE)
    for until in ("2019-03-15", "2019-03-17", pd.Timestamp("2019-03-15").date()):
        assert result.forecast(until=until).variance.equals(result.forecast(horizon=51).variance)
    assert result.forecast(until="2029-12-31").variance.shape[1] == (AHEAD < "2030").sum()
    assert result.forecast(until="2018-12-27", start="2018-12-20").variance.shape == (7, 4)
    bars = market(pd.Series(1.0, half_hours("2019-09-03", "2019-11-26")))[0]
    assert (
        auto_qarch(bars, trading_days="XNYS").forecast(until="2019-11-29").variance.shape[1] == 20
    )


@pytest.mark.parametrize(
    ("y", "options", "error", "message"),
    [
        (SAMPLE, {"until": "2019-01-01"}, ParameterError, "on or after the first step"),
        (SAMPLE, {"until": "2019-02-01", "horizon": 5}, ParameterError, "not both"),
        (SAMPLE, {"until": "soon"}, ParameterError, "must be a date"),
        (SAMPLE, {"until": 20}, ParameterError, "must be a date"),
        (SAMPLE, {"until": "2100-01-01"}, SizeLimitError, "past the limit"),
        (Y.to_numpy(), {"until": "2019-02-01"}, ParameterError, "have none"),
        (Y.iloc[np.arange(35) ** 2], {"until": "2019-02-01"}, ParameterError, "no pattern"),
    ],
)
def test_a_bad_until_is_refused(y, options, error, message):
    with pytest.raises(error, match=message):
        fixed(y).forecast(**options)


@pytest.mark.parametrize("name", ["value_at_risk", "expected_shortfall", "forecast_interval"])
def test_risk_figures_and_bands_take_a_date(name):
    options = {"seed": 1, "simulations": 2000}
    # From 31 December 2018 New York was closed on 1 and 21 January, and before that on Christmas.
    ends = [(auto_qarch(SAMPLE), "2019-01-22", 14)]
    ends += [(auto_qarch(SAMPLE, last_obs="2018-12-24"), "2019-01-04", 8)]
    ends += [(ends[0][0].scenario([-3.0, 1.0]), "2019-01-22", 12)]
    for result, until, steps in ends:
        figure = getattr(result, name)
        assert_array_equal(figure(until=until, **options), figure(horizon=steps, **options))


@pytest.mark.parametrize("last", ["2019-01-18", "2019-12-31"])
def test_the_rows_of_a_dated_regressor_are_the_steps_to_a_date(last):
    days = SESSIONS[SESSIONS.slice_indexer("2014", last)]
    x = pd.DataFrame({"x": 1.0 * (days.day == 2)}, days)
    result = QARCH(Y, x_variance=x).fix([*oracle.BASE.values(), 9])  # It knows of no holidays.
    for given in (x, x["x"], {"x": x["x"]}):
        steps = result.forecast(until="2019-01-20", x_variance=given).to_frame()
        assert list(steps["target"]) == list(AHEAD[:13])
    assert len(result.forecast_interval(until="2019-01-20", x_variance=x)) == 13
    curve = result.term_structure(["2019-01-20", 13], x_variance=x)
    assert curve.iloc[0] == curve.iloc[1]


def test_a_date_is_for_one_origin_of_a_risk_figure():
    result = fixed(SAMPLE)
    assert len(result.forecast_interval(start="2018-12-20", until="2018-12-27")) == 4
    for figure in (result.value_at_risk, result.expected_shortfall):
        with pytest.raises(ParameterError, match="run of origins"):
            figure(start="2018-12-20", until="2019-01-22")


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_horizon_beside_a_date_is_refused_even_if_it_is_the_default(horizon):
    for name in ("forecast", "forecast_interval", "value_at_risk", "expected_shortfall"):
        with pytest.raises(ParameterError, match="not both"):
            getattr(fixed(SAMPLE), name)(horizon=horizon, until="2019-01-22")


def test_the_term_structure_is_the_mean_variance_at_a_yearly_rate():
    result = auto_qarch(SAMPLE)
    curve, variances = (
        result.term_structure([21, "2019-03-15", 1]),
        result.forecast(horizon=51).variance,
    )
    assert list(curve.index) == [21, "2019-03-15", 1]
    assert_allclose(curve, [np.sqrt(252 * variances.iloc[0, :h].mean()) for h in (21, 51, 1)])
    assert_allclose(result.term_structure(21, 4 * 252), 2 * curve[21])
    earlier = result.forecast(horizon=5, start=-30).annualized_volatility(cumulative=True)
    assert_allclose(result.term_structure(5, start=-30), earlier.iloc[0, -1])
    for wrong in ([], [0], [0.5], ["2018-01-05"]):
        with pytest.raises(ParameterError, match="aturit"):
            result.term_structure(wrong)


@pytest.mark.parametrize(
    ("index", "year"),
    [
        (Y.index[:300], 252),
        (pd.RangeIndex(300), 252),
        (pd.date_range("2020", periods=300), 365),
        (pd.bdate_range("2020", periods=300, freq="C", weekmask="1111101"), 312),
        (pd.date_range("2020", periods=300, freq="W"), 52),
        (pd.period_range("1990", periods=300, freq="M"), 12),
        (pd.date_range("1990", periods=300, freq="10D"), 36.525),
        (half_hours("2019-01-02", "2019-03-01")[:300], 13 * 252),
    ],
)
def test_the_year_is_taken_from_the_dates(index, year):
    forecast = fixed(Y[:300].set_axis(index)).forecast(horizon=2)
    assert_allclose(forecast.annualized_volatility(), np.sqrt(year * forecast.variance))
    assert_allclose(forecast.annualized_volatility(100), 10 * forecast.volatility)


def test_a_month_means_its_last_day_and_an_unclear_date_is_refused():
    returns = sample_returns()["2012":]
    returns.attrs = {}
    fit = QARCH(returns).fit()
    # January 2019 has 23 weekdays, of which New Year's Day and the 21st are holidays.
    for month in ("2019-01", pd.Period("2019-01"), "January 2019", "31.1.2019"):
        assert fit.forecast(until=month).variance.shape == (1, 21)
    with pytest.raises(ParameterError, match="day or its month first"):
        fit.value_at_risk(until="5.4.2019")


def test_christmas_is_presumed_when_the_past_had_it_only_on_weekends():
    days = exchange_calendars.get_calendar("XNYS", "2021-01-04", "2023-12-20").sessions
    fit = fixed(pd.Series(Y.to_numpy()[: len(days)], pd.DatetimeIndex(days, freq=None)))
    assert fit.forecast(until="2024-01-05").variance.shape == (1, 10)
