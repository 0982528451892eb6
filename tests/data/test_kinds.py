"""Prices are never fitted as returns, nor returns as prices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import (
    QARCH,
    auto_portfolio,
    auto_qarch,
    backtest,
    fit_many,
    read_bars,
    read_prices,
    sample_bars,
)
from qarch_econ.exceptions import DataError, ParameterError

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")
CLOSES = sample_bars()["close"][-600:].rename("index")
Y = (100 * np.log(CLOSES).diff()).dropna()
NOISE = np.random.default_rng(0).normal(size=len(Y))
YIELD = pd.Series(0.015 * np.exp(0.02 * NOISE[::-1].cumsum()), Y.index)


@pytest.mark.parametrize(
    "store",
    [
        lambda closes: closes,
        lambda closes: closes / 2200,  # as an exchange rate
        lambda closes: closes.to_frame(),
        lambda closes: closes.to_numpy(),
        lambda closes: [np.nan, *closes, np.nan],
        lambda closes: closes.asfreq("D"),
        lambda closes: (closes / closes.iloc[0]).rename("return"),
    ],
)
def test_plain_prices_give_their_percent_log_returns(store):
    assert_allclose(QARCH(store(CLOSES)).y, Y, atol=1e-10)


@pytest.mark.parametrize("factor", [1, 1e-6])
def test_a_file_s_prices_are_fitted_and_updated_as_a_frame_is(save, factor):
    prices = read_prices(save((factor * CLOSES).rename("Close").to_csv()))
    fit, framed = auto_qarch(prices[:-5]), auto_qarch(prices[:-5].to_frame("close"))
    assert_array_equal(fit.params, framed.params)
    for rows in (3, 8, 600):
        assert_allclose(fit.update(prices[-5 - rows :]).model.y, Y, atol=1e-8)
    # pandas copies the reader's mark to whatever is computed from the prices.
    assert_array_equal(QARCH(prices.pct_change()).y, prices.pct_change())


def test_the_gross_returns_of_a_file_s_prices_are_not_prices(save):
    prices = read_prices(save((CLOSES / 2600).rename("Close").to_csv()))
    with pytest.raises(DataError, match="gross returns"):
        QARCH(prices / prices.shift())


def test_prices_without_dates_update_a_fit():
    closes = CLOSES.to_numpy()
    assert_allclose(QARCH(closes[:-5]).fit().update(closes).model.y, Y)


@pytest.mark.parametrize("level", [1, 2500, 100])
def test_append_refuses_prices(level):
    with pytest.raises(DataError, match="look like prices"):
        QARCH(Y[:-25]).fit().append(CLOSES[-25:-20] / level)


@pytest.mark.parametrize(
    "doubtful",
    [1 + Y / 100, 100 + Y, CLOSES / 1e5, Y.cumsum() - Y.cumsum().mean(), YIELD, 7.8 + Y / 1000],
)
def test_a_doubt_is_an_error_that_kind_settles(doubtful):
    with pytest.raises(DataError, match='kind="returns"'):
        auto_qarch(doubtful)
    assert_array_equal(QARCH(doubtful, kind="returns").y, doubtful)


def test_kind_names_prices_and_is_checked():
    assert_allclose(QARCH(CLOSES / 1e5, kind="prices").y, Y, atol=1e-10)
    for data, kind in ((Y, "levels"), (sample_bars(), "returns"), (None, "prices")):
        with pytest.raises(ParameterError, match="kind"):
            QARCH(data, kind=kind)
    with pytest.raises(DataError, match="no log return"):
        QARCH(CLOSES.mask(CLOSES.index == "2018-06-01", -37))


@pytest.mark.parametrize(
    "cash",
    [
        pd.Series(0.02 + 0.002 * NOISE, Y.index),
        YIELD * (1 + 0.05 * NOISE),
        YIELD * np.where(Y.index.day_of_week == 0, 3, 1) / 100,
    ],
)
def test_returns_that_are_all_positive_stay_as_they_are(cash):
    fit = QARCH(cash[:-5]).fit(show_warning=False)
    assert_array_equal(fit.update(cash[-10:]).model.y, cash)


def test_a_level_with_an_autoregressive_mean():
    level = 20 + pd.Series(NOISE).ewm(alpha=0.15).mean()
    fit = QARCH(level[:-5], mean="AR", lags=1).fit()
    assert fit.params.iloc[1] == pytest.approx(0.85, abs=0.06)
    assert_array_equal(fit.update(level).model.y, level)
    assert_array_equal(fit.append(level[-5:]).model.y, level)
    with pytest.raises(DataError, match="prices or returns"):
        QARCH(CLOSES, mean="AR", lags=1)


def test_a_table_of_prices_is_studied_as_its_returns_are():
    prices = pd.DataFrame({"large": CLOSES, "small": CLOSES[::-1].to_numpy() / 1e5})
    prices.iloc[:50, 1] = np.nan
    returns = 100 * np.log(prices).diff()
    for study in (
        lambda data: fit_many(data)["next_volatility"],
        lambda data: backtest(data, "ewma", start=0.9).forecasts["variance"],
        lambda data: auto_portfolio(data).covariance(),
    ):
        assert_allclose(study(prices), study(returns), rtol=1e-5)


def test_cash_among_returns_is_returns():
    table = fit_many(pd.DataFrame({"shares": Y, "cash": YIELD}), "ewma")
    assert table["nobs"].tolist() == [len(Y)] * 2


def test_the_closes_of_bars_that_were_read_are_prices_however_small(tmp_path):
    (sample_bars()[-600:] / 20_000).to_csv(tmp_path / "coin.csv")
    assert_allclose(QARCH(read_bars(tmp_path / "coin.csv")["close"]).y, Y, atol=1e-9)
