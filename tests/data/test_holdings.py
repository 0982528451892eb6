"""Holdings as brokers and fund managers export them, from a file and from a frame."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarch_econ._data.finder import opened
from qarch_econ._inputs.holdings import lots_in
from qarch_econ._inputs.tables.options import Options
from qarch_econ.exceptions import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parents[1] / "fixtures" / "books"
ASSETS = ["KELP", "MOSS", "FERN"]
LONG, HEDGED = {"KELP": 12600, "MOSS": 9300}, {"KELP": 12600, "MOSS": -9300}
SIXTY = {"KELP": 0.6, "MOSS": 0.4}


def read(source, kind="positions", **options):
    source = io.StringIO(source.replace("|", "\n")) if isinstance(source, str) else source
    with opened(source, Options(**options, rows="amounts", assets=tuple(ASSETS))) as (table, _):
        rows = lots_in(table, kind, ASSETS).rows
    return rows[rows["asset"] != ""].groupby("asset", sort=False)["amount"].sum().to_dict()


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("book_plain.csv", "positions", HEDGED),
        ("shares_as_money_a.csv", "positions", HEDGED),
        ("short_as_long_a.csv", "positions", HEDGED),
        ("wrong_value_column_a.csv", "positions", LONG),
        ("holdings_trailing_comma_a.csv", "positions", LONG),
        ("holdings_heading_a.csv", "positions", LONG),
        ("holdings_notes_a.csv", "weights", SIXTY),
        ("holdings_workbook_a.xlsx", "weights", SIXTY),
        ("holdings_cash_row_a.csv", "weights", {"KELP": 0.5, "MOSS": 0.3}),
    ],
)
def test_look_alikes_of_public_exports(name, kind, expected):
    assert read(FOLDER / name, kind) == pytest.approx(expected)


POSITIONS = {
    "no headings": "KELP,12600|moss,-9300",
    "pandas' series": ",0|KELP,12600|MOSS,-9300",
    "continental": "KELP;12.600,00|MOSS;-9.300",
    "thousands": 'KELP,"12,600"|MOSS,"(9,300)"',
    "letters for sides": "Ticker,L/S,Value|KELP,L,12600|MOSS,S,9300",
    "trades": "Ticker,Action,Amount|KELP,Buy,12600|MOSS,Sell,9300",
    "side and sign": "Ticker,Side,Value|KELP,Long,12600|MOSS,Short,-9300",
    "a kind of account": "Symbol,Value,Type|KELP,12600,Margin|MOSS,9300,Short",
    "signed quantity": "Symbol,Qty,Market Value|KELP,300,12600|MOSS,-50,9300",
    "a holding period": "Symbol,Value,Term|KELP,12600,Short|MOSS,-9300,Long",
    "gain": "Symbol,Gain Amount,Mkt Val|KELP,77,12600|MOSS,-12,-9300",
    "shares and price": "Symbol,Shares,Price,Avg Price|KELP,300,42,30|MOSS,-50,186,190",
    "position and value": "Symbol,Position,Market Value|KELP,300,12600|MOSS,-50,-9300",
    "unknown headings": "ww,xx,yy,zz|KELP,300,42,12600|MOSS,-50,186,-9300",
    "any order": "zz,Name,xx,Code,yy|12600,Kelp Ltd,42,KELP,300|-9300,Moss plc,186,MOSS,-50",
    "in thousands": "Symbol,Value ($000)|KELP,12.6|MOSS,-9.3",
    "in millions": "Symbol,Exposure (USD m)|KELP,0.0126|MOSS,-0.0093",
    "thousands by the numbers": "Symbol,Shares,Price,Value|KELP,300,42,12.6|MOSS,-50,186,-9.3",
    "a unit beside a code": "Symbol,MV EURm|KELP,0.0126|MOSS,-0.0093",
    "a line of units": "Symbol,Value|,($000)|KELP,12.6|MOSS,-9.3",
    "pence": "Symbol,Shares,Price (p)|KELP,300,4200|MOSS,-50,18600",
    "a flag for shorts": "Symbol,Short?,Value|KELP,N,12600|MOSS,Y,9300",
    "gross and net": "Symbol,Gross Exposure,Net Exposure|KELP,12600,12600|MOSS,9300,-9300",
    "one currency": "Symbol,Currency,Value|KELP,EUR,12600|MOSS,EUR,-9300",
    "converted": "Symbol,Ccy,Local Value,Value (USD)|KELP,USD,12600,12600|MOSS,EUR,-8000,-9300",
    "converted by the numbers": (
        "Symbol,Ccy,Qty,Price,Value|KELP,USD,300,42,12600|MOSS,EUR,-50,170,-9300"
    ),
    "total": "Symbol,Value|KELP,12600|MOSS,-9300|Total,3300",
    "total without a name": "Symbol,Name,Value|KELP,Kelp,12600|MOSS,Moss,-9300|,,3300",
    "cash": (
        "Symbol,Description,Value|KELP,Kelp,12600|MOSS,Moss,-9300|"
        "SPAXX**,HELD IN MONEY MARKET,50|Cash & Cash Investments,--,700|Account Total,--,4050"
    ),
    "sections": (
        "Symbol,Qty,Value|Equities,,|KELP,300,12600|Subtotal,,12600||Funds,,|Symbol,Qty,Value|"
        "MOSS,-50,-9300|Subtotal,,-9300|Grand Total,,3300"
    ),
    "titles and notes": (
        'sep=,|Pond Fund|Shares Outstanding,"1,000,000"|As of,2023-11-30||Symbol,Name,Qty,Value|'
        'KELP,Kelp,300,12600|MOSS,Moss,-50,-9300||"Prices are 15 minutes late, or more."'
    ),
    "a summary above": (
        "Account,Net Value,Gain|Mine,3300,12||Symbol,Value,Gain|KELP,12600,5|MOSS,-9300,7"
    ),
    "dates of purchase": "Symbol,Acquired,Value|KELP,2020-01-02,12600|MOSS,2021-03-04,-9300",
}


@pytest.mark.parametrize("content", POSITIONS.values(), ids=POSITIONS)
def test_positions(content):
    assert read(content) == pytest.approx(HEDGED)


@pytest.mark.parametrize("name", list(POSITIONS)[4:-4])
def test_a_frame_is_read_as_its_file(name):
    for options in ({}, {"dtype": str}, {"index_col": 0}):
        frame = pd.read_csv(io.StringIO(POSITIONS[name].replace("|", "\n")), **options)
        assert read(frame) == pytest.approx(HEDGED)


@pytest.mark.parametrize(
    "content",
    [
        "KELP,0.6|MOSS,0.4",
        "Ticker;Weight|KELP;0,6|MOSS;0,4",
        "Ticker,Weight|KELP,60|MOSS,40",
        "asset\tw|KELP\t60 %|MOSS\t40%",
        "Ticker,Weight (%)|KELP,0.6|MOSS,0.4",
        "Ticker,Weight|KELP,60%|MOSS,40%|Total,100%",
        "Ticker,YTD %,Value,% of fund|KELP,12.5,6000,60|MOSS,3.5,4000,40",
        "Ticker,Weight (bps)|KELP,6000|MOSS,4000",
        "Ticker,Benchmark Weight,Weight|KELP,0.5,0.6|MOSS,0.5,0.4",
    ],
)
def test_weights(content):
    assert read(content, "weights") == pytest.approx(SIXTY)


@pytest.mark.parametrize(
    "content",
    [
        "As of,Symbol,Value|2024-01-03,KELP,6|2024-01-02,KELP,5|2024-01-02,MOSS,1",
        "Date,Symbol,Value|45293,KELP,5|45293,MOSS,1|45294,KELP,6",
        "Book date,Symbol,Value|20240102,KELP,5|20240102,MOSS,1|20240103,KELP,6",
        "Date,KELP,MOSS,Remarks|2024-01-02,5,1,checked|2024-01-03,6,,",
    ],
)
def test_dated_books_are_not_added_up(content):
    source = io.StringIO(content.replace("|", "\n"))
    with opened(source, Options(rows="amounts", assets=tuple(ASSETS))) as (table, _):
        rows = lots_in(table, "positions", ASSETS).rows
    totals = rows.groupby(rows["date"].astype(str))["amount"].sum()
    assert totals.to_dict() == {"2024-01-02": 6, "2024-01-03": 6}


def test_cash_counts_towards_a_hundred():
    assert read("KELP,60|MOSS,35|Cash,5", "weights") == pytest.approx({"KELP": 0.6, "MOSS": 0.35})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("asset,position", "no rows"),
        ("KELP;1,200|MOSS;3,000", "could be 1200 or 1.2.*decimal"),
        ("KELP,1|MOSS,", "Line 2.*no number"),
        ("KELP,|MOSS,1", "Line 1.*no number"),
        ("KELP,1O|MOSS,1", "Line 1.*no number"),
        ("asset,value|KELP,1|OTHER,1O|MOSS,1", "Line 3.*no number"),
        ("asset,value|KELP,1|MOSS,2,300", "Line 3 has 3 cells"),
        ("asset,qty,value|KELP,1,5|MOSS,2,", "'MOSS' has no number in column 'value'"),
        ("asset,shares|KELP,10", "'shares' may count shares"),
        ("Symbol,Position,Last|KELP,300,42|MOSS,50,186", "'Position' may count shares"),
        ("Symbol,Position,Unrealized P&L|KELP,300,42|MOSS,50,18", "'Position' may count shares"),
        ("Symbol,Contracts,Price|KELP,3,42|MOSS,5,186", "'Contracts' may count"),
        ("Symbol,Book Value|KELP,300|MOSS,50", "market value.*'Book Value'"),
        (
            "Symbol,Value,Notional|KELP,300,310|MOSS,50,5000",
            "column= to one of 'Value', 'Notional'",
        ),
        ("Symbol,Value|KELP,$1.2M|MOSS,$3.5M", "abbreviated"),
        ("Symbol,Book,Value|KELP,Long Book,5|MOSS,Short Book,7", "says 'Short Book'"),
        ("Row,Symbol,Value|Summary,KELP,20|Lot,KELP,8|Lot,KELP,12", "a lot and its sum"),
        ("Symbol,Class,Value|KELP,Equity,20|KELP,Fixed Income,50", "other days or securities"),
        ("Symbol,Value|USD,|KELP,20000|JPY,|MOSS,1920000", "several currencies"),
        ("Symbol,Value|KELP,8000|,8000|MOSS,4000", "belongs to no asset"),
        ("Asset,Balance|KELP,0.4125|MOSS,12", "may count"),
        ("KELP,50%|MOSS,50%", "not money"),
        ("Symbol,Value|KELP,$12600|MOSS,¥9300", "one unit"),
        ("Symbol,Currency,Value|KELP,USD,12600|MOSS,JPY,9300", "several currencies.*'Local value'"),
        ("Symbol,Currency,Value|KELP,USD,12600|MOSS,GBP,£9300", "several currencies"),
        ("Symbol,Side,Value|KELP,Long,-12600|MOSS,Short,9300", "long by one of"),
        ("Symbol,Side,Value|KELP,Long,12600|MOSS,Flat,9300", "'Flat' in column 'Side'"),
        ("Symbol,Size,Value|KELP,L,12600|MOSS,S,9300", "no clear side"),
        ("Symbol,Value|Long positions|KELP,12600|Short positions|MOSS,9300", "says 'Short"),
        ("Symbol,Value,Put/Call|KELP,12600,|MOSS,9300,Put", "is an option"),
        ("Date,Symbol,Side,Value|2024-01-02,KELP,Buy,5|2024-01-03,KELP,Buy,6", "other days"),
        (
            "Trade date,Symbol,Value|"
            "2024-01-02,KELP,5|2024-01-02,MOSS,5|2024-01-03,KELP,6|2024-01-03,MOSS,6",
            "whole books, or lots",
        ),
        ("Symbol,Value|KELP,12600|MOSS,9300|Total SE,5000", "no total of the other rows"),
        ("Symbol,Value|KELP,12600|,700|MOSS,9300", "belongs to no asset"),
        ("Amounts in thousands|Symbol,Value|KELP,12.6|MOSS,9.3", "says 'Amounts in thousands'"),
        ("Symbol,Qty,Last,Value|KELP,300,42,0|MOSS,50,186,0", "never calculated"),
        ("Symbol,Value|KELP,12600||Symbol,Dividend|MOSS,93", "several tables.*table="),
    ],
)
def test_doubtful_positions_are_refused(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("KELP,60|MOSS,35", "add up to 95"),
        ("Ticker,Weight %|KELP,0.6|MOSS,0.3", "percentages or fractions"),
        ("Ticker,Value|KELP,6|MOSS,4", "seems to hold positions"),
        ("Ticker,Value,YTD %|KELP,600,3.5|MOSS,400,12", "column="),
    ],
)
def test_doubtful_weights_are_refused(content, message):
    with pytest.raises(DataError, match=message):
        read(content, "weights")


def test_an_option_settles_the_column_and_the_table():
    assert read("Symbol,Position,Last|KELP,12600,42|MOSS,9300,186", column="Position") == LONG
    assert read("Symbol,Value|KELP,12600||Symbol,Dividend|MOSS,93", table=0) == {"KELP": 12600}


@pytest.mark.parametrize("row", ["COWZ,Pacer Cash Cows,Cash", "FCFS,First Cash,Cash"])
def test_an_unknown_asset_is_not_taken_for_cash(row):
    assert len(read(f"Symbol,Name,Type,Value|KELP,Kelp,Cash,5|{row},7")) == 2


def test_lots_are_added_up():
    with pytest.warns(DataWarning, match="added up"):
        assert read("KELP,1|KELP,2") == {"KELP": 3}


@given(
    seed=st.integers(0, 1000),
    separator=st.sampled_from(",;\t"),
    sign=st.sampled_from(["Value", "Quantity", "Side"]),
)
def test_any_order_of_columns_gives_the_market_values(seed, separator, sign):
    random = np.random.default_rng(seed)
    shares, prices = random.integers(5, 900, 3), random.uniform(5, 400, 3).round(2)
    sides = random.choice([-1, 1], 3)
    frame = pd.DataFrame({"Symbol": ASSETS, "Quantity": shares, "Last": prices})
    frame = frame.assign(Value=(shares * prices).round(2), Cost=(0.8 * shares * prices).round(2))
    expected = dict(zip(ASSETS, sides * frame["Value"], strict=True))
    frame[sign] = np.where(sides > 0, "Long", "Short") if sign == "Side" else sides * frame[sign]
    frame = frame.sample(frac=1, axis=1, random_state=seed)
    text = frame.to_csv(sep=separator, decimal="," if separator == ";" else ".", index=False)
    assert read(text) == read(frame) == pytest.approx(expected)
