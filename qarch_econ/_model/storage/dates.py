"""Numbers, labels, indexes, events and trading days as JSON, and back without loss."""

import base64
import datetime
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY_SECONDS
from qarch_econ._inputs.timetable import Sessions, Timetable, TradingDays
from qarch_econ.exceptions import DataError


def packed(values: Any, kind: str = "<f8") -> str:
    """Return a long run of numbers as Base64. Spelling them out would take longer than a fit."""
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def unpacked(stored: str | list, kind: str = "<f8") -> np.ndarray:
    """Undo `packed`, or read the list that an earlier version has in its place."""
    values = np.frombuffer(base64.b64decode(stored), kind) if isinstance(stored, str) else stored
    return np.array(values, kind)


def write_label(label: object) -> Any:
    """Return a name or a label as JSON. Kinds that JSON lacks become a one-key object."""
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        label = label.item()
    if (
        label is None
        or isinstance(label, str | int)
        or (isinstance(label, float) and np.isfinite(label))
    ):
        return label
    if isinstance(label, tuple):
        return {"tuple": [write_label(part) for part in label]}
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    raise DataError(
        f"The label {label!r} cannot be saved. Give the returns an index and a name of dates, "
        "numbers or text."
    )


def read_label(stored: Any) -> Any:
    """Undo `write_label`."""
    if not isinstance(stored, dict):
        return stored
    if "tuple" in stored:
        return tuple(map(read_label, stored["tuple"]))
    if "date" in stored:
        return datetime.date.fromisoformat(stored["date"])
    return pd.Timestamp(stored["timestamp"])


def _zone_name(index: pd.DatetimeIndex) -> str | None:
    """Return a name that pandas reads back as the same time zone."""
    if index.tz is None:
        return None
    if "zoneinfo/" in (file := str(getattr(index.tz, "_filename", ""))):
        return "dateutil/" + file.split("zoneinfo/")[-1]
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if name:
        return str(name)
    if (offset := index.tz.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    raise DataError(f"The time zone {index.tz!r} has no name to save. Use tz_convert with a name.")


def _frequency(index: pd.Index) -> str | None:
    """Return the frequency's name, unless that would lose a custom calendar."""
    if index.freq is None or pd.tseries.frequencies.to_offset(index.freqstr) != index.freq:
        return None
    return str(index.freqstr)


def write_index(index: pd.Index) -> dict[str, Any]:
    """Return ``index`` as JSON."""
    stored: dict[str, Any] = {"names": [write_label(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return stored | {"kind": "range", "values": [index.start, index.stop, index.step]}
    if isinstance(index, pd.DatetimeIndex):
        clock = {"unit": index.unit, "zone": _zone_name(index), "frequency": _frequency(index)}
        return stored | {"kind": "datetime", **clock, "values": packed(index.asi8, "<i8")}
    if isinstance(index, pd.PeriodIndex):
        return stored | {
            "kind": "period",
            "frequency": index.freqstr,
            "values": index.asi8.tolist(),
        }
    if isinstance(index, pd.TimedeltaIndex):
        return stored | {"kind": "timedelta", "unit": index.unit, "values": index.asi8.tolist()}
    return stored | {"kind": "labels", "values": [write_label(label) for label in index]}


def read_index(stored: dict[str, Any]) -> pd.Index:
    """Undo `write_index`."""
    kind, values = stored["kind"], stored["values"]
    if kind == "range":
        index = pd.RangeIndex(*values)
    elif kind == "datetime":
        index = pd.DatetimeIndex(unpacked(values, f"<M8[{stored['unit']}]"))
        if stored["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(stored["zone"])
        index = pd.DatetimeIndex(index, freq=stored["frequency"])
    elif kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=stored["frequency"])
    elif kind == "timedelta":
        index = pd.TimedeltaIndex(np.array(values, dtype=f"timedelta64[{stored['unit']}]"))
    else:
        index = pd.Index([read_label(label) for label in values])
    return index.set_names([read_label(name) for name in stored["names"]])


def _spelled(dates: pd.DatetimeIndex | None) -> list[str] | None:
    return None if dates is None else np.datetime_as_string(dates.to_numpy(), "auto").tolist()


def _read(texts: list[str] | None) -> pd.DatetimeIndex | None:
    return None if texts is None else pd.DatetimeIndex(np.array(texts, "M8[s]"))


def _write_days(days: TradingDays) -> dict[str, Any]:
    if (custom := days.custom) is None:
        return {"code": days.code, "dates": _spelled(days.dates), "is_implied": days.is_from_data}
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
