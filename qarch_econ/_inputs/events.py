"""The dates of scheduled events, by kind, from whatever users have them in."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from qarch_econ._common.cells import Cells, fold
from qarch_econ._common.date_text import read_stamps
from qarch_econ._common.dates import frequency, index_dates
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._inputs.date_lists import UNNAMED, date_list
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ.exceptions import DataError, DataWarning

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
