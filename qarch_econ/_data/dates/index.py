"""From a table's written dates and times to its index."""

import datetime as dt
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import Rows, as_numpy, batches, is_ordered, look_up, pick
from qarch_econ._data.cells.column import Column
from qarch_econ._data.cells.shapes import CLOCK, COMPACT_CLOCK, Kind, match_stamp
from qarch_econ._data.dates import detection
from qarch_econ._data.dates.day_order import read_days
from qarch_econ._data.options import Options
from qarch_econ._data.tables.numbers import rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ.exceptions import DataError

# Where offsets change with the seasons, one of these usually has the same clock.
_SEASONAL_ZONES = (
    *("America/New_York", "America/Chicago", "America/Los_Angeles", "Europe/London"),
    *("Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
)
_DAY = 86_400_000_000  # microseconds
_HOUR = np.timedelta64(1, "h")
_Times = tuple[np.ndarray, np.ndarray]  # local times, and their UTC offsets in seconds or NaN


def _elapsed(seconds: np.ndarray) -> np.ndarray:
    ticks = np.multiply(seconds, 1e6, dtype=float)
    return np.rint(ticks, out=ticks).astype(np.int64).view("m8[us]")


def _match_clock(shape: str) -> re.Match[str] | None:
    return CLOCK.fullmatch(shape) or COMPACT_CLOCK.fullmatch(shape)


def _clock_place(shape: str) -> range:
    """Return where the time of day stands in a date."""
    if (found := match_stamp(shape)) is None or "hour" not in (parts := found.groupdict("")):
        return range(0)
    start = found.start("hour") - len(parts.get("half_first", ""))
    return range(start, len(shape) - len(parts.get("year", "")))


def _clocks(cells: Column, positions: np.ndarray) -> _Times:
    """Return the time since midnight and the offset of the ``cells`` at ``positions``."""
    found = {shape: _match_clock(shape) for shape in cells.shapes}
    words = {shape: clock.groupdict("") if clock else {} for shape, clock in found.items()}

    def number(group: str, skip: int = 0) -> np.ndarray:
        places = {
            s: range(*c.span(group))[skip:] for s, c in found.items() if c and words[s].get(group)
        }
        return cells.number(lambda shape: places.get(shape, range(0)), drop=":", mark=",")

    def half(shape: str) -> str:
        return (words[shape].get("half") or words[shape].get("half_first", ""))[:1].upper()

    hour, minute, second = (np.fmax(number(group), 0) for group in ("hour", "minute", "second"))
    halved = cells.each(half)
    wrong = (hour > 24) | (halved & (hour > 12)) | (minute > 59) | (second >= 61)
    cells.refuse(wrong, "has no valid time of day. Correct it.")
    if halved.any():
        hour = np.where(halved, hour % 12 + 12 * cells.each(lambda s: half(s) == "P"), hour)
    elapsed = _elapsed(3600 * hour + 60 * minute + second)
    zero = cells.each(lambda shape: words[shape].get("zone") in ("Z", "UTC", "GMT"))
    offsets = np.where(zero, np.float32(0), np.float32(np.nan))
    signs = {shape: words[shape].get("offset", "") for shape in words}
    if any(signs.values()):
        digits = number("offset", skip=1) * cells.each(
            lambda s: 1 if len(signs[s]) > 3 else 100, int
        )
        size = 3600 * (digits // 100) + 60 * (digits % 100)
        size = np.where(cells.each(lambda s: signs[s][:1] == "-"), -size, size)
        offsets = np.where(np.isnan(size), offsets, size.astype(np.float32))
    if np.array_equal(offsets[1:], offsets[:-1], equal_nan=True):
        return look_up(elapsed, positions), np.broadcast_to(offsets[:1], len(positions))
    return look_up(elapsed, positions), look_up(offsets, positions)


def _iso_times(cells: Column) -> np.ndarray | None:
    """Return the times if they are in ISO's format and in order, which leaves nothing to decide."""
    if all(re.fullmatch(r"9999-99-99[ T]99:99(:99)?", shape) for shape in cells.shapes):
        stamps = np.empty(len(cells), "M8[us]")
        with suppress(pa.ArrowInvalid):
            for rows in batches(len(cells)):
                stamps[rows] = as_numpy(cells.text[rows].cast(pa.timestamp("us")))
            if is_ordered(stamps.view(np.int64)) and all(
                "1678" < cells[i] < "2262" for i in (0, -1)
            ):
                return stamps
    return None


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
    from_1960 = (
        is_likelier and distinct[-1] < 30_000 and months[0][-1].year <= dt.date.today().year + 1
    )
    return (days - (3653 if from_1960 else 25569)) * 86400


def _written(table: Table, position: int, rows: Rows, options: Options) -> _Times:
    if options.date_format is not None:
        return _formatted(table.column(position).take(rows), options.date_format)
    cells, unknown = detection.written_dates(table, position), np.broadcast_to(np.nan, len(rows))
    if table.kinds[position] is Kind.NUMBER and cells is table.column(position):
        spelling = detection.numeric_format(table, position, named=True)
        cells = detection.bare_digits(table, position)
        if spelling in ("months", "years"):
            months = pc.replace_substring_regex(cells.text, "^(.{4})$", r"\11")
            cells = cells.rewritten(pc.utf8_replace_slice(months, 4, 4, "-"))
        elif spelling == "written" and "9" * 7 in cells.shapes:
            cells = cells.rewritten(pc.replace_substring_regex(cells.text, "^(.{7})$", r"0\1"))
        elif spelling and spelling != "written":
            values = pick(rough_numbers(table, position), rows)
            serial = spelling == "serial"
            seconds = _serial_seconds(values) if serial else values / detection.PER_SECOND[spelling]
            cells.take(rows).refuse(~(np.abs(seconds) < 9e9), "is not a date. Correct it.")
            ticks = np.rint(seconds) * 1000 if serial else np.rint(seconds * 1000)
            stamps = ticks.astype(np.int64).view("M8[ms]").astype("M8[us]")
            return stamps, unknown if serial else np.broadcast_to(np.float32(0), len(rows))
    cells = cells.take(rows)
    if (stamps := _iso_times(cells)) is not None:
        return stamps, unknown
    days, positions = detection.day_part(cells)
    if not any(map(_clock_place, cells.shapes)):
        return look_up(read_days(days, options.dayfirst), positions), unknown
    elapsed, offsets = _clocks(*cells.distinct(cells.cut(_clock_place)))
    local = look_up(read_days(days, options.dayfirst), positions)
    return np.add(local, elapsed, out=local), offsets


def _formatted(column: Column, pattern: str) -> _Times:
    cells, positions = column.distinct()
    fault = f'does not match {option("date_format")}="{pattern}".'
    try:
        texts = cells.text.to_pandas()
        stamps = pd.DatetimeIndex(pd.to_datetime(texts, format=pattern, errors="coerce", utc=True))
    except (ValueError, re.error):
        raise DataError(f"{cells.cite(0)} {fault}") from None
    cells.refuse(stamps.isna() | cells.matches("now|today"), fault)
    local, offsets = stamps.tz_localize(None), np.full(len(cells), np.nan)
    if "%z" in pattern:  # pandas keeps only one offset for a column.
        shifts = pd.to_timedelta(
            [dt.datetime.strptime(text, pattern).utcoffset() for text in texts]
        )
        local, offsets = local + shifts, shifts.total_seconds().to_numpy()
    if "%y" in pattern:  # strptime puts the years 00 to 68 in this century, past or not.
        local = local.where(
            local.year <= dt.date.today().year + 1, local - pd.DateOffset(years=100)
        )
    return local.as_unit("us").to_numpy()[positions], offsets[positions]


def _times_of_day(column: Column, rows: Rows) -> _Times:
    longest, (cells, positions) = max(map(len, column.shapes)), column.take(rows).distinct()
    if (bare := cells.each(str.isdecimal)).any():  # 93000 is 09:30:00, and 9 is 09:00
        padded = pc.utf8_lpad(cells.text, 6 if longest > 4 else 4 if longest > 2 else 2, "0")
        cells = cells.rewritten(pc.if_else(bare, pc.utf8_rpad(padded, 4, "0"), cells.text))
    wrong = cells.each(lambda shape: _match_clock(shape) is None) & ~cells.holds(Kind.MISSING)
    cells.refuse(wrong, "is not a time of day. Correct it.")
    return _clocks(cells, positions)


def _midnights(times: np.ndarray) -> np.ndarray:
    days = times.view(np.int64) // _DAY
    return np.multiply(days, _DAY, out=days).view(times.dtype)


def _count(times: np.ndarray) -> int:
    """Count the distinct times."""
    ticks = times.view(np.int64)
    ticks = ticks if is_ordered(ticks) else np.sort(ticks)
    return 1 + int(np.count_nonzero(ticks[1:] != ticks[:-1]))


def read_index(table: Table, position: int, rows: Rows, options: Options) -> pd.DatetimeIndex:
    """Return the dates of ``rows``: local days for daily bars, and times for shorter ones."""
    local, offsets = _written(table, position, rows, options)
    clock = detection.time_column(table, position)
    if clock is not None and not (local.view(np.int64) % _DAY).any():
        elapsed, offsets = _times_of_day(table.column(clock), rows)
        local = np.add(local, elapsed, out=elapsed.view(local.dtype))
    known = ~np.isnan(offsets)
    if not known.all():
        options.refuse("the file's dates have no UTC offsets", "timezone")
    if known.all():
        utc = local - _elapsed(offsets[:1] if (offsets == offsets[0]).all() else offsets)
        instants = pd.DatetimeIndex(utc.view(np.int64), dtype="datetime64[us, UTC]", copy=False)
    if options.timezone is not None:
        local = instants.tz_convert(options.timezone).tz_localize(None).to_numpy()
    else:
        local = _past_clock_changes(local)
    most = 0.9 * _count(local)  # Daily bars have a day for nearly each time.
    if np.ptp(local.view(np.int64)) // _DAY + 2 > most and _count(_midnights(local)) > most:
        if options.timezone is None and (offsets == 0).all():
            _check_local_days(pd.DatetimeIndex(local))
        return pd.DatetimeIndex(_midnights(local))
    if not known.any():
        return pd.DatetimeIndex(local, copy=False)
    if not known.all():
        line = table.rows[rows[known.argmin()]] + 1
        raise DataError(f"Line {line} has no UTC offset, though other times do. Correct it.")
    fixed = dt.timezone(dt.timedelta(seconds=float(offsets[0]) if abs(offsets[0]) < 86400 else 0))
    if options.timezone or (offsets == fixed.utcoffset(None).total_seconds()).all():
        return instants.tz_convert(options.timezone or fixed)
    for zone in _SEASONAL_ZONES:
        if (instants.tz_convert(zone).tz_localize(None) == local).all():
            return instants.tz_convert(zone)
    return instants


def _past_clock_changes(local: np.ndarray) -> np.ndarray:
    """Move to midnight the daily bars that start at 23:00 while two places' summer times differ."""
    if (local[:100].view(np.int64) % (_DAY // 24)).any():
        return local  # Most intraday times are ruled out at a glance.
    hours = local - _midnights(local)
    late = hours == 23 * _HOUR
    if not late.any() or late.all() or hours[~late].any():
        return local
    moved = local + late * _HOUR
    if _count(moved) < _count(local):
        return local
    collide = _count(_midnights(local)) < _count(local)
    weekdays = pd.DatetimeIndex(moved).day_of_week
    same_week = late.sum() > 1 and weekdays[late].isin(weekdays[~late]).all()
    return moved if collide or same_week else local


def _check_local_days(utc: pd.DatetimeIndex) -> None:
    """Refuse daily bars whose local midnight was written in UTC, and so on the day before."""
    weekdays = utc[utc.hour >= 11].day_of_week
    if (weekdays == 6).any() and (weekdays < 4).any() and not np.isin(weekdays, (4, 5)).any():
        raise DataError(
            "Its daily bars are in UTC and run from Sunday to Thursday, so each may belong to the "
            f'next local day. Name the market\'s zone, as in {option("timezone")}="Asia/Tokyo", '
            f'or keep the days as written with {option("timezone")}="UTC".'
        )
