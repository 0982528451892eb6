"""The values of regressors: on the returns' dates, and on the steps that are forecast."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._cli import inputs
from qarch_econ._cli.messages import flag, note
from qarch_econ._cli.terms import OPTIONS, Term, split_words, terms_in
from qarch_econ._common.dates import DAY, is_weekdaily, usual_step
from qarch_econ._common.returns import label
from qarch_econ._common.warn import warn
from qarch_econ._data.provenance import Reading
from qarch_econ._data.reader import read_file
from qarch_econ._data.span import Span
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

_LONGEST_CLOSURE = 10 * DAY
_ROUNDING = 0.01  # Relative, and of values that may be squared.


@dataclass(frozen=True)
class Regressor:
    """A term's values under the dates of their own file, squared if it says so."""

    term: Term
    name: str
    values: pd.Series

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
                f"{label(closes[i])}. Fill the gap, or leave it out with --start or --end."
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
        if self.term.is_lagged:
            return self.last_known(closes, not dates.is_normalized)
        values, clock = self._beside(dates)
        return values[~values.index.duplicated()].reindex(clock).to_numpy()

    def future(self, dates: pd.DatetimeIndex, horizon: int) -> tuple[np.ndarray, str]:
        """Return the values of up to ``horizon`` steps after ``dates``, and a sentence on them."""
        if self.term.is_lagged:
            held = self.last_known(dates[-1:], not dates.is_normalized)[0]
            if np.isnan(held):
                raise DataError(f"{self.name!r} has no value up to {label(dates[-1])}.")
            later = ", and is assumed to stay there" * (horizon > 1)
            return np.full(horizon, held), f"{self.name} is {held:.6g} for the first step{later}."
        values, recent = self._beside(dates[-60:])
        if usual_step(recent) <= DAY:  # A calendar may list the weekends too.
            values = values[values.index.day_of_week.isin(recent.day_of_week)]
        ahead = values[values.index > recent[-1]].iloc[:horizon]
        if ahead.empty:
            return np.zeros(0), f"{self.name} has no rows after {label(dates[-1])}."
        steps, usual = ahead.index - recent[-1:].append(ahead.index[:-1]), recent[1:] - recent[:-1]
        if steps.min() < usual.min() / 2 or steps.max() > usual.max() + 2 * usual.median():
            raise DataError(
                f"The rows of {self.name!r} after {label(dates[-1])} are not spaced as the returns "
                "are. It needs one row for each step ahead."
            )
        span = f"{label(ahead.index[0])} to {label(ahead.index[-1])}"
        listed = ", ".join([*map("{:.6g}".format, ahead.iloc[:22]), *["..."] * (len(ahead) > 22)])
        return ahead.to_numpy(), f"{self.name} takes its rows of {span}: {listed}."


def _read(term: Term, arguments: Namespace) -> Regressor:
    option = flag(OPTIONS[term.argument])
    if term.file is None and (
        arguments.file in (None, "-") or getattr(arguments, "all_assets", None)
    ):
        raise ParameterError(
            f"{option} needs a named file with dates, to match the rows by. Write it before the "
            f"column, as in FILE:{term.column}."
        )
    path = term.file or arguments.file
    options = inputs.options_for(path, arguments, column=term.column, kind="prices", as_is=True)
    try:
        reading = read_file(path, options, Span())
    except DataError as error:
        message = str(error).replace("column= to", f"COLUMN, in {option} {path}:COLUMN, to")
        raise DataError(message) from None
    values = reading.values
    if not isinstance(values.index, pd.DatetimeIndex):
        raise ParameterError(f"{option} needs a named file with dates, to match the rows by.")
    heading = str(values.name or term.column or "")
    if term.file is not None:
        heading = Path(term.file).stem + f":{heading}" * (term.column is not None)
        reading.kind = "values of a regressor"
        inputs.announced(reading)
    name = ":".join([heading, *term.words])
    return Regressor(term, name, values**2 if "square" in term.words else values)


def read(arguments: Namespace) -> list[Regressor]:
    """Read the regressors that the options name, and say how each lines up with the returns."""
    regressors = [_read(term, arguments) for term in terms_in(arguments)]
    for one in regressors:
        part = "mean" if one.term.argument == "x" else "variance"
        when = "the close before it" if one.term.is_lagged else "its own date"
        note(f"Using {one.name!r} in the {part}: each return gets the value of {when}.")
    if len({(one.term.argument, one.name) for one in regressors}) < len(regressors):
        raise ParameterError("Two regressors have one name. Drop one, or rename its file.")
    return regressors


def _frames(regressors: list[Regressor], columns: list[Any], index: Any) -> dict[str, pd.DataFrame]:
    """Return the library's arguments, ``x`` and ``x_variance``, where there are any."""
    grouped: dict[str, dict[str, Any]] = {}
    for one, column in zip(regressors, columns, strict=True):
        grouped.setdefault(one.term.argument, {})[one.name] = column
    return {argument: pd.DataFrame(named, index) for argument, named in grouped.items()}


def _check_complete(one: Regressor, column: np.ndarray, dates: pd.Index) -> None:
    if (lacking := np.isnan(column)).any():
        when = "before" if one.term.is_lagged else "on"
        raise DataError(f"{one.name!r} has no value {when} {label(dates[lacking.argmax()])}.")


def aligned(
    regressors: list[Regressor], reading: Reading
) -> tuple[pd.Series, dict[str, pd.DataFrame]]:
    """Return the returns from the first that has every lagged value, and their regressors."""
    returns = reading.returns()
    if not regressors:
        return returns, {}
    if not isinstance(dates := returns.index, pd.DatetimeIndex):
        raise DataError("Regressors are matched by date, and the returns have no dates.")
    closes = reading.values.index[:-1]
    if reading.kind == "returns":  # Nothing says when the first one began.
        step = pd.offsets.BDay() if is_weekdaily(dates) else usual_step(dates)
        closes = closes.insert(0, dates[0] - step)
    columns, first = [one.rows(dates, closes) for one in regressors], 0
    for one, column in zip(regressors, columns, strict=True):
        if not one.term.is_lagged:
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


def as_saved(regressors: list[Regressor], result: QARCHResult) -> list[Regressor]:
    """Return the regressors under the saved fit's names, once they are seen to be the same."""
    renamed = []
    for argument, option in OPTIONS.items():
        saved = getattr(result.model, argument)
        names = [] if saved is None else list(saved)
        own = [one for one in regressors if one.term.argument == argument]
        if set(names) == {one.name for one in own}:
            own.sort(key=lambda one: names.index(one.name))
        words = [split_words(name)[1] for name in names]
        if len(own) != len(names) or any(
            theirs and set(theirs) - {"known"} != set(one.term.words) - {"known"}
            for one, theirs in zip(own, words, strict=True)
        ):
            has = f"the regressors {', '.join(map(repr, names))}" if names else "no such regressors"
            raise ParameterError(
                f"The saved fit has {has}. Give {flag(option)} as it was given to the fit, for "
                "their new values."
            )
        for one, name in zip(own, names, strict=True):
            _check_agrees(one, saved[name].dropna())
            renamed.append(replace(one, name=name))
    return renamed


def _check_agrees(one: Regressor, saved: pd.Series) -> None:
    if not isinstance(saved.index, pd.DatetimeIndex):
        raise DataError("Regressors are matched by date, and the saved fit has no dates.")
    values, dates = one._beside(saved.index)
    own = dates[:-1] if one.term.is_lagged else dates[1:]
    if one.term.is_lagged and values.index.is_normalized and not dates.is_normalized:
        own = own.normalize() - DAY
    old, again = saved.to_numpy()[1:], values[~values.index.duplicated()].reindex(own).to_numpy()
    telling = ~np.isnan(again) & ((old != 0) | (again != 0))
    wrong = telling & ~np.isclose(again, old, rtol=_ROUNDING, atol=0)
    if not wrong.any():
        return
    i = int(wrong.argmax())
    message = (
        f"{one.name!r} differs from the saved {saved.name!r} for {wrong.sum():,} returns, first on "
        f"{label(saved.index[i + 1])}: {again[i]:.6g} against {old[i]:.6g}."
    )
    if wrong.sum() > telling.sum() / 2:
        raise DataError(f"{message} It may be another column, unit or lag.")
    warn(f"{message} The saved values are kept.", DataWarning)


def appended(
    regressors: list[Regressor], saved: pd.Index, new: pd.Index
) -> dict[str, pd.DataFrame]:
    """Return the regressors of the returns dated ``new``, which follow those dated ``saved``."""
    columns = [one.rows(new, saved[-1:].append(new[:-1])) for one in regressors]
    for one, column in zip(regressors, columns, strict=True):
        _check_complete(one, column, new)
    return _frames(regressors, columns, new)


def extended(
    regressors: list[Regressor], frames: dict[str, pd.DataFrame], dates: pd.Index, horizon: int
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the frames with rows for the steps after ``dates``, and a sentence on each column."""
    if not regressors:
        return {}, []
    futures, sentences = zip(*(one.future(dates, horizon) for one in regressors), strict=True)
    padded = [np.append(own, np.full(horizon - len(own), np.nan)) for own in futures]
    # These labels only keep the rows in order.
    later = _frames(regressors, padded, dates[-1] + pd.to_timedelta(range(1, horizon + 1), "D"))
    joined = {argument: pd.concat([frame, later[argument]]) for argument, frame in frames.items()}
    return joined, list(dict.fromkeys(sentences))


def assumed(
    regressors: list[Regressor], result: QARCHResult, horizon: int
) -> tuple[dict[str, dict[str, np.ndarray]], list[str]]:
    """Return the future values as the forecasts take them, and a sentence on each."""
    dates = pd.Series(result.model.y).dropna().index
    values: dict[str, dict[str, np.ndarray]] = {}
    sentences = []
    for one in regressors:
        future, sentence = one.future(dates, horizon)
        if len(future) < horizon:
            raise DataError(
                f"{one.name!r} has {len(future):,} values after {label(dates[-1])}, and --horizon "
                f"is {horizon:,}. Add rows for the days ahead (their prices may be empty), or "
                "shorten --horizon."
            )
        values.setdefault(one.term.argument, {})[one.name] = future
        sentences.append(sentence)
    return values, list(dict.fromkeys(sentences))
