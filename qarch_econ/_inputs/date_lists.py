"""Reading a table of events or of trading days, by asset and by kind of event."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from qarch_econ._common.option_names import option
from qarch_econ._common.words import counted
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.dating import date_columns, numeric_format, stamps_of, time_column
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import Words, asset_rank
from qarch_econ.exceptions import DataError

UNNAMED = "event"
_OF_KIND = Words("kind event type event_type event_name release release_name indicator")
_OTHER_DATE = Words("fiscal period quarter ending updated modified as_of prev* last settle*")
_MARKER = Words("event cancel* postpon* active includ* exclud* valid use held flag dummy")
_OPEN, _CLOSED = Words("open trading business session status"), Words("holiday* closed weekend")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x", "open"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "", "closed"), False)
# Capitals that name no asset: a time of the day, a currency, an exchange, a weekday or a status.
_TICKER = re.compile(
    r"(?!(AMC|BMO|DMH|DMT|TAS|TNS|[AP]M|PRE|POST|USD|EUR|GBP|NYSE|MON|TUE|WED|THU|FRI|BEAT|MISS|"
    r"YES|NO?|Y|TRUE|FALSE|HIGH|LOW|E[SD]T|FY)$)[A-Z]{1,5}([.-][A-Z]+)?"
)
# The period that one event of a kind reports on: "Q1 2022 Earnings", "CPI (Feb)".
_PERIOD = r"\b(Q[1-4]|H[12]|FY ?\d*|20\d\d)\b|\((Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\)"
_Kinds = dict[str, pd.DatetimeIndex]


def date_list(
    table: Table, assets: Sequence[Hashable] | None, argument: str
) -> tuple[dict[Hashable, _Kinds], str]:
    """Return "events" or "trading_days" by asset and kind, and words on the columns that gave them.

    Dates under None are every asset's. Without ``assets``, the table must be of one series.
    """
    table.check_rows(position := _date_column(table))
    table, blank = _without_blanks(table, position)
    texts = [i for i in table.positions(Kind.TEXT) if _flags(table, i) is None]
    kinds = next((i for i in texts if _OF_KIND.equal(table.words(i))), None)
    only = table.options.asset
    assets = [only] if only else assets
    among = [
        i for i in name_columns(table) if i != position and not _OF_KIND.within(table.words(i))
    ]
    owner = _asset_column(table, assets, among)
    used = {"dates": position, "assets": owner, "kinds": kinds}
    unused = sorted(set(range(len(table.kinds))) - {*used.values(), time_column(table, position)})
    if not table.header and set(unused) & set(texts) and not table.named("date_column"):
        raise DataError(
            "It has several columns and no headings. Head them 'date', 'kind' or 'ticker'."
        )
    dates = {
        asset: _open_days(rows, position, unused)
        if argument == "trading_days"
        else _by_kind(rows, position, kinds, unused)
        for asset, rows in _by_asset(table, owner, assets).items()
    }
    if owner is None and assets and (heads := matched(dates[None], assets)):  # a dummy an asset
        dates = {asset: {UNNAMED: dates[None][heading]} for heading, asset in heads.items()}
    account = ", ".join(f"{k} in {table.describe(i)}" for k, i in used.items() if i is not None)
    account += f"; {counted(blank, 'row')} without a date" * (blank > 0)
    return {None if only else asset: by_kind for asset, by_kind in dates.items()}, account


def _date_column(table: Table) -> int:
    """Return the column of the dates themselves, and not of the periods that they report on."""
    dated = date_columns(table, alone=True)
    if table.named("date_column"):
        return dated[0]
    packed = (
        i for i in table.positions(Kind.NUMBER) if numeric_format(table, i, False) == "written"
    )
    dated = sorted({*dated, *packed})
    if not dated:
        raise DataError(
            f"It must have its dates in a column such as 'date'; it has "
            f"{table.listing(list(range(len(table.kinds))))}. For another spelling, set "
            f"{option('date_column=')} and {option('date_format=')}."
        )
    dated = [i for i in dated if not _OTHER_DATE.within(table.words(i))] or dated
    days = {i: pd.DatetimeIndex(stamps_of(table, i, is_series=False).local) for i in dated}
    dated = [i for i in dated if not _are_periods(days[i]) and days[i].nunique() > 1] or dated
    if not all(days[i].normalize().equals(days[dated[0]].normalize()) for i in dated):
        cure = f"set {option('date_column=')} to one of {table.listing(dated)}"
        raise DataError(f"Several columns hold dates; {cure}.")
    if _OTHER_DATE.within(table.words(dated[0])) and _are_periods(days[dated[0]]):
        raise DataError(
            f"Column {table.describe(dated[0])} has the ends or the starts of periods. If those "
            f"are the dates of the events, set {option('date_column=')}."
        )
    return dated[0]


def _are_periods(dates: pd.DatetimeIndex) -> bool:
    return bool(max(dates.is_month_end.mean(), dates.is_month_start.mean()) > 0.8)


def _without_blanks(table: Table, position: int) -> tuple[Table, int]:
    """Return the rows that have a date, and the number of the others."""
    rows = np.flatnonzero(~np.isnat(stamps_of(table, position, is_series=False).local))
    lines = (row for line, row in table.notes if line > table.frame.index[0] and row[1:])
    blank = sum(not any(row[position:][:1]) for row in lines)
    blank += int(table.frame.drop(table.frame.index[rows]).notna().any(axis=1).sum())
    if blank > max(2, len(rows) / 2):
        raise DataError(
            f"{blank:,} of its rows have no date, as when a date is written once for several rows. "
            "Give each its date, or delete them."
        )
    return table.part(rows), blank


def _asset_column(table: Table, assets: Sequence[Hashable] | None, among: list[int]) -> int | None:
    """Return the column that has some of the assets' names, or looks as if it named assets."""
    if assets and (position := column_of(table, assets, among)) is not None:
        return position
    for position in among:
        names = names_in(table, position).categories
        if table.kinds[position] is Kind.NUMBER and len(names) == len(table):
            continue  # It numbers the rows.
        are_tickers = len(names) > 1 and np.mean([*map(bool, map(_TICKER.fullmatch, names))]) > 0.7
        if asset_rank(table.heading(position)) or table.words(position) == "series" or are_tickers:
            if assets and not are_tickers and len(names) > 1:
                raise DataError(
                    f"Its column {table.describe(position)} has none of the assets, such as "
                    f"{assets[0]!r}. Spell them as the prices do, or head it 'kind'."
                )
            return position
    return None


def _by_asset(
    table: Table, owner: int | None, assets: Sequence[Hashable] | None
) -> dict[Hashable, Table]:
    if owner is None:
        return {None: table}
    names = names_in(table, owner)
    if len(names.categories) > 1:
        table.cells(owner).refuse(names == "", "names no asset.")
    if assets:
        owners = pd.Series(names).map(matched(names.categories, assets).get).astype(object)
        return {asset: table.part(rows) for asset, rows in owners.groupby(owners).indices.items()}
    if len(names.categories) > 1:
        raise DataError(
            f"It has the dates of {len(names.categories):,} assets, in its column "
            f"{table.describe(owner)}. Keep one asset's rows{option('or name it', '')}, or head "
            "the column 'kind' if it names events."
        )
    return {None: table}


def _flags(table: Table, position: int) -> np.ndarray | None:
    """Return a column of 0 and 1, or of no and yes, as booleans; None for any other."""
    flags = [_FLAGS.get(cell.lower()) for cell in table.cells(position).text]
    return None if None in flags or table.kinds[position] is Kind.MISSING else np.array(flags)


def _open_days(table: Table, position: int, unused: list[int]) -> _Kinds:
    """Return the dates that no column marks as a holiday or as closed."""
    is_open = np.full(len(table), not _CLOSED.within(table.words(position)))
    for i in unused:
        flags = _flags(table, i)
        if _CLOSED.within(table.words(i)):
            is_open &= table.cells(i).text == "" if flags is None else ~flags
        elif flags is not None and (
            _OPEN.within(table.words(i)) or table.cells(i).matches("(?i)open").any()
        ):
            is_open &= flags
    if not is_open.any():
        raise DataError("It lists holidays. List the days on which the market is open.")
    return {UNNAMED: stamps_of(table, position).as_index()[is_open]}


def _steps(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(np.unique(dates.tz_localize(None).to_numpy("M8[D]"))).astype(int)


def _is_schedule(dates: pd.DatetimeIndex) -> bool:
    """Say whether dates come at about even steps of some weeks or more."""
    steps = _steps(dates)
    return len(steps) > 1 and bool(np.quantile(steps, 0.2) > max(0.6 * np.median(steps), 14))


def _by_kind(table: Table, position: int, kinds: int | None, unused: list[int]) -> _Kinds:
    """Return one asset's dates by the column of ``kinds``, or else by its dummies."""
    if kinds is None:
        return _by_dummy(table, position, unused)
    names = pd.Series(table.cells(kinds).text)
    if (names == "").mean() < 0.5:  # In a table of every day, most have no event.
        table.cells(kinds).refuse((names == "").to_numpy(), "names no kind of event.")
    bare = names.str.replace(_PERIOD, "", regex=True).str.split().str.join(" ").where(names != "")
    names = names.where(names != "")
    names = bare.replace("", UNNAMED) if bare.nunique() < names.nunique() else names
    by_kind = {}
    for kind, rows in names.groupby(names, sort=False).indices.items():
        first, *others = _by_dummy(table.part(rows), position, unused).values()
        by_kind[kind] = first.append(others)
    return by_kind


def _by_dummy(table: Table, position: int, unused: list[int]) -> _Kinds:
    """Return the dates of each 0/1 column, or else all. Raise if a column may select among them."""
    dates, cure = stamps_of(table, position).as_index(), f"set {option('date_column=')}"
    flags = {i: flag for i in unused if (flag := _flags(table, i)) is not None}
    doubtful = set() if table.named("date_column") else set(unused)  # That option settles them.
    for i in doubtful & set(table.positions(Kind.TEXT)) - set(flags):
        cells = table.cells(i)
        is_off = cells.matches("(?i)cancell?ed|postponed|rescheduled")
        cells.refuse(is_off, f"says that this event is off. Delete its row, or {cure} to keep it.")
        groups = dates.groupby(cells.text).values()
        if len(groups) > 1 and all(map(_is_schedule, groups)) and not _is_schedule(dates):
            raise DataError(
                f"Its column {table.describe(i)} parts the dates into {len(groups)} schedules. "
                f"Head it 'ticker' if it names assets, or 'kind'; or {cure} to take them as one."
            )
    marked = {table.heading(i) or UNNAMED: dates[flag] for i, flag in flags.items() if flag.any()}
    # A dummy has a row for every period, or leaves no row out. A flag such as "beat" is no dummy.
    is_calendar = _are_periods(dates) or (len(steps := _steps(dates)) > 1 and np.median(steps) <= 7)
    is_whole = len(flags) == len(unused) and np.any([*flags.values()], axis=0).all()
    is_whole &= len(flags) == 1 or not any(map(all, flags.values()))
    if marked and (is_calendar or (is_whole and doubtful)):
        return marked
    for i in (i for i, flag in flags.items() if i in doubtful and flag.any() and not flag.all()):
        if _MARKER.within(table.words(i)) or not _is_schedule(dates):
            raise DataError(
                f"Its column {table.describe(i)} may mark the dates that count. Keep only those "
                f"rows, or {cure} to take them all."
            )
    return {UNNAMED: dates}
