"""From a file in any format to its text, its sheets or its frame, within the size limits."""

import datetime as dt
import gzip
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from qarch_econ._common.cells import as_text
from qarch_econ._common.messages import option
from qarch_econ._inputs.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError, ParameterError, QARCHError, SizeLimitError

Source = str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame

MAX_BYTES, MAX_ROWS, MAX_CELLS = 2_000_000_000, 20_000_000, 300_000_000
MAX_WORKBOOK_BYTES, MAX_SHEET_CELLS = 256 * 2**20, 30_000_000  # A sheet is held as Python objects.
OR_PANDAS = "Or load the table with pandas and pass the frame, which gets the same checks."

_STARTS = {
    "a workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1",
    "Feather": rb"(ARROW1|FEA1)\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",  # release, byte order and kind of file
}
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"),
    *("cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5hkscs"),
)
_LETTERS = bytes(byte if byte >= ord("@") else ord(" ") for byte in range(256))
# Stata's days from 1974 to 2042. Fewer may be weeks or months, and more a spreadsheet's days.
_STATA_DAYS = (5000, 30_000)


def check_size(count: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if count > limit:
        raise SizeLimitError(
            f"It holds more than the limit of {limit:,} {unit}. Keep only the rows and columns "
            "you need, or read it with pandas and pass the series."
        )


@contextmanager
def _decoding(advice: str = "damaged or cut short") -> Iterator[None]:
    """Report as damage whatever a library raises, even a panic in Rust, which is no Exception."""
    try:
        yield
    except (QARCHError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(f"It is {advice} ({error}); save it again as CSV or xlsx.") from error


def _limited(stream: Any) -> bytes:
    """Read in blocks, so that an endless or highly packed stream stops at the limit."""
    content = io.BytesIO()
    while block := stream.read(2**22):
        content.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_size(content.tell(), MAX_BYTES, "bytes")
    return content.getvalue()


def load(source: Any) -> tuple[bytes, str]:
    """Return the content, unpacked if it is gzip or a zip of one file, and its format."""
    if isinstance(source, str | os.PathLike):
        if not (path := Path(source).expanduser()).exists():
            raise FileNotFoundError(f"There is no file {source}.")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else _limited(stream)
    elif hasattr(source, "read"):
        content = _limited(source)
    else:
        raise ParameterError(
            f"path must be a path, an open file or a frame; got {type(source).__name__}."
        )
    with _decoding():
        if content.startswith(b"\x1f\x8b"):
            content = _limited(gzip.GzipFile(fileobj=io.BytesIO(content)))
        elif content.startswith(b"PK\x03\x04"):
            content = _unzipped(content)
    return content, next((k for k, start in _STARTS.items() if re.match(start, content)), "text")


def _unzipped(content: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(item.file_size for item in archive.infolist())
    if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
        check_size(size, MAX_WORKBOOK_BYTES, "bytes in an unpacked workbook")
        return content
    check_size(size, MAX_BYTES, "bytes unpacked")
    names = [n for n in archive.namelist() if n[-1] != "/" and not n.startswith("__MACOSX")]
    if len(names) != 1 or (inner := archive.read(names[0])).startswith(b"PK\x03\x04"):
        raise DataError(f"It is neither a workbook nor a zip of one CSV; unpack it. {OR_PANDAS}")
    return inner


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Return text as UTF-8, and its code page if that is a guess."""
    is_wide, guess = b"\0" in content[:100], None
    if encoding is None and (is_wide or not content.isascii()):  # ASCII is UTF-8 already.
        import chardet

        # Digits say nothing of a code page, and would drown the few words that do.
        words = b" ".join(dict.fromkeys(content.translate(_LETTERS).split()))
        sample = content[:4000] if is_wide else words
        detected = chardet.detect(sample, max_bytes=len(sample), include_encodings=_ENCODINGS)
        encoding = detected["encoding"] or "utf-8"
        guess = None if encoding.lower().startswith("utf") else encoding
    try:
        if encoding:
            content = content.decode(encoding, "replace" if guess else "strict").encode()
    except UnicodeError as error:
        fault = f"It is not text in {encoding} ({error})"
        raise DataError(f"{fault}; set {option('encoding=')}.") from None
    text = content.removeprefix("\ufeff".encode()).rstrip(b"\0\x1a")
    if b"\0" in text or text.startswith(b"%PDF"):
        raise DataError(f"It is not text; save it as CSV or xlsx. {OR_PANDAS}")
    return text, guess


def sheets_of(content: bytes, wanted: str | int | None) -> dict[str, list[list[str]]]:
    """Return the rows of the wanted sheet, or else of every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def spelled(value: object) -> str:
        # A workbook holds a time as a fraction of a day, which can fall just short of the second.
        micros = value.microsecond if isinstance(value, dt.datetime) else 0
        if 0 < min(micros, 10**6 - micros) <= 2000:
            value = pd.Timestamp(value).round("s")
        return as_text(value)

    with _decoding("damaged, or a workbook with a password"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [meta for meta in book.sheets_metadata if meta.typ == SheetTypeEnum.WorkSheet]
        titles = [meta.name for meta in listed if meta.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [meta.name for meta in listed]
            titles = [name for name in names if name.casefold() == str(wanted).casefold()]
            if not (isinstance(wanted, str) and titles):
                titles = [name for i, name in enumerate(names) if str(i) == str(wanted)]
            if not titles:
                raise DataError(
                    f"It has no sheet {wanted!r}; set {option('sheet=')} to one of {names}."
                )
        sheets = {}
        for title in titles:
            sheet = book.get_sheet_by_name(title, load_merged_cells=False)
            check_size(int(np.prod(sheet.end or 0)), MAX_SHEET_CELLS, "cells in a sheet")
            sheets[title] = [[*map(spelled, row)] for row in sheet.to_python(skip_empty_area=False)]
    return sheets


def frame_of(content: bytes, name: str) -> pd.DataFrame:
    """Return the frame in a file of a format whose columns have names and types."""
    if name != "Stata" and find_spec("pyarrow") is None:
        raise DataError(f"Reading {name} needs pyarrow. Install it with: pip install pyarrow")
    with _decoding():
        if name == "Parquet":
            from pyarrow.parquet import read_metadata

            facts = read_metadata(io.BytesIO(content))
            check_size(facts.num_rows, MAX_ROWS, "rows")
            check_size(facts.num_rows * facts.num_columns, MAX_CELLS, "cells")
        read = {"Parquet": pd.read_parquet, "Feather": pd.read_feather, "Stata": _stata}[name]
        return read(io.BytesIO(content))


def frame_of_folder(folder: Path) -> pd.DataFrame:
    """Return a Parquet table in parts. A subfolder ``name=value`` adds a column of text."""
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    paths = [path for path in paths if not any(part[0] in "._" for part in path.parts)]
    if not paths or any(path.suffix.lower() not in (".parquet", ".parq", ".pq") for path in paths):
        raise IsADirectoryError(f"{folder} is a folder; name a file in it.")
    parts, rows = [], 0
    # Part 10 comes after part 9.
    for path in sorted(paths, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file))):
        keys = dict(unquote(part).split("=", 1) for part in path.parts[:-1] if "=" in part)
        parts.append(frame_of((folder / path).read_bytes(), "Parquet").assign(**keys))
        check_size(rows := rows + len(parts[-1]), MAX_ROWS, "rows")
    return pd.concat(parts)


def _stata(file: io.BytesIO) -> pd.DataFrame:
    content, frame = file.getvalue(), pd.read_stata(file, convert_categoricals=False)
    has_calendar = re.search(rb"%-?tb\w+\0", content)
    for name, days in frame.select_dtypes("number").items():
        if role_of(name) is not Role.DATE:
            if days.dtype.kind == "i":
                with suppress(ValueError):  # pandas refuses a label that two values share.
                    frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
        # A business calendar numbers the trading days, and only another file has their dates.
        elif has_calendar and np.count_nonzero(np.diff(np.unique(days)) > 1) < days.nunique() / 10:
            frame[name] = days - days.min()
        elif _STATA_DAYS[0] < days.min() and days.max() < _STATA_DAYS[1]:
            frame[name] = pd.to_datetime(days.astype(float), unit="D", origin="1960-01-01")
    return frame
