"""A book's figures follow what it holds: cash, coins and stale feeds beside it change nothing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, backtest_portfolio, load
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning
from tests.portfolio.books import dated, equicorrelated, market

BOOKS = Path(__file__).parents[1] / "fixtures" / "books"


def figures(book, weights):
    paths = {"horizon": 10, "simulations": 5000}
    return [
        *(book.volatility(weights, horizon) for horizon in (1, 10)),
        *(book.value_at_risk(weights, **options) for options in ({}, paths)),
        *(book.expected_shortfall(weights, **options) for options in ({}, paths)),
    ]


def coins(like, count=3, more_days=0, seed=1):
    """Return assets that trade on every day, and on weekdays share the news of another."""
    days = pd.date_range(like.index[0], like.index[-1] + pd.Timedelta(days=more_days))
    values = 3 * equicorrelated(len(days), count, 0.7, seed, dof=4)
    values += like.reindex(days, fill_value=0).to_numpy()[:, None]
    return dict(dated(values, [f"coin {i}" for i in range(count)], days[0], "D").items())


def bystanders(other, rng):
    noise = pd.Series(rng.standard_normal(len(other)), other.index)
    day = pd.Series(other.index.day, other.index)
    return {
        "cash": {"deposit": 0.01 + 0.001 * noise.abs(), "cash": 0 * noise},
        "bills": {"bills": 0.01 + 0.01 * noise, "payer": (0.012 * day).diff()[1:]},
        "coins": coins(other, more_days=rng.integers(3)),
        "late": {"late": other[: -rng.integers(1, 6)]},
        "delisted": {"delisted": other[:-100]},
        "frozen": {"frozen": other.mask(other.index > other.index[-120], 0.0)},
        "filled": {"filled": other.mask(other.index > other.index[-4], 0.0)},
    }


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.DataWarning")
@pytest.mark.parametrize("seed", range(4))
def test_unheld_cash_coins_and_stale_assets_move_no_figure(seed):
    rng = np.random.default_rng(seed)
    frame = market(int(rng.integers(400, 800)), 3 + seed % 2, rng.uniform(0.2, 0.7), seed)
    *names, other = frame
    weights = dict(zip(names, rng.uniform(-0.5, 1, len(names)), strict=True))
    held = dict(frame[names].items())
    expected, groups = figures(auto_portfolio(held), weights), bystanders(frame[other], rng)
    groups["all"] = {name: own for group in groups.values() for name, own in group.items()}
    for kind, group in groups.items():
        book = auto_portfolio(held | group)
        assert_allclose(figures(book, weights), expected, rtol=0.03, err_msg=kind)
        assert book.origin_of(weights) == frame.index[-1]


def test_a_horizon_counts_the_days_of_what_is_held(frame):
    book = auto_portfolio(dict(frame.items()) | coins(frame["A"], 1))
    own = book["coin 0"].forecast(horizon=14).cumulative_variance.to_numpy()[0]
    assert book.volatility({"coin 0": 1}, 10) ** 2 == pytest.approx(own[9])
    assert book.volatility({"coin 0": 1, "A": 1e-9}, 10) ** 2 == pytest.approx(own[13])


def test_a_coin_that_runs_on_does_not_date_the_stocks(frame, book):
    other = auto_portfolio(dict(frame.items()) | coins(frame["A"], 1, more_days=13))
    with pytest.warns(ForecastWarning, match="from 2018-11-02.* 9 more trading days"):
        assert other.value_at_risk({"A": 1}) == pytest.approx(book.value_at_risk({"A": 1}), 1e-3)
    assert other.origin == other.origin_of({"A": 1, "coin 0": 0.01}) == frame.index[-1]
    assert other.origin_of({"coin 0": 1}) == pd.Timestamp("2018-11-15")


@pytest.mark.parametrize("missed", [1, 3])
def test_a_late_feed_takes_the_news_of_the_others(missed):
    frame = market(1500, 5, 0.8)
    frame.iloc[-1] = -5.0
    fresh = auto_portfolio(frame).table.loc["A", "own_volatility"]
    book = auto_portfolio(frame.assign(A=frame["A"][:-missed]))
    with pytest.warns(ForecastWarning, match=f"'A': Its last return is {missed} trading day"):
        assert book.volatility({"A": 1}) == pytest.approx(fresh, rel=0.2)
    assert book.table.loc["A", "own_volatility"] < 0.7 * fresh
    assert book.origin_of({"A": 1}) == frame.index[-1]


@pytest.mark.parametrize("case", ["cash_accrual_a.csv", "prices_as_returns_a.csv"])
def test_cash_has_no_risk_and_can_be_held(case, tmp_path):
    prices = pd.read_csv(BOOKS / case, index_col=0, parse_dates=True)
    cash, weights = prices.columns[-1], {"KELP": 0.4, "MOSS": 0.4}
    auto_portfolio(prices[:-5]).save(tmp_path / "book.json")
    book = load(tmp_path / "book.json").update(prices[-10:])
    alone = auto_portfolio(prices.iloc[:-5, :-1]).update(prices.iloc[:, :-1])
    assert (book.assets, book.units) == (list(prices), "log percent")
    assert_allclose(figures(book, weights | {cash: 0.2}), figures(alone, weights))
    assert alone.volatility(weights | {"USD": 0.2}) == alone.volatility(weights)
    assert book.value_at_risk({cash: 1}) == 0
    assert not book.simulate(2, 5)[cash].any()
    assert np.linalg.eigvalsh(book.covariance()).min() > 0


def test_one_fresh_feed_does_not_stop_the_others(frame):
    book = auto_portfolio(frame[:-15].assign(D=np.nan).combine_first(frame[["D"]]))
    assert (book.origin, book.origin_of({"D": 1})) == (frame.index[-16], frame.index[-1])
    with pytest.warns(ForecastWarning, match="15 more trading days"):
        assert list(book.covariance()) == list(frame)
    with pytest.raises(DataError, match="holds 'A', beside assets with later data"):
        book.volatility({"A": 1, "D": 1})


def test_other_kinds_of_cash(frame):
    nights = frame.index.to_series().diff().dt.days.fillna(1)
    assert auto_portfolio(frame.assign(K=4 * nights / 360)).volatility({"K": 1}) == 0
    ticks = np.random.default_rng(0).choice([0, 1e-4], len(frame), p=[0.95, 0.05])
    assert (
        auto_portfolio(np.exp(frame.cumsum() / 100).assign(K=1 + ticks)).volatility({"K": 1}) == 0
    )


def test_a_backtest_leaves_cash_out(frame):
    options = {"models": ["qarch-auto"], "start": frame.index[-30]}
    found = backtest_portfolio(frame.assign(cash=0.01), weights={"A": 1, "cash": 1}, **options)
    assert found.scores().equals(backtest_portfolio(frame, weights={"A": 1}, **options).scores())


def test_cash_that_starts_to_move_is_excluded(frame):
    book = auto_portfolio(frame[:-5].assign(fund=0.01))
    with pytest.warns(DataWarning, match="'fund'.*taken for cash"):
        assert "fund" in book.update(frame.assign(fund=[0.01] * 999 + [-3.0])).excluded


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y.mask(y.index == y.index[9], 0.0), "positive|zero"),
        (lambda y: 0 * y + 37, "cash"),
    ],
)
def test_one_odd_column_leaves_the_others_prices(frame, spoil, cause):
    prices = 100 * np.exp(frame.cumsum() / 100)
    with pytest.warns(DataWarning, match="Excluded 1 of the 5"):
        book = auto_portfolio(prices.assign(odd=spoil(prices["A"])))
    assert_allclose(book.covariance(), auto_portfolio(prices).covariance())
    with pytest.raises(DataError, match=cause):
        book.volatility({"odd": 1})


def test_repeated_prices_are_no_calm_days(frame):
    prices = 100 * np.exp(frame.cumsum() / 100)
    halted = prices.assign(C=prices["C"].drop(prices.index[-130:-10]))
    with pytest.warns(DataWarning, match="'C': Its price was only repeated on 120 days"):
        book = auto_portfolio(halted.ffill())
    assert_allclose(book.covariance(), auto_portfolio(halted).covariance())
    with pytest.warns(DataWarning, match="only repeated"):
        book = auto_portfolio(prices.asfreq("D").ffill())
    assert_allclose(book.covariance(10), auto_portfolio(prices).covariance(10))
