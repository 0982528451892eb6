"""Finding the columns that date a table's rows."""

import re

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.date_text import is_ordered
from qarch_econ._common.option_names import option
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import DATE_PARTS, Role, role_of
from qarch_econ.exceptions import DataError

PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_MONTH = r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])"


def numeric_format(table: Table, position: int, named: bool) -> str | None:
    """Return how a column of plain numbers spells dates, or None if it does not."""
    values = (values := table.numbers(position))[~np.isnan(values)]
    some = [f"{value:.15g}" for value in values[:: 1 + len(values) // 100]]

    def mostly(pattern: str) -> bool:
        return sum(map(bool, map(re.compile(pattern).fullmatch, some))) >= 0.7 * len(some) > 0

    if mostly(_MONTH + r"[0-3]\d(\d{4}|\d{6})?"):
        return "written"
    if not some or not (named or (is_ordered(values) and values[0] != values[-1])):
        return None
    if mostly(_MONTH):
        return "months"
    if mostly(r"(1[789]|20)\d\d") and (named or (np.abs(np.diff(values)) == 1).all()):
        return "years"
    for unit, scale in PER_SECOND.items():
        if 3e8 * scale < values.max() < 5e9 * scale:
            return unit
    if named and (mostly(r"\d{6}") or mostly(r"\d{7,8}")):
        return "written"
    # Numbers of trading days or of weeks, as Stata's %tb and %tw are, leave no gaps for weekends.
    # Nor do the dates of coins, but those are later than 2009.
    steps = np.diff(np.unique(values))
    counts_periods = len(steps) > 7 and np.mean(steps == 1) > 0.9 and values.min() < 17_900
    is_serial = values.min() > (3000 if named else 15000) and values.max() < 80000
    return "serial" if is_serial and (named or mostly(r"\d+")) and not counts_periods else None


def calendar_columns(table: Table) -> list[int]:
    """Return the columns of year, month, and perhaps day, hour and minute, if they stand apart."""
    if Kind.DATE in table.kinds:
        return []
    headings = {fold(table.heading(i)): i for i in table.positions(Kind.NUMBER)}
    found: list[int] = []
    for *spellings, pattern in DATE_PARTS:
        names, short = map(str.split, spellings)
        guesses = [headings[name] for name in short if name in headings]
        # Where most rows repeat the parts so far, another must follow, whatever its heading.
        if names and found and table.frame.iloc[:1000, found].duplicated().mean() > 0.5:
            beside = (max(found) + 1, min(found) - 1, min(found) + 1)
            guesses += [i for i in beside if i in headings.values() and i not in found]
        sure = [headings[name] for name in names if name in headings]
        sure += [i for i in guesses if table.sample.cells(i).matches(pattern).all()]
        if len(found) == 1:  # A month may be written as a word.
            sure += [
                i for i in table.positions(Kind.TEXT) if fold(table.heading(i)) in names + short
            ]
        if not sure:
            break
        found.append(sure[0])
    return found if len(found) > 1 else []


def date_columns(table: Table, alone: bool = False) -> list[int]:
    """Return the columns that could date the rows. ``alone`` if they need no values beside them."""
    if table.options.date_column is False:
        return []
    numbers = table.positions(Kind.NUMBER)
    found = table.named("date_column") or table.positions(Kind.DATE) or calendar_columns(table)[:1]
    for position in numbers if not found and (alone or len(numbers) > 1) else ():
        # yfinance heads its dates in a row of its own.
        above = [*table.header[:1], *(row for _, row in table.notes[:3])]
        roles = {role_of(cell) for row in above for cell in row[position:][:1]}
        named = bool(roles & {Role.DATE, Role.TIME})
        leading = position in numbers[:2] and (alone or position != numbers[-1])
        # In a short table, prices too can happen to be in order. R heads its dates "Index".
        likely = leading or (position in numbers[:3] + numbers[-2:] and len(table) >= 20)
        likely &= table.roles[position] is Role.UNKNOWN or table.heading(position) == "Index"
        if (named or likely) and numeric_format(table, position, named):
            is_first = not found or (named and table.roles[found[0]] is not Role.DATE)
            found = [position] if is_first else found + [position] * (Role.DATE in roles)
    if not found and table.options.date_format is not None and len(table.kinds) > 1:
        return [i for i, role in enumerate(table.roles) if role is Role.DATE] or [0]
    return found


def time_column(table: Table, date: int) -> int | None:
    """Return the column that holds the time of day, if there is one beside the dates."""
    if clocks := table.positions(Kind.TIME):
        return min(clocks, key=lambda i: abs(i - date - 0.5))
    for i in set(table.positions(Kind.NUMBER)) - {date, *calendar_columns(table)}:
        if table.roles[i] is Role.TIME and table.sample.cells(i).matches(r"\d{1,6}").all():
            return i
    return None


def value_columns(table: Table) -> list[int]:
    """Return the columns that are no part of a date."""
    dates = date_columns(table)
    taken = {*dates, time_column(table, dates[0]), *calendar_columns(table)} if dates else set()
    return [i for i in range(len(table.kinds)) if i not in taken]


def check_undated(table: Table, but: int | None = None, unless_sorted: bool = False) -> None:
    """Refuse to take rows as they come when a column seems to hold dates that were not read.

    ``unless_sorted`` lets pass labels that begin with a year and rise, such as 1990-W01.
    """
    for position, kind in enumerate(table.kinds):
        named = table.roles[position] in (Role.DATE, Role.TIME)
        if position == but or kind is Kind.MISSING or (kind is Kind.NUMBER and not named):
            continue
        cells = list(filter(None, table.sample.cells(position).text)) or [""]
        if kind is Kind.NUMBER:
            suspect = pd.Series(table.numbers(position)).diff().le(0).any()
        else:
            numbered = sum(len(re.findall(r"\d", cell)) >= 4 for cell in set(cells))
            suspect = (named and any(map(str.isdigit, cells[0]))) or numbered > len(cells) / 2
            suspect &= not (unless_sorted and cells[0][:4].isdigit() and cells == sorted(cells))
        if suspect:
            raise DataError(
                f"Column {table.describe(position)} seems to hold dates, such as "
                f"{cells[0][:40]!r}, in an unknown format. Set {option('date_format=')} in "
                f"strptime's codes, or {option('date_column=False')} if the rows run from oldest "
                "to newest. Or convert them with pandas and pass the frame."
            )
