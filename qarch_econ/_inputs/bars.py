"""Frames of open, high, low and close: their returns and their true range."""

from contextlib import suppress

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.dates import label
from qarch_econ._common.messages import warn
from qarch_econ._inputs.actions import ACTIONS, LISTS_SPLITS, lists_splits, repaired
from qarch_econ._inputs.frames import OF_READERS, as_pandas, by_date
from qarch_econ._inputs.price_checks import check_positive, check_scale
from qarch_econ._inputs.returns import as_floats, check_dates
from qarch_econ._inputs.tables.asset_columns import side_by_side
from qarch_econ._inputs.tables.dating import excerpt
from qarch_econ._inputs.tables.price_column import (
    NoBarsError,
    action_columns,
    bar_columns,
    bars_by_numbers,
    choose_column,
)
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, roles_of
from qarch_econ.exceptions import DataError, DataWarning

FIELDS = ("open", "high", "low", "close")
_COLUMNS = pd.Index(FIELDS)
_PLAIN = {name: name for name in (*FIELDS, "volume")} | {"adj close": "adjusted"} | ACTIONS


def field_columns(frame: pd.DataFrame) -> dict[str, int]:
    """Return the column of each field, as in a file; nothing unless they are one asset's prices."""
    # yfinance heads a column with a field and a ticker.
    labels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    levels = [[*map(str, level.tolist())] for level in labels]
    headings = max(levels, key=lambda level: sum(fold(heading) in _PLAIN for heading in level))
    plain = {_PLAIN.get(fold(heading)): i for i, heading in enumerate(headings)}
    if None not in plain and len(plain) == len(headings):  # These leave little to decide.
        if {"adjusted", "close"} <= plain.keys() and not frame.iloc[:, plain["adjusted"]].count():
            del plain["adjusted"]
        return {name: i for name, i in plain.items() if name and name != "volume"}
    roles = max(map(roles_of, levels), key=lambda level: -level.count(Role.UNKNOWN))
    if frame.empty or set(roles).isdisjoint(PRICE_ROLES[:4]):
        return {}
    table, columns = excerpt(Table.of(frame, index=False)), list(range(len(headings)))
    if len(assets := side_by_side(table, columns)) > 1:
        if all(Role.HIGH in [table.roles[i] for i in level] for level in assets.values()):
            raise DataError(f"The frame has the bars of {len(assets)} assets. Pass one asset.")
        return {}
    # Among tickers or names, such as "spot" beside "futures", some are a field's in some language.
    is_known = "close" in plain or 2 * roles.count(Role.UNKNOWN) < len(roles)
    is_known |= {Role.HIGH, Role.LOW} <= set(roles)
    if not (is_known or bars_by_numbers(table, table.positions(Kind.NUMBER))):
        return {}
    with about("The frame", OF_READERS):
        chosen = choose_column(table, columns, None)
    found = {"adjusted" if table.roles[chosen] is Role.ADJUSTED else "close": chosen}
    found |= action_columns(table, chosen)
    with suppress(NoBarsError):
        found |= bar_columns(table, columns, chosen, is_checked=False)
    if found.get("close") == chosen:  # The bars are those of the adjusted close itself.
        found.pop("adjusted", None)
    return found


def as_bars(
    frame: pd.DataFrame, needed: tuple[str, ...] = FIELDS[1:], fields: dict[str, int] | None = None
) -> pd.DataFrame:
    """Return the four prices on one scale, with NaN for unknown ones."""
    fields = fields or field_columns(frame)
    if absent := [name for name in needed if name not in fields]:
        raise DataError(
            f"bars has no column {' or '.join(absent)}; its columns are {list(frame.columns[:12])}."
        )
    check_dates(frame.index, "bars")
    table = frame.to_numpy()  # pandas takes longer over each column than over the whole.
    columns = {
        name: table[:, place].copy()
        if table.dtype == float
        else as_floats(frame.iloc[:, place], f"The {name} of bars")
        for name, place in fields.items()
    }
    for name, values in columns.items():
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise DataError(f"The {name} of bars is infinite at {label(frame.index[row])}.")
    bars = adjusted_bars(columns, frame.index)
    bars.attrs = frame.attrs | bars.attrs
    return bars


def adjusted_bars(columns: dict[str, np.ndarray], index: pd.Index) -> pd.DataFrame:
    """Put some of `FIELDS` on the scale of the "adjusted" close, corrected by any of `ACTIONS`."""
    prices = np.array([columns.get(name, np.full(len(index), np.nan)) for name in FIELDS])
    closes = columns["adjusted" if "adjusted" in columns else "close"]
    closes = np.where(is_suspended(closes, prices[1], prices[2]), np.nan, closes)
    if (closes <= 0).any():
        check_positive(pd.Series(closes, index), "Drop that row, or set its close to NaN.")
    prices[prices <= 0] = np.nan  # Vendors write 0 for an open, high or low that they lack.
    is_listed = False
    if columns.keys() & ACTIONS.values() and (closed := ~np.isnan(closes)).any():
        rows = pd.DataFrame(columns | {"adjusted": closes}, index)[closed]
        # Only a raw close beside the adjusted one shows anything of a dividend.
        rows = rows if "adjusted" in columns else rows.drop(columns="close", errors="ignore")
        (closes[closed], doubts), is_listed = repaired(rows), lists_splits(rows)
        for doubt in doubts:
            warn(doubt, DataWarning)
    prices[:3] *= closes / prices[3]
    prices[3] = closes
    bars = pd.DataFrame(prices.T, index, _COLUMNS.copy(), copy=False)
    bars.attrs = {LISTS_SPLITS: True} if is_listed else {}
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
    check_scale(four := as_bars(by_date(frame, is_data=True)))
    # With the frame's own index, the result can be made a column of it.
    index = frame.index if frame is bars and len(frame) == len(four) else four.index
    return pd.Series(_true_range(four.to_numpy().T), index, name="true_range")


def returns_and_range(bars: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the percent returns and the true range of `as_bars`; rows without a close go."""
    prices = bars.to_numpy().T
    closed = ~np.isnan(prices[3])
    index = (bars.index if closed.all() else bars.index[closed])[1:]
    returns = 100 * np.diff(np.log(prices[3, closed]))
    return (
        pd.Series(returns, index, name=bars.attrs.get("name", "close"), copy=False),
        pd.Series(_true_range(prices)[closed][1:], index, name="true_range", copy=False),
    )
