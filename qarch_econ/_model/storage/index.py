"""A pandas index as JSON, and back without loss."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ.exceptions import DataError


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
        in_utc = index if index.tz is None else index.tz_convert(None)
        values = np.datetime_as_string(in_utc.to_numpy(), unit="auto").tolist()
        clock = {"unit": index.unit, "zone": _zone_name(index), "frequency": _frequency(index)}
        return stored | {"kind": "datetime", **clock, "values": values}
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
        index = pd.DatetimeIndex(np.array(values, dtype=f"datetime64[{stored['unit']}]"))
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
