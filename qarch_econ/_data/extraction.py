"""From a table's chosen columns to a checked series."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.date_text import is_ordered
from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import collected
from qarch_econ._inputs import jumps
from qarch_econ._inputs.bar_checks import check_scale
from qarch_econ._inputs.bars import adjusted_bars, is_suspended
from qarch_econ._inputs.prices import check_positive
from qarch_econ._inputs.tables.dating import (
    calendar_columns,
    check_undated,
    date_columns,
    dates_of,
    read_index,
    value_columns,
)
from qarch_econ._inputs.tables.high_low import action_columns, bar_columns
from qarch_econ._inputs.tables.price_column import choose_column
from qarch_econ._inputs.tables.shapes import Values
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import Role
from qarch_econ.exceptions import DataError

_MISSING_CODES = (-99.99, -999.0, -9999.0, -999.99)
_CRSP_CODES = ("a", "b", "c", "d", "e", "-44", "-55", "-66", "-77", "-88", "-99")


class NoRowsError(DataError):
    """An asset has nothing in the range of dates."""


@dataclass
class Reading:
    """A series, oldest first, and where it came from."""

    values: pd.Series
    kind: str  # "prices" or "returns"
    origin: str
    skipped: dict[str, int] = field(default_factory=dict)  # rows, by the reason
    doubts: list[str] = field(default_factory=list)
    bars: pd.DataFrame | None = None
    no_bars: DataError | None = None  # why bars that were asked for could not be read

    def returns(self) -> pd.Series:
        """Return percent log returns of prices, or the returns as they are."""
        if self.kind == "returns":
            return self.values
        if len(self.values) < 2:
            raise DataError(f"There is one price in {self.origin}, and a return needs two.")
        return (100 * np.log(self.values).diff()).iloc[1:]


@dataclass
class Selection:
    """The positions of the columns to read."""

    position: int
    dates: int | None
    actions: dict[str, int] = field(default_factory=dict)  # and the raw close that they apply to
    bars: dict[str, int] = field(default_factory=dict)
    no_bars: DataError | None = None  # why not, which need not stop the closes from being read


def select(table: Table, excerpt: Table, group: list[int] | None = None) -> Selection:
    """Choose the values, among ``group`` if it is given, their dates and perhaps their bars."""
    options, free = table.options, value_columns(table)
    named = group or table.named("column")
    if len(named) != 1:
        position = choose_column(excerpt, [i for i in named or free if i in free], options.kind)
    elif (position := named[0]) in date_columns(table):
        raise DataError(
            f"Column {table.describe(position)} holds the dates; check {option('column=')}."
        )
    if (dates := dates_of(table, position)) is None:
        options.refuse("no dates are read", "dayfirst", "date_format", "timezone")
        if options.date_column is not False:
            check_undated(table, position)
    actions = {} if len(named) == 1 else action_columns(table, position)
    selection = Selection(position, dates, actions)
    # A close of zero is a day of suspension if its whole bar is zero.
    if options.bars or not table.numbers(position).all():
        try:
            selection.bars = bar_columns(excerpt, free, position)
        except DataError as error:
            selection.no_bars = error.with_traceback(None)
    return selection


def _numbers(table: Table, position: int) -> Values:
    """Read a column, with CRSP's conventions if the table is CRSP's."""
    heading = fold(table.heading(position))
    is_crsp = bool(table.header) and "permno" in map(fold, table.header[0][:50])
    table.check_rows(position)
    values = table.read(position, _CRSP_CODES * (is_crsp and heading in ("ret", "retx")))
    if is_crsp and heading in ("prc", "askhi", "bidlo"):  # A minus marks a quote without a trade.
        return np.where(values == 0, np.nan, np.abs(values))
    return values


def extract(table: Table, selection: Selection, kind: str) -> Reading:
    """Return one asset's checked values in the range of dates, oldest first."""
    position, no_bars = selection.position, selection.no_bars
    columns = {"adjusted": (values := _numbers(table, position))}
    columns |= {name: table.numbers(i) for name, i in selection.actions.items()}
    try:
        bars = selection.bars.items()
        columns |= {name: values if i == position else _numbers(table, i) for name, i in bars}
    except DataError as error:
        no_bars = error.with_traceback(None)
    kept = ~np.isnan(values)
    doubts = _doubts_about_adjustment(table, position, kept)
    if "high" in columns and not (values < 0).any():
        kept &= ~is_suspended(values, columns["high"], columns["low"])
    if not kept.any():
        raise NoRowsError(
            f"Column {table.describe(position)} has no numbers. If its cells are formulas, open "
            "the workbook in a spreadsheet and save it, so that their values are stored."
        )
    frame = pd.DataFrame(columns | {"row": np.arange(len(table))}, copy=False)
    frame = frame if kept.all() else frame[kept].reset_index(drop=True)
    if selection.dates is not None:
        frame.index = read_index(table, selection.dates, kept)
        if not is_ordered(frame.index.asi8):
            doubts.append("Its dates are out of order and were sorted; check for a mistyped one.")
        frame = frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable")
    if not (inside := table.options.span.covers(frame.index)).any():
        raise NoRowsError(
            f"Its dates run from {label(frame.index[0])} to {label(frame.index[-1])}, all outside "
            f"{option('start=')} and {option('end=')}."
        )
    frame = _without_repeats(table, selection, frame if inside.all() else frame[inside])
    skipped = {
        "with no value": int((~kept).sum()),
        "outside the table": 0,
        "outside the range of dates": int((~inside).sum()),
        "repeated": int(inside.sum()) - len(frame),
    }
    series = frame["adjusted"].rename(table.name(position) or None)
    lines = table.frame.index.to_numpy()[frame.pop("row")]
    origin = f"column {table.describe(position)}"
    reading = Reading(series, kind, origin, skipped, doubts, no_bars=no_bars)
    if kind == "returns":
        _check_returns(series.to_numpy(), lines)
        return reading
    _check_prices(series, lines)
    prices = {name: column.to_numpy() for name, column in frame.items()}
    if "high" in prices and selection.bars["close"] == position:  # The bars are on its scale.
        prices["close"] = prices.pop("adjusted")
    adjusted = _add_bars(reading, prices) if len(prices) > 1 else None
    reading.doubts += jumps.doubts_about(reading.values, adjusted, lines)
    return reading


def _add_bars(reading: Reading, prices: dict[str, Values]) -> pd.DataFrame | None:
    """Adjust the prices by their dividends and splits. Return the bars if they share a scale."""
    with collected() as repairs:
        bars = adjusted_bars(prices, reading.values.index)
    reading.doubts += map(str, repairs)
    # pandas 2 would keep bars["close"] in a cache, with the attrs that it has now.
    reading.values = bars.iloc[:, -1].rename(reading.values.name)
    bars.attrs["name"] = reading.values.name
    try:
        check_scale(bars)
    except DataError as error:
        reading.no_bars = error.with_traceback(None)
        return None
    reading.bars = bars if "high" in prices else None
    return bars


def _doubts_about_adjustment(table: Table, position: int, present: np.ndarray) -> list[str]:
    if table.roles[position] is not Role.ADJUSTED or present.all() or len(table.header) != 1:
        return []
    return [
        f"{lost:,} rows have a close but no adjusted close, and were skipped; "
        f'{option("column")}="{table.name(i)}" reads the close.'
        for i in table.headed(Role.CLOSE)
        if (lost := (~np.isnan(table.numbers(i)) & ~present).sum())
    ]


def _without_repeats(table: Table, selection: Selection, frame: pd.DataFrame) -> pd.DataFrame:
    if selection.dates is None or frame.index.is_unique:
        return frame
    repeated, values = frame.index.duplicated(), frame["adjusted"].to_numpy()
    if not len(clashes := np.flatnonzero(repeated[1:] & (values[1:] != values[:-1]))):
        return frame[~repeated]
    pair = table.part(frame["row"].to_numpy()[(i := clashes[0]) : i + 2])
    written = [pair.cells(i).text for i in calendar_columns(table) or [selection.dates]]
    one, other = map("-".join, zip(*written, strict=True))
    fault, cure = f"The date {one} is repeated", "If one of them is wrong, correct it."
    if one != other:
        fault = f"The times {one} and {other} count as one date,"
        cure = f"If they are two days where the market is, set {option('timezone=')} to its zone."
    if len(clashes) > max(2, len(frame) / 100):
        cure = (
            f"As {len(clashes):,} rows are like this, part of the date or time may not have been "
            f"read: see {option('date_column=')} and {option('timezone=')}. Stacked assets need "
            "a column that names them."
        )
    first, second = pair.frame.index
    raise DataError(
        f"{fault} with different values: {values[i]:.10g} in line {first} and "
        f"{values[i + 1]:.10g} in line {second}. {cure}"
    )


def _check_returns(numbers: Values, lines: np.ndarray) -> None:
    coded = np.isin(numbers, _MISSING_CODES)
    if coded.any() and (coded.all() or np.abs(numbers[~coded]).max() < 99):
        i = int(coded.argmax())
        raise DataError(
            f"Line {lines[i]}: {numbers[i]:g} looks like a code for a missing return. To skip "
            f'such rows set {option("missing")}="{numbers[i]:g}".'
        )


def _check_prices(values: pd.Series, lines: np.ndarray) -> None:
    numbers, advice = values.to_numpy(), "Skip"
    if np.mean(numbers < 0) > 0.15:
        advice = f"If the column holds returns, {option('use read_returns with')} "
        advice += f'{option("kind")}="returns". If not, skip'
    cure = (
        f'{advice} that row with {option("missing")}="{numbers[(numbers <= 0).argmax()]:.15g}", or '
        f"leave it out with {option('start=')} or {option('end=')}."
    )
    check_positive(values, cure, lines)
