"""Quotes of implied volatility: their dates, their bad prints, and when each was known.

Whatever is decided of a day rests on that day and earlier ones alone.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Labelled
from qarch_econ._common.dates import (
    dates_in,
    frequency,
    index_dates,
    label,
    local_days,
    on_trading_days,
)
from qarch_econ._common.messages import counted, option, warn
from qarch_econ._inputs.bars import field_columns
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.protocol import Input, check_same_series, no_common_date
from qarch_econ._inputs.returns import Days, as_series, rows_of
from qarch_econ._inputs.timetable import EXCHANGE, Timetable, standard_sessions
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# In steps: the maturity of an index's options, and the age at which a quote counts for nothing.
MONTH, STALE = 22, 10
# A quote of a day without a return goes with the next return, if that is within so many days.
_LONG_WEEKEND = 4
# Factors between a quote and those before it. Even October 1987 stayed under the last.
_JUMP, _OTHER_UNIT, _ABSURD = 1.8, 3.0, 6.0
# A return of so many standard deviations explains a jump in the quotes, for a few days.
_LARGE_MOVE, _EXPLAINED_DAYS = 2.5, 3
_FEWEST_JUDGED = 20
# Two copies of one series differ by less than this, in logs.
_OTHER_SERIES = 0.02
# The share and the margin in `_is_same_day`, by what else is known of the two markets.
_CLOSES_NO_LATER, _SAME_HOLIDAYS, _OTHER_HOLIDAYS = (0.3, -2.5), (0.3, 1.0), (0.2, 1.5)
# Another country's holidays leave holes on more of an asset's days than this.
_HOLES = 0.018
# In seconds. Cboe's indices close a quarter of an hour after the stocks.
_SAME_CLOSE = 900
# A key of ``attrs``, which go with the quotes when more are appended: a scenario's first row.
_SUPPOSED = "supposed"


def fading_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """Return an exponential mean of the values up to and including each, passing over NaN."""
    return pd.Series(values).ewm(halflife=half_life).mean().to_numpy()


def _before(values: np.ndarray, first: float = np.nan) -> np.ndarray:
    return np.append(first, values[:-1])


def _standardized(values: np.ndarray, half_life: float) -> np.ndarray:
    """Divide by the earlier values' size and clip, so that no one day decides. NaN becomes 0."""
    with np.errstate(all="ignore"):
        ratios = values / np.sqrt(_before(fading_mean(values**2, half_life)))
    return np.nan_to_num(ratios.clip(-3, 3))


@dataclass(frozen=True, eq=False)
class Implied(Input):
    """A volatility that options imply, in any unit. ``given`` has each quote under its own date."""

    returns: pd.Series
    # The log of the calendar's mean factor over the month after each day, if the model has one.
    calendar: np.ndarray | None = None
    # Whether it was cut from a series that has been checked.
    is_window: bool = False
    alternatives = ", or False to let the last quote fade"

    @classmethod
    def aligned(cls, name: str, given: Any, returns: pd.Series, days: Days) -> Self:
        """Match the quotes to some ``days`` of the returns. Of bars, take the closes."""
        kept, given = rows_of(returns, days), _closes(name, given)
        if isinstance(given, pd.Series) and not given.index.equals(returns.index):
            quotes = _by_date(name, given, kept.index)
        else:
            quotes = Input.aligned(name, given, returns, days).given
        if isinstance(given, pd.Series):
            quotes.attrs = {k: v for k, v in given.attrs.items() if k in (EXCHANGE, _SUPPOSED)}
        return cls(name, quotes, kept)

    @classmethod
    def by_series(cls, given: Any, names: Sequence[Hashable]) -> dict[Hashable, Any]:
        """Split the quotes among many series. The frame of one index serves them all."""
        if isinstance(frame := as_pandas(given), pd.DataFrame):
            is_named = (frame := by_date(frame)).columns.isin(names).any()
            if not is_named and (frame.shape[1] == 1 or field_columns(frame)):
                return dict.fromkeys(names, frame)
        return super().by_series(given, names)

    def cut(self, days: slice, returns: pd.Series) -> Self:
        """Return it on some of its days."""
        calendar = None if self.calendar is None else self.calendar[days]
        return type(self)(self.name, self.given.iloc[days], returns, calendar, is_window=True)

    @cached_property
    def _noise(self) -> np.ndarray:
        return _standardized(self.returns.to_numpy(), 10)

    @cached_property
    def _screened(self) -> tuple[np.ndarray, np.ndarray]:
        """The logs of the usable quotes; and for each bad print, the log of its factor."""
        quotes = self.given.to_numpy()
        rows = np.flatnonzero(np.isfinite(quotes) & (quotes > 0))
        rows = rows[quotes[rows] != _before(quotes[rows])]  # A repeat is a feed that stood still.
        # The first three quotes have nothing to be judged by, and only serve to judge the next.
        logs, squares = np.log(quotes[rows]), np.nan_to_num(self.returns.to_numpy() ** 2)
        with np.errstate(all="ignore"):
            both = pd.DataFrame({"quote": logs, "size": np.log(fading_mean(squares, 10)[rows]) / 2})
        offset, explained = (both - both.rolling(5, min_periods=3).median().shift()).to_numpy().T
        # What the returns' own size has done since those quotes, as over a long gap, is no flaw.
        offset = offset - np.nan_to_num(explained).clip(offset.clip(max=0), offset.clip(0))
        is_large = np.abs(self._noise) > _LARGE_MOVE
        is_expected = np.convolve(is_large, np.ones(_EXPLAINED_DAYS))[rows] > 0
        is_expected |= rows >= self._first_supposed
        is_bad = np.abs(offset) > np.log(np.where(is_expected, _ABSURD, _JUMP))
        usable, offsets = np.full((2, len(quotes)), np.nan)
        usable[rows] = np.where(is_bad | np.isnan(offset), np.nan, logs)
        offsets[rows] = np.where(is_bad, offset, 0)
        return usable, offsets

    @property
    def _first_supposed(self) -> float:
        return self.given.attrs.get(_SUPPOSED, np.inf)

    def supposing(self, first: int) -> Self:
        """Take the quotes from this row on as a scenario's: meant, and known at the close."""
        given = self.given.copy()
        given.attrs[_SUPPOSED] = min(first, self._first_supposed)
        return replace(self, given=given)

    @cached_property
    def log_variances(self) -> np.ndarray:
        """The log of each usable quote's square, without the part that the calendar explains.

        A stock's own options rise before its earnings, and an index does not. So that part is found
        by regressing the quotes' moves on the factor's. Shrunk effects give a slope over 1.
        """
        logs = 2 * self._screened[0]
        if self.calendar is None:
            return logs
        factor = np.where(np.isnan(logs), np.nan, self.calendar)
        move, cause = (each - fading_mean(each, 10) for each in (logs, factor))
        share = np.nancumsum(move * cause) / (np.nancumsum(cause**2) + 0.5)
        return logs - share.clip(0, 2) * factor

    def _is_same_day(self, timetable: Timetable) -> np.ndarray:
        """Tell, for each day, whether a quote of that date was known at the asset's close.

        A quote that was known moves with the return of its own date, in sign or in size. One that
        came later moves with the next return too. The next day's t statistic must be below a share
        of the same day's, by a margin. Quotes do forecast the next size, so that counts for half.
        """
        is_quoted = ~np.isnan(logs := self._screened[0])
        changes, sizes = _standardized(np.diff(logs, prepend=np.nan), 60), np.abs(self._noise)
        moves = np.array([self._noise, (sizes - fading_mean(sizes, 250)) / 0.65])
        earlier, today = _before(changes, 0), np.arange(len(logs))
        scale = np.sqrt(np.maximum(np.cumsum(earlier**2), 1))
        same = np.hypot(*np.cumsum(earlier * moves[:, today - 1], axis=1)) / scale
        sign, size = np.cumsum(earlier * moves, axis=1) / scale
        holes = np.cumsum(_before(is_quoted, False) > is_quoted) > _HOLES * np.cumsum(is_quoted)
        share, margin = np.where(_before(holes, False)[:, None], _OTHER_HOLIDAYS, _SAME_HOLIDAYS).T
        if (delay := self._delay(timetable)) is not None:
            share, margin = _CLOSES_NO_LATER if delay <= _SAME_CLOSE else (0, np.inf)
        is_shown = np.hypot(sign, size.clip(0) / 2) + margin < share * same
        return is_shown | (today >= self._first_supposed)

    def _delay(self, timetable: Timetable) -> float | None:
        """Return the seconds by which the quotes' exchange closes later, if both are known."""
        if (code := self.given.attrs.get(EXCHANGE)) is None:
            return None
        dates = dates_in(self.returns.index)
        days, exchange = local_days(dates), timetable.trading_days_of(dates)
        if exchange is None or (ours := exchange.sessions(int(days[-1]))) is None:
            return None
        theirs = standard_sessions(code, int(days[-1]))
        _, left, right = np.intersect1d(theirs.days, ours.days, return_indices=True)
        # Not the mean or the largest: summer time counts, and a half day does not.
        return float(np.quantile(theirs.closes[left] - ours.closes[right], 0.9))

    def latest(self, timetable: Timetable) -> tuple[np.ndarray, np.ndarray]:
        """Return the row of the latest usable quote at each day's close, or -1; and its age."""
        today = np.arange(len(self.given))
        rows = np.maximum.accumulate(np.where(np.isnan(self._screened[0]), -1, today))
        rows = np.where(self._is_same_day(timetable), rows, _before(rows, -1))
        return rows, np.where(rows < 0, STALE, today - rows)

    def at_close(self, timetable: Timetable) -> pd.Series:
        """Return the latest usable quote at each day's close, or NaN if that is stale."""
        rows, ages = self.latest(timetable)
        quotes = np.where(ages < STALE / 2, np.exp(self.log_variances[rows] / 2), np.nan)
        return pd.Series(quotes, self.given.index, name=self.given.name)

    def check(self, returns: pd.Series, known: int) -> None:
        """Refuse what is no implied volatility or changes its unit. Warn of a last bad print."""
        if self.is_window:
            return
        if not known:
            self._check_kind()
        name, rows = option(self.name), np.flatnonzero(~np.isnan(offsets := self._screened[1]))
        # The median of five earlier quotes follows a new unit after three.
        sides = np.sign(offsets[rows]) * (np.abs(offsets[rows]) > np.log(_OTHER_UNIT))
        if len(ends := np.flatnonzero(np.abs(np.convolve(sides, [1] * 3)) == 3)):
            before, first = self.given.iloc[rows[ends[0] - 3]], rows[ends[0] - 2]
            raise DataError(
                f"{name} goes from {before:.4g} to {self.given.iloc[first]:.4g} on "
                f"{label(returns.index[first])} and stays there, as if its unit had changed. Put "
                "it in one unit, or set the wrong values to NaN."
            )
        if len(rows) and rows[-1] >= known and offsets[rows[-1]]:
            warn(
                f"The last quote of {name}, {self.given.iloc[rows[-1]]:.4g} on "
                f"{label(returns.index[rows[-1]])}, is {np.exp(offsets[rows[-1]]):.3g} times those "
                "before it, beyond what the returns explain. It is passed over as a bad print.",
                DataWarning,
            )

    def _check_kind(self) -> None:
        name, quotes = option(self.name), self.given.dropna()
        if frequency(index_dates(self.returns.index)) != "daily":
            raise ParameterError(f"{name} needs daily returns with dates.")
        if (share := np.mean(quotes < 0)) > 0.1:
            raise DataError(
                f"{name} is negative on {share:.0%} of its days, as a return or a change is. Pass "
                "the level of the implied volatility."
            )
        if len(rows := np.flatnonzero(~np.isnan(self._screened[1]))) < 4:
            raise DataError(f"{name} is constant or has under four quotes on the returns' dates.")
        if (step := np.median(np.diff(rows))) > 3:
            raise DataError(
                f"{name} changes only every {step:g} days. Pass daily quotes: a week's or a "
                "month's is often dated by its first day, and would look ahead."
            )
        changes = np.log(self.given.where(self.given > 0)).diff().replace(0, np.nan)
        if changes.count() < _FEWEST_JUDGED:
            return
        size, link = changes.abs().median(), changes.corr(self.returns, "spearman")
        # On a usual day an implied volatility moves by 2% to 4%, and a return's size by over 100%.
        if size > 0.5:
            raise DataError(
                f"{name} changes by a factor of {np.exp(size):.1f} on a usual day, as the size of "
                f"a return does. A realized variance or a range goes in {option('measure')}."
            )
        if link > (0.3 if size < 0.015 else 0.95):
            raise DataError(
                f"{name} looks like a price: it rises and falls with the returns (a correlation of "
                f"{link:.2f}), by {size:.1%} on a usual day. Pass an implied volatility."
            )
        # One day early is safe, since such quotes wait a day.
        for days in range(2, 6):
            link = changes.corr(self.returns.shift(-days), "spearman")
            if abs(link) > max(0.25, 6 / np.sqrt(changes.count())):
                raise DataError(
                    f"{name} moves with the return of {days} days later (a correlation of "
                    f"{link:.2f}), so it would look ahead. Give each quote its own date."
                )

    def revised(self, again: np.ndarray) -> Self:
        """Take newer quotes of its days, since a feed is often late. Refuse another series."""
        given, rows = self.given.copy(), np.flatnonzero(again > 0)
        check_same_series(option(self.name), given.to_numpy(), again, _OTHER_SERIES)
        given.iloc[rows] = again[rows]
        return replace(self, given=given)

    def describe(self, days: slice) -> str:
        """Say which quotes there are, and which were passed over."""
        usable, offsets = (pd.Series(each, self.given.index)[days] for each in self._screened)
        name = "" if self.given.name is None else f" {self.given.name!r}"
        text = f"The implied volatility{name} has a usable quote on {usable.count():,} of the "
        text += f"{len(usable):,} days"
        if usable.count():
            text += f", from {label(usable.first_valid_index())} to "
            text += label(usable.last_valid_index())
        if len(bad := offsets.index[offsets.abs() > 0]):
            text += f". It passes over {counted(len(bad), 'bad print')}, last on {label(bad[-1])}"
        return text + "."


def _closes(name: str, given: Any) -> Any:
    """Return a frame's one column or its closes, and anything else as it is."""
    if not isinstance(frame := as_pandas(given), pd.DataFrame):
        return given
    fields = field_columns(frame := by_date(frame))
    if (column := 0 if frame.shape[1] == 1 else fields.get("close")) is None:
        raise DataError(f"{option(name)} has {frame.shape[1]} columns. Pass one of them.")
    return frame.iloc[:, column]


def _by_date(name: str, given: Labelled, index: pd.Index) -> pd.Series:
    """Return, for each of the returns' days, the last quote since the day before."""
    dates, wanted = index_dates(given.index), index_dates(index)
    if wanted is None:
        raise ParameterError(f"{option(name)} needs daily returns with dates.")
    if dates is None:
        raise DataError(f"{option(name)} needs dates, which tell when each quote was known.")
    order = dates.argsort(kind="stable")[: dates.notna().sum()]
    values = as_series(given.iloc[order].reset_index(drop=True), option(name)).to_numpy()
    dates, values = dates[order][~np.isnan(values)], values[~np.isnan(values)]
    days, wanted_days = (local_days(on_trading_days(each)) for each in (dates, wanted))
    if (clash := (np.diff(days) == 0) & (np.diff(values) != 0)).any():
        raise DataError(
            f"{option(name)} has several values on {dates[clash.argmax()].date()}. Keep one a day: "
            "the close."
        )
    rows = days.searchsorted(wanted_days, "right") - 1
    since = np.maximum(_before(wanted_days, wanted_days[:1].sum() - 1), wanted_days - _LONG_WEEKEND)
    is_found = np.append(days, -np.inf)[rows] > since
    if len(index) and not is_found.any():
        raise no_common_date(option(name), dates, index)
    quotes = np.append(values, np.nan)[np.where(is_found, rows, -1)]
    return pd.Series(quotes, index, name=given.name)
