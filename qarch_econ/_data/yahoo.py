"""Daily prices from Yahoo Finance, through yfinance."""

import logging
import re
import threading
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._data import yahoo_cache
from qarch_econ._data.span import DateLike, Span
from qarch_econ._data.yahoo_exchanges import exchange_of
from qarch_econ._inputs import jumps
from qarch_econ._inputs.actions import ACTIONS, LISTS_SPLITS, lists_splits, repaired
from qarch_econ._inputs.bars import FIELDS, field_columns, on_adjusted_scale
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.prices import check_positive
from qarch_econ._inputs.trading_days import EXCHANGE
from qarch_econ.exceptions import DataWarning, DownloadError, ParameterError, RateLimitError

_EARLIEST = "1900-01-01"  # Without a start, yfinance gives one month.
_LONGEST_CLOSURE = pd.Timedelta(days=14)  # Longer than any market's holidays.
_DELAY = pd.Timedelta(hours=2)  # Quotes come late, and closing auctions run on past the bell.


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
        If the exchange is known, its code is in ``attrs["trading_days"]``, where forecasts find it.

    Raises
    ------
    RateLimitError
        If Yahoo refuses because of too many requests.
    DownloadError
        If there are no prices for that symbol and range, or no connection.
    DataError
        If a price is zero or negative.

    Warns
    -----
    DataWarning
        If the reply lacks some of its prices; no copy of it is kept. If a move looks like a split
        or a bad tick. If its adjustments contradict its own dividends and splits, and so were
        corrected.
    """
    bars = download_bars(ticker, start, end, cache=cache)
    closes = pd.Series(bars["close"].to_numpy(), bars.index, name=bars.attrs["name"])
    closes.attrs = {key: own for key, own in bars.attrs.items() if key in (EXCHANGE, LISTS_SPLITS)}
    mark_as_prices(closes)
    return closes


def download_bars(
    ticker: str, start: DateLike = None, end: DateLike = None, *, cache: bool = True
) -> pd.DataFrame:
    """Download daily bars from Yahoo Finance, on the scale of the adjusted close.

    Parameters
    ----------
    ticker, start, end, cache
        As in :func:`download`, which also lists the errors and warnings.

    Returns
    -------
    pandas.DataFrame
        The columns open, high, low and close. The last is what :func:`download` gives. In the
        others, a price that is missing, zero or negative is NaN.
    """
    symbol, span = checked_symbol(ticker), Span.of(start, end)
    if not (kept := yahoo_cache.recall(symbol, span) if cache else None):
        bars, repairs, gaps = _adjusted(symbol, rows := _fetch(symbol, span))
        bars.attrs |= rows.attrs
        for gap in gaps:
            warn(f"Yahoo Finance's reply for {symbol} {gap}. Try again later.", DataWarning)
        if cache and not gaps:
            yahoo_cache.keep(symbol, span, bars, repairs)
    else:
        bars, repairs = kept
    bars.index = pd.DatetimeIndex(bars.index, freq=None, name="date").as_unit("us")
    for doubt in repairs + jumps.doubts_about(bars["close"], bars):
        warn(f"{symbol}: {doubt}", DataWarning)
    bars.attrs["name"] = symbol
    return bars


def checked_symbol(ticker: object) -> str:
    """Return a ticker as Yahoo spells it."""
    if not isinstance(ticker, str) or not re.fullmatch(r"[\w^][\w^.=&-]{0,31}", ticker.strip()):
        raise ParameterError(f"ticker must be one Yahoo symbol, such as '^GSPC'; got {ticker!r}.")
    return ticker.strip().upper()


class LogCapture(logging.Filter):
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


def _fetch(symbol: str, span: Span) -> pd.DataFrame:
    """Return the finished sessions as Yahoo gives them, the empty ones too."""
    import yfinance
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    start = _EARLIEST if span.first is None else str(span.first.date())
    # yfinance leaves out the day given as its end.
    end = None if span.last is None else str((span.last + pd.Timedelta(days=1)).date())
    logger, logged = logging.getLogger("yfinance"), LogCapture()
    logger.addFilter(logged)
    # yfinance remembers failed replies too, which would defeat a second try.
    YfData.cache_get.cache_clear()
    cause = None
    try:
        quote = yfinance.Ticker(symbol)
        frame = quote.history(start=start, end=end, auto_adjust=False, keepna=True)
        if not frame.empty:
            rows = _finished(_by_field(frame), quote)
            rows = rows[span.covers(rows.index)]
            if rows[["close", "adjusted"]].notna().any(axis=None):
                code = exchange_of(symbol, str(getattr(frame.index, "tz", None)))
                rows.attrs = {} if code is None else {EXCHANGE: code}
                return rows
    except Exception as error:  # yfinance passes on whatever its transport and parsers raise
        cause = error
    finally:
        logger.removeFilter(logged)
    if isinstance(cause, YFRateLimitError):
        raise RateLimitError(
            f"Yahoo Finance refused {symbol}: too many requests (a rate limit). Wait some "
            "minutes and try again, or use a file."
        ) from cause
    said = logged.messages[:1] or ([f"{type(cause).__name__}: {cause}"] if cause else [])
    detail = "".join(f" (yfinance: {' '.join(text.split())[:200]})" for text in said)
    dates = "" if span.first is None else f" from {start}"
    dates += "" if span.last is None else f" to {span.last.date()}"
    raise DownloadError(
        f"Yahoo Finance gave no data for {symbol}{dates}{detail}. Check the symbol, the dates "
        "and the connection."
    ) from cause


def _by_field(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the prices by local day, with the dividends and the splits."""
    columns = {
        name: frame.iloc[:, at[0]].astype(float) for name, at in field_columns(frame).items()
    }
    columns.setdefault("adjusted", columns["close"])  # With auto_adjust, that is the adjusted one.
    rows = pd.DataFrame(columns).reindex(columns=[*FIELDS, "adjusted", *ACTIONS.values()])
    rows = rows.where(np.isfinite(rows))
    rows.index = pd.DatetimeIndex(frame.index).tz_localize(None).normalize()
    return rows[~rows.index.duplicated(keep="last")].sort_index()


def _finished(rows: pd.DataFrame, quote: Any) -> pd.DataFrame:
    """Drop the last row if its price is not yet a close, and restore it if a null replaced it."""
    now, day, last = pd.Timestamp.now("UTC"), rows.index[-1], rows.iloc[-1]
    if day < now.tz_localize(None) - pd.Timedelta(days=3) and pd.notna(last["close"]):
        return rows
    facts = quote.get_history_metadata()
    session = facts.get("currentTradingPeriod", {}).get("regular", {})
    opens, closes = session.get("start"), session.get("end")
    if opens is not None and closes is not None and day.date() >= opens.date():
        quoted = facts.get("regularMarketTime") or closes
        is_live = opens <= now < closes or (quoted < closes <= now < closes + _DELAY)
        if is_live or now < opens:
            return rows.iloc[:-1]
    # Of two last rows on one day, yfinance keeps the second, and only the close of the first.
    twin = facts.get("lastTrade") or {}
    if (
        pd.isna(last["close"])
        and twin
        and twin["Time"].date() == day.date()
        and not last["dividends"] > 0
    ):
        factors = (rows["adjusted"] / rows["close"]).iloc[-2:-1]
        if len(factors):
            rows.loc[day, ["close", "adjusted"]] = twin["Price"], twin["Price"] * factors.iloc[0]
    return rows


def _adjusted(symbol: str, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the bars that have an adjusted close, what was put right, and what the reply lacks."""
    if (kept := rows.dropna(subset="adjusted")).empty:
        raise DownloadError(
            f"Yahoo Finance gave closes for {symbol}, but no adjusted closes. Try again later, or "
            "use a file."
        )
    check_positive(kept["adjusted"], f"Leave it out with {option('start=')} or {option('end=')}.")
    # Where a reply has no adjusted closes at all, yfinance copies the closes in their place. They
    # are then adjusted here, like any others that leave out a dividend.
    (closes, repairs), prices, gaps = repaired(kept), kept[list(FIELDS)], []
    bars = on_adjusted_scale(prices.where(prices > 0), pd.Series(closes, kept.index))
    bars.attrs = {LISTS_SPLITS: True} if lists_splits(rows) else {}
    unadjusted = rows.index[rows["adjusted"].isna() & rows["close"].notna()]
    steps = kept.index[1:] - kept.index[:-1]
    if len(unadjusted):
        gaps.append(
            f"has no adjusted close on {len(unadjusted):,} of its days, from "
            f"{label(unadjusted[0])} to {label(unadjusted[-1])}; they are left out"
        )
    elif len(steps) and steps.max() > _LONGEST_CLOSURE:
        before, after = kept.index[steps.argmax() :][:2]
        gaps.append(
            f"has no price between {label(before)} and {label(after)}; one return spans that"
        )
    if kept.index[0] - rows.index[0] > _LONGEST_CLOSURE and not len(unadjusted):
        gaps.append(
            f"starts on {label(rows.index[0])}, but has no price before {label(kept.index[0])}"
        )
    if rows[["close", "adjusted"]].iloc[-1].isna().all():
        gaps.append(
            f"has no price after {label(kept.index[-1])}, though it runs to {label(rows.index[-1])}"
        )
    elif bars[["high", "low"]].iloc[-1].isna().all() and bars["high"].notna().any():
        gaps.append(f"has a close, but no high or low, on {label(bars.index[-1])}")
    return bars, repairs, gaps
