"""`qarch fit --save`, and then `qarch forecast --load` with newer data."""

import pandas as pd
import pytest

from qarch_econ import QARCH, load


@pytest.fixture(scope="module")
def old_fit(returns):
    return QARCH(returns.iloc[:599]).fit()  # up to closes.iloc[599]


@pytest.fixture
def nightly(qarch, old_fit):
    old_fit.save("fit.json")

    def run(series, flags="", **csv_options):
        series.to_csv("newer.csv", **csv_options)
        return qarch(f"forecast newer.csv --load fit.json --horizon 1 --json {flags}")

    return run


def next_variance(done):
    return done.json["forecast"][0]["variance"]


@pytest.fixture(scope="module")
def expected(old_fit, returns):
    """The variance from filtering the whole series at the old parameters."""
    whole = QARCH(returns).fix(old_fit.params, backcast=old_fit.backcast)
    return pytest.approx(whole.forecast().variance.iloc[-1, 0], rel=1e-9)


def test_the_two_commands(qarch, closes, expected):
    end = closes.index[599]
    assert qarch(f"fit prices.csv --model qarch --end {end:%F} --save fit.json").status == 0
    done = qarch("forecast prices.csv --load fit.json --json")
    assert next_variance(done) == expected
    assert (done.json["appended"], done.json["origin"]) == (100, f"{closes.index[-1]:%F}")
    assert load("fit.json").nobs == 599


@pytest.mark.parametrize("first", [300, 598, 599])
def test_only_what_is_new_is_appended(nightly, closes, expected, first):
    done = nightly(0.98 * closes.iloc[first:])  # A dividend rescales adjusted prices.
    assert next_variance(done) == expected
    assert ("nothing confirms" in done.err) == (first == 599)


def test_returns_may_start_on_the_next_day(nightly, returns, expected):
    assert next_variance(nightly(returns.iloc[599:])) == expected
    nightly(returns.iloc[600:]).failed_with("gap")
    nightly(returns.iloc[599:] / 100).failed_with("unit")


def test_saving_each_night_is_safe_to_repeat(nightly, closes, expected):
    assert nightly(closes.iloc[:650], "--save fit.json").json["appended"] == 50
    assert nightly(closes.iloc[640:], "--save fit.json").json["appended"] == 50
    again = nightly(closes, "--save fit.json")
    assert again.json["appended"] == 0
    assert "no new returns" in again.err
    assert next_variance(again) == expected


def test_a_gap_is_refused(nightly, closes):
    nightly(closes.iloc[600:]).failed_with("gap", f"{closes.index[599]:%F}")


def test_a_hole_among_the_new_rows_is_reported(nightly, closes):
    assert "have a gap" in nightly(closes.drop(closes.index[620:640])).err


def test_a_revised_price_is_refused_and_nothing_is_saved(nightly, closes):
    revised = closes.copy()
    revised.iloc[599] *= 1.001
    nightly(revised, "--save fit.json").failed_with("disagree", f"{closes.index[599]:%F}")
    assert load("fit.json").nobs == 599


def test_rounding_is_reported_but_accepted(nightly, closes):
    done = nightly(closes.round(3) + 0.002 * (closes.index == closes.index[500]))
    assert done.json["appended"] == 100
    assert "differ slightly" in done.err


@pytest.mark.parametrize("rows", [slice(500, 501), slice(599, 600), slice(1, 605)])
def test_missing_dates_are_refused(nightly, closes, rows):
    nightly(closes.drop(closes.index[rows])).failed_with("disagree", "only the saved fit has")


def test_no_data_means_the_saved_fit_s_own_forecast(nightly, qarch, old_fit):
    done = qarch("forecast --load fit.json --json")
    assert next_variance(done) == pytest.approx(old_fit.forecast().variance.iloc[-1, 0])
    assert "No new data" in done.err


def test_without_dates_the_whole_series_is_needed(nightly, closes, returns, expected):
    nightly(closes, index=False).failed_with("dates")
    QARCH(returns.iloc[:599].to_numpy()).fit().save("fit.json")
    assert next_variance(nightly(closes, index=False)) == expected
    nightly(closes.iloc[50:], index=False).failed_with("disagree")
    nightly(closes.iloc[599:], index=False).failed_with("whole series")


def test_a_fit_saved_from_python_with_a_zone_and_a_leading_nan(nightly, closes, returns, expected):
    y = returns.reindex(closes.index[:600]).tz_localize("Asia/Tokyo")
    QARCH(y).fit().save("fit.json")
    assert next_variance(nightly(closes)) == expected


def test_a_fit_that_stopped_early_forecasts_from_its_last_return(nightly, qarch, returns, expected):
    QARCH(returns).fit(last_obs=599).save("fit.json")
    done = qarch("forecast --load fit.json --json")
    assert pd.Timestamp(done.json["origin"]) == returns.index[-1]
    assert next_variance(done) == expected


@pytest.mark.parametrize("first", [300, 599])
@pytest.mark.parametrize("day", [600, 650, 699])
def test_a_split_is_not_appended_and_the_mended_file_is(nightly, closes, expected, first, day):
    raw = closes.where(closes.index < closes.index[day], closes / 4)
    refused = nightly(raw.iloc[first:], "--save fit.json")
    refused.failed_with(f"{closes.index[day]:%F}", "4-for-1", "--accept-jumps")
    assert next_variance(nightly(closes, "--save fit.json")) == expected


def test_a_jump_is_appended_when_told_and_not_questioned_again(nightly, closes):
    raw = closes.where(closes.index < closes.index[650], closes / 2)
    assert nightly(raw.iloc[:660], "--save fit.json --accept-jumps").json["appended"] == 60
    assert nightly(raw).json["appended"] == 40


def test_a_tick_is_refused_also_when_only_its_reversal_is_new(nightly, closes):
    raw = closes.where(closes.index != closes.index[650], closes * 1.3)
    nightly(raw).failed_with("bad tick")
    assert nightly(raw.iloc[:651], "--save fit.json").json["appended"] == 51
    nightly(raw).failed_with(f"{closes.index[650]:%F}", "fit again")


def test_a_split_in_a_file_of_simple_returns(nightly, closes):
    raw = closes.where(closes.index < closes.index[650], closes / 4).pct_change().rename("ret")
    QARCH(raw.iloc[:600]).fit().save("fit.json")
    nightly(raw).failed_with("4-for-1")


@pytest.mark.parametrize("command", ["fit", "forecast", "compare", "report", "simulate"])
def test_a_new_fit_refuses_a_split_too(qarch, closes, command):
    closes.where(closes.index < closes.index[400], closes / 4).to_csv("split.csv")
    qarch(f"{command} split.csv").failed_with(f"{closes.index[400]:%F}", "--accept-jumps")
    if command == "fit":
        assert qarch("fit split.csv --accept-jumps --json").json["nobs"] == 699
