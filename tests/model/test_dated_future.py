"""The future values of regressors are matched by date, if they have dates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, sample_returns
from qarch_econ.exceptions import DataError

Y = sample_returns()["2015":"2018-01"]
DAYS = pd.bdate_range("2015", "2018-04-30")
EVENTS = pd.DataFrame({"event": 1.0 * (DAYS.day == 7)}, DAYS)
AHEAD = EVENTS["2018-02":]
PARAMS = [0, 0.1, 0.8, 1.5, 4, 5.0]


@pytest.fixture(scope="module")
def fit():
    return QARCH(Y, x_variance=EVENTS).fix(PARAMS)


def by_position(fit, values):
    return fit.forecast(horizon=len(values), x_variance=np.ravel(values)[None]).variance


@pytest.mark.parametrize(
    "given",
    [
        AHEAD,
        EVENTS,
        EVENTS["event"],
        {"event": EVENTS["event"]},
        EVENTS[::-1],
        EVENTS.asfreq("D", fill_value=1.0),
        EVENTS.tz_localize("Asia/Tokyo"),
        EVENTS.to_period("D"),
        EVENTS.rename_axis("date").reset_index(),
        pl.from_pandas(EVENTS.rename_axis("date").reset_index()),
    ],
)
def test_an_event_lands_on_its_date(fit, given):
    forecast = fit.forecast(horizon=30, x_variance=given)
    assert_allclose(forecast.variance, by_position(fit, AHEAD[:30]))
    rises = forecast.to_frame().set_index("target")["variance"].diff()
    assert list(rises.index[rises > 3].strftime("%F")) == ["2018-02-07", "2018-03-07"]
    options = {"horizon": 5, "seed": 0, "simulations": 2000}
    expected = fit.value_at_risk(**options, x_variance=AHEAD[:5].to_numpy().T)
    assert fit.value_at_risk(**options, x_variance=given) == expected


def test_a_holiday_that_the_rows_leave_out_is_no_step(fit):
    traded = AHEAD.drop(pd.Timestamp("2018-02-19"))
    forecast = fit.forecast(horizon=30, x_variance=traded)
    assert_allclose(forecast.variance, by_position(fit, traded[:30]))
    assert list(forecast.to_frame()["target"]) == list(traded.index[:30])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (EVENTS["2018-03":][:10], "2018-03-01 follows 2018-01-31"),
        (AHEAD[2:12], "2018-02-05 follows 2018-01-31"),
        (AHEAD[AHEAD["event"] > 0], "not spaced"),
        (EVENTS["2017-03":][:10], "0 rows after 2018-01-31"),
        (AHEAD[:9], "9 rows after"),
        (pd.concat([AHEAD, AHEAD]), "repeated dates"),
    ],
)
def test_rows_of_other_dates_are_refused(fit, given, message):
    with pytest.raises(DataError, match=message):
        fit.forecast(horizon=10, x_variance=given)


def test_one_frame_serves_many_origins_and_the_mean_too():
    fit = QARCH(Y, EVENTS, "LS", x_variance=EVENTS).fix([0, 2.0, *PARAMS[1:]])
    forecast = fit.forecast(horizon=5, start=-40, x=EVENTS, x_variance=EVENTS).to_frame()
    assert_allclose(forecast["mean"], 2 * EVENTS["event"][forecast["target"]])


def test_values_by_origin_are_still_taken_so_and_by_their_dates(fit):
    shifted = EVENTS["event"].reindex(Y.index).shift(-1).fillna(0)
    expected = fit.forecast(start=-40, x_variance=EVENTS).variance
    for given in (shifted, shifted[-40:], shifted[-100:], shifted[::-1]):
        assert_allclose(fit.forecast(start=-40, x_variance=given).variance, expected)
    with pytest.raises(DataError, match="no row for the forecast from"):
        fit.forecast(start=-40, x_variance=shifted[-80:-40])


def test_monthly_rows_too():
    y = sample_returns().resample("ME").sum()
    x = pd.Series(1.0, pd.date_range("1999", "2020", freq="ME"), name="k").cumsum() % 12
    fit = QARCH(y, x, "LS").fix([0, 1.0, 2, 0.5, 1.5, 4])
    assert_allclose(fit.forecast(horizon=4, x=x).mean, [[1, 2, 3, 4]])
    with pytest.raises(DataError, match="not spaced"):
        fit.forecast(horizon=4, x=x["2019-02":])
