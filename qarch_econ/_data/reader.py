"""Reading one asset from a file or a frame, or all of them."""

import numpy as np

from qarch_econ._common.cells import fold
from qarch_econ._common.option_names import option
from qarch_econ._common.words import counted, listing
from qarch_econ._data.extraction import NoRowsError, Reading, Selection, extract, select
from qarch_econ._data.finder import name_of, opened
from qarch_econ._data.formats import Source
from qarch_econ._inputs.kinds import mark_as_prices
from qarch_econ._inputs.tables import asset_columns as assets
from qarch_econ._inputs.tables.dating import excerpt, value_columns
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.price_column import kind_of_column
from qarch_econ._inputs.tables.shapes import Values
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, asset_rank, role_of
from qarch_econ.exceptions import DataError

_MOST_DOUBTS = 10  # of a file's assets
_Part = tuple[Table, Selection]  # an asset's rows and columns


def read_file(source: Source, options: Options) -> Reading:
    """Read one series, and its highs and lows if the options ask for them."""
    with opened(source, options) as (table, place):
        try:
            (part, selection), doubts = _one_asset(table)
            kind = _kind_of([(part, selection)])
            reading = extract(part, selection, "returns" if options.as_is else kind)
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
                reading = extract(part, selection, kind)
                if len(reading.values) == 1 and kind == "prices":
                    raise NoRowsError
            except NoRowsError:
                idle.append(repr(asset))
            except DataError as error:
                readings[asset] = DataError(f"{name}: {asset}: {error}")
            else:
                readings[asset], reading.values.name, reading.origin = reading, asset, place
                doubts += [f"{asset}: {doubt}" for doubt in reading.doubts]
        if not readings:
            start, end = option("start="), option("end=")
            raise DataError(f"No asset has a return; check {start} and {end}.")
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
        selection, doubts = _prices_or_returns(table, None, select(table, excerpt(table)))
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
        selection, doubts = _prices_or_returns(table, stack, select(part, excerpt(part)))
        return (part, selection), doubts
    groups = _groups(table, some)
    for name in assets.matched([str(wanted).strip()], groups).values():
        return (table, select(table, some, groups[str(name)])), []
    stack = assets.stack_column(table, by_heading=True)
    known = list(map(repr, groups if stack is None else assets.stacked(table, stack)))
    cure = f"; set {option('asset=')} to one of {listing(known)}"
    cure = cure if known else f", and names no others; leave out {option('asset=')}"
    raise DataError(f"It has no asset {wanted!r}{cure}.")


def _all_assets(table: Table) -> tuple[dict[str, _Part], list[str]]:
    some = excerpt(table)
    if (stack := assets.stack_column(table, by_heading=True)) is None:
        if groups := _groups(table, some):
            return {name: (table, select(table, some, group)) for name, group in groups.items()}, []
        only, doubts = _prices_or_returns(table, None, select(table, some))
        return {table.name(only.position) or str(only.position): (table, only)}, doubts
    parts = {name: table.part(rows) for name, rows in assets.stacked(table, stack).items()}
    longest = excerpt(max(parts.values(), key=len))
    selection, doubts = _prices_or_returns(table, stack, select(table, longest))
    if (unnamed := parts.pop("", None)) is not None:
        has_value = ~np.isnan(unnamed.numbers(selection.position))
        unnamed.cells(stack).refuse(has_value, "names no asset.")
    return {name: (part, selection) for name, part in parts.items()}, doubts


def _groups(table: Table, some: Table) -> dict[str, list[int]]:
    """Return the columns of each asset that stands beside others, judged by ``some`` rows."""
    named = set(table.named("column"))
    return assets.side_by_side(some, [i for i in value_columns(table) if i in named or not named])


def _prices_or_returns(
    table: Table, stack: int | None, selection: Selection
) -> tuple[Selection, list[str]]:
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
        implied, stated = _departures(prices, returns, np.diff(codes[order]) == 0)
        if not len(implied):
            continue
        differ = f"The returns in {table.describe(other)} differ from those of the prices in "
        differ += f"{table.describe(chosen)} on {counted(len(implied), 'row')}"
        is_sparse = np.isnan(returns[prices > 0]).mean() > 0.25
        if is_sparse or ((np.abs(stated) > np.abs(implied) + 0.2) & (stated > -1)).mean() >= 0.5:
            return selection, [f"{differ}. The prices were read; check which is right."]
        return Selection(other, selection.dates), [
            f"{differ}, as after a split or a dividend. So the returns were read, in the file's own"
            f' unit; {option("column")}="{table.name(other)}" silences this warning.'
        ]
    return selection, []


def _departures(prices: Values, returns: Values, joined: np.ndarray) -> tuple[Values, Values]:
    """Return the prices' return and the stated one, as decimals, on the rows where they differ.

    ``joined`` says which neighbouring rows are of one asset. There are no such rows if the returns
    are not, on most rows, those of these prices.
    """
    steps = np.where(joined, np.diff(np.log(np.where(prices > 0, prices, np.nan))), np.nan)
    for moves, beside in ((steps, returns[1:]), (-steps, returns[:-1])):  # oldest or newest first
        both = np.isfinite(moves + beside)
        for scale in (1, 100) if both.sum() >= 5 else ():
            implied, stated = moves[both], beside[both] / scale
            apart = np.minimum(np.abs(stated - implied), np.abs(stated - np.expm1(implied)))
            if np.quantile(apart, 0.75) < 0.1 * np.quantile(np.abs(implied), 0.75):
                differ = apart > max(0.002, 10 * np.quantile(apart, 0.75))  # past any rounding
                return np.expm1(implied[differ]), stated[differ]
    return np.zeros(0), np.zeros(0)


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
