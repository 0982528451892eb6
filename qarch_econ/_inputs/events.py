"""The dates of scheduled events and of trading days, from lists, dicts and tables."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, fold
from qarch_econ._common.date_text import read_stamps
from qarch_econ._common.dates import frequency, index_dates
from qarch_econ._common.messages import counted, option, warn
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.dating import date_columns, numeric_format, stamps_of, time_column
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import Words, asset_rank
from qarch_econ.exceptions import DataError, DataWarning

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
    numbers = table.positions(Kind.NUMBER)
    dated = sorted({*dated, *(i for i in numbers if numeric_format(table, i, False) == "written")})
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


# Distinct moments in order, without a zone, by the name of their kind.
EventDates: TypeAlias = dict[str, pd.DatetimeIndex]

_MOST_KINDS = 20
# How far a date may be moved, and still be the same event.
_MOVED = pd.Timedelta(days=30)
_IN_A_LIST = "A list takes no such option: spell its dates with the year first."
_IN_A_FRAME = "In a frame, convert the dates with pandas.to_datetime and drop the other columns."


def event_dates(given: Any, returns: pd.DatetimeIndex) -> EventDates:
    """Check the argument ``events``, and return its dates in the returns' time zone."""
    kinds = by_kind(given)
    if not 0 < len(kinds) <= _MOST_KINDS:
        raise DataError(
            f"{option('events')} must have from 1 to {_MOST_KINDS} kinds, each with its dates; it "
            f"has {len(kinds)}. Give the dates of one kind as one list."
        )
    events: EventDates = {}
    for kind, values in kinds.items():
        if not (isinstance(kind, str) and kind.strip() and kind.isprintable()):
            raise DataError(f"Each kind of event must be named by one line of text; got {kind!r}.")
        if twins := [other for other in events if fold(other) == fold(kind)]:
            raise DataError(
                f"The kinds of event {twins[0]!r} and {kind!r} look like one. Spell it alike."
            )
        dates = as_dates(values, option("events") + f"[{kind!r}]" * (kind != UNNAMED))
        events[kind] = on_clock_of(returns, dates, option("events"))
    return events


def on_clock_of(returns: pd.DatetimeIndex, dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Return sorted, distinct dates in the returns' local time, without a zone."""
    # A date at midnight is that day's, wherever the market is.
    if dates.tz is not None and not dates.is_normalized:
        if returns.tz is not None:
            dates = dates.tz_convert(returns.tz)
        elif frequency(returns) == "intraday":
            warn(
                f"The times of {name} are in {dates.tz}, and the bars' have no zone, so they are "
                "taken to be in the same. If they are not, give them theirs with tz_localize.",
                DataWarning,
            )
    return dates.tz_localize(None).as_unit("s").unique().sort_values().rename(None)


def by_kind(given: Any) -> dict[Any, Any]:
    """Return the dates of each kind in a list, a dict or a table, as they are spelled there."""
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        return in_frame(frame, None, "events")[None]
    return dict(given) if isinstance(given, Mapping) else {UNNAMED: given}


def in_frame(frame: pd.DataFrame, assets: list[Hashable] | None, argument: str) -> dict[Any, Any]:
    """Return a frame's "events" by kind, or its "trading_days", for each asset or under None."""
    with about(option(argument), _IN_A_FRAME):
        dates = date_list(Table.of(frame), assets, argument)[0]
    return dates if argument == "events" else {name: dates[name][UNNAMED] for name in dates}


def as_dates(values: Any, name: str) -> pd.DatetimeIndex:
    """Parse a date, a list or a table of dates. A dated 0/1 Series gives the dates of its ones."""
    is_numeric = isinstance(values, pd.Series) and values.dtype.kind in "biuf" and len(values)
    if is_numeric and values.dropna().isin((0, 1)).all():
        values = values.index[values.fillna(0).astype(bool)]
    elif isinstance(frame := as_pandas(values), pd.DataFrame):
        first, *others = by_kind(frame).values()
        return first.append(others)
    elif isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    labels = pd.Index(values if isinstance(values, pd.Index | pd.Series) else list(values))
    if any(isinstance(label, str) for label in labels.dropna()[:1]):
        cells = Cells(pd.Series(labels))
        cells = cells.take(cells.each(kind_of, int) != Kind.MISSING)
        with about(f"{name} must be dates, such as '2024-04-25'", _IN_A_LIST):
            return read_stamps(cells, is_series=False).as_index()
    if (labels := labels.dropna()).empty:
        raise DataError(f"{name} has no dates.")
    if (dates := index_dates(labels)) is None:
        raise DataError(f"{name} must be dates, such as '2024-04-25'; got {labels[0]!r}.")
    return dates


def by_series(given: Any, names: Iterable[Hashable], argument: str) -> dict[Hashable, Any]:
    """Split an argument by series. If it names no series, each gets all of it."""
    names = list(names)
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        dates = in_frame(frame, names, argument)
        return dict.fromkeys(names, dates[None]) if None in dates else dates
    if isinstance(given, Mapping) and given.keys() & (known := set(names)):
        if others := [key for key in given if key not in known]:
            warn(
                f"{option(argument)} is taken to be by series, so its key {others[0]!r} is not "
                "used. For several kinds of event, give each series a dict of them.",
                DataWarning,
            )
        return {name: given[name] for name in names if name in given}
    for key, name in product(given if isinstance(given, Mapping) else (), names):
        if fold(str(key)).split()[:1] == fold(str(name)).split()[:1]:
            raise DataError(
                f"{option(argument)} has the key {key!r}, which is like the series {name!r}. Spell "
                "it as the series is, or if it is a kind of event, rename it."
            )
    return dict.fromkeys(names, given)


def merged(old: EventDates, new: EventDates, last: pd.Timestamp) -> EventDates:
    """Return a fit's events with newer ones, which replace those after its ``last`` return."""
    if new.keys() == {UNNAMED} and len(old) == 1:
        new = dict.fromkeys(old, new[UNNAMED])
    if unknown := new.keys() - old.keys():
        has = f"only {', '.join(map(repr, old))}" if old else "none"
        raise DataError(
            f"{option('events')} has the kind {min(unknown)!r}, and the fit has {has}. Fit again "
            "to add a kind."
        )
    # A meeting may have been moved, so newer dates take the place of those that were still ahead.
    end = last.tz_localize(None).normalize() + pd.Timedelta(days=1)
    joined = dict(old)
    for kind, dates in new.items():
        kept = (old[kind] < max(end, dates[0] - _MOVED)) | (old[kind] > dates[-1] + _MOVED)
        joined[kind] = old[kind][kept].union(dates)
    return joined
