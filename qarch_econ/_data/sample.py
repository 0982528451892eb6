"""The S&P 500 sample that ships with arch."""

import pandas as pd

from qarch_econ._inputs.bars import as_bars, returns_and_range


def sample_bars() -> pd.DataFrame:
    """Return the S&P 500's daily bars from 1999 to 2018, which ship with ``arch``.

    Returns
    -------
    pandas.DataFrame
        5,031 rows of open, high, low and close, by date. The closes give :func:`sample_returns`.
    """
    from arch.data import sp500  # Importing arch takes seconds, which reading a file need not pay.

    bars = as_bars(sp500.load())
    bars.attrs["name"] = "S&P 500"
    return bars


def sample_returns() -> pd.Series:
    """Return the S&P 500's daily returns from 1999 to 2018, which ship with ``arch``.

    Returns
    -------
    pandas.Series
        5,030 percent log returns of the adjusted close, by date.
    """
    return returns_and_range(sample_bars())[0]
