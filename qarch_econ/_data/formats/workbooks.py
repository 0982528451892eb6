"""The sheets of a workbook: xlsx through openpyxl, and xls and ods through calamine."""

import datetime as dt
import io
import zipfile
from collections.abc import Iterable
from typing import Any

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.shapes import Stored, clean
from qarch_econ._data.formats import formulas, unpacking
from qarch_econ._data.formats.delimited import unwrapped
from qarch_econ._data.formats.grid import Grid, grid_from_rows
from qarch_econ._data.formats.unpacking import check_size
from qarch_econ.exceptions import DataError, SizeLimitError


def sheets(content: bytes, wanted: str | int | None) -> dict[str, Grid]:
    """Return the wanted sheet, or else every visible one."""
    try:
        packed = content.startswith(b"PK")
        if packed and "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist():
            grids, uncalculated = _xlsx_sheets(content, wanted), formulas.in_xlsx
        else:
            grids = _other_sheets(content, wanted)
            uncalculated = formulas.in_ods if packed else formulas.in_xls
        for title, row, position in uncalculated(content):
            if title in grids:
                grids[title].forget(row, position)
        return grids
    except (DataError, SizeLimitError, Warning):  # A warning that was made an error is no damage.
        raise
    except BaseException as error:  # Both pass on whatever their zip and XML parsers raise.
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"The workbook is damaged or has a password ({error}); save it again as xlsx."
        ) from error


def _chosen(visible: dict[str, bool], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return [title for title in visible if visible[title]]
    chosen = [title for title in visible if title.casefold() == str(wanted).casefold()]
    if not (isinstance(wanted, str) and chosen):
        chosen = [title for i, title in enumerate(visible) if str(i) == str(wanted)]
    if not chosen:
        raise DataError(
            f"It has no sheet {wanted!r}; set {option('sheet=')} to one of {list(visible)}."
        )
    return chosen


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        # A workbook holds a time as a fraction of a day, which can fall just short of the second.
        nearest = (value + dt.timedelta(milliseconds=2)).replace(microsecond=0)
        return str(nearest if abs(nearest - value) <= dt.timedelta(milliseconds=2) else value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return clean(str(value))


def _grid(sheet: Iterable[Any]) -> Grid:
    rows, cells = [], 0
    for values in sheet:
        rows.append([_cell_text(value) for value in values])
        cells += len(values) + 4  # A row costs as much as a few cells.
        check_size(cells, unpacking.MAX_LOOSE_CELLS, "cells in a sheet")
    return unwrapped(grid_from_rows(rows))


def _xlsx_sheets(content: bytes, wanted: str | int | None) -> dict[str, Grid]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some exporters declare a wrong size, which would hide rows.
    titles = _chosen({s.title: s.sheet_state == "visible" for s in book.worksheets}, wanted)
    return {title: _grid(book[title].iter_rows(values_only=True)) for title in titles}


def _other_sheets(content: bytes, wanted: str | int | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    grids = {}
    for title in _chosen(visible, wanted):
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        last_row, last_column = sheet.end or (0, 0)
        check_size(last_row * last_column, unpacking.MAX_LOOSE_CELLS, "cells in a sheet")
        grids[title] = _grid(sheet.to_python(skip_empty_area=False))
    return grids
