"""Reading a column of written days under one order of day, month and year."""

import datetime as dt
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qarch_econ._data.cells import PERIOD, day_parts
from qarch_econ._data.months import Language, languages
from qarch_econ.exceptions import DataError

Days = NDArray[np.datetime64]
_Parts = tuple[list[str], tuple[str, ...]]
_DAY = np.timedelta64(1, "D")


def is_ordered(values: NDArray[np.generic]) -> bool:
    """Say whether ``values`` never fall, or never rise."""
    steps = np.diff(values).astype(float)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _fields(text: str, parts: _Parts, order: str, language: Language | None) -> dict[str, str]:
    """Return the year, month and day of one cell, or nothing if ``order`` cannot apply."""
    numbers, words = parts
    if words and (period := PERIOD.fullmatch(text)):
        count = int(period["count"] or period[4])
        month = count if period["unit"] == "M" else 3 * count - 2
        return {"y": period["year"] or period[5], "m": str(month), "d": "1"}
    named = language.month(words) if words and language else 0
    if named is None:
        return {}
    if len(numbers) == 1 and len(numbers[0]) in (6, 8) and not named:
        digits = numbers[0]
        size = len(digits) - 4
        cuts = (size, size + 2) if order == "ymd" else (2, 4)
        numbers = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    if len(numbers) + bool(named) == 2:
        year, *rest = sorted(numbers, key=len, reverse=True)
        return {"y": year, "m": str(named or rest[0]), "d": "1"} if named or len(year) == 4 else {}
    if len(numbers) + bool(named) != 3:
        return {}
    if len(numbers[0]) == 4:
        order = "ymd"
    elif named and (len(numbers[1]) == 4 or not text[0].isdigit()):
        order = "dmy"
    if named:
        return dict(zip(order.replace("m", ""), numbers, strict=True)) | {"m": str(named)}
    return dict(zip(order, numbers, strict=True))


def _read(texts: list[str], parts: list[_Parts], order: str, language: Language | None) -> Days:
    """Return the days under one reading, with NaT where it gives no day."""
    latest = dt.date.today().year + 1
    days: list[dt.date | None] = []
    short = True
    for text, part in zip(texts, parts, strict=True):
        fields = _fields(text, part, order, language)
        try:
            year = int(fields["y"])
            if len(fields["y"]) == 2:
                year = latest - (latest - year) % 100
            else:
                short = False
            day = dt.date(year, int(fields["m"]), int(fields["d"]))
            days.append(day if 1678 <= year <= 2261 else None)
        except (KeyError, ValueError, OverflowError):
            days.append(None)
    read = np.array(days, dtype="datetime64[D]")
    return _across_centuries(read) if short and None not in days else read


def _across_centuries(days: Days) -> Days:
    """Move the old end of a long run of two-digit years back a century, if that orders it."""
    steps = np.diff(days) / _DAY
    leaps = np.flatnonzero(np.abs(steps) > 95 * 365)
    if len(leaps) != 1:
        return days
    older = np.arange(len(days)) <= leaps[0]
    older = older if steps[leaps[0]] < 0 else ~older
    months = days.astype("datetime64[M]")
    moved = (months - np.timedelta64(1200, "M")).astype(days.dtype) + (days - months)
    mended = np.where(older, moved, days)
    return mended if is_ordered(mended) else days


def _languages_for(parts: list[_Parts]) -> Iterator[Language | None]:
    """Yield English if it knows every word, or else each language that knows most of them."""
    phrases = {words for _, words in parts if words and words not in (("q",), ("m",))}
    if not phrases:
        yield None
        return
    known = []
    for language in languages():
        known.append((sum(language.month(words) is not None for words in phrases), language))
        if known[0][0] == len(phrases):
            break
    most = max(count for count, _ in known)
    distinct = {tuple(map(one.month, phrases)): one for count, one in known if count == most}
    yield from distinct.values()


def _typical_step(days: Days) -> float:
    return float(np.median(np.abs(np.diff(days) / _DAY))) if len(days) > 1 else 0.0


def _check_not_swapped(days: Days, texts: list[str], lines: list[int]) -> None:
    """Refuse a column in which a spreadsheet swapped day and month wherever it could."""
    if is_ordered(days) or len(days) < 6:
        return
    swapped = [d.replace(month=d.day, day=d.month) if d.day <= 12 else d for d in days.tolist()]
    mended = np.array(swapped, dtype=days.dtype)
    if is_ordered(mended):
        i = int(np.argmax(mended != days))
        raise DataError(
            f"Line {lines[i]}: {texts[i]!r} is in order only as {mended[i]}. Day and month seem "
            "swapped wherever both are 12 or less, as when a spreadsheet opens a file from "
            "another country. Export it again, or use the original file."
        )


def read_days(cells: list[str], all_lines: list[int], dayfirst: bool | None) -> Days:
    """Return the one reading that fits every cell, or raise an error that says why none does."""
    first_lines: dict[str, int] = {}
    for cell, line in zip(cells, all_lines, strict=True):
        first_lines.setdefault(cell, line)
    texts, lines = list(first_lines), list(first_lines.values())
    parts = [day_parts(text) for text in texts]
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    if all(numbers and len(numbers[0]) == 4 for numbers, _ in parts):
        orders = ("ymd",)
    elif dayfirst is not None and all(re.fullmatch(r"(18|19|20)\d{6}", text) for text in texts):
        orders = (*orders, "ymd")
    readings = [
        (order, _read(texts, parts, order, language))
        for language in _languages_for(parts)
        for order in orders
    ]
    valid = [(order, days) for order, days in readings if not np.isnat(days).any()]
    if not valid:
        i = int(np.argmax(min((np.isnat(days) for _, days in readings), key=np.sum)))
        raise DataError(
            f"Line {lines[i]}: {texts[i][:40]!r} is not a date in the format of the rest of its "
            "column. Mend it, or set dayfirst= or date_format= to match the file."
        )
    days = _choose(valid, texts, lines)
    month_and_number = all(len(n) == 1 and len(n[0]) <= 2 for n, _ in parts)
    if month_and_number and _typical_step(days) > 100:
        raise DataError(f"Line {lines[0]}: {texts[0]!r} has no year. Export the dates in full.")
    _check_not_swapped(days, texts, lines)
    position = {text: i for i, text in enumerate(texts)}
    return days[[position[cell] for cell in cells]]


def _choose(valid: list[tuple[str, Days]], texts: list[str], lines: list[int]) -> Days:
    """Keep the readings that are in order and do not take the day for the year."""
    valid = [reading for reading in valid if is_ordered(reading[1])] or valid
    valid = [reading for reading in valid if _typical_step(reading[1]) < 360] or valid
    if all(re.match(r"\d\d?\. ?\d\d?\. ?\d", text) for text in texts):
        # No country writes the month first with points.
        valid = [reading for reading in valid if reading[0] != "mdy"] or valid
    (order, days), *others = valid
    for other_order, other in others:
        if (other != days).any():
            i = int(np.argmax(other != days))
            cure = 'dayfirst=True or dayfirst=False, or a date_format= such as "%y/%m/%d"'
            if {order, other_order} == {"dmy", "mdy"}:
                cure = "dayfirst=True if the day comes first, or dayfirst=False if the month does"
            raise DataError(
                f"Line {lines[i]}: {texts[i]!r} could be {days[i]} or {other[i]}, and no other "
                f"date tells day from month. Set {cure}."
            )
    return days
