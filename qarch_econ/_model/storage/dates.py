"""Events and trading days as JSON, and back."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY_SECONDS
from qarch_econ._inputs.exchanges import Sessions
from qarch_econ._inputs.timetable import Timetable
from qarch_econ._inputs.trading_days import TradingDays


def _spelled(dates: pd.DatetimeIndex | None) -> list[str] | None:
    return None if dates is None else np.datetime_as_string(dates.to_numpy(), "auto").tolist()


def _read(texts: list[str] | None) -> pd.DatetimeIndex | None:
    return None if texts is None else pd.DatetimeIndex(np.array(texts, "M8[s]"))


def _write_days(days: TradingDays) -> dict[str, Any]:
    if (custom := days.custom) is None:
        return {"code": days.code, "dates": _spelled(days.dates), "is_implied": days.is_implied}
    # Decades of sessions take little room as a flag for each day, and the changes of their hours.
    hours = np.column_stack((custom.opens, custom.closes)) - DAY_SECONDS * custom.days[:, None]
    changes = np.flatnonzero(np.append(True, (hours[1:] != hours[:-1]).any(axis=1)))
    stored = {
        "name": custom.name,
        "zone": custom.zone,
        "recorded": list(custom.recorded),
        "first": int(custom.days[0]),
        "open": "".join(map(str, np.bincount(custom.days - custom.days[0]))),
        "hours": np.column_stack((changes, hours[changes])).tolist(),
    }
    return {"custom": stored}


def _read_days(stored: dict[str, Any]) -> TradingDays:
    if (custom := stored.get("custom")) is None:
        return TradingDays(stored["code"], _read(stored["dates"]), stored["is_implied"])
    days = custom["first"] + np.flatnonzero([flag == "1" for flag in custom["open"]])
    changes, (first, last) = np.array(custom["hours"]), custom["recorded"]
    hours = changes[:, 1:].repeat(np.diff(changes[:, 0], append=len(days)), axis=0)
    opens, closes = hours.T + DAY_SECONDS * days
    sessions = Sessions(custom["name"], days, opens, closes, custom["zone"], (first, last))
    return TradingDays.of_custom(sessions)


def write_timetable(timetable: Timetable) -> dict[str, Any]:
    """Return what a user gave of it. The kinds are a list, since their order counts."""
    days = timetable.trading_days
    return {
        "events": [[kind, _spelled(dates)] for kind, dates in timetable.events.items()],
        "trading_days": days and _write_days(days),
    }


def read_timetable(stored: dict[str, Any]) -> Timetable:
    """Undo `write_timetable`."""
    events = {kind: _read(texts) for kind, texts in stored.get("events", ())}
    days = stored.get("trading_days")
    return Timetable(events, None if days is None else _read_days(days))
