"""Turning what a user passes as returns into a checked series."""

import re
from contextlib import AbstractContextManager
from contextvars import ContextVar

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data
from qarch_econ._common.dates import index_dates, label, local_days
from qarch_econ._common.messages import assigned, warn
from qarch_econ._inputs.frames import OF_READERS
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ.exceptions import DataError, DataWarning, SizeLimitError

# Some rows of a series: a run, or a mask.
Days = slice | np.ndarray

MAX_OBSERVATIONS = 50_000_000
LONG_RUN = 10
# Tenth powers of the returns must stay well within floating point.
_MAGNITUDES = (1e-20, 1e20)
# So few last rows are stray if they follow a gap of so many days, unlike any among the recent ones.
_STRAY_ROWS, _STRAY_DAYS, _RECENT_DATES = 3, 90, 60
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
_IS_SAVED = ContextVar("is_saved", default=False)


def as_series(y: Data, name: str = "y") -> pd.Series:
    """Return a float copy of ``y`` whose dates, if it has any, run forward."""
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(
                f"{name} has {y.shape[1]} columns. Pass one of them, or use fit_many for all."
            )
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        y = _wrap(y, name)
    if len(y) > MAX_OBSERVATIONS:
        raise SizeLimitError(f"{name} has {len(y):,} values; the limit is {MAX_OBSERVATIONS:,}.")
    check_dates(y.index, name)
    return pd.Series(as_floats(y, name), index=y.index, name=y.name, copy=False)


def as_floats(values: pd.Series, name: str) -> np.ndarray:
    """Return a float copy of ``values``, with NaN for whatever is missing."""
    kind = values.dtype.kind
    if kind == "O" and pd.api.types.infer_dtype(values) in _NUMERIC_OBJECTS:
        kind = "f"
    if kind == "O" and (table := Table.of(values.to_frame(), index=False)).kinds == [Kind.NUMBER]:
        with about(name, OF_READERS):
            return table.read(0)
    if kind not in "fiu":
        raise DataError(f"{name} must hold real numbers, but its type is {values.dtype}.")
    return values.to_numpy(dtype=float, na_value=np.nan, copy=True)


def as_frame(x: Data, name: str) -> pd.DataFrame:
    """Return a float copy of a table, whose headings are text: x0, x1 and so on for an array."""
    if isinstance(x, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(x)
    elif np.ndim(x) in (1, 2):
        frame = pd.DataFrame(np.asarray(x)).add_prefix("x")
    else:
        raise DataError(f"{name} must have one or two dimensions; its shape is {np.shape(x)}.")
    if frame.columns.empty:
        raise DataError(f"{name} must have a column; its shape is {frame.shape}.")
    columns = [
        # An event's dummy is often True or False.
        as_floats(column.astype("Int8") if column.dtype.kind == "b" else column, f"{name}[{key!r}]")
        for key, column in frame.items()
    ]
    return pd.DataFrame(np.column_stack(columns), frame.index, [str(heading) for heading in frame])


def _wrap(y: Data, name: str) -> pd.Series:
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    try:
        array = np.asarray(y)
    except ValueError as error:
        raise DataError(f"{name} must be one sequence of numbers: {error}") from None
    if array.ndim == 0:
        got = repr(y) if y is None or np.isscalar(y) else f"a {type(y).__name__}"
        raise DataError(f"{name} must be a sequence of returns; got {got}.")
    if sum(size > 1 for size in array.shape) > 1:
        raise DataError(f"{name} must be one series, but its shape is {array.shape}.")
    if array.dtype.kind in "US":
        raise DataError(f"{name} must hold real numbers, and not text.")
    if array.dtype == np.float16:
        array = array.astype(float)
    return pd.Series(array.reshape(-1), copy=False)


def is_dated(index: pd.Index) -> bool:
    """Tell whether the labels are dates, in any spelling."""
    return index_dates(index) is not None


def dates_as_saved() -> AbstractContextManager[object]:
    """Only warn of disorder: a saved fit must open, though it was made before that was noticed."""
    return assigned(_IS_SAVED, True)


def check_dates(index: pd.Index, name: str) -> None:
    """Raise unless dates are distinct and oldest first."""
    dates = index_dates(index)
    if dates is None or (fault := _disorder(index, dates, name)) is None:
        return
    if not _IS_SAVED.get():
        raise DataError(fault)
    warn(f"{fault} This fit was made on them as they are: fit again.", DataWarning)


def _disorder(index: pd.Index, dates: pd.DatetimeIndex, name: str) -> str | None:
    if dates.hasnans:
        return f"{name} has missing dates in its index. Drop or date those rows."
    if dates.is_monotonic_increasing and dates.is_unique:  # The index remembers both.
        return None
    steps = np.diff(dates.asi8)
    if isinstance(index, pd.MultiIndex) and not dates.is_unique and _has_names(index):
        return f"{name} holds several series, one on top of another. Pick one, or use unstack()."
    # A day may label each of its bars, unless the labels are of a kind that could say more.
    is_exact = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if (is_exact or _ISO_DATE.fullmatch(str(index[0]))) and not index.is_unique:
        return (
            f"{name} has repeated dates, the first at {label(index[index.duplicated()][0])}. "
            f"Keep one row a date, for example with {name}[~{name}.index.duplicated()]."
        )
    if (steps >= 0).all():
        return None
    order = "newest first" if (steps <= 0).all() else "out of order"
    convert = "" if isinstance(index, pd.DatetimeIndex) else "Give them a DatetimeIndex. "
    return (
        f"The dates of {name} are {order}. {convert}Sort the prices with sort_index() before "
        "taking returns: returns taken from reversed prices have the wrong sign. read_bars and "
        "read_returns sort a frame."
    )


def _has_names(index: pd.MultiIndex) -> bool:
    """Tell whether a level has several words, such as tickers, and not times of day."""
    return any(
        sum(isinstance(value, str) and ":" not in value for value in level) > 1
        and not is_dated(level)
        for level in index.remove_unused_levels().levels
    )


def observed_span(series: pd.Series, name: str = "y") -> slice:
    """Return the positions between the leading and the trailing NaN, all of which are finite."""
    values = series.to_numpy()
    present = ~np.isnan(values)
    if not present.any():
        raise DataError(f"{name} has no values." if len(values) == 0 else f"{name} is all NaN.")
    span = slice(int(present.argmax()), len(values) - int(present[::-1].argmax()))
    check_finite(rows_of(series, span), name)
    return span


def rows_of(series: pd.Series, days: Days) -> pd.Series:
    """Return some rows. pandas is slow to slice, and they are usually all."""
    return series if len(series.to_numpy()[days]) == len(series) else series.iloc[days]


def check_finite(
    series: pd.Series, name: str, cure: str = "Drop missing or zero prices before taking returns."
) -> None:
    """Raise at NaN, inf, and values whose powers would overflow."""
    values = series.to_numpy()
    bad = ~np.isfinite(values)
    if bad.any():
        raise DataError(
            f"{name} has {bad.sum()} NaN or infinite value{'s' if bad.sum() > 1 else ''}, the "
            f"first at {label(series.index[bad.argmax()])}. {cure}"
        )
    if len(values) and max(values.max(), -values.min()) > _MAGNITUDES[1]:
        where = label(series.index[np.abs(values).argmax()])
        raise DataError(
            f"{name} is larger than {_MAGNITUDES[1]:g} at {where}. Rescale or correct it."
        )


def check_variation(series: pd.Series, name: str = "y") -> None:
    """Raise at a constant series; warn of one that has stale stretches."""
    values = series.to_numpy()
    if len(values) < 2:
        return
    highest, lowest = values.max(), values.min()
    spread, size = highest - lowest, max(highest, -lowest)
    if spread <= 1e-12 * size:
        raise DataError(f"{name} is constant, so it has no volatility to model.")
    if size < _MAGNITUDES[0]:
        raise DataError(f"{name} is smaller than {_MAGNITUDES[0]:g} throughout. Rescale it.")
    _warn_of_zeros(series, name)


def doubt_about_padding(returns: pd.Series) -> str | None:
    """Describe a long run of zeros at either end, as from filling in days without a price."""
    values = returns.to_numpy()
    if not len(values) or (values[0] and values[-1]):
        return None
    moved = np.flatnonzero(values)
    if len(moved) < LONG_RUN or values.min() >= 0:  # Cash may earn nothing for years.
        return None
    # A thinly traded share has runs by chance, and a short one at the start does no harm.
    idle = 1 - len(moved) / (moved[-1] - moved[0] + 1)
    ends = (
        ("first", moved[0], max(2 * LONG_RUN, len(values) / 50), "before", moved[0]),
        ("last", len(values) - 1 - moved[-1], LONG_RUN, "after", moved[-1]),
    )
    for end, count, fewest, side, row in ends:
        if count >= fewest and idle**count < 1e-6:
            return (
                f"The {end} {count:,} returns are zero, as when days without a price are filled "
                f"in. Drop the rows {side} {label(returns.index[row])}."
            )
    return None


def doubt_about_last_dates(index: pd.Index, new: int = _STRAY_ROWS) -> str | None:
    """Describe a few of the last ``new`` rows that come long after the others."""
    dates, count = index_dates(index[-_RECENT_DATES:]), min(new, _STRAY_ROWS)
    if dates is None or not count or len(dates) < 2 * _STRAY_ROWS:
        return None
    steps = np.diff(local_days(dates))
    row = len(steps) - count + int(steps[-count:].argmax())
    if steps[row] <= max(_STRAY_DAYS, 3 * steps[:-_STRAY_ROWS].max()):
        return None
    return (
        f"The row after {label(dates[row])} is dated {label(dates[row + 1])}, {steps[row]:,} days "
        "later, as with a mistyped date. Unless that is real, correct it."
    )


def _warn_of_zeros(series: pd.Series, name: str) -> None:
    if len(zeros := np.flatnonzero(series.to_numpy() == 0)) < LONG_RUN:
        return
    # Those of one run have as many other values before them.
    lengths = np.bincount(runs := zeros - np.arange(len(zeros)))
    if lengths[longest := lengths.argmax()] >= LONG_RUN:
        start = label(series.index[zeros[runs.searchsorted(longest)]])
        found = f"a run of {lengths[longest]} zeros from {start}"
    elif (share := len(zeros) / len(series)) > 0.2:
        found = f"zeros on {share:.0%} of its days"
    else:
        return
    warn(
        f"{name} has {found}. Stale or coarsely rounded prices bias the fit: drop the days "
        "without trading, or use returns over longer periods.",
        DataWarning,
    )
