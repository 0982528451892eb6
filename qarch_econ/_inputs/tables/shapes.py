# ruff: noqa: RUF001
"""What one cell looks like. What it means is decided from its whole column."""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from qarch_econ._common.cells import clean, shape_of
from qarch_econ._common.date_text import CLOCK, NUMERIC_DAY, is_date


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
    if (found := _NUMBER.fullmatch(shape)) is None:
        return None
    bracketed = bool(found["open"] or found["inner"] == "(")
    minuses = [found["sign"], found["inner"], found["minus"]].count("-") + bracketed
    if bracketed != bool(found["shut"] or found["close"]) or minuses > 1:
        return None
    return NumberParts(
        negative=minuses == 1,
        digits=re.sub("[ '’]", "", found["digits"]),
        has_exponent=bool(found["exponent"]),
        place=slice(found.start("digits"), max(found.end("digits"), found.end("exponent"))),
        unit=(found["before"] or "") + (found["after"] or ""),
        is_abbreviated=found["after"] in tuple("KMBk"),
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
