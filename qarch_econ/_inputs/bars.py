"""Frames of open, high, low and close: their returns and their true range."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.warn import warn
from qarch_econ._inputs.actions import ACTIONS, LISTS_SPLITS, lists_splits, repaired
from qarch_econ._inputs.bar_checks import check_scale
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.prices import check_positive
from qarch_econ._inputs.returns import as_floats, check_dates
from qarch_econ._inputs.vocabulary import Role, fold, is_adjusted, is_closing, roles_of, subject_of
from qarch_econ.exceptions import DataError, DataWarning

FIELDS = ("open", "high", "low", "close")
_COLUMNS = pd.Index(FIELDS)
_PLAIN = {name: name for name in FIELDS} | {"adjclose": "adjusted", "adjustedclose": "adjusted"}
_BY_ROLE = {Role.OPEN: "open", Role.HIGH: "high", Role.LOW: "low"}
_CLOSES = (Role.CLOSE, Role.LAST, Role.PRICE)  # best first


def field_columns(frame: pd.DataFrame) -> dict[str, list[int]]:
    """Return the columns of each field. yfinance heads a column with a field and a ticker."""
    found: dict[str, list[int]] = {}
    for level in range(frame.columns.nlevels):
        headings = [str(heading) for heading in frame.columns.get_level_values(level).tolist()]
        plain = _positions([_PLAIN.get(fold(heading).replace(" ", "")) for heading in headings])
        own = plain if "close" in plain else _known(headings) | plain
        actions = _positions([ACTIONS.get(fold(heading)) for heading in headings])
        found = max(found, own | actions, key=len)
    return found


def _positions(fields: list[str | None]) -> dict[str, list[int]]:
    return {one: [i for i, each in enumerate(fields) if each == one] for one in fields if one}


def _known(headings: list[str]) -> dict[str, list[int]]:
    """Return the fields by any of their names, such as PX_LAST, if most headings are known."""
    roles = roles_of(headings)
    # Among many tickers, some are a field's name in some language.
    if 2 * roles.count(Role.UNKNOWN) >= len(roles):
        return {}
    raw = next((role for role in _CLOSES if role in roles), None)
    fields: list[str | None] = []
    for role, heading in zip(roles, headings, strict=True):
        if not is_adjusted(heading):
            fields.append("close" if role is raw else _BY_ROLE.get(role))
        elif is_closing(heading) or (role is Role.ADJUSTED and not subject_of(heading)):
            fields.append("adjusted")
        else:  # An adjusted high is not on the scale of a raw close.
            fields.append(None if raw else _BY_ROLE.get(role))
    found = _positions(fields)
    if (
        "adjusted" in found
        and not raw
        and all(is_adjusted(headings[i]) for i in found.get("high", []))
    ):
        found["close"] = found["adjusted"]
    return found


def on_adjusted_scale(bars: pd.DataFrame, adjusted: pd.Series) -> pd.DataFrame:
    """Return ``bars`` with each row scaled so that its close is the adjusted one."""
    factor = (adjusted / bars["close"].where(bars["close"] > 0)).to_numpy()
    return bars.mul(factor, axis=0).assign(close=adjusted)


def as_bars(frame: pd.DataFrame, needed: tuple[str, ...] = FIELDS[1:]) -> pd.DataFrame:
    """Return the four fields of ``frame`` on one scale, with NaN for an unknown price."""
    found = field_columns(frame)
    if absent := [name for name in needed if name not in found]:
        raise DataError(
            f"bars has no column {' or '.join(absent)}; its columns are {list(frame.columns[:12])}."
        )
    check_dates(frame.index, "bars")
    columns = {}
    for name, (position, *others) in found.items():
        if others:
            raise DataError(f"bars has {len(others) + 1} columns for the {name}. Pass one asset.")
        columns[name] = as_floats(frame.iloc[:, position], f"The {name} of bars")
        for row in np.flatnonzero(np.isinf(columns[name]))[:1]:
            raise DataError(f"The {name} of bars is infinite at {label(frame.index[row])}.")
    prices = np.array([columns.get(name, np.full(len(frame), np.nan)) for name in FIELDS])
    closes = columns["adjusted" if "adjusted" in found else "close"]
    closes = np.where(is_suspended(closes, prices[1], prices[2]), np.nan, closes)
    if (closes <= 0).any():
        check_positive(pd.Series(closes, frame.index), "Drop that row, or set its close to NaN.")
    prices[prices <= 0] = np.nan  # Vendors write 0 for an open, high or low that they lack.
    is_listed = frame.attrs.get(LISTS_SPLITS, False)
    if found.keys() & ACTIONS.values() and (closed := ~np.isnan(closes)).any():
        rows = pd.DataFrame(columns | {"adjusted": closes}, frame.index)[closed]
        rows = rows if "adjusted" in found else rows.drop(columns="close")
        (closes[closed], doubts), is_listed = repaired(rows), lists_splits(rows)
        for doubt in doubts:
            warn(doubt, DataWarning)
    prices[:3] *= closes / prices[3]
    prices[3] = closes
    bars = pd.DataFrame(prices.T, frame.index, _COLUMNS.copy(), copy=False)
    bars.attrs = frame.attrs | ({LISTS_SPLITS: True} if is_listed else {})
    return bars


def is_suspended(closes: np.ndarray, highs: np.ndarray, lows: np.ndarray) -> np.ndarray:
    """Tell the days without trading, for which some vendors write a bar of zeros."""
    return (closes == 0) & (highs == 0) & (lows == 0)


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
    bars : pandas.DataFrame or polars.DataFrame
        Oldest first, with the columns high, low and close, and perhaps open, under any usual name,
        such as "PX_LAST". If it has an "Adj Close" too, each row is put on that scale first.

    Returns
    -------
    pandas.Series
        A value for each row, in squared percent. It is NaN where the high, the low or the close
        is missing; a zero or negative high or low counts as missing. The first bar has no close
        before it, and gives its own range.

    Raises
    ------
    DataError
        If a column is absent, the dates are out of order, a close is not positive, or the highs
        and lows are on another scale than the closes.
    """
    if not isinstance(frame := as_pandas(bars), pd.DataFrame):
        raise DataError(
            "bars must be a DataFrame with the columns high, low and close, as read_bars gives; "
            f"got {type(bars).__name__}."
        )
    check_scale(four := as_bars(by_date(frame)))
    # With the frame's own index, the result can be made a column of it.
    index = frame.index if frame is bars else four.index
    return pd.Series(_true_range(four.to_numpy().T), index, name="true_range")


def returns_and_range(bars: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the percent returns and the true range of `as_bars`; rows without a close go."""
    prices = bars.to_numpy().T
    closed = ~np.isnan(prices[3])
    index = (bars.index if closed.all() else bars.index[closed])[1:]
    returns = 100 * np.diff(np.log(prices[3, closed]))
    return (
        pd.Series(returns, index, name=bars.attrs.get("name", "close")),
        pd.Series(_true_range(prices)[closed][1:], index, name="true_range"),
    )
