"""Events and trading days as JSON, and back."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._inputs.timetable import Timetable
from qarch_econ._inputs.trading_days import TradingDays


def _spelled(dates: pd.DatetimeIndex | None) -> list[str] | None:
    return None if dates is None else np.datetime_as_string(dates.to_numpy(), "auto").tolist()


def _read(texts: list[str] | None) -> pd.DatetimeIndex | None:
    return None if texts is None else pd.DatetimeIndex(np.array(texts, "M8[s]"))


def write_timetable(timetable: Timetable) -> dict[str, Any]:
    """Return what a user gave of it. The kinds are a list, since their order counts."""
    days = timetable.trading_days
    return {
        "events": [[kind, _spelled(dates)] for kind, dates in timetable.events.items()],
        "trading_days": days
        and {"code": days.code, "dates": _spelled(days.dates), "is_implied": days.is_implied},
    }


def read_timetable(stored: dict[str, Any]) -> Timetable:
    """Undo `write_timetable`."""
    events = {kind: _read(texts) for kind, texts in stored.get("events", ())}
    if (days := stored.get("trading_days")) is None:
        return Timetable(events)
    return Timetable(events, TradingDays(days["code"], _read(days["dates"]), days["is_implied"]))
