"""Returns, with every other input on their index, so that all are cut and extended alike."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import index_dates
from qarch_econ._common.messages import warn
from qarch_econ._inputs.implied import Implied
from qarch_econ._inputs.measure import Measure, NoMeasureError
from qarch_econ._inputs.protocol import Input
from qarch_econ._inputs.regressors import Regressors
from qarch_econ._inputs.returns import Days, as_series, is_dated, observed_span, rows_of
from qarch_econ._inputs.timetable import TIMETABLE, Timetable
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# Each input besides the returns, by the name of its argument.
KINDS: dict[str, type[Input]] = {
    "measure": Measure,
    "x": Regressors,
    "x_variance": Regressors,
    "implied": Implied,
}


class OtherInputs(TypedDict, total=False):
    """The types of the `KINDS` that public functions take as ``**inputs``, and do not name."""

    implied: Data | Mapping[Any, Data] | bool | None


@dataclass(frozen=True, eq=False)
class Inputs:
    """One series' returns, other inputs and timetable. Positions count leading NaN rows too."""

    returns: pd.Series = field(default_factory=lambda: pd.Series([], dtype=float))
    others: dict[str, Any] = field(default_factory=dict)
    # Whether results are to have labels, as the returns had.
    is_pandas: bool = True
    timetable: Timetable = field(default_factory=Timetable)

    @classmethod
    def aligned(cls, y: Data, given: Mapping[str, Any], days: Days = slice(None)) -> "Inputs":
        """Match what was ``given`` to the returns, and keep some ``days``."""
        returns, is_pandas, others = as_series(y), isinstance(y, Labelled), {}
        for name, value in given.items():
            if isinstance(value, DataError):
                raise value
            if name in TIMETABLE:
                continue
            if not is_pandas and isinstance(value, Labelled):  # There are no labels to match.
                value = value.reset_index(drop=True) if KINDS[name] is Regressors else value
            others[name] = KINDS[name].aligned(name, value, returns, days)
        returns = rows_of(returns, days)
        return cls(returns, others, is_pandas, Timetable.of(given, returns.index))

    @property
    def measure(self) -> Measure | None:
        """A reading of each day's variance."""
        return self.others.get("measure")

    @property
    def x(self) -> Regressors | None:
        """The regressors of the mean."""
        return self.others.get("x")

    @property
    def x_variance(self) -> Regressors | None:
        """The regressors of the variance."""
        return self.others.get("x_variance")

    @property
    def implied(self) -> Implied | None:
        """The quotes of an implied volatility."""
        return self.others.get("implied")

    @property
    def names(self) -> set[str]:
        """The argument names of the inputs besides the returns, with "events" if there are any."""
        return {*self.others, *["events"] * bool(self.timetable.events)}

    @cached_property
    def observed(self) -> slice:
        """The positions between the leading and the trailing NaN."""
        return observed_span(self.returns)

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, days: slice) -> "Inputs":
        returns = self.returns.iloc[days]
        others = {name: each.cut(days, returns) for name, each in self.others.items()}
        later = self.returns.index[days.indices(len(self))[1] :]
        return Inputs(returns, others, self.is_pandas, self.timetable.before(later))

    def only(self, names: Container[str]) -> "Inputs":
        """Return the returns with just some of the others."""
        others = {name: each for name, each in self.others.items() if name in names}
        timetable = self.timetable if "events" in names else replace(self.timetable, events={})
        return Inputs(self.returns, others, self.is_pandas, timetable)

    def copy_of(self, name: str) -> Any:
        """Return a copy of an input's values, or None if it is absent."""
        if name == "events":
            return dict(self.timetable.events) or None
        return self.others[name].given.copy() if name in self.others else None

    def includes(self, other: "Inputs") -> bool:
        """Tell whether these extend the other inputs: the same rows first, and all its events."""
        rows = slice(other.observed.stop)
        is_alike = self.others.keys() == other.others.keys()
        if not (is_alike and self.returns.index[rows].equals(other.returns.index[rows])):
            return False
        tables = [(self.returns, other.returns)]
        tables += [(self.others[name].given, each.given) for name, each in other.others.items()]
        return self.timetable.includes(other.timetable) and all(
            np.allclose(new.iloc[rows], old.iloc[rows], equal_nan=True) for new, old in tables
        )

    def describe(self, days: slice) -> list[str]:
        """Return the summary's notes on the other inputs, for a fit to some days."""
        notes = (self.others[name].describe(days) for name in KINDS if name in self.others)
        return [note for note in notes if note]

    def checked(self, known: int = 0) -> "Inputs":
        """Raise or warn of flaws. The first ``known`` days have been checked before."""
        _ = self.observed  # Finding them checks the returns.
        for each in self.others.values():
            each.check(self.returns, known)
        return self

    def usable(self, outcome: str, tolerated: type[DataError] = NoMeasureError) -> "Inputs":
        """Validate the inputs. Drop an uninformative measure, with a warning of the ``outcome``."""
        rest = self.only(self.names - {"measure"}).checked()
        if self.measure is not None:
            try:
                self.measure.check(self.returns, 0)
                self.measure.check_informative()
            except tolerated as error:
                warn(f"{outcome} {error}", DataWarning)
                return rest
        return self

    def joined_returns(self, y: Data) -> pd.Series:
        """Return the returns with later ones after the last observation."""
        old, new = self.returns.iloc[: self.observed.stop], as_series(y)
        is_labelled = isinstance(y, Labelled) and self.is_pandas
        if not len(new):
            return old
        later = _continued_index(old.index, new.index if is_labelled else len(new))
        return pd.Series(np.append(old.values, new.values), old.index.append(later), name=old.name)

    def appended(self, y: Data, given: Mapping[str, Data]) -> "Inputs":
        """Append later returns ``y``, with the ``given`` values of the other inputs."""
        for name in sorted((given.keys() - TIMETABLE) ^ self.others.keys()):
            what = "regressors" if KINDS[name] is Regressors else "one. NaN marks a gap in it"
            raise ParameterError(f"Pass {name} to append if, and only if, the model has {what}.")
        y = [y] if np.ndim(y) == 0 else y
        joined, known = self.joined_returns(y), self.observed.stop
        count, whole = len(joined) - known, {}
        values = {name: each.conformed(given[name], count) for name, each in self.others.items()}
        later = Inputs.aligned(y, values)
        for name, each in self.others.items():
            table = each.given.iloc[:known].reset_index(drop=True).reindex(range(len(joined)))
            table.iloc[known:] = later.others[name].given.to_numpy()
            whole[name] = table.set_axis(joined.index)
        timetable = self.timetable.revised(given, joined.index, known)
        longer = Inputs.aligned(joined, whole)
        return Inputs(longer.returns, longer.others, self.is_pandas, timetable).checked(known)


def _continued_index(old: pd.Index, new: pd.Index | int) -> pd.Index:
    """Return labels for appended rows: their own if they follow on, or the next whole numbers."""
    if isinstance(new, int):
        if old.dtype.kind not in "iu" or is_dated(old):
            raise DataError("The fitted returns have dates: append a Series that has dates too.")
        return pd.RangeIndex(old[-1] + 1, old[-1] + 1 + new)
    if getattr(old, "tz", None) and getattr(new, "tz", None):
        new = new.tz_convert(old.tz)
    try:
        # Text such as 01/02/2020 does not sort as its dates do.
        dates = index_dates(old.append(new)) if old.dtype == new.dtype else None
        if dates is not None and dates[len(old)] != dates[len(old) - 1]:
            follows = bool(dates[len(old)] > dates[len(old) - 1])
        else:
            follows = bool(new[0] > old[-1]) or (dates is None and not old.is_monotonic_increasing)
    except (TypeError, ValueError):
        raise DataError(
            f"The new index ({new.dtype}) is of another kind than the fitted one ({old.dtype})."
        ) from None
    if not follows:
        raise DataError(
            f"The new returns start at {new[0]}, which is not after the last fitted one, "
            f"{old[-1]}. Append only later rows."
        )
    return new
