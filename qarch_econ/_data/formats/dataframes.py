"""Files whose columns have names and types: Parquet, Feather and Stata."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarch_econ._data.cells.shapes import clean
from qarch_econ._data.formats import unpacking
from qarch_econ._data.formats.grid import Grid
from qarch_econ._data.formats.unpacking import Bytes, check_size
from qarch_econ._inputs.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError, SizeLimitError

_STARTS = {
    "Parquet": rb"PAR1",
    "Feather": rb"(ARROW1|FEA1)\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",  # release, byte order and kind of file
}
# Stata's days from 1974 to 2042. Fewer may be weeks or months, and more a spreadsheet's days.
_STATA_DAYS = (5000, 30_000)


def typed_format(content: Bytes) -> str | None:
    """Return the name of the format that ``content`` starts as, if it is one of these."""
    return next((name for name, start in _STARTS.items() if re.match(start, content)), None)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (SizeLimitError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise DataError(f"The {name} file is damaged ({error}); save it again.") from error


def grid_from_typed(content: bytes, name: str) -> Grid:
    """Return the grid of a file in the format ``name``: its headings, and then its rows."""
    from pyarrow import parquet

    with _reading(name):
        if name == "Parquet":
            file = parquet.ParquetFile(pa.BufferReader(content))
            _check_size(file.metadata.num_rows, file.metadata.num_columns)
            frame = file.read().to_pandas()
        else:
            frame = _stata(content) if name == "Stata" else pd.read_feather(io.BytesIO(content))
    return _grid(frame)


def grid_from_folder(folder: Path) -> Grid:
    """Return the grid of a Parquet table in parts. A subfolder ``name=value`` adds a column."""
    from pyarrow import dataset

    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    paths = [path for path in paths if not any(part[0] in "._" for part in path.parts)]
    if not paths or any(path.suffix.lower() not in (".parquet", ".parq", ".pq") for path in paths):
        raise IsADirectoryError(f"{folder} is a folder; name a file in it.")
    # Part 10 comes after part 9.
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    keys = (part.partition("=")[0] for path in paths for part in path.parts[:-1] if "=" in part)
    # As text, an identifier keeps its leading zeros.
    columns = dataset.partitioning(pa.schema(dict.fromkeys(keys, pa.string())), flavor="hive")
    with _reading("Parquet"):
        files = [(folder / path).as_posix() for path in paths]
        parts = dataset.dataset(files, partitioning=columns, partition_base_dir=folder.as_posix())
        _check_size(parts.count_rows(), len(parts.schema))
        frame = parts.to_table().to_pandas()
    return _grid(frame)


def _stata(content: bytes) -> pd.DataFrame:
    try:
        frame = pd.read_stata(io.BytesIO(content))
    except ValueError:  # pandas refuses a label that two values share. Such a column keeps those.
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        for name in frame.select_dtypes("number"):
            with suppress(ValueError):
                frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
    has_calendar = re.search(rb"%-?tb\w+\0", content)
    for name, days in frame.select_dtypes("number").items():
        if role_of(name) is not Role.DATE:
            continue
        # A business calendar numbers the trading days, and only another file has their dates.
        if has_calendar and np.count_nonzero(np.diff(np.unique(days)) > 1) < days.nunique() / 10:
            frame[name] = days - days.min()
        elif _STATA_DAYS[0] < days.min() and days.max() < _STATA_DAYS[1]:
            frame[name] = pd.to_datetime(days.astype(float), unit="D", origin="1960-01-01")
    return frame


def _check_size(rows: int, columns: int) -> None:
    check_size(rows, unpacking.MAX_ROWS, "rows")
    check_size(rows * columns, unpacking.MAX_CELLS, "cells")


def _zoned_text(times: pd.Series) -> pa.Array:
    """Write local times with their offsets. Arrow would need a database of zones to do so."""
    local = times.dt.tz_localize(None)
    codes, offsets = pd.factorize(local - times.dt.tz_convert(None))
    minutes = (offsets.total_seconds() // 60).astype(int)
    spelled = [f"{'-+'[m >= 0]}{abs(m) // 60:02}{abs(m) % 60:02}" for m in minutes]
    suffixes = pa.array(spelled, pa.string()).take(pa.array(codes, mask=codes < 0))
    return pc.binary_join_element_wise(pa.array(local).cast(pa.string()), suffixes, "")


def _cells(values: pd.Series) -> pa.ChunkedArray:
    """Return a column in a type that Arrow can write as text."""
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pa.array(values).to_pandas()
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Series(np.asarray(values))
    # As text, a decimal such as 151.234 could be read in two ways.
    if values.dtype == object and pd.api.types.infer_dtype(values) == "decimal":
        values = values.astype(float)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        cells = _zoned_text(values)
    elif values.dtype.kind in "fiuM" and not isinstance(values.dtype, pd.PeriodDtype):
        cells = pa.array(values)
    else:
        texts = values.map(str) if values.dtype == object else values.astype(str)
        cells = pa.array(texts.where(values.notna(), ""), pa.string())
    return pa.table([cells], ["cells"])[0]


def _grid(frame: pd.DataFrame) -> Grid:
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
