"""Prices that cannot be right get the same answer in a frame as in a file."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH, auto_qarch, backtest, fit_many, read_bars, sample_bars, true_range
from qarch_econ.exceptions import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
BARS = sample_bars()["2012":]
OTHERS = ["open", "high", "low"]


def scaled(days, columns, factor):
    bars = BARS.copy()
    bars.loc[days, columns] *= factor
    return bars


@pytest.mark.parametrize(
    "bars",
    [
        scaled(slice("2017-04"), OTHERS, 1.035),
        scaled(slice("2017-04"), OTHERS, 1.006),
        scaled(slice("2012-02"), OTHERS, 1.035),
        scaled(slice("2018-11", None), OTHERS, 0.95),
        scaled(slice(None), OTHERS, 100),
        scaled(slice("2017-04"), ["open"], 1.035),
    ],
    ids=["most", "slightly", "two months", "the end", "pence", "opens"],
)
def test_prices_on_two_scales_are_refused_wherever_the_range_is_used(bars, save):
    studies = (partial(backtest, models="qarch-auto"), partial(fit_many, model="qarch-auto"))
    calls = (auto_qarch, true_range, *studies)
    for call in (*calls, lambda bars: read_bars(save(bars.to_csv()))):
        with pytest.raises(DataError, match=r"not on the scale|does not fit the high"):
            call(bars)
    assert (
        auto_qarch(bars, measure=False).value_at_risk() == auto_qarch(BARS, False).value_at_risk()
    )
    assert backtest(bars, "garch", start=-5).failures.empty


def test_the_raw_close_puts_them_on_one_scale():
    raw = scaled(slice("2017-04"), [*OTHERS, "close"], 1.035).assign(adj_close=BARS["close"])
    assert auto_qarch(raw).value_at_risk() == pytest.approx(auto_qarch(BARS).value_at_risk())


@pytest.mark.parametrize("factor", [0.001, 0.13, 0.8, 1.2])
def test_a_last_close_far_outside_its_range_is_refused(factor, save):
    bars, fit = scaled(BARS.index[-1], "close", factor), QARCH(BARS[:-30]).fit()
    for call in (auto_qarch, QARCH, fit.update, lambda bars: read_bars(save(bars.to_csv()))):
        with pytest.raises(DataError, match=r"2018-12-31 is .* far outside"):
            call(bars)


def test_an_earlier_one_is_refused_unless_it_is_accepted():
    bars = scaled("2018-07-02", "close", 0.92)
    for call in (QARCH, QARCH(BARS[:"2018-05"]).fit().update):
        with pytest.raises(DataError, match=r"2018-07-02 is 2508\.57, far outside.*accept_jumps"):
            call(bars)
        call(bars, accept_jumps=True)


@pytest.mark.parametrize("factor", [1 / 13.5, 1 / 3.5, 1 / 2.25, 2.25, 17.5])
def test_an_absurd_return_is_refused_though_it_is_near_no_split(factor):
    closes = scaled("2017-10-02", "close", factor).loc[:"2017-10-02", ["close"]]
    with pytest.raises(DataError, match="out of all scale"):
        QARCH(closes[:-30]).fit().update(closes)


def test_a_split_in_a_frame_is_named_and_a_crash_with_a_wild_day_is_not():
    bars = scaled(slice("2015-06-01", None), list(BARS), 0.5)
    for data in (bars, bars[["close"]]):
        with pytest.raises(DataError, match=r"2015-06-01.*2-for-1"):
            auto_qarch(data)
    bars.loc["2015-06-01", ["open", "high"]] *= 1.3
    assert auto_qarch(bars).converged


def test_days_of_suspension_are_passed_over():
    zeros = scaled(slice("2015-06-01", "2015-06-03"), list(BARS), 0)
    assert_allclose(auto_qarch(zeros).params, auto_qarch(zeros[zeros["close"] > 0]).params)
    with pytest.raises(DataError, match="2015-06-01 is 0"):
        auto_qarch(scaled("2015-06-01", "close", 0))


@pytest.mark.parametrize(("moves", "quotes"), [(0.002, 0.05), (0.01, 0.3), (0.02, 1.0)])
def test_a_peg_that_floats_is_no_change_of_units(moves, quotes):
    rng, is_pegged = np.random.default_rng(0), np.arange(900) < 600
    close = 7 * np.exp(np.cumsum(np.where(is_pegged, moves, 0.8) * rng.normal(size=900)) / 100)
    both = np.array([close, np.append(7, close[:-1])])
    reach = np.exp(np.where(is_pegged, quotes, 0.3) * rng.uniform(0.5, 1, (2, 900)) / 100)
    columns = {"high": both.max(0) * reach[0], "low": both.min(0) / reach[1], "close": close}
    bars = pd.DataFrame(columns, pd.bdate_range("2015-01-01", periods=900))
    for call in (
        lambda: auto_qarch(bars),
        lambda: auto_qarch(bars, true_range(bars)),
        lambda: auto_qarch(bars[:700]).update(bars),
    ):
        with pytest.warns(DataWarning) as caught:
            assert call().model.measure.notna().sum() == 899
        assert "pegged price" in str(caught[0].message)
    with pytest.warns(DataWarning):
        assert backtest(bars, "qarch-auto", start=700).failures.empty
    # The cure that the warning gives.
    volatility = auto_qarch(bars[600:]).forecast(horizon=22).volatility.mean(axis=None)
    assert volatility == pytest.approx(0.8, rel=0.2)


@pytest.mark.parametrize("factor", [252, 1 / 252])
def test_a_range_that_was_rescaled_in_part_still_is(factor):
    measure = true_range(BARS)
    measure["2016":] *= factor
    with pytest.raises(DataError, match="changes its units"):
        auto_qarch(BARS, measure)


def test_a_short_update_is_judged_by_the_fits_own_moves():
    bars = sample_bars()["2007":"2008-12-05"].copy()
    # Thin trading in a futures contract, whose settlement price is 2% off the last day's range.
    thin = bars.index[-3:]
    for field, multiple in (("open", 1), ("high", 1.001), ("low", 0.999)):
        bars.loc[thin, field] = multiple * bars.loc[thin, "close"] * [1, 1, 0.98]
    fit = auto_qarch(bars[:-1])
    assert fit.update(bars[-3:]).nobs == fit.nobs + 1
