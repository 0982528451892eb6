"""Labels for the days after the last observation."""

import numpy as np
import pandas as pd


def extended(index: pd.Index, steps: int) -> pd.Index:
    """Return ``index`` with ``steps`` more labels, or missing ones if it has no pattern.

    Daily dates go on by the days of the week that were traded lately. Holidays are not known.
    """
    if isinstance(index, pd.PeriodIndex):
        return index.append(pd.period_range(index[-1] + 1, periods=steps))
    if index.dtype.kind in "iu":
        return index.append(pd.RangeIndex(index[-1] + 1, index[-1] + 1 + steps))
    if not isinstance(index, pd.DatetimeIndex):
        return index.append(pd.Index([None] * steps, dtype=object))
    step = index.freq or _pattern(index[-60:])
    if step is None:
        return index.append(pd.DatetimeIndex([pd.NaT] * steps, dtype=index.dtype))
    future = pd.date_range(index[-1], periods=steps + 1, freq=step, unit=index.unit)
    return index.append(future[future > index[-1]][:steps])


def _pattern(recent: pd.DatetimeIndex) -> str | pd.DateOffset | None:
    if len(recent) < 10:
        return None
    gaps = np.diff(recent.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    if np.median(gaps) == 1:
        traded = np.bincount(recent.day_of_week, minlength=7)
        return pd.offsets.CustomBusinessDay(weekmask=(traded > traded.max() / 3).tolist())
    return pd.infer_freq(recent)
