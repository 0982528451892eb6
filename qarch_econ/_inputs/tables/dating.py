"""Finding the columns that date a table's rows, and reading them into an index."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, fold
from qarch_econ._common.date_text import (
    Stamps,
    check_not_swapped,
    is_ordered,
    read_clocks,
    read_stamps,
)
from qarch_econ._common.dates import STRAY_WEEKENDS, on_trading_days, weekend_share
from qarch_econ._common.messages import option
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import DATE_PARTS, Role, is_plain, role_of
from qarch_econ.exceptions import DataError

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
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
    for unit, scale in _PER_SECOND.items():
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
    parts: list[int] = []
    for *spellings, pattern in DATE_PARTS:
        names, short = map(str.split, spellings)
        guesses = [headings[name] for name in short if name in headings]
        # Where most rows repeat the parts so far, another must follow, whatever its heading.
        if names and parts and table.frame.iloc[:1000, parts].duplicated().mean() > 0.5:
            beside = (max(parts) + 1, min(parts) - 1, min(parts) + 1)
            guesses += [i for i in beside if i in headings.values() and i not in parts]
        likely = [headings[name] for name in names if name in headings]
        likely += [i for i in guesses if table.sample.cells(i).matches(pattern).all()]
        if len(parts) == 1:  # A month may be written as a word.
            texts = table.positions(Kind.TEXT)
            likely += [i for i in texts if fold(table.heading(i)) in names + short]
        if not likely:
            break
        parts.append(likely[0])
    return parts if len(parts) > 1 else []


def date_columns(table: Table, alone: bool = False) -> list[int]:
    """Return the columns that could date the rows. ``alone`` if they need no values beside them."""
    if table.options.date_column is False:
        return []
    numbers = table.positions(Kind.NUMBER)
    dated = table.named("date_column") or table.positions(Kind.DATE) or calendar_columns(table)[:1]
    for position in numbers if not dated and (alone or len(numbers) > 1) else ():
        # yfinance heads its dates in a row of its own.
        above = [*table.header[:1], *(row for _, row in table.notes[:3])]
        roles = {role_of(cell) for row in above for cell in row[position:][:1]}
        named = bool(roles & {Role.DATE, Role.TIME})
        leading = position in numbers[:2] and (alone or position != numbers[-1])
        # In a short table, prices too can happen to be in order. R heads its dates "Index".
        likely = leading or (position in numbers[:3] + numbers[-2:] and len(table) >= 20)
        likely &= table.roles[position] is Role.UNKNOWN or table.heading(position) == "Index"
        if (named or likely) and numeric_format(table, position, named):
            is_first = not dated or (named and table.roles[dated[0]] is not Role.DATE)
            dated = [position] if is_first else dated + [position] * (Role.DATE in roles)
    if not dated and table.options.date_format is not None and len(table.kinds) > 1:
        return [i for i, role in enumerate(table.roles) if role is Role.DATE] or [0]
    return dated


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


_DAY = 86_400_000_000  # microseconds
# Rows enough to tell what a column holds. Decades of daily bars may lack a field for years; a table
# far longer than that is of minutes or of many assets, and a quarter as many rows will do.
_EXCERPT = 20_000


def _serial_seconds(days: np.ndarray) -> np.ndarray:
    """Return the seconds since 1970 of days that count from 1900, as a spreadsheet's do."""
    # Stata and SAS count from 1960. From 1900, their working weeks would run from Tuesday to
    # Saturday, their months would end a day late, and coins would trade in the 1960s.
    distinct = np.unique(days // 1).astype(int)
    weekdays, is_daily = set(distinct % 7), len(distinct) > 7 and np.median(np.diff(distinct)) == 1
    months = [pd.to_datetime(distinct.clip(0, 30_000) - zero, unit="D") for zero in (3653, 25569)]
    on_edges = [(one.is_month_end.all() or one.is_month_start.all()) for one in months]
    is_likelier = weekdays == {3, 4, 5, 6, 0} or (is_daily and len(weekdays) == 7)
    is_likelier |= len(distinct) > 2 and on_edges == [True, False]
    is_likelier &= distinct[-1] < 30_000 and months[0][-1].year <= dt.date.today().year + 1
    return np.rint((days - (3653 if is_likelier else 25569)) * 86400)


def _spelled(table: Table, position: int, spell: str) -> Cells:
    """Format a column of whole numbers as bare digits: a spreadsheet may write 20,200,131."""
    codes, distinct = pd.factorize(table.numbers(position), use_na_sentinel=False)
    texts = np.array([spell.format(value) for value in distinct], object)
    return Cells(pd.Series(texts[codes], table.frame.index, object))


def _of_numbers(table: Table, position: int, is_series: bool) -> Stamps:
    values, spelling = table.numbers(position), numeric_format(table, position, True)
    if spelling == "serial" or spelling in _PER_SECOND:
        unit = _PER_SECOND.get(spelling)
        seconds = values / unit if unit else _serial_seconds(values)
        if (wrong := np.abs(seconds) > 9e9).any():
            table.cells(position).refuse(wrong, "is not a date. Correct it.")
        local = (np.rint(seconds * 1000).astype(np.int64) * 1000).view("M8[us]")
        return Stamps(local, np.full(len(table), 0 if unit else np.nan, np.float32))
    written = "{:08.0f}" if 1e6 <= values.max() < 1e8 else "{:06.15g}"
    spell = {"months": "{:.0f}01", "years": "{:.0f}0101"}.get(spelling or "", written)
    dayfirst = None if spelling in ("months", "years") else table.options.dayfirst
    return read_stamps(_spelled(table, position, spell), dayfirst, is_series)


def _formatted(cells: Cells, pattern: str) -> Stamps:
    fault = f'does not match {option("date_format")}="{pattern}".'
    try:
        utc = pd.to_datetime(cells.text, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error):
        raise DataError(f"{cells.cite(0)} {fault}") from None
    cells.refuse(utc.isna() | np.isin(cells.text, ("now", "today")), fault)
    local, offsets = utc.tz_localize(None), np.full(len(cells), np.nan)
    if "%z" in pattern:  # pandas keeps only one offset for a column.
        shifts = pd.to_timedelta([dt.datetime.strptime(t, pattern).utcoffset() for t in cells.text])
        local, offsets = local + shifts, shifts.total_seconds().to_numpy()
    if "%y" in pattern:  # strptime puts the years 00 to 68 in this century, past or not.
        is_future = local.year > dt.date.today().year + 1
        local = local.where(~is_future, local - pd.DateOffset(years=100))
    return Stamps(local.as_unit("us").to_numpy(), offsets)


def _of_column(table: Table, position: int, is_series: bool) -> tuple[np.ndarray, Stamps]:
    """Return which rows have a date in a column, and those dates."""
    column, options, parts = table.column(position), table.options, calendar_columns(table)
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(column.dropna()).as_unit("us")
        local = times.tz_localize(None)
        if is_series:
            check_not_swapped(local.to_numpy("M8[D]"), lambda i: f"The date {local[i].date()}")
        ahead = local - (times.tz_convert(None) if times.tz else pd.NaT)
        return column.notna().to_numpy(), Stamps(local.to_numpy(), ahead.total_seconds().to_numpy())
    if parts[:1] == [position]:
        texts = [table.cells(i).text for i in parts]
        written = np.array(["-".join(row) for row in zip(*texts[:3], strict=True)], object)
        if parts[3:]:
            minutes = _spelled(table, parts[4], "{:02.0f}").text if parts[4:] else "00"
            written += " " + texts[3] + ":" + minutes
        column = pd.Series(written, column.index)
    elif table.kinds[position] is Kind.NUMBER and options.date_format is None:
        dated = ~np.isnan(table.numbers(position))
        rows = table if dated.all() else table.part(np.flatnonzero(dated))
        return dated, _of_numbers(rows, position, is_series)
    dated = (cells := Cells(column)).each(kind_of, np.int8) != Kind.MISSING
    if options.date_format is not None:
        return dated, _formatted(cells.take(dated), options.date_format)
    return dated, read_stamps(cells.take(dated), options.dayfirst, is_series)


def stamps_of(table: Table, position: int, is_series: bool = True) -> Stamps:
    """Return each row's date with its time of day, or NaT where it has none."""
    if ("local", position) not in table.memo:
        dated, (local, offsets) = _of_column(table, position, is_series)
        clock = time_column(table, position)
        if clock is not None and not (local.view(np.int64) % _DAY).any():
            if table.kinds[clock] is Kind.NUMBER:  # 93000 is 09:30:00, and 9 is 09:00
                width = 2 * int(np.log(max(np.nanmax(table.numbers(clock)), 1)) // np.log(100) + 1)
                cells = _spelled(table, clock, f"20000101 {{:0{width}.0f}}" + "00" * (width == 2))
            else:
                cells = table.cells(clock)
            kinds = (cells := cells.take(dated)).each(kind_of, np.int8)
            is_other = np.isin(kinds, (Kind.TEXT, Kind.NUMBER))
            cells.refuse(is_series & is_other, "is not a time of day.")
            elapsed, offsets = read_clocks(cells)
            local = local + elapsed
        if not dated.all():
            rows = np.flatnonzero(dated)
            local, offsets = (
                pd.Series(values, rows).reindex(range(len(table))).to_numpy()
                for values in (local, offsets)
            )
        table.memo |= {("local", position): local, ("offsets", position): offsets}
    return Stamps(table.memo["local", position], table.memo["offsets", position])


def excerpt(table: Table) -> Table:
    """Return a run of rows from the middle of a long table, or all of a short one, oldest first."""
    size = min(len(table), _EXCERPT if len(table) < 5 * _EXCERPT else _EXCERPT // 4)
    rows = np.arange(size) + (len(table) - size) // 2
    for position in date_columns(table)[:1]:
        rows = rows[stamps_of(table, position).local[rows].argsort(kind="stable")]
    return table.part(rows)


def has_own_dates(table: Table) -> bool:
    """Say whether series stand side by side, each after a column of its own dates."""
    dated = date_columns(table)
    are_alike = len({table.heading(i).split(".")[0] for i in dated}) == 1  # pandas adds ".1".
    values = set(table.positions(Kind.NUMBER)) - set(dated)
    return are_alike and any(dated[0] < i < dated[-1] for i in values)


def dates_of(table: Table, position: int | None = None) -> int | None:
    """Return the column that dates the values in column ``position``, or else the first values."""
    if len(dated := date_columns(table)) < 2:
        return dated[0] if dated else None
    first = min(set(table.positions(Kind.NUMBER)) - set(dated), default=0)
    position = first if position is None else position
    if dated[0] < position and has_own_dates(table):
        return max(i for i in dated if i < position)
    stamps = {i: stamps_of(table, i).local for i in dated}
    days = {i: times.astype("M8[D]").view(np.int64) for i, times in stamps.items()}
    counts = {i: _count(numbers) for i, numbers in days.items()}
    varied = [i for i in dated if counts[i] > max(counts.values()) / 2]  # not a date of expiry
    if all(np.array_equal(days[i], days[varied[0]]) for i in varied):
        return max(varied, key=lambda i: _count(stamps[i].view(np.int64)))
    plain = [i for i in varied if is_plain(table.heading(i)) and table.roles[i] is Role.DATE]
    if len(plain) == 1 and not any(max(plain[0], first) < i < position for i in varied):
        return plain[0]
    names = table.listing(varied)
    raise DataError(f"Several columns hold dates; set {option('date_column=')} to one of {names}.")


def _count(ticks: np.ndarray) -> int:
    """Count the distinct values. A stable sort is quick on those that are in order."""
    return 1 + int(np.count_nonzero(np.diff(np.sort(ticks, kind="stable"))))


def read_index(table: Table, position: int, kept: np.ndarray) -> pd.DatetimeIndex:
    """Return the dates of the ``kept`` rows: local days for daily bars, times for shorter ones."""
    whole = stamps_of(table, position)
    local, offsets = (values if kept.all() else values[kept] for values in whole)
    if (undated := np.isnat(local)).any():
        table.cells(position).take(kept).refuse(undated, "is not a date. Correct it.")
    zone, known = table.options.timezone, ~np.isnan(offsets)
    if not known.all():
        table.options.refuse("the dates have no UTC offsets", "timezone")
    if zone is None:
        ticks = _past_clock_changes(local.view(np.int64))
    else:
        ticks = Stamps(local, offsets).as_index(zone).tz_localize(None).asi8
    # Daily bars have a day for nearly each time.
    most = 0.9 * _count(ticks)
    if np.ptp(ticks) // _DAY + 2 > most and _count(ticks // _DAY) > most:
        if zone is None:
            ticks = _on_own_clock(ticks, whole, kept)
        return pd.DatetimeIndex((ticks // _DAY * _DAY).view("M8[us]"), name="date")
    if known.any() and not known.all():
        fault = "has no UTC offset, though other times do. Correct it."
        table.cells(position).take(kept).refuse(~known, fault)
    return Stamps(local, offsets).as_index(zone).rename("date")


def _on_own_clock(ticks: np.ndarray, whole: Stamps, kept: np.ndarray) -> np.ndarray:
    """Undo the zone into which a join of several markets put the ``kept`` daily bars."""
    offsets = whole.offsets[kept]
    if (offsets == 0).all():
        return _on_trading_days(ticks, "UTC")
    if not ((ticks % _DAY).any() and _has_other_hours(whole, kept)):
        return ticks
    # The other rows' hours show a join: in UTC without its mark, or on one market's clock.
    if np.isnan(offsets).all():
        return _on_trading_days(ticks, None)
    if np.isnan(offsets).any() or _is_on_weekdays(ticks):
        return ticks
    instants = Stamps(whole.local[kept], offsets).as_index("UTC").as_unit("us").asi8
    moved = _on_trading_days(instants, "UTC")
    return moved if _is_on_weekdays(moved) else ticks


def _on_trading_days(ticks: np.ndarray, zone: str | None) -> np.ndarray:
    order = ticks.argsort(kind="stable")
    dates = pd.DatetimeIndex(ticks[order].view("M8[us]"), tz=zone)
    return on_trading_days(dates).tz_localize(None).asi8[order.argsort()]


def _is_on_weekdays(ticks: np.ndarray) -> bool:
    return weekend_share(pd.DatetimeIndex(ticks.view("M8[us]"))) < STRAY_WEEKENDS


def _has_other_hours(stamps: Stamps, kept: np.ndarray) -> bool:
    hours = stamps.local.view(np.int64) % _DAY
    return not np.isin(hours[~kept & ~np.isnat(stamps.local)], hours[kept]).all()


def _past_clock_changes(ticks: np.ndarray) -> np.ndarray:
    """Move to midnight the daily bars that start at 23:00 while two places' summer times differ."""
    if (ticks[:100] % (hour := _DAY // 24)).any():
        return ticks  # Most intraday times are ruled out at a glance.
    late = ticks % _DAY == 23 * hour
    moved = ticks + late * hour
    if not late.any() or late.all() or (moved % _DAY).any() or _count(moved) < _count(ticks):
        return ticks
    weekdays = moved // _DAY % 7
    same_week = late.sum() > 1 and np.isin(weekdays[late], weekdays[~late]).all()
    return moved if same_week or _count(ticks // _DAY) < _count(ticks) else ticks
