"""From text in any encoding to UTF-8."""

import codecs
import re
from contextlib import suppress
from itertools import product

import numpy as np

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.shapes import Kind, clean, kind_of
from qarch_econ._data.formats.unpacking import Bytes
from qarch_econ._inputs.vocabulary import Role, is_well_spelled, role_of
from qarch_econ.exceptions import DataError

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


def as_utf8(content: Bytes, encoding: str | None, names: list[str]) -> tuple[Bytes, str | None]:
    """Return the text as UTF-8, and its code page if that is a guess. ``names`` may be in it."""
    if content[:4] == b"%PDF":
        raise DataError("It is a PDF; save its table as CSV or xlsx.")
    head = bytes(content[:200_000])
    encoding = encoding or _wide_encoding(head)
    if encoding is None and np.frombuffer(content, np.uint8).max(initial=0) < 128:
        return content, None
    try:
        return str(content, encoding or "utf-8").encode(), None
    except UnicodeError as error:
        if encoding is not None:
            raise DataError(
                f"It is not {encoding} text ({error}); set {option('encoding=')}."
            ) from error
    # Digits are the same in every code page, so the choice rests on the words that we know.
    sample = b"\n".join([line for line in head.splitlines() if not line.isascii()][:400])
    scores = {page: _known_cells(sample, page) for page in _CODE_PAGES}
    best = [page for page in _CODE_PAGES if scores[page] == max(scores.values())]
    for name, page in product([name for name in names if not name.isascii()], best):
        with suppress(UnicodeError):
            if re.search(re.escape(name.encode(page)), content):
                return str(content, page, "replace").encode(), None
    return str(content, best[0], "replace").encode(), best[0] if len(best) > 1 else None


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
