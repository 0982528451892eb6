"""Reading one series from a file, with an account of what was read."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qarch_econ._common.returns import label
from qarch_econ._data import dates, source
from qarch_econ._data.cells import Kind, kind_of
from qarch_econ._data.columns import choose_column, kind_of_column, named_columns
from qarch_econ._data.days import is_ordered
from qarch_econ._data.grid import grid_from_sheet, grid_from_text
from qarch_econ._data.numbers import read_numbers
from qarch_econ._data.options import Options
from qarch_econ._data.series import check_positive, log_returns
from qarch_econ._data.span import Span
from qarch_econ._data.table import NoTableError, Table, check_rows, find_table
from qarch_econ._data.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError, SizeLimitError

_MISSING_CODES = (-99.99, -999.0, -9999.0, -999.99)
_SUSPECT_JUMP = 50  # Pence for pounds is 100, and a lost thousands mark 1,000.


@dataclass
class Reading:
    """A series, oldest first, and where it came from."""

    values: pd.Series
    kind: str
    origin: str
    skipped: dict[str, int] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def returns(self) -> pd.Series:
        """Return percent log returns of prices, or the returns as they are."""
        if self.kind == "returns":
            return self.values
        if len(self.values) < 2:
            raise DataError(f"There is one price in {self.origin}, and a return needs two.")
        return log_returns(self.values)

    def account(self) -> str:
        """Return one line on what was read and what was left out."""
        index = self.values.index
        when = "no dates, taken as oldest first"
        if isinstance(index, pd.DatetimeIndex):
            when = f"{label(index[0])} to {label(index[-1])}"
        skipped = ", ".join(f"{count:,} {why}" for why, count in self.skipped.items() if count)
        return (
            f"Read {len(index):,} {self.kind} from {self.origin}: {when}; "
            f"rows skipped: {skipped or 'none'}."
        )


def read_file(path: source.Source, options: Options, span: Span) -> Reading:
    """Read ``path``; an error in its content starts with its name."""
    named = isinstance(path, str | os.PathLike)
    name = str(path if named else getattr(path, "name", "the file"))
    try:
        table, place = _table_in(source.load(path), options)
        reading = _series_in(table, options, span)
    except SizeLimitError as error:
        raise SizeLimitError(f"{name}: {error}") from None
    except DataError as error:
        raise DataError(f"{name}: {error}") from error.__cause__
    reading.origin += f" of {place}{name}"
    reading.doubts = [f"{name}: {doubt}" for doubt in reading.doubts]
    return reading


def _table_in(content: bytes | str, options: Options) -> tuple[Table, str]:
    if isinstance(content, str) or not source.is_workbook(content):
        options.refuse("the file is not a workbook", "sheet")
        if isinstance(content, str):
            options.refuse("the file is already open as text", "encoding")
        else:
            content = source.decode(content, options.encoding)
        return find_table(grid_from_text(content, options.separator), options.table), ""
    options.refuse("the file is a workbook", "encoding", "separator")
    sheets, tables = source.sheets(content, options.sheet), {}
    for title, rows in sheets.items():
        try:
            tables[title] = find_table(grid_from_sheet(rows), options.table)
        except NoTableError:
            continue
    if not tables:
        raise DataError(
            "It has no rows of numbers. If its cells are formulas, open it in a spreadsheet and "
            "save it, so that their values are stored."
        )
    # A sheet of notes may have a few numbers too.
    longest = max(len(table.rows) for table in tables.values())
    titles = [title for title, table in tables.items() if len(table.rows) >= min(longest, 10)]
    titles += [t for t in tables if t not in titles and tables[t].positions(Kind.DATE)[:1] == [0]]
    if len(titles) > 1:
        raise DataError(f"Several sheets hold tables; set sheet= to one of {titles}.")
    return tables[titles[0]], f"sheet {titles[0]!r} of " if len(sheets) > 1 else ""


def _columns_in(table: Table, options: Options) -> tuple[int, int | None]:
    """Return the positions of the values and of their dates."""
    calendars = dates.date_columns(table)
    if options.date_column is not None and options.date_column is not False:
        calendars = named_columns(table, options.date_column, "date_column")
    elif options.date_format is not None and not calendars and table.width > 1:
        named = [i for i in range(table.width) if role_of(table.heading(i)) is Role.DATE]
        calendars = named or [0]
    among = list(range(len(table.kinds)))
    if options.column is not None:
        among = named_columns(table, options.column, "column")
    if options.column is not None and len(among) == 1:
        position = among[0]
        if position in calendars and options.date_column is not False:
            raise DataError(f"Column {table.describe(position)} holds the dates; check column=.")
    else:
        order = np.arange(len(table.rows))
        if calendars and options.date_column is not False:
            clock = dates.time_column(table, calendars[0])
            among = [i for i in among if i != clock]
            if not any(role_of(table.heading(i)) in (Role.CLOSE, Role.ADJUSTED) for i in among):
                order = _order_of(table, calendars[0], options)
        among = [i for i in among if i not in calendars]
        position = choose_column(table, among, options.kind, order)
    if options.date_column is False or not calendars:
        options.refuse("no dates are read", "dayfirst", "date_format", "timezone")
        if options.date_column is not False:
            dates.check_undated(table, position)
        return position, None
    return position, dates.choose_date_column(table, calendars, position)


def _order_of(table: Table, calendar: int, options: Options) -> np.ndarray:
    """Return the dated rows, oldest first."""
    rows = [i for i, cell in enumerate(table.cells(calendar)) if kind_of(cell) is not Kind.MISSING]
    if not rows or len(table.positions(Kind.NUMBER)) < 4:  # too few for open, high, low and close
        return np.array(rows, dtype=np.intp)
    return np.array(rows)[dates.read_index(table, calendar, rows, options).argsort()]


def _series_in(table: Table, options: Options, span: Span) -> Reading:
    position, calendar = _columns_in(table, options)
    check_rows(table, position, options.missing_marks)
    numbers = read_numbers(table, position, options)
    present = ~np.isnan(numbers)
    if not present.any():
        raise DataError(f"Column {table.describe(position)} has no numbers.")
    skipped = {"with no value": int((~present).sum()), "outside the table": table.other_lines}
    doubts = _doubts_about(table, position, present)
    frame = pd.DataFrame({"value": numbers, "line": table.lines})
    if calendar is None:
        frame = frame[present].reset_index(drop=True)
    else:
        # Rows without a value still help to tell day from month.
        cells = table.cells(calendar)
        rows = [i for i, cell in enumerate(cells) if present[i] or kind_of(cell) is Kind.DATE]
        # pandas infers a frequency for a short run of days, which would misdate forecasts.
        index = pd.DatetimeIndex(dates.read_index(table, calendar, rows, options), freq=None)
        frame = frame.iloc[rows].set_axis(index).dropna().rename_axis("date")
        if not is_ordered(frame.index.asi8):
            doubts.append("Its dates are out of order and were sorted; check for a mistyped one.")
        frame = frame.sort_index(kind="stable")
    kind = options.kind or kind_of_column(table, position, frame["value"].to_numpy())
    inside = span.covers(frame.index)
    if not inside.any():
        first, last = label(frame.index[0]), label(frame.index[-1])
        raise DataError(f"Its dates run from {first} to {last}, all outside start= and end=.")
    skipped["outside the range of dates"] = int((~inside).sum())
    frame = _without_repeats(frame[inside])
    skipped["repeated"] = int(inside.sum()) - len(frame)
    values = frame["value"].rename(table.name(position) or None)
    doubts += _check_values(values, frame["line"].to_numpy(), kind)
    return Reading(values, kind, f"column {table.describe(position)}", skipped, doubts)


def _doubts_about(table: Table, position: int, present: np.ndarray) -> list[str]:
    doubts = []
    if table.later_rows:
        doubts.append(
            f"A second table with {table.later_rows:,} other dates was left out. If it continues "
            "the first, delete the lines between them; table=0 silences this warning."
        )
    if role_of(table.heading(position)) is Role.ADJUSTED and not present.all():
        for other in table.positions(Kind.NUMBER):
            if role_of(table.heading(other)) is Role.CLOSE and len(table.header) == 1:
                cells = np.array(table.cells(other), dtype=object)[~present]
                if lost := sum(kind_of(cell) is Kind.NUMBER for cell in cells):
                    doubts.append(
                        f"{lost:,} rows have a close but no adjusted close, and were skipped; "
                        f'column="{table.name(other)}" reads the close.'
                    )
    return doubts


def _without_repeats(frame: pd.DataFrame) -> pd.DataFrame:
    repeated = frame.index.duplicated()
    values = frame["value"].to_numpy()
    for i in np.flatnonzero(repeated[1:] & (values[1:] != values[:-1]))[:1]:
        lines = frame["line"].to_numpy()
        raise DataError(
            f"The date {label(frame.index[i])} is repeated with different values: "
            f"{values[i]:.10g} in line {lines[i]} and {values[i + 1]:.10g} in line {lines[i + 1]}. "
            "Delete the wrong row; if the file stacks several assets, give each its own column."
        )
    return frame[~repeated]


def _check_values(values: pd.Series, lines: np.ndarray, kind: str) -> list[str]:
    """Raise for values that cannot be right, and return doubts about those that may not be."""
    numbers = values.to_numpy()
    if kind == "returns":
        coded = np.isin(numbers, _MISSING_CODES)
        if coded.any() and (coded.all() or np.abs(numbers[~coded]).max() < 99):
            i = int(coded.argmax())
            raise DataError(
                f"Line {lines[i]}: {numbers[i]:g} looks like a code for a missing return. "
                f'To skip such rows set missing="{numbers[i]:g}".'
            )
        return []
    cure = ' If it marks a missing price, set missing="0".' if (numbers == 0).any() else ""
    if np.mean(numbers < 0) > 0.15:
        cure = ' If the column holds returns, use read_returns with kind="returns".'
    check_positive(values, f"Leave it out with start= or end=.{cure}", lines)
    return [
        f"The price goes from {numbers[i]:g} to {numbers[i + 1]:g} in line {lines[i + 1]}; "
        "check for a slip or a change of unit."
        for i in np.flatnonzero(np.abs(np.diff(np.log(numbers))) > np.log(_SUSPECT_JUMP))[:1]
    ]
