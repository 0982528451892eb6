"""Whatever fits a model refuses a split or a bad tick, and fits a real crash."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import (
    QARCH,
    auto_portfolio,
    auto_qarch,
    backtest,
    compare,
    fit_many,
    learn_prior,
    load,
    read_bars,
    report,
    sample_bars,
)
from qarch_econ.exceptions import ConvergenceWarning, DataError, DataWarning

BARS, DAY = sample_bars()[-500:], "2018-06-01"
SPLIT = BARS.div(np.where(BARS.index >= DAY, 4, 1), axis=0)
TICK = BARS.mul(np.where(BARS.index == DAY, 1.3, 1), axis=0)
FORMS = {
    "bars": lambda bars: bars,
    "closes": lambda bars: bars["close"],
    "percent": lambda bars: 100 * np.log(bars["close"]).diff(),
    "simple": lambda bars: bars["close"].pct_change(),
    "basis points": lambda bars: 1e4 * np.log(bars["close"]).diff(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("bars", "cause"), [(SPLIT, "split"), (SPLIT[:DAY], "split"), (TICK, "bad tick")]
)
def test_each_form_of_the_data_is_refused(form, bars, cause):
    with pytest.raises(DataError, match=f"{DAY}.*{cause}.*accept_jumps=True"):
        QARCH(FORMS[form](bars))
    QARCH(FORMS[form](bars), accept_jumps=True)


@pytest.mark.parametrize(
    "call",
    [auto_qarch, backtest, compare, report, lambda y: learn_prior(dict.fromkeys("abcde", y))],
)
def test_each_function_refuses(call):
    with pytest.raises(DataError, match=f"{DAY}.*4-for-1"):
        call(SPLIT)


def test_a_backtest_judges_once():
    models = {"named": "qarch", "auto": "qarch-auto", "own": lambda y: QARCH(y)}
    options = {"start": "2018-05-31", "refit_every": 75}
    made = backtest(SPLIT, models, accept_jumps=True, **options)
    assert made.refits["error"].isna().all()
    # Only its bar shows this fall to be real, and a refit does not see the bars.
    crash = SPLIT.mul(np.where(BARS.index >= DAY, 2, 1), axis=0)
    crash.loc[DAY, ["open", "high"]] *= 1.5
    assert backtest(crash, models, **options).refits["error"].isna().all()


def test_one_of_many_is_named_and_the_rest_go_on():
    closes = pd.DataFrame({"a": BARS["close"], "split": SPLIT["close"], "b": BARS["open"]})
    with pytest.warns(ConvergenceWarning):
        errors = fit_many(closes, "ewma")["error"]
    assert errors.dropna().index.tolist() == ["split"]
    with pytest.warns(ConvergenceWarning, match="4-for-1"):
        assert backtest(closes, "ewma", start=0.9).failures["series"].tolist() == ["split"]
    with pytest.warns(DataWarning, match="Excluded 1 of the 3.*4-for-1"):
        assert list(auto_portfolio(closes).excluded) == ["split"]
    assert not auto_portfolio(closes, accept_jumps=True).excluded
    assert fit_many(closes, "ewma", accept_jumps=True)["error"].isna().all()


def test_a_saved_fit_with_a_jump_opens_updates_and_refits(tmp_path):
    fit = auto_qarch(SPLIT[:-20], accept_jumps=True)
    fit.save(tmp_path / "fit.json")
    saved = load(tmp_path / "fit.json")
    assert len(saved.update(SPLIT).model.y) == len(SPLIT) - 1
    assert_allclose(saved.model.fit().params, fit.params)


def test_a_share_that_halves_amid_turbulence_is_fitted_from_its_returns():
    calm = np.random.default_rng(0).normal(0, 2.5, 300)
    QARCH(np.r_[calm, -2, 1, -5, -69, -12, 8, -6, 9, -4, calm])
    with pytest.raises(DataError, match="2-for-1"):
        QARCH(np.r_[calm, -69, calm])


def test_minutes_in_percent_are_not_read_as_decimals():
    y = np.random.default_rng(0).normal(0, 0.02, 1000)
    y[500] = -0.7
    QARCH(pd.Series(y, pd.date_range("2024-01-02", periods=1000, freq="min")))
    with pytest.raises(DataError, match="2-for-1"):
        QARCH(pd.Series(y, pd.bdate_range("2020-01-02", periods=1000)))


@pytest.mark.parametrize(("rows", "end"), [(slice(60), "first 60"), (slice(-15, None), "last 15")])
def test_filled_in_prices_at_either_end_are_refused(rows, end):
    closes = BARS["close"].copy()
    closes.iloc[rows] = np.nan
    with pytest.raises(DataError, match=f"{end} returns are zero"):
        QARCH(closes.ffill().bfill())


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("fx-EURCHF", "2015-01-15"),
        ("stock-AIG", "2008-09-15"),
        ("crypto-BTC", "2020-03-12"),
        ("commodity-USO", "2020-04-21"),
    ],
)
def test_real_crashes_are_taken_also_as_the_last_day(market_data, name, day):
    bars = read_bars(market_data / "panel" / f"{name}.csv")
    for form in FORMS.values():
        QARCH(form(bars))
        QARCH(form(bars[:day]))
