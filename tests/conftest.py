import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from arch.data import sp500 as arch_sp500
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def percent_log_returns(prices):
    return (100 * np.log(prices).diff()).dropna().rename("returns")


@pytest.fixture(scope="session")
def market_data():
    """The folder of licensed price files."""
    if not os.environ.get("QARCH_TEST_DATA"):
        pytest.skip("QARCH_TEST_DATA is not set")
    return Path(os.environ["QARCH_TEST_DATA"])


@pytest.fixture(scope="session")
def sp500():
    """The 5,030 returns that ship with arch."""
    return percent_log_returns(arch_sp500.load()["Adj Close"])


@pytest.fixture(scope="session")
def sp500_range():
    """The true range of those days."""
    from qarch_econ import sample_bars, true_range

    return true_range(sample_bars()).iloc[1:]


@pytest.fixture(scope="session")
def paper_sample(market_data):
    """The paper's 14,379 returns."""
    closes = pd.read_csv(market_data / "series" / "sp500.csv", index_col=0, parse_dates=True)
    return percent_log_returns(closes["close"][:"2007-02-28"])
