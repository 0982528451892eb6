"""Frames of bars, and their true range."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, auto_qarch, sample_bars, sample_returns, true_range
from qarch_econ.exceptions import DataError
from tests.data import made_up

BARS = made_up.bars(made_up.prices())


def by_hand(*prices):
    return (100 * math.log(max(prices) / min(prices))) ** 2 / (4 * math.log(2))


def test_the_true_range_is_that_of_a_plain_loop():
    bars = BARS.copy()
    bars.iloc[7, :4] *= 1.1  # a gap at night
    bars.iloc[9, 3] = bars.iloc[9, 1] + 5  # a close above the high
    rows = bars.iloc[:, :4].to_numpy()
    expected = [by_hand(*row, rows[max(t - 1, 0), 3]) for t, row in enumerate(rows)]
    assert true_range(bars).index.equals(bars.index)
    np.testing.assert_allclose(true_range(bars), expected, rtol=1e-12)


def test_headings_and_an_adjusted_close():
    expected = true_range(BARS)
    assert true_range(BARS.rename(columns=str.upper)).equals(expected)
    assert true_range(pd.concat({"LOW": BARS}, axis=1).swaplevel(axis=1)).equals(expected)
    raw = BARS.mul(np.where(np.arange(len(BARS)) < 20, 4, 1), axis=0)
    np.testing.assert_allclose(true_range(raw.assign(adj_close=BARS["Close"])), expected)


def test_missing_cells():
    bars = BARS.drop(columns="Open")
    bars.iloc[3, 0], bars.iloc[5, 1], bars.iloc[8, 2] = np.nan, 0, np.nan
    measure = true_range(bars)
    assert np.flatnonzero(measure.isna()).tolist() == [3, 5, 8]
    assert measure.iloc[9] == pytest.approx(by_hand(*bars.iloc[9, :3], bars.iloc[7, 2]))
    returns = QARCH(bars).y
    assert returns.index.equals(bars.index.delete([0, 8]))
    long = sample_bars()[-300:].copy()
    long.iloc[8, 3] = np.nan
    assert auto_qarch(long).model.measure.equals(true_range(long).drop(long.index[[0, 8]]))
    assert returns.sum() == pytest.approx(100 * math.log(bars.iloc[-1, 2] / bars.iloc[0, 2]))


@pytest.mark.parametrize(
    ("bars", "words"),
    [
        (BARS["Close"], "must be a DataFrame"),
        (BARS.drop(columns="Low"), "no column low"),
        (BARS[::-1], "newest first"),
        (BARS[::-1].rename_axis("Date").reset_index().astype({"Date": str}), "newest first"),
        (pd.concat({"A": BARS, "B": BARS}, axis=1), "one asset"),
        (BARS.assign(Close=-BARS["Close"]), "2021-01-04"),
        (BARS.assign(High=np.inf), "infinite"),
        (BARS.assign(High="high"), "real numbers"),
    ],
)
def test_what_is_not_bars_is_refused(bars, words):
    with pytest.raises(DataError, match=words):
        true_range(bars)


def test_the_sample(sp500):
    bars = sample_bars()
    assert list(bars) == ["open", "high", "low", "close"]
    assert (bars["high"] >= bars["low"]).all()
    assert (100 * np.log(bars["close"]).diff()).iloc[1:].equals(sp500)
    assert sample_returns().equals(sp500)


def test_bars_need_no_reader():
    code = "import sys; from qarch_econ import true_range; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pandas" in loaded.split()
    assert not {"yfinance", "qarch_econ._data"} & set(loaded.split())
