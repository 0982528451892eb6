"""Prices and returns from files as people save them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from qarch_econ._common.messages import option, warn
from qarch_econ._data import formats
from qarch_econ._data.formats import Source
from qarch_econ._data.reader import Reading, read_assets, read_file
from qarch_econ._inputs.kinds import PRICE_RANGE
from qarch_econ._inputs.tables.options import DateLike, Options, Span
from qarch_econ.exceptions import DataError, DataWarning, SizeLimitError


def _read(path: Source, start: DateLike, end: DateLike, **options: Any) -> Reading:
    reading = read_file(path, Options(span=Span.of(start, end), **options))
    for doubt in reading.doubts:
        warn(doubt, DataWarning)
    return reading


def read_prices(
    path: Source,
    column: str | int | None = None,
    *,
    asset: str | int | None = None,
    start: DateLike = None,
    end: DateLike = None,
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
) -> pd.Series:
    """Read one column of prices from text, a workbook, or a Parquet, Feather or Stata file.

    Each format is decided from its whole column. Where a file can be read in two ways, the
    error names the option that settles it; no option is needed otherwise.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        At most 2 GB and 20,000,000 rows. It may be gzipped or zipped, or be a folder of Parquet
        files. A frame of pandas or polars is read as the same table in a file is.
    column : str or int, optional
        A heading, or a position from 0. The default is the adjusted close, or else the close.
    asset : str or int, optional
        Which asset to read, such as a ticker or a PERMNO, from a file that holds several.
    start, end : str or date, optional
        The first and last dates to keep, both included: "2020", "2020-03" or "2020-03-31".
    date_column : str, int or False, optional
        The column of dates. False takes the rows in the file's order, without dates.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February (True) or in January (False).
    date_format : str, optional
        The dates' format in the codes of ``strptime``, such as "%y/%m/%d".
    timezone : str, optional
        The market's zone, such as "Asia/Tokyo", for times in UTC or with offsets.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : str or sequence of str, optional
        Further marks for a missing value, besides empty cells, "null", ".", "N/A" and the like.
    separator, encoding : str, optional
        The character between cells, and the text's encoding.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    table : int, optional
        Which of several tables, one below another, counting from 0.

    Returns
    -------
    pandas.Series
        Floats, oldest first, without the rows that have no value. The index holds days for daily
        bars, times for shorter ones, and 0, 1, 2, ... if the file has no dates.

    Raises
    ------
    DataError
        If the file is ambiguous or damaged, a price is not positive, or a date has two prices.
    SizeLimitError
        If the file is past a limit.
    """
    return _read(kind="prices", **locals()).values


def read_returns(
    path: Source,
    column: str | int | None = None,
    *,
    kind: Literal["prices", "returns"] | None = None,
    asset: str | int | None = None,
    start: DateLike = None,
    end: DateLike = None,
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
) -> pd.Series:
    """Read returns from a file of prices or of returns.

    Prices become percent log returns, ``100 * (log(p[t]) - log(p[t-1]))``, dated ``t``. Returns
    are left as they are, and "0.26%" is 0.26. A file with both is read by its prices, unless they
    are raw and the returns differ from theirs, as in CRSP.

    Parameters
    ----------
    path, column, asset
        As in :func:`read_prices`.
    kind : {"prices", "returns"}, optional
        What the column holds. By default its heading and its numbers decide.
    start, end : str or date, optional
        The first and last rows to keep; the first price kept gives no return.
    date_column, dayfirst, date_format, timezone, decimal, missing
        As in :func:`read_prices`.
    separator, encoding, sheet, table
        As in :func:`read_prices`.

    Returns
    -------
    pandas.Series
        Floats, oldest first.
    """
    return _read(**locals()).returns()


def read_bars(
    path: Source,
    column: str | int | None = None,
    *,
    asset: str | int | None = None,
    start: DateLike = None,
    end: DateLike = None,
    **options: Any,
) -> pd.DataFrame:
    """Read the open, the high, the low and the close from a file, on one adjusted scale.

    Where the file has an adjusted close beside raw prices, each row is multiplied by
    ``adjusted close / close``.

    Parameters
    ----------
    path, column, asset, start, end
        As in :func:`read_prices`; ``column`` is that of the closes.
    **options
        Any other option of :func:`read_prices`.

    Returns
    -------
    pandas.DataFrame
        The columns open, high, low and close. The last is what :func:`read_prices` gives. In the
        others, a price that is missing, zero or negative is NaN.

    Raises
    ------
    DataError
        If the file has no highs and lows, or they cannot be put on the scale of the closes.
    """
    chosen = {"column": column, "asset": asset, "kind": "prices", "bars": True}
    reading = _read(path, start, end, **chosen, **options)
    if reading.bars is None:
        raise DataError(f"{reading.no_bars} read_prices reads the closes alone.")
    reading.bars.attrs[PRICE_RANGE] = reading.values.attrs[PRICE_RANGE]
    return reading.bars


def read_panel(
    path: Source,
    column: str | int | None = None,
    *,
    kind: Literal["prices", "returns"] | None = None,
    start: DateLike = None,
    end: DateLike = None,
    **options: Any,
) -> pd.DataFrame:
    """Read the returns of every asset in a file, whether they are stacked or side by side.

    Parameters
    ----------
    path, kind, start, end
        As in :func:`read_returns`.
    column : str or int, optional
        The field to read for each asset, such as "Close".
    **options
        Any other option of :func:`read_prices`, but for ``asset``.

    Returns
    -------
    pandas.DataFrame
        A column an asset, oldest first. Each return runs from that asset's own last price, and is
        NaN on the dates when only others traded. ``fit_many`` and ``backtest`` take it as it is.
    """
    settings = Options(column=column, kind=kind, span=Span.of(start, end), **options)
    readings, doubts = read_assets(path, settings)
    for doubt in doubts:
        warn(doubt, DataWarning)
    returns = {}
    for name, reading in readings.items():
        if isinstance(reading, DataError):
            raise reading
        returns[name] = reading.returns()
    first, *others = (series.index for series in returns.values())
    if any(index.dtype != first.dtype for index in others):
        zone = option("timezone=")
        raise DataError(f"The assets' dates are in different time zones; set {zone}.")
    index = first.append(others).unique().sort_values()
    if len(index) * len(returns) > formats.MAX_CELLS:
        raise SizeLimitError(
            f"{len(returns):,} assets on {len(index):,} dates are past the limit of "
            f"{formats.MAX_CELLS:,} cells. Narrow the dates with {option('start=')} and "
            f"{option('end=')}."
        )
    return pd.DataFrame(returns, index)
