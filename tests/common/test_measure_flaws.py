"""Each flaw of a real measure is mended or named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, sample_bars, sample_returns, true_range
from qarch_econ._inputs.measure import aligned_measure, cleaned_measure, usable_measure
from qarch_econ.exceptions import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")
Y = sample_returns()[-1500:]
RANGE = true_range(sample_bars())[Y.index]


def changed(days, values):
    measure = RANGE.copy()
    measure.iloc[days] = values
    return measure


def next_variance(measure):
    return auto_qarch(Y, measure).forecast().variance.iloc[0, 0]


@pytest.mark.parametrize(
    "measure",
    [
        true_range(sample_bars()),
        RANGE.to_numpy(),
        RANGE.to_frame(),
        RANGE.tz_localize("Asia/Tokyo"),
        RANGE.set_axis(RANGE.index + pd.Timedelta(hours=16)),
        RANGE.set_axis(RANGE.index.strftime("%Y-%m-%d")),
        RANGE.to_period("D"),
    ],
)
def test_a_sound_measure_is_aligned_and_left_as_it_is(measure):
    assert_array_equal(usable_measure(measure, Y), RANGE)


@pytest.mark.parametrize("gap", [np.nan, 0.0, 0.5, Y[200:700] ** 2 / (4 * np.log(2))])
def test_years_without_a_range_are_named_and_do_little_harm(gap):
    with pytest.warns(DataWarning, match=r"on (49\d|500) of 1500 days"):
        variance = next_variance(changed(slice(200, 700), gap))
    assert_allclose(variance, next_variance(RANGE), rtol=0.1)


def test_the_squared_return_as_a_measure_is_the_plain_model():
    params = [0.1, 0.8, 1.4, 5.0]
    measured, plain = (QARCH(Y, mean="zero", measure=m).fix(params) for m in (3 * Y**2, None))
    assert_allclose(measured.conditional_volatility, plain.conditional_volatility)


def test_summer_days_dated_in_utc_are_named():
    # London's midnight is 23:00 of the day before, in summer.
    dates = RANGE.index.tz_localize("Europe/London").tz_convert(None).normalize()
    with pytest.warns(DataWarning, match="do not line up.*look ahead"):
        aligned_measure(RANGE.set_axis(dates), Y.index)


def test_a_missing_last_day_is_named():
    with pytest.warns(DataWarning, match="to 2018-12-31"):
        usable_measure(RANGE[:-1], Y)


def test_a_bad_tick_is_capped_or_set_aside():
    usual = RANGE[-43:-20].median()
    assert usable_measure(changed(-20, 200 * usual), Y).iloc[-20] < 100 * usual
    with pytest.warns(DataWarning, match=f"first at {Y.index[-20].date()}: a bad tick"):
        variance = next_variance(changed(-20, 1e6))
    assert_allclose(variance, next_variance(RANGE), rtol=0.05)


def test_a_crash_that_the_return_confirms_is_kept():
    crashed = Y.copy()
    crashed.iloc[-20] = -25
    assert usable_measure(changed(-20, 300.0), crashed).iloc[-20] == 300


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_appending_in_other_units_is_named(factor):
    result = auto_qarch(Y[:-200], RANGE)
    with pytest.warns(DataWarning, match="other units"):
        result.append(Y[-200:-199], measure=factor * RANGE)
    with pytest.raises(DataError, match="changes its units"):
        result.append(Y[-200:], measure=factor * RANGE)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (RANGE.shift(), "a day late"),
        (np.sqrt(RANGE), "looks like a volatility"),
        (np.random.default_rng(0).permutation(RANGE), "hardly moves"),
    ],
)
def test_a_doubtful_measure_gets_a_warning(measure, message):
    with pytest.warns(DataWarning, match=message):
        QARCH(Y, measure=measure)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (RANGE.shift(-1), "a day early, so forecasts would look ahead"),
        (np.log(RANGE), "not its logarithm"),
        (changed(5, np.inf), "is inf at"),
        (RANGE.to_numpy()[1:], "1499 values and the returns have 1500"),
        (true_range(sample_bars())[:100], "no date in common"),
        (RANGE[::-1], "newest first"),
        (0 * RANGE, "usable on only 0"),
        (0 * RANGE + 1, "the same from day to day"),
        (changed(slice(700, None), 1e-4 * RANGE[700:]), "changes its units"),
    ],
)
def test_what_cannot_be_mended_is_named(measure, message):
    with pytest.raises(DataError, match=message):
        QARCH(Y, measure=measure)


def test_a_fitted_span_needs_a_measure_of_its_own():
    with pytest.warns(DataWarning), pytest.raises(DataError, match="days to be fitted"):
        QARCH(Y, measure=RANGE[1000:]).fit(last_obs=900)


@given(seed=st.integers(0, 999), stop=st.integers(60, 299))
def test_mending_never_looks_ahead(seed, stop):
    rng = np.random.default_rng(seed)
    flaws = rng.choice([1, 0, np.nan, 100, 1e5, 1e-5], 300, p=[0.9, *[0.02] * 5])
    measure, y = RANGE[:300] * flaws, Y.to_numpy()[:300]
    whole, part = cleaned_measure(measure, y), cleaned_measure(measure[:stop], y[:stop])
    assert_array_equal(whole.usable[:stop], part.usable)
