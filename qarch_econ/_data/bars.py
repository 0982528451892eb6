"""Frames of open, high, low and close: their returns and their true range."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.returns import as_floats, check_dates, label
from qarch_econ._data.series import check_positive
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
        for position, heading in enumerate(frame.columns.get_level_values(level).tolist()):
            if field := _SPELLINGS.get(re.sub(r"[\W_]", "", str(heading).casefold())):
                named.setdefault(field, []).append(position)
        found = max(found, named, key=len)
    return found


def on_adjusted_scale(bars: pd.DataFrame, adjusted: pd.Series) -> pd.DataFrame:
    """Return ``bars`` with each row scaled so that its close is the adjusted one."""
    factor = (adjusted / bars["close"].where(bars["close"] > 0)).to_numpy()
    return bars.mul(factor, axis=0).assign(close=adjusted)


def _prices(frame: Any) -> np.ndarray:
    """Return a row for each of the four fields, on one scale, with NaN for an unknown price."""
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
    prices = np.array([columns.get(name, np.full(len(frame), np.nan)) for name in FIELDS])
    closes = columns.get("adjusted", columns["close"])
    if (closes <= 0).any():
        check_positive(pd.Series(closes, frame.index), "Drop that row, or set its close to NaN.")
    prices[prices <= 0] = np.nan  # Vendors write 0 for an open, high or low that they lack.
    prices[:3] *= closes / prices[3] if "adjusted" in found else 1
    prices[3] = closes
    return prices


def as_bars(frame: Any) -> pd.DataFrame:
    """Return the four fields of ``frame``, checked and on one scale."""
    return pd.DataFrame(_prices(frame).T, frame.index, list(FIELDS))


def _true_range(prices: np.ndarray) -> np.ndarray:
    days, previous = np.flatnonzero(~np.isnan(prices[3])), np.full(prices.shape[1], np.nan)
    previous[days[1:]] = prices[3, days[:-1]]
    five = np.vstack([prices, previous])
    width = 100 * np.log(np.fmax.reduce(five) / np.fmin.reduce(five))
    return np.where(np.isnan(prices[1:]).any(axis=0), np.nan, width**2 / (4 * np.log(2)))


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
    return pd.Series(_true_range(_prices(bars)), bars.index, name="true_range")


def returns_and_range(bars: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the percent returns and their true range on one index; rows without a close go."""
    prices = _prices(bars)
    closed = ~np.isnan(prices[3])
    index = (bars.index if closed.all() else bars.index[closed])[1:]
    returns = 100 * np.diff(np.log(prices[3, closed]))
    return (
        pd.Series(returns, index, name=bars.attrs.get("name", "close")),
        pd.Series(_true_range(prices)[closed][1:], index, name="true_range"),
    )
