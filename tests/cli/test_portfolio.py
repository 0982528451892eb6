from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qarch_econ import auto_portfolio, report_portfolio
from tests.portfolio.books import bars, market

WEIGHTS = {"A": 0.6, "B": -0.25}


@pytest.fixture(scope="module")
def prices():
    return bars(market(320, 3))


@pytest.fixture
def files(qarch, prices):
    stacked = pd.concat(prices, names=["ticker", "date"]).reset_index()
    stacked.to_csv("all.csv", index=False)
    stacked[stacked["date"] < "2016-03-21"].to_csv("old.csv", index=False)
    stacked[stacked["date"] > "2016-03-14"].to_csv("new.csv", index=False)
    Path("weights.csv").write_text("asset,weight\nA,0.6\nb,-0.25\n")
    return stacked


def test_the_figures_are_the_librarys(qarch, files, prices):
    found = qarch("portfolio all.csv --weights weights.csv --horizon 2 --scenario A=-4 --json").json
    book = auto_portfolio(prices)
    assert [row["days"] for row in found["risk"]] == [1, 2]
    assert found["risk"][1]["value_at_risk"] == pytest.approx(
        book.value_at_risk(WEIGHTS, horizon=2)
    )
    assert found["risk"][0]["expected_shortfall"] == pytest.approx(book.expected_shortfall(WEIGHTS))
    assert found["contributions"][1]["volatility"] == pytest.approx(
        book.contributions(WEIGHTS)["B"]
    )
    assert found["scenario"]["loss"] == pytest.approx(book.scenario({"A": -4}).loss(WEIGHTS))
    text = qarch("portfolio all.csv --positions A=1e6,C=-5e5 --horizon 1 --scenario A=-4").out
    assert f"{book.value_at_risk(positions={'A': 1e6, 'C': -5e5}):,.0f}" in text


def test_a_date_stands_in_for_the_horizon(qarch, files):
    line = "portfolio all.csv --weights A=1"  # The data end on Friday 25 March 2016.
    by_date = qarch(f"{line} --until 2016-04-05 --json").json
    assert by_date == qarch(f"{line} --horizon 7 --json").json | {"until": "2016-04-05"}
    assert "The horizon to 2016-04-05 is 7 days." in qarch(f"{line} --until 2016-04-05").out
    qarch(f"{line} --until 2016-04-05 --horizon 10").failed_with("not allowed with")
    qarch(f"{line} --until 2016-03-26").failed_with("--until must be on or after")
    qarch("portfolio none.csv --weights A=1 --until soon").failed_with("--until must be a date")


def test_a_doubt_about_an_asset_is_stated_once(qarch, files):
    files.iloc[np.r_[0, 2, 1, 3 : len(files)]].to_csv("swapped.csv", index=False)
    assert qarch("portfolio swapped.csv --weights A=1 --horizon 1").err.count("out of order") == 1


def test_a_scenario_says_what_its_moves_are(qarch, files):
    line = "portfolio all.csv --positions A=1e6,cash=5e5 --horizon 1 --scenario A=-5"
    assert qarch(f"{line}% --json").json["scenario"]["loss"] == pytest.approx(50_000)
    text = qarch(line).out
    assert all(part in text for part in ("the loss is 48,771", "-4.877", "is a log return"))
    qarch(f"{line} --scenario B=-3").failed_with("Give --scenario once")


def test_the_nightly_job(qarch, files, prices):
    common = "--weights weights.csv --horizon 1 --json --save book.json"
    assert qarch(f"portfolio old.csv {common}").json["origin"] == "2016-03-18"
    night = qarch(f"portfolio new.csv --load book.json {common}")
    assert "Appended 5 days" in night.err
    expected = auto_portfolio(prices, last_obs="2016-03-21").at(-1).value_at_risk(WEIGHTS)
    assert night.json["risk"][0]["value_at_risk"] == pytest.approx(expected)
    again = qarch(f"portfolio new.csv --load book.json {common}")
    assert "no new days" in again.err
    assert again.json == night.json == qarch(f"portfolio --load book.json {common}").json
    qarch("forecast --load book.json").failed_with("It holds a portfolio")


def test_a_faulty_asset_matters_only_if_it_is_held(qarch, files):
    files.loc[files.index[-3], "close"] = -1.0
    files.to_csv("all.csv", index=False)
    assert list(
        qarch("portfolio all.csv --weights weights.csv --horizon 1 --json").json["excluded"]
    ) == ["C"]
    qarch("portfolio all.csv --weights C=1").failed_with("'C', which is excluded")


def test_the_page(qarch, files):
    files.replace({"A": "<i>$x_$"}).to_csv("all.csv", index=False)
    Path("weights.csv").write_text("<i>$x_$,0.5\nB,0.5\n")
    outcome = qarch(
        "portfolio all.csv --weights weights.csv --horizon 2 --report page.html -o parts.csv"
    )
    page = Path("page.html").read_text(encoding="utf-8")
    assert outcome.status == 0
    assert all(
        part in page for part in ("Contributions", "Over 2 days", "Kupiec", "dcc-nl", "&lt;i&gt;")
    )
    assert "<i>" not in page
    assert len(pd.read_csv("parts.csv")) == 2


def test_a_page_on_a_short_history_says_why_it_has_no_backtest(prices):
    book = auto_portfolio({name: own[:150] for name, own in prices.items()})
    page = report_portfolio(book, positions={"A": 1e6}, horizon=1)
    assert "200 days" in page.omitted["Backtest"]
    assert page.tables["figures"].loc[1, "value_at_risk"] == pytest.approx(
        book.value_at_risk(positions={"A": 1e6})
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("all.csv", "--weights --positions is required"),
        ("--weights weights.csv", "Give a file"),
        ("all.csv --weights A=x", "NAME=X"),
        ("all.csv --weights Z=1", "not an asset"),
        ("all.csv --weights absent.csv", "absent.csv"),
        ("all.csv --positions weights.csv", "seems to hold weights"),
        ("all.csv --weights weights.csv -o weights.csv", "would overwrite"),
        ("all.csv --weights weights.csv --report all.csv", "would overwrite"),
        ("all.csv --weights weights.csv -o page.html", "--report writes the page"),
        ("all.csv --weights weights.csv --title T", "no effect"),
        ("prices.csv --weights weights.csv", "asset"),
    ],
)
def test_mistakes(qarch, files, line, message):
    qarch(f"portfolio {line}").failed_with(message)


def test_a_broker_s_file_gives_the_figures_of_its_amounts(qarch, files):
    expected = qarch("portfolio all.csv --positions A=12600,B=-9300 --horizon 1 --json").json
    rows = "Symbol,L/S,Position,Last,{}\nA,L,300,42,12600\nB,S,50,186,9300\nCash,,,,500\n"
    Path("book.csv").write_text("My broker\n" + rows.format("zz"))
    outcome = qarch("portfolio all.csv --positions book.csv --horizon 1 --json")
    assert outcome.json == expected
    assert (
        "Read 2 holdings from book.csv: assets in 'Symbol', positions in 'zz', signs in 'L/S'; "
        "left out: 1 row of cash." in outcome.err
    )
    Path("book.csv").write_text("Symbol,Position,Last\nA,12600,42\nB,-9300,186\n")
    qarch("portfolio all.csv --positions book.csv").failed_with("set book.csv:column= to one of")
    line = "portfolio all.csv --positions book.csv:column=Position --horizon 1 --json"
    assert qarch(line).json == expected
    qarch(f"{line} -o book.csv").failed_with("would overwrite")


def test_weights_in_percent(qarch, files, prices):
    book = auto_portfolio(prices)
    expected = book.value_at_risk({"A": 0.6, "B": 0.4})
    for text in ("A=60,B=40", "A=60%,B=40%"):
        found = qarch(f"portfolio all.csv --weights {text} --horizon 1 --json").json
        assert found["risk"][0]["value_at_risk"] == pytest.approx(expected)
        assert found["contributions"][0]["weight"] == 0.6
    frame = pd.DataFrame({"Name": ["A", "B", "Total"], "Weight": ["60%", "40%", "100%"]})
    assert book.value_at_risk(frame) == book.value_at_risk({"A": 60, "B": 40}) == expected
    qarch("portfolio all.csv --weights A=60,B=35").failed_with("add up to 95")
