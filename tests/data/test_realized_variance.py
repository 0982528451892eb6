"""realized_variance, against a plain loop over days whose bars are known."""

import math

import numpy as np
import pandas as pd
import pytest

from qarch_econ import auto_qarch, read_bars, realized_variance, sample_bars
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

NEW_YORK = "America/New_York"
# Both hemispheres change their clocks in these weeks, and New York has no holiday.
DAYS = pd.bdate_range("2023-09-11", "2023-11-17")


def market(zone=NEW_YORK, hours=(9.5, 16), minutes=5, days=DAYS):
    """Return bars stamped at their start, with each one's trading day as a column."""
    offsets = pd.to_timedelta(np.arange(60 * hours[0], 60 * hours[1], minutes), "min")
    day = days.repeat(len(offsets))
    stamps = (day + np.tile(offsets, len(days))).tz_localize(zone)
    moves = np.random.default_rng(0).normal(0, 0.001, 2 * len(stamps))
    opens, closes = 100 * np.exp(moves.cumsum()).reshape(-1, 2).T
    high, low = np.maximum(opens, closes), np.minimum(opens, closes)
    columns = {"open": opens, "high": high, "low": low, "close": closes, "day": day}
    return pd.DataFrame(columns, stamps)


def by_loop(bars, use_opens=True):
    totals, price, before = {}, math.nan, None
    for stamp, opening, _, _, closing, day in bars.itertuples():
        follows_night = before is None or stamp - before > pd.Timedelta(hours=5)
        for new in [opening, closing] if follows_night and use_opens else [closing]:
            totals[day] = totals.get(day, 0) + (100 * math.log(new / price)) ** 2
            price = new
        before = stamp
    return pd.Series(totals)


def measured(bars, **options):
    return realized_variance(bars.drop(columns="day"), **options)


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def without(bars, start, end):
    return bars.drop(bars[start:end].index)


CLOCKS = {
    "local": lambda bars: bars,
    "local, unmarked": lambda bars: bars.tz_localize(None),
    "UTC": lambda bars: bars.tz_convert("UTC"),
    "UTC, unmarked": lambda bars: bars.tz_convert(None),
    "Tokyo": lambda bars: bars.tz_convert("Asia/Tokyo"),
}
MARKETS = {
    "New York": (NEW_YORK, (9.5, 16)),
    "Frankfurt": ("Europe/Berlin", (9, 17.5)),
    "Sydney": ("Australia/Sydney", (10, 16)),
    "Wellington": ("Pacific/Auckland", (10, 16.75)),
    "currency": (NEW_YORK, (-7, 17)),
    "future": ("America/Chicago", (-7, 16)),
    "broker": ("Europe/Athens", (0, 24)),
}


@pytest.mark.parametrize("is_at_end", [False, True])
@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", MARKETS)
def test_days_are_the_markets_own_on_any_clock(name, clock, minutes, is_at_end):
    bars = market(*MARKETS[name], minutes)
    stamped = bars.shift(minutes * is_at_end, freq="min")
    assert_same(measured(CLOCKS[clock](stamped)), by_loop(bars))


def test_an_evening_in_the_stamps_zone_keeps_the_markets_date():
    bars = market()
    assert_same(
        measured(bars.tz_convert("Asia/Tokyo").tz_localize(None)[:"2023-10-28"]),
        by_loop(bars[:"2023-10-27"]),
    )


@pytest.mark.parametrize("is_at_end", [False, True])
def test_coins_have_seven_days_that_end_at_midnight(is_at_end):
    bars = market("UTC", (0, 24), days=pd.date_range("2023-10-20", "2023-11-17"))
    stamped = bars.shift(5 * is_at_end, freq="min")
    assert_same(measured(stamped), by_loop(bars))
    with pytest.raises(DataError, match="close="):
        measured(stamped.tz_convert("Asia/Tokyo"))
    assert_same(
        measured(stamped.tz_convert("Asia/Tokyo"), close="09:00")[1:],
        by_loop(bars).shift(1, freq="D")[1:],
    )


def test_a_sunday_evening_belongs_to_monday_under_a_close_at_midnight():
    bars = market(*MARKETS["currency"]).tz_convert(None)
    bars["day"] = bars.index.normalize() + pd.to_timedelta(1 * (bars.index.day_of_week == 6), "D")
    assert_same(measured(bars, close="00:00")[:-1], by_loop(bars)[:-1])


@pytest.mark.parametrize("is_at_end", [False, True])
def test_trading_after_hours_is_never_in_its_own_day(is_at_end):
    bars = market(hours=(4, 20))
    stamped = bars.shift(5 * is_at_end, freq="min")
    with pytest.raises(DataError, match="trading_days="):
        measured(stamped)
    with pytest.raises(DataError, match="tz_localize"):
        measured(stamped.tz_localize(None), trading_days="XNYS")
    regular = bars.between_time("09:30", "15:55")
    assert_same(measured(stamped.tz_convert("UTC"), trading_days="XNYS"), by_loop(regular))
    bars.loc[bars.index.hour >= 16, "day"] += pd.offsets.BDay()
    assert_same(measured(stamped, close="16:00")[:-1], by_loop(bars)[:-1])


def test_a_few_trades_after_hours_are_a_doubt_too():
    bars = market(hours=(9.5, 17))
    with pytest.raises(DataError, match="after hours"):
        measured(bars[(bars.index.hour < 16) | (bars.index.day % 4 == 0)])


def test_a_night_session_is_not_taken_for_a_market_that_is_open_all_day():
    with pytest.raises(DataError, match="after hours"):
        measured(market(hours=(-4, 20)))
    bars = market("Asia/Tokyo", (8.75, 30))
    with pytest.raises(DataError, match="after hours"):
        measured(bars.drop(bars.between_time("15:15", "16:25").index))


@pytest.mark.parametrize("options", [{}, {"trading_days": "XNYS"}, {"close": "16:00"}])
def test_a_bar_that_starts_at_the_close_is_after_it(options):
    bars = market(hours=(9.5, 16.05))
    news = bars.copy()
    news.loc["2023-10-10 16:00":, ["open", "high", "low", "close"]] *= 1.05
    before, after = measured(bars, **options), measured(news, **options)
    assert_same(after[:"2023-10-10"], before[:"2023-10-10"])
    assert after["2023-10-11"] > 20


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("minutes", "is_at_end"), [(5, 0), (5, 1), (30, 1), (60, 0)])
def test_an_exchanges_hours_agree_with_those_inferred(clock, minutes, is_at_end):
    bars = market(minutes=minutes)
    stamped = CLOCKS[clock](bars.shift(minutes * is_at_end, freq="min"))
    assert_same(measured(stamped, trading_days="XNYS"), by_loop(bars))


@pytest.mark.parametrize("options", [{}, {"trading_days": "XNYS"}])
def test_a_holiday_and_a_half_day_are_no_holes(options):
    bars = market(days=pd.bdate_range("2023-11-06", "2023-12-08"))
    bars = without(without(bars, "2023-11-23", "2023-11-23"), "2023-11-24 13:00", "2023-11-24")
    assert_same(measured(bars, **options), by_loop(bars))


def test_an_unknown_holiday_may_be_a_hole_until_the_days_are_given():
    days = DAYS.drop("2023-10-03")
    bars = market(*MARKETS["Frankfurt"], days=days)
    expected = by_loop(bars)
    assert_same(measured(bars, trading_days=days), expected)
    assert_same(measured(bars), expected.mask(expected.index == "2023-10-04"))


def test_a_holiday_that_recurs_is_known():
    days = pd.bdate_range("2023-12-11", "2025-01-10").drop(["2023-12-25", "2024-12-25"])
    found = measured(market(*MARKETS["Frankfurt"], 60, days))
    assert list(found.index[found.isna()].strftime("%F")) == ["2023-12-11", "2023-12-26"]


@pytest.mark.parametrize("options", [{}, {"trading_days": "XNYS"}, {"trading_days": DAYS}])
@pytest.mark.parametrize(
    ("start", "end", "unknown"),
    [
        ("2023-10-10", "2023-10-18", ["2023-10-19"]),
        ("2023-10-10 13:30", "2023-10-10", ["2023-10-10", "2023-10-11"]),
        ("2023-10-10 11:00", "2023-10-10 13:00", []),
        ("2023-11-17 15:50", "2023-11-17", ["2023-11-17"]),
    ],
)
def test_a_day_needs_its_own_close_and_the_one_before(start, end, unknown, options):
    bars = without(market(), start, end)
    expected = by_loop(bars)
    expected[pd.DatetimeIndex(unknown)] = np.nan
    assert_same(measured(bars, **options), expected)


def test_minutes_are_sampled_so_that_the_bounce_of_quotes_counts_less():
    bars = market(minutes=1)
    rules = {"open": "first", "high": "max", "low": "min", "close": "last", "day": "last"}
    assert_same(measured(bars), by_loop(bars.resample("5min").agg(rules).dropna()))


def test_closes_alone_and_other_frames():
    bars = market()
    assert_same(realized_variance(bars["close"]), by_loop(bars, use_opens=False))
    assert_same(measured(bars, trading_days=False), by_loop(bars))
    yahoo = pd.concat({"ABC": bars.drop(columns="day").rename(columns=str.title)}, axis=1)
    assert_same(realized_variance(yahoo.swaplevel(axis=1)), by_loop(bars))
    columns = bars.drop(columns="day").tz_localize(None).reset_index(names="timestamp")
    frame = pytest.importorskip("polars").DataFrame({k: v.to_numpy() for k, v in columns.items()})
    assert_same(realized_variance(frame), by_loop(bars))


@pytest.mark.parametrize(
    ("rows", "columns", "cause"),
    [
        (slice(780, None), slice(4), "2-for-1 split"),
        (800, slice(4), "bad tick"),
        (780, [0, 2], "bad tick"),
    ],
)
def test_splits_and_bad_ticks_are_refused(rows, columns, cause):
    bars = market()
    bars.iloc[rows, columns] /= 2
    with pytest.raises(DataError, match=f"{cause}.*accept_jumps"):
        measured(bars)
    assert_same(measured(bars, accept_jumps=True), by_loop(bars))


def test_refusals():
    bars = market().drop(columns="day")
    for wrong, message in [
        (sample_bars(), "true_range"),
        (bars["close"].to_numpy(), "dates and times"),
        (bars[::-1], "newest first"),
        (pd.concat([bars, bars[-1:]]), "repeated"),
        (bars[:50], "when the day closes"),
    ]:
        with pytest.raises(DataError, match=message):
            realized_variance(wrong)
    with pytest.raises(ParameterError, match="close must be a time"):
        realized_variance(bars, close="16:00 UTC")
    with pytest.raises(DataError, match="No bar"), pytest.warns(DataWarning, match="XTKS"):
        realized_variance(bars, trading_days="XTKS")


@pytest.mark.parametrize(
    "name", ["SPY_5m", "PEP_5m", "NIFTY_1h", "SP500_CFD_1h", "GBPUSD_1h", "XAUUSD_1h"]
)
def test_real_bars_are_on_the_scale_of_their_daily_returns(market_data, name):
    bars = read_bars(market_data / "intraday" / f"{name}.csv")
    found = realized_variance(bars)
    squares = (100 * np.log(bars["close"].resample("D").last().dropna()).diff()) ** 2
    assert found.isna().mean() < 0.05
    assert 0.8 < found.mean() / squares[found.dropna().index].mean() < 1.25


def test_real_bars_align_with_daily_ones(market_data):
    found = realized_variance(read_bars(market_data / "intraday" / "SPY_5m.csv"))
    daily = read_bars(market_data / "panel" / "etf-SPY.csv")["2024-03-26":"2025-04-02"]
    assert found.index.equals(daily.index)
    assert list(found.index[found.isna()]) == list(daily.index[[0, -1]])
    assert "(realized_variance)" in str(auto_qarch(daily[:-1], measure=found).summary())


def test_the_bars_after_an_early_close_on_friday_belong_to_monday():
    bars = market()
    is_later = bars.index.hour >= 12
    bars.loc[is_later, "day"] += pd.offsets.BDay()
    assert_same(measured(bars, close="12:00")[:-1], by_loop(bars)[:-1])
