"""An ambiguous or damaged file is an error that names the cause, and the option if one helps."""

import contextlib
import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qarch_econ import read_prices, read_returns
from qarch_econ._data import formats
from qarch_econ.exceptions import DataError, DataWarning, ParameterError, SizeLimitError
from tests.data.made_up import assert_same, bars, prices, text

CLOSES = prices()
CLEAN = text(CLOSES)
OTHER = prices(seed=5)
WEEK = CLOSES[:5]


def with_line(number, line):
    lines = CLEAN.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


def wide(*names, header=True):
    frame = pd.concat([CLOSES, OTHER], axis=1)
    return frame.to_csv(header=list(names) if header else False)


# The file, what the error must say, and the option that then gives CLOSES or its first rows.
AMBIGUOUS = {
    "day or month": (text(WEEK, row=lambda d, v: f"{d:%d/%m/%Y},{v}"), {"dayfirst": True}),
    "month or day": (text(WEEK, row=lambda d, v: f"{d:%m/%d/%y},{v}"), {"dayfirst": False}),
    "two assets": (wide("AA", "BB"), {"column": "aa"}),
    "two assets, no header": (wide(header=False), {"column": 1}),
    "a ticker that is a word": (wide("LOW", "HD"), {"column": "LOW"}),
    "a ticker that means a price": (wide("AAPL", "SPOT"), {"column": "AAPL"}),
    "one asset called a price": (wide("Silver", "Gold price"), {"column": "Silver"}),
    "two closes": (wide("A Close", "B Close"), {"column": "A Close"}),
    "no close": (wide("Open", "Volume"), {"column": "Open"}),
    "unknown mark": (CLEAN + "2021-04-01,halted\n", {"missing": "halted"}),
    "zero for a holiday": (CLEAN + "2021-04-01,0.00\n", {"missing": "0"}),
    "odd dates": (text(CLOSES, row=lambda d, v: f"{d:%Y#%j},{v}"), {"date_format": "%Y#%j"}),
    "small table first": (text(CLOSES[:12]) + "\nOther\n" + text(OTHER), {"table": 0}),
    "two calendars": (
        text(CLOSES, "From,To,Close", lambda d, v: f"{d:%F},{d + pd.Timedelta(days=2):%F},{v}"),
        {"date_column": "From"},
    ),
    "local midnight in UTC": (
        CLOSES.tz_localize("Australia/Darwin").tz_convert("UTC").to_csv(),
        {"timezone": "Australia/Darwin"},
    ),
}


@pytest.mark.parametrize(("content", "option"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_the_error_names_the_option_that_settles_it(save, content, option):
    with pytest.raises(DataError, match=f"prices.csv: .*{next(iter(option))}="):
        read_prices(save(content))
    read = read_prices(save(content), **option)
    assert_same(read, CLOSES[: len(read)])
    assert len(read) in (5, 12, 60)


@pytest.mark.parametrize(("mark", "first"), [(".", 1.234), (",", 1234)])
def test_thousands_or_decimals(save, mark, first):
    path = save("Datum;Kurs\n2021-01-04;1.234\n2021-01-05;1.236\n")
    with pytest.raises(DataError, match=r"Line 2: '1.234'.*decimal="):
        read_prices(path)
    assert read_prices(path, decimal=mark).iloc[0] == first


@pytest.mark.parametrize(
    ("values", "heading"),
    [
        (CLOSES.pct_change().dropna() + 1, "X"),
        (CLOSES.pct_change().dropna().abs(), "X"),
        (CLOSES / 1000, "Total return"),
    ],
    ids=["gross", "absolute", "index"],
)
@pytest.mark.filterwarnings("ignore:.*change of unit")
def test_prices_or_returns(save, values, heading):
    path = save(text(values, f"Date,{heading}"))
    with pytest.raises(DataError, match="kind="):
        read_returns(path)
    assert_same(read_returns(path, kind="returns"), values)
    assert len(read_returns(path, kind="prices")) == len(values) - 1


def test_an_interest_rate_beside_returns_is_not_taken_for_their_price(save):
    frame = pd.DataFrame({"Fund": CLOSES.pct_change(), "Bill": OTHER / 1e5})
    with pytest.raises(DataError, match="column="):
        read_returns(save(frame.to_csv()))


@pytest.mark.parametrize("step", [1, -1])
def test_a_level_beside_returns_is_their_price_only_if_it_moves_with_them(save, step):
    returns = CLOSES.pct_change()

    def read(**levels):
        return read_returns(save(pd.DataFrame({**levels, "Return": returns})[::step].to_csv()))

    assert read(Fund=CLOSES).name == "Fund"
    assert_same(read(Volatility=OTHER), returns.dropna())
    assert_same(read(index=range(60)), returns.dropna())
    with pytest.raises(DataError, match="'Fear', 'Return'"):
        read(Fear=OTHER)


def test_an_unnamed_adjusted_close_is_not_passed_over(save):
    frame = bars(CLOSES).assign(Volume=CLOSES / 3)
    with pytest.raises(DataError, match="column="):
        read_prices(save(frame.to_csv(header=False)))


def swapped(day, value):
    return f"{day:%Y-%d-%m},{value}" if day.day <= 12 else f"{day:%F},{value}"


DAMAGED = {
    "negative": (with_line(3, "2021-01-05,-3.5"), "on 2021-01-05 in line 3 is -3.5"),
    "zero": (with_line(3, "2021-01-05,0"), "on 2021-01-05"),
    "conflict": (CLEAN + "2021-01-05,1200\n", "2021-01-05 is repeated.*line 3.*line 62"),
    "no such day": (with_line(9, "2021-02-30,1200"), "Line 9: '2021-02-30'"),
    "mistyped date": (with_line(9, "2021-O1-13,1200"), "Line 9"),
    "mistyped first date": (with_line(2, "2021-O1-04,1200"), "Line 2"),
    "mistyped last date": (with_line(61, "2021-03-2x,1200"), "Line 61"),
    "date lost by a spreadsheet": (with_line(2, "#REF!,1200"), "Line 2"),
    "no date": (with_line(9, ",1200"), "Line 9"),
    "mistyped number": (with_line(9, "2021-01-13,12O0"), "Line 9: '12O0'"),
    "infinite": (with_line(9, "2021-01-13,1e999"), "Line 9"),
    "two conventions": (with_line(9, '2021-01-13,"1200,5"'), "Line 9: '1200,5'"),
    "two currencies": ("Date,Close\n2021-01-04,$5\n2021-01-05,€5\n", "one unit"),
    "abbreviated": (with_line(9, "2021-01-13,1.2K"), "abbreviated"),
    "bare thousands": (with_line(9, "2021-01-13,1,200.5"), "Line 9 has 3 cells"),
    "bare decimal commas": (CLEAN.replace(".", ","), "Line 2 has 3 cells"),
    "headings with spaces": (
        text(CLOSES, "Trade Date Close Volume", lambda d, v: f"{d:%F} {v} 77"),
        "4 headings over 3 columns",
    ),
    "cut short": (bars(CLOSES).to_csv()[:-11], "Line 61 .* cut short"),
    "swapped by a spreadsheet": (text(CLOSES, row=swapped), "swapped"),
    "no year": (text(CLOSES, row=lambda d, v: f"{d:%b %d},{v}"), "Line 2.*no year"),
    "text without dates": ("Close\n5.5\n5.6\noops\n5.7\n5.8\n", "Line 4"),
    "missing code": ("Date,ret\n2021-01-04,1\n2021-01-05,-99.99\n2021-01-06,-1\n", "missing="),
    "one price": ("Date,Close\n2021-01-04,5\n", "needs two"),
    "empty": ("", "empty"),
    "heading only": ("Date,Close\n", "no rows"),
    "web page": ("<!DOCTYPE html><p>429", "HTML"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "xls"),
    "broken workbook": (b"PK\x03\x04" + bytes(99), "damaged"),
    "binary": (bytes(range(256)), "not text"),
}


@pytest.mark.parametrize(("content", "message"), DAMAGED.values(), ids=DAMAGED)
def test_damage(save, content, message):
    with pytest.raises(DataError, match=message):
        read_returns(save(content))


def test_a_range_includes_its_ends_and_can_leave_out_a_bad_price(save):
    path = save(with_line(3, "2021-01-05,-3.5"))
    assert_same(
        read_prices(path, start="2021-01-06", end="2021-02"), CLOSES["2021-01-06":"2021-02"]
    )
    with pytest.raises(DataError, match="2021-01-04 to 2021-03-26"):
        read_prices(path, start="2022")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(9, "2012-01-13,1200"), "out of order"),
        (with_line(9, "2021-01-13,120000"), "change of unit"),
        (CLEAN + "\nDate,Last\n" + text(prices(start="2022"), None), "second table"),
        ("Date,Close,Adj Close\n2021-01-04,5,4\n2021-01-05,6,\n", "no adjusted close"),
    ],
    ids=["order", "jump", "table", "adjusted"],
)
def test_doubts_are_warnings(save, content, message):
    with pytest.warns(DataWarning, match=message):
        assert read_prices(save(content)).index.is_monotonic_increasing


@pytest.mark.parametrize(
    "options",
    [
        *({"sheet": 0}, {"timezone": "UTC"}, {"dayfirst": True, "date_column": False}),
        *({"decimal": ";"}, {"encoding": "nope"}, {"timezone": "Mars"}, {"separator": ",,"}),
        *({"column": 1.5}, {"kind": "levels"}, {"start": "2021", "date_column": False}),
    ],
    ids=str,
)
def test_bad_or_idle_options(save, options):
    with pytest.raises(ParameterError):
        read_returns(save(CLEAN), **options)


def test_size_limits(save, monkeypatch):
    with pytest.raises(SizeLimitError, match="20,000,000 rows"):
        read_prices(save(b"1\n" * 20_002_000))
    monkeypatch.setattr(formats, "MAX_BYTES", 500)
    for content in (CLEAN, gzip.compress(b"1" * 10_000)):
        with pytest.raises(SizeLimitError, match="500 bytes"):
            read_prices(save(content))


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.DataWarning")
@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 400), st.text('0123456789,;.-/: "\nea%', max_size=3))))
def test_any_damage_gives_prices_or_our_own_error(edits):
    content = bars(CLOSES[:8]).to_csv(header=len(edits) % 2 == 0)
    for position, new in edits:
        content = content[:position] + new + content[position + 2 :]
    with contextlib.suppress(DataError):
        read = read_prices(io.StringIO(content))
        assert (np.isfinite(read) & (read > 0)).all()
        assert read.index.is_monotonic_increasing


def test_reading_imports_no_model_and_no_downloader(save):
    script = (
        "import sys, qarch_econ; qarch_econ.read_prices(sys.argv[1]); "
        "sys.exit(sorted({'arch', 'numba', 'yfinance'} & set(sys.modules)) or None)"
    )
    assert subprocess.run([sys.executable, "-c", script, save(CLEAN)]).returncode == 0
