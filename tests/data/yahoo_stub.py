"""Replies in the form of Yahoo's chart service, served in place of yfinance's transport."""

import json
import socket
from types import SimpleNamespace

import curl_cffi
import pandas as pd
import pytest
import requests

from tests.data import made_up


class Yahoo:
    """Serves ``closes`` for any symbol, or ``failure`` for every chart."""

    def __init__(self):
        self.closes = made_up.prices(400)
        self.zone = "America/New_York"
        self.session = (0, 1)
        self.failure = None
        self.fail_only_prices = False
        self.charts = []
        self.pages = {}  # a status and a text, by a part of the address
        self.reply = None  # a whole chart, in place of that of the closes
        self.edit = lambda result: None  # changes a chart before it is served

    def request(self, method, url, params=None, **options):
        params = dict(params or {})
        if isinstance(self.failure, Exception) and not self.fail_only_prices:
            raise self.failure
        for part, page in self.pages.items():
            if part in url:
                return self._reply(url, *page)
        if "/chart/" not in url:
            return self._reply(url, 200, "crumb" if "crumb" in url else "{}")
        self.charts.append(params)
        if self.failure and ("period1" in params or not self.fail_only_prices):
            if isinstance(self.failure, Exception):
                raise self.failure
            return self._reply(url, *self.failure)
        return self._reply(url, 200, json.dumps(self.reply or self._chart(params)))

    @staticmethod
    def _reply(url, status, text):
        return SimpleNamespace(
            url=url,
            status_code=status,
            text=text,
            content=text.encode(),
            json=lambda: json.loads(text),
            raise_for_status=lambda: None,
        )

    def _chart(self, params):
        opens = self.closes.index.tz_localize(self.zone) + pd.Timedelta(hours=9.5)
        stamps = opens.as_unit("s").asi8
        inside = (stamps >= params.get("period1", 0)) & (stamps < params.get("period2", 2**40))
        adjusted = [None if pd.isna(value) else value for value in self.closes[inside]]
        raw = [value and value + 10 for value in adjusted]
        period = {"timezone": "X", "start": self.session[0], "end": self.session[1], "gmtoffset": 0}
        meta = {
            "currency": "USD",
            "instrumentType": "INDEX",
            "exchangeTimezoneName": self.zone,
            "validRanges": ["1d", "max"],
            "priceHint": 2,
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), period),
        }
        quote = dict.fromkeys(("open", "high", "low", "close", "volume"), raw) if raw else {}
        for name, factor in (("high", 1.02), ("low", 0.99)) if raw else ():
            quote[name] = [value and value * factor for value in raw]
        indicators = {"quote": [quote], "adjclose": [{"adjclose": adjusted}]}
        result = {"meta": meta, "timestamp": stamps[inside].tolist(), "indicators": indicators}
        if "period1" in params:
            self.edit(result)
        return {"chart": {"result": [result], "error": None}}


def chart_of(frame):
    """Return the reply from which yfinance would make this frame of raw prices and actions."""
    days = pd.DatetimeIndex([str(day)[:10] for day in frame.index])
    stamps = (days.tz_localize("America/New_York") + pd.Timedelta(hours=9.5)).as_unit("s").asi8
    cells = frame.astype(object).where(frame.notna(), None)
    reply = Yahoo()._chart({})
    (result,) = reply["chart"]["result"]
    result["meta"]["instrumentType"] = "MUTUALFUND" if "Capital Gains" in frame else "EQUITY"
    result["timestamp"] = stamps.tolist()
    quote = {name.lower(): cells[name].tolist() for name in ("Open", "High", "Low", "Close")}
    result["indicators"] = {
        "quote": [quote | {"volume": [1] * len(frame)}],
        "adjclose": [{"adjclose": cells["Adj Close"].tolist()}],
    }
    kinds = {"Dividends": "dividends", "Capital Gains": "capitalGains", "Stock Splits": "splits"}
    result["events"] = {}
    for heading, kind in kinds.items():
        for stamp, size in zip(result["timestamp"], frame.get(heading, ()), strict=False):
            if size > 0:
                ratio = {"numerator": size, "denominator": 1, "splitRatio": f"{size}:1"}
                own = ratio if kind == "splits" else {"amount": size}
                result["events"].setdefault(kind, {})[str(stamp)] = {"date": stamp, **own}
    return reply


def install(monkeypatch, folder):
    """Replace both of yfinance's HTTP clients, and fail the test if anything gets past them."""
    import yfinance
    from yfinance.data import YfData

    def refuse(*arguments, **options):
        pytest.fail("a test tried to use the network")

    yahoo = Yahoo()
    for session in (curl_cffi.requests.Session, requests.Session):
        monkeypatch.setattr(session, "request", lambda _, *a, **k: yahoo.request(*a, **k))
    monkeypatch.setattr(curl_cffi.Curl, "perform", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setenv("QARCH_CACHE_DIR", str(folder / "cache"))
    # yfinance's own databases of time zones and cookies must not reach the user's folder.
    yfinance.set_tz_cache_location(str(folder / "yfinance"))
    nothing = SimpleNamespace(lookup=lambda key: None, store=lambda key, value: None)
    for name in ("get_tz_cache", "get_cookie_cache"):
        monkeypatch.setattr(yfinance.cache, name, lambda: nothing)
    YfData.cache_get.cache_clear()
    return yahoo
