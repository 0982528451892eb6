"""Later values in other units are named, and real crashes and lulls are not."""

import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, auto_qarch, sample_bars, sample_returns, true_range
from qarch_econ.exceptions import DataError

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
Y, RANGE = sample_returns(), true_range(sample_bars())[1:]


@pytest.mark.parametrize("count", [5, 10, 99])
@pytest.mark.parametrize(("fitted", "later"), [(1, 0.01), (0.01, 1), (100, 1), (1, 100)])
def test_returns_in_other_units(count, fitted, later):
    fit = QARCH(fitted * Y[-1099:-99]).fit()
    with pytest.raises(DataError, match="other units"):
        fit.append(later * Y[-99:][:count])
    assert fit.append(fitted * Y[-99:][:count]).nobs == 1000 + count


@pytest.mark.parametrize("count", [20, 500, 980])
@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_fit_refuses_returns_that_change_their_unit(count, factor):
    mixed = pd.concat([Y[-1000:-count], factor * Y[-count:]])
    with pytest.raises(DataError, match=f"From about {Y.index[-count]:%Y-%m}.*other units"):
        QARCH(mixed)
    assert len(QARCH(mixed, accept_jumps=True).y) == 1000


def test_a_devaluation_is_no_change_of_unit():
    y = Y[-1000:].to_numpy()
    assert len(QARCH(np.r_[y[:500] / 100, -16, y[500:]]).y) == 1001


@pytest.mark.filterwarnings("ignore:measure is")
@pytest.mark.parametrize("count", [5, 10, 20])
@pytest.mark.parametrize("factor", [252, 1 / 252])
def test_a_measure_in_other_units(count, factor):
    fit, new = auto_qarch(Y[-1099:-99], RANGE), Y[-99:][:count]
    with pytest.raises(DataError, match="values of the measure are about"):
        fit.append(new, measure=factor * RANGE)


@pytest.mark.filterwarnings("ignore:measure is over")
def test_days_that_come_one_at_a_time_are_judged_together():
    fit, wrong = (
        auto_qarch(Y[-1099:-99], RANGE),
        RANGE.where(RANGE.index < Y.index[-99], 252 * RANGE),
    )
    with pytest.raises(DataError, match=r"too large.*accept_jumps"):
        for stop in range(-98, -93):
            fit = fit.update(Y[:stop], wrong)


@pytest.mark.parametrize("factor", [1e4, 1e-4])
def test_a_regressor_in_other_units(factor):
    x = pd.DataFrame({"fear": RANGE.rolling(22, 1).mean().shift().fillna(1)})
    fit = QARCH(Y[-1010:-10], x_variance=x).fit(bounds={"fear": (0, None)})
    with pytest.raises(DataError, match="values of 'fear'"):
        fit.append(Y[-10:], x_variance=factor * x)


@pytest.mark.parametrize(
    "day", ["2001-09-10", "2007-02-26", "2008-10-03", "2009-06-01", "2015-08-19", "2018-02-01"]
)
@pytest.mark.parametrize("count", [1, 2, 3, 5, 10, 99])
def test_real_crashes_and_lulls_pass(day, count):
    model = QARCH(Y[:day][-500:], measure=RANGE)
    later = Y[day:][1 : 1 + count]
    assert model.fix([0, 0.1, 0.8, 1.5, 4]).append(later, measure=RANGE).nobs == 500 + count


def test_the_crash_of_1987_and_a_halt_pass(paper_sample):
    fit = QARCH(paper_sample["1983":"1987-10-13"]).fit()
    for count in range(1, 30):
        fit.append(paper_sample["1987-10-14":][:count])
    assert QARCH(Y.to_numpy()).fit().append(np.zeros(9)).nobs == len(Y) + 9
