"""Labels for the days after the last observation."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import packing


def extended(index: pd.Index, steps: int, known: pd.DatetimeIndex | None = None) -> pd.Index:
    """Return ``index`` with ``steps`` more labels, or missing ones if it has no pattern.

    Daily dates go on by the days of the week that were traded lately. Holidays are not known,
    unless the ``known`` dates of the steps leave them out.
    """
    if known is not None and isinstance(index, pd.DatetimeIndex) and known.tz == index.tz:
        return index.append(known.as_unit(index.unit))
    if isinstance(index, pd.PeriodIndex):
        return index.append(pd.period_range(index[-1] + 1, periods=steps))
    if index.dtype.kind in "iu":
        return index.append(_next_numbers(index, steps))
    if not isinstance(index, pd.DatetimeIndex):
        return index.append(pd.Index([None] * steps, dtype=object))
    step = index.freq or _pattern(index[-60:])
    if step is None:
        return index.append(pd.DatetimeIndex([pd.NaT] * steps, dtype=index.dtype))
    future = pd.date_range(index[-1], periods=steps + 1, freq=step, unit=index.unit)
    return index.append(future[future > index[-1]][:steps])


def _next_numbers(index: pd.Index, steps: int) -> pd.Index:
    if not isinstance(index, pd.RangeIndex) and (spelling := packing(index)):
        dates = extended(pd.to_datetime(index.astype(str), format=spelling), steps)[len(index) :]
        if not dates.hasnans:
            return dates.strftime(spelling).astype("int64")
    else:
        gaps = np.diff(index[-60:].astype("int64")) if len(index) > 1 else np.ones(1, int)
        # Row numbers stay row numbers when a few rows have been dropped.
        if (gaps == gaps[-1]).all() or np.median(abs(gaps)) == 1:
            return pd.Index(index[-1] + int(np.median(gaps)) * np.arange(1, steps + 1))
    return pd.Index([None] * steps, dtype="Int64")


def _pattern(recent: pd.DatetimeIndex) -> pd.DateOffset | None:
    if len(recent) < 10:
        return None
    gaps = np.diff(recent.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    if np.median(gaps) == 1:
        traded = np.bincount(recent.day_of_week, minlength=7)
        return pd.offsets.CustomBusinessDay(weekmask=(traded > traded.max() / 3).tolist())
    return pd.DatetimeIndex(recent, freq="infer").freq
