"""Tables that list dates, of events or of trading days: whose they are, and of what kind."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.date_text import Stamps
from qarch_econ._common.option_names import option
from qarch_econ._common.words import counted
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.date_columns import date_columns, time_column
from qarch_econ._inputs.tables.dating import stamps_of
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import Words, asset_rank
from qarch_econ.exceptions import DataError

UNNAMED = "event"
_OF_KIND = Words("kind event type event_type event_name release indicator")
_OTHER_DATE = Words("fiscal period quarter end ending updated modified created as_of prev* last")
_MARKER = Words("event cancel* postpon* active includ* exclud* valid use held flag dummy")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n", ""), False
)
# Capitals that name no asset: a time of the day, a currency, an exchange, a weekday or a status.
_TICKER = re.compile(
    r"(?!(AMC|BMO|DMH|DMT|TAS|TNS|[AP]M|PRE|POST|USD|EUR|GBP|NYSE|MON|TUE|WED|THU|FRI|BEAT|MISS|"
    r"YES|NO?|Y|TRUE|FALSE|HIGH|LOW|E[SD]T|FY)$)[A-Z]{1,5}([.-][A-Z]+)?"
)


class DateList(NamedTuple):
    """The dates by asset and by kind, and the columns that gave them. None is every asset."""

    dates: dict[Hashable, dict[str, pd.DatetimeIndex]]
    account: str


def date_list(table: Table, assets: Sequence[Hashable] | None = None) -> DateList:
    """Read a table's dates for some ``assets``, or else for one series of unknown name."""
    position = _date_column(table)
    table.check_rows(position)
    is_dated = ~np.isnat(stamps_of(table, position, is_series=False).local)
    table, blank = table.part(np.flatnonzero(is_dated)), int((~is_dated).sum())
    others = [
        i for i in range(len(table.kinds)) if i not in (position, time_column(table, position))
    ]
    texts = [i for i in table.positions(Kind.TEXT) if _flags(table, i) is None]
    kinds = next((i for i in texts if _OF_KIND.equal(table.words(i))), None)
    only = table.options.asset
    owner = _asset_column(
        table,
        [only] if only else assets,
        [i for i in name_columns(table) if i != kinds and i != position],
    )
    names = np.full(len(table), "") if owner is None else np.asarray(names_in(table, owner))
    owners: dict[str, Hashable] = dict.fromkeys(names)
    if owner is not None and len(owners) > 1:
        table.cells(owner).refuse(names == "", "names no asset.")
    if owner is not None and (only or assets):
        owners = matched(owners, [only] if only else assets or [])
    elif len(owners) > 1:
        raise DataError(
            f"It has the dates of {len(owners):,} assets, in its column {table.describe(owner or 0)}. "
            f"Keep one asset's rows{option('or name it', '')}, or head the column 'kind' if it names events."
        )
    # A column that is named is all that the user wants read.
    unused = [i for i in others if i not in (kinds, owner) and not table.named("date_column")]
    if not table.header and set(unused) & set(texts):
        raise DataError(
            "It has several columns and no headings. Head them 'date' and 'kind' or 'ticker'."
        )
    found = {}
    for asset in dict.fromkeys(owners.values()):
        own = table.part(np.flatnonzero(np.isin(names, [k for k in owners if owners[k] == asset])))
        found[None if only else asset] = _by_kind(own, position, kinds, unused)
    used = {"dates": position, "assets": owner, "kinds": kinds}
    account = ", ".join(
        f"{what} in {table.describe(i)}" for what, i in used.items() if i is not None
    )
    return DateList(found, account + f"; {counted(blank, 'row')} without a date" * bool(blank))


def _date_column(table: Table) -> int:
    """Return the column of the dates themselves, and not of the periods that they report on."""
    if not (found := date_columns(table, alone=True)):
        raise DataError(
            f"It must have its dates in a column such as 'date'; it has "
            f"{table.listing(list(range(len(table.kinds))))}. For another spelling, set "
            f"{option('date_column=')} and {option('date_format=')}."
        )
    found = [i for i in found if not _OTHER_DATE.within(table.words(i))] or found
    days = {
        i: pd.DatetimeIndex(stamps_of(table, i, is_series=False).local).normalize() for i in found
    }
    found = [
        i for i in found if days[i].is_month_end.mean() < 0.8 and days[i].nunique() > 1
    ] or found
    if not all(days[i].equals(days[found[0]]) for i in found):
        raise DataError(
            f"Several columns hold dates; set {option('date_column=')} to one of {table.listing(found)}."
        )
    return found[0]


def _asset_column(table: Table, assets: Sequence[Hashable] | None, among: list[int]) -> int | None:
    """Return the column that has some of the assets' names, or else looks as if it named assets."""
    if assets and (position := column_of(table, assets, among)) is not None:
        return position
    for position in among:
        names, heading = names_in(table, position).categories, table.heading(position)
        if table.kinds[position] is Kind.NUMBER and len(names) == len(table):
            continue  # It numbers the rows.
        are_tickers = len(names) > 1 and np.mean([*map(bool, map(_TICKER.fullmatch, names))]) > 0.7
        if asset_rank(heading) or fold(heading) == "series" or are_tickers:
            if assets and not are_tickers and len(names) > 1:
                raise DataError(
                    f"Its column {table.describe(position)} has none of the assets, such as "
                    f"{assets[0]!r}. Spell them as the prices do, or head it 'kind' if it names events."
                )
            return position
    return None


def _flags(table: Table, position: int) -> np.ndarray | None:
    """Return a column of 0 and 1, or of no and yes, as booleans; None for any other."""
    flags = [_FLAGS.get(cell.lower()) for cell in table.cells(position).text]
    return None if None in flags or table.kinds[position] is Kind.MISSING else np.array(flags)


def _is_schedule(dates: pd.DatetimeIndex) -> bool:
    """Say whether dates come at about even steps of some weeks or more."""
    steps = np.diff(dates.tz_localize(None).normalize().unique().sort_values()) / pd.Timedelta(
        days=1
    )
    return len(steps) > 1 and bool(np.quantile(steps, 0.2) > max(0.6 * np.median(steps), 14))


def _by_kind(
    table: Table, position: int, kinds: int | None, unused: list[int]
) -> dict[str, pd.DatetimeIndex]:
    """Return one asset's dates. No ``unused`` column may say that they are of several, or of none."""
    if kinds is not None:
        names = names_in(table, kinds)
        parts = {kind: table.part(np.flatnonzero(names == kind)) for kind in names.categories}
        found = {
            kind: list(_by_kind(own, position, None, unused).values())
            for kind, own in parts.items()
        }
        return {kind: first.append(rest) for kind, (first, *rest) in found.items()}
    dates, flags = Stamps(*stamps_of(table, position)).as_index(), {}
    for i in unused:
        if (own := _flags(table, i)) is not None:
            flags[i] = own
        elif table.kinds[i] is Kind.TEXT and not _is_schedule(dates):
            groups = list(dates.groupby(table.cells(i).text).values())
            if len(groups) > 1 and all(map(_is_schedule, groups)):
                raise DataError(
                    f"Its column {table.describe(i)} parts the dates into {len(groups)} schedules. "
                    f"Head it 'ticker' or 'kind', or set {option('date_column=')} to take them as one."
                )
    # A dummy has a row for every period, or leaves no row out. A flag such as "beat" is no dummy.
    days = dates.tz_localize(None).normalize().unique().sort_values()
    is_calendar = days.is_month_end.all() or days.is_month_start.all()
    is_calendar |= len(days) > 2 and np.median(np.diff(days)) <= pd.Timedelta(days=7)
    is_whole = len(flags) == len(unused) and np.any(list(flags.values()), axis=0).all()
    if flags and (is_calendar or is_whole):
        return {table.heading(i) or UNNAMED: dates[own] for i, own in flags.items() if own.any()}
    for i in (i for i, own in flags.items() if own.any() and not own.all()):
        if _MARKER.within(table.words(i)) or not _is_schedule(dates):
            raise DataError(
                f"Its column {table.describe(i)} may mark the dates that count. Keep only those "
                f"rows, or set {option('date_column=')} to take them all."
            )
    return {UNNAMED: dates}
