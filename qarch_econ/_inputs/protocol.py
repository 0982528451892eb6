"""What the package asks of an input besides the returns, and the answers for a plain series."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import comparable, label, zone_of
from qarch_econ._common.messages import option, warn
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.returns import Days, as_series, is_dated, rows_of
from qarch_econ._inputs.timetable import Timetable
from qarch_econ.exceptions import DataError, DataWarning


@dataclass(frozen=True, eq=False)
class Input:
    """The argument ``name``, with its ``given`` values on the index of the returns.

    As it stands it is a series that is known at each day's close, with NaN on days without a value.
    A kind of input overrides what differs. Only ``given`` is saved, with its exchange.
    """

    name: str
    given: Labelled
    # What to say if newer data come without it, after "Pass its new values".
    alternatives: ClassVar[str] = ""

    @classmethod
    def aligned(cls, name: str, given: Any, returns: pd.Series, days: Days) -> Self:
        """Match a user's values to the returns, and keep some ``days``."""
        return cls(name, rows_of(on_index(name, given, returns.index), days))

    @classmethod
    def by_series(cls, given: Any, names: Sequence[Hashable]) -> dict[Hashable, Any]:
        """Split an argument among many series: it is a dict or a frame by name, or one for all."""
        if isinstance(frame := as_pandas(given), pd.DataFrame):
            given = {name: column for name, column in by_date(frame).items() if column.count()}
        if isinstance(given, Mapping):
            return {name: given[name] for name in names if name in given}
        return dict.fromkeys(names, given)

    def cut(self, days: slice, returns: pd.Series) -> Self:
        """Return it on some of its days, which have these ``returns``."""
        return replace(self, given=self.given.iloc[days])

    def at_close(self, timetable: Timetable) -> Labelled:
        """Return what is known at each day's close, for a `Forecaster`."""
        return self.given.copy()

    def conformed(self, later: Data, count: int) -> Data:
        """Return a user's values for ``count`` later days, in the shape that `aligned` takes."""
        return [later] if np.ndim(later) == 0 else later

    def supposing(self, first: int) -> Self:
        """Return it ready for a scenario's values, which begin at this row."""
        return self

    def check(self, returns: pd.Series, known: int) -> None:
        """Raise or warn of flaws. The first ``known`` days have been checked before."""

    def revised(self, again: np.ndarray) -> Self:
        """Return it after newer data gave its first days ``again``. Raise if they are not its."""
        return self

    def unit_changes(self, returns: np.ndarray, known: int) -> Iterator[tuple[str, float, int]]:
        """Yield a name, a ratio and a count of days, if its unit changes after ``known`` days."""
        yield from ()

    def describe(self, days: slice) -> str | None:
        """Return a note for the summary of a fit to some days."""
        return None


def on_index(name: str, values: Data, index: pd.Index) -> pd.Series:
    """Return a series on ``index``: by label if both have labels, and else by position."""
    series = as_series(values, name)
    unlabelled = not isinstance(values, Labelled) or (
        isinstance(index, pd.RangeIndex) and is_dated(series.index)
    )
    if not (unlabelled or series.index.equals(index)):
        return _by_label(name, series, index)
    if len(series) != len(index):
        raise DataError(
            f"{name} has {len(series)} values and the returns have {len(index)}. Give one for "
            "each return, or give both as Series with dates."
        )
    series.index = index
    return series


def _by_label(name: str, series: pd.Series, index: pd.Index) -> pd.Series:
    series = without_joined_rows(series)
    rows, wanted = comparable(series.index, index)
    if (getattr(rows, "tz", None) is None) != (getattr(wanted, "tz", None) is None):
        rows, wanted = rows.tz_localize(None), wanted.tz_localize(None)
    if not rows.is_unique:
        raise DataError(f"{name} has repeated labels in its index. Keep one row for each return.")
    positions = rows.get_indexer(wanted)
    if len(index) and (positions < 0).all():
        raise no_common_date(name, series.index, index)
    _warn_of_strays(name, series, positions)
    values = np.append(series.to_numpy(), np.nan)[positions]
    return pd.Series(values, index, name=series.name)


def without_joined_rows(series: pd.Series) -> pd.Series:
    """Drop the empty rows that a join with other time zones' stamps leaves."""
    return series.dropna() if zone_of(series) and series.count() else series


def no_common_date(name: str, labels: pd.Index, index: pd.Index) -> DataError:
    """Return the error for an input with these ``labels``, beside returns on ``index``."""
    span = f" from {label(labels[0])} to {label(labels[-1])}" if len(labels) else ""
    return DataError(
        f"{name} has no date in common with the returns: it has {len(labels)} values{span}, "
        f"and they run from {label(index[0])} to {label(index[-1])}."
    )


def check_same_series(name: str, saved: np.ndarray, again: np.ndarray, limit: float) -> None:
    """Raise if newer values of the first days differ by a median log ratio past ``limit``."""
    old = saved[: len(again)]
    both = (old > 0) & (again > 0)
    ratios = again[both] / old[both]
    if both.any() and np.median(np.abs(np.log(ratios))) > limit:
        raise DataError(
            f"The new {name} is not the {option('fit')}'s: on the {both.sum():,} days in "
            f"common it differs, with a median ratio of {np.median(ratios):.3g}. It may be "
            "another column or unit. If it is right, fit again."
        )


def _warn_of_strays(name: str, series: pd.Series, positions: np.ndarray) -> None:
    """Warn if it both lacks many of the returns' dates and has many others among them."""
    matched = np.flatnonzero(positions >= 0)
    if not len(matched):
        return
    lacking = int((positions[matched[0] : matched[-1]] < 0).sum())
    among = np.arange(positions[matched[0]], positions[matched[-1]])
    strays = np.setdiff1d(among[series.notna().to_numpy()[among]], positions)
    # Two markets' holidays differ on fewer days than this.
    if min(lacking, len(strays)) > max(0.05 * len(matched), 5):
        warn(
            f"The dates of {name} do not line up with the returns': it lacks {lacking} of theirs, "
            f"and has {len(strays)} others, the first {label(series.index[strays[0]])}. If it was "
            "dated in another time zone, some of it may be a day early and look ahead.",
            DataWarning,
        )
