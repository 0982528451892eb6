"""The S&P 500 sample that ships with arch."""

import pandas as pd

from qarch_econ._inputs.bars import as_bars, returns_and_range
from qarch_econ._inputs.timetable import EXCHANGE


def sample_bars() -> pd.DataFrame:
    """Return the S&P 500's daily bars from 1999 to 2018, which ship with ``arch``.

    Returns
    -------
    pandas.DataFrame
        5,031 rows of open, high, low and close, by date. The closes give :func:`sample_returns`.
        Both know their exchange, so forecasts from them skip its holidays.
    """
    from arch.data import sp500  # Importing arch takes seconds, which reading a file need not pay.

    bars = as_bars(sp500.load())
    bars.attrs |= {"name": "S&P 500", EXCHANGE: "XNYS"}
    return bars


def sample_returns() -> pd.Series:
    """Return the S&P 500's daily returns from 1999 to 2018, which ship with ``arch``.

    Returns
    -------
    pandas.Series
        5,030 percent log returns of the adjusted close, by date.
    """
    returns = returns_and_range(bars := sample_bars())[0]
    returns.attrs[EXCHANGE] = bars.attrs[EXCHANGE]
    return returns
