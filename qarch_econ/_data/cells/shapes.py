# ruff: noqa: RUF001
"""What one cell looks like. What it means is decided from its whole column, elsewhere."""

import re
import unicodedata
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from qarch_econ._data.cells.month_names import languages
from qarch_econ._inputs.vocabulary import fold


class Stored(str):
    """A number that a workbook holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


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
    place: range  # of the digits and their exponent in the cell
    unit: str


_MISSING = re.compile(
    r"|[-.–—?*_ ]+|null|none|nil|nan|nat|<na>|#?n[./ ]?[advc]\.?( n/a)?|k\. ?a\.|#н/д|н/д|#yok|"
    r"missing|no data|(bank |public )?holiday|(market )?closed|feiertag|férié|festivo|feriado",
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
_CLOCK = (
    r"(?P<half_first>[AP]M )?(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp]\.? ?[Mm]\.?)? ?(?P<zone>[A-Z]{1,5}|Uhr)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
    r"(?: ?[(\[][^)\]]*[)\]]| [A-Z]\w+/\w+)?"
)
CLOCK = re.compile(_CLOCK)
_STAMP = re.compile(rf"(?P<day>.*?\S)(?:T|,? +|_){_CLOCK}(?P<year> \d{{4}})?")
_DAY_WITH_OFFSET = re.compile(r"(?P<day>\d{4}-\d\d-\d\d) ?(?:Z|UTC|[-+]\d\d:?\d\d)")
COMPACT_CLOCK = re.compile(r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?P<zone>Z)?")
_COMPACT_STAMP = re.compile(rf"(?P<day>\d{{8}})[T ]?{COMPACT_CLOCK.pattern}")
_NUMERIC_DAY = re.compile(
    r"(\d{4}|\d\d?) ?[-/. ] ?\d\d? ?[-/. ] ?(\d{4}|\d\d?)\.?|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|"
    r"\d{3}[-/.年]\d\d?[-/.月]\d\d?日?"  # in Taiwan's years
)
PERIOD = re.compile(r"(?P<year>\d{4})[- :]?(?P<unit>[QM])(?P<count>\d\d?)|Q(\d)[- /](\d{4})")
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_PLAIN_MARKS = str.maketrans(
    {"−": "-", "–": "-", "‑": "-", "٫": ".", "٬": ","}
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202b\u202c\ufeff")
)


def clean(cell: str) -> str:
    """Return ``cell`` without padding, invisible marks, or a spreadsheet's marks for text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_MARKS)
        cell = re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), cell)
    cell = cell.strip()
    if cell.startswith("'"):
        return cell.strip("'")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def shape_of(cell: str) -> str:
    """Return ``cell`` with every digit as 9, so that a column has only a few shapes."""
    return cell.encode(errors="replace").translate(_NINES).decode()


def number_parts(cell: str) -> NumberParts | None:
    """Take apart a number such as ``-$1,234.50``, ``(0.25)`` or ``1 234,5 €``."""
    found = _NUMBER.fullmatch(cell)
    if found is None:
        return None
    bracketed = bool(found["open"] or found["inner"] == "(")
    minuses = [found["sign"], found["inner"], found["minus"]].count("-") + bracketed
    if bracketed != bool(found["shut"] or found["close"]) or minuses > 1:
        return None
    return NumberParts(
        negative=minuses == 1,
        digits=re.sub("[ '’]", "", found["digits"]),
        place=range(found.start("digits"), max(found.end("digits"), found.end("exponent"))),
        unit=(found["before"] or "") + (found["after"] or ""),
    )


def match_stamp(cell: str) -> re.Match[str] | None:
    """Find the day in ``cell`` and its time of day, or return None if it is all one day."""
    found = _DAY_WITH_OFFSET.fullmatch(cell) or _COMPACT_STAMP.fullmatch(cell)
    return found or (_STAMP.fullmatch(cell) if ":" in cell else None)


@lru_cache(maxsize=4096)
def day_parts(day: str) -> tuple[list[range], tuple[str, ...]]:
    """Return the places of the numbers in a written day, and its folded words."""
    day = re.sub(r".曜日|星期.|.요일|[年月日년월일]|\(.\)", lambda mark: " " * len(mark[0]), day)
    numbers = [range(*found.span()) for found in re.finditer(r"\d+", day)]
    has_words = any(map(str.isalpha, day))
    return numbers, tuple(fold(re.sub(r"\d+", " ", day)).split()) if has_words else ()


def _is_day(day: str) -> bool:
    if _NUMERIC_DAY.fullmatch(day) or PERIOD.fullmatch(day):
        return True
    numbers, words = day_parts(day)
    if (
        not 1 <= len(numbers) <= 3
        or len(words) > 5
        or any(len(n) not in (1, 2, 4) for n in numbers)
    ):
        return False
    if not words:
        return len(numbers) > 1 and re.search("[年년]", day) is not None
    if re.search(r"\d[.,]\d", day) and len(numbers) < 3:
        return False
    named = len(numbers) < 3
    months = (language.month(words) for language in languages())
    return any(month is not None and bool(month) == named for month in months)


@lru_cache(maxsize=65536)
def _kind_of_shape(shape: str) -> Kind:
    if _MISSING.fullmatch(shape):
        return Kind.MISSING
    if "9" not in shape and shape.isascii():
        return Kind.TEXT
    if CLOCK.fullmatch(shape):
        return Kind.TIME
    stamp = match_stamp(shape)
    day = stamp["day"] + (stamp.groupdict().get("year") or "") if stamp else shape
    if re.fullmatch(r"9{8}[T ]9{4,6}Z?", shape) or (":" in shape and day == "9" * 8):
        return Kind.DATE
    parts = number_parts(shape)
    if (parts is None or parts.unit.isalpha() or _NUMERIC_DAY.fullmatch(shape)) and _is_day(day):
        return Kind.DATE
    return Kind.TEXT if parts is None else Kind.NUMBER


def kind_of(cell: str) -> Kind:
    """Return the look of a cleaned cell."""
    return Kind.TEXT if len(cell) > 80 else _kind_of_shape(shape_of(cell))
