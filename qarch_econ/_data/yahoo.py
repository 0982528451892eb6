"""Daily prices and earnings dates from Yahoo Finance, through yfinance."""

from __future__ import annotations

import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import platformdirs

from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, option, warn
from qarch_econ._inputs.actions import ACTIONS, LISTS_SPLITS
from qarch_econ._inputs.bars import FIELDS, adjusted_bars, field_columns
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.price_checks import check_positive, doubts_about
from qarch_econ._inputs.tables.options import DateLike, Span
from qarch_econ._inputs.timetable import EXCHANGE
from qarch_econ._inputs.vocabulary import CURRENCY
from qarch_econ.exceptions import DataWarning, DownloadError, ParameterError, RateLimitError

# Yahoo dates prices in their exchange's time zone, and a country's exchanges share their holidays.
_BY_CITY = {
    **{"New_York": "XNYS", "Chicago": "XNYS", "Toronto": "XTSE", "Mexico_City": "XMEX"},
    **{"Sao_Paulo": "BVMF", "Buenos_Aires": "XBUE", "Santiago": "XSGO", "London": "XLON"},
    **{"Dublin": "XDUB", "Berlin": "XETR", "Paris": "XPAR", "Amsterdam": "XAMS"},
    **{"Brussels": "XBRU", "Lisbon": "XLIS", "Madrid": "XMAD", "Rome": "XMIL", "Zurich": "XSWX"},
    **{"Vienna": "XWBO", "Stockholm": "XSTO", "Oslo": "XOSL", "Copenhagen": "XCSE"},
    **{"Helsinki": "XHEL", "Warsaw": "XWAR", "Prague": "XPRA", "Budapest": "XBUD"},
    **{"Athens": "ASEX", "Istanbul": "XIST", "Jerusalem": "XTAE", "Riyadh": "XSAU"},
    **{"Johannesburg": "XJSE", "Kolkata": "XBOM", "Bangkok": "XBKK", "Kuala_Lumpur": "XKLS"},
    **{"Singapore": "XSES", "Jakarta": "XIDX", "Manila": "XPHS", "Hong_Kong": "XHKG"},
    **{"Shanghai": "XSHG", "Taipei": "XTAI", "Seoul": "XKRX", "Tokyo": "XTKS", "Sydney": "XASX"},
    "Auckland": "XNZE",
}


def _exchange_of(symbol: str, zone: str) -> str | None:
    """Return the code, or None for what has no one exchange, such as a currency or a coin."""
    return None if symbol.endswith("=X") else _BY_CITY.get(zone.rpartition("/")[2])


_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
# How long a copy lasts. Later dividends rescale past adjusted prices.
_OPEN_RANGE, _CLOSED_RANGE = pd.Timedelta(minutes=15), pd.Timedelta(days=30)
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
        Portfolios find the currency in ``attrs["currency"]``.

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
    kept = (LISTS_SPLITS, EXCHANGE, CURRENCY)
    closes.attrs = {key: bars.attrs[key] for key in kept if key in bars.attrs}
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
    symbol, span = _checked_symbol(ticker), Span.of(start, end)
    try:
        bars, repairs = (_cached(span) if cache else _whole_reply)(symbol, span)
    except _PartialReplyError as partial:
        bars, repairs, gaps = partial.args
        for gap in gaps:
            warn(f"Yahoo Finance's reply for {symbol} {gap}. Try again later.", DataWarning)
    bars.index = pd.DatetimeIndex(bars.index, freq=None, name="date").as_unit("us")
    for doubt in repairs + doubts_about(bars["close"], bars):
        warn(f"{symbol}: {doubt}", DataWarning)
    bars.attrs["name"] = symbol
    return bars


def _checked_symbol(ticker: object) -> str:
    """Return a ticker as Yahoo spells it."""
    if not isinstance(ticker, str) or not re.fullmatch(r"[\w^][\w^.=&-]{0,31}", ticker.strip()):
        raise ParameterError(f"ticker must be one Yahoo symbol, such as '^GSPC'; got {ticker!r}.")
    return ticker.strip().upper()


class _PartialReplyError(Exception):
    """Carries the bars, the repairs and the gaps past the cache, which must not keep them."""


def _whole_reply(symbol: str, span: Span) -> tuple[pd.DataFrame, list[str]]:
    bars, repairs, gaps = _adjusted(symbol, rows := _fetch(symbol, span))
    bars.attrs |= rows.attrs
    if gaps:
        raise _PartialReplyError(bars, repairs, gaps)
    return bars, repairs


def _cached(span: Span) -> Callable[[str, Span], tuple[pd.DataFrame, list[str]]]:
    """Return `_whole_reply` with its copies on disk, or without if their folder cannot be made."""
    from joblib import Memory

    def is_fresh(copy: dict[str, Any]) -> bool:
        saved = copy.get("time", 0)
        is_closed = span.last is not None and span.last.timestamp() < saved - 2 * 86400
        lifetime = _CLOSED_RANGE if is_closed else _OPEN_RANGE
        return 0 <= time.time() - saved < lifetime.total_seconds()

    folder = os.environ.get("QARCH_CACHE_DIR") or platformdirs.user_cache_dir("qarch_econ")
    try:
        memory = Memory(Path(folder).expanduser() / "yahoo", verbose=0)
        memory.reduce_size(age_limit=_CLOSED_RANGE)
        return memory.cache(_whole_reply, cache_validation_callback=is_fresh)
    except OSError:
        return _whole_reply


@contextmanager
def _asking_yahoo(wanted: str, address: str, query: dict[str, Any], advice: str) -> Iterator[None]:
    """Raise a `DownloadError` for any failure of yfinance, or `LookupError`, within the block.

    yfinance logs most failures, hides their status and blames the symbol. So ``address`` is asked
    once more, and the ``advice`` is given only if Yahoo is up.
    """
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    logger, thread, logged = logging.getLogger("yfinance"), threading.get_ident(), []

    def is_shown(record: logging.LogRecord) -> bool:
        if is_ours := record.thread == thread and record.levelno >= logging.WARNING:
            logged.append(record.getMessage())
        return not is_ours

    logger.addFilter(is_shown)
    YfData.cache_get.cache_clear()  # It remembers failed replies too, which would defeat a retry.
    try:
        yield
    except YFRateLimitError as error:
        raise RateLimitError(
            f"Yahoo Finance gave no {wanted}: too many requests (a rate limit). Wait some minutes "
            "and try again, or use a file."
        ) from error
    except Exception as error:  # yfinance passes on whatever its transport and parsers raise
        try:
            reply = YfData().get(address, params=query)
            is_down = reply.status_code not in (200, 400, 404) or "Will be right back" in reply.text
            fault = f"it is not serving them now (status {reply.status_code})" * is_down
        except Exception as other:
            fault = f"it could not be reached ({type(other).__name__})"
        if fault:
            raise DownloadError(
                f"Yahoo Finance gave no {wanted}: {fault}. Try again later."
            ) from error
        detail = "".join(
            f" (yfinance: {' '.join(str(text).split())[:200]})"
            for text in [*logged, *error.args][:1]
        )
        raise DownloadError(f"Yahoo Finance gave no {wanted}{detail}. {advice}") from error
    finally:
        logger.removeFilter(is_shown)


def _fetch(symbol: str, span: Span) -> pd.DataFrame:
    """Return the finished sessions as Yahoo gives them, the empty ones too."""
    import yfinance

    start = _EARLIEST if span.first is None else str(span.first.date())
    # yfinance leaves out the day given as its end.
    end = None if span.last is None else str((span.last + pd.Timedelta(days=1)).date())
    wanted = f"data for {symbol}" + f" from {start}" * (span.first is not None)
    wanted += "" if span.last is None else f" to {span.last.date()}"
    now = int(time.time())
    week = {"period1": now - 7 * 86400, "period2": now, "interval": "1d"}
    with _asking_yahoo(wanted, _CHART + symbol, week, "Check the symbol and the dates."):
        quote = yfinance.Ticker(symbol)
        if (frame := quote.history(start=start, end=end, auto_adjust=False, keepna=True)).empty:
            raise LookupError
        rows = _finished(_by_field(frame), quote)
        if (rows := rows[span.covers(rows.index)])[["close", "adjusted"]].isna().all(axis=None):
            raise LookupError
        # A position in a currency pair or in a future does not hold its worth in that currency.
        currency = None if "=" in symbol else quote.get_history_metadata().get("currency")
    code = _exchange_of(symbol, str(getattr(frame.index, "tz", None)))
    rows.attrs = {key: text for key, text in {EXCHANGE: code, CURRENCY: currency}.items() if text}
    return rows


def _by_field(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the prices by local day, with the dividends and the splits."""
    columns = {name: frame.iloc[:, at].astype(float) for name, at in field_columns(frame).items()}
    if "Adj Close" not in frame:  # With auto_adjust, the close is the adjusted one.
        columns["adjusted"] = columns["close"]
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
    is_lost = pd.isna(last["close"]) and not last["dividends"] > 0 and len(rows) > 1
    if is_lost and twin and twin["Time"].date() == day.date():
        factor = (rows["adjusted"] / rows["close"]).iloc[-2]
        rows.loc[day, ["close", "adjusted"]] = twin["Price"], twin["Price"] * factor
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
    with collected() as warnings:
        bars = adjusted_bars({name: column.to_numpy() for name, column in kept.items()}, kept.index)
    repairs, gaps = list(map(str, warnings)), []
    unadjusted = rows.index[rows["adjusted"].isna() & rows["close"].notna()]
    steps = kept.index[1:] - kept.index[:-1]
    first, last = label(kept.index[0]), label(kept.index[-1])
    if len(unadjusted):
        gaps.append(
            f"has no adjusted close on {len(unadjusted):,} of its days, from "
            f"{label(unadjusted[0])} to {label(unadjusted[-1])}; they are left out"
        )
    elif len(steps) and steps.max() > _LONGEST_CLOSURE:
        before, after = map(label, kept.index[steps.argmax() :][:2])
        gaps.append(f"has no price between {before} and {after}; one return spans that")
    if kept.index[0] - rows.index[0] > _LONGEST_CLOSURE and not len(unadjusted):
        gaps.append(f"starts on {label(rows.index[0])}, but has no price before {first}")
    if rows[["close", "adjusted"]].iloc[-1].isna().all():
        gaps.append(f"has no price after {last}, though it runs to {label(rows.index[-1])}")
    elif bars[["high", "low"]].iloc[-1].isna().all() and bars["high"].notna().any():
        gaps.append(f"has a close, but no high or low, on {last}")
    return bars, repairs, gaps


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

    symbol = _checked_symbol(ticker)
    advice = "Check that it is a company, or give the dates yourself."
    with _asking_yahoo(f"earnings dates for {symbol}", _CALENDAR, {"symbol": symbol}, advice):
        table = yfinance.Ticker(symbol).get_earnings_dates(limit=_MOST_DATES)
        if table is None or table.empty:
            raise LookupError
        days = pd.DatetimeIndex(table.index).tz_localize(None).normalize().dropna()
    return days.unique().sort_values().rename("date")
