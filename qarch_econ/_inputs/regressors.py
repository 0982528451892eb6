"""Regressors of the mean or of the variance, and their future. Row ``t`` goes with return ``t``."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled, whole_number
from qarch_econ._common.dates import DAY, comparable, label, usual_step
from qarch_econ._common.messages import listed, warn
from qarch_econ._inputs.protocol import Input
from qarch_econ._inputs.returns import Days, as_frame, as_series, check_finite, is_dated
from qarch_econ._inputs.timetable import Timetable
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# The arguments that hold regressors, and the part of a model that each enters.
EQUATIONS = {"x": "mean", "x_variance": "variance"}
_ROUNDING = 0.01  # Relative, and of values that may be squared.
_RECENT, _OTHER_UNIT = 60, 10.0


class Foreseen(NamedTuple):
    """A backtest's regressors, whose rows may run past the returns, and those known in advance."""

    frame: pd.DataFrame
    known_ahead: tuple[str, ...]


def as_regressors(given: Data, name: str) -> pd.DataFrame:
    """Return `as_frame`, where columns that pandas merely numbered are x0, x1 and so on too."""
    frame = as_frame(given, name)
    labels = set(pd.DataFrame(given)) if isinstance(given, Labelled) else None
    return frame.add_prefix("x") if labels == set(range(frame.shape[1])) else frame


def heading_of(key: object, columns: Container[str]) -> str:
    """Return the heading that a user's key stands for: 0 is "0" if there is one, or else "x0"."""
    text = str(key)
    is_numbered = text.isdecimal() and text not in columns and f"x{text}" in columns
    return f"x{text}" if is_numbered else text


def foreseen(given: Mapping[str, Data], known_ahead: object) -> dict[str, Foreseen]:
    """Return the regressors among the inputs that a backtest was ``given``."""
    frames = {name: as_regressors(given[name], name) for name in EQUATIONS if name in given}
    for name, frame in frames.items():
        if frame.empty or not frame.columns.is_unique:
            raise DataError(f"{name} must have rows, and columns with distinct names.")
    if isinstance(known_ahead, str) or not isinstance(known_ahead, Iterable):
        known_ahead = () if known_ahead is None else [known_ahead]
    columns = [heading for frame in frames.values() for heading in frame]
    known = tuple(heading_of(key, columns) for key in known_ahead)
    if absent := [name for name in known if name not in columns]:
        raise ParameterError(
            f"known_ahead must name columns of x or x_variance, {columns}; got {absent[0]!r}."
        )
    for heading in known:
        both = [frame[heading] for frame in frames.values() if heading in frame]
        if re.fullmatch(r"x\d+", heading) and not both[0].equals(both[-1]):
            raise ParameterError(
                f"known_ahead names {heading!r}, and x and x_variance each have an unnamed column "
                "that is called so. Give the columns names."
            )
    return {name: Foreseen(frame, known) for name, frame in frames.items()}


@dataclass(frozen=True, eq=False)
class Regressors(Input):
    """Columns of which each row is known at the close before its own day.

    ``values`` are the ``given`` ones, and in a backtest go on past them. Only `ahead` reads those.
    """

    values: np.ndarray
    known_ahead: tuple[str, ...] = ()

    @classmethod
    def aligned(
        cls, name: str, given: Data | Foreseen, returns: pd.Series, days: Days
    ) -> Regressors:
        """Match ``given`` to the returns, and keep some ``days``."""
        frame, known = given if isinstance(given, Foreseen) else (as_regressors(given, name), ())
        rows, values = _rows(name, given, frame.index, returns.index)[days], frame.to_numpy()
        for heading, column in frame.items():
            if heading not in known:
                _warn_of_rows_between(f"{name}[{heading!r}]", column, rows[rows >= 0])
        later = values[rows.max(initial=-1) + 1 :]
        usable = np.isfinite(later).all(axis=1).cumprod() * (np.diff(rows) > 0).all()
        padded = np.vstack([values, np.full(values.shape[1], np.nan)])
        given = pd.DataFrame(padded[rows], returns.index[days], frame.columns)
        return cls(name, given, np.vstack([padded[rows], later[: usable.sum()]]), known)

    @classmethod
    def by_series(cls, given: Any, names: Sequence[Hashable]) -> dict[Hashable, Any]:
        """Give all the series the same regressors."""
        return dict.fromkeys(names, given)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The headings."""
        return tuple(self.given)

    def at_close(self, timetable: Timetable) -> pd.DataFrame:
        """Return what is known at each day's close: the next day's row, if there is one."""
        rows = pd.DataFrame(self.values, columns=self.columns).shift(-1)
        return rows.iloc[: len(self.given)].set_axis(self.given.index)

    def cut(self, days: slice, returns: pd.Series) -> Regressors:
        """Return the rows from the first of some days, which have these ``returns``."""
        first = days.indices(len(self.given))[0]
        return replace(self, given=self.given.iloc[days], values=self.values[first:])

    def ordered(self, other: Data) -> pd.DataFrame:
        """Return other rows as a frame: in this order, if they have these columns' names."""
        frame = as_frame(other, self.name).rename(columns=lambda key: heading_of(key, self.columns))
        is_named = isinstance(other, Labelled) and set(frame) == set(self.columns)
        return frame[list(self.columns)] if is_named else frame

    def conformed(self, later: Data, count: int) -> Data:
        """Return ``count`` later rows with these columns, in this order."""
        if count == 1 and np.ndim(later) < 2 and np.size(later) == len(self.columns) > 1:
            later = np.reshape(np.asarray(later), (1, -1))
        later = [later] if np.ndim(later) == 0 else later
        frame = self.ordered(later)
        is_wrong = isinstance(later, pd.DataFrame) and tuple(frame) != self.columns
        if is_wrong or frame.shape[1] != len(self.columns):
            raise DataError(f"{self.name} must have the columns {list(self.columns)}.")
        return frame if isinstance(later, Labelled) else frame.to_numpy()

    def check(self, returns: pd.Series, known: int) -> None:
        """Raise unless each return has its values."""
        observed = returns.notna().to_numpy()
        cure = (
            f"It needs a value on the date of every return, {observed.sum()} rows. Fill it, or "
            "drop those returns; a shift leaves its first row empty."
        )
        for heading, column in self.given[observed].items():
            check_finite(column, f"{self.name}[{heading!r}]", cure)

    def revised(self, again: np.ndarray) -> Regressors:
        """Raise or warn if newer data have other values on the days that the fit already has."""
        known = self.values[: len(again)]
        for heading, old, new in zip(self.columns, known.T, again.T, strict=True):
            telling = ~np.isnan(old + new) & ((old != 0) | (new != 0))
            if not (wrong := telling & ~np.isclose(new, old, rtol=_ROUNDING, atol=0)).any():
                continue
            i = int(wrong.argmax())
            message = (
                f"The new {heading!r} differs from the fit's for {wrong.sum():,} returns, first on "
                f"{label(self.given.index[i])}: {new[i]:.6g} against {old[i]:.6g}."
            )
            if wrong.sum() > telling.sum() / 2:
                raise DataError(f"{message} It may be another column, unit or lag.")
            warn(f"{message} The fit's values are kept.", DataWarning)
        return self

    def unit_changes(self, returns: np.ndarray, known: int) -> Iterator[tuple[str, float, int]]:
        """Doubt only values far outside all that the fit has seen; near zero, only several."""
        for heading, sizes in zip(self.columns, np.abs(self.values.T), strict=True):
            old, new = (part[part > 0] for part in np.split(sizes, [known]))
            if len(old) < _RECENT or not len(new):
                continue
            is_small = len(new) >= 3 and new.max() * _OTHER_UNIT < np.quantile(old, 0.01)
            if is_small or np.median(new) > _OTHER_UNIT * old.max():
                yield repr(heading), np.median(new) / np.median(old[-_RECENT:]), len(new)

    def describe(self, days: slice) -> str | None:
        """Remind the reader that the variance's regressors must be lagged."""
        if self.name != "x_variance":
            return None
        return (
            "Each row of x_variance enters the variance of the return of its own date. Whatever is "
            "known only at that day's close must have been shifted, or the fit looks ahead."
        )

    def ahead(self, heading: str, origins: np.ndarray, horizon: int) -> np.ndarray:
        """Return a column as it is known or expected at each origin, origins by steps.

        Past the last row that was given, that row stands in; `reach` says where this begins.
        """
        column, last = self.values[:, self.columns.index(heading)], len(self.values) - 1
        if heading in self.known_ahead:
            return column[np.minimum(origins[:, None] + 1 + np.arange(horizon), last)]
        return reverting(column, np.minimum(origins + 1, last), horizon)

    def assumption(self) -> str | None:
        """Say what `ahead` assumes of the columns whose future is not known."""
        if not (unknown := [name for name in self.columns if name not in self.known_ahead]):
            return None
        return (
            f"Beyond the first step, {listed(unknown)} in the {EQUATIONS[self.name]} "
            f"{'is' if len(unknown) == 1 else 'are each'} assumed to revert to its mean, at the "
            "rate that its own past up to each origin shows."
        )

    def reach(self, heading: str, origins: np.ndarray) -> np.ndarray:
        """Return how many steps ahead of each origin a column's values are available."""
        left = len(self.values) - 1 - origins
        return left if heading in self.known_ahead else np.where(left > 0, np.inf, 0)


def _rows(name: str, given: Data | Foreseen, labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return the row for each label that is wanted, or -1: by date if both have dates."""
    by_label = not labels.equals(wanted) and is_dated(labels) and is_dated(wanted)
    if isinstance(given, Foreseen) and not labels.equals(wanted):
        unlabelled = labels.equals(pd.RangeIndex(len(labels))) and not wanted.isin(labels).all()
        by_label = not (unlabelled or (isinstance(wanted, pd.RangeIndex) and is_dated(labels)))
    if by_label:
        labels, wanted = comparable(labels, wanted)
        if not labels.is_unique:
            raise DataError(f"{name} has repeated labels in its index. Keep one row a day.")
        return labels.get_indexer(wanted)
    if len(labels) != len(wanted):
        raise DataError(
            f"{name} must have {len(wanted)} rows, one for each return, and it has {len(labels)} "
            "rows. Or give both with dates."
        )
    if isinstance(given, Labelled) and not labels.equals(wanted):
        raise DataError(f"{name} and y have different indexes. Give both with the same labels.")
    return np.arange(len(labels))


def _warn_of_rows_between(name: str, column: pd.Series, rows: np.ndarray) -> None:
    """Warn if a column changes on dates between two returns, and so after the first one's close."""
    values, steps = column.to_numpy(), np.flatnonzero(np.diff(rows) > 1)
    known, used = values[rows[steps] + 1], values[rows[steps + 1]]
    if len(late := steps[np.isfinite(known) & (known != used)]):
        warn(
            f"{name} changes on dates that have no return, before {len(late):,} of the returns, "
            f"first that of {label(column.index[rows[late[0] + 1]])}. If it was shifted on its own "
            "dates, those forecasts look ahead: put it on the returns' dates, and then shift it. "
            "If its future is known, a backtest can name it in known_ahead.",
            DataWarning,
        )


# Sargan and Bhargava's statistic, n k, is below this for about nine in ten random walks.
_RANDOM_WALK = 10.0


def forecast_regressor(values: Data, horizon: int) -> np.ndarray:
    r"""Return the future values of a lagged regressor, as backtests and the command assume them.

    The first step takes the last value :math:`x`, and later ones revert to the mean :math:`m`:

    .. math:: x_j = m + (1 - \kappa)^{j - 1} (x - m), \qquad
        \kappa = k \max\left(0, 1 - \frac{10^2}{(n k)^2}\right), \qquad
        k = \frac{\sum (x_t - x_{t-1})^2}{2 \sum (x_t - m)^2}

    Here :math:`k` is one less the first autocorrelation of the :math:`n` values, and :math:`\kappa`
    is at most 1. White noise therefore reverts at once, and a trend or a random walk stays where it
    is. If all values are positive, :math:`k` is that of their logarithms, :math:`n k` is the larger
    of the two, and :math:`\log x_j` reverts to :math:`\log m`.

    Parameters
    ----------
    values : Series or array
        The regressor before it was shifted, up to and including the origin's close. NaN are
        passed over, except as the last value.
    horizon : int
        The number of steps.

    Returns
    -------
    ndarray
        A value for each step, for ``x`` or ``x_variance`` of a forecast from that origin.
    """
    # The readers import this module, and must not wait for the compiler.
    from qarch_econ._process.multistep import check_size

    past = as_series(values, "values")
    if past.empty or np.isnan(past.iloc[-1]):
        raise DataError("values must end with the regressor's value at the origin's close.")
    check_finite(past := past.dropna(), "values", "Drop them.")
    check_size(1, horizon := whole_number("horizon", horizon))
    return reverting(past.to_numpy(), np.array([len(past) - 1]), horizon)[0]


def reverting(values: np.ndarray, rows: np.ndarray, horizon: int) -> np.ndarray:
    """Return `forecast_regressor` of the ``values`` up to each of some ``rows``, rows by steps."""
    last, counts = values[rows, None], rows[:, None] + 1
    mean = np.cumsum(values)[rows, None] / counts
    is_positive = np.minimum.accumulate(values)[rows, None] > 0
    # In levels, one spike such as that of October 1987 would set the rate for ever.
    of_levels = _rate(values, rows)
    rate = np.where(is_positive, _rate(np.log(np.where(values > 0, values, 1)), rows), of_levels)
    # In logarithms, a short past that ends in a spike can pass for a random walk.
    statistic = np.maximum(counts * np.maximum(rate, of_levels), _RANDOM_WALK)
    rate = np.minimum(rate * (1 - (_RANDOM_WALK / statistic) ** 2), 1)
    share = 1 - (1 - rate) ** np.arange(horizon)
    ratio = np.divide(mean, last, out=np.ones_like(mean), where=is_positive)
    return np.where(is_positive, last * ratio**share, last + share * (mean - last))


def _rate(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return half the Durbin-Watson ratio of the values up to each row, as a column.

    Unlike least squares, it never finds that a series which ends in a spike is explosive.
    """
    values = values - values[0]
    changes = np.cumsum(np.diff(values, prepend=0.0) ** 2)[rows]
    spread = np.cumsum(values**2)[rows] - np.cumsum(values)[rows] ** 2 / (rows + 1)
    return np.divide(changes, 2 * spread, out=np.zeros(len(rows)), where=spread > 0)[:, None]


def rows_ahead(
    name: str, listed: pd.DatetimeIndex, dates: pd.DatetimeIndex, steps: int
) -> np.ndarray:
    """Return the rows of ``listed`` for up to ``steps`` returns after ``dates``, on the same clock.

    The rows know the holidays, so they may pass over as many days at once as the returns have.
    """
    recent, is_later = dates[-500:], listed > dates[-1]
    if (step := usual_step(recent)) <= DAY:  # A calendar may list the weekends too.
        traded = np.bincount(recent.day_of_week[-60:], minlength=7)
        week = traded > (traded.max() / 3 if step == DAY and len(recent) > 20 else 0)
        is_later &= week[listed.day_of_week]
    rows = np.flatnonzero(is_later)
    rows = rows[listed[rows].argsort()][:steps]
    joined = recent.append(listed[rows])
    if step == DAY:
        days = joined.normalize().to_numpy().astype("M8[D]")
        gaps = np.busday_count(days[:-1], days[1:], week.tolist())
    else:
        gaps = np.diff(joined.to_numpy()) / step
    past, ahead = np.split(gaps, [len(recent) - 1])
    # A short sample may have seen no holiday yet.
    longest = max(1.1 * past.max(initial=1), 2 if step == DAY and len(recent) < 250 else 0)
    shortest = max(past.min(initial=1), 0.1) / 2
    if len(wrong := np.flatnonzero((ahead > longest) | (ahead < shortest))):
        before, after = joined[len(recent) - 1 + wrong[0] :][:2]
        raise DataError(
            f"The rows of {name} after {label(dates[-1])} are not spaced as the returns are: "
            f"{label(after)} follows {label(before)}. It needs one row for each step ahead."
        )
    return rows
