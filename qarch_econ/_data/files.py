"""Prices and returns from files as people save them."""

import warnings
from collections.abc import Sequence

import pandas as pd

from qarch_econ._data.options import Options
from qarch_econ._data.reading import Reading, read_file
from qarch_econ._data.source import Source
from qarch_econ._data.span import DateLike, Span
from qarch_econ.exceptions import DataWarning


def _read(path: Source, start: DateLike, end: DateLike, options: Options) -> Reading:
    reading = read_file(path, options, Span.of(start, end))
    for doubt in reading.doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)
    return reading


def read_prices(
    path: Source,
    column: str | int | None = None,
    *,
    start: DateLike = None,
    end: DateLike = None,
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
) -> pd.Series:
    """Read one column of prices from a CSV, TSV or xlsx file.

    Each format is decided from its whole column. Where a file can be read in two ways, the
    error names the option that settles it; no option is needed otherwise.

    Parameters
    ----------
    path : str, path or open file
        At most 256 MiB, 2,000,000 lines and 30,000,000 cells. It may be gzipped or zipped.
    column : str or int, optional
        A heading, or a position from 0. The default is the adjusted close, or else the close.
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
    options = Options(
        column=column, kind="prices", date_column=date_column, dayfirst=dayfirst,
        date_format=date_format, timezone=timezone, decimal=decimal, missing=missing,
        separator=separator, encoding=encoding, sheet=sheet, table=table,
    )  # fmt: skip
    return _read(path, start, end, options).values


def read_returns(
    path: Source,
    column: str | int | None = None,
    *,
    kind: str | None = None,
    start: DateLike = None,
    end: DateLike = None,
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
) -> pd.Series:
    """Read returns from a file of prices or of returns.

    Prices become percent log returns, ``100 * (log(p[t]) - log(p[t-1]))``, dated ``t``. Returns
    are left as they are, and "0.26%" is 0.26. A file with both is read by its prices.

    Parameters
    ----------
    path, column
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
    options = Options(
        column=column, kind=kind, date_column=date_column, dayfirst=dayfirst,
        date_format=date_format, timezone=timezone, decimal=decimal, missing=missing,
        separator=separator, encoding=encoding, sheet=sheet, table=table,
    )  # fmt: skip
    return _read(path, start, end, options).returns()
