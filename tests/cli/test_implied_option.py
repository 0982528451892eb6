"""``--implied``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, auto_qarch
from tests.data import yahoo_stub


@pytest.fixture
def quotes(qarch, returns):
    """A made-up implied volatility, also saved as iv.csv."""
    noise = np.exp(0.03 * np.random.default_rng(1).standard_normal(len(returns)))
    series = (16 * np.sqrt((returns**2).ewm(halflife=10).mean()) * noise)[20:].round(2).rename("IV")
    series.to_csv("iv.csv")
    return series


def variances(outcome):
    return [step["variance"] for step in outcome.json["forecast"]]


def expected(result):
    return result.forecast(horizon=10).variance.iloc[0]


def test_a_file_gives_the_librarys_forecast(qarch, closes, quotes):
    result = auto_qarch(closes, implied=quotes)
    assert not np.allclose(expected(result), expected(auto_qarch(closes)))
    wide = pd.DataFrame({"IV30": quotes, "IV90": quotes.shift(5)})[::-1]
    wide.to_csv("wide.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    for source in ("iv.csv", "wide.csv:column=IV30"):
        outcome = qarch(f"forecast prices.csv --implied {source} --json")
        assert_allclose(variances(outcome), expected(result))
        assert outcome.json["model"]["implied_strength"] == pytest.approx(result.implied_strength)
    qarch("forecast prices.csv --implied wide.csv").failed_with("wide.csv:column")
    qarch("forecast prices.csv --implied prices.csv").failed_with("--implied looks like a price")
    qarch("forecast prices.csv --implied iv.csv -o iv.csv").failed_with("would overwrite")


def test_a_ticker(qarch, closes, quotes, monkeypatch, tmp_path):
    yahoo_stub.install(monkeypatch, tmp_path).closes = quotes
    outcome = qarch("forecast prices.csv --implied ^VIX --json")
    assert_allclose(variances(outcome), expected(auto_qarch(closes, implied=quotes)), rtol=1e-5)


def test_the_nightly_job(qarch, closes, quotes):
    closes[:-4].to_csv("old.csv")
    assert qarch("fit old.csv --implied iv.csv --save fit.json").status == 0
    qarch("forecast prices.csv --load fit.json").failed_with("Pass its new values as --implied.")
    newer = auto_qarch(closes[:-4], implied=quotes).update(closes, implied=quotes)
    outcome = qarch("forecast prices.csv --load fit.json --implied iv.csv --json")
    assert_allclose(variances(outcome), expected(newer))
    assert "its strength is" in qarch("forecast --load fit.json").out


def test_compare_and_report(qarch, quotes):
    line = "compare prices.csv --models qarch-auto,garch+implied,garch --reps 100 --json"
    assert qarch(f"{line} --implied iv.csv").json["settings"]["implied"] == [
        "qarch-auto",
        "garch+implied",
    ]
    qarch(line).failed_with("Pass --implied")
    assert qarch("report prices.csv --implied iv.csv --leverage threshold").status == 0
    assert "Premium of the implied volatility" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("is_shared", [True, False])
def test_many_assets(qarch, closes, quotes, is_shared):
    prices = pd.DataFrame({"AAA": closes, "BBB": closes * closes.to_numpy()[::-1] / 100})
    prices.to_csv("panel.csv")
    implied = {"AAA": quotes, "BBB": quotes if is_shared else quotes.shift(3)}
    if not is_shared:
        pd.DataFrame(implied).rename(columns=str.lower).to_csv("iv.csv")
    book = auto_portfolio(prices, implied=implied)
    shown = qarch("portfolio panel.csv --weights AAA=0.5,BBB=0.5 --implied iv.csv --json").json
    assert shown["risk"][0]["volatility"] == pytest.approx(book.volatility([0.5, 0.5]))
    rows = qarch("forecast panel.csv --all-assets --horizon 1 --implied iv.csv --json").json[
        "assets"
    ]
    assert_allclose([row["variance"] for row in rows], [expected(book[k]).iloc[0] for k in prices])
