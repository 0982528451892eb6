"""A company's earnings dates from Yahoo Finance, through yfinance."""

import logging

import pandas as pd

from qarch_econ._data.yahoo import LogCapture, checked_symbol
from qarch_econ.exceptions import DownloadError, RateLimitError

_MOST_DATES = 100  # Yahoo's limit


def download_earnings(ticker: str) -> pd.DatetimeIndex:
    """Download the dates of a company's earnings announcements, for ``events=``.

    Parameters
    ----------
    ticker : str
        One Yahoo symbol, such as "AAPL".

    Returns
    -------
    pandas.DatetimeIndex
        Up to 100 days, oldest first, with the next ones if Yahoo lists them. They are dated in New
        York, so those of a company in Asia may be a day early, which a fit allows for.

    Raises
    ------
    RateLimitError
        If Yahoo refuses because of too many requests.
    DownloadError
        If it has no dates for that symbol, as for a fund, or there is no connection.
    """
    import yfinance
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    symbol, cause = checked_symbol(ticker), None
    logger, logged = logging.getLogger("yfinance"), LogCapture()
    logger.addFilter(logged)
    YfData.cache_get.cache_clear()  # It remembers failed replies too.
    try:
        table = yfinance.Ticker(symbol).get_earnings_dates(limit=_MOST_DATES)
        if table is not None and len(table):
            days = pd.DatetimeIndex(table.index).tz_localize(None).normalize().dropna()
            return days.unique().sort_values().rename("date")
    except YFRateLimitError as error:
        raise RateLimitError(
            f"Yahoo Finance refused the earnings dates of {symbol}: too many requests (a rate "
            "limit). Wait some minutes and try again, or give the dates yourself."
        ) from error
    except Exception as error:  # yfinance passes on whatever its transport and parsers raise
        cause = error
    finally:
        logger.removeFilter(logged)
    detail = "" if cause is None else f" (yfinance: {type(cause).__name__}: {str(cause)[:200]})"
    raise DownloadError(
        f"Yahoo Finance gave no earnings dates for {symbol}{detail}. Check that it is a company, "
        "or give the dates yourself."
    ) from cause
