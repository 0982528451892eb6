"""Foreign assets, against converted closes and plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from qarch_econ import auto_portfolio, download_bars, load
from qarch_econ._inputs.currencies import pair_in
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests.data.yahoo_stub import install
from tests.portfolio.books import world

pytestmark = pytest.mark.filterwarnings("error")
PRICES, EURUSD, USDJPY = world()
EURO = {"currencies": {"B": "EUR"}, "rates": {"EUR": EURUSD}}
HELD = {"A": 1e6, "B": 2e6}


@pytest.fixture(scope="module")
def book():
    return auto_portfolio(PRICES, **EURO)


def inverted(bars):
    return (1 / bars).rename(columns={"high": "low", "low": "high"})[bars.columns]


def test_a_foreign_position_agrees_with_its_converted_closes():
    closes = {name: own["close"] for name, own in PRICES.items()}
    ours = auto_portfolio(closes, currencies={"B": "EUR"}, rates={"EUR": EURUSD["close"]})
    plain = auto_portfolio(closes | {"B": closes["B"] * EURUSD["close"]})
    both = (ours, plain, auto_portfolio(closes))
    runs = [book.value_at_risk(positions={"B": 1e6}, start=-300).mean() for book in both]
    assert runs[0] == pytest.approx(runs[1], rel=0.06)
    assert runs[2] < 0.8 * runs[1]
    assert ours.covariance().index.equals(plain.covariance().index)


def test_a_rate_is_an_asset_to_which_a_foreign_position_is_exposed(book):
    flat = auto_portfolio(PRICES | {"fx": EURUSD})
    for of in ("volatility", "value_at_risk"):
        parts = book.contributions({"A": 0.3, "B": 0.7}, of=of)
        expected = flat.contributions({"A": 0.3, "B": 0.7, "fx": 0.7}, of=of)
        assert_series_equal(parts, expected.rename({"fx": "EUR"}))
    assert book.assets == ["A", "B", "C"]
    assert book.currencies == {"B": "EUR"}
    assert book.table["measure"].all()


def test_covariances_and_paths_are_in_the_books_currency(book):
    weights = pd.Series({"A": 0.5, "B": -0.8, "C": 0.2})
    for days in (1, 5):
        variance = weights @ book.covariance(days) @ weights
        assert variance == pytest.approx(book.volatility(weights, days) ** 2)
    assert_frame_equal(book.covariances(-2).loc[book.origin], book.covariance())
    paths = book.simulate(1, 20_000)
    np.testing.assert_allclose(paths.std(), np.diag(book.covariance()) ** 0.5, rtol=0.03)


def test_a_scenario_compounds_the_price_and_the_rate(book):
    crash = book.scenario({"A": "0%", "B": "-10%", "EUR": "-5%"})
    assert crash.loss(positions=HELD) == pytest.approx(2e6 * (1 - 0.9 * 0.95))
    assert crash.loss(positions={"B": 2e6, "EUR": -2e6}) == pytest.approx(2e6 * 0.1 * 0.95)


def test_a_hedge_leaves_the_local_risk(book):
    hedged = {"B": 1e6, "EUR": -1e6}
    local = 1e4 * book.table.loc["B", "volatility"]
    assert book.volatility(positions=hedged) == pytest.approx(local)
    assert local < book.value_at_risk(positions=hedged, horizon=5) < 12 * local


def test_foreign_cash_has_the_risk_of_its_rate():
    deposit = pd.Series(np.linspace(100, 103, len(EURUSD)), EURUSD.index).to_frame("close")
    book = auto_portfolio(PRICES | {"D": deposit}, currencies={"D": "EUR"}, rates=EURO["rates"])
    expected = 1e4 * book.table.loc["EUR", "volatility"]
    for name in ("D", "EUR", "EUR cash"):
        assert book.volatility(positions={name: 1e6, "USD": 5}) == pytest.approx(expected)
    assert np.linalg.eigvalsh(book.covariance()).min() > 0
    with pytest.raises(DataError, match=r"cash is in GBP.*no rate"):
        book.volatility(positions={"A": 1e6, "GBP": 1e6})


@pytest.mark.parametrize(
    "rates",
    [
        {"EURUSD": EURUSD},
        {"EURUSD=X": EURUSD, "GBPUSD=X": EURUSD[:5]},
        {"USD/EUR": inverted(EURUSD)},
        {"EUR=X": inverted(EURUSD)},
        {"DEXUSEU": EURUSD},
        {"EUR=": EURUSD},
        {"US dollar/Euro (EXR.D.USD.EUR.SP00.A)": EURUSD},
        pd.concat({"EURUSD": EURUSD, "A": PRICES["A"]}, axis=1),
        {"eur": pd.concat([EURUSD, EURUSD[-1:].shift(400, "D")])},
    ],
)
def test_a_rate_may_be_named_and_quoted_in_many_ways(book, rates):
    other = auto_portfolio(PRICES, currencies={"B": "EUR"}, rates=rates, currency="USD")
    assert other.origin == book.origin
    assert other.value_at_risk(positions=HELD) == pytest.approx(
        book.value_at_risk(positions=HELD), 1e-5
    )


def test_a_rate_is_crossed_through_a_third_currency():
    euro, yen = EURUSD["close"], USDJPY["close"]
    plain = auto_portfolio(PRICES, currencies={"B": "JPY"}, rates={"JPY": 1 / (yen * euro)})
    central = pd.DataFrame({"USD": euro, "JPY": euro * yen, "GBP": 0.85})
    for rates in ({"EURUSD": euro, "USDJPY": yen}, central):
        book = auto_portfolio(PRICES, currencies={"B": "JPY"}, rates=rates, currency="EUR")
        assert book.volatility(positions=HELD) == pytest.approx(plain.volatility(positions=HELD))
    with pytest.raises(DataError, match="does not say whether 'USD'"):
        auto_portfolio(PRICES, currencies={"B": "USD"}, rates=central[["USD", "GBP"]])


def test_a_rate_that_is_the_other_way_round_does_not_pass_in_silence():
    yen, franc = USDJPY["close"].rename("USDJPY"), (1 / EURUSD["close"]).rename("USDCHF")

    def volatility(code, rate):
        return auto_portfolio(PRICES, currencies={"B": code}, rates={code: rate}).volatility(
            positions=HELD
        )

    with pytest.warns(DataWarning, match="was inverted"):
        found = volatility("JPY", yen)
    assert found == pytest.approx(volatility("JPY", 1 / yen))  # That keeps the name.
    with pytest.raises(DataError, match="is named 'USDCHF', as if it were CHF per USD"):
        volatility("CHF", franc)
    with pytest.raises(DataError, match="as if it were JPY per USD"):
        volatility("JPY", yen.rename(None))
    with pytest.raises(DataError, match="is another's"):
        volatility("EUR", yen)


@pytest.mark.parametrize(
    ("name", "pair"),
    [("USD per EUR", "EURUSD"), ("fx-usdchf", "USDCHF"), ("DEXJPUS", "USDJPY"), ("EUROPE", None)],
)
def test_names_of_pairs(name, pair):
    assert pair_in(name) == (pair and (pair[:3], pair[3:]))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"currencies": {"B": "EUR"}}, DataError, "'B' is in EUR.*no rate"),
        (EURO | {"currencies": {"B": "EUR", "C": "GBP"}}, DataError, "'C' is in GBP"),
        ({"rates": EURO["rates"]}, ParameterError, "no effect"),
        (EURO | {"currencies": {"b": "EUR"}}, ParameterError, "'b', which is not an asset"),
        (EURO | {"currencies": {"B": 1}}, ParameterError, "codes such as"),
        (EURO | {"rates": {"USD/EUR": EURUSD}}, DataError, "give it as EURUSD"),
        (
            EURO | {"rates": {"EUR": pd.concat([EURUSD[:-2], inverted(EURUSD[-2:])])}},
            DataError,
            "its inverse",
        ),
        (EURO | {"rates": {"EUR": EURUSD.shift(-3000, "D")}}, DataError, "when no asset has"),
        (EURO | {"rates": {"EUR": 1.1}}, DataError, "dated series"),
        (EURO | {"rates": {"EUR": EURUSD.reset_index(drop=True)}}, DataError, "need dates"),
    ],
)
def test_mistakes(options, error, message):
    with pytest.raises(error, match=message):
        auto_portfolio(PRICES, **options)


@pytest.mark.parametrize("rate", [EURUSD[:-100], EURUSD[::5]], ids=["stale", "weekly"])
def test_an_asset_is_excluded_with_its_rate(rate):
    with pytest.warns(DataWarning, match="Excluded"):
        book = auto_portfolio(PRICES, currencies={"B": "EUR"}, rates={"EUR": rate})
    assert list(book.covariance()) == ["A", "C"]
    with pytest.raises(DataError, match="whose rate is excluded"):
        book.value_at_risk(positions=HELD)


def test_a_fixed_peg_adds_no_risk():
    peg = pd.Series(3.6725, EURUSD.index)
    book = auto_portfolio(PRICES, currencies={"B": "AED"}, rates={"USDAED": peg})
    table = pd.DataFrame({"Name": ["A", "B"], "Ccy": ["USD", "AED"], "Local value": [1e6, 7.345e6]})
    assert book.volatility(positions=table) == pytest.approx(
        auto_portfolio(PRICES).volatility(positions=HELD)
    )


def test_rates_take_the_unit_of_the_returns():
    closes = pd.DataFrame({name: own["close"] for name, own in PRICES.items()})
    options = EURO | {"rates": {"EUR": EURUSD["close"]}}
    book = auto_portfolio(closes.pct_change()[1:], units="simple decimal", **options)
    expected = auto_portfolio(closes, **options).value_at_risk(positions=HELD)
    assert book.value_at_risk(positions=HELD) == pytest.approx(expected, 1e-4)
    with pytest.raises(ParameterError, match="Set units"):
        auto_portfolio(closes.pct_change()[1:], **options)


def test_downloads_name_their_currencies(monkeypatch, tmp_path):
    yahoo, bars = install(monkeypatch, tmp_path), {}
    for symbol, name, code in (("A", "A", "USD"), ("B.L", "B", "GBp"), ("JPY=X", "C", "JPY")):
        yahoo.closes = PRICES[name]["close"]
        yahoo.edit = lambda result, code=code: result["meta"].update(currency=code)
        bars[symbol] = download_bars(symbol, cache=False)
    with pytest.raises(DataError, match="no rate"):
        auto_portfolio(bars, measure=False)
    book = auto_portfolio(bars, measure=False, rates={"GBPUSD": EURUSD}, currency="USD")
    assert book.currencies == {"B.L": "GBP"}
    assert auto_portfolio(bars, measure=False, currencies="USD").currency == "USD"


def test_a_stacked_table_names_its_currencies(book):
    stacked = pd.concat(PRICES, names=["ticker", "date"]).reset_index()
    stacked["currency"] = np.where(stacked["ticker"] == "B", "EUR", "USD")
    with pytest.raises(DataError, match="no rate"):
        auto_portfolio(stacked)
    found = auto_portfolio(stacked, rates=EURO["rates"])
    assert found.currency == "USD"
    assert found.volatility(positions=HELD) == pytest.approx(book.volatility(positions=HELD))


RATE = EURUSD["close"].iloc[-1]
TABLES = {
    "local": {"Local value": [1e6, 2e6 / RATE]},
    "converted": {"Value (USD)": [1e6, 2e6]},
    "in pounds": {"Value (GBP)": [1e6 / RATE, 2e6 / RATE]},
    "pence": {"Shares": [1e4, 4e5 / RATE], "Price": [100, 500]},
    "valued in pence": {
        "Shares": [1e4, 4e5 / RATE],
        "Price": [100, 500],
        "Value": [1e6, 2e8 / RATE],
    },
    "valued in pounds": {
        "Shares": [1e4, 4e5 / RATE],
        "Price": [100, 500],
        "Value": [1e6, 2e6 / RATE],
    },
    "valued in dollars": {"Shares": [1e4, 4e5 / RATE], "Price": [100, 500], "Value": [1e6, 2e6]},
}


@pytest.mark.parametrize("name", TABLES)
def test_holdings_name_their_currencies(book, name):
    codes = ["USD", "GBP" if name == "local" else "GBp"]
    table = pd.DataFrame({"Symbol": ["A", "B"], "Currency": codes} | TABLES[name])
    found = auto_portfolio(PRICES, currencies=table, rates={"GBP": EURUSD}, currency="USD")
    assert found.volatility(positions=table) == pytest.approx(book.volatility(positions=HELD))
    with pytest.raises(DataError, match="no rate"):
        auto_portfolio(PRICES).volatility(positions=table)


@pytest.mark.parametrize(
    "columns",
    [
        {"Base currency": "EUR", "Base value": [1e6 / RATE, 2e6 / RATE]},
        {"Shares": [1e4, 1e4], "Price": [100, 200 / RATE], "Value": [1e6 / RATE, 2e6 / RATE]},
        {"MV Local": [1e6, 2e6 / RATE], "MV Base": [1e6 / RATE, 2e6 / RATE]},
    ],
)
def test_holdings_show_the_currency_that_they_were_converted_to(book, columns):
    table = pd.DataFrame({"Symbol": ["A", "B"], "Ccy": ["USD", "EUR"]} | columns)
    assert book.volatility(positions=table) == pytest.approx(book.volatility(positions=HELD))
    assert auto_portfolio(PRICES, currencies=table, rates={"EURUSD": EURUSD}).currency == "EUR"


def test_a_price_is_in_the_unit_of_the_assets_prices(book, tmp_path):
    auto_portfolio(PRICES, currencies={"B": "GBp"}, rates={"GBP": EURUSD}, currency="USD").save(
        tmp_path / "book.json"
    )
    london, pence = load(tmp_path / "book.json"), PRICES["B"]["close"].iloc[-1]
    table = pd.DataFrame({"Symbol": ["A", "B"], "Shares": [1e4, 2e8 / RATE / pence]})
    for price in (pence, pence / 100):
        for columns in ({}, {"Ccy": ["USD", "GBP"]}):
            found = london.volatility(positions=table.assign(Price=[100, price], **columns))
            assert found == pytest.approx(book.volatility(positions=HELD))


@pytest.mark.parametrize(
    "columns",
    [
        {"Position": [1e6, 2e6, -5e5]},
        {"Shares": [1e4, 1e4, -5e5 / RATE], "Price": [100, 200 / RATE, RATE]},
        {"Shares": [1e4, 1e4, -5e5 / RATE], "Price": ["100", f"{2e4 / RATE}p", ""]},
        {"Shares": [1e4, 1e4, None], "Price": [100, 200 / RATE, None], "Value": [1e6, 2e6, -5e5]},
        {
            "Shares": [1e4, 1e4, None],
            "Price": [100, 2e4 / RATE, None],
            "Value": [1e6, 2e6 / RATE, -5e5 / RATE],
        },
    ],
)
def test_a_table_that_names_no_currencies_has_cash_in_the_unit_of_the_rest(book, columns):
    table = pd.DataFrame({"Ticker": ["A", "B", "EUR"]} | columns)
    expected = book.volatility(positions=HELD | {"EUR": -5e5})
    assert book.volatility(positions=table) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("home", "columns"),
    [
        ("USD", {"Value": ["£1,000,000", "£2,000,000"]}),
        ("USD", {"Value (GBp)": [1e8, 2e8]}),
        ("USD", {"Value (GBX)": [1e8, 2e8]}),
        ("USD", {"Qty": [1e4, 2e4], "Price (GBp)": [1e4, 1e4]}),
        ("USD", {"Ccy": ["USD", "GBP"], "Local value": [str(1e6 * RATE), "£2000000"]}),
        ("GBP", {"Value (US$)": [1e6 * RATE, 2e6 * RATE]}),
    ],
)
def test_a_sign_or_a_heading_names_the_unit_of_the_amounts(home, columns):
    money = {"currencies": {"A": "USD", "B": "GBP"}, "rates": {"GBPUSD": EURUSD}}
    book, pound = auto_portfolio(PRICES, currency=home, **money), RATE if home == "USD" else 1
    expected = book.volatility(positions={"A": 1e6 * pound, "B": 2e6 * pound})
    table = pd.DataFrame({"Symbol": ["A", "B"]} | columns)
    assert book.volatility(positions=table) == pytest.approx(expected)


@pytest.mark.parametrize(
    "columns", [{"Value ($)": [1e6, 2e6]}, {"Value": ["$1000000", "$2000000"]}]
)
def test_a_bare_dollar_sign_serves_only_a_book_in_dollars(columns):
    money = {"currencies": {"A": "USD", "B": "GBP"}, "rates": {"GBPUSD": EURUSD}}
    table = pd.DataFrame({"Symbol": ["A", "B"]} | columns)
    book = auto_portfolio(PRICES, currency="USD", **money)
    assert book.volatility(positions=table) == book.volatility(positions={"A": 1e6, "B": 2e6})
    with pytest.raises(DataError, match="but the book is in GBP"):
        auto_portfolio(PRICES, currency="GBP", **money).volatility(positions=table)


@pytest.mark.parametrize(("unit", "code"), [("HK$", "HKD"), ("C$", "CAD"), ("PLN", "PLN")])
def test_amounts_in_a_currency_without_a_rate_are_refused(unit, code):
    book = auto_portfolio(PRICES, currency="USD", **EURO)
    with pytest.raises(DataError, match=f"in {code}.*no rate"):
        book.volatility(positions=pd.DataFrame({"Symbol": ["A"], f"Value ({unit})": [1e6]}))


def test_a_closed_line_needs_no_prices_and_amounts_need_not_settle_currencies(book):
    table = pd.DataFrame(
        {"Ticker": [*"ABZ"], "Ccy": ["USD", "EUR", "CHF"], "Position": [1e6, 2e6, 0]}
    )
    found = auto_portfolio(PRICES, currencies=table, rates=EURO["rates"])
    assert found.volatility(positions=table.drop(columns="Ccy")) == book.volatility(positions=HELD)


def test_tickers_of_several_countries_are_noted():
    prices = {"A": PRICES["A"], "B.DE": PRICES["B"]}
    assert "several countries" in " ".join(auto_portfolio(prices).notes)
    assert "several countries" not in " ".join(auto_portfolio(prices, currencies="USD").notes)


def test_a_rate_for_a_hundred_units_values_nothing():
    book = auto_portfolio(PRICES, currencies={"B": "JPY"}, rates={"JPYUSD": 100 / USDJPY["close"]})
    with pytest.raises(DataError, match="rate for one unit"):
        book.volatility(positions=pd.DataFrame({"Symbol": ["B"], "Local value": [1e8]}))


def test_desks_that_cancel_keep_their_parts(book):
    table = pd.DataFrame({"Name": [*"AAB"], "Desk": [*"xyz"], "Value": [1e6, -1e6, 2e6]})
    with pytest.warns(DataWarning, match="added up"):
        found, near = (
            book.contributions(positions=each, groups="Desk", of="value_at_risk")
            for each in (table, table.assign(Value=table["Value"] + 1))
        )
    assert found["x"] > 1000
    assert_series_equal(found, near, rtol=1e-4)


def test_a_saved_book_updates_with_its_rates(book, tmp_path):
    old = auto_portfolio({k: own[:-5] for k, own in PRICES.items()}, **EURO)
    old.save(tmp_path / "book.json")
    saved, fresh = load(tmp_path / "book.json"), {k: own[-10:] for k, own in PRICES.items()}
    with pytest.raises(DataError, match="'B' is in EUR, so its new prices need new rates"):
        saved.update(fresh)
    newer = saved.update(fresh, rates={"EUR": EURUSD[-10:]})
    expected = auto_portfolio(PRICES, last_obs=len(EURUSD) - 6, **EURO).at(-1)
    assert_frame_equal(newer.covariance(5), expected.covariance(5))
    assert newer.notes[0].startswith(f"1 EUR is {RATE:.5g}")


def test_an_update_takes_a_new_asset_and_a_new_rate():
    old = auto_portfolio({name: PRICES[name][:-5] for name in "AC"})
    newer = old.update({"A": PRICES["A"][-9:], "C": PRICES["C"][-9:], "B": PRICES["B"]}, **EURO)
    whole = auto_portfolio(PRICES, **EURO)
    assert newer.assets == ["A", "C", "B"]
    assert_series_equal(newer["A"].params, old["A"].params)
    for name in ("B", "EUR"):
        assert_series_equal(newer[name].params, whole[name].params)
    assert newer.volatility(positions=HELD) == pytest.approx(whole.volatility(positions=HELD), 0.01)


def test_a_new_asset_that_cannot_be_fitted_waits():
    old = auto_portfolio({name: PRICES[name] for name in "AC"})
    for data, cause in ((PRICES["B"][-5:], "whole history"), (PRICES["B"][::5], "weekly")):
        with pytest.warns(DataWarning, match=cause):
            waiting = old.update(PRICES | {"B": data})
        assert list(waiting.excluded) == ["B"]
    assert not waiting.update(PRICES).excluded


def test_contributions_by_group(book):
    held = HELD | {"C": -5e5}
    parts = book.contributions(positions=held, of="expected_shortfall")
    found = book.contributions(positions=held, of="expected_shortfall", groups={"A": "x", "B": "x"})
    expected = {"x": parts["A"] + parts["B"], "(no group)": parts["C"], "EUR": parts["EUR"]}
    assert found.to_dict() == pytest.approx(expected)
    table = pd.DataFrame({"Name": [*"AAB"], "Desk": [*"xyy"], "Value": [1.5e6, -5e5, 2e6]})
    parts = book.contributions(positions=HELD)
    with pytest.warns(DataWarning, match="added up"):
        found = book.contributions(positions=table, groups="desk")
    expected = {"x": 1.5 * parts["A"], "y": parts["B"] - parts["A"] / 2, "EUR": parts["EUR"]}
    assert found.to_dict() == pytest.approx(expected)
    with pytest.raises(ParameterError, match="no such text"):
        book.contributions(positions=HELD, groups="desk")
