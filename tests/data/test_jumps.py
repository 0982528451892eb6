"""Warnings about splits and bad ticks, and silence about crashes."""

import re

import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, read_prices, sample_returns
from qarch_econ.exceptions import DataError, DataWarning
from tests.data.made_up import prices, text

pytestmark = pytest.mark.filterwarnings("error")
CLOSES = prices()
DAYS = np.arange(60)


@pytest.mark.parametrize("day", [1, 30, 59])
@pytest.mark.parametrize(
    ("factor", "words"),
    [(1 / 4, "4-for-1"), (1 / 2, "2-for-1"), (2 / 3, "3-for-2"), (10, "1-for-10"), (100, "unit")],
)
def test_a_split_is_reported_with_its_date(save, day, factor, words):
    content = text(CLOSES * np.where(day <= DAYS, factor, 1))
    with pytest.warns(DataWarning, match=f"on {CLOSES.index[day]:%F}.*{words}") as caught:
        read_prices(save(content))
    assert len(caught) == 1


@pytest.mark.parametrize("factor", [1.25, 0.5, 0.1])
def test_a_spike_is_reported_once(save, factor):
    with pytest.warns(DataWarning, match="on 2021-02-15.*next step undoes") as caught:
        read_prices(save(text(CLOSES * np.where(DAYS == 30, factor, 1))))
    assert len(caught) == 1


def test_one_flaw_does_not_hide_another():
    flawed = CLOSES * np.where(np.isin(DAYS, (20, 24)), 1.3, 1) / (1 + (DAYS > 27))
    with pytest.warns(DataWarning) as caught:
        read_prices(flawed.to_frame())
    expected = [(20, "undoes"), (24, "undoes"), (28, "2-for-1")]
    for warning, (day, words) in zip(caught, expected, strict=True):
        assert re.search(f"on {CLOSES.index[day]:%F}.*{words}", str(warning.message))


def test_crashes_and_wild_markets_pass():
    moves = np.diff(np.log(CLOSES))
    for path in (
        np.r_[moves, np.log([0.795, 1.053, 1.091]), moves],  # as in October 1987
        np.r_[moves, np.log(0.6), moves],
        np.r_[12 * moves, np.log(0.5), 12 * moves],
        sample_returns().to_numpy() / 100,
    ):
        closes = pd.DataFrame({"Close": 100 * np.exp(np.r_[0, path].cumsum())})
        assert len(read_prices(closes)) == len(closes)


def test_no_alarm_on_real_series(market_data):
    for name in ("sp500", "nikkei", "brent", "btc", "vix"):
        assert len(read_prices(market_data / "series" / f"{name}.csv")) > 3000


@pytest.mark.parametrize("unit", [0.01, 1, 100])
def test_append_refuses_a_split_and_not_a_crash(unit):
    y = sample_returns()
    result = QARCH(unit * y[:"2007"]).fit()
    result.append(unit * y["2008":])
    split = y["2008":].copy()
    split["2013-06-03"] -= 100 * np.log(4)
    with pytest.raises(DataError, match=r"2013-06-03.*4-for-1.*accept_jumps=True"):
        result.append(unit * split[:"2013"])
    result.append(unit * split[:"2013"], accept_jumps=True).append(unit * y["2014":])
