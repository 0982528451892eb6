# ruff: noqa: RUF001
"""What a cell looks like, and the reading of a column of written numbers."""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qarch_econ._common.cells import Cells, clean, shape_of
from qarch_econ._common.date_text import CLOCK, NUMERIC_DAY, is_date
from qarch_econ._common.messages import option
from qarch_econ.exceptions import DataError


class Kind(IntEnum):
    """The look of a cell."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TIME = auto()
    TEXT = auto()


class NumberParts(NamedTuple):
    """A written number, taken apart."""

    negative: bool
    digits: str  # with its points and commas
    has_exponent: bool
    place: slice  # of the digits and their exponent in the cell
    unit: str  # a currency or "%"
    is_abbreviated: bool  # as 1.2K is


_MISSING = re.compile(
    r"|[-.–—?*_ ]+|null|none|nil|nan|nat|<na>|#?n[./ ]?[advc]\.?( n/a)?|k\. ?a\.|#н/д|н/д|#yok|"
    r"missing|no data|tb[acd]|(bank |public )?holiday|(market )?closed|feiertag|férié|festivo|"
    r"feriado",
    re.IGNORECASE,
)
_CURRENCY = (
    r"(?:[A-Z]{0,3}[$£¥€¢₠-₿฿﷼\\]|[A-Z]{3}|GBp|"
    r"(?i:kr|zł|kč|ft|fr|sfr|rs|rp|rm|tl|lei|руб|грн|euro?|pts|pkt)\.?|[Rp円元원])"
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY}|%)? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*))(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<minus>-)?(?P<shut>\))? ?(?P<after>{_CURRENCY}|[%KMBk])?(?P<close>\))?"
)


@lru_cache(maxsize=4096)
def number_parts(shape: str) -> NumberParts | None:
    """Take apart a number such as ``-$9,999.99``, ``(9.99)`` or ``9 999,9 €``."""
    if (match := _NUMBER.fullmatch(shape)) is None:
        return None
    bracketed = bool(match["open"] or match["inner"] == "(")
    minuses = [match["sign"], match["inner"], match["minus"]].count("-") + bracketed
    if bracketed != bool(match["shut"] or match["close"]) or minuses > 1:
        return None
    return NumberParts(
        negative=minuses == 1,
        digits=re.sub("[ '’]", "", match["digits"]),
        has_exponent=bool(match["exponent"]),
        place=slice(match.start("digits"), max(match.end("digits"), match.end("exponent"))),
        unit=(match["before"] or "") + (match["after"] or ""),
        is_abbreviated=match["after"] in tuple("KMBk"),
    )


@lru_cache(maxsize=65536)
def kind_of(cell: str) -> Kind:
    """Return the look of a cell, or of its shape."""
    if _MISSING.fullmatch(shape := shape_of(clean(cell))):
        return Kind.MISSING
    if "9" not in shape or len(shape) > 80:
        return Kind.TEXT
    if CLOCK.fullmatch(shape):
        return Kind.TIME
    parts = number_parts(shape)
    if (parts is None or parts.unit.isalpha() or NUMERIC_DAY.fullmatch(shape)) and is_date(shape):
        return Kind.DATE
    return Kind.TEXT if parts is None else Kind.NUMBER


Values = NDArray[np.float64]
_GROUPING = {".": ",", ",": "."}
# Groups are of three digits, or of two and then three as in India.
_WRITTEN = {
    mark: re.compile(rf"(\d*|\d{{1,3}}(\{group}\d\d\d?)*\{group}\d{{3}})(\{mark}\d*)?")
    for mark, group in _GROUPING.items()
}
_BARE = {m: str.maketrans(m, ".", f" '\u2019{group}") for m, group in _GROUPING.items()}


def values_under(cells: Cells, mark: str) -> Values:
    """Return the numbers if ``mark`` is the decimal mark, with NaN where it cannot be."""
    valid: dict[str, tuple[NumberParts, str]] = {}
    for shape in cells.shapes:
        if kind_of(shape) is Kind.NUMBER and (parts := number_parts(shape)):
            # Beside an exponent, no mark groups thousands.
            point = ("," if "," in parts.digits else ".") if parts.has_exponent else mark
            if _WRITTEN[point].fullmatch(parts.digits):
                valid[shape] = parts, point

    def value(cell: str, code: int) -> float:
        if (parsed := valid.get(cells.shapes[code])) is None:
            return np.nan
        parts, point = parsed
        if (digits := cell[parts.place])[0] == "0" and _GROUPING[point] in digits:
            return np.nan
        return float(digits.translate(_BARE[point])) * (1 - 2 * parts.negative)

    return np.fromiter(map(value, cells.text, cells.codes.tolist()), float, len(cells))


def readings_of(cells: Cells) -> dict[str, Values]:
    """Return the numbers under each decimal mark that leaves the fewest of them unread."""
    readings = {mark: values_under(cells, mark) for mark in _GROUPING}
    fewest = min(np.isnan(values).sum() for values in readings.values())
    return {mark: values for mark, values in readings.items() if np.isnan(values).sum() == fewest}


def _settled_mark(cells: Cells, usual: str | None, is_series: bool) -> str:
    """Return the decimal mark that the column shows, or else the ``usual`` one of its table."""
    (mark, values), *others = readings_of(cells).items()
    if not others or not (doubtful := np.abs(values - others[0][1]) > 0).any():
        return mark
    readings = {mark: values, ",": others[0][1]}
    steps = {
        mark: np.abs(np.diff(np.log(np.abs(x[np.abs(x) > 0])))).max(initial=0)
        for mark, x in readings.items()
    }
    for mark, other in _GROUPING.items() if is_series else ():
        if steps[mark] < np.log(3) and steps[other] > np.log(300):  # 998, then 1,002
            return mark
    if usual is None:
        i = doubtful.argmax()
        raise DataError(
            f"{cells.cite(i)} could be {readings['.'][i]:g} or {readings[','][i]:g}. Give the "
            f'decimal mark: {option("decimal")}="." or {option("decimal")}=",".'
        )
    return usual


def units_of(cells: Cells) -> np.ndarray:
    """Return each cell's currency sign, "%" or the like, or else ""."""
    return cells.each(lambda shape: getattr(number_parts(shape), "unit", ""), object)


def read_numbers(cells: Cells, given: str | None, usual: str | None, is_series: bool) -> Values:
    """Return cells that all look like numbers, if they keep to one unit and one decimal mark."""
    units = units_of(cells)
    is_abbreviated = cells.each(lambda shape: getattr(number_parts(shape), "is_abbreviated", False))
    cells.refuse(is_abbreviated, "is abbreviated; export the full numbers.")
    # A bare number may stand among amounts of money, but only a zero among percentages.
    counted = (units != "") | ("%" in units and ~cells.matches("[0.,]*"))
    if counted.any():
        first = counted.argmax()
        fault = f"is in another unit than {cells.text[first]!r}; a column must keep to one unit."
        cells.refuse(counted & (units != units[first]), fault)
    values = values_under(cells, mark := given or _settled_mark(cells, usual, is_series))
    cells.refuse(
        ~np.isfinite(values),
        f"is not a finite number with {mark!r} as the decimal mark. A column must keep to one way "
        f"of writing numbers; correct it, or check {option('decimal=')}.",
    )
    return values
