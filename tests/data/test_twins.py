"""A file, however it was saved, gives the series of its clean twin."""

import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date
from babel.numbers import format_currency
from hypothesis import given
from hypothesis import strategies as st

from qarch_econ import read_prices, read_returns, sample_returns
from qarch_econ.exceptions import DataError
from tests.data.made_up import assert_same, bars, continental, prices, text

pytestmark = pytest.mark.filterwarnings("error")
CLOSES = prices()
CLEAN = text(CLOSES)
BARS = bars(CLOSES)
LINES = CLEAN.splitlines(keepends=True)
HEAD, TAIL = "".join(LINES[:31]), "".join(LINES[31:])


def rows(pattern, header="Date,Close", series=CLOSES):
    return text(series, header, lambda d, v: pattern.format(d=d, v=v, c=continental(v)))


LAYOUTS = {
    "newest first": text(CLOSES[::-1]),
    "no header": text(CLOSES, None),
    "unknown heading": text(CLOSES, "when,DEXABC"),
    "dates last": rows("{v},{d:%F}", "Close,Date"),
    "semicolons": rows("{d:%d.%m.%Y};{c}", "Datum;Kurs"),
    "semicolons, no header": rows("{d:%d.%m.%y};{c}", None),
    "pipes": rows("{d:%F}|{v}", "Date|Close"),
    "spaces": rows("{d:%F}    {v}", "Date     Adj Close"),
    "spaces and times": rows("{d:%F} 16:00:00  {v}", "Date Close"),
    "spaces and commas": rows("{d:%F} {c}", None),
    "quoted commas": rows('"{d:%b %d, %Y}","${v:,.2f}"'),
    "declared separator": "sep=;\n" + rows("{d:%F};{v}", "Date;Close"),
    "whole lines quoted": rows('"{d:%F},{v}"', '"Date,Close"'),
    "spreadsheet text": rows('="{d:%F}",="{v}"'),
    "old line ends": CLEAN.replace("\n", "\r"),
    "titles": 'Prices, 2021\n"Exported",2021-06-01\nRows,60\nField,Open\n\n' + CLEAN,
    "dated title": "2021-06-01\n" + CLEAN,
    "dated details": "2021-06-01,5\n" + CLEAN,
    "stray quote": '5" disk\n' + HEAD + 'a 3" note\n' + TAIL,
    "wrapped heading": rows("{d:%F},1,{v}", 'Date,Close,"Adj\nClose"'),
    "details below the heading": rows("{d:%F},{v}", "Date,Close\nunit,USD\nDecimals,2"),
    "notes below": CLEAN + "\nSource: made up, 2021\nAverage,1200.5\n",
    "note inside": HEAD + "Note: closed for repairs, see below\n" + TAIL,
    "note in the column": HEAD + "\n,Suspended\n" + TAIL,
    "heading repeated": HEAD + "\nDate,Close\n" + TAIL,
    "empty rows": HEAD + "\n,\n  \n" + TAIL + ",\n,\n",
    "second table": CLEAN + "\nDate,Dividend\n2021-01-05,0.5\n2021-02-05,0.5\n2021-03-05,0.6\n",
    "second asset": CLEAN + "\nOther\n" + text(CLOSES * 2),
    "second table, no heading": CLEAN + "\nDividends\n2021-01-05,0.5\n2021-02-05,0.5\n",
    "yearly table": rows("{d:%Y%m%d},{v}", ",X") + "\nAnnual\n,X\n2019,5.5\n2020,6.5\n2021,7.5\n",
    "repeated row": CLEAN + LINES[-1],
    "holidays": CLEAN + "2021-04-01,null\n2021-04-02,.\n2021-04-05,\n2021-04-06,#N/A\n2021-04-07\n",
    "dividend row": BARS.to_csv(index_label="Date") + "2021-03-26,0.25 Dividend\n",
    "row numbers": CLOSES.rename("X").rename_axis("Date").reset_index().to_csv(),
    "R's row names": BARS.to_csv(index_label=False),
    "bars, no header": BARS.to_csv(header=False),
    "bars newest first, no header": BARS[::-1].to_csv(header=False),
    "close first, no header": BARS[["Close", "High", "Low", "Open"]].to_csv(header=False),
    "bars in an unknown language": BARS.to_csv(header=["agor", "uchel", "isel", "cau", "maint"]),
    "three header rows": "Price,Open,Close\nTicker,LOW,LOW\nDate,,\n" + rows("{d:%F},7,{v}", None),
    "ticker first": "Ticker,A,A\nPrice,Open,Close\nDate,,\n" + rows("{d:%F},7,{v}", None),
    "previous close": rows("{d:%F},7,8,{v},9", "Date,Prev Close,Last,Close,VWAP"),
    "date of expiry": rows("2021-12-17,{d:%F},{v}", "Expiry,Date,Settle"),
    "angle brackets": rows("A,D,{d:%Y%m%d},000000,{v}", "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>"),
    "calendar columns": rows("{d.year},{d.month},{d.day},{v}", "Year,Month,Day,Close"),
    "empty adjusted close": rows("{d:%F},{v},", "Date,Close,Adj Close"),
    "compact dates last": rows("{v},{d:%Y%m%d}", None),
    "compact dates as amounts": text(CLOSES, ";X", lambda d, v: f"{int(f'{d:%Y%m%d}'):,};{v}"),
    "serial days under three headings": text(
        CLOSES, "Price,Close\nTicker,A\nDate,", lambda d, v: f"{d.toordinal() - 693594},{v}"
    ),
    "serial days": text(CLOSES, row=lambda d, v: f"{d.toordinal() - 693594},{v}"),
    "epoch seconds": text(CLOSES, "time,close", lambda d, v: f"{d.timestamp():.0f},{v}"),
    "epoch milliseconds": text(CLOSES, None, lambda d, v: f"{d.timestamp():.0f}000,{v}"),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(save, content):
    assert_same(read_prices(save(content)), CLOSES)
    np.testing.assert_allclose(read_returns(save(content)), 100 * np.diff(np.log(CLOSES)))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%y", "%y-%m-%d", "%Y.%m.%d", "%Y%m%d"),
        *("%d-%b-%y", "%d%b%Y", "%B %d %Y", "%a %d %b %Y", "%Y年%m月%d日", "%Y. %m. %d."),
        *("%d%m%Y", "%y%m%d", "%Y-%b-%d", "%m/%d/%Y 4:00:00 PM", "%FT00:00:00.000Z"),
        *("%F 00:00:00+09:00", "%F 23:30:00-0500", "%a %b %d 16:00:00 EST %Y", "%Y%m%d 17:00"),
        "%a %b %d %Y 00:00:00 GMT+0100 (Central European Time)",
    ],
)
def test_spellings_of_dates(save, pattern):
    content = text(CLOSES[::-1], row=lambda d, v: f"{d:{pattern}},{v}")
    assert_same(read_prices(save(content)), CLOSES)


@pytest.mark.parametrize(
    "locale",
    [
        *("en_US", "en_IN", "de", "de_CH", "fr", "es", "pt", "it", "nl", "sv"),
        *("da", "fi", "pl", "cs", "hu", "tr", "ru", "ja", "zh", "ko"),
    ],
)
def test_each_country_s_dates_and_money(save, locale):
    closes = prices(40, level=123456.7).set_axis(pd.date_range("2021-01-04", periods=40, freq="9D"))
    for style in ("short", "medium", "long", "full"):
        lines = [
            f"{format_date(day, style, locale)}\t{format_currency(value, 'EUR', locale=locale)}"
            for day, value in closes.items()
        ]
        assert_same(read_prices(save("\n".join(lines))), closes)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *[
            (name, "Date;Close;Adj Close")
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ],
        ("utf-8", "date;close;adjClose"),
        ("utf-8", "Index;A.Close;A.Adjusted"),
        ("utf-8", "Date;Close*;Adj Close**"),
        ("utf-8", "Date;Close adjusted for splits;Adj Close adjusted for splits and dividends"),
        ("cp1252", "Datum;Schluss;Bereinigter Schlusskurs"),
        ("cp1252", "Date;Clôture;Clôture ajustée"),
        ("cp1252", "Fecha;Cierre;Cierre ajustado"),
        ("cp1252", "Data;Abertura;Último"),
        ("cp1252", "Data;Chiusura;Chiusura rettificata"),
        ("cp1250", "Data;Otwarcie;Zamknięcie"),
        ("cp1251", "Дата;Открытие;Цена закрытия"),
        ("cp1254", "Tarih;Açılış;Kapanış"),
        ("cp932", "日付;終値;調整後終値"),
        ("gbk", "日期;前收盘;收盘价"),
        ("cp949", "날짜;종가;수정종가"),
    ],
)
def test_encodings_and_headings(save, encoding, header):
    read = read_prices(save(rows("{d:%F};{d.day}.5;{v}", header), encoding))
    assert_same(read, CLOSES)
    assert read.name == header.split(";")[2]


def test_a_heading_that_stays_garbled_asks_for_the_encoding(save):
    path = save(rows("{d:%F};{d.day}.5;{v}", "Date;Öppning;Stängning"), "mac_roman")
    with pytest.raises(DataError, match="encoding="):
        read_prices(path)
    assert_same(read_prices(path, encoding="mac_roman"), CLOSES)


@given(
    seed=st.integers(0, 1000),
    separator=st.sampled_from(",;\t|"),
    date=st.sampled_from(["%F", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"]),
    number=st.sampled_from([str, continental, "{:,.2f}".format, "${:.2f}".format]),
    level=st.sampled_from([5, 995, 1e6]),
    header=st.booleans(),
    step=st.sampled_from([1, -1]),
)
def test_any_mix_of_habits(seed, separator, date, number, level, header, step):
    closes = prices(30, level=level, seed=seed)
    frame = closes[::step].map(number).rename("Close").rename_axis("Date")
    content = frame.to_csv(sep=separator, date_format=date, header=header)
    assert_same(read_prices(io.StringIO(content)), closes)


@pytest.mark.parametrize("header", ["Close", None])
@pytest.mark.parametrize(
    "number", [str, continental, "{:,.2f}".format, lambda v: f"{v}".replace(".", ",")]
)
def test_a_file_without_dates(save, header, number):
    content = text(CLOSES, header, lambda _, value: number(value))
    assert_same(read_prices(save(content)), CLOSES.reset_index(drop=True))


def test_undated_series_that_start_on_different_rows(save):
    frame = pd.DataFrame({"A": CLOSES[10:50], "B": CLOSES})
    assert_same(read_prices(save(frame.to_csv(index=False)), "B"), CLOSES.reset_index(drop=True))


def test_two_digit_years_across_a_century(save):
    closes = CLOSES[:50].set_axis(pd.date_range("1925-01-20", periods=50, freq="735D"))
    content = text(closes, row=lambda d, v: f"{d.month}/{d.day}/{d:%y},{v}")
    assert_same(read_prices(save(content), dayfirst=False), closes)


@pytest.mark.parametrize("pattern", ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%YM%m", "%m/%Y"])
def test_months(save, pattern):
    closes = CLOSES.set_axis(pd.date_range("1998-01-01", periods=60, freq="MS"))
    assert_same(read_prices(save(text(closes, row=lambda d, v: f"{d:{pattern}},{v}"))), closes)


@pytest.mark.parametrize(
    ("pattern", "header"),
    [
        ("{d:%F %H:%M},{v}", "Date,Close"),
        ("{d:%m/%d/%Y %I:%M %p},{v}", "Date,Close"),
        ("{d:%Y.%m.%d,%H:%M},{v}", None),
        ("{d:%Y%m%d,%H%M%S},{v}", "<DATE>,<TIME>,<CLOSE>"),
        ("{d:%Y%m%d %H%M%S};{v}", None),
    ],
)
def test_intraday_times_are_kept(save, pattern, header):
    closes = CLOSES.set_axis(pd.date_range("2021-03-12 09:30", periods=60, freq="h"))
    assert_same(read_prices(save(rows(pattern, header, closes[::-1]))), closes)


def test_intraday_offsets_keep_the_clock_and_the_instant(save):
    times = pd.date_range("2021-11-06", periods=60, freq="h", tz="America/New_York")
    read = read_prices(save(CLOSES.set_axis(times).to_csv()))
    assert_same(read, CLOSES.set_axis(times))
    assert read.index.hour.tolist() == times.hour.tolist()


def test_thousands_are_settled_by_the_column_or_its_neighbours(save):
    crossing = "Date;Close\n2021-01-04;998\n2021-01-05;1.002\n2021-01-06;1.010\n"
    assert read_prices(save(crossing)).tolist() == [998, 1002, 1010]
    beside = "Date;Close;Change\n2021-01-04;1.002;0,5%\n2021-01-05;1.010;0,8%\n"
    assert read_prices(save(beside)).tolist() == [1002, 1010]
    assert read_prices(save("Date,Close\n2021-01-04,1.002\n")).tolist() == [1.002]


@pytest.mark.parametrize("header", ["Date,ret", "Date,Close", "Date,ABC", None])
@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_returns_are_left_as_they_are(save, header, scale):
    returns = (scale * 100 * CLOSES.pct_change()).dropna()
    assert_same(read_returns(save(text(returns, header))), returns)


def test_ways_to_write_a_negative_return(save):
    content = "Return\n0.5%\n(1.25%)\n−0.75 %\n+2%\n0.1-%\n"
    assert read_returns(save(content)).tolist() == [0.5, -1.25, -0.75, 2, -0.1]


def test_series_side_by_side_keep_their_own_dates(save):
    other = prices(40, "2020-01-06", seed=3)
    frame = pd.concat([CLOSES.reset_index(), other.reset_index()], axis=1)
    path = save(frame.to_csv(index=False, header=["Date", "A", "Date", "B"]))
    assert_same(read_prices(path, "A"), CLOSES)
    assert_same(read_prices(path, "B"), other)


def test_a_ticker_picks_its_close_from_several(save):
    frame = pd.concat({"AA": BARS, "BB": BARS + 1}, axis=1).swaplevel(axis=1).sort_index(axis=1)
    path = save(frame.rename_axis(index="Date", columns=["Price", "Ticker"]).to_csv())
    assert_same(read_prices(path, "BB"), CLOSES + 1)
    assert_same(read_prices(path, "Open AA"), BARS["Open"])
    with pytest.raises(DataError, match="'Close AA', 'Close BB'"):
        read_prices(path)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made up", 2021])
    sheet = book.create_sheet("Prices")
    for row in (["Prices"], [], [None, "Datum", "Kurs"]):
        sheet.append(row)
    for day, value in CLOSES.items():
        sheet.append([None, day, round(value / 1000, 3)])
    book.save(path := tmp_path / "book.xlsx")
    assert_same(read_prices(path), CLOSES.map(lambda value: round(value / 1000, 3)))
    pasted = book.create_sheet("Pasted")
    for line in CLEAN.splitlines():
        pasted.append([line])
    book.save(path)
    with pytest.raises(DataError, match=r"sheet= to one of \['Prices', 'Pasted'\]"):
        read_prices(path)
    assert_same(read_prices(path, sheet="Pasted"), CLOSES)
    assert_same(read_prices(path, sheet=2), CLOSES)


def test_a_few_days_in_a_row_imply_no_frequency(save):
    assert read_prices(save(text(CLOSES[:3]))).index.freq is None


def test_packed_files(save, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
    assert_same(read_prices(tmp_path / "a.zip"), CLOSES)
    assert_same(read_prices(save(gzip.compress(CLEAN.encode()))), CLOSES)


def test_the_bundled_sample(sp500):
    assert_same(sample_returns(), sp500)


def test_real_exports(market_data):
    folder = market_data / "as-saved"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        read = (read_prices if expected["kind"] == "price" else read_returns)(folder / name)
        assert len(read) == expected["n_valid"], name
        for position, end in ((0, "first"), (-1, "last")):
            assert read.iloc[position] == pytest.approx(expected[end], rel=1e-12), name
            assert read.index[position] == pd.Timestamp(expected[f"{end}_date"]), name
    with pytest.raises(DataError, match="2020-04-20"):
        read_returns(folder / "wti_negative_price.csv")
