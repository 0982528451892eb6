"""`update` takes what the fit took, and checks it as the nightly job does."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, load, sample_bars, sample_returns, true_range
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

BARS, Y = sample_bars()[-701:], sample_returns()[-700:]
RANGE = true_range(BARS)[1:]
X = pd.DataFrame({"vix": (Y**2).rolling(5, 1).mean().shift().fillna(1.0)})


@pytest.fixture(scope="module")
def fit():
    return auto_qarch(BARS[:601])


def figures(result):
    return [result.nobs, result.loglikelihood, *result.forecast(horizon=3).variance.iloc[-1]]


@given(first=st.integers(0, 599), middle=st.integers(602, 700))
def test_any_overlap_and_any_number_of_steps_give_what_append_does(fit, first, middle):
    expected = fit.append(Y[600:], measure=RANGE)
    assert figures(fit.update(BARS[first:middle]).update(BARS[middle - 2 :])) == figures(expected)


def test_it_changes_nothing_and_takes_nothing_twice(fit, tmp_path):
    before, bars = figures(fit), BARS.copy()
    later = fit.update(bars)
    assert figures(fit) == before == figures(fit.update(BARS[:500]))
    assert bars.equals(BARS)
    later.save(tmp_path / "fit.json")
    assert figures(load(tmp_path / "fit.json").update(BARS)) == figures(later)


def test_bars_may_be_rescaled_or_come_from_another_vendor(fit):
    other = (0.97 * BARS).set_axis(["PX_OPEN", "PX_HIGH", "PX_LOW", "PX_LAST"], axis=1)
    for data in (other, other.reset_index(), pl.from_pandas(other.reset_index())):
        assert_allclose(figures(fit.update(data)), figures(fit.update(BARS)))


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        lambda rows: rows.to_numpy(),
        lambda rows: rows.reset_index(drop=True),
        lambda rows: rows.tz_localize("America/New_York"),
        lambda rows: rows.to_period("D"),
        lambda rows: rows.set_axis(rows.index.strftime("%m/%d/%Y")),
        lambda rows: rows.set_axis(rows.index.strftime("%Y%m%d").astype(int)),
    ],
)
def test_returns_with_any_index_bring_their_measure_and_regressors(form):
    y, measure, x = map(form, (Y.where(Y.index > Y.index[1]), RANGE, X))
    old = QARCH(y[:600], x[:600], "LS", measure=measure[:600], x_variance=x[:600]).fit()
    found = old.update(y, measure, x=x, x_variance=x)
    expected = old.append(y[600:], x[600:], measure=measure[600:], x_variance=x[600:])
    assert_array_equal(found.conditional_volatility, expected.conditional_volatility)
    assert_array_equal(found.model.x_variance, X)
    assert found.nobs == 698


def test_a_fit_on_closes_takes_only_those_of_bars():
    old = QARCH(BARS[:601]).fit()
    assert figures(old.update(BARS)) == figures(old.append(Y[600:]))
    assert figures(old.update(BARS[["close"]])) == figures(old.append(Y[600:]))
    with pytest.raises(ParameterError, match="measure has no effect"):
        old.update(Y, RANGE)
    with pytest.raises(DataError, match="Pass bars or closes to update"):
        old.append(BARS[601:])


def test_a_fit_with_a_measure_needs_that_measure(fit):
    with pytest.raises(ParameterError, match="or bars"):
        fit.update(Y)
    with pytest.raises(DataError, match="median ratio of 252"):
        fit.update(Y, 252 * RANGE)
    with pytest.warns(DataWarning, match="squared return stands in"):
        assert fit.update(Y, False).model.measure[600:].isna().all()
    with pytest.raises(ParameterError, match="measure="):
        auto_qarch(Y[:600], RANGE.rename("rv")).update(BARS)


def test_regressors_must_be_those_of_the_fit():
    old = QARCH(Y[:600], x_variance=X[:600]).fit()
    with pytest.raises(ParameterError, match="x_variance="):
        old.update(Y)
    with pytest.raises(DataError, match="another column, unit or lag"):
        old.update(Y, x_variance=X.shift().bfill())
    with pytest.raises(DataError, match="NaN"):
        old.update(Y, x_variance=X[:690])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Y / 100, "another series, column or unit"),
        (Y.drop(Y.index[590]), "which dates there are"),
        (Y[603:], "There is a gap"),
        (Y[600:] / 100, "their unit may differ"),
        (BARS[601:], "There is a gap"),
        (BARS[-1:], "One price"),
        (Y.to_numpy(), "the other has none"),
        (Y[::-1], "newest first"),
        (sample_returns()[:100], "end before"),
    ],
)
def test_data_that_do_not_follow_on_are_refused(data, message):
    with pytest.raises(DataError, match=message):
        QARCH(Y[:600]).fit().update(data)


def test_data_without_overlap_are_taken_with_a_warning(fit):
    with pytest.warns(DataWarning, match="nothing confirms"):
        assert fit.update(BARS[600:]).nobs == 700


def test_a_split_is_refused_unless_accepted(fit):
    split = BARS.mul(np.where(np.arange(701) < 650, 1, 0.5), axis=0)
    with pytest.raises(DataError, match=r"2-for-1 split.*accept_jumps=True"):
        fit.update(split)
    assert fit.update(split, accept_jumps=True).model.y.min() < -60
