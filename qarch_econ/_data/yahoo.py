"""Daily prices from Yahoo Finance, through yfinance."""

import logging
import re
import threading
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._data import cache as disk
from qarch_econ._data.series import check_positive
from qarch_econ._data.span import DateLike, Span
from qarch_econ.exceptions import DownloadError, ParameterError, RateLimitError

_EARLIEST = "1900-01-01"  # Without a start, yfinance gives one month.


def download(
    ticker: str, start: DateLike = None, end: DateLike = None, *, cache: bool = True
) -> pd.Series:
    """Download daily closes, adjusted for splits and dividends, from Yahoo Finance.

    Parameters
    ----------
    ticker : str
        One Yahoo symbol, such as "^GSPC", "AAPL" or "EURUSD=X".
    start, end : str or date, optional
        The first and last days, both included: "2020", "2020-03" or "2020-03-31". The default is
        the whole history.
    cache : bool
        Whether to use and keep a copy on disk. A copy lasts 15 minutes, or 30 days if ``end`` is
        in the past. The environment variable ``QARCH_CACHE_DIR`` moves the folder.

    Returns
    -------
    pandas.Series
        Prices by the exchange's local date, oldest first. A session still in progress is left out.

    Raises
    ------
    RateLimitError
        If Yahoo refuses because of too many requests.
    DownloadError
        If there are no prices for that symbol and range, or no connection.
    DataError
        If a price is zero or negative.
    """
    if not isinstance(ticker, str) or not re.fullmatch(r"[\w^][\w^.=&-]{0,31}", ticker.strip()):
        raise ParameterError(f"ticker must be one Yahoo symbol, such as '^GSPC'; got {ticker!r}.")
    symbol, span = ticker.strip().upper(), Span.of(start, end)
    prices = disk.recall(symbol, span) if cache else None
    if prices is None:
        prices = _fetch(symbol, span)
        check_positive(prices, "Leave it out with start= or end=.")
        if cache:
            disk.keep(symbol, span, prices)
    days = pd.DatetimeIndex(prices.index, freq=None, name="date").as_unit("us")
    return prices.set_axis(days).rename(symbol)


class _Complaints(logging.Filter):
    """Collects what yfinance logs in this thread, which is how it reports most failures."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()
        self.messages: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread != self.thread or record.levelno < logging.WARNING:
            return True
        self.messages.append(record.getMessage())
        return False


def _fetch(symbol: str, span: Span) -> pd.Series:
    import yfinance
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    start = _EARLIEST if span.first is None else str(span.first.date())
    # yfinance leaves out the day given as its end.
    end = None if span.last is None else str((span.last + pd.Timedelta(days=1)).date())
    logger, complaints = logging.getLogger("yfinance"), _Complaints()
    logger.addFilter(complaints)
    # yfinance remembers failed replies too, which would defeat a second try.
    YfData.cache_get.cache_clear()
    cause = None
    try:
        quote = yfinance.Ticker(symbol)
        frame = quote.history(start=start, end=end, auto_adjust=False, actions=False)
        prices = _closes(frame)
        prices = prices[span.covers(prices.index)]
        if len(prices) and _in_progress(quote, prices.index[-1]):
            prices = prices.iloc[:-1]
        if len(prices):
            return prices
    except Exception as error:  # yfinance passes on whatever its transport and parsers raise
        cause = error
    finally:
        logger.removeFilter(complaints)
    if isinstance(cause, YFRateLimitError):
        raise RateLimitError(
            f"Yahoo Finance refused {symbol}: too many requests (a rate limit). Wait some "
            "minutes and try again, or use a file."
        ) from cause
    said = complaints.messages[:1] or ([f"{type(cause).__name__}: {cause}"] if cause else [])
    detail = "".join(f" (yfinance: {' '.join(text.split())[:200]})" for text in said)
    dates = "" if span.first is None else f" from {start}"
    dates += "" if span.last is None else f" to {span.last.date()}"
    raise DownloadError(
        f"Yahoo Finance gave no data for {symbol}{dates}{detail}. Check the symbol, the dates "
        "and the connection."
    ) from cause


def _closes(frame: pd.DataFrame) -> pd.Series:
    """Return the adjusted closes, from flat columns or from columns by field and ticker."""
    if frame.empty:
        return pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    fields = [set(label) if isinstance(label, tuple) else {label} for label in frame.columns]
    days = pd.DatetimeIndex(frame.index).tz_localize(None).normalize()
    for name in ("Adj Close", "Close"):  # With auto_adjust, "Close" is the adjusted one.
        for position in [i for i, field in enumerate(fields) if name in field]:
            prices = pd.Series(frame.iloc[:, position].to_numpy(dtype=float), index=days)
            prices = prices[np.isfinite(prices)]
            if len(prices):
                return prices[~prices.index.duplicated(keep="last")].sort_index()
    return pd.Series(index=days[:0], dtype=float)


def _in_progress(quote: Any, day: pd.Timestamp) -> bool:
    """Say whether the bar of ``day`` holds a live price, which is not yet a close."""
    now = pd.Timestamp.now("UTC")
    if day < now.tz_localize(None) - pd.Timedelta(days=3):
        return False
    session = quote.get_history_metadata().get("currentTradingPeriod", {}).get("regular", {})
    opens, closes = session.get("start"), session.get("end")
    if not isinstance(opens, pd.Timestamp) or not isinstance(closes, pd.Timestamp):
        return False
    return bool(opens <= now < closes and day.date() >= opens.date())
