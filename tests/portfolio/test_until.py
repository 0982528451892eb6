"""``until``: a date in place of a book's horizon. Every count here is made from a calendar."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

from qarch_econ import auto_portfolio, load, report_portfolio
from qarch_econ.exceptions import ParameterError, SizeLimitError
from tests.portfolio.books import clustered, equicorrelated, market

US, UK, COIN = {"US1": 0.6, "US2": 0.4}, {"UK": 1.0}, {"COIN": 1.0}


def sessions(code):
    days = exchange_calendars.get_calendar(code, "2016-01-01", "2018-12-31").sessions
    return pd.DatetimeIndex(days, freq=None)


def on_days(indexes):
    """Return correlated returns, each asset's on its own dates."""
    noise = clustered(equicorrelated(1200, len(indexes), 0.4))
    pairs = zip(indexes.items(), noise.T, strict=True)
    return {name: pd.Series(column[-len(days) :], days) for (name, days), column in pairs}


@pytest.fixture(scope="module")
def world():
    """Three stocks of New York, one of London and a coin, up to Monday 31 December 2018."""
    days = dict.fromkeys(("US1", "US2", "US3"), sessions("XNYS"))
    days |= {"UK": sessions("XLON"), "COIN": pd.date_range("2016", "2018-12-31")}
    codes = dict.fromkeys(days, "XNYS") | {"UK": "XLON", "COIN": "24/7"}
    return auto_portfolio(on_days(days), trading_days=codes, units="log percent")


def days_to(book, weights, until):
    """Return the one horizon that gives the volatility up to a date."""
    size = book.volatility(weights, until=until)
    (days,) = (h for h in range(1, 25) if book.volatility(weights, h) == size)
    return days


@pytest.mark.parametrize(
    ("weights", "until", "days"),
    [
        # New York is closed on 1 and 21 January, and London only on the first.
        (US, "2019-01-22", 14),
        (US, "2019-01-21", 13),
        (US, "2019-01-02", 1),
        (UK, "2019-01-22", 15),
        (COIN, "2019-01-22", 22),
        (COIN, "2019-01-01", 1),
        (US | COIN, "2019-01-22", 14),
        (US | {"UK": 0.5}, "2019-01-22", 14),
        ({"US1": 0.01, "US2": 0.01, "UK": 0.98}, "2019-01-22", 15),
        (UK | COIN, "2019-01-22", 15),
        ({"US1": 0.5, "UK": 0.5}, "2019-01-22", 15),
    ],
)
def test_the_days_are_those_of_the_assets_held(world, weights, until, days):
    assert days_to(world, weights, until) == days


def test_every_figure_is_that_of_the_matching_horizon(world):
    by_date, by_count = {"until": "2019-01-22"}, {"horizon": 14}
    for method in (world.covariance, world.correlation, world.simulate):
        assert method(**by_date).equals(method(**by_count))
    by_count, held = {"horizon": 15}, {"positions": {"UK": 1e6}}
    for method in (world.value_at_risk, world.expected_shortfall):
        for options in ({"simulations": 2000}, {"stressed": True}):
            assert method(**held, **options, **by_date) == method(**held, **options, **by_count)
    assert world.stress_period(**held, **by_date) == world.stress_period(**held, **by_count)
    for of in ("volatility", "value_at_risk"):
        parts = (world.contributions(**held, of=of, **reach) for reach in (by_date, by_count))
        assert pd.Series.equals(*parts)


def test_an_earlier_origin_counts_the_days_in_the_data_and_then_those_ahead(world):
    # New York was closed on 5 December, which no rule foretells, and on the 25th.
    earlier = world.at("2018-11-30")
    assert days_to(earlier, US, "2018-12-07") == 4
    assert days_to(earlier, US, "2019-01-04") == 22
    assert days_to(earlier, COIN, "2018-12-07") == 7
    assert earlier.covariance(until="2018-12-09").equals(earlier.covariance(4))
    saturday = world.at("2018-12-29")
    assert (days_to(saturday, US, "2019-01-02"), days_to(saturday, COIN, "2019-01-02")) == (2, 4)


def test_a_figure_from_an_earlier_origin_spans_the_assets_own_returns_to_that_date(world):
    # New York, whose days the rows are, was open on 27 August. London was not.
    own = world["UK"].forecast(start="2018-08-23", until="2018-08-29").cumulative_variance.iloc[0]
    assert len(own) == 3
    variance = world.at("2018-08-23").volatility(UK, until="2018-08-29") ** 2
    assert variance == pytest.approx(own.iloc[-1], rel=0.1)


def test_a_scenario_has_used_up_one_day(world):
    after = world.scenario({"US1": -4})
    assert days_to(after, US, "2019-01-22") == 13


def test_a_saved_portfolio_keeps_its_exchanges(world, tmp_path):
    world.save(tmp_path / "book.json")
    assert days_to(load(tmp_path / "book.json"), UK, "2019-01-22") == 15


def test_a_weekend_that_only_a_coin_has_seen_is_no_step():
    days = {"US1": sessions("XNYS")[:-1], "COIN": pd.date_range("2016", "2018-12-30")}
    book = auto_portfolio(on_days(days))  # With no exchange named, the holidays are inferred.
    assert days_to(book, {"US1": 0.5, "COIN": 0.5}, "2019-01-04") == 4
    assert days_to(book, COIN, "2019-01-04") == 5


def test_an_exchange_rate_does_not_undo_a_holiday():
    days = {"US1": sessions("XNYS"), "US2": sessions("XNYS")}
    returns = on_days(days | {"USD": pd.bdate_range("2016", "2018-12-31")})
    *prices, rate = (np.exp(each.cumsum() / 200) for each in returns.values())
    book = auto_portfolio(
        dict(zip(days, prices, strict=True)), currencies="USD", rates={"USD": rate}, currency="EUR"
    )
    assert days_to(book, {"US1": 1.0}, "2019-01-04") == 3


def test_a_week_that_two_markets_share_in_part_has_only_the_shared_days():
    weeks = {"A": "1111100", "B": "1111001"}
    days = {k: pd.bdate_range("2016", "2018-12-31", freq="C", weekmask=v) for k, v in weeks.items()}
    book = auto_portfolio(on_days(days))
    assert days_to(book, {"A": 0.5, "B": 0.5}, "2019-01-14") == 8


@pytest.mark.parametrize(
    ("freq", "end", "until", "steps"),
    [
        ("W-FRI", "2018-12-28", "2019-01-25", 4),
        ("W-FRI", "2018-12-28", "2019-01-24", 3),
        ("ME", "2018-12-31", "2019-06-30", 6),
        ("h", "2018-12-31 20:00", "2019-01-01 05:30", 9),
    ],
)
def test_other_steps_than_days_are_counted(freq, end, until, steps):
    book = auto_portfolio(market(500, 2).set_axis(pd.date_range(end=end, periods=500, freq=freq)))
    assert days_to(book, {"A": 1.0}, until) == steps
    assert days_to(book.at(-3), {"A": 1.0}, until) == steps + 2


def test_the_page_has_the_figures_of_that_horizon_and_names_the_date(world):
    by_date = report_portfolio(world, UK, until="2019-01-22", stressed=False)
    assert list(by_date.tables["figures"].index) == [1, 15]
    assert by_date.tables["figures"].loc[15, "value_at_risk"] == world.value_at_risk(UK, horizon=15)
    assert "The horizon to 2019-01-22 is 15 days." in by_date.to_html()
    with pytest.raises(ParameterError, match="not both"):
        report_portfolio(world, UK, horizon=10, until="2019-01-22")


@pytest.mark.parametrize("horizon", [1, 10, 14])
def test_a_horizon_beside_a_date_is_refused_even_if_it_is_the_default(world, horizon):
    both = {"horizon": horizon, "until": "2019-01-22"}
    for name in ("covariance", "correlation", "simulate"):
        with pytest.raises(ParameterError, match="not both"):
            getattr(world, name)(**both)
    figures = ("volatility", "value_at_risk", "expected_shortfall")
    for name in (*figures, "contributions", "stress_period"):
        with pytest.raises(ParameterError, match="not both"):
            getattr(world, name)(US, **both)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"until": "2019-01-01"}, ParameterError, "first step, which follows 2018-12-31"),
        ({"until": 5}, ParameterError, "must be a date"),
        ({"until": "2100-01-01"}, SizeLimitError, "past the limit"),
        ({"until": "2019-01-02", "start": "2018-12-03"}, ParameterError, "run of origins"),
    ],
)
def test_a_bad_date_is_refused(world, options, error, message):
    with pytest.raises(error, match=message):
        world.value_at_risk(US, **options)


def test_cash_and_undated_returns(world):
    assert world.volatility(positions={"cash": 1e6}, until="2019-01-22") == 0
    with pytest.raises(ParameterError, match="have none"):
        auto_portfolio(market(300, 2).reset_index(drop=True)).covariance(until="2019-01-22")
