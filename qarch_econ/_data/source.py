"""From a file to its text or its sheets, within the size limits."""

import codecs
import datetime as dt
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from qarch_econ._data.cells import Kind, Stored, clean, kind_of
from qarch_econ._data.vocabulary import Role, is_well_spelled, role_of
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 256 * 2**20
MAX_LINES = 2_000_000
MAX_CELLS = 30_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp932", "gb18030", "cp950", "cp949"),
    *("cp1255", "cp1256", "cp874", "mac_roman", "cp850", "koi8_r", "cp866", "euc_jp"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}


def check_size(count: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if count > limit:
        raise SizeLimitError(
            f"It holds more than the limit of {limit:,} {unit}. Keep only the rows and columns "
            "you need, or read it with pandas and pass the series."
        )


def _limited(stream: Any) -> Any:
    content = stream.read(MAX_BYTES + 1)
    check_size(len(content), MAX_BYTES, "bytes")
    return content


def load(source: Source) -> bytes | str:
    """Return the content of ``source``, unpacked if it is gzip or a zip of one file."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no file {source}.")
        if path.is_dir():
            raise IsADirectoryError(f"{source} is a folder; name a file in it.")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = _limited(stream)
    elif hasattr(source, "read"):
        content = _limited(source)
    else:
        raise ParameterError(f"path must be a path or an open file; got {type(source).__name__}.")
    try:
        return content if isinstance(content, str) else _unpack(content)
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError) as error:
        raise DataError(f"It is damaged or cut short ({error}); save it again.") from error


def _unpack(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return _limited(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not is_workbook(content):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(item.file_size for item in archive.infolist()), MAX_BYTES, "bytes unpacked")
        if "xl/workbook.xml" in archive.namelist():
            return content
        names = [n for n in archive.namelist() if n[-1] != "/" and not n.startswith("__MACOSX")]
        if len(names) != 1:
            raise DataError("It is neither xlsx nor a zip of one file; save it as CSV or xlsx.")
        inner = archive.read(names[0])
    if is_workbook(inner):
        raise DataError("It is a zip with a workbook or another zip inside; unpack it first.")
    return inner


def is_workbook(content: bytes | str) -> bool:
    """Say whether ``content`` is a zip archive, as an xlsx workbook is."""
    return isinstance(content, bytes) and content.startswith(b"PK\x03\x04")


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text in ``content``."""
    for start, name in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise DataError(f"It is {name}; save it as CSV or xlsx.")
    encoding = encoding or _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise DataError(f"It is not {encoding} text ({error}); set encoding=.") from error
    # Digits are the same in every code page, so the choice rests on the words that we know.
    lines = [line for line in content[:200_000].splitlines() if not line.isascii()][:400]
    best = max(_CODE_PAGES, key=lambda page: _known_cells(b"\n".join(lines), page))
    return content.decode(best, errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > len(content[:4000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _known_cells(sample: bytes, page: str) -> int:
    cells = {clean(cell) for cell in re.split('[,;\t|"\n]', sample.decode(page, errors="replace"))}
    return sum(map(is_well_spelled, cells)) + sum(
        kind_of(cell) is not Kind.TEXT
        or (not cell.isascii() and "\ufffd" not in cell and role_of(cell) is not Role.UNKNOWN)
        for cell in cells
    )


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        # A workbook holds a time as a fraction of a day, which can fall just short of the second.
        nearest = (value + dt.timedelta(milliseconds=2)).replace(microsecond=0)
        return str(nearest if abs(nearest - value) <= dt.timedelta(milliseconds=2) else value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    return clean(str(value))


def sheets(content: bytes, wanted: str | int | None) -> dict[str, list[list[str]]]:
    """Return the rows of the wanted sheet, or else of every visible one."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if wanted is not None:
            chosen = [s for s in book.worksheets if s.title.casefold() == str(wanted).casefold()]
            if not (isinstance(wanted, str) and chosen):
                chosen = [s for i, s in enumerate(book.worksheets) if str(i) == str(wanted)]
            if not chosen:
                raise DataError(
                    f"It has no sheet {wanted!r}; set sheet= to one of {book.sheetnames}."
                )
        return {sheet.title: _sheet_rows(sheet) for sheet in chosen}
    except (DataError, SizeLimitError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"The workbook is damaged ({error}); save it again.") from error


def _sheet_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some exporters declare a wrong size, which would hide rows.
    rows, cells = [], 0
    for values in sheet.iter_rows(values_only=True):
        rows.append([_cell_text(value) for value in values])
        cells += len(values)
        check_size(cells, MAX_CELLS, "cells")
        check_size(len(rows), MAX_LINES, "lines")
    return rows
