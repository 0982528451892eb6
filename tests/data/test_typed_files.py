"""What Parquet and Stata can hold, and dates and headings that mislead."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, read_bars, read_panel, read_prices
from qarch_econ.exceptions import DataError
from tests.data.made_up import assert_same, bars, prices, text

pytestmark = pytest.mark.filterwarnings("error")
CLOSES, OTHER = prices(300, level=150), prices(300, level=20, seed=5)
STACK = pd.concat({"007": CLOSES, "B": OTHER}, names=["ticker", "date"]).reset_index(name="close")


def stata_days(index):
    return (index - pd.Timestamp("1960")).days


@pytest.mark.parametrize("dtype", [object, pd.ArrowDtype(pa.decimal128(9, 3))])
def test_decimals_with_three_places(tmp_path, dtype):
    exact = (CLOSES + 0.004).map(lambda value: Decimal(f"{value:.3f}")).astype(dtype)
    exact.iloc[3] = None
    exact.to_frame("close").to_parquet(path := tmp_path / "p.parquet")
    assert_same(read_prices(path), exact.dropna().map(float).astype(float))


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Asia/Kolkata", "America/St_Johns"])
def test_zoned_times_keep_their_instants(tmp_path, zone):
    times = pd.date_range("2021-11-01", periods=300, freq="h", tz=zone)
    CLOSES.set_axis(times).to_frame("close").to_parquet(path := tmp_path / "p.parquet")
    assert_same(read_prices(path), CLOSES.set_axis(times))


@pytest.mark.parametrize("keys", [["ticker"], ["year", "month"], ["ticker", "month"]])
def test_a_partitioned_folder(tmp_path, keys):
    days = STACK["date"].dt
    frame = STACK.assign(year=days.year, month=days.month + 12 * (days.year - 2021))
    frame.to_parquet(folder := tmp_path / "prices", partition_cols=keys)
    (folder / "_SUCCESS").touch()
    assert_same(read_prices(folder, asset="007"), CLOSES)
    assert list(read_panel(folder)) == ["007", "B"]


def test_other_folders_are_refused(tmp_path):
    CLOSES.to_csv(tmp_path / "prices.csv")
    with pytest.raises(IsADirectoryError, match="name a file in it"):
        read_prices(tmp_path)
    (tmp_path / "prices.csv").rename(tmp_path / "prices.parquet")
    with pytest.raises(DataError, match="damaged"):
        read_prices(tmp_path)


def test_a_repeated_value_label(tmp_path):
    frame = STACK.assign(ticker=pd.Categorical(STACK["ticker"]), board=np.arange(600) % 3)
    labels = {"board": {0: "main", 1: "other", 2: "other"}}
    path = tmp_path / "p.dta"
    frame.to_stata(path, write_index=False, value_labels=labels, convert_dates={"date": "td"})
    assert_same(read_prices(path, asset="B"), OTHER)


@pytest.mark.parametrize("step", ["D", "B", "W-FRI", "ME"])
def test_stata_days_without_a_format(tmp_path, step):
    closes = CLOSES[:60].set_axis(pd.date_range("2018-01-01", periods=60, freq=step))
    frame = pd.DataFrame({"date": stata_days(closes.index), "close": closes})
    frame.to_stata(path := tmp_path / "p.dta", write_index=False)
    assert_same(read_prices(path), closes)
    if step != "W-FRI":  # In text, nothing tells such weeks from a spreadsheet's.
        frame.to_csv(path, index=False)
        assert_same(read_prices(path), closes)


@pytest.mark.parametrize("first", [0, 4800, 15_000, 19_000])
def test_a_business_calendar_gives_no_dates(tmp_path, first):
    frame = pd.DataFrame({"date": first + np.arange(300), "close": CLOSES.to_numpy()})
    frame.to_stata(path := tmp_path / "p.dta", write_index=False, version=118)
    path.write_bytes(path.read_bytes().replace(b"%12.0g\0\0", b"%tbnyse\0", 1))
    assert_same(read_prices(path), CLOSES.reset_index(drop=True))


@pytest.mark.parametrize(
    ("start", "spelling"),
    [("2023-01-03", "{}/%m/%d"), ("2010-11-01", "{}.%m.%d"), ("2023-01-03", "{}年%m月%d日")],
)
def test_taiwan_s_years(save, start, spelling):
    closes = prices(start=start)
    content = text(closes, row=lambda d, v: f"{d.strftime(spelling).format(d.year - 1911)},{v}")
    assert_same(read_prices(save(content)), closes)


@pytest.mark.parametrize("ticker", ["LOW", "OPEN", "HIGH", "VOL", "DAY", "R", "PCT", "SPY"])
@pytest.mark.parametrize("fields", [slice(None), slice(3, None)], ids=["bars", "closes"])
def test_a_ticker_may_be_any_word(save, ticker, fields):
    raw = bars(CLOSES).assign(Adjusted=CLOSES * np.where(np.arange(300) < 99, 0.9, 1))
    frame = raw.iloc[:, fields].add_prefix(f"{ticker}.")
    assert_allclose(read_prices(save(frame.to_csv(index_label="Index"))), raw["Adjusted"])
    assert_allclose(QARCH(frame).y, 100 * np.log(raw["Adjusted"]).diff()[1:])


@pytest.mark.parametrize("spell", ["{}_{}".format, lambda ticker, field: f"{field} {ticker}"])
@pytest.mark.parametrize("ticker", ["LOW", "low", "OPEN"])
def test_such_a_ticker_in_other_spellings(save, spell, ticker):
    raw = bars(CLOSES).assign(Adjusted=0.9 * CLOSES)
    frame = raw.rename(columns=lambda field: spell(ticker, field.lower()))
    assert_allclose(read_bars(save(frame.to_csv(index_label="date")))["high"], 0.9 * raw["High"])
    assert_allclose(QARCH(frame).y, 100 * np.log(CLOSES).diff()[1:])


@pytest.mark.parametrize("name", ["AVG", "TOTAL", "MAX", "Sum"])
def test_an_asset_may_be_named_like_a_total(save, name):
    content = STACK.replace({"ticker": {"B": name}}).to_csv(index=False) + "Average,,85.2\n"
    assert_same(read_prices(save(content), asset=name), OTHER)


def test_day_numbers_under_r_s_heading(save):
    content = text(CLOSES, "Index,X.Close", lambda d, v: f"{stata_days(d) + 21916},{v}")
    assert_same(read_prices(save(content)), CLOSES)


def test_the_numbers_tell_the_close(save):
    four = bars(CLOSES)
    place = (four["Close"] - four["Low"]) / (four["High"] - four["Low"])
    for name in ("close_ratio", "Close Position", "closing strength"):
        assert_same(read_prices(save(four.assign(**{name: place}).to_csv())), CLOSES)
    for columns in (["Open", "Close"], ["Close", "Open"]):
        assert_same(
            read_prices(save(four[columns].set_axis(["xq", "zq"], axis=1).to_csv())), CLOSES
        )


@pytest.mark.parametrize("content", ['{"close": [1, 2]}', "Date,Close\nx1402y01,5.1\nx1402y02,5.2"])
def test_an_unknown_format_points_to_pandas(save, content):
    with pytest.raises(DataError, match="with pandas and pass the frame"):
        read_prices(save(content))
