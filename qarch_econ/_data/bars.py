"""Frames of open, high, low and close: their returns and their true range."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.returns import as_floats, check_dates, label
from qarch_econ._data.series import check_positive, log_returns
from qarch_econ.exceptions import DataError

FIELDS = ("open", "high", "low", "close")
_SPELLINGS = {name: name for name in (*FIELDS, "date")} | dict.fromkeys(
    ("adjclose", "adjustedclose"), "adjusted"
)


def field_columns(frame: pd.DataFrame) -> dict[str, list[int]]:
    """Return the columns of each field. yfinance heads a column with a field and a ticker."""
    found: dict[str, list[int]] = {}
    for level in range(frame.columns.nlevels):
        named: dict[str, list[int]] = {}
        for position, heading in enumerate(frame.columns.get_level_values(level)):
            if field := _SPELLINGS.get(re.sub(r"[\W_]", "", str(heading).casefold())):
                named.setdefault(field, []).append(position)
        found = max(found, named, key=len)
    return found


def looks_like_bars(frame: Any) -> bool:
    """Say whether ``frame`` is a DataFrame with a close and an open, a high or a low."""
    if not isinstance(frame, pd.DataFrame):
        return False
    found = field_columns(frame).keys()
    return bool(found & {"close", "adjusted"} and found & {"open", "high", "low"})


def on_adjusted_scale(bars: pd.DataFrame, adjusted: pd.Series) -> pd.DataFrame:
    """Return ``bars`` with each row scaled so that its close is the adjusted one."""
    factor = (adjusted / bars["close"].where(bars["close"] > 0)).to_numpy()
    return bars.mul(factor, axis=0).assign(close=adjusted)


def as_bars(frame: Any) -> pd.DataFrame:
    """Return the four fields of ``frame`` as floats on one scale, with NaN where one is unknown."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            "bars must be a DataFrame with the columns high, low and close, as read_bars gives; "
            f"got {type(frame).__name__}."
        )
    found = field_columns(frame)
    if absent := [name for name in FIELDS[1:] if name not in found]:
        raise DataError(
            f"bars has no column {' or '.join(absent)}; its columns are {list(frame.columns[:12])}."
        )
    check_dates(frame.index, "bars")
    for position in found.pop("date", []):
        dates = pd.Index([])
        with contextlib.suppress(ValueError, TypeError):
            dates = pd.Index(pd.to_datetime(frame.iloc[:, position], format="ISO8601", utc=True))
        check_dates(dates, "bars")
    columns = {}
    for name, (position, *others) in found.items():
        if others:
            raise DataError(f"bars has {len(others) + 1} columns for the {name}. Pass one asset.")
        columns[name] = as_floats(frame.iloc[:, position], f"The {name} of bars")
        for row in np.flatnonzero(np.isinf(columns[name]))[:1]:
            raise DataError(f"The {name} of bars is infinite at {label(frame.index[row])}.")
    prices = pd.DataFrame(columns, index=frame.index)
    bars = prices.reindex(columns=list(FIELDS))
    if "adjusted" in found:
        bars = on_adjusted_scale(bars, prices["adjusted"])
    check_positive(bars["close"], cure="Drop that row, or set its close to NaN.")
    return bars.where(bars > 0)  # Vendors write 0 for an open, high or low that they lack.


def _true_range(bars: pd.DataFrame) -> pd.Series:
    prices = bars.assign(previous=bars["close"].ffill().shift()).to_numpy()
    width = 100 * np.log(np.fmax.reduce(prices, axis=1) / np.fmin.reduce(prices, axis=1))
    whole = bars[["high", "low", "close"]].notna().all(axis=1).to_numpy()
    variance = np.where(whole, width**2 / (4 * np.log(2)), np.nan)
    return pd.Series(variance, index=bars.index, name="true_range")


def true_range(bars: pd.DataFrame) -> pd.Series:
    """Return each bar's squared true range, a measure of the variance of its percent return.

    With ``top`` and ``bottom`` the largest and the smallest of the bar's open, high, low and close
    and of the close before it::

        m = (100 * log(top / bottom))**2 / (4 * log(2))

    Parameters
    ----------
    bars : pandas.DataFrame
        Oldest first, with the columns high, low and close, and perhaps open, in any letter case.
        If it has an "Adj Close" too, each row is put on that scale first.

    Returns
    -------
    pandas.Series
        A value for each row, in squared percent. It is NaN where the high, the low or the close
        is missing; a zero or negative high or low counts as missing. The first bar has no close
        before it, and gives its own range.

    Raises
    ------
    DataError
        If a column is absent, the dates are out of order, or a close is not positive.
    """
    return _true_range(as_bars(bars))


def returns_and_range(bars: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the percent returns and their true range on one index; rows without a close go."""
    checked = as_bars(bars).dropna(subset="close")
    returns = log_returns(checked["close"]).rename(bars.attrs.get("name", "close"))
    return returns, _true_range(checked).iloc[1:]
