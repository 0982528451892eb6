import json
import time

import numpy as np
import pandas as pd
import pytest

from qarch_econ import download, download_bars
from qarch_econ.exceptions import (
    DataError,
    DataWarning,
    DownloadError,
    ParameterError,
    RateLimitError,
)
from tests.data import made_up, yahoo_stub
from tests.data.made_up import assert_same

UNKNOWN = json.dumps({"chart": {"result": None, "error": {"description": "No data found"}}})
FAILURES = {
    "unknown symbol": (404, UNKNOWN),
    "outage": (200, "<html>Will be right back</html>"),
    "server error": (500, "oops"),
    "odd reply": (200, '{"chart": {"result": [{}], "error": null}}'),
    "no connection": ConnectionError("no route"),
}


@pytest.fixture(autouse=True)
def yahoo(monkeypatch, tmp_path):
    return yahoo_stub.install(monkeypatch, tmp_path)


def test_the_default_is_the_whole_adjusted_history(yahoo):
    prices = download("^gspc")
    assert_same(prices, yahoo.closes)
    assert prices.name == "^GSPC"


@pytest.mark.parametrize("zone", ["America/New_York", "Pacific/Auckland"])
@pytest.mark.parametrize(
    ("start", "end"), [("2021-02-01", "2021-03-31"), (None, "2021-06"), ("2022", None)]
)
def test_both_ends_are_included_as_local_days(yahoo, zone, start, end):
    yahoo.zone = zone
    assert_same(download("X", start, end), yahoo.closes[start:end])


def test_holidays_are_left_out(yahoo):
    yahoo.closes.iloc[5] = np.nan
    assert_same(download("X"), yahoo.closes.dropna())


def test_bars_are_on_the_scale_of_the_adjusted_close(yahoo):
    expected = np.outer(yahoo.closes, [1, 1.02, 0.99, 1])
    for _ in ("downloaded", "kept"):
        bars = download_bars("X")
        assert list(bars) == ["open", "high", "low", "close"]
        np.testing.assert_allclose(bars, expected, rtol=1e-14)
        yahoo.failure = (429, "Too Many Requests")


def blank(rows, *, closes_too):
    def edit(result):
        quote, (adjusted,) = result["indicators"]["quote"][0], result["indicators"]["adjclose"]
        for column in [adjusted["adjclose"], *(quote.values() if closes_too else ())]:
            column[rows] = [None] * len(column[rows])

    return edit


@pytest.mark.parametrize(
    ("rows", "closes_too", "words"),
    [
        (slice(100, 160), False, "no adjusted close on 60 .* from 2021-05-24"),
        (slice(399, 400), False, "no adjusted close on 1 "),
        (slice(100, 160), True, "no price between 2021-05-21 and 2021-08-16"),
        (slice(0, 60), True, "no price before 2021-03-29"),
        (slice(398, 400), True, "no price after 2022-07-13"),
    ],
)
def test_a_partial_reply_warns_and_is_not_kept(yahoo, tmp_path, rows, closes_too, words):
    yahoo.edit = blank(rows, closes_too=closes_too)
    with pytest.warns(DataWarning, match=words):
        assert_same(download("X", end="2022"), yahoo.closes.drop(yahoo.closes.index[rows]))
    assert not list(tmp_path.glob("cache/**/output.pkl"))


def test_raw_closes_are_not_passed_off_as_adjusted(yahoo, tmp_path):
    yahoo.edit = blank(slice(None), closes_too=False)
    with pytest.raises(DownloadError, match="no adjusted closes"):
        download("X")
    assert not list(tmp_path.glob("cache/**/output.pkl"))


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_dividend_that_was_not_adjusted_for_is_applied(yahoo, is_listed):
    def edit(result):
        indicators = result["indicators"]
        indicators["adjclose"][0]["adjclose"] = indicators["quote"][0]["close"]
        result["events"] = {"dividends": {"1": {"amount": 12, "date": result["timestamp"][50]}}}
        if not is_listed:
            del indicators["adjclose"]

    yahoo.edit, raw = edit, yahoo.closes + 10
    expected = raw * np.where(np.arange(400) < 50, 1 - 12 / raw.iloc[49], 1)
    for _ in ("downloaded", "kept"):
        with pytest.warns(DataWarning, match="leave out all or most of a dividend"):
            np.testing.assert_allclose(download("X"), expected)


def test_a_null_twin_of_the_last_row_does_not_lose_its_close(yahoo, tmp_path):
    def edit(result):
        quote, (adjusted,) = result["indicators"]["quote"][0], result["indicators"]["adjclose"]
        result["timestamp"].append(result["timestamp"][-1] + 3600)
        adjusted["adjclose"] = [0.9 * close for close in quote["close"]] + [None]
        quote.update({name: [*column, None] for name, column in quote.items()})

    yahoo.edit = edit
    with pytest.warns(DataWarning, match="no high or low, on 2022-07-15"):
        np.testing.assert_allclose(download("X"), 0.9 * (yahoo.closes + 10))
    assert not list(tmp_path.glob("cache/**/output.pkl"))


def test_a_split_that_yahoo_missed_is_reported(yahoo):
    yahoo.closes["2021-04-20":] /= 4
    for _ in ("downloaded", "kept"):
        with pytest.warns(DataWarning, match="2021-04-20.*4-for-1"):
            download("X")


@pytest.mark.parametrize(
    ("closes_in", "quoted", "count"), [(3600, -5, 4), (-60, -300, 4), (-60, -60, 5), (-1, None, 5)]
)
def test_a_price_from_before_the_bell_is_not_a_close(yahoo, closes_in, quoted, count):
    now = pd.Timestamp.now("UTC")
    hours = 12 - now.hour  # a zone in which it is now about noon
    yahoo.zone = f"Etc/GMT{-hours:+d}"
    today = now.tz_convert(yahoo.zone).tz_localize(None).normalize()
    yahoo.closes = made_up.prices(5).set_axis(pd.date_range(end=today, periods=5))
    yahoo.session = (int(now.timestamp()) - 3600, int(now.timestamp()) + closes_in)
    time_of_quote = quoted and int(now.timestamp()) + quoted
    yahoo.edit = lambda result: result["meta"].update(regularMarketTime=time_of_quote)
    assert len(download("X")) == count


@pytest.mark.parametrize("only_prices", [False, True])
@pytest.mark.parametrize("failure", FAILURES.values(), ids=FAILURES)
def test_a_failure_is_an_error_and_is_not_kept(yahoo, tmp_path, caplog, failure, only_prices):
    yahoo.failure, yahoo.fail_only_prices = failure, only_prices
    with pytest.raises(DownloadError, match="no data for X to 2021-12-31") as caught:
        download("X", end="2021")
    assert not isinstance(caught.value, RateLimitError)
    assert not caplog.records
    assert not list(tmp_path.glob("cache/**/output.pkl"))
    yahoo.failure = None
    assert_same(download("X", end="2021"), yahoo.closes[:"2021"])


@pytest.mark.parametrize("only_prices", [False, True])
@pytest.mark.parametrize("text", ["<html>Service Unavailable</html>", UNKNOWN])
def test_only_yahoo_s_own_word_blames_the_symbol(yahoo, only_prices, text):
    yahoo.failure, yahoo.fail_only_prices = (503, text), only_prices
    with pytest.raises(DownloadError, match=r"status 503.*Try again") as caught:
        download("X")
    assert not any(word in str(caught.value) for word in ("symbol", "delisted"))
    yahoo.failure = (404, UNKNOWN)
    with pytest.raises(DownloadError, match="Check the symbol"):
        download("X")


@pytest.mark.parametrize("only_prices", [False, True])
def test_a_rate_limit_has_its_own_error(yahoo, only_prices):
    yahoo.failure, yahoo.fail_only_prices = (429, "Too Many Requests"), only_prices
    with pytest.raises(RateLimitError, match="Wait"):
        download("X")


def test_a_range_without_prices_is_an_error():
    with pytest.raises(DownloadError, match="from 1990-01-01 to 1990-12-31"):
        download("X", "1990", "1990")


def test_a_negative_price_gives_its_date(yahoo):
    yahoo.closes["2021-04-20"] = -3.5
    with pytest.raises(DataError, match="2021-04-20"):
        download("X")


def test_a_copy_serves_until_it_expires(yahoo, monkeypatch):
    first, past = download("X"), download("X", end="2021")
    yahoo.failure = (429, "Too Many Requests")
    pd.testing.assert_series_equal(download("X"), first)
    with pytest.raises(RateLimitError):
        download("X", cache=False)
    later = time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: later)
    asked = len(yahoo.charts)
    pd.testing.assert_series_equal(download("X", end="2021"), past)
    assert len(yahoo.charts) == asked
    with pytest.raises(RateLimitError):
        download("X")


def test_a_damaged_or_unwritable_cache_does_no_harm(yahoo, tmp_path, monkeypatch):
    download("X")
    (copy,) = tmp_path.glob("cache/**/output.pkl")
    copy.write_bytes(copy.read_bytes()[:100])
    assert_same(download("X"), yahoo.closes)
    monkeypatch.setenv("QARCH_CACHE_DIR", str(copy / "not a folder"))
    assert_same(download("X"), yahoo.closes)


@pytest.mark.parametrize("auto_adjust", [False, True])
def test_columns_by_field_and_ticker_are_read(yahoo, monkeypatch, auto_adjust):
    frame = yfinance_download(auto_adjust)
    assert frame.columns.nlevels == 2
    monkeypatch.setattr("yfinance.Ticker.history", lambda *_, **__: frame)
    np.testing.assert_allclose(download("X"), yahoo.closes)


def yfinance_download(auto_adjust):
    import yfinance

    return yfinance.download("X", "2021-01-01", auto_adjust=auto_adjust, threads=False)


@pytest.mark.parametrize(
    "arguments",
    [("",), ("A B",), ("../x",), (["A"],), ("X", "01/02/2020"), ("X", "2021", "2020"), ("X", 5)],
)
def test_bad_arguments_send_no_request(yahoo, arguments):
    with pytest.raises(ParameterError):
        download(*arguments)
    assert not yahoo.charts
