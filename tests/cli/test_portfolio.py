from pathlib import Path

import pandas as pd
import pytest

from qarch_econ import auto_portfolio, report_portfolio
from qarch_econ._data.amounts import read_amounts
from qarch_econ.exceptions import DataError, DataWarning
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


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("A,0.6\nB,-0.25", "weights", WEIGHTS),
        ("Ticker;Weight\r\nA;0,6\r\nB;-0,25\r\n", "weights", WEIGHTS),
        ("\ufeffName,Symbol,Weight (%)\nAlpha,A,60\nBeta,B,(25)\n", "weights", WEIGHTS),
        ("asset\tw\nA\t60 %\nB\t\u221225%", "weights", WEIGHTS),
        (
            'id,shares,market value\nA,10,"$1,200.50"\nB,5,"-3,000"',
            "positions",
            {"A": 1200.5, "B": -3000},
        ),
        ("A;1.200,50\nB;-3.000", "positions", {"A": 1200.5, "B": -3000}),
        ('A,"250,000"\nB,"-30,000"', "positions", {"A": 250_000, "B": -30_000}),
        ("A,1.125\nB,-2", "weights", {"A": 1.125, "B": -2}),
    ],
)
def test_files_of_holdings(tmp_path, text, kind, expected):
    (path := tmp_path / "book.csv").write_text(text, encoding="utf-8")
    assert read_amounts(str(path), kind) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a row for each asset"),
        ("asset,position", "no assets"),
        ("A;1,200\nB;3,000", "could be 1200 or 1.2"),
        ("A,1\nB,", "'' for 'B'"),
        ("A,\nB,1", "'' for 'A'"),
        ("A,1O\nB,1", "'1O' for 'A'"),
        ("A,1\nB,2,3", "columns"),
        ("asset,shares\nA,10", "counts 'shares'"),
        ("asset,side,value\nA,short,10", "negative number"),
        ("A,50%\nB,50%", "not money"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    (path := tmp_path / "book.csv").write_text(text, encoding="utf-8")
    with pytest.raises(DataError, match=message):
        read_amounts(str(path), "positions")


def test_lots_are_added_up(tmp_path):
    (path := tmp_path / "book.csv").write_text("A,1\nA,2")
    with pytest.warns(DataWarning, match="added up"):
        assert read_amounts(str(path), "positions") == {"A": 3}
