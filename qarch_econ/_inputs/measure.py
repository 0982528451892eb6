"""Turning what a user passes as a measure of each day's variance into one that a model can use."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import DAY, index_dates, label, usual_step
from qarch_econ._common.messages import counted, warn
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.protocol import Input, check_same_series, on_index
from qarch_econ._inputs.returns import Days, rows_of
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

FEWEST_DAYS = 30
# A day is judged against the median of this many earlier ones.
_RECENT = 23
# Times what the recent days and the day's own return support: past the first a value is capped,
# and past the second, or below its inverse, it is no reading of this market in these units.
CAP, _IMPLAUSIBLE = 40.0, 500.0
# True ranges equal the return on a few days in a row by chance, and for longer only on flat bars.
# So may a value recur, and for longer only if it was carried forward.
_REPEATS = 3
_BLOCK, _OTHER_UNIT = 40, 60
# The most that a percent return can be, in roots of its true range, with room for rounding.
_SPANNED = 1.001 * math.sqrt(4 * math.log(2))
_OTHER_MEASURE = 0.1  # Relative. A range of rounded prices moves by a few percent.
# Later values are set beside so many earlier ones. These ratios, for up to four days and for more,
# are beyond every crash and lull of 153 daily series.
_COMPARED, _UNIT_RATIOS = 240, (60.0, 30.0)


class NoMeasureError(DataError):
    """A measure has next to no days on which it says more than the return."""


@dataclass(frozen=True, eq=False)
class Measure(Input):
    """A measure on the returns' index: as it was ``given``, and its ``usable`` values."""

    # NaN on days without one.
    usable: np.ndarray
    capped: np.ndarray
    implausible: np.ndarray
    # Whether it is only a multiple of the squared return throughout, and so was left as it is.
    is_squared_return: bool = False
    alternatives = ", or bars if it was their range; with measure=False squared returns stand in"

    @classmethod
    def aligned(cls, name: str, given: Data, returns: pd.Series, days: Days) -> "Measure":
        """Match ``given`` to the returns, keep some ``days``, and clean it."""
        on_days = rows_of(aligned_measure(given, returns.index), days)
        return cleaned_measure(on_days, returns.to_numpy()[days])

    @classmethod
    def by_series(cls, given: Any, names: Sequence[Hashable]) -> dict[Hashable, Any]:
        """Return each series' measure. One series' cannot serve another."""
        if not (given is False or isinstance(as_pandas(given), pd.DataFrame | Mapping)):
            raise ParameterError(
                f"measure must be False, or a frame or a dict by asset; got {type(given).__name__}."
            )
        return super().by_series(given, names)

    def cut(self, days: slice, returns: pd.Series) -> "Measure":
        """Cut it to some days and clean it again, so that no other day affects the result."""
        return cleaned_measure(self.given.iloc[days], returns.to_numpy())

    def check(self, returns: pd.Series, known: int) -> None:
        """Raise or warn of flaws that cleaning leaves; of the first ``known`` days, not again."""
        y, days = returns.to_numpy(), np.flatnonzero(np.isfinite(self.usable))
        observed = int(np.isfinite(y).sum())
        if len(days) < min(FEWEST_DAYS, observed / 2):
            raise NoMeasureError(
                f"measure is usable on only {len(days)} of the {observed} days of the returns: on "
                "the others it is missing, zero, or the same from day to day."
            )
        if self.is_squared_return:
            return
        roots, sizes = np.sqrt(self.usable[days]), np.abs(y[days])
        # Our own range is known by its name, and by spanning every return.
        is_range = self.given.name == "true_range" and bool((sizes <= _SPANNED * roots).all())
        labels = returns.index if len(days) == len(y) else returns.index[days]
        _check_units(roots, sizes, labels, is_range)
        _warn_of_last_value(roots, labels)
        if not known:
            _check_timing(roots, sizes)
        if not (known or is_range):
            _warn_of_volatility(roots, sizes)
        _warn_of_gaps(self, np.isfinite(y), known)

    def revised(self, again: np.ndarray) -> "Measure":
        """Raise if these values of its first days are plainly of another measure."""
        check_same_series(self.name, self.given.to_numpy(), again, _OTHER_MEASURE)
        return self

    def unit_changes(self, returns: np.ndarray, known: int) -> Iterator[tuple[str, float, int]]:
        """Set later values beside the returns too, which a crash moves and a new unit does not."""
        values, squares = self.given.to_numpy(), returns**2
        days = np.flatnonzero((values > 0) & np.isfinite(squares))
        old, new = days[days < known][-_COMPARED:], days[days >= known]
        if len(new) < 2 or not squares[old].any():
            return
        expected = np.mean(values[old]) / np.mean(squares[old]) * np.mean(squares[new])
        low, high = sorted((np.median(values[old[-22:]]), expected))
        limit = _UNIT_RATIOS[len(new) >= 5]
        if np.quantile(values[new], 0.25, method="lower") > limit * high:
            yield "the measure", np.median(values[new]) / high, len(new)
        elif np.mean(values[new]) * limit < low:
            yield "the measure", np.median(values[new]) / low, len(new)

    def check_informative(self) -> None:
        """Raise if it says no more than the returns do."""
        if self.is_squared_return:
            raise NoMeasureError(
                "measure is only a multiple of the squared return, as when high equals low."
            )

    def describe(self, days: slice) -> str:
        """Say what was cleaned on some days."""
        missing, capped = np.isnan(self.usable[days]), int(self.capped[days].sum())
        name = "" if self.given.name is None else f" ({self.given.name})"
        text = f"The news is a measure{name}; the log-likelihood is the returns' part alone."
        if missing.any():
            text += f" The squared residual stands in on {missing.sum()} of {len(missing)} days."
        if capped:
            text += f" Days on which it is capped at {CAP:g} times its recent size: {capped}."
        return text


def usable_measure(measure: Data, returns: pd.Series) -> pd.Series:
    """Return ``measure`` on the index of ``returns``, cleaned, with NaN on days without one."""
    cleaned = Measure.aligned("measure", measure, returns, slice(None))
    cleaned.check(returns, 0)
    cleaned.check_informative()
    return pd.Series(cleaned.usable, returns.index, name=cleaned.given.name)


def aligned_measure(measure: Data, index: pd.Index) -> pd.Series:
    """Return ``measure`` on ``index``, if it can be a variance."""
    rows = index_dates(measure.index) if isinstance(measure, Labelled) else None
    if rows is not None and rows is not index and (dates := index_dates(index)) is not None:
        step = usual_step(dates) if len(dates) >= FEWEST_DAYS else DAY
        if step > 4 * DAY and step > 3 * usual_step(rows):
            raise DataError("measure has several values to each return. Sum it over each period.")
    series = on_index("measure", measure, index)
    bad = (series.to_numpy() < 0) | np.isinf(series.to_numpy())
    if bad.any():
        raise DataError(
            f"measure is {series.iloc[bad.argmax()]:g} at {label(index[bad.argmax()])}. It must be "
            "a variance, not its logarithm or a return; mark a missing day with NaN."
        )
    return series


def _recent_median(values: np.ndarray, count: int) -> np.ndarray:
    """Return the median of the ``count`` values before each; the first ones share theirs."""
    if len(values) <= count:
        return np.full(len(values), np.median(values) if len(values) else np.nan)
    centred = ndimage.median_filter(values, count)[count // 2 : len(values) - count // 2 - 1]
    return np.concatenate((np.full(count, centred[0]), centred))


def _is_repeated(values: np.ndarray) -> np.ndarray:
    """Tell which values equal each of the few before them."""
    count = np.zeros(_REPEATS + len(values), dtype=int)
    with np.errstate(invalid="ignore"):
        count[_REPEATS + 1 :] = (np.abs(values[1:] - values[:-1]) < 1e-4 * values[1:]).cumsum()
    return count[_REPEATS:] - count[:-_REPEATS] == _REPEATS


def cleaned_measure(given: pd.Series, y: np.ndarray) -> Measure:
    """Set aside values that say nothing, and cap outliers, each by the days up to its own."""
    usable = np.where((given.to_numpy() > 0) & np.isfinite(y), given.to_numpy(), np.nan)
    days = np.flatnonzero(np.isfinite(usable))
    capped, implausible = np.zeros((2, len(usable)), dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = y[days] ** 2 / usable[days]
    # The true range of a flat bar is the return again, but on another scale than other days'.
    is_echo = _is_repeated(ratios)
    if (~is_echo).sum() < min(FEWEST_DAYS, is_echo.sum()):
        return Measure("measure", given, usable, capped, implausible, is_squared_return=True)
    kept = ~is_echo & ~_is_repeated(usable[days])
    usable[days[~kept]] = np.nan

    days, ratios = days[kept], ratios[kept]
    values = usable[days]
    level = _recent_median(values, _RECENT)
    # The squared return over a measure in the same units has a median near one half.
    with np.errstate(divide="ignore", invalid="ignore"):
        from_return = y[days] ** 2 / (2 * _recent_median(ratios, _RECENT))
    supported = np.fmax(level, from_return)
    is_low = values * _IMPLAUSIBLE < np.fmin(level, from_return)
    implausible[days] = is_low | (values > _IMPLAUSIBLE * supported)
    capped[days] = (values > CAP * supported) & ~implausible[days]
    usable[days] = np.where(implausible[days], np.nan, np.minimum(values, CAP * supported))
    return Measure("measure", given, usable, capped, implausible)


def _block_logs(values: np.ndarray) -> np.ndarray:
    """Return the log of the mean of each block of days, with the last block at the last day."""
    halves = values[len(values) % _BLOCK :].reshape(-1, _BLOCK // 2, 2)  # of alternate days
    with np.errstate(divide="ignore"):
        return np.log(np.einsum("bdh->hb", halves) / (_BLOCK // 2))


def change_of_scale(
    roots: np.ndarray, sizes: np.ndarray, days: pd.Index, is_range: bool = False
) -> tuple[str, bool] | None:
    """Describe a break in the measure's ratio to the squared returns, and tell if it is a peg."""
    levels = 2 * _block_logs(roots)
    ratios = levels - 2 * _block_logs(sizes)
    blocks = np.flatnonzero(np.isfinite(ratios).all(axis=0))
    if len(blocks) < 2:
        return None
    lowest, highest = ratios[:, blocks].min(axis=0), ratios[:, blocks].max(axis=0)
    if lowest.max() - highest.min() <= math.log(_OTHER_UNIT):
        return None
    # Under a peg the closes stand still while the quotes flicker, so the measure is large beside
    # the returns. But it is not large in itself, as it is in a larger unit.
    level = levels[:, blocks].mean(axis=0)
    order = level.argsort()
    reach = level[order].searchsorted(level - math.log(10 if is_range else 0.5))
    gaps = lowest - np.append(np.inf, np.minimum.accumulate(highest[order]))[reach]
    is_peg = gaps.max() <= math.log(_OTHER_UNIT)
    large = (lowest if is_peg else gaps).argmax()
    others = order if is_peg else order[: reach[large]]
    small = others[highest[others].argmin()]
    first, second = map(label, days[len(days) % _BLOCK + _BLOCK * blocks[[large, small]]])
    times = math.exp(lowest[large] - highest[small])
    found = (
        f"beside the squared returns it is {times:,.0f} times as large around {first} as around "
        f"{second}"
    )
    return found, is_peg


def _check_units(roots: np.ndarray, sizes: np.ndarray, days: pd.Index, is_range: bool) -> None:
    if (change := change_of_scale(roots, sizes, days, is_range)) is None:
        return
    found, is_peg = change
    if not is_peg:
        raise DataError(
            f"measure changes its units: {found}. Put all of it in one unit, or set the wrong part "
            "to NaN."
        )
    warn(
        f"measure is like that of a pegged price for a time: {found}. No one scale suits both, so "
        "forecasts can be far out. Pass only the days since the regime changed.",
        DataWarning,
    )


def _warn_of_last_value(roots: np.ndarray, days: pd.Index) -> None:
    """Warn of a tiny last value, which weighs most in a forecast. A tiny return can mask it."""
    if roots[-1] ** 2 * _IMPLAUSIBLE < median(roots[-_RECENT:].tolist()) ** 2:
        warn(
            f"measure is over {_IMPLAUSIBLE:g} times smaller at {label(days[-1])} than on the "
            "days before. Check that it is not in other units.",
            DataWarning,
        )


def _ranks(values: np.ndarray) -> np.ndarray:
    """Return ranks less their mean, scaled to a sum of squares of 1."""
    ranks, count = np.empty(len(values)), len(values)
    ranks[values.argsort()] = np.arange(count) - (count - 1) / 2
    return ranks / math.sqrt(ranks @ ranks)


def _surprises(ranks: np.ndarray) -> np.ndarray:
    """Return ranks less their local mean, scaled to a sum of squares of 1."""
    ranks = ranks - ndimage.uniform_filter1d(ranks, 11)
    return ranks / math.sqrt(ranks @ ranks)


def _check_timing(roots: np.ndarray, sizes: np.ndarray) -> None:
    """Raise or warn if the measure correlates with another day's return, or with none."""
    if len(roots) < FEWEST_DAYS:
        return
    ranks = _ranks(roots), _ranks(sizes)
    measure, returns = map(_surprises, ranks)
    chance = measure @ returns + 5 / math.sqrt(len(roots))
    cure = "Give each value the date of its own return: the model does the lagging."
    if measure[:-1] @ returns[1:] > chance + 0.03:
        raise DataError(
            "measure is dated a day early, so forecasts would look ahead: it moves with the next "
            f"day's return, and not with its own. {cure}"
        )
    # A large return does raise the next day's measure, so this needs more evidence.
    if measure[1:] @ returns[:-1] > chance + 0.12:
        warn(
            "measure seems to be dated a day late: it moves with the return of the day before, "
            f"and not with its own. {cure}",
            DataWarning,
        )
    elif ranks[0] @ ranks[1] + 2 / math.sqrt(len(roots)) < 0.15:
        warn(
            "measure hardly moves with the size of the returns. Check that it is a variance of "
            "this series, on these dates.",
            DataWarning,
        )


def _warn_of_volatility(roots: np.ndarray, sizes: np.ndarray) -> None:
    """Warn if the squared returns grow as the square of the measure."""
    measure, returns = _block_logs(roots), _block_logs(sizes)
    if measure.shape[1] < 8 or not np.isfinite(returns).all():
        return
    measure, returns = (logs - logs.mean() for logs in (measure, returns))
    # Alternate days are instruments for each other, so that noise does not bias the slope.
    instrument = measure[::-1]
    evidence = instrument * (returns - 1.5 * measure)
    if evidence.sum() > 2 * math.sqrt(np.square(evidence.sum(axis=0) - 2 * evidence.mean()).sum()):
        warn(
            "measure looks like a volatility: the squared returns grow as its square. The model "
            "takes a variance, so pass measure ** 2.",
            DataWarning,
        )


def _warn_of_gaps(measure: Measure, observed: np.ndarray, known: int) -> None:
    index = measure.given.index
    if (wrong := known + np.flatnonzero(measure.implausible[known:])).size:
        warn(
            f"measure is over {_IMPLAUSIBLE:g} times larger or smaller than on the days before on "
            f"{counted(len(wrong), 'day')}, first at {label(index[wrong[0]])}: a bad "
            "tick, or other units. The squared return stands in there.",
            DataWarning,
        )
    days = known + np.flatnonzero(observed[known:])
    gaps = days[np.isnan(measure.usable[days]) & ~measure.implausible[days]]
    # The last day has the most weight in a forecast.
    if len(gaps) > 0.05 * len(days) or (len(gaps) and gaps[-1] == days[-1]):
        warn(
            f"measure is missing, zero, stale or just the return on {len(gaps)} of {len(days)} "
            f"days, from {label(index[gaps[0]])} to {label(index[gaps[-1]])}. The squared return "
            "stands in there, and forecasts less well.",
            DataWarning,
        )
