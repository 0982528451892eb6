"""From a table's chosen columns to a checked series."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._data.cells.arrays import is_ordered, pick, where
from qarch_econ._data.cells.shapes import Kind
from qarch_econ._data.choice.price_column import Numbers, choose_column, named_columns
from qarch_econ._data.dates import detection
from qarch_econ._data.dates.index import read_index
from qarch_econ._data.high_low import bar_columns
from qarch_econ._data.options import Options
from qarch_econ._data.provenance import Reading
from qarch_econ._data.span import Span
from qarch_econ._data.tables.numbers import Values, read_numbers, rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs import jumps
from qarch_econ._inputs.actions import ACTIONS, LISTS_SPLITS, lists_splits, repaired
from qarch_econ._inputs.bar_checks import check_scale
from qarch_econ._inputs.bars import FIELDS, is_suspended, on_adjusted_scale
from qarch_econ._inputs.prices import check_positive
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, fold
from qarch_econ.exceptions import DataError

_MISSING_CODES = (-99.99, -999.0, -9999.0, -999.99)
_CRSP_CODES = ("a", "b", "c", "d", "e", "-44", "-55", "-66", "-77", "-88", "-99")


@dataclass
class Selection:
    """The columns to read."""

    position: int
    calendar: int | None
    bars: dict[str, int] = field(default_factory=dict)
    no_bars: DataError | None = None  # why not, which need not stop the closes from being read
    doubts: list[str] = field(default_factory=list)
    actions: dict[str, int] = field(default_factory=dict)  # and the raw close that they apply to
    find_bars: Callable[[], dict[str, int]] = dict


def calendars_of(table: Table, options: Options) -> list[int]:
    """Return the columns that could date the rows."""
    if options.date_column is not None and options.date_column is not False:
        return named_columns(table, options.date_column, "date_column")
    calendars = detection.date_columns(table)
    if options.date_format is not None and not calendars and table.width > 1:
        return [i for i in range(table.width) if table.role(i) is Role.DATE] or [0]
    return calendars


def value_columns(table: Table, calendars: list[int]) -> list[int]:
    """Return the columns that are no part of a date."""
    taken = [*calendars, detection.time_column(table, calendars[0])] if calendars else []
    if (parts := detection.calendar_columns(table))[:1] == calendars:
        taken += parts
    return [i for i in range(len(table.kinds)) if i not in taken]


def _index(table: Table, calendar: int, wanted: np.ndarray, options: Options) -> pd.DatetimeIndex:
    key = ("index", calendar, np.packbits(wanted).tobytes())
    if key not in table.memo:
        index = read_index(table, calendar, where(wanted), options)
        # pandas infers a frequency for a short run of days, which would misdate forecasts.
        table.memo[key] = pd.DatetimeIndex(index, freq=None, name="date", copy=False)
    return table.memo[key]


def numbers_by_date(table: Table, calendars: list[int], options: Options) -> Numbers:
    """Return a function that gives a stretch of any column's likely values, oldest first."""

    @cache
    def order() -> np.ndarray:
        rows = table.rows.searchsorted(table.excerpt.rows)
        if not calendars or options.date_column is False:
            return np.arange(len(rows))
        dated = ~table.column(calendars[0]).holds(Kind.MISSING)
        kept = np.flatnonzero(dated[rows])
        if not len(kept):
            return kept
        # The excerpt is one run, and so are its dates among all the dates.
        ticks = _index(table, calendars[0], dated, options).asi8[dated[: rows[0]].sum() :]
        return kept[ticks[: len(kept)].argsort(kind="stable")]

    return lambda position: rough_numbers(table.excerpt, position)[order()]


def select(table: Table, options: Options, bars: bool, group: list[int] | None = None) -> Selection:
    """Choose the values, among ``group`` if it is given, their dates and perhaps their bars."""
    calendars = calendars_of(table, options)
    free, numbers = value_columns(table, calendars), numbers_by_date(table, calendars, options)
    among = group or free
    if options.column is not None and group is None:
        among = named_columns(table, options.column, "column")
    if is_named := len(among) == 1 and bool(group or options.column is not None):
        position = among[0]
        if position in calendars and options.date_column is not False:
            raise DataError(
                f"Column {table.describe(position)} holds the dates; check {option('column=')}."
            )
    else:
        among = [i for i in among if i in free]
        position = choose_column(table.excerpt, among, options.kind, numbers)
    if options.date_column is False or not calendars:
        options.refuse("no dates are read", "dayfirst", "date_format", "timezone")
        if options.date_column is not False:
            detection.check_undated(table, position)
        selection = Selection(position, None)
    else:
        selection = Selection(position, detection.choose_date_column(table, calendars, position))
    selection.find_bars = partial(bar_columns, table.excerpt, free, position, numbers)
    selection.actions = {} if is_named else _action_columns(table, position)
    if bars:
        try:
            selection.bars = selection.find_bars()
        except DataError as error:
            selection.bars, selection.no_bars = {}, error.with_traceback(None)
    return selection


def _action_columns(table: Table, chosen: int) -> dict[str, int]:
    """Return the columns of dividends and splits of a close, as yfinance writes them."""
    own = [
        i for i in table.positions(Kind.NUMBER) if table.labels(i)[1:] == table.labels(chosen)[1:]
    ]
    found = {ACTIONS[name]: i for i in own if (name := fold(table.heading(i))) in ACTIONS}
    closes = [i for i in own if table.role(i) is Role.CLOSE]
    if found and table.role(chosen) is Role.ADJUSTED and len(closes) == 1:
        return found | {"raw": closes[0]}
    return found if closes == [chosen] else {}


def _suspended(table: Table, selection: Selection, values: Values) -> np.ndarray:
    """Tell the rows that are a bar of zeros. Few files have a zero, so look for bars only then."""
    if (is_zero := values == 0).any() and not (values < 0).any():
        with suppress(DataError):
            bars = selection.bars or selection.find_bars()
            return is_suspended(values, *(rough_numbers(table, bars[i]) for i in ("high", "low")))
    return np.zeros_like(is_zero)


def _numbers(table: Table, position: int, options: Options) -> Values:
    """Read a column, with CRSP's conventions if the table is CRSP's."""
    heading = fold(table.heading(position))
    is_crsp = heading in ("ret", "retx", "prc", "askhi", "bidlo")
    is_crsp = is_crsp and "permno" in map(fold, table.header[0])
    if is_crsp and heading in ("ret", "retx"):
        options = replace(options, missing=[*options.missing_marks, *_CRSP_CODES])
    table.check_rows(position, options.missing_marks)
    values = read_numbers(table, position, options)
    if is_crsp and heading not in ("ret", "retx"):  # A minus marks a quote without a trade.
        return np.where(values == 0, np.nan, np.abs(values))
    return values


def extract(table: Table, selection: Selection, options: Options) -> pd.DataFrame:
    """Return the values and their ``row`` in the file, by date but in the file's order."""
    position, calendar = selection.position, selection.calendar
    values = _numbers(table, position, options)
    present = ~np.isnan(values)
    doubts = _doubts_about(table, selection, present)
    present &= ~_suspended(table, selection, values)
    if not present.any():
        raise DataError(" ".join([f"Column {table.describe(position)} has no numbers.", *doubts]))
    selection.doubts += doubts
    rows, index = where(present), None
    if calendar is not None:
        # Rows without a value still help to tell day from month.
        dated = present | table.column(calendar).holds(Kind.DATE)
        index = _index(table, calendar, dated, options)
        index = index if len(index) == len(rows) else index[present[dated]]
    columns = {"value": values, "row": table.rows}
    columns |= {name: rough_numbers(table, i) for name, i in selection.actions.items()}
    try:
        columns |= {name: _numbers(table, i, options) for name, i in selection.bars.items()}
    except DataError as error:
        selection.bars, selection.no_bars = {}, error.with_traceback(None)
    return pd.DataFrame({name: pick(c, rows) for name, c in columns.items()}, index, copy=False)


def _doubts_about(table: Table, selection: Selection, present: np.ndarray) -> list[str]:
    doubts, position = [], selection.position
    if later := (table.whole or table).later_rows:
        doubts.append(
            f"A second table with {later:,} other dates was left out. If it continues the first, "
            f"delete the lines between them; {option('table=')}0 silences this warning."
        )
    used = {position, selection.calendar, *selection.bars.values()}
    unused = {i for _, i in table.grid.uncalculated} - used
    used |= {i for i in unused if table.role(i) in PRICE_ROLES[:2]}  # It might have been chosen.
    if lost_rows := sorted({row for row, i in table.grid.uncalculated if i in used}):
        doubts.append(
            f"{len(lost_rows):,} rows, from line {lost_rows[0] + 1} on, have formulas that were "
            "never calculated, which count as empty. Open the workbook in a spreadsheet and save "
            "it, so that their values are stored."
        )
    if table.role(position) is Role.ADJUSTED and not present.all() and len(table.header) == 1:
        for other in table.positions(Kind.NUMBER):
            if table.role(other) is Role.CLOSE and (
                lost := (table.column(other).holds(Kind.NUMBER) & ~present).sum()
            ):
                doubts.append(
                    f"{lost:,} rows have a close but no adjusted close, and were skipped; "
                    f'{option("column")}="{table.name(other)}" reads the close.'
                )
    return doubts


def oldest_first(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows in order, and a doubt if they were in none."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        return frame.reset_index(drop=True), []
    doubt = "Its dates are out of order and were sorted; check for a mistyped one."
    doubts = [] if is_ordered(frame.index.asi8) else [doubt]
    return frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable"), doubts


def finish(
    table: Table, selection: Selection, frame: pd.DataFrame, kind: str, span: Span
) -> Reading:
    """Check one asset's rows, which are in order, and keep those in ``span``."""
    inside = span.covers(frame.index)
    if not inside.any():
        first, last = label(frame.index[0]), label(frame.index[-1])
        raise DataError(
            f"Its dates run from {first} to {last}, all outside {option('start=')} and "
            f"{option('end=')}."
        )
    frame = _without_repeats(table, selection, frame if inside.all() else frame[inside])
    skipped = {
        "outside the range of dates": int((~inside).sum()),
        "repeated": int(inside.sum()) - len(frame),
    }
    values = frame["value"].rename(table.name(selection.position) or None)
    lines, origin = frame["row"].to_numpy() + 1, f"column {table.describe(selection.position)}"
    _check_values(values, lines, kind)
    reading = Reading(values, kind, origin, skipped, no_bars=selection.no_bars)
    if kind == "returns":
        return reading
    if selection.actions:
        rows = frame[list(selection.actions)].rename(columns={"raw": "close"})
        closes, reading.doubts = repaired(rows.assign(adjusted=values))
        reading.values = pd.Series(closes, values.index, name=values.name)
    bars = None
    if selection.bars or selection.actions:
        bars = frame.reindex(columns=list(FIELDS))
        bars = on_adjusted_scale(bars.where(bars > 0), reading.values)
        bars.attrs = {"name": values.name} | ({LISTS_SPLITS: True} if lists_splits(frame) else {})
        try:
            check_scale(bars)
            reading.bars = bars if selection.bars else None
        except DataError as error:
            reading.no_bars, bars = error.with_traceback(None), None
    reading.doubts += jumps.doubts_about(reading.values, bars, lines)
    return reading


def _without_repeats(table: Table, selection: Selection, frame: pd.DataFrame) -> pd.DataFrame:
    if selection.calendar is None or frame.index.is_unique:
        return frame
    repeated, values = frame.index.duplicated(), frame["value"].to_numpy()
    clashes = np.flatnonzero(repeated[1:] & (values[1:] != values[:-1]))
    if not len(clashes):
        return frame[~repeated]
    i, written = clashes[0], detection.written_dates(table, selection.calendar)
    rows = frame["row"].to_numpy()[i : i + 2]
    one, other = (written[at] for at in table.rows.searchsorted(rows))
    if one != other:
        fault = f"The times {one!r} and {other!r} count as one date,"
        cure = (
            f"If they are different days where the market is, set {option('timezone=')} to its "
            "zone."
        )
    else:
        fault, cure = f"The date {one} is repeated", "If one of them is wrong, correct it."
    if len(clashes) > max(2, len(frame) / 100):
        cure = (
            f"As {len(clashes):,} rows are like this, part of the date or time may not have been "
            f"read: see {option('date_column=')} and {option('timezone=')}. Stacked assets need "
            "a column that names them."
        )
    raise DataError(
        f"{fault} with different values: {values[i]:.10g} in line {rows[0] + 1} and "
        f"{values[i + 1]:.10g} in line {rows[1] + 1}. {cure}"
    )


def _check_values(values: pd.Series, lines: np.ndarray, kind: str) -> None:
    """Raise for values that cannot be right."""
    numbers = values.to_numpy()
    if kind == "returns":
        coded = np.isin(numbers, _MISSING_CODES)
        if coded.any() and (coded.all() or np.abs(numbers[~coded]).max() < 99):
            i = int(coded.argmax())
            raise DataError(
                f"Line {lines[i]}: {numbers[i]:g} looks like a code for a missing return. To skip "
                f'such rows set {option("missing")}="{numbers[i]:g}".'
            )
        return
    first = numbers[(numbers <= 0).argmax()]
    advice = "Skip"
    if np.mean(numbers < 0) > 0.15:
        advice = (
            f"If the column holds returns, {option('use read_returns with')} "
            f'{option("kind")}="returns". If not, skip'
        )
    cure = (
        f'{advice} that row with {option("missing")}="{first:.15g}", or leave it out with '
        f"{option('start=')} or {option('end=')}."
    )
    check_positive(values, cure, lines)
