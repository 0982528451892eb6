"""Finding a table's dates and times, and turning them into an index."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from qarch_econ._data.cells import CLOCK, Kind, kind_of, split_stamp
from qarch_econ._data.days import is_ordered, read_days
from qarch_econ._data.grid import spread
from qarch_econ._data.numbers import rough_numbers
from qarch_econ._data.options import Options
from qarch_econ._data.table import Table
from qarch_econ._data.vocabulary import Role, fold, is_plain, role_of
from qarch_econ.exceptions import DataError

_CALENDAR_PARTS = (
    ("year", "yyyy", "yr", "jahr", "annee", "ano", "anno"),
    ("month", "mm", "mo", "monat", "mois", "mes", "mese"),
    ("day", "dd", "tag", "jour", "dia", "giorno"),
)
# Where offsets change with the seasons, one of these usually has the same clock.
_SEASONAL_ZONES = (
    *("America/New_York", "America/Chicago", "America/Los_Angeles", "Europe/London"),
    *("Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
)
_COMPACT = r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])"


def _digits(table: Table, position: int) -> list[str]:
    """Return a column with its whole numbers bare: a spreadsheet may write 20,200,131."""
    return [
        f"{value:.0f}" if value.is_integer() and not cell.isdecimal() else cell
        for cell, value in zip(table.cells(position), rough_numbers(table, position), strict=True)
    ]


def _numeric_format(table: Table, position: int, named: bool) -> str | None:
    """Return how a column of plain numbers spells dates, or None if it does not."""
    cells = [cell for cell in spread(_digits(table, position)) if kind_of(cell) is Kind.NUMBER]
    if not cells:
        return None

    def mostly(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) >= 0.7 * len(cells)

    if mostly(_COMPACT + r"[0-3]\d(\d{4}|\d{6})?"):
        return "written"
    values = rough_numbers(table, position)
    values = values[~np.isnan(values)]
    if not len(values) or not (named or (is_ordered(values) and values[0] != values[-1])):
        return None
    if mostly(_COMPACT):
        return "months"
    if mostly(r"(1[789]|20)\d\d") and (named or (np.abs(np.diff(values)) == 1).all()):
        return "years"
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 3e8 * scale < values.max() < 5e9 * scale:
            return unit
    if named and (mostly(r"\d{6}") or mostly(r"\d{7,8}")):
        return "written"
    # A column that counts 1, 2, 3 is no calendar, however far it runs.
    serial = values.min() > (3000 if named else 15000) and values.max() < 80000
    return "serial" if serial and (named or mostly(r"\d+")) else None


def _calendar_columns(table: Table) -> list[int]:
    """Return the columns of year, month and perhaps day, where a table has them apart."""
    headings = {fold(table.heading(i)): i for i in table.positions(Kind.NUMBER)}
    found = [next((headings[n] for n in names if n in headings), None) for names in _CALENDAR_PARTS]
    return [] if None in found[:2] else [i for i in found if i is not None]


def date_columns(table: Table) -> list[int]:
    """Return the columns that could date the rows."""
    found = table.positions(Kind.DATE)
    numbers = table.positions(Kind.NUMBER)
    if found or len(numbers) < 2:
        return found
    if parts := _calendar_columns(table):
        return parts[:1]
    for position in numbers:
        roles = {role_of(cell) for row in table.above[-3:] for cell in row[position:][:1]}
        named = bool(roles & {Role.DATE, Role.TIME})
        leading = position in numbers[:2] and position != numbers[-1]
        # In a short table, prices too can happen to be in order.
        likely = leading or (position in numbers[:3] + numbers[-2:] and len(table.rows) >= 20)
        likely = likely and role_of(table.heading(position)) is Role.UNKNOWN
        if (named or likely) and _numeric_format(table, position, named):
            found.append(position)
    return [i for i in found if role_of(table.heading(i)) is Role.DATE] or found[:1]


def check_undated(table: Table, position: int) -> None:
    """Refuse to take rows in file order when a column seems to hold dates that were not read."""
    for other, kind in enumerate(table.kinds):
        cells = [cell for cell in spread(table.cells(other)) if cell]
        if other == position or not cells:
            continue
        named = role_of(table.heading(other)) in (Role.DATE, Role.TIME)
        if kind is Kind.NUMBER:
            suspect = named and not (np.diff(rough_numbers(table, other)) > 0).all()
        else:
            numbered = sum(len(re.findall(r"\d", cell)) >= 4 for cell in set(cells))
            suspect = (named and any(map(str.isdigit, cells[0]))) or numbered > len(cells) / 2
        if suspect:
            raise DataError(
                f"Column {table.describe(other)} seems to hold dates, such as {cells[0][:40]!r}, "
                "in an unknown format. Set date_format= in strptime's codes, or date_column=False "
                "if the rows run from oldest to newest."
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
    days = {i: [split_stamp(cell)[0] for cell in table.cells(i)] for i in candidates}
    most = max(len(set(column)) for column in days.values())
    varied = [i for i in candidates if len(set(days[i])) > most / 2]  # not a date of expiry
    plain = [i for i in varied if is_plain(table.heading(i))]
    if all(days[i] == days[varied[0]] for i in varied):
        return max(varied, key=lambda i: len(set(table.cells(i))))
    if len(plain) == 1 and not any(plain[0] < i < position for i in varied if i > min(numbers)):
        return plain[0]
    listing = ", ".join(table.describe(i) for i in varied)
    raise DataError(f"Several columns hold dates; set date_column= to one of {listing}.")


def time_column(table: Table, date: int) -> int | None:
    """Return the column that holds the time of day, if there is one beside the dates."""
    clocks = table.positions(Kind.TIME)
    if clocks:
        return min(clocks, key=lambda i: abs(i - date - 0.5))
    for position in table.positions(Kind.NUMBER):
        named = position != date and role_of(table.heading(position)) is Role.TIME
        if named and all(re.fullmatch(r"\d{1,6}", cell) for cell in spread(table.cells(position))):
            return position
    return None


def _clock(found: re.Match[str] | None, line: int) -> tuple[float, float]:
    """Return the seconds since midnight, and the UTC offset in seconds or NaN."""
    if found is None:
        return 0.0, np.nan
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    half = found["half"] or found["half_first"]
    if hour > (12 if half else 24) or minute > 59 or second >= 61:
        raise DataError(f"Line {line}: {found[0]!r} has no valid time of day. Mend it.")
    if half:
        hour = hour % 12 + 12 * (half[0] in "Pp")
    offset = 0.0 if found["zone"] in ("Z", "UTC", "GMT") else np.nan
    if written := found["offset"]:
        digits = written[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        offset = (3600 * int(hours) + 60 * int(minutes)) * (-1 if written[0] == "-" else 1)
    return 3600 * hour + 60 * minute + second, offset


def _spelled_out(cell: str) -> str:
    """Rewrite 20200131093000 or 20200131T0930 with colons."""
    found = re.fullmatch(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)?(Z?)", cell)
    if found is None:
        return cell
    return f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}{found[5]}"


def _written(
    table: Table, position: int, rows: list[int], options: Options
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Return the local times in a column, and their UTC offsets."""
    column, lines = table.cells(position), [table.lines[i] for i in rows]
    cells = [column[i] for i in rows]
    unknown = np.full(len(rows), np.nan)
    if options.date_format is not None:
        return _formatted(cells, lines, options.date_format)
    parts = _calendar_columns(table)
    if parts[:1] == [position]:
        cells = ["-".join(table.rows[i][part] for part in parts) for i in rows]
    elif table.kinds[position] is Kind.NUMBER:
        spelling = _numeric_format(table, position, named=True)
        digits = _digits(table, position)
        cells = [digits[i] for i in rows]
        if spelling in ("months", "years"):
            cells = [f"{cell[:4]}-{cell[4:] or 1}" for cell in cells]
        elif spelling == "written":
            cells = [cell.zfill(8) if len(cell) == 7 else cell for cell in cells]
        elif spelling is not None:
            values = rough_numbers(table, position)[rows]
            scale = {"serial": 86400, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}[spelling]
            seconds = values * scale - (25569 * 86400 if spelling == "serial" else 0)
            for i in np.flatnonzero(~(np.abs(seconds) < 9e9))[:1]:
                raise DataError(f"Line {lines[i]}: {cells[i]!r} is not a date. Mend it.")
            stamps = pd.to_datetime(np.round(seconds, 0 if scale > 1 else 3) * 1000, unit="ms")
            return stamps, unknown if spelling == "serial" else np.zeros(len(rows))
    days, clocks = [], []
    for cell, line in zip(cells, lines, strict=True):
        day, found = split_stamp(_spelled_out(cell))
        days.append(day)
        clocks.append(_clock(found, line))
    seconds, offsets = np.array(clocks).T
    midnights = pd.DatetimeIndex(read_days(days, lines, options.dayfirst))
    return midnights + pd.to_timedelta(seconds.round(6), unit="s"), offsets


def _formatted(
    cells: list[str], lines: list[int], pattern: str
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    stamps = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            stamp = dt.datetime.strptime(cell, pattern)
        except (ValueError, re.error):
            raise DataError(
                f'Line {line}: {cell[:40]!r} does not match date_format="{pattern}".'
            ) from None
        # strptime puts the years 00 to 68 in this century, past or not.
        if "%y" in pattern and stamp.year > dt.date.today().year + 1:
            stamp = stamp.replace(year=stamp.year - 100)
        stamps.append(stamp)
    offsets = pd.to_timedelta([stamp.utcoffset() for stamp in stamps]).total_seconds()
    return pd.DatetimeIndex([stamp.replace(tzinfo=None) for stamp in stamps]), offsets.to_numpy()


def _times_of_day(table: Table, position: int, rows: list[int]) -> np.ndarray:
    column = table.cells(position)
    digits = 6 if max(map(len, column)) > 4 else 4 if max(map(len, column)) > 2 else 2
    clocks = []
    for i in rows:
        cell = column[i]
        if cell.isdecimal():
            cell = ":".join(re.findall("..", cell.zfill(digits).ljust(4, "0")))
        if (found := CLOCK.fullmatch(cell)) is None and kind_of(cell) is not Kind.MISSING:
            raise DataError(f"Line {table.lines[i]}: {cell[:40]!r} is not a time of day. Mend it.")
        clocks.append(_clock(found, table.lines[i]))
    return np.array(clocks).T


def read_index(table: Table, position: int, rows: list[int], options: Options) -> pd.DatetimeIndex:
    """Return the dates of ``rows``: local days for daily bars, and times for shorter ones."""
    local, offsets = _written(table, position, rows, options)
    clock = time_column(table, position)
    if clock is not None and (local == local.normalize()).all():
        seconds, offsets = _times_of_day(table, clock, rows)
        local += pd.to_timedelta(seconds.round(6), unit="s")
    known = ~np.isnan(offsets)
    if not known.all():
        options.refuse("the file's dates have no UTC offsets", "timezone")
    instants = (local - pd.to_timedelta(np.nan_to_num(offsets), unit="s")).tz_localize("UTC")
    if options.timezone is not None:
        local = instants.tz_convert(options.timezone).tz_localize(None)
    if local.normalize().nunique() > 0.9 * local.nunique():
        if options.timezone is None and (offsets == 0).all():
            _check_local_days(local)
        return local.normalize().as_unit("us")
    if not known.any():
        return local.as_unit("us")
    if not known.all():
        line = table.lines[rows[int(np.argmin(known))]]
        raise DataError(f"Line {line} has no UTC offset, though other times do. Mend it.")
    fixed = dt.timezone(dt.timedelta(seconds=offsets[0] if abs(offsets[0]) < 86400 else 0))
    for zone in [options.timezone] if options.timezone else [fixed, *_SEASONAL_ZONES]:
        if (instants.tz_convert(zone).tz_localize(None) == local).all():
            return instants.tz_convert(zone).as_unit("us")
    return instants.as_unit("us")


def _check_local_days(utc: pd.DatetimeIndex) -> None:
    """Refuse daily bars whose local midnight was written in UTC, and so on the day before."""
    weekdays = utc[utc.hour >= 11].day_of_week
    if (weekdays == 6).any() and (weekdays < 4).any() and not np.isin(weekdays, (4, 5)).any():
        raise DataError(
            "Its daily bars are in UTC and run from Sunday to Thursday, so each may belong to the "
            'next local day. Name the market\'s zone, as in timezone="Asia/Tokyo", or keep the '
            'days as written with timezone="UTC".'
        )
