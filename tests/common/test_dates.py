"""Dates are read in the index's own zone, and in any spelling."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, load, sample_returns
from qarch_econ._common.dates import index_dates
from qarch_econ._model.storage.json_file import _checksum
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests import oracle

Y = sample_returns()[-300:]
DATES = Y.index
FORMATS = (
    *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y"),
    *("%b %d, %Y", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S+02:00", "%m/%d/%Y %I:%M %p"),
)
SPELLED = {
    **{spelling: DATES.strftime(spelling) for spelling in FORMATS},
    "numbers": DATES.strftime("%Y%m%d").astype(int),
    "dates": pd.Index(DATES.date),
    "ticker first": pd.MultiIndex.from_product([["SPX"], DATES]),
    "ticker last": pd.MultiIndex.from_product([DATES.strftime("%m/%d/%Y"), ["SPX"]]),
    "parts": pd.MultiIndex.from_arrays([DATES.year, DATES.month, DATES.day]),
}


@pytest.fixture(params=SPELLED)
def spelled(request):
    return Y.set_axis(SPELLED[request.param])


def test_newest_first_is_refused(spelled):
    with pytest.raises(DataError, match="newest first"):
        QARCH(spelled[::-1])


def test_oldest_first_takes_dates_and_appends(spelled):
    result = QARCH(spelled).fix(oracle.BASE, last_obs="2018-06-15")
    assert result.fit_stop == DATES.get_loc("2018-06-15")
    # The join is at the turn of a year, where text does not sort as its dates do.
    turn = DATES.get_loc("2018-01-02")
    early = QARCH(spelled.iloc[:turn]).fix(oracle.BASE)
    assert early.append(spelled.iloc[turn:]).nobs == len(Y)
    with pytest.raises(DataError, match="not after the last"):
        early.append(spelled.iloc[turn - 1 :])


@pytest.mark.parametrize("name", ["numbers", "ticker first", "%d/%m/%Y"])
def test_plots_have_dates(name):
    result = QARCH(Y.set_axis(SPELLED[name])).fix(oracle.BASE)
    for figure in (result.plot(), result.hedgehog_plot()):
        assert (figure.axes[-1].lines[0].get_xdata() == DATES).all()
    plt.close("all")


@pytest.mark.parametrize(
    "labels", [[f"row {n}" for n in range(9)], range(20181201, 20181240), list("987654321")]
)
def test_other_labels_are_no_dates(labels):
    assert index_dates(pd.Index(list(labels))) is None


def test_a_stack_is_refused_but_bars_within_days_are_not():
    with pytest.raises(DataError, match="several series"):
        QARCH(pd.DataFrame({"A": Y, "B": -Y}).stack())
    QARCH(Y.set_axis(pd.MultiIndex.from_product([DATES[:100], ["10:00", "12:00", "14:00"]])))


@pytest.mark.parametrize(
    ("labels", "targets"),
    [
        (SPELLED["numbers"], [20190102, 20190103]),
        (
            pd.period_range(end="2018-12", periods=300, freq="M").strftime("%Y%m").astype(int),
            [201901, 201902],
        ),
        (60 * np.arange(300), [18000, 18060]),
        (np.delete(np.arange(301), 290), [301, 302]),
    ],
)
def test_whole_numbers_go_on_as_they_went(labels, targets):
    forecast = QARCH(Y.set_axis(labels)).fix(oracle.BASE).forecast(horizon=2)
    assert forecast.to_frame()["target"].tolist() == targets


def test_a_packed_date_is_a_date_and_not_a_position():
    result = QARCH(Y.set_axis(SPELLED["numbers"])).fix(oracle.BASE, last_obs=20180615)
    assert result.fit_stop == DATES.get_loc("2018-06-15")
    with pytest.raises(DataError, match="append a Series that has dates"):
        result.append([0.1])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize("hour", [0, 17])
def test_dates_are_read_in_the_zone_of_the_index(zone, hour):
    y = Y.set_axis((DATES + pd.Timedelta(hours=hour)).tz_localize(zone))
    day = DATES.get_loc("2018-06-14")
    for date in ("2018-06-14", DATES[day], DATES[day].date(), y.index[day].tz_convert("UTC")):
        result = QARCH(y).fix(oracle.BASE, first_obs=DATES[0], last_obs=date)
        assert (result.fit_start, result.fit_stop) == (0, day)
        assert result.forecast(start=date).variance.index[0] == y.index[day]
    assert result.value_at_risk(start="2018-12-31").index.tolist() == [y.index[-1]]
    with pytest.raises(ParameterError, match="date within the index"):
        result.forecast(start="2019-01-01")


def test_a_fit_saved_on_reversed_text_still_opens(tmp_path):
    path = tmp_path / "fit.json"
    result = QARCH(Y.set_axis(SPELLED["%m/%d/%Y"])).fix(oracle.BASE)
    result.save(path)
    document = json.loads(path.read_text())
    document["data"]["index"]["values"].reverse()
    document["checksum"] = _checksum(
        {key: document[key] for key in ("model", "recipe", "estimate", "data")}
    )
    path.write_text(json.dumps(document))
    with pytest.warns(DataWarning, match="newest first.*fit again"):
        assert load(path).loglikelihood == result.loglikelihood
