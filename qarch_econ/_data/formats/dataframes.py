"""Files whose columns have names and types: Parquet, Feather and Stata."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from qarch_econ._data.cells.shapes import clean
from qarch_econ._data.formats import unpacking
from qarch_econ._data.formats.grid import Grid
from qarch_econ._data.formats.unpacking import Bytes, check_size
from qarch_econ.exceptions import DataError, SizeLimitError

_STARTS = {
    "Parquet": rb"PAR1",
    "Feather": rb"(ARROW1|FEA1)\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",  # release, byte order and kind of file
}


def typed_format(content: Bytes) -> str | None:
    """Return the name of the format that ``content`` starts as, if it is one of these."""
    return next((name for name, start in _STARTS.items() if re.match(start, content)), None)


def _frame(content: bytes, name: str) -> pd.DataFrame:
    if name == "Stata":
        return pd.read_stata(io.BytesIO(content))
    if name == "Feather":
        return pd.read_feather(io.BytesIO(content))
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    _check_size(file.metadata.num_rows, file.metadata.num_columns)
    return file.read().to_pandas()


def _check_size(rows: int, columns: int) -> None:
    check_size(rows, unpacking.MAX_ROWS, "rows")
    check_size(rows * columns, unpacking.MAX_CELLS, "cells")


def _cells(values: pd.Series) -> pa.ChunkedArray:
    """Return a column in a type that Arrow can write as text."""
    is_plain = values.dtype.kind in "fiuM" and not isinstance(values.dtype, pd.PeriodDtype)
    if not is_plain:
        texts = values.map(str) if values.dtype == object else values.astype(str)
        values = texts.where(values.notna(), "")
    return pa.table([pa.array(values, None if is_plain else pa.string())], ["cells"])[0]


def grid_from_typed(content: bytes, name: str) -> Grid:
    """Return the grid of a file in the format ``name``: its headings, and then its rows."""
    try:
        frame = _frame(content, name)
    except (SizeLimitError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise DataError(f"The {name} file is damaged ({error}); save it again.") from error
    _check_size(*frame.shape)
    columns = [(label, frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    if frame.index.names != [None] or frame.index.dtype.kind != "i":
        levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
        columns = [(level.name or "", pd.Series(level)) for level in levels] + columns
    labels = [label if isinstance(label, tuple) else (label,) for label, _ in columns]
    headings = {
        row: [clean(str(label[row])) if row < len(label) else "" for label in labels]
        for row in range(frame.columns.nlevels)
    }
    regular = np.arange(len(headings) + len(frame)) >= len(headings)
    cells = [_cells(values) for _, values in columns]
    return Grid(np.ones(len(regular), bool), None, headings, regular, cells)
