"""Tables of events and of trading days, from a file and from a frame."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qarch_econ._data.finder import opened
from qarch_econ._inputs.events import date_list
from qarch_econ._inputs.tables.options import Options
from qarch_econ.exceptions import DataError

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parents[1] / "fixtures" / "books"
KELP = pd.date_range("2021-01-19", periods=8, freq="91D")
MOSS = KELP + pd.Timedelta(days=9)
ONE = pd.DataFrame({"date": KELP})
BOTH = pd.DataFrame({"ticker": ["KELP"] * 8 + ["MOSS"] * 8, "date": KELP.append(MOSS)})


def read(source, assets=None, argument="events", **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    with opened(source, Options(**options, rows="dates")) as (table, _):
        found = date_list(table, assets, argument)[0]
    return {name: {k: list(own) for k, own in kinds.items()} for name, kinds in found.items()}


def each_form(frame):
    text = frame.to_csv(index=False)
    return [text, f"Calendar\n\n{text}\nSource: made up", frame, pd.read_csv(io.StringIO(text))]


@pytest.mark.parametrize("name", ["asset_column", "blank_date", "two_dates", "flag_column"])
def test_look_alikes_of_public_exports(name):
    plain = pd.read_csv(FOLDER / "events_plain.csv", parse_dates=["date"])
    found = read(FOLDER / f"events_{name}_a.csv", ["KELP", "MOSS", "FERN"])
    expected = list(plain.loc[plain["ticker"] == "KELP", "date"])
    assert found[None if name == "flag_column" else "KELP"] == {"event": expected}


BY_ASSET = {
    "plain": BOTH,
    "any heading": BOTH.rename(columns={"ticker": "zz", "date": "yy"}),
    "lower case": BOTH.assign(ticker=BOTH["ticker"].str.lower()),
    "a name before it": BOTH.assign(company=BOTH["ticker"] + " Ltd").iloc[:, ::-1],
    "a fiscal date": BOTH.assign(zz=BOTH["date"] - pd.offsets.QuarterEnd()).iloc[:, ::-1],
    "a date of update": BOTH.assign(lastUpdated=BOTH["date"] + pd.Timedelta(days=3)),
    "hour, quarter, year": BOTH.assign(
        hour=["amc", "bmo"] * 8, quarter=[1, 2, 3, 4] * 4, year=BOTH["date"].dt.year
    ),
    "packed, after a fiscal date": pd.concat(
        [BOTH["date"] - pd.offsets.QuarterEnd(), BOTH["date"]], axis=1, keys=["datadate", "rdq"]
    )
    .apply(lambda dates: dates.dt.strftime("%Y%m%d").astype(int))
    .assign(tic=BOTH["ticker"], period=BOTH["date"].dt.to_period("Q").astype(str)),
    "a dummy for each": BOTH[["date"]].assign(KELP=[1] * 8 + [0] * 8, MOSS=[0] * 8 + [1] * 8),
    "a flag": BOTH.assign(beat=[1, 0] * 8),
    "a blank date": pd.concat([BOTH, pd.DataFrame({"ticker": ["KELP"]})], ignore_index=True),
    "an hour in words": BOTH.assign(date=BOTH["date"].dt.strftime("%B %d, %Y at 12 AM EST")),
    "day first": BOTH.assign(date=BOTH["date"].dt.strftime("%d/%m/%y")),
    "packed": BOTH.assign(date=BOTH["date"].dt.strftime("%Y%m%d").astype(int)),
}


@pytest.mark.parametrize("frame", BY_ASSET.values(), ids=BY_ASSET)
def test_each_asset_gets_its_own_dates(frame):
    expected = {"KELP": {"event": list(KELP)}, "MOSS": {"event": list(MOSS)}}
    for source in each_form(frame):
        assert read(source, ["KELP", "MOSS", "FERN"]) == expected


@pytest.mark.parametrize("names", [["KELP", "MOSS"], ["Kelp Ltd", "Moss plc"]])
def test_one_series_does_not_get_the_dates_of_several(names):
    for source in each_form(pd.DataFrame({"zz": np.repeat(names, 8), "date": BOTH["date"]})):
        with pytest.raises(DataError, match="column 'zz'"):
            read(source)


def test_a_flag_is_no_dummy_unless_every_day_has_a_row():
    days = pd.bdate_range("2021", "2023")
    for frame in (
        ONE.assign(beat=[1, 0] * 4),
        ONE.assign(when=["After close", "Before open"] * 4),
        pd.DataFrame({"date": days, "volume": range(len(days)), "event": days.isin(KELP) * 1}),
        pd.DataFrame({"date": days, "event": days.isin(KELP)}),
        pd.DataFrame({"date": days, "event": np.where(days.isin(KELP), "x", "")}),
        pd.DataFrame({"date": days, "kind": np.where(days.isin(KELP), "event", "")}),
        ONE.assign(type=[f"Q{day.quarter} {day.year} event" for day in KELP]),
    ):
        for source in each_form(frame):
            assert read(source) == {None: {"event": list(KELP)}}


def test_kinds_by_a_column_or_by_dummies():
    expected = {None: {"fed": list(KELP), "cpi": list(MOSS)}}
    kinds = pd.DataFrame({"date": BOTH["date"], "kind": ["fed"] * 8 + ["cpi"] * 8})
    dummies = kinds[["date"]].assign(fed=[1] * 8 + [0] * 8, cpi=[0] * 8 + [1] * 8)
    for source in each_form(kinds) + each_form(dummies):
        assert read(source) == expected


def test_a_time_beside_the_date_is_kept():
    for source in each_form(ONE.assign(time="14:00")):
        assert read(source) == {None: {"event": list(KELP + pd.Timedelta(hours=14))}}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (ONE.assign(paid=KELP + pd.Timedelta(days=5)), "date_column= to one of 'date', 'paid'"),
        (ONE.assign(status=["Held"] * 7 + ["Cancelled"]), "this event is off"),
        (pd.DataFrame({"period": KELP - pd.offsets.QuarterEnd()}), "ends or the starts of periods"),
        (ONE.assign(cancelled=[0] * 7 + [1]), "'cancelled' may mark the dates"),
        (ONE.assign(date=[*KELP.strftime("%F")[:3], "2021-1O-19", *KELP.strftime("%F")[4:]]), "1O"),
        (pd.DataFrame({"date": ["03/02/2021", "06/01/2021"]}), "dayfirst"),
        (BOTH.assign(ticker=["KELP"] + [None] * 7 + ["MOSS"] * 8), "names no asset"),
        (pd.DataFrame({"date": KELP.repeat(2).where([True, False] * 8), "n": 5}), "written once"),
    ],
)
def test_doubts_are_errors(frame, message):
    for source in each_form(frame):
        with pytest.raises(DataError, match=message):
            read(source, ["KELP"])


def test_options_settle_them():
    text = ONE.assign(paid=MOSS, cancelled=[0] * 7 + [1]).to_csv(index=False)
    assert read(text, date_column="paid") == {None: {"event": list(MOSS)}}
    days = pd.bdate_range("2021", "2023")
    dummy = pd.DataFrame({"a": days, "b": days.shift(1), "fed": days.isin(KELP) * 1})
    assert read(dummy, date_column="a") == {None: {"fed": list(KELP)}}
    assert read(BOTH.to_csv(), asset="moss") == {None: {"event": list(MOSS)}}


WEEK = pd.date_range("2024-07-01", "2024-07-09")
IS_OPEN = (WEEK.day_of_week < 5) & (WEEK != "2024-07-04")


@pytest.mark.parametrize(
    "columns",
    [
        {"is_open": IS_OPEN * 1, "early_close": (WEEK == "2024-07-03") * 1},
        {"is_holiday": ~IS_OPEN},
        {"market": np.where(IS_OPEN, "Open", "Closed")},
        {"Holiday": np.where(IS_OPEN, "", "A day off")},
    ],
    ids=lambda columns: min(columns),
)
def test_trading_days_are_those_that_no_column_marks_as_closed(columns):
    for source in each_form(pd.DataFrame({"date": WEEK, **columns})):
        assert read(source, argument="trading_days") == {None: {"event": list(WEEK[IS_OPEN])}}


def test_a_list_of_holidays_is_not_one_of_trading_days():
    with pytest.raises(DataError, match="lists holidays"):
        read("Date,Holiday\n2024-07-04,Independence Day\n", argument="trading_days")
