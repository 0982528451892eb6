"""A desk's nightly run: currencies, dated holdings, stress, and the change since the last."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from qarch_econ import auto_portfolio
from tests.portfolio.books import world

PRICES, EURUSD, USDJPY = world(420)
DAYS = EURUSD.index
NIGHT = "--positions held.csv --rates fx.csv --horizon 2 --save book.json"


@pytest.fixture
def files(qarch):
    stacked = pd.concat(PRICES, names=["ticker", "date"]).reset_index()
    stacked.to_csv("all.csv", index=False)
    stacked[(stacked["date"] < DAYS[-1]) & (stacked["ticker"] != "C")].to_csv(
        "old.csv", index=False
    )
    pd.DataFrame({"EUR/USD": EURUSD["close"], "USD/JPY": USDJPY["close"]}).to_csv("fx.csv")
    Path("held.csv").write_text(
        "Symbol,Desk,Ccy,Quantity,Price\nA,<b>US,USD,10000,100\nB,Abroad,JPY,50000,4000\n"
        "Cash,Abroad,EUR,250000,\n"
    )


def test_the_holdings_name_the_currencies(qarch, files):
    found = qarch(f"portfolio all.csv {NIGHT} --replay 2015-03 --json").json
    rates = {"EUR": EURUSD["close"], "JPY": 1 / USDJPY["close"]}
    book = auto_portfolio(PRICES, currencies={"B": "JPY"}, rates=rates)
    held = {"A": 1e6, "B": 2e8 * rates["JPY"].iloc[-1], "EUR": 2.5e5 * rates["EUR"].iloc[-1]}
    assert found["currency"] == "USD"
    assert found["risk"][0]["value_at_risk"] == pytest.approx(book.value_at_risk(positions=held))
    stressed = book.expected_shortfall(positions=held, horizon=2, stressed=True)
    assert found["stress"][-1]["loss"] == pytest.approx(stressed)
    assert found["replays"][0]["loss"] == pytest.approx(book.replay("2015-03").loss(positions=held))
    assert [row["group"] for row in found["groups"]] == ["<b>US", "Abroad", "EUR", "JPY"]
    qarch("portfolio all.csv --positions held.csv").failed_with("--rates")


def test_a_file_of_one_rate_is_named_by_its_name_or_the_option(qarch, files):
    line = "portfolio all.csv --positions B=1e6 --currencies b=EUR --horizon 1 --json --rates"
    expected = auto_portfolio(PRICES, currencies={"B": "EUR"}, rates={"EUR": EURUSD})
    for name in ("eurusd.csv", "rate.csv", "usdeur.csv"):
        EURUSD.to_csv(name)
    for text in ("eurusd.csv", "EUR=rate.csv", "EURUSD=rate.csv"):
        found = qarch(f"{line} {text}").json["risk"][0]["volatility"]
        assert found == pytest.approx(expected.volatility(positions={"B": 1e6}))
    qarch(f"{line} rate.csv").failed_with("does not say which rate")
    qarch(f"{line} EUR=usdeur.csv").failed_with("is named 'usdeur'")
    qarch(f"{line} eurusd.csv -o eurusd.csv").failed_with("would overwrite")


def test_an_option_says_whether_amounts_were_converted(qarch, files):
    Path("held.csv").write_text("Symbol,Ccy,Value\nA,USD,1000\nB,EUR,2000\n")
    line = "portfolio all.csv --rates fx.csv --horizon 1 --json --positions held.csv"
    qarch(line).failed_with(":amounts=local")
    for text, amount in (("local", 2400), ("USD", 2000)):
        found = qarch(f"{line}:amounts={text}").json["contributions"][1]
        assert found["position"] == pytest.approx(amount)


@pytest.mark.parametrize("load", ["--load book.json", ""], ids=["updated", "fitted again"])
def test_a_run_shows_its_change_since_the_last_day_saved(qarch, files, load):
    first = qarch(f"portfolio old.csv {NIGHT} --json").json
    assert first["change"] is None
    for _ in range(2):
        night = qarch(f"portfolio all.csv {load} {NIGHT} --json").json
        assert night["change"]["since"] == first["origin"]
        row = night["change"]["figures"][2]
        assert [row["before"], row["now"]] == [
            k["risk"][0]["value_at_risk"] for k in (first, night)
        ]
    assert not night["excluded"]
    assert len(json.loads(Path("book.json").read_text())["runs"]) == 2
    assert qarch(f"portfolio all.csv {load} {NIGHT} --var-p 0.05 --json").json["change"] is None


def test_faulty_holdings_lose_neither_the_data_nor_the_last_run(qarch, files):
    first = qarch(f"portfolio old.csv {NIGHT} --json").json
    good = Path("held.csv").read_text()
    Path("held.csv").write_text(good.replace("10000", "ten"))
    outcome = qarch(f"portfolio all.csv --load book.json {NIGHT}")
    assert outcome.status == 1
    assert "Added C to the portfolio" in outcome.err
    Path("held.csv").write_text(good)
    night = qarch("portfolio --load book.json --positions held.csv --horizon 2 --json").json
    assert (night["origin"], night["change"]["since"]) == (str(DAYS[-1].date()), first["origin"])


def test_the_page_of_a_book_as_it_was_held(qarch, files):
    table = pd.read_csv("held.csv")
    dated = [
        table.assign(Date=day, Quantity=table["Quantity"] + row)
        for row, day in enumerate(DAYS[250::30])
    ]
    pd.concat(dated).to_csv("held.csv", index=False)
    qarch(f"portfolio old.csv {NIGHT}")
    found = qarch(f"portfolio all.csv --load book.json {NIGHT} --report page.html --json").json
    page = Path("page.html").read_text(encoding="utf-8")
    assert found["contributions"][0]["position"] == 1_000_500
    assert f"is USD {found['risk'][0]['value_at_risk']:,.0f} over 1 day" in page
    parts = (
        "Change since the run of",
        "Stressed figures",
        "By group",
        "traffic light",
        "&lt;b&gt;US",
    )
    assert all(part in page for part in parts)
    assert "last 169 days the one-day figure of the book as it was held" in page
    assert not re.search(r">[^<]*\de\+0\d", page)


def test_wide_dated_positions(qarch, files):
    Path("held.csv").write_text("Date;A;B;Total\n01.07.2016;5.000,5;1;6\n29.07.2016;7.000,5;;7\n")
    found = qarch("portfolio all.csv --positions held.csv --horizon 1 --json").json
    assert [(row["asset"], row["position"]) for row in found["contributions"]] == [("A", 7000.5)]


def test_a_book_of_cash_has_no_risk(qarch, files):
    line = "portfolio all.csv --positions cash=1e6 --horizon 2"
    found = qarch(f"{line} --json").json
    assert (found["risk"][1]["value_at_risk"], found["stress"], found["replays"]) == (0, [], [])
    assert qarch(line).status == 0


def test_rates_may_be_spare_if_the_holdings_show_that_nothing_is_foreign(qarch, files):
    Path("held.csv").write_text("Symbol,Ccy,Value\nA,USD,1000\n")
    assert qarch(f"portfolio all.csv {NIGHT} --json").json["currency"] == "USD"
    qarch("portfolio all.csv --positions B=1 --rates fx.csv").failed_with("no effect")
