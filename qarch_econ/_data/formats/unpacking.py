"""From a file to its unpacked bytes, within the size limits."""

import gzip
import io
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
Bytes = bytes | memoryview

MAX_BYTES = 2_000_000_000  # Arrow's offsets into text have 31 bits.
MAX_ROWS = 20_000_000
MAX_CELLS = 300_000_000
# Workbooks, and lines unlike the rest of their file, are held as Python objects.
MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_LOOSE_CELLS = 30_000_000

OR_PANDAS = "Or load the table with pandas and pass the frame, which gets the same checks."

_LARGE = 2**22  # bytes
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}


def check_size(count: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if count > limit:
        raise SizeLimitError(
            f"It holds more than the limit of {limit:,} {unit}. Keep only the rows and columns "
            "you need, or read it with pandas and pass the series."
        )


def _limited(stream: Any) -> Any:
    """Read in blocks, so that an endless or highly packed stream stops at the limit."""
    block = stream.read(2**22)
    content: Any = io.StringIO(newline="") if isinstance(block, str) else io.BytesIO()
    while block:
        content.write(block)
        check_size(content.tell(), MAX_BYTES, "bytes")
        block = stream.read(2**22)
    return content.getvalue()


def _whole(stream: Any, size: int) -> Bytes:
    """Read a large file into NumPy's memory, whose huge pages are the quickest to get.

    A memory map would kill the process if another program rewrote the file meanwhile.
    """
    content = np.empty(size, np.uint8).data
    return content[: stream.readinto(content)].toreadonly()


def load(source: Source) -> Bytes | str:
    """Return the content of ``source``, unpacked if it is gzip or a zip of one file."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no file {source}.")
        check_size(size := path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = _whole(stream, size) if size > _LARGE else _limited(stream)
    elif hasattr(source, "read"):
        content = _limited(source)
    else:
        raise ParameterError(f"path must be a path or an open file; got {type(source).__name__}.")
    try:
        return content if isinstance(content, str) else _unpack(content)
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError) as error:
        raise DataError(f"It is damaged or cut short ({error}); save it again.") from error


def _starts(content: Bytes, *marks: bytes) -> bool:
    return bytes(content[:8]).startswith(marks)


def _unpack(content: Bytes) -> Bytes:
    if _starts(content, b"\x1f\x8b"):
        return _limited(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not _starts(content, _ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(item.file_size for item in archive.infolist())
        if _WORKBOOK_PARTS & set(archive.namelist()):
            check_size(size, MAX_WORKBOOK_BYTES, "bytes in an unpacked workbook")
            return content
        check_size(size, MAX_BYTES, "bytes unpacked")
        names = [n for n in archive.namelist() if n[-1] != "/" and not n.startswith("__MACOSX")]
        if len(names) != 1:
            raise DataError(
                f"It is neither a workbook nor a zip of one file; save it as CSV. {OR_PANDAS}"
            )
        inner = archive.read(names[0])
    if inner.startswith(_ZIP):
        raise DataError("It is a zip with a workbook or another zip inside; unpack it first.")
    return inner


def is_workbook(content: Bytes) -> bool:
    """Say whether ``content`` starts as xlsx, ods or xls does."""
    return _starts(content, _ZIP, _OLD_WORKBOOK)
