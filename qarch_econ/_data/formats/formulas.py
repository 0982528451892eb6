"""The sheet, row and column of formulas that a program wrote and no spreadsheet calculated."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

from qarch_econ._data.formats.unpacking import MAX_LOOSE_CELLS, check_size

Place = tuple[str, int, int]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85  # kinds of record in an xls file
_NO_RESULT = (b"\x03\0\0\0\0\0\xff\xff", bytes(8))  # empty text, and zero


def in_xlsx(content: bytes) -> Iterator[Place]:
    """Yield the formulas without a value, or all of them if all are 0 and await a calculation."""
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    pattern = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)(?:\s*<(?:\w+:)?v>([^<]*))?"
    results = {found[1] or b"" for part in parts for found in re.finditer(pattern, part)}
    zeros = results <= {b"", b"0"} and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    if not (b"" in results or (results and zeros)):
        return
    books = [
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only).worksheets
        for only in (False, True)
    ]
    for written, kept in zip(*books, strict=True):
        written.reset_dimensions()
        kept.reset_dimensions()
        for row, pair in enumerate(zip(written.rows, kept.rows, strict=True)):
            for position, (cell, result) in enumerate(zip(*pair, strict=True)):
                is_empty = result.value is None and result.data_type != "str"  # not a result of ""
                if cell.data_type == "f" and (is_empty or (zeros and result.value == 0)):
                    yield written.title, row, position


def in_ods(content: bytes) -> Iterator[Place]:
    """Yield the formulas that have neither a value nor text."""
    document = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    if b":formula=" not in document:
        return
    title, row, count = "", 0, 0
    for event, node in ElementTree.iterparse(io.BytesIO(document), ("start", "end")):
        if (event, node.tag) == ("start", f"{_TABLE}table"):
            title, row = node.get(f"{_TABLE}name"), 0
        if (event, node.tag) != ("end", f"{_TABLE}table-row"):
            continue
        rows, position = int(node.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in node:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            has_value = len(cell) or any(name.endswith("value") for name in cell.attrib)
            if f"{_TABLE}formula" in cell.attrib and not has_value:
                check_size(count := count + rows * width, MAX_LOOSE_CELLS, "cells in a sheet")
                yield from product(
                    [title], range(row, row + rows), range(position, position + width)
                )
            position += width
        row += rows
        node.clear()


def in_xls(content: bytes) -> Iterator[Place]:
    """Yield every formula if none has a result: the format cannot mark one as uncalculated.

    A program writes its records in one piece. Where they are not, a spreadsheet saved the file.
    """
    at, ends, titles, places = content.find(b"\x09\x08\x10\x00\x00\x06\x05\x00"), 0, [], []
    while 0 <= at <= len(content) - 4:
        kind, size = struct.unpack_from("<HH", content, at)
        body, at = content[at + 4 : at + 4 + size], at + 4 + size
        if kind == _SHEET and size > 8:
            titles.append(body[8:].decode("utf-16-le" if body[7] else "latin-1", "replace"))
        elif kind == _FORMULA:
            if body[6:14] not in _NO_RESULT or not titles:
                break
            row, position = struct.unpack_from("<HH", body)
            places.append((titles[ends - 1], row, position))
        elif kind == _END and (ends := ends + 1) > len(titles):
            yield from places
            break
