"""The S&P 500 sample that ships with arch."""

import pandas as pd

from qarch_econ._data.series import log_returns


def sample_returns() -> pd.Series:
    """Return the S&P 500's daily returns from 1999 to 2018, which ship with ``arch``.

    Returns
    -------
    pandas.Series
        5,030 percent log returns of the adjusted close, by date.
    """
    from arch.data import sp500  # Importing arch takes seconds, which reading a file need not pay.

    return log_returns(sp500.load()["Adj Close"]).rename("S&P 500")
