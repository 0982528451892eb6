"""Which returns belong together must not depend on how they are labelled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, read_panel
from qarch_econ.exceptions import DataError, DataWarning
from tests.portfolio.books import bars, dated, equicorrelated, market

BOOKS = Path(__file__).parents[1] / "fixtures" / "books"
WEIGHTS = {"A": 0.5, "B": 0.3, "C": 0.2}
ZONES = ["Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney", "Europe/Paris", "Europe/London"]
ZONES += ["America/New_York", "America/Sao_Paulo", "Asia/Hong_Kong", "Pacific/Auckland"]


def figures(book):
    tails = [book.value_at_risk(WEIGHTS), book.value_at_risk(WEIGHTS, horizon=3, simulations=1000)]
    return [*book.covariance(3).to_numpy().ravel(), *tails]


def closes(returns):
    return 100 * np.exp(returns.cumsum() / 100)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("freq", "moves"),
    [
        ("W-FRI", [pd.offsets.Day(days) for days in (2, -5, -4, 1, 3)]),
        ("ME", [pd.offsets.MonthBegin(-1), pd.offsets.Day(1), pd.offsets.Day(-15)]),
        ("QE", [pd.offsets.QuarterBegin(-1, startingMonth=1), pd.offsets.Day(1)]),
    ],
)
def test_relabelling_a_period_moves_nothing(freq, moves, seed):
    frame = dated(equicorrelated(200, 3, 0.6, seed), start="1970-01-01", freq=freq)
    expected, rng = figures(auto_portfolio(frame)), np.random.default_rng(seed)
    for move in moves:
        name = rng.choice(list(frame))
        data = dict(frame.items()) | {name: frame[name].set_axis(frame.index + move)}
        joined = pd.concat(data, axis=1, sort=True)
        assert_allclose(figures(auto_portfolio(joined if seed else data)), expected, rtol=1e-6)


@pytest.mark.parametrize("freq", ["MS", "W-SUN"])
def test_one_label_may_open_a_period_for_one_asset_and_close_it_for_another(freq):
    frame = dated(equicorrelated(200, 3, 0.6), start="1970-01-01", freq=freq)
    data = dict(frame.items()) | {"B": frame["B"].shift(1, freq)}
    assert_allclose(figures(auto_portfolio(data)), figures(auto_portfolio(frame)), rtol=1e-6)
    cut = auto_portfolio(pd.concat(data, axis=1, sort=True).dropna())
    assert cut.correlation().loc["A", "B"] == pytest.approx(0.6, abs=0.15)


def test_relabelled_weeks_are_updated_alike():
    frame = dated(equicorrelated(200, 3, 0.6), freq="W-FRI")
    data = dict(frame.items()) | {"B": frame["B"].shift(-5, "D")}
    book = auto_portfolio({name: own[:-4] for name, own in data.items()}).update(data)
    assert_allclose(figures(book), figures(auto_portfolio(frame[:-4]).update(frame)), rtol=1e-6)


def test_weeks_that_end_on_other_days_are_refused():
    days = closes(dated(equicorrelated(2500, 2, 0.9)))
    data = {"A": days["A"].resample("W-FRI").last(), "B": days["B"].resample("W-WED").last()}
    with pytest.raises(DataError, match="'B': Its periods overlap two"):
        auto_portfolio(data)


@pytest.mark.parametrize("seed", range(4))
def test_changing_a_zone_moves_nothing(seed):
    frame = closes(market(400, 3, seed=seed))
    expected = figures(auto_portfolio(frame))
    zones = np.random.default_rng(seed).choice(ZONES, 3, replace=False)
    data = {name: frame[name].tz_localize(zone) for name, zone in zip(frame, zones, strict=True)}
    joined = pd.concat(data, axis=1, sort=True)
    for each in (data, joined, joined.tz_convert(zones[0])):
        assert_allclose(figures(auto_portfolio(each)), expected, rtol=1e-6)


def test_midnights_in_utc_go_back_to_their_days(tmp_path):
    path = BOOKS / "utc_midnight_a.csv"
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    frame.tz_localize(None).to_csv(bare := tmp_path / "bare.csv")
    frame.tz_convert("America/New_York").to_csv(eastern := tmp_path / "eastern.csv")
    frame.tz_convert("America/Los_Angeles").to_csv(pacific := tmp_path / "pacific.csv")
    for data in (frame, frame.tz_localize(None), *map(read_panel, (path, bare, eastern, pacific))):
        book = auto_portfolio(data)
        assert book.correlation().iloc[0, 1] == pytest.approx(0.698, abs=0.001)
        assert not book.notes


def test_a_joined_frame_that_has_lost_its_days_is_refused(tmp_path):
    prices, zones = closes(market(300, 3)), ["Asia/Tokyo", "Asia/Kolkata", "America/New_York"]
    own = (prices[name].tz_localize(zone) for name, zone in zip(prices, zones, strict=True))
    joined = pd.concat(own, axis=1, sort=True).rename_axis("date")
    with pytest.raises(DataError, match="filled forward"):
        auto_portfolio(joined.ffill())
    joined.tz_localize(None).to_csv(path := tmp_path / "bare.csv")
    for read in (lambda: joined.tz_localize(None), lambda: read_panel(path)):
        with pytest.raises(DataError, match="another time zone"):
            auto_portfolio(read())


def test_intraday_bars_must_share_their_length_and_their_grid():
    frame = dated(equicorrelated(2400, 3, 0.5), freq="5min")
    data = dict(frame.items()) | {
        "hourly": frame["A"].resample("h").sum(),
        "shifted": frame["A"].shift(2, "min"),
    }
    with pytest.warns(DataWarning, match="every 60 minutes; those of most .* every 5 minutes"):
        assert list(auto_portfolio(data).excluded) == ["hourly", "shifted"]


def test_a_mistyped_year_stops_only_its_asset():
    prices = bars(market(300, 3))
    last = prices["C"].index[-1]
    faulty = prices | {"C": prices["C"].rename(index={last: last.replace(year=2061)})}
    old = auto_portfolio({name: own[:-3] for name, own in prices.items()})
    for make in (auto_portfolio, old.update):
        with pytest.warns(DataWarning, match="'C'.* is dated 2061-02-26"):
            book = make(faulty)
        assert (book.assets, book.origin) == (["A", "B"], last)
    assert book.update(prices).assets == list(prices)
