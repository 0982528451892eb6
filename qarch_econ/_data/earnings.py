"""A company's earnings dates from Yahoo Finance, through yfinance."""

import pandas as pd

from qarch_econ._data.yahoo import asking_yahoo, checked_symbol

_CALENDAR = "https://finance.yahoo.com/calendar/earnings"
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

    symbol = checked_symbol(ticker)
    advice = "Check that it is a company, or give the dates yourself."
    with asking_yahoo(f"earnings dates for {symbol}", _CALENDAR, {"symbol": symbol}, advice):
        table = yfinance.Ticker(symbol).get_earnings_dates(limit=_MOST_DATES)
        if table is None or table.empty:
            raise LookupError
        days = pd.DatetimeIndex(table.index).tz_localize(None).normalize().dropna()
    return days.unique().sort_values().rename("date")
