"""Backtests of dated positions in money."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from qarch_econ import auto_portfolio, backtest_portfolio
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests.portfolio.books import world

pytestmark = pytest.mark.filterwarnings("error")
PRICES, EURUSD, _ = world(700)
MONEY = {"currencies": {"B": "EUR"}, "rates": {"EUR": EURUSD}}
DAYS = EURUSD.index
HELD = pd.DataFrame(1e6 * np.random.default_rng(0).normal(1, 1, (8, 3)), DAYS[300::50], [*"ABC"])
HELD.iloc[2, 0] = np.nan


def walked(positions, prices=PRICES, models="qarch-auto"):
    return backtest_portfolio(prices, models, positions=positions, horizon=1, **MONEY)


@pytest.fixture(scope="module")
def run():
    return walked(HELD, models=["qarch-auto", "ewma"])


def test_each_days_gain_is_that_of_the_positions_at_the_close_before(run):
    worth = pd.DataFrame({name: own["close"] for name, own in PRICES.items()})
    worth["B"] *= EURUSD["close"]
    held = HELD.fillna(0).reindex(DAYS[300:-1], method="ffill")
    expected = (held * worth.pct_change().shift(-1)[300:-1]).sum(axis=1)
    for model in run.models:
        found = run.books.loc[1, model, "book"]["return"]
        assert found.index.equals(expected.index)
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_figures_are_those_that_the_portfolio_gave(run):
    book = auto_portfolio(PRICES, last_obs=DAYS[301], **MONEY)
    for day in DAYS[[300, 420, 650]]:
        then, held = book.at(day), {"positions": HELD.fillna(0).asof(day)}
        expected = [then.value_at_risk(**held, p=p) for p in (0.01, 0.025)]
        row = run.books.loc[1, "qarch-auto", "book", day]
        assert list(row.iloc[2:5]) == pytest.approx([*expected, then.expected_shortfall(**held)])


def test_the_counts_and_the_tests(run):
    for model in run.models:
        rows, risk = run.books.loc[1, model, "book"], run.risk().loc[model, "book"]
        beyond = -rows["return"] > rows["es_value_at_risk"]
        assert risk["breaches"] == (-rows["return"] > rows["value_at_risk"])[-250:].sum()
        assert risk["es_breaches"] == beyond[-250:].sum()
        assert risk["traffic_light"] == ("green" if risk["breaches"] < 5 else "yellow")
        assert (rows["probability"] < 0.025).equals(beyond)
        assert risk["es_pvalue"] > 0.01
    assert "At 2.5%" in repr(run)


def test_the_shortfalls_test_sees_losses_that_are_too_deep():
    drops = pd.Series(np.where(np.arange(700) % 25 == 0, -np.arange(700) / 2e3, 0), DAYS)[301:]
    factors = np.exp(drops.reindex(DAYS, fill_value=0).cumsum())
    prices = PRICES | {"A": PRICES["A"][["close"]].mul(factors, axis=0)}
    run = backtest_portfolio(
        prices, "qarch-auto", positions={"A": 1e6}, start=300, accept_jumps=True
    )
    assert run.risk()["es_pvalue"].iloc[0] < 0.001


def test_a_stacked_table_in_local_currencies_is_the_same_book(run):
    local = HELD.assign(B=HELD["B"] / EURUSD["close"])
    table = local.stack().dropna().rename_axis(["Date", "Name"]).reset_index(name="Local value")
    table["Ccy"] = np.where(table["Name"] == "B", "EUR", "USD")
    table["Date"] = table["Date"].dt.strftime("%d %b %Y")
    found = walked(table[::-1]).books
    assert_frame_equal(found, run.books.loc[:, ["qarch-auto"], :])


def test_later_positions_change_no_earlier_figure(run):
    found = walked(HELD[:4]).books.loc[1, "qarch-auto", "book"][: DAYS[499]]
    assert_frame_equal(found, run.books.loc[1, "qarch-auto", "book"][: DAYS[499]])


def test_an_asset_that_lists_late_is_fitted_when_it_is_bought():
    prices, held = PRICES | {"C": PRICES["C"][400:]}, HELD.assign(C=HELD["C"][DAYS[500] :])
    assert len(walked(held, prices).books) == 399
    with pytest.warns(DataWarning) as caught:
        assert len(walked(HELD, prices).books) == 269
    assert any("leaves out 130 days" in str(each.message) for each in caught)


def test_days_without_positions_are_not_tested():
    assert len(walked(HELD.mul([1, 0, 1, 1, 1, 1, 1, 1], axis=0)).books) == 349


def test_mistakes():
    with pytest.raises(ParameterError, match="'Z', which is not an asset"):
        walked(HELD.assign(Z=1.0))
    with pytest.raises(DataError, match="begin after"):
        walked(HELD.shift(2000, "D"))
    with pytest.raises(DataError, match="one row of amounts for each date"):
        walked(pd.concat([HELD, HELD]))
    with pytest.raises(ParameterError, match="either"):
        backtest_portfolio(PRICES, weights={"A": 1}, positions=HELD)


def test_a_figure_takes_the_positions_of_its_origin():
    book = auto_portfolio(PRICES)
    for day, row in ((DAYS[-1], 7), (DAYS[649], 7), (DAYS[449], 2), (DAYS[450], 3)):
        expected = book.at(day).volatility(positions=HELD.iloc[row].dropna())
        assert book.at(day).volatility(positions=HELD) == pytest.approx(expected)
    with pytest.raises(DataError, match="after the prices end"):
        book.at(DAYS[100]).volatility(positions=HELD)
