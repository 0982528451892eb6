"""Files as vendors, databases and statistical programs write them."""

import io
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qarch_econ
from qarch_econ import read_bars, read_panel, read_prices, read_returns
from qarch_econ.exceptions import DataError, DataWarning
from tests.data.made_up import assert_same, bars, continental, prices, text

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parents[1] / "fixtures" / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
CLOSES, OTHER = prices(), prices(level=1.5, seed=5)
BARS = bars(CLOSES).rename_axis("Date")
FOUR = BARS.iloc[:, :4]
FACTOR = np.where(np.arange(60) < 25, 0.97, 1)


def table(columns):
    return pd.DataFrame(columns).to_csv(index_label="Date")


def assert_bars(read, expected):
    assert list(read) == ["open", "high", "low", "close"]
    assert read.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(read, expected, rtol=1e-12)


@pytest.mark.parametrize(("name", "case"), EXPECTED.items(), ids=EXPECTED)
def test_look_alikes_of_public_exports(name, case):
    with pytest.warns(DataWarning, match="split") if "split" in name else nullcontext():
        read = getattr(qarch_econ, case["function"])(FOLDER / name, **case["arguments"])
    assert len(read) == case["count"]
    table = read.to_frame("close") if read.ndim == 1 else read
    assert list(table) == case.get("columns", list(table))
    # Adjusted prices are recorded to four places, and returns to six.
    room = {"read_bars": 1e-4, "read_panel": 1e-6}.get(case["function"], 0)
    for position, end in ((0, "first"), (-1, "last")):
        columns = {"value": case.get("columns", ["close"])[0], "high": "high", "low": "low"}
        for key, column in columns.items():
            if f"{end}_{key}" in case:
                assert abs(table[column].iloc[position] - case[f"{end}_{key}"]) <= room
        assert read.index[position] == pd.Timestamp(case[f"{end}_date"])


@pytest.mark.parametrize(
    "columns",
    [
        {"Adjusted Beta": OTHER, "Close": CLOSES},
        {"Last Price": CLOSES, "EQY_DVD_ADJ_FUND": OTHER},
        {"Price": CLOSES, "Last EPS": OTHER},
        {"Close": CLOSES, "Adj": FACTOR},
        {"ajexdi": FACTOR, "prccd": CLOSES},
        {"Close": CLOSES / FACTOR, "Adj Close": CLOSES, "Adj. EBITDA": OTHER},
        {"Close": CLOSES / FACTOR, "Fully adjusted price": CLOSES},
        {"Schluss": CLOSES, "Bereinigter Gewinn": OTHER},
        {"PX_BID": CLOSES - 1, "PX_LAST": CLOSES, "PX_CLOSE_1D": CLOSES.shift()},
        {"BID": CLOSES - 1, "ASK": CLOSES + 1, "PRC": CLOSES, "VOL": BARS["Volume"]},
        {"BID": CLOSES - 1, "ASK": CLOSES + 1, "LAST_PRICE": CLOSES},
        {"Close Bid": CLOSES - 1, "Close Ask": CLOSES + 1, "Close": CLOSES},
        {"Close Yield": OTHER, "Close Price": CLOSES},
        {"BID": CLOSES - 1, "ASK": CLOSES + 1, "TRDPRC_1": CLOSES, "ACVOL_UNS": BARS["Volume"]},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_word_in_a_heading_does_not_outrank_the_price(save, columns):
    assert_same(read_prices(path := save(table(columns))), CLOSES)
    np.testing.assert_allclose(read_panel(path).T, [100 * np.diff(np.log(CLOSES))])


@pytest.mark.parametrize(
    "columns",
    [
        {"Close": CLOSES, "Adj P/E": CLOSES / 70},
        {"AAPL": CLOSES, "Adj EPS": OTHER},
        {"PX_MID": CLOSES, "EQY_BETA_ADJ": OTHER},
        {"Mid": CLOSES, "Days to Close": np.arange(60) % 7 + 1},
        {"Price": CLOSES, "Close Yield": OTHER},
        {**FOUR, "Close": OTHER},
        {"Date 2": 1, "Open": FOUR["High"], "High": FOUR["Low"], "Low": CLOSES, "Close": OTHER},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_heading_that_the_numbers_do_not_bear_out_is_a_question(save, columns):
    with pytest.raises(DataError, match="column="):
        read_prices(save(table(columns)))


@pytest.mark.parametrize(
    "header",
    [
        "Date    Open\tHigh\tLow\tClose",
        "Date Open\tHigh\tLow\tClose",
        "Date\tOpen High Low\tClose",
        "Date\t\tOpen\tHigh\tLow\tClose",
        "Date\tOpen\t\tHigh  Low\tClose",
        "Date  Open  High  Low  Close",
        "Open\tHigh\tLow\tClose",
        "Year Mon Day\tOpen High\tLow\tClose",
        "Year\tMonth\tDay\tOpen\tHigh\tLow\tClose",
        "\tDate\tOpen\tHigh\tLow\tClose",
        "\tTime\tOpen\tHigh\tLow\tClose",
        "\tWhen\tOpen\tHigh\tLow\tClose",
        "\t\tOpen\tHigh\tLow\tClose",
    ],
)
def test_headings_lined_up_with_tabs_and_spaces(save, header):
    path = save(f"{header}\n{FOUR.to_csv(sep=chr(9), header=False)}")
    assert read_prices(path).name == "Close"
    assert_bars(read_bars(path), FOUR)


@pytest.mark.parametrize(
    ("header", "end"),
    [
        ("\tTime\tAA\tBB", ""),
        ("\t\tAA\tBB", ""),
        ("\tDate\tAA\tBB", "\t"),
        ("\tDate\tAA\tBB\tNote", ""),
        ("\tAA\tBB", ""),
        ("\tAA\tBB\tEmpty", "\t"),
    ],
)
@pytest.mark.parametrize("separator", "\t,")
def test_a_leading_separator_does_not_shift_the_names(save, header, end, separator):
    content = text(CLOSES, header, lambda d, v: f"{d:%F}\t{v}\t{OTHER[d]}{end}")
    path = save(content.replace("\t", separator))
    with pytest.raises(DataError, match=r"column= to one of 'AA', 'BB'\.$"):
        read_prices(path)
    assert_same(read_prices(path, "AA"), CLOSES)
    assert_same(read_prices(path, "BB"), OTHER)


def test_names_that_fit_in_two_places_are_not_offered(save):
    path = save(text(CLOSES, "\tXX\tAA\tBB", lambda d, v: f"{d:%F}\t{v}\t{OTHER[d]}"))
    with pytest.raises(DataError, match=r"no column 'AA'.* 1 \(starts 1236.05\)"):
        read_prices(path, "AA")
    assert_same(read_prices(path, 1), CLOSES)


def test_shifted_headings_that_cannot_be_set_right_are_a_question(save):
    with pytest.raises(DataError, match="does not fit"):
        read_prices(save(f"Date,First Top,Bottom,Close\n{FOUR.to_csv(header=False)}"))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("yr,mon,dy,rate", "%Y,%m,%d"),
        ("Y,M,D,X", "%Y,%m,%d"),
        ("d,mth,year,X", "%d,%m,%Y"),
        ("year,maand,dag,X", "%Y,%m,%d"),
        ("year,mon,day,X", "%Y,%b,%d"),
        ("mon,day,yy,X", "%m,%d,%y"),
        ("yyyy,mmm,dd,X", "%Y,%b,%d"),
        ("J,M,T,X", "%Y,%m,%d"),
        ("年,月,日,X", "%Y,%m,%d"),
        ("ymd,X", "%y%m%d"),
    ],
)
def test_dates_in_columns_with_short_headings(save, header, pattern):
    content = text(CLOSES, header, lambda d, v: f"{d:{pattern}},{v}")
    assert_same(read_prices(save(content)), CLOSES)


@pytest.mark.parametrize(
    ("header", "pattern", "step"),
    [("hr", "{d.hour}", "h"), ("hr,min", "{d.hour},{d.minute}", "5min")],
)
def test_hours_and_minutes_in_columns_of_their_own(save, header, pattern, step):
    closes = CLOSES.set_axis(pd.date_range("2021-01-04 22:00", periods=60, freq=step))
    row = "{d:%Y,%m,%d}," + pattern + ",{v}"
    content = text(closes, f"year,mon,day,{header},X", lambda d, v: row.format(d=d, v=v))
    assert_same(read_prices(save(content)), closes)


def test_spaces_between_the_headings_of_a_date_s_parts_and_inside_a_price_s(save):
    rows = FOUR.to_csv(header=False, date_format="%m,%d,%Y").replace('"', "").replace(",", "\t")
    assert_same(read_prices(save(f"Mon Day Year Open\tHigh\tLow\tLast Price\n{rows}")), CLOSES)


@pytest.mark.parametrize(
    ("start", "origin"), [("2021-01-04", "1960-01-01"), ("1961-01-02", "1899-12-30")]
)
def test_days_counted_as_stata_and_as_spreadsheets_count_them(save, start, origin):
    closes = prices(start=start)
    content = text(closes, row=lambda d, v: f"{(d - pd.Timestamp(origin)).days},{v}")
    assert_same(read_prices(save(content)), closes)


def test_an_error_cites_the_date_as_it_is_written(save):
    content = text(CLOSES, "year,month,note,close", lambda d, v: f"{d:%Y,%m},x,{v}")
    with pytest.raises(DataError, match=r"date 2021-01 is repeated.*date_column=") as caught:
        read_prices(save(content))
    assert "elete" not in str(caught.value)


@pytest.mark.parametrize("suffix", ["", " GMT+0200", "Z"])
@pytest.mark.parametrize("step", ["B", "D"])
def test_bars_that_start_at_23_for_some_weeks(save, suffix, step):
    closes = CLOSES.set_axis(pd.date_range("2021-03-01", periods=60, freq=step))
    early = (closes.index >= "2021-03-15") & (closes.index < "2021-03-28")
    starts = closes.set_axis(closes.index - pd.to_timedelta(early * 1, unit="h"))
    content = text(starts, row=lambda d, v: f"{d:%d.%m.%Y %H:%M:%S}{suffix},{v}")
    assert_same(read_prices(save(content)), closes)


def test_a_last_quote_at_23_keeps_its_day(save):
    content = text(CLOSES[:-1], row=lambda d, v: f"{d:%F} 00:00,{v}")
    assert_same(read_prices(save(f"{content}2021-03-26 23:00,{CLOSES.iloc[-1]}\n")), CLOSES)


WRITERS = {
    "parquet": lambda path: BARS.to_parquet(path),
    "parquet in a zone": lambda path: BARS.tz_localize("Asia/Tokyo").to_parquet(path),
    "parquet of days": lambda path: BARS.set_axis(BARS.index.date).to_parquet(path),
    "parquet of periods": lambda path: BARS.to_period("D").to_parquet(path),
    "parquet by ticker": lambda p: pd.concat({"A": BARS}, axis=1).swaplevel(axis=1).to_parquet(p),
    "parquet with other types": lambda p: BARS.assign(a=b"\xff", b=[[1]] * 60, c=True).to_parquet(
        p
    ),
    "feather": lambda path: BARS.reset_index().to_feather(path),
    "stata": lambda path: BARS.to_stata(path, convert_dates={"Date": "td"}, version=118),
    "old stata, single precision": lambda path: BARS.astype("float32").to_stata(path),
    "xls": lambda path: path.write_bytes((FOLDER / "bars.xls").read_bytes()),
    "ods": lambda path: path.write_bytes((FOLDER / "bars.ods").read_bytes()),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_other_formats_whatever_the_extension(tmp_path, write):
    write(path := tmp_path / "prices.dat")
    assert_bars(read_bars(path), FOUR)
    assert_same(read_prices(path), CLOSES)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(DataError, match="damaged"):
        read_prices(path)


def test_stored_numbers_have_no_decimal_mark_in_doubt():
    closes = (CLOSES / 1000).round(3).where(np.arange(60) != 7)
    content = io.BytesIO(closes.to_frame("Kurs").to_parquet())
    assert_same(read_prices(content), closes.dropna())


def test_a_close_of_uncalculated_formulas_does_not_yield_to_the_open(tmp_path):
    FOUR[["Open"]].assign(Close="=1+1").to_excel(path := tmp_path / "book.xlsx")
    with pytest.raises(DataError, match=r"'Close' has no numbers.*formulas"):
        read_prices(path)


def test_the_zeros_that_a_writer_leaves_for_formulas_are_no_prices():
    with pytest.raises(DataError, match="line 14 is 0"):
        read_prices(FOLDER.parent / "formulas" / "uncalculated.xlsx")


BOOKS = FOLDER.parent / "books"


def test_an_index_of_total_returns_is_a_price(save):
    returns = read_returns(BOOKS / "datastream_kind_a.csv")
    assert (len(returns), returns.iloc[0]) == (47, pytest.approx(-2.678524))
    for heading in ("Total return", "X - TOT RETURN IND"):
        assert len(read_returns(save(table({heading: CLOSES})))) == 59


@pytest.mark.parametrize("suffix", ["", " - TOT RETURN IND"])
@pytest.mark.parametrize(
    "name", ["MOSS 'R'", "CLOSE BROTHERS", "T ROWE PRICE", "LAST MINUTE", "CAP GEMINI"]
)
def test_a_word_in_an_asset_s_name_does_not_pick_it(save, name, suffix):
    columns = {"KELP GROUP": CLOSES, name: prices(seed=5), "FERN HOLDING": prices(seed=6)}
    path = save(table({name + suffix: own for name, own in columns.items()}))
    with pytest.raises(DataError, match="column="):
        read_prices(path)
    assert list(read_panel(path)) == [name + suffix for name in columns]


def test_a_bare_close_beside_another_asset_s_is_a_question(save):
    with pytest.raises(DataError, match="column="):
        read_prices(save(table({"Close": CLOSES, "Gold Close": OTHER})))


def test_a_quoted_cell_may_run_over_two_lines(save):
    notes = pd.Series("", CLOSES.index).mask(CLOSES.max() == CLOSES, "Record\nhigh")
    assert_same(read_prices(save(table({"Note": notes, "Close": CLOSES}))), CLOSES)


def test_a_close_beside_a_return_that_is_named_after_it(save):
    change = np.log(FOUR["Close"] / FOUR["Open"])
    path = save(table({"open_to_close": change, "close_price": CLOSES, "rv5": change**2}))
    assert_same(read_prices(path), CLOSES)
    np.testing.assert_allclose(read_returns(path, kind="returns"), change)


@pytest.mark.parametrize(
    ("page", "names"), [("cp1251", ["Газпром", "Лукойл"]), ("gbk", ["茅台", "平安"])]
)
def test_names_in_an_old_code_page_are_not_garbled_in_silence(save, page, names):
    wide = pd.concat([CLOSES, OTHER], axis=1, keys=names).rename_axis("date", columns="name")
    path = save(wide.stack().rename("close").to_csv(), page)
    with pytest.warns(DataWarning, match="garbled.*encoding="):
        qarch_econ.read_panel(path)
    with pytest.raises(DataError, match="garbled"):
        read_prices(path)
    assert list(qarch_econ.read_panel(path, encoding=page)) == names
    np.testing.assert_allclose(read_prices(path, asset=names[1]), OTHER)


def test_a_file_that_is_read_on_threads_keeps_its_rows_together(save):
    times = pd.date_range("2023-02-01", periods=140_000, freq="min", tz="America/New_York")
    closes = np.round(990 + np.arange(len(times)) / 4000, 2)  # Their width changes on the way.
    lines = [f'"{time}","{close:,}"' for time, close in zip(times, closes, strict=True)]
    lines[100_000] = lines[100_000].replace('","', '", "') + ","
    found = read_prices(save("\r\n".join(["Date,Close", *lines])))
    assert (found.index == times).all()
    assert str(found.index.tz) == "America/New_York"
    np.testing.assert_array_equal(found, closes)


RAW = FOUR.div(FACTOR, axis=0)
BAR_FILES = {
    "plain": BARS.to_csv(),
    "adjusted close": RAW.assign(**{"Adj Close": CLOSES}).to_csv(),
    "both sets": RAW.join(FOUR.add_prefix("adj")).to_csv(),
    "no header": BARS[::-1].to_csv(header=False),
    "one letter": BARS[["Open", "Close", "High", "Low"]].to_csv(header=list("ochl")),
    "price first": BARS[["Close", "Open", "High", "Low"]].to_csv(header=["Price", *FOUR][:4]),
    "bloomberg": FOUR.to_csv(header=["PX_OPEN", "PX_HIGH", "PX_LOW", "PX_LAST"]),
    "german": FOUR.map(continental).to_csv(sep=";", header=["Erster", "Hoch", "Tief", "Schluss"]),
    "R": RAW.assign(Adjusted=CLOSES).add_prefix("SPY.").to_csv(),
    "yearly extremes too": FOUR.assign(**{"52 Week High": 1400, "52 Week Low": 900}).to_csv(),
}


@pytest.mark.parametrize("content", BAR_FILES.values(), ids=BAR_FILES)
def test_bars_come_on_the_scale_of_the_closes(save, content):
    assert_bars(read_bars(save(content)), FOUR)
    assert_same(read_bars(save(content))["close"], read_prices(save(content)))


def test_bars_with_gaps(save):
    frame = FOUR.drop(columns="Open")
    frame.iloc[3, 0], frame.iloc[5, 1], frame.iloc[8, 2] = np.nan, 0, np.nan
    expected = frame.reindex(columns=list(FOUR)).replace(0, np.nan).drop(FOUR.index[8])
    assert_bars(read_bars(save(frame.to_csv()), end="2021-02"), expected[:"2021-02"])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Close": CLOSES}, "no high and low"),
        ({"High": RAW["High"], "Low": RAW["Low"], "Adj Close": CLOSES}, "not on the scale"),
        ({**FOUR, "Low": [*FOUR["Low"][:-1], "oops"]}, "not a number"),
    ],
    ids=["closes", "scale", "text"],
)
def test_bars_that_cannot_be_had(save, columns, words):
    with pytest.raises(DataError, match=words):
        read_bars(save(table(columns)))
    assert len(read_returns(save(table(columns)))) == 59


@pytest.mark.parametrize("pattern", ["%F %T", "%d/%m/%Y %I:%M %p", "%FT%T.%f+01:00"])
def test_a_long_file_reads_as_pandas_reads_it(save, pattern):
    """It spans several of the blocks in which text is parsed, with irregular lines among them."""
    times = pd.date_range("2021-01-04", periods=40_000, freq="min")
    closes = pd.Series(990 + np.sin(np.arange(40_000) / 300) * 20, times).round(4)
    frame = pd.DataFrame({"Close": closes, "Note": "a, b " * 22})
    lines = frame.to_csv(index_label="Date", date_format=pattern).splitlines()
    lines[20_000:20_000] = ["", "Halted for a while"]
    read = read_prices(save("\r\n".join(["Made up", *lines])))
    assert np.array_equal(read, closes)
    assert np.array_equal(read.index.tz_localize(None), times)
