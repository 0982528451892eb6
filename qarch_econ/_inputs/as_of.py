"""The command's regressors, which have dates of their own: as-of joins, and future values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY, is_weekdaily, label, usual_step
from qarch_econ._common.messages import option, warn
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.overlap import in_zone
from qarch_econ._inputs.regressors import forecast_regressor, rows_ahead
from qarch_econ.exceptions import DataError, DataWarning

_LONGEST_CLOSURE = 10 * DAY


@dataclass(frozen=True)
class DatedRegressor:
    """One regressor of the mean (``argument`` is "x") or of the variance ("x_variance")."""

    argument: str
    name: str
    values: pd.Series
    # Whether a return gets the value from the close before it, and not that of its own date.
    is_lagged: bool

    def _beside(self, dates: pd.DatetimeIndex) -> tuple[pd.Series, pd.DatetimeIndex]:
        """Return the values and ``dates`` on one clock, which has no zone."""
        values = self.values
        if values.index.tz is not None and dates.tz is not None:
            return values.tz_convert(None), dates.tz_convert(None)
        return values.tz_localize(None).sort_index(kind="stable"), dates.tz_localize(None)

    def last_known(self, closes: pd.DatetimeIndex, is_intraday: bool) -> np.ndarray:
        """Return the latest value at each of ``closes``: NaN before the first."""
        values, clock = self._beside(closes)
        stamps, step = values.index, usual_step(values.index)
        if is_intraday and stamps.is_normalized:
            stamps = stamps + DAY  # A day's close is not known during that day.
        rows = stamps.searchsorted(clock, side="right") - 1
        ages = (clock - stamps[rows]).where(rows >= 0)
        if (stale := ages > _LONGEST_CLOSURE + 2 * step).any():
            i = int(stale.argmax())
            raise DataError(
                f"{self.name!r} has no value from {label(values.index[rows[i]])} to "
                f"{label(closes[i])}. Fill the gap, or leave it out with {option('start=')} or "
                f"{option('end=')}."
            )
        if (carried := ages >= step).any():
            warn(
                f"{self.name!r} has no value on {carried.sum():,} of the {len(closes):,} dates "
                f"needed, the last being {label(closes[carried][-1])}; the one before stands in.",
                DataWarning,
            )
        return np.where(rows >= 0, values.to_numpy()[rows], np.nan)

    def rows(self, dates: pd.DatetimeIndex, closes: pd.DatetimeIndex) -> np.ndarray:
        """Return the values for the returns that run from ``closes`` to ``dates``."""
        if self.is_lagged:
            return self.last_known(closes, not dates.is_normalized)
        values, clock = self._beside(dates)
        return values[~values.index.duplicated()].reindex(clock).to_numpy()

    def future(self, past: pd.Series, horizon: int) -> tuple[np.ndarray, str]:
        """Return up to ``horizon`` values after the ``past`` ones, and a note on their source."""
        dates = past.index
        if self.is_lagged:
            last = self.last_known(dates[-1:], not dates.is_normalized)[0]
            if np.isnan(last):
                raise DataError(f"{self.name!r} has no value up to {label(dates[-1])}.")
            path = forecast_regressor(np.append(past, last), horizon)
            sentence = f"{self.name} is {last:.6g} for the first step"
            if path[-1] != last:
                sentence += (
                    f", and is assumed to revert towards its mean as it has in the past, to "
                    f"{path[-1]:.6g} at step {horizon:,}"
                )
            elif horizon > 1:
                sentence += ", and is assumed to stay there, since its past shows no reversion"
            return path, f"{sentence}."
        values, recent = self._beside(dates[-500:])
        ahead = values.iloc[rows_ahead(repr(self.name), values.index, recent, horizon)]
        if ahead.empty:
            return np.zeros(0), f"{self.name} has no rows after {label(dates[-1])}."
        span = f"{label(ahead.index[0])} to {label(ahead.index[-1])}"
        listed = ", ".join([*map("{:.6g}".format, ahead.iloc[:22]), *["..."] * (len(ahead) > 22)])
        return ahead.to_numpy(), f"{self.name} takes its rows of {span}: {listed}."

    def listed(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Return what `rows` gives for these dates, but with NaN in place of forward filling."""
        values, clock = self._beside(dates)
        days = clock[:-1] if self.is_lagged else clock[1:]
        if self.is_lagged and values.index.is_normalized and not clock.is_normalized:
            days = days.normalize() - DAY
        return np.append(np.nan, values[~values.index.duplicated()].reindex(days))


def _frames(
    regressors: Sequence[DatedRegressor], columns: list[np.ndarray], index: pd.Index
) -> dict[str, pd.DataFrame]:
    """Return the library's arguments, ``x`` and ``x_variance``, where there are any."""
    grouped: dict[str, dict[str, np.ndarray]] = {}
    for one, column in zip(regressors, columns, strict=True):
        grouped.setdefault(one.argument, {})[one.name] = column
    return {argument: pd.DataFrame(named, index) for argument, named in grouped.items()}


def _check_complete(one: DatedRegressor, column: np.ndarray, dates: pd.Index) -> None:
    if (lacking := np.isnan(column)).any():
        when = "before" if one.is_lagged else "on"
        raise DataError(f"{one.name!r} has no value {when} {label(dates[lacking.argmax()])}.")


def aligned(
    regressors: Sequence[DatedRegressor], returns: pd.Series, rows: pd.Index
) -> tuple[pd.Series, dict[str, pd.DataFrame]]:
    """Join the regressors to the returns, dropping the first returns that lack a lagged value.

    ``rows`` are the labels of the prices that the returns came from, or else their own.
    """
    if not regressors:
        return returns, {}
    if not isinstance(dates := returns.index, pd.DatetimeIndex):
        raise DataError("Regressors are matched by date, and the returns have no dates.")
    closes = rows[:-1]
    if len(rows) == len(dates):  # Nothing says when the first one began.
        step = pd.offsets.BDay() if is_weekdaily(dates) else usual_step(dates)
        closes = closes.insert(0, dates[0] - step)
    columns, first = [one.rows(dates, closes) for one in regressors], 0
    for one, column in zip(regressors, columns, strict=True):
        if not one.is_lagged:
            continue
        if (count := int(np.isnan(column).sum())) == len(dates):
            raise DataError(f"{one.name!r} has no value before the returns end; check its dates.")
        first = max(first, count)
        if usual_step(one.values.index) > max(4 * DAY, 2 * usual_step(dates)):
            warn(
                f"{one.name!r} changes less often than the returns, and each value counts as known "
                "from its date on. If it is published later, the fit looks ahead.",
                DataWarning,
            )
    if first:
        start = f"The returns start on {label(dates[first])}"
        warn(f"{start}: the {first:,} before it have no lagged regressor.", DataWarning)
    for one, column in zip(regressors, columns, strict=True):
        _check_complete(one, column[first:], dates[first:])
    return returns.iloc[first:], _frames(regressors, [c[first:] for c in columns], dates[first:])


def continued(
    regressors: Sequence[DatedRegressor], saved: pd.Index, fresh: pd.Index
) -> dict[str, pd.DataFrame]:
    """Return the regressors for ``update``: on the ``saved`` dates, to compare, and later ones."""
    if not regressors:
        return {}
    if not isinstance(saved, pd.DatetimeIndex) or not isinstance(fresh, pd.DatetimeIndex):
        raise DataError("Regressors are matched by date, and the fit or the new data have none.")
    fresh = in_zone(fresh, saved)
    dates, columns = saved.append(new := fresh[fresh > saved[-1]]), []
    for one in regressors:
        _check_complete(one, later := one.rows(new, dates[len(saved) - 1 : -1]), new)
        columns.append(np.append(one.listed(saved), later))
    return _frames(regressors, columns, dates)


def extended(
    regressors: Sequence[DatedRegressor],
    frames: dict[str, pd.DataFrame],
    dates: pd.Index,
    horizon: int,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Extend x and x_variance by ``horizon`` future rows, with a note on each column."""
    if not regressors:
        return {}, []
    futures, sentences = zip(
        *(one.future(frames[one.argument][one.name], horizon) for one in regressors), strict=True
    )
    padded = [np.append(values, np.full(horizon - len(values), np.nan)) for values in futures]
    # These labels only keep the rows in order.
    later = _frames(regressors, padded, dates[-1] + pd.to_timedelta(range(1, horizon + 1), "D"))
    joined = {argument: pd.concat([frames[argument], rows]) for argument, rows in later.items()}
    return joined, list(dict.fromkeys(sentences))


def assumed(
    regressors: Sequence[DatedRegressor], inputs: Inputs, horizon: int
) -> tuple[dict[str, dict[str, np.ndarray]], list[str]]:
    """Return the future values that a forecast after a fit's ``inputs`` needs, with notes."""
    values: dict[str, dict[str, np.ndarray]] = {}
    sentences = []
    for one in regressors:
        past = inputs.others[one.argument].given[one.name].iloc[inputs.observed]
        future, sentence = one.future(past, horizon)
        if len(future) < horizon:
            raise DataError(
                f"{one.name!r} has {len(future):,} values after {label(past.index[-1])}, and "
                f"{option('horizon')} is {horizon:,}. Add rows for the days ahead (their prices "
                "may be empty), or shorten it."
            )
        values.setdefault(one.argument, {})[one.name] = future
        sentences.append(sentence)
    return values, list(dict.fromkeys(sentences))
