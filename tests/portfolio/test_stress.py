"""Replays and stressed figures, against plain arithmetic on the closes."""

import numpy as np
import pandas as pd
import pytest

from qarch_econ import auto_portfolio, load
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests.portfolio.books import market, world

pytestmark = pytest.mark.filterwarnings("error")
PRICES, EURUSD, _ = world()
PRICES["B"] = PRICES["B"].drop(pd.to_datetime(["2016-03-01", "2016-09-05"]))
HELD = pd.Series({"A": 1e6, "B": -2e6, "C": 5e5})
WORTH = pd.DataFrame({name: own["close"] for name, own in PRICES.items()}).ffill()
WORTH["B"] *= EURUSD["close"]


@pytest.fixture(scope="module")
def book():
    return auto_portfolio(PRICES, currencies={"B": "EUR"}, rates={"EUR": EURUSD})


def figures(worth, horizon, held=HELD):
    gains = np.sort((worth.pct_change(horizon)[horizon:] @ held).to_numpy())
    whole, part = divmod(0.025 * len(gains), 1)
    shortfall = (gains[: int(whole)].sum() + part * gains[int(whole)]) / (0.025 * len(gains))
    return -np.quantile(gains, 0.01), -shortfall


@pytest.mark.parametrize(
    ("period", "closes"),
    [
        (("2016-02-12", "2016-04-08"), ("2016-02-12", "2016-04-08")),
        (("2016-03-01", "2016-09-05"), ("2016-03-01", "2016-09-05")),
        (("2016-02-13", pd.Timestamp("2016-04-10")), ("2016-02-12", "2016-04-08")),
        (("2015-01-05", "2015-01-06"), ("2015-01-05", "2015-01-06")),
        (("2016-03-07",), ("2016-03-04", "2016-03-07")),
        (("2016-03",), ("2016-02-29", "2016-03-31")),
        (("2016", "2017"), ("2015-12-31", "2017-12-29")),
    ],
)
def test_a_replay_is_the_plain_arithmetic(book, period, closes):
    replay = book.replay(*period)
    expected = HELD @ (1 - WORTH.loc[closes[1]] / WORTH.loc[closes[0]])
    assert replay.loss(positions=HELD) == pytest.approx(expected, 1e-9)
    assert replay.end == pd.Timestamp(closes[1])
    assert not replay.implied


def test_an_origin_on_a_weekend_does_not_see_monday(book):
    for day in ("2016-03-05", pd.Timestamp("2016-03-06")):
        assert book.at(day).origin == pd.Timestamp("2016-03-04")


def test_a_hole_in_a_rate_is_no_holiday():
    rate = EURUSD.drop(EURUSD["2016-02":"2016-04"].index)
    book = auto_portfolio(PRICES, currencies={"B": "EUR"}, rates={"EUR": rate})
    replay = book.replay("2016-03")
    assert list(replay.moves.dropna().index) == ["A", "B", "C"]
    with pytest.raises(DataError, match="'EUR' has no price for weeks after 2016-01-29"):
        replay.loss(positions=HELD)
    with pytest.warns(DataWarning, match="EUR has no price for weeks"):
        book.value_at_risk(positions=HELD, stressed="2016")


def test_markets_in_several_zones_replay_by_their_local_dates():
    zones = {"A": "America/New_York", "C": "Asia/Tokyo"}
    book = auto_portfolio({name: PRICES[name].tz_localize(zone) for name, zone in zones.items()})
    expected = 1 - WORTH.loc["2016-04-08", "C"] / WORTH.loc["2016-02-12", "C"]
    assert book.replay("2016-02-12", "2016-04-08").loss(positions={"C": 1}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_named_period_is_simulated_historically(book, horizon):
    options = {"positions": HELD, "horizon": horizon, "stressed": ("2016-03", "2017-02")}
    found = book.value_at_risk(**options), book.expected_shortfall(**options)
    assert found == pytest.approx(figures(WORTH["2016-02-29":"2017-02"], horizon))
    assert book.contributions(**options, of="expected_shortfall").sum() == pytest.approx(found[1])


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_worst_year_is_the_largest_of_all(book, horizon):
    years = [figures(WORTH[row : row + 251], horizon) for row in range(len(WORTH) - 250)]
    options = {"positions": HELD, "horizon": horizon}
    found = [f(**options, stressed=True) for f in (book.value_at_risk, book.expected_shortfall)]
    assert found == pytest.approx(np.max(years, axis=0))
    period = book.stress_period(**options)
    assert len(WORTH[slice(*period)]) == 250
    assert book.expected_shortfall(**options, stressed=period) == pytest.approx(found[1])
    earlier = book.at(WORTH.index[300]).expected_shortfall(**options, stressed=True)
    assert earlier == pytest.approx(np.max(years[:51], axis=0)[1])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda book: book.replay("2008-09-12", "2008-10-10"), DataError, "not within"),
        (lambda book: book.replay("2017-09-12", "2028-10-10"), DataError, "not within"),
        (lambda book: book.replay("2016-05-01", "2016-04-01"), ParameterError, "is after"),
        (lambda book: book.replay("2016-05-02", "2016-05-02"), ParameterError, "no return after"),
        (
            lambda book: book.value_at_risk(positions=HELD, stressed="2016-05"),
            ParameterError,
            "too few",
        ),
        (
            lambda book: book.value_at_risk(positions=HELD, stressed=2016),
            ParameterError,
            "must be True",
        ),
        (
            lambda book: book.value_at_risk(positions=HELD, stressed=True, start=-5),
            ParameterError,
            "no effect",
        ),
        (
            lambda book: book.contributions(positions=HELD, stressed=True),
            ParameterError,
            "no effect",
        ),
        (
            lambda book: book.at(200).value_at_risk(positions=HELD, stressed=True),
            DataError,
            "takes 250",
        ),
    ],
)
def test_mistakes(book, call, error, message):
    with pytest.raises(error, match=message):
        call(book)


@pytest.fixture(scope="module", params=["AY", "ABCY"])
def young(request):
    """The whole returns, and a portfolio that has only the last of those of Y."""
    returns = market(1500, 4)
    returns.iloc[200:220, 0] -= 1.5
    returns["Y"] = 2 * returns["A"] + np.random.default_rng(1).standard_normal(len(returns))
    seen = returns[list(request.param)].assign(Y=returns["Y"][800:])
    return returns, auto_portfolio(seen, units="log percent")


def test_a_young_asset_takes_what_the_others_imply(young):
    returns, book = young
    replay = book.replay(returns.index[199], returns.index[219])
    assert replay.moves["Y"] == pytest.approx(2 * returns["A"][200:220].sum(), 0.1)
    assert replay.implied == {"Y": returns.index[800]}
    assert "The returns of Y" in repr(replay)
    replay.loss(positions={"A": 1.0})
    with pytest.warns(DataWarning, match="The returns of Y"):
        replay.loss(positions={"Y": 1.0})
    across = book.replay(returns.index[798], returns.index[900]).moves["Y"]
    assert across == pytest.approx(
        returns["Y"][800:901].sum() + 2 * returns["A"].iloc[799], abs=0.3
    )


def test_a_stressed_hedge_of_a_young_asset_keeps_its_residual_risk(young):
    with pytest.warns(DataWarning, match="The returns of Y"):
        found = young[1].expected_shortfall({"Y": 1, "A": -2}, stressed="2016")
    assert found == pytest.approx(2.34, 0.25)  # That of a standard normal.


def test_a_book_can_hold_an_asset_before_it_began(young, tmp_path):
    returns, book = young
    day, held = returns.index[219], {"A": 1e6, "Y": 1e6}
    book.at(day).save(tmp_path / "book.json")
    expected = auto_portfolio(returns, units="log percent").at(day).value_at_risk(positions=held)
    for then in (book.at(day), load(tmp_path / "book.json")):
        assert then.origin == day
        assert "begin only" in then.excluded["Y"]
        assert then.value_at_risk(positions={"A": 1e6}) > 0
        with pytest.warns(DataWarning, match="The returns of Y"):
            assert then.value_at_risk(positions=held) == pytest.approx(expected, 0.15)
        assert then.replay("2019").loss(positions=held) == book.replay("2019").loss(positions=held)
        assert "Y" in then.at(-1).assets
