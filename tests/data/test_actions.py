"""Adjusted closes are held against their own dividends and splits: in frames, files and Yahoo."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qarch_econ import QARCH, auto_qarch, download, download_bars, read_bars, read_prices
from qarch_econ.exceptions import DataWarning, DownloadError
from tests.data import made_up, yahoo_stub

TRUE = made_up.prices(300, level=100)
RETURNS = 100 * np.log(TRUE).diff()[1:]
DAYS = np.arange(300)


def history(paid, adjusted_for=None, listed=None, true=TRUE):
    """Return yfinance's frame of a share that pays these shares of its price, by row."""

    def factor(shares):
        return np.prod([np.where(row > DAYS, 1 - share, 1) for row, share in shares.items()], 0)

    raw = true / factor(paid)
    dividends = pd.Series(0.0, true.index)
    for row, share in (paid if listed is None else listed).items():
        dividends.iloc[row] = share * raw.iloc[row - 1]
    columns = {"Open": raw, "High": 1.005 * raw, "Low": 0.995 * raw, "Close": raw}
    columns["Adj Close"] = raw * factor(paid if adjusted_for is None else adjusted_for)
    return pd.DataFrame(columns | {"Dividends": dividends, "Stock Splits": 0.0}).rename_axis("Date")


def split(ratio, listed_on, jump):
    frame = history({50: 0.01})
    frame.iloc[:200, :6] *= jump
    frame.loc[TRUE.index[listed_on], "Stock Splits"] = ratio
    return frame


def with_gains():
    frame = history({100: 0.1, 200: 0.06}, {100: 0.19, 200: 0.114})
    return frame.assign(**{"Capital Gains": 0.9 * frame["Dividends"]})


FAULTS = {
    "missing": (history({50: 0.01, 150: 0.03}, {50: 0.01}), "leave out"),
    "pence": (history({50: 0.02, 150: 0.4}, {50: 0.0002, 150: 0.004}), "leave out"),
    "hundredfold": (history({150: 0.002}, {150: 0.2}, {150: 0.2}), "cents or pence"),
    "hundredfold adjustment": (history({150: 0.003}, {150: 0.3}), "cents or pence"),
    "gains twice": (with_gains(), "gains twice"),
    "twice the amount": (history({150: 0.1}, {150: 0.2}), "more than a listed"),
    "wrong day": (history({153: 0.2}, {150: 0.2}, {150: 0.2}), "wrong day"),
    "split": (split(2, 200, 2), "leave out a listed split"),
    "misdated reverse split": (split(0.4, 206, 0.4), "leave out a listed split"),
    "split twice": (split(3, 200, 1 / 3), "split twice"),
}


@pytest.fixture(params=["frame", "file", "bars", "yahoo"])
def returns_of(request, monkeypatch, tmp_path):
    yahoo = yahoo_stub.install(monkeypatch, tmp_path)

    def read(frame):
        if request.param == "frame":
            days = pd.DatetimeIndex([str(day)[:10] for day in frame.index])
            return QARCH(frame.set_axis(days)).y
        frame.to_csv(path := tmp_path / "history.csv")
        yahoo.reply = yahoo_stub.chart_of(frame)
        closes = {
            "file": lambda: read_prices(path),
            "bars": lambda: read_bars(path)["close"],
            "yahoo": lambda: download("X", cache=False),
        }
        return 100 * np.log(closes[request.param]()).diff()[1:]

    return read


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_adjustment_is_corrected_and_named(returns_of, fault):
    frame, words = FAULTS[fault]
    with pytest.warns(DataWarning, match=words) as caught:
        assert_allclose(returns_of(frame), RETURNS, atol=1e-6)
    assert len(caught) == 1


def test_a_dividend_that_is_listed_twice_counts_once(returns_of):
    frame = history({151: 0.05})
    share = frame["Dividends"].max() / frame["Close"].iloc[149]
    frame.iloc[150, 5] = frame["Dividends"].max()
    frame.iloc[:150, 4] *= 1 - share
    with pytest.warns(DataWarning, match="a dividend twice"):
        assert_allclose(returns_of(frame), RETURNS, atol=1e-6)


@pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
@pytest.mark.parametrize(
    "frame",
    [
        history({50: 0.01, 150: 0.45}),
        history({150: 0.003}, listed={150: 0.3}),
        history({150: 0.02}, listed={151: 0.02}),
        history({150: 0.02}, listed={150: 0.026}),
        history(dict.fromkeys(range(1, 300), 0.0002)),
        split(2, 200, 1),
    ],
    ids=["special", "listed in pence", "listed late", "other currency", "daily", "adjusted split"],
)
def test_right_adjustments_are_left_alone(returns_of, frame):
    assert_allclose(returns_of(frame), RETURNS, atol=1e-6)


@pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
@given(st.dictionaries(st.integers(1, 299), st.floats(1e-5, 0.5), min_size=1, max_size=12))
def test_no_right_dividends_are_touched_even_in_rounded_prices(paid):
    frame = history(paid, true=100 * TRUE).round(2)
    assert_allclose(QARCH(frame).y, 100 * np.log(frame["Adj Close"]).diff()[1:], atol=1e-9)


@pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
def test_a_crash_is_no_split_where_the_source_lists_its_actions(monkeypatch, tmp_path):
    yahoo = yahoo_stub.install(monkeypatch, tmp_path)
    yahoo.reply = yahoo_stub.chart_of(history({50: 0.01}, true=TRUE * np.where(DAYS < 280, 1, 0.5)))
    for _ in ("downloaded", "kept"):
        bars = download_bars("X")
        assert auto_qarch(bars[:250]).update(bars).model.y.min() < -60


def test_a_column_that_is_asked_for_is_read_as_it_is(save):
    frame = FAULTS["missing"][0]
    assert_allclose(read_prices(save(frame.to_csv()), "Adj Close"), frame["Adj Close"])


def test_without_raw_closes_a_wrong_dividend_is_still_named():
    frame = FAULTS["pence"][0]
    frame = frame.assign(Close=frame["Adj Close"])[["Close", "Dividends", "Stock Splits"]]
    with pytest.warns(DataWarning, match="auto_adjust=False"):
        QARCH(frame)


def test_real_downloads_become_their_repaired_twins(market_data, returns_of):
    paths = sorted((market_data / "yahoo").glob("*.csv"))
    assert len(paths) > 10
    for path in paths:
        twin = path.with_stem(f"{path.stem}-fixed")
        frame, right = (
            pd.read_csv(one, index_col=0).sort_index()
            for one in (path, twin if twin.exists() else path)
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            found = returns_of(frame)
        expected = 100 * np.log(right["Adj Close"].dropna()).diff()[1:]
        assert_allclose(found, expected, atol=1e-3, err_msg=path.name)
        said = [str(one.message) for one in caught if one.category is DataWarning]
        assert ["were corrected" in text for text in said] == [True] * twin.exists(), path.name


@pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
def test_real_replies_give_their_own_adjusted_closes(market_data, monkeypatch, tmp_path):
    yahoo, read = yahoo_stub.install(monkeypatch, tmp_path), 0
    for path in sorted((market_data / "yahoo").glob("*.json")):
        yahoo.reply = json.loads(path.read_text(encoding="utf-8"))
        (result,) = yahoo.reply["chart"]["result"]
        if "timestamp" not in result:
            with pytest.raises(DownloadError):
                download("X", cache=False)
        elif result["meta"]["dataGranularity"] == "1d":
            closes = pd.Series(result["indicators"]["adjclose"][0]["adjclose"]).dropna()
            assert_allclose(download("X", cache=False), closes, err_msg=path.name)
            read += 1
    assert read > 20
