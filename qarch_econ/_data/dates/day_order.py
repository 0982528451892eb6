"""Reading a column of written days under one order of day, month and year."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import is_ordered
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.month_names import Language, languages
from qarch_econ._data.cells.shapes import PERIOD, day_parts
from qarch_econ._data.formats.unpacking import OR_PANDAS
from qarch_econ.exceptions import DataError

Days = NDArray[np.datetime64]
_DAY = np.timedelta64(1, "D")
_TAIWAN = 1911  # Its year 112 is 2023.


class _Places(NamedTuple):
    """Where the year, the month and the day stand in a cell."""

    y: range = range(0)
    m: range = range(0)
    d: range = range(0)
    named: int = 0  # the month, if a word gives it
    quarterly: bool = False


def _places(shape: str, order: str, language: Language | None) -> _Places:
    """Return the places of a shape's parts, or none if ``order`` cannot apply."""
    numbers, words = day_parts(shape)
    if words and PERIOD.fullmatch(shape):
        count, year = sorted(numbers, key=len)
        return _Places(year, count, quarterly="Q" in shape)
    named = language.month(words) if words and language else 0
    if named is None:
        return _Places()
    if len(numbers) == 1 and len(numbers[0]) in (6, 8) and not named:
        digits = numbers[0]
        size = len(digits) - 4
        cuts = (size, size + 2) if order == "ymd" else (2, 4)
        numbers = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    if len(numbers) + bool(named) == 2:
        year, month, *_ = [*sorted(numbers, key=len, reverse=True), range(0)]
        return _Places(year, month, named=named) if named or len(year) == 4 else _Places()
    if len(numbers) + bool(named) != 3:
        return _Places()
    if len(numbers[0]) in (3, 4):
        order = "ymd"
    elif named and (len(numbers[1]) == 4 or not shape[0].isdigit()):
        order = "dmy"
    at = dict(zip(order.replace("m", "") if named else order, numbers, strict=True))
    return _Places(at["y"], at.get("m", range(0)), at["d"], named)


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Days:
    """Return the days with these numbers, or NaT where there is no such day."""
    valid = (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12) & (day <= 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    days = months + np.where(valid, day - 1, 0).astype(int) * _DAY
    return np.where(valid & (days.astype("M8[M]") == months), days, np.datetime64("NaT", "D"))


def _read(cells: Column, order: str, language: Language | None) -> Days:
    """Return the days under one reading, with NaT where it gives no day."""
    at = {shape: _places(shape, order, language) for shape in cells.shapes}
    year, short = cells.number(lambda s: at[s].y), cells.each(lambda s: len(at[s].y) == 2)
    latest = dt.date.today().year + 1
    written, year = year, np.where(short, latest - (latest - year) % 100, year)
    month = np.fmax(cells.number(lambda s: at[s].m), cells.each(lambda s: at[s].named, int))
    month = np.where(cells.each(lambda s: at[s].quarterly), 3 * month - 2, month)
    if order == "ymd" and cells.each(lambda s: len(at[s].y) == 3).any():
        year = np.where(written + _TAIWAN <= latest, written + _TAIWAN, np.nan)
    days = _calendar(year, month, np.nan_to_num(cells.number(lambda s: at[s].d), nan=1))
    return _across_centuries(days) if short.all() and not np.isnat(days).any() else days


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
    corrected = np.where(older, moved, days)
    return corrected if is_ordered(corrected) else days


def _languages_for(parts: list[tuple[list[range], tuple[str, ...]]]) -> Iterator[Language | None]:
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


def _check_not_swapped(days: Days, cells: Column) -> None:
    """Refuse a column in which a spreadsheet swapped day and month wherever it could."""
    if is_ordered(days) or len(days) < 6:
        return
    swapped = [d.replace(month=d.day, day=d.month) if d.day <= 12 else d for d in days.tolist()]
    corrected = np.array(swapped, dtype=days.dtype)
    if is_ordered(corrected):
        i = int(np.argmax(corrected != days))
        raise DataError(
            f"{cells.cite(i)} is in order only as {corrected[i]}. Day and month seem "
            "swapped wherever both are 12 or less, as when a spreadsheet opens a file from "
            "another country. Export it again, or use the original file."
        )


def read_days(cells: Column, dayfirst: bool | None) -> Days:
    """Return the one reading that fits all these distinct cells, or say why none does."""
    parts = [day_parts(shape) for shape in cells.shapes]
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    firsts = {len(numbers[0]) if numbers else 0 for numbers, _ in parts}
    if firsts == {4} or 3 in firsts:
        orders = ("ymd",)
    elif dayfirst is not None and cells.matches(r"(18|19|20)\d{6}").all():
        orders = (*orders, "ymd")
    readings = [
        (order, _read(cells, order, language))
        for language in _languages_for(parts)
        for order in orders
    ]
    cells.refuse(
        min((np.isnat(days) for _, days in readings), key=np.sum),
        "is not a date in the format of the rest of its column. Correct it, or set "
        f"{option('dayfirst=')} or {option('date_format=')} to match the file. {OR_PANDAS}",
    )
    days = _choose([(order, days) for order, days in readings if not np.isnat(days).any()], cells)
    month_and_number = all(len(n) == 1 and len(n[0]) <= 2 for n, _ in parts)
    if month_and_number and _typical_step(days) > 100:
        raise DataError(f"{cells.cite(0)} has no year. Export the dates in full.")
    _check_not_swapped(days, cells)
    return days.astype("M8[us]")


def _choose(valid: list[tuple[str, Days]], cells: Column) -> Days:
    """Keep the readings that are in order and do not take the day for the year."""
    valid = [reading for reading in valid if is_ordered(reading[1])] or valid
    valid = [reading for reading in valid if _typical_step(reading[1]) < 360] or valid
    if all(re.match(r"\d\d?\. ?\d\d?\. ?\d", shape) for shape in cells.shapes):
        # No country writes the month first with points.
        valid = [reading for reading in valid if reading[0] != "mdy"] or valid
    (order, days), *others = valid
    for other_order, other in others:
        if (other != days).any():
            i = int(np.argmax(other != days))
            cure = (
                f"{option('dayfirst=True')} or {option('dayfirst=False')}, or a "
                f'{option("date_format=")} such as "%y/%m/%d"'
            )
            if {order, other_order} == {"dmy", "mdy"}:
                cure = (
                    f"{option('dayfirst=True')} if the day comes first, or "
                    f"{option('dayfirst=False')} if the month does"
                )
            raise DataError(
                f"{cells.cite(i)} could be {days[i]} or {other[i]}, and no other "
                f"date tells day from month. Set {cure}."
            )
    return days
