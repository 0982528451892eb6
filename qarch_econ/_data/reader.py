"""Reading one asset of a table, or all of them, into checked series."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.date_text import is_ordered
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, listing, option
from qarch_econ._data.finder import name_of, opened
from qarch_econ._data.formats import Source
from qarch_econ._inputs.bars import adjusted_bars, is_suspended
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.price_checks import check_positive, check_scale, departures, doubts_about
from qarch_econ._inputs.tables import asset_columns as assets
from qarch_econ._inputs.tables.dating import (
    calendar_columns,
    check_undated,
    date_columns,
    dates_of,
    excerpt,
    read_index,
    value_columns,
)
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.price_column import (
    action_columns,
    bar_columns,
    choose_column,
    kind_of_column,
)
from qarch_econ._inputs.tables.shapes import Values
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, asset_rank, role_of
from qarch_econ.exceptions import DataError

_MISSING_CODES = (-99.99, -999.0, -9999.0, -999.99)
_CRSP_CODES = ("a", "b", "c", "d", "e", "-44", "-55", "-66", "-77", "-88", "-99")


class _NoRowsError(DataError):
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
class _Selection:
    """The positions of the columns to read."""

    position: int
    dates: int | None
    actions: dict[str, int] = field(default_factory=dict)  # and the raw close that they apply to
    bars: dict[str, int] = field(default_factory=dict)
    no_bars: DataError | None = None  # why not, which need not stop the closes from being read


def _select(table: Table, some: Table, group: list[int] | None = None) -> _Selection:
    """Choose the columns of values, dates and bars, in ``group`` if given, from ``some`` rows."""
    options, free = table.options, value_columns(table)
    named = group or table.named("column")
    if len(named) != 1:
        position = choose_column(some, [i for i in named or free if i in free], options.kind)
    elif (position := named[0]) in date_columns(table):
        raise DataError(
            f"Column {table.describe(position)} holds the dates; check {option('column=')}."
        )
    if (dates := dates_of(table, position)) is None:
        options.refuse("no dates are read", "dayfirst", "date_format", "timezone")
        if options.date_column is not False:
            check_undated(table, position)
    actions = {} if len(named) == 1 else action_columns(table, position)
    selection = _Selection(position, dates, actions)
    # A close of zero is a day of suspension if its whole bar is zero.
    if options.bars or not table.numbers(position).all():
        try:
            selection.bars = bar_columns(some, free, position)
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


def _extract(table: Table, selection: _Selection, kind: str) -> Reading:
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
        raise _NoRowsError(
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
        raise _NoRowsError(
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
    reading.doubts += doubts_about(reading.values, adjusted, lines)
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


def _without_repeats(table: Table, selection: _Selection, frame: pd.DataFrame) -> pd.DataFrame:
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


_MOST_DOUBTS = 10  # of a file's assets
_Part = tuple[Table, _Selection]  # an asset's rows and columns


def read_file(source: Source, options: Options) -> Reading:
    """Read one series, and its highs and lows if the options ask for them."""
    with opened(source, options) as (table, place):
        try:
            (part, selection), doubts = _one_asset(table)
            kind = _kind_of([(part, selection)])
            reading = _extract(part, selection, "returns" if options.as_is else kind)
        except DataError:
            if options.asset is not None or (stack := assets.stack_column(table)) is None:
                raise
            names = list(map(repr, assets.stacked(table, stack)))
            raise DataError(
                f"It stacks {len(names):,} assets in column {table.describe(stack)}. Set "
                f"{option('asset=')} to one of {listing(names)}"
                f"{option('or with read_panel', ', or read them all with read_panel')}."
            ) from None
    name, heading = name_of(source), str(reading.values.name)
    doubts += reading.doubts + table.doubts([heading] * (role_of(heading) is Role.UNKNOWN))
    reading.doubts = [f"{name}: {doubt}" for doubt in doubts]
    if reading.kind == "prices":
        mark_as_prices(reading.values)
    reading.origin += f" for {options.asset}" * (options.asset is not None) + f" of {place}"
    reading.skipped["outside the table"] = table.other_lines if part is table else 0
    if reading.no_bars is not None:
        reading.no_bars.args = (f"{name}: {reading.no_bars}",)
    return reading


def read_assets(
    source: Source, options: Options
) -> tuple[dict[str, Reading | DataError], list[str]]:
    """Return each asset of a file, or the error that it gave, and the warnings about them all."""
    options.refuse("every asset is read", "asset")
    readings: dict[str, Reading | DataError] = {}
    name, idle = name_of(source), []
    with opened(source, options) as (table, place):
        parts, doubts = _all_assets(table)
        kind, doubts = _kind_of(list(parts.values())), table.doubts(list(parts)) + doubts
        for asset, (part, selection) in parts.items():
            try:
                reading = _extract(part, selection, kind)
                if len(reading.values) == 1 and kind == "prices":
                    raise _NoRowsError
            except _NoRowsError:
                idle.append(repr(asset))
            except DataError as error:
                readings[asset] = DataError(f"{name}: {asset}: {error}")
            else:
                readings[asset], reading.values.name, reading.origin = reading, asset, place
                doubts += [f"{asset}: {doubt}" for doubt in reading.doubts]
                stated = {} if part is table else assets.currency_of(part)
                reading.values.attrs |= stated
                if reading.bars is not None:
                    reading.bars.attrs |= stated
        if not readings:
            start, end = option("start="), option("end=")
            raise DataError(
                f"No asset has a return, which takes two prices; check {start} and {end}."
            )
    errors = [error for error in readings.values() if isinstance(error, DataError)]
    if len(errors) == len(readings):
        raise errors[0]
    if idle:
        left_out = f"These have no return in the dates read, and were left out: {listing(idle)}."
        doubts.insert(0, left_out)
    if (more := len(doubts) - _MOST_DOUBTS) > 0:
        rest = f"There are {more:,} more warnings; {option('asset=')} shows one asset's."
        doubts[_MOST_DOUBTS:] = [rest]
    return readings, [f"{name}: {doubt}" for doubt in doubts]


def _one_asset(table: Table) -> tuple[_Part, list[str]]:
    """Return the asset that is wanted, or the only one, and any warnings about the choice."""
    wanted, candidates = table.options.asset, assets.name_columns(table)
    if wanted is None:
        selection, doubts = _prices_or_returns(table, None, _select(table, excerpt(table)))
        # Only the likeliest column counts: a ticker may change beside a lasting identifier.
        for i in (i for i in candidates[:1] if asset_rank(table.heading(i))):
            names = assets.names_in(table.sample, i).categories.tolist()
            if 1 < len(names) <= len(table.sample) / 4 and all(names):
                doubts.append(
                    f"Column {table.describe(i)} names several assets ({listing(names)}), which "
                    f"were read as one series; {option('asset=')} picks one."
                )
        return (table, selection), doubts
    some = excerpt(table)  # This reads the dates, whose spelling all the rows settle.
    if (stack := assets.column_of(table, [wanted], candidates)) is not None:
        names = assets.names_in(table, stack)
        same = {str(wanted)} & set(names.categories) or assets.matched(names.categories, [wanted])
        part = table.part(np.flatnonzero(names.isin(list(same))))
        selection, doubts = _prices_or_returns(table, stack, _select(part, excerpt(part)))
        return (part, selection), doubts
    groups = _groups(table, some)
    for name in assets.matched([str(wanted).strip()], groups).values():
        return (table, _select(table, some, groups[str(name)])), []
    stack = assets.stack_column(table, by_heading=True)
    known = list(map(repr, groups if stack is None else assets.stacked(table, stack)))
    cure = f"; set {option('asset=')} to one of {listing(known)}"
    cure = cure if known else f", and names no others; leave out {option('asset=')}"
    raise DataError(f"It has no asset {wanted!r}{cure}.")


def _all_assets(table: Table) -> tuple[dict[str, _Part], list[str]]:
    some = excerpt(table)
    if (stack := assets.stack_column(table, by_heading=True)) is None:
        if groups := _groups(table, some):
            return {name: (table, _select(table, some, groups[name])) for name in groups}, []
        only, doubts = _prices_or_returns(table, None, _select(table, some))
        return {table.name(only.position) or str(only.position): (table, only)}, doubts
    parts = {name: table.part(rows) for name, rows in assets.stacked(table, stack).items()}
    longest = excerpt(max(parts.values(), key=len))
    selection, doubts = _prices_or_returns(table, stack, _select(table, longest))
    if (unnamed := parts.pop("", None)) is not None:
        has_value = ~np.isnan(unnamed.numbers(selection.position))
        unnamed.cells(stack).refuse(has_value, "names no asset.")
    return {name: (part, selection) for name, part in parts.items()}, doubts


def _groups(table: Table, some: Table) -> dict[str, list[int]]:
    """Return the columns of each asset that stands beside others, judged by ``some`` rows."""
    named = set(table.named("column"))
    return assets.side_by_side(some, [i for i in value_columns(table) if i in named or not named])


def _prices_or_returns(
    table: Table, stack: int | None, selection: _Selection
) -> tuple[_Selection, list[str]]:
    """Turn from raw prices to the returns beside them, if those allow for splits or dividends.

    The whole file decides, so that all its assets come in one unit. A difference is a warning.
    """
    chosen, options, columns = selection.position, table.options, table.headed(Role.RETURN)
    is_raw = table.roles[chosen] in (*PRICE_ROLES[1:], Role.UNKNOWN)
    if options.kind is not None or options.column is not None or not (is_raw and columns):
        return selection, []
    codes = np.zeros(len(table), int) if stack is None else assets.names_in(table, stack).codes
    order = codes.argsort(kind="stable")
    prices = np.abs(table.numbers(chosen))[order]
    for other in sorted(columns, key=lambda i: fold(table.heading(i)) != "ret"):
        returns = table.numbers(other)[order]
        implied, stated = departures(prices, returns, np.diff(codes[order]) == 0)
        if not len(implied):
            continue
        differ = f"The returns in {table.describe(other)} differ from those of the prices in "
        differ += f"{table.describe(chosen)} on {counted(len(implied), 'row')}"
        is_sparse = np.isnan(returns[prices > 0]).mean() > 0.25
        if is_sparse or ((np.abs(stated) > np.abs(implied) + 0.2) & (stated > -1)).mean() >= 0.5:
            return selection, [f"{differ}. The prices were read; check which is right."]
        return _Selection(other, selection.dates), [
            f"{differ}, as after a split or a dividend. So the returns were read, in the file's own"
            f' unit; {option("column")}="{table.name(other)}" silences this warning.'
        ]
    return selection, []


def _kind_of(parts: list[_Part]) -> str:
    """Say whether the assets have prices or returns, from those whose numbers leave no doubt."""
    if (given := parts[0][0].options.kind) is not None:
        return given
    kinds, doubt = set(), None
    columns = [(table, selection.position) for table, selection in parts]
    counts = [np.count_nonzero(~np.isnan(table.numbers(i))) for table, i in columns]
    for table, position in (columns[i] for i in np.argsort(counts)[::-1][:20] if counts[i]):
        if fold(table.heading(position)) == "mkt rf":
            return "returns"  # Kenneth French's risk-free rate would pass for a price.
        for values in (excerpt(table).numbers(position), table.numbers(position)):
            if len(values := values[~np.isnan(values)]):
                break
        try:
            kinds.add(kind_of_column(table, position, values))
        except DataError as error:
            doubt = error
    if len(kinds) > 1:
        kind = option("kind")
        raise DataError(
            f'Its assets could hold prices or returns. Set {kind}="prices" or {kind}="returns".'
        )
    if doubt is not None and not kinds:
        raise doubt
    return min(kinds, default="prices")  # Without any numbers, a later error says so.
