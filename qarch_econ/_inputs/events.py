"""The dates of scheduled events, by kind, from whatever users have them in."""

import datetime
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qarch_econ._common.dates import frequency, index_dates
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.returns import is_dated
from qarch_econ._inputs.vocabulary import Role, fold, role_of
from qarch_econ.exceptions import DataError, DataWarning

# Distinct moments in order, without a zone, by the name of their kind.
EventDates: TypeAlias = dict[str, pd.DatetimeIndex]

UNNAMED = "event"
_MOST_KINDS = 20
# How far a date may be moved, and still be the same event.
_MOVED = pd.Timedelta(days=30)
_OF_ASSET = ("ticker", "symbol", "asset", "series")
_OF_KIND = ("kind", "event", "type", "event type")


def event_dates(given: Any, returns: pd.DatetimeIndex) -> EventDates:
    """Return the argument ``events`` on the clock of some returns' dates."""
    kinds = by_kind(given, "events")
    if not 0 < len(kinds) <= _MOST_KINDS:
        raise DataError(
            f"{option('events')} must have from 1 to {_MOST_KINDS} kinds, each with its dates; it "
            f"has {len(kinds)}. Give the dates of one kind as one list."
        )
    found: EventDates = {}
    for kind, values in kinds.items():
        if not (isinstance(kind, str) and kind.strip() and kind.isprintable()):
            raise DataError(f"Each kind of event must be named by one line of text; got {kind!r}.")
        if twins := [other for other in found if fold(other) == fold(kind)]:
            raise DataError(
                f"The kinds of event {twins[0]!r} and {kind!r} look like one. Spell it alike."
            )
        dates = as_dates(values, option("events") + f"[{kind!r}]" * (kind != UNNAMED))
        found[kind] = on_clock_of(returns, dates, option("events"))
    return found


def on_clock_of(returns: pd.DatetimeIndex, dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Return distinct dates in order, as the returns' clock shows them, and without a zone."""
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


def by_kind(given: Any, argument: str) -> dict[Any, Any]:
    """Return the dates of each kind in a list, a dict or a table, as they are spelled there."""
    if isinstance(given, Mapping):
        return dict(given)
    if not isinstance(frame := as_pandas(given), pd.DataFrame):
        return {UNNAMED: given}
    frame = _dated(frame, argument)
    if (assets := _column(frame, _OF_ASSET)) is not None and assets.nunique() > 1:
        raise DataError(
            f"{option('events')} has the dates of {assets.nunique()} assets, in its column "
            f"{assets.name!r}. Pass only this asset's rows."
        )
    if (kinds := _column(frame, _OF_KIND)) is not None and kinds.dtype.kind not in "biuf":
        return {kind: rows.index for kind, rows in kinds.groupby(kinds.to_numpy(), dropna=False)}
    if frame.shape[1] and all(_is_dummy(column) for _, column in frame.items()):
        return dict(frame.items())
    return {UNNAMED: frame.index}


def _dated(frame: pd.DataFrame, argument: str) -> pd.DataFrame:
    """Return a table indexed by its dates, which are read with care: they may be in any order."""
    if is_dated(frame.index):
        return frame
    columns = [
        position
        for position, (heading, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind == "M" or role_of(str(heading)) is Role.DATE
    ]
    if len(columns) != 1:
        raise DataError(
            f"{option(argument)} must have its dates in its index, or in one column such as "
            f"'date'; its columns are {list(frame.columns[:12])}."
        )
    dates = as_dates(frame.iloc[:, columns[0]], option(argument))
    return frame.drop(columns=frame.columns[columns]).set_axis(dates)


def _column(frame: pd.DataFrame, headings: tuple[str, ...]) -> pd.Series | None:
    return next((own for heading, own in frame.items() if fold(str(heading)) in headings), None)


def _is_dummy(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" and bool(column.dropna().isin((0, 1)).all())


def as_dates(values: Any, name: str) -> pd.DatetimeIndex:
    """Return dates in any spelling. Of a dated dummy, they are those on which it is set."""
    if isinstance(values, pd.Series) and _is_dummy(values) and len(values):
        values = values.index[values.fillna(0).astype(bool)]
    elif isinstance(values, str | datetime.date | np.datetime64) or not isinstance(
        values, Iterable
    ):
        values = [values]
    labels = pd.Index(values if isinstance(values, pd.Index | pd.Series) else list(values))
    if labels.empty:
        raise DataError(f"{name} has no dates.")
    dates = index_dates(labels)
    if dates is None or dates.hasnans:
        wrong = labels[0 if dates is None else dates.isna().argmax()]
        found = "cannot be read as dates, from" if dates is None else "include"
        raise DataError(
            f"{name} must be dates, all spelled alike, such as '2024-04-25'; its values {found} "
            f"{wrong!r}."
        )
    # Their order tells day from month only in a series that runs forward.
    if isinstance(labels[0], str) and _reads_both_ways(labels, dates):
        raise DataError(
            f"The dates of {name}, such as {labels[0]!r}, could have the day or the month first. "
            "Write them as 2024-04-25."
        )
    return dates


def _reads_both_ways(labels: pd.Index, dates: pd.DatetimeIndex) -> bool:
    is_numeric = labels[0][:2].rstrip("/.-").isdigit() and not labels[0][:4].isdigit()
    is_numeric &= not any(letter.isalpha() for letter in labels[0][:6])
    return is_numeric and bool((dates.day <= 12).all() and (dates.day != dates.month).any())


def by_series(given: Any, names: Iterable[Hashable], argument: str) -> dict[Hashable, Any]:
    """Return each series' own part of an argument, or the whole for all if it names none."""
    names = list(names)
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        frame = _dated(frame, argument)
        if (assets := _column(frame, _OF_ASSET)) is not None:
            own = dict(iter(frame.groupby(assets.to_numpy())))
            return {name: own[name] for name in names if name in own}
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
