"""A frame of bars is one asset everywhere, however it is dated, headed or held."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from qarch_econ import (
    QARCH,
    auto_qarch,
    backtest,
    compare,
    fit_many,
    learn_prior,
    read_bars,
    read_prices,
    report,
    sample_bars,
    sample_returns,
    true_range,
)
from qarch_econ.exceptions import DataError, DataWarning

BARS, Y = sample_bars()[-501:], sample_returns()[-500:]
RANGE = true_range(BARS)[1:]


def headed(*names):
    return BARS.set_axis(names, axis=1)


FORMS = {
    "plain": BARS,
    "date column": BARS.reset_index(),
    "text dates": BARS.reset_index().assign(Date=BARS.index.strftime("%d/%m/%Y")),
    "packed dates": BARS.reset_index().assign(Date=BARS.index.strftime("%Y%m%d").astype(int)),
    "bloomberg": headed("PX_OPEN", "PX_HIGH", "PX_LOW", "PX_LAST").assign(PX_VOLUME=1e6),
    "german": headed("Eröffnung", "Hoch", "Tief", "Schluss").rename_axis("Datum").reset_index(),
    "quantmod": headed("SPY.Open", "SPY.High", "SPY.Low", "SPY.Close"),
    "yfinance": pd.concat({"SPY": BARS.rename(columns=str.title)}, axis=1).swaplevel(axis=1),
    "dates under any heading": BARS.assign(zz=BARS.index.strftime("%d %b %Y")).reset_index(
        drop=True
    ),
    "serial days": BARS.set_axis((BARS.index - pd.Timestamp("1899-12-30")).days).rename_axis(
        "Date"
    ),
    "parts of dates": BARS.assign(
        year=BARS.index.year, month=BARS.index.month, day=BARS.index.day
    ).reset_index(drop=True),
    "text": BARS.map("${:,}".format),
    "empty rows": BARS.reset_index().reindex(range(503)),
    "borrowed words": BARS.assign(close_ratio=np.sin(np.arange(501)), Adj_EPS=3.0),
    "adjusted by another name": (BARS * np.linspace(2, 1, 501)[:, None]).assign(
        **{"Adj. Close": BARS["close"]}
    ),
    "alpha vantage": headed("1. open", "2. high", "3. low", "4. close"),
    "a footer": pd.read_csv(io.StringIO(BARS.to_csv() + "Made up by a vendor\n")),
    "yfinance's file": pd.read_csv(
        io.StringIO(
            BARS.to_csv().replace("Date,", "Price,").replace("\n", "\nTicker,A,A,A,A\n", 1)
        ),
        index_col=0,
    ),
    "a date of settlement": BARS.reset_index().assign(Settle=BARS.index + pd.offsets.BDay(2)),
    "an empty adjusted close": BARS.assign(**{"Adj Close": np.nan}),
    "polars": pl.from_pandas(BARS.reset_index()),
    "lazy polars": pl.from_pandas(BARS.reset_index()).with_columns(pl.col("Date").dt.date()).lazy(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_dated_fit(form):
    result = auto_qarch(FORMS[form])
    assert_allclose(result.params, auto_qarch(Y, RANGE).params, rtol=1e-6)
    assert list(result.resid.index) == list(Y.index)
    assert_allclose(true_range(FORMS[form])[1:], RANGE)


@pytest.mark.parametrize("form", ["plain", "bloomberg", "polars"])
def test_every_study_takes_bars_as_returns_and_their_range(form):
    models, bars = ["qarch-auto", "garch"], FORMS[form]
    expected = backtest(Y, models, measure=RANGE).forecasts
    assert_frame_equal(backtest(bars, models).forecasts, expected, check_dtype=False)
    found = compare(bars, models, horizon=1, reps=100)
    assert found.settings["measures"] == {"qarch-auto": "the range"}
    (row,) = fit_many(bars, "qarch-auto").itertuples()
    assert row.loglikelihood == pytest.approx(auto_qarch(Y, RANGE).loglikelihood)


def test_the_range_goes_only_where_it_is_wanted():
    for models, measure in (("garch", None), ("qarch-auto", False)):
        expected = backtest(Y, models).forecasts
        assert_frame_equal(backtest(BARS, models, measure=measure).forecasts, expected)
    assert QARCH(BARS).measure is None
    assert_array_equal(QARCH(BARS).y, Y)
    assert QARCH(BARS, measure=true_range(BARS)).measure.equals(RANGE)


def test_a_report_and_a_prior_take_bars():
    page = report(FORMS["date column"], rivals="log-har", simulations=19)
    assert set(page.comparison.settings["measures"]) == {"q-ARCH", "LOG-HAR"}
    parts = {year: sample_bars().loc[str(year)] for year in range(2010, 2015)}
    returns = {year: 100 * np.log(bars["close"]).diff() for year, bars in parts.items()}
    ranges = {year: true_range(bars) for year, bars in parts.items()}
    expected = learn_prior(returns, ranges)
    assert_allclose(list(learn_prior(parts).values()), list(expected.values()), rtol=1e-6)


def test_other_inputs_follow_a_column_of_dates():
    frame = BARS.reset_index()
    x = pd.DataFrame({"monday": frame["Date"].dt.day_of_week == 0})
    result = auto_qarch(frame, true_range(frame), x_variance=x)
    assert_array_equal(result.model.x_variance["monday"], Y.index.day_of_week == 0)
    assert_array_equal(result.model.measure, RANGE)


@pytest.mark.parametrize("names", [["LOW", "OPEN", "AAPL"], ["open", "high", "low", "close"]])
def test_returns_are_a_panel_whatever_their_headings(names):
    frame = pd.DataFrame({name: Y * (i + 1) for i, name in enumerate(names)}).reset_index()
    for data in (frame, pl.from_pandas(frame)):
        table = fit_many(data)
        assert list(table.index) == names
        assert (table["last"] == Y.index[-1]).all()


def test_bad_frames_are_refused():
    with pytest.raises(DataError, match="newest first"):
        backtest(BARS[::-1].reset_index())
    with pytest.raises(DataError, match="Pass one asset"):
        auto_qarch(pd.concat({"A": BARS, "B": BARS}, axis=1).swaplevel(axis=1))


@pytest.mark.parametrize("form", FORMS)
def test_the_readers_take_every_form(form):
    assert_allclose(read_bars(FORMS[form]), BARS)
    assert list(read_prices(FORMS[form]).index) == list(BARS.index)


@pytest.mark.parametrize("spelling", ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y"])
def test_monthly_dates_are_the_same_in_a_file_a_column_and_an_index(tmp_path, spelling):
    months = pd.date_range("1995-02-01", periods=300, freq="MS")
    frame = pd.DataFrame(
        {"Date": months.strftime(spelling), "Close": BARS["close"].to_numpy()[:300]}
    )
    frame.to_csv(path := tmp_path / "months.csv", index=False)
    assert list(read_prices(path).index) == list(months)
    expected = auto_qarch(read_prices(path)).term_structure([12])
    for data in (frame, frame.set_index("Date"), frame.set_index("Date")["Close"]):
        assert_allclose(
            auto_qarch(data).term_structure([12]),
            expected,
        )


def test_dates_that_pandas_swapped_are_not_sorted_into_a_series():
    with pytest.warns(UserWarning, match="Could not infer"):
        swapped = pd.to_datetime(BARS.index.strftime("%d.%m.%y"))
    with pytest.raises(DataError, match="swapped"):
        read_bars(BARS.set_axis(swapped))


def test_local_midnights_with_seasonal_offsets_keep_their_days():
    written = BARS.set_axis(BARS.index.tz_localize("Atlantic/Canary").astype(str))
    assert_allclose(auto_qarch(written).params, auto_qarch(BARS).params, rtol=1e-6)


def test_dates_that_cannot_be_read_do_not_pass_for_labels():
    spoilt = list(BARS.index.strftime("%d/%m/%Y"))
    spoilt[9] = "31/02/2017"
    for data in (BARS.set_axis(spoilt), BARS["close"].set_axis(spoilt)):
        with pytest.raises(DataError, match="31/02/2017"):
            auto_qarch(data)
    with pytest.raises(DataError, match="unknown format"):
        auto_qarch(
            BARS[::-1].assign(Date=BARS.index[::-1].strftime("%Y#%j")).reset_index(drop=True)
        )
    twice = pd.DataFrame({"Date": Y.index, "A": Y, "Date.1": Y.index.shift(1, "D"), "B": Y})
    with pytest.raises(DataError, match="own dates"):
        fit_many(twice.reset_index(drop=True))


def test_polars_and_text_need_no_pyarrow_and_parquet_says_how_to_get_it(tmp_path):
    BARS.to_parquet(tmp_path / "bars.parquet")
    BARS.to_csv(tmp_path / "bars.csv")
    script = """
import sys
sys.modules["pyarrow"] = None
import polars, qarch_econ
frame = polars.read_csv("bars.csv", try_parse_dates=True)
assert qarch_econ.read_bars(frame).equals(qarch_econ.read_bars("bars.csv"))
qarch_econ.read_bars("bars.parquet")
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stderr.strip().endswith("pip install pyarrow")


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y"])
def test_a_fit_tells_day_from_month_in_a_few_new_rows(spelling):
    fit, new = auto_qarch(BARS[:"2018-03-07"]), BARS["2018-03-05":"2018-03-09"]
    written = new.reset_index().assign(Date=new.index.strftime(spelling))
    assert fit.update(written).value_at_risk() == fit.update(new).value_at_risk()


def test_two_written_times_across_a_night_keep_their_time_of_day():
    times = pd.date_range("2024-01-02", periods=501, freq="h")
    bars = BARS.set_axis(times.rename("Date"))
    cut = times.get_loc(pd.Timestamp("2024-01-20"))
    fit, new = auto_qarch(bars[:cut]), bars[cut - 1 : cut + 1]
    written = new.reset_index().assign(Date=new.index.strftime("%Y-%m-%d %H:%M"))
    with pytest.warns(DataWarning, match="share no return"):
        assert fit.update(written).value_at_risk() == fit.update(new).value_at_risk()
