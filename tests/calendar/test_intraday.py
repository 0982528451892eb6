"""The time of day, through nights, half days, lunch breaks and changes of the clock."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_qarch, backtest, load
from qarch_econ.exceptions import DataWarning
from tests.calendar.markets import half_hours, market, u_shape

STAMPS = half_hours("2018-01-02", "2019-12-31")
FACTORS = u_shape(STAMPS)
Y, MEASURE = market(FACTORS)
LOCAL = "America/New_York"
CLOCKS = {
    "local": lambda stamps: stamps.tz_convert(LOCAL),
    "local, no zone": lambda stamps: stamps.tz_convert(LOCAL).tz_localize(None),
    "UTC": lambda stamps: stamps,
    "UTC, no zone": lambda stamps: stamps.tz_localize(None),
    "Berlin": lambda stamps: stamps.tz_convert("Europe/Berlin"),
}


def on(clock, series):
    return series.set_axis(CLOCKS[clock](series.index))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_time_of_day_is_found_on_any_clock(clock):
    result = auto_qarch(on(clock, Y), on(clock, MEASURE))
    assert result.model.prior == "intraday"
    errors = np.log(result.calendar_factor.to_numpy() / (FACTORS / FACTORS.mean()))[1:]
    assert errors.std() < 0.1
    times = [name for name in result.calendar_effects.index if name[2] == ":"]
    assert times == list(pd.date_range("10:00", "15:30", freq="30min").strftime("%H:%M"))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("last", ["2019-10-30 15:00", "2019-11-26 20:30"])
def test_targets_skip_nights_holidays_and_the_end_of_a_half_day(clock, last):
    count = STAMPS.searchsorted(pd.Timestamp(last, tz="UTC"), "right")
    result = auto_qarch(on(clock, Y[:count]), trading_days="XNYS")
    steps = result.forecast(horizon=60).to_frame()
    assert list(steps["target"]) == list(CLOCKS[clock](STAMPS[count:][:60]))
    assert list(steps["variance"] > 4 * steps["variance"].median()) == list(
        FACTORS[count:][:60] == 20
    )


def test_bars_stamped_at_their_end_keep_the_closing_one():
    ends = Y.set_axis(STAMPS + pd.Timedelta(minutes=30))
    forecast = auto_qarch(ends[:"2019-11-26"], trading_days="XNYS").forecast(horizon=40)
    assert list(forecast.to_frame()["target"]) == list(ends["2019-11-27":].index[:40])


def test_an_exchange_tells_the_clock_before_it_has_changed():
    summer, winter = slice("2019-04", "2019-10"), slice("2019-04", None)
    later = auto_qarch(Y[summer], MEASURE[summer], trading_days="XNYS").update(
        Y[winter], MEASURE[winter]
    )
    assert np.log(later.calendar_factor / FACTORS)["2019-11":].std() < 0.2


def test_a_lunch_break_is_no_night():
    tokyo = exchange_calendars.get_calendar("XTKS", "2018-01-01", "2020-01-01")
    stamps = half_hours("2018-01-04", "2019-06-28", tokyo).tz_convert("Asia/Tokyo")
    factors = u_shape(stamps, "Asia/Tokyo").mask(stamps.strftime("%H:%M") == "12:30", 4.0)
    y, measure = market(factors)
    result = auto_qarch(y[:"2019-04-25"], measure[:"2019-04-25"], trading_days="XTKS")
    multiples = result.calendar_effects["multiple"]
    assert multiples["12:30"] / multiples["13:00"] == pytest.approx(8, rel=0.25)
    assert multiples["opening bar, with the night"] / multiples["12:30"] == pytest.approx(
        5, rel=0.25
    )
    assert list(result.forecast(horizon=30).to_frame()["target"]) == list(
        y["2019-04-26":].index[:30]
    )


def test_a_market_that_never_sleeps_follows_new_york():
    stamps = pd.date_range("2018", "2019-06", freq="h", tz="UTC")
    factors = pd.Series(np.where(stamps.tz_convert(LOCAL).hour == 8, 6.0, 1.0), stamps)
    result = auto_qarch(*market(factors))
    assert result.calendar_effects["multiple"].idxmax() == "08:00"
    assert "Times of day are those of America/New_York" in " ".join(str(result.summary()).split())
    forecast = result.forecast(horizon=5000)
    expected = pd.date_range(stamps[-1], periods=5001, freq="h")[1:]
    assert list(forecast.to_frame()["target"]) == list(expected)
    assert_allclose(forecast.annualized_volatility() ** 2, 8760 * forecast.variance)


def test_value_at_risk_holds_in_busy_and_in_quiet_hours():
    run = backtest(
        Y, ["qarch-auto", "garch+calendar", "garch"], start=0.3, refit_every=None, var_p=0.05
    )
    rows = run.forecasts.assign(is_breach=lambda own: -own["realized"] > own["value_at_risk"])
    is_busy = FACTORS[rows["target"]].to_numpy() > 1.5
    rates = rows.groupby(["model", is_busy])["is_breach"].mean()
    assert rates[["qarch-auto", "garch+calendar"]].between(0.035, 0.065).all()
    assert rates["garch", True] > 0.065 > 0.035 > rates["garch", False]


def test_an_event_with_a_time_moves_its_bar():
    meetings = pd.date_range("2018-01-10 14:00", "2020-03", freq="21D")
    bars = FACTORS.index.tz_convert(LOCAL).tz_localize(None).isin(meetings)
    y, measure = market(FACTORS.mask(bars, 30 * FACTORS))
    result = auto_qarch(y, measure, events={"fed": meetings.tz_localize(LOCAL)})
    effects = result.calendar_effects
    assert effects.loc["fed: its bar", "lower"] < 30 < effects.loc["fed: its bar", "upper"]
    assert effects.loc["fed: the next bar", "upper"] < 3
    ahead = result.forecast(until="2020-01-20").to_frame().set_index("target")["variance"]
    assert ahead["2020-01-15 19:00"] > 10 * ahead["2020-01-14 19:00"]
    with pytest.warns(DataWarning, match="the bars' have no zone"):
        auto_qarch(y.tz_localize(None), events=meetings.tz_localize(LOCAL))


def test_earnings_after_the_close_move_the_next_opening(tmp_path):
    reports = pd.date_range("2018-01-09", "2020-03", freq="28D")
    is_moved = STAMPS.tz_localize(None).normalize().isin(reports + pd.Timedelta(days=1)) & (
        FACTORS == 20
    )
    y, measure = market(FACTORS.mask(is_moved, 200.0))
    result = auto_qarch(y, measure, events=reports)
    multiples = result.calendar_effects["multiple"]
    assert multiples["event: the next opening"] > 4 * multiples["event: its day's opening"]
    result.save(tmp_path / "fit.json")
    expected = result.forecast(horizon=200).to_frame()
    assert load(tmp_path / "fit.json").forecast(horizon=200).to_frame().equals(expected)
    assert str(expected.set_index("target")["variance"].idxmax()) == "2020-01-08 14:30:00+00:00"


def test_one_wild_monday_does_not_make_a_weekend_effect():
    y, measure = Y[:600].copy(), MEASURE[:600].copy()
    y["2018-02-05 14:30"], measure["2018-02-05 14:30"] = 150.0, 1e4
    effects = auto_qarch(y, measure).calendar_effects
    assert effects.loc["after a weekend or a holiday", "multiple"] < 4


def test_the_daily_prior_is_used_only_when_it_is_asked_for():
    with pytest.warns(DataWarning, match="learned from daily returns"):
        assert auto_qarch(Y[:1000], prior="daily").model.prior == "daily"


def test_a_few_days_of_minutes_and_ragged_stamps_are_fitted():
    rng = np.random.default_rng(0)
    minutes = (
        pd.date_range("2019-06-03", "2019-06-05 12:00", freq="min")
        .to_series()
        .between_time("09:30", "15:59")
        .index
    )
    ragged = minutes + pd.to_timedelta(rng.integers(0, 50, len(minutes)), "s")
    for stamps in (minutes, ragged):
        result = auto_qarch(market(pd.Series(1.0, stamps))[0])
        steps = result.forecast(horizon=700).to_frame()
        assert steps["target"].is_monotonic_increasing
        assert (steps["target"].dt.hour.between(9, 16) & (steps["target"] > stamps[-1])).all()
        assert steps["variance"].median() == pytest.approx(1, rel=0.5)
    assert len(result.calendar_plot().axes) == 2
    one_day = auto_qarch(market(pd.Series(1.0, minutes[:300]))[0])
    assert (one_day.calendar_effects, one_day.model.prior) == (None, "intraday")
