"""Finding the columns that date a table's rows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import is_ordered
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.shapes import Kind, match_stamp
from qarch_econ._data.formats.unpacking import OR_PANDAS
from qarch_econ._data.tables.numbers import rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.vocabulary import DATE_PARTS, Role, fold, is_plain, role_of
from qarch_econ.exceptions import DataError

_COMPACT = r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])"
PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def bare_digits(table: Table, position: int) -> Column:
    """Return a column with its whole numbers bare: a spreadsheet may write 20,200,131."""
    cells = table.column(position)
    if all(map(str.isdecimal, cells.shapes)):
        return cells
    values = rough_numbers(table, position)
    whole = (values == values.round()) & (np.abs(values) < 9e18) & ~cells.each(str.isdecimal)
    bare = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    return cells.rewritten(pc.if_else(whole, bare, cells.text))


def numeric_format(table: Table, position: int, named: bool) -> str | None:
    """Return how a column of plain numbers spells dates, or None if it does not."""
    cells = bare_digits(table.sample, position)
    numeric = cells.holds(Kind.NUMBER)
    if not numeric.any():
        return None

    def mostly(pattern: str) -> bool:
        return bool(cells.matches(pattern).sum() >= 0.7 * numeric.sum())

    if mostly(_COMPACT + r"[0-3]\d(\d{4}|\d{6})?"):
        return "written"
    for part in (table.sample, table):  # The sample rules out most columns at little cost.
        values = rough_numbers(part, position)
        values = values[~np.isnan(values)]
        if not len(values) or not (named or (is_ordered(values) and values[0] != values[-1])):
            return None
    if mostly(_COMPACT):
        return "months"
    if mostly(r"(1[789]|20)\d\d") and (named or (np.abs(np.diff(values)) == 1).all()):
        return "years"
    for unit, scale in PER_SECOND.items():
        if 3e8 * scale < values.max() < 5e9 * scale:
            return unit
    if named and (mostly(r"\d{6}") or mostly(r"\d{7,8}")):
        return "written"
    # A column that counts 1, 2, 3 is no calendar, however far it runs.
    serial = values.min() > (3000 if named else 15000) and values.max() < 80000
    if serial and (named or mostly(r"\d+")) and not _counts_periods(values):
        return "serial"
    return None


def _counts_periods(numbers: np.ndarray) -> bool:
    """Tell numbers of trading days or of weeks, as Stata's %tb and %tw are, from dates.

    They leave no gaps for weekends. Nor do the dates of coins, but those are later than 2009.
    """
    steps = np.diff(np.unique(numbers))
    return bool(len(steps) > 7 and np.mean(steps == 1) > 0.9 and numbers.min() < 17_900)


def calendar_columns(table: Table) -> list[int]:
    """Return the columns of year, month, and perhaps day, hour and minute, if they stand apart."""
    if "calendar" in table.memo:
        return table.memo["calendar"]
    headings = {fold(table.heading(i)): i for i in table.positions(Kind.NUMBER)}
    found: list[int] = []
    for *spellings, pattern in DATE_PARTS:
        names, short = map(str.split, spellings)
        guesses = [headings[name] for name in short if name in headings]
        if names and found and _repeat(table, found):  # A part must follow, whatever its heading.
            beside = (max(found) + 1, min(found) - 1, min(found) + 1)
            guesses += [i for i in beside if i in headings.values() and i not in found]
        sure = [headings[name] for name in names if name in headings]
        sure += [i for i in guesses if table.sample.column(i).matches(pattern).all()]
        if not sure:
            # A month may be written as a word.
            words = [
                i for i in table.positions(Kind.TEXT) if fold(table.heading(i)) in names + short
            ]
            if len(found) != 1 or not (sure := words):
                break
        found.append(sure[0])
    return table.memo.setdefault("calendar", found if len(found) > 1 else [])


def _repeat(table: Table, positions: list[int]) -> bool:
    """Say whether most rows share their cells in these columns with the row before."""
    cells = np.column_stack([table.excerpt.column(i).distinct()[1] for i in positions])
    return bool(2 * (cells[1:] == cells[:-1]).all(axis=1).sum() > len(cells))


def date_columns(table: Table) -> list[int]:
    """Return the columns that could date the rows."""
    found = table.positions(Kind.DATE)
    numbers = table.positions(Kind.NUMBER)
    if found or len(numbers) < 2:
        return found
    if parts := calendar_columns(table):
        return parts[:1]
    for position in numbers:
        above = [*table.header[:1], *table.above[-3:]]
        roles = {role_of(cell) for row in above for cell in row[position:][:1]}
        named = bool(roles & {Role.DATE, Role.TIME})
        leading = position in numbers[:2] and position != numbers[-1]
        # In a short table, prices too can happen to be in order.
        likely = leading or (position in numbers[:3] + numbers[-2:] and len(table) >= 20)
        # R heads its dates "Index".
        likely &= table.role(position) is Role.UNKNOWN or table.heading(position) == "Index"
        if (named or likely) and numeric_format(table, position, named):
            found.append(position)
    return [i for i in found if table.role(i) is Role.DATE] or found[:1]


def check_undated(table: Table, position: int) -> None:
    """Refuse to take rows in file order when a column seems to hold dates that were not read."""
    for other, kind in enumerate(table.kinds):
        cells = [cell for cell in table.sample.column(other).text.to_pylist() if cell]
        if other == position or not cells:
            continue
        named = table.role(other) in (Role.DATE, Role.TIME)
        if kind is Kind.NUMBER:
            suspect = named and not (np.diff(rough_numbers(table, other)) > 0).all()
        else:
            numbered = sum(len(re.findall(r"\d", cell)) >= 4 for cell in set(cells))
            suspect = (named and any(map(str.isdigit, cells[0]))) or numbered > len(cells) / 2
        if suspect:
            raise DataError(
                f"Column {table.describe(other)} seems to hold dates, such as {cells[0][:40]!r}, "
                f"in an unknown format. Set {option('date_format=')} in strptime's codes, or "
                f"{option('date_column=False')} if the rows run from oldest to newest. "
                f"{OR_PANDAS}"
            )


def day_part(cells: Column) -> tuple[Column, np.ndarray]:
    """Return the distinct days, without their times, and each cell's position among them."""
    stamps = {shape: found for shape in cells.shapes if (found := match_stamp(shape))}
    days = cells.cut(lambda s: range(*stamps[s].span("day")) if s in stamps else range(len(s)))
    years = {s: range(*at.span("year")) for s, at in stamps.items() if at.lastgroup == "year"}
    if not years:
        return cells.distinct(days)
    year = cells.cut(lambda shape: years.get(shape, range(0)))  # as in "Jan 4 16:00:00 EST 2021"
    return cells.distinct(
        lambda rows: pc.binary_join_element_wise(days(rows), year(rows).fill_null(""), "")
    )


def choose_date_column(table: Table, candidates: list[int], position: int) -> int:
    """Return the column that dates the values in column ``position``."""
    if len(candidates) == 1:
        return candidates[0]
    numbers = [i for i in table.positions(Kind.NUMBER) if i not in candidates]
    before = [i for i in candidates if i < position]
    alike = len({table.heading(i).split(".")[0] for i in candidates}) == 1
    if before and alike and any(candidates[0] < i < candidates[-1] for i in numbers):
        return before[-1]  # series side by side, each with its own dates
    days = {i: day_part(table.column(i)) for i in candidates}
    counts = {i: len(distinct) for i, (distinct, _) in days.items()}
    varied = [i for i in candidates if counts[i] > max(counts.values()) / 2]  # not a date of expiry
    plain = [i for i in varied if is_plain(table.heading(i))]
    first, *others = (days[i][0].text.take(days[i][1]) for i in varied)
    if all(map(first.equals, others)):
        return max(varied, key=lambda i: len(table.column(i).text.unique()))
    if len(plain) == 1 and not any(plain[0] < i < position for i in varied if i > min(numbers)):
        return plain[0]
    listing = ", ".join(table.describe(i) for i in varied)
    raise DataError(
        f"Several columns hold dates; set {option('date_column=')} to one of {listing}."
    )


def time_column(table: Table, date: int) -> int | None:
    """Return the column that holds the time of day, if there is one beside the dates."""
    clocks = table.positions(Kind.TIME)
    if clocks:
        return min(clocks, key=lambda i: abs(i - date - 0.5))
    for position in table.positions(Kind.NUMBER):
        named = position != date and table.role(position) is Role.TIME
        if named and table.sample.column(position).matches(r"\d{1,6}").all():
            return position
    return None


def written_dates(table: Table, position: int) -> Column:
    """Return the dates as the file has them, joined if they stand in several columns."""
    cells, parts = table.column(position), calendar_columns(table)
    if parts[:1] != [position]:
        return cells
    texts = [table.column(i).text for i in parts]
    written = pc.binary_join_element_wise(*texts[:3], "-")
    if len(parts) > 3:
        minutes = pc.utf8_lpad(texts[4], 2, "0") if len(parts) > 4 else "00"
        clocks = pc.binary_join_element_wise(texts[3], minutes, ":")
        written = pc.binary_join_element_wise(written, clocks, " ")
    return cells.rewritten(written)
