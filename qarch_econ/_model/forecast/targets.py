"""The targets of a forecast: labels and dates for the steps after the last observation."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from qarch_econ._calendar.clocks import off_clock
from qarch_econ._calendar.days import trading_week
from qarch_econ._calendar.factor import has_calendar
from qarch_econ._calendar.next_dates import NextDates, next_dates
from qarch_econ._calendar.notes import event_notes
from qarch_econ._common.arguments import Future, whole_number
from qarch_econ._common.dates import (
    DAY,
    as_moment,
    dates_in,
    frequency,
    index_dates,
    label,
    local_days,
    local_seconds,
    on_one_calendar,
    packing,
)
from qarch_econ._common.messages import option
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.future import listed_dates
from qarch_econ._process.multistep import MAX_HORIZON
from qarch_econ.exceptions import ParameterError, SizeLimitError


class _Default(int):
    """A horizon that the caller has left out. A signature shows it as the plain number."""


ONE_STEP, TEN_STEPS = _Default(1), _Default(10)


def _labels(inputs: Inputs) -> pd.Index:
    return inputs.returns.index[: inputs.observed.stop]


def _next(inputs: Inputs, steps: int) -> NextDates | None:
    """Return the next dates by the trading days, or as the past holidays suggest; else None."""
    if (dates := index_dates(labels := _labels(inputs))) is None:
        return None
    timetable = inputs.timetable
    if (given := timetable.trading_days_of(dates)) is None and not has_calendar(labels):
        return None
    if given is None or given.dates is None or frequency(dates) is not None:
        return next_dates(dates, timetable, steps)
    listed = off_clock(local_seconds(given.dates), None, dates)
    listed = listed[listed > dates[-1]][:steps]
    rest = _by_pattern(dates.append(listed), steps)[len(dates) :][:steps]
    return NextDates(rest, len(listed))


def given_dates(filtered: Filtered, steps: int) -> pd.DatetimeIndex | None:
    """Return the dates of the steps ahead, if the user's trading days have them all."""
    given, later = filtered.inputs.timetable.trading_days, filtered.inputs.timetable.later
    if given is None or given.is_from_data or later is not None:
        return None
    found = _next(filtered.inputs, steps)
    return found.dates if found is not None and found.known == steps else None


def shortfall_of_days(filtered: Filtered, steps: int) -> str | None:
    """Return a warning's text if the known trading days end before the horizon."""
    timetable = filtered.inputs.timetable
    if timetable.trading_days is None or timetable.later is not None:
        return None
    dates = index_dates(_labels(filtered.inputs))
    if dates is None or (given := timetable.trading_days_of(dates)) is None:
        return None
    if (found := _next(filtered.inputs, steps)) is None or found.known == steps:
        return None
    source, cure = option("trading_days"), ""
    if sessions := given.sessions(int(local_days(dates[-1:])[0])):
        first, last = np.array(sessions.recorded, "M8[D]")
        is_early = found.dates[0].tz_localize(None) < pd.Timestamp(first)
        span = f"from {first}" if is_early else f"up to {last}"
        source = f"The calendar of {sessions.name}, whose holidays are on record {span},"
        cure = f" To set them, list the dates in {option('trading_days')}."
    return (
        f"{source} has the dates of only {found.known:,} of the {steps:,} steps. The rest follow "
        f"the pattern of the earlier dates.{cure}"
    )


def assumed_events(filtered: Filtered, steps: int) -> list[str]:
    """Say what a forecast has assumed of any events."""
    factor = filtered.window.calendar
    if (
        factor is None
        or not factor.timetable.events
        or (found := _next(filtered.inputs, steps)) is None
    ):
        return []
    return event_notes(factor, found.dates)


def targets(filtered: Filtered, steps: int, given: pd.DatetimeIndex | None) -> pd.Index:
    """Return the returns' labels and ``steps`` more; missing ones if they have no pattern."""
    index = _labels(filtered.inputs).to_flat_index()
    if given is not None and isinstance(index, pd.DatetimeIndex):
        return index.append(given)
    if (found := _next(filtered.inputs, steps)) is None:
        return _by_pattern(index, steps)
    if isinstance(index, pd.PeriodIndex):
        return index.append(found.dates.to_period(index.freq))
    if index.dtype.kind in "iu":
        return index.append(found.dates.strftime(packing(index)).astype("int64"))
    return index.append(found.dates)


def horizon_of(horizon: int | None, until: object, steps_to: Callable[[object], int]) -> int:
    """Return the steps that a user asks for: ``horizon``, or else the ``steps_to`` a date.

    The default of ``horizon`` must be `ONE_STEP` or `TEN_STEPS`, so that giving both is noticed.
    """
    check_not_both(horizon, until)
    return whole_number("horizon", horizon) if until is None else steps_to(until)


def check_not_both(horizon: int | None, until: object) -> None:
    """Refuse a date beside a horizon that the user gave."""
    if until is not None and not isinstance(horizon, _Default | None):
        raise ParameterError("Pass horizon or until, and not both.")


def check_one_origin(start: object, until: object) -> None:
    """Refuse a date as the end of the risk figures from a run of origins."""
    if start is not None and until is not None:
        raise ParameterError(
            "start gives a run of origins, and until would be another number of steps from each. "
            "Pass horizon, or leave start out."
        )


def steps_until(
    filtered: Filtered, origin: int, until: object, name: str = "until", **future: Future
) -> int:
    """Return the number of a fit's steps after an origin, up to and including a date.

    ``future`` has the values of any regressors. As in a forecast, their dates are the steps',
    unless the user gave trading days.
    """
    dates = index_dates(_labels(filtered.inputs))

    def ahead(steps: int) -> pd.DatetimeIndex:
        usual = dates_ahead(filtered.inputs, steps)
        listed = listed_dates(future, dates, checked_date(name, until))
        if listed is None or given_dates(filtered, 1) is not None:
            return usual
        usual = on_one_calendar(usual, dates)[0]
        return listed.append(usual[~(usual <= listed[-1])])

    return count_until(None if dates is None else dates[origin:], ahead, until, name)


def dates_ahead(inputs: Inputs, steps: int) -> pd.DatetimeIndex:
    """Return the dates of the steps after dated returns; missing ones if they have no pattern."""
    if (found := _next(inputs, steps)) is not None:
        return found.dates
    labels = _labels(inputs)
    labels = labels if isinstance(labels, pd.PeriodIndex) else dates_in(labels)
    return dates_in(_by_pattern(labels, steps))[len(labels) :]


def checked_date(name: str, value: object) -> pd.Timestamp:
    """Return a user's date or time, or the last day of a month or a year. A number is neither."""
    if isinstance(value := str(value) if isinstance(value, np.datetime64) else value, str):
        parts = re.match(r"\s*(\d\d?)[./-](\d\d?)\b", value)
        if parts and max(first := int(parts[1]), second := int(parts[2])) <= 12 and first != second:
            raise ParameterError(
                f"{option(name)} could have its day or its month first: {value!r}. Write it year "
                "first, as in '2027-03-19'."
            )
        with suppress(ValueError, AttributeError):
            value = period if (period := pd.Period(value)).freqstr[0] in "MQY" else value
    if isinstance(value, pd.Period) and value.end_time - value.start_time > DAY:
        return value.end_time.normalize()
    try:
        moment = pd.NaT if isinstance(value, int | float | np.number) else as_moment(value)
    except (TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise ParameterError(f"{option(name)} must be a date, such as '2027-03-19'; got {value!r}.")
    return moment


def count_until(
    known: pd.DatetimeIndex | None,
    ahead: Callable[[int], pd.DatetimeIndex],
    until: object,
    name: str = "until",
) -> int:
    """Count the steps up to and including a date.

    ``known`` has the dates of the origin and of any steps that the data hold, or is None without
    dates. ``ahead`` gives about so many dates after those, on the same clock.
    """
    if known is None:
        raise ParameterError(f"{option(name)} is a date, but the returns have none. Give steps.")
    moment = checked_date(name, until)
    if moment.tz is not None and known.tz is not None and moment != moment.normalize():
        moment = moment.tz_convert(known.tz)
    end = moment = moment.tz_localize(None)
    if moment == moment.normalize():  # A date lasts all day.
        end += DAY - pd.Timedelta(microseconds=1)
    past = known.tz_localize(None)
    for steps in (0, 300, MAX_HORIZON + 1):
        whole = past.append(ahead(steps).tz_localize(None)) if steps else past
        if whole.hasnans and past[-1] < moment:
            raise ParameterError(
                f"The returns' dates have no pattern that would tell the steps to {label(moment)}. "
                f"Fit with {option('trading_days=')}, or give steps."
            )
        if (count := int((whole <= end).sum())) < len(whole):
            break
    else:
        raise SizeLimitError(f"{label(moment)} is past the limit of {MAX_HORIZON:,} steps ahead.")
    if count <= 1:
        raise ParameterError(
            f"{option(name)} must be on or after the first step, which follows "
            f"{label(known[0])}; got {label(moment)}."
        )
    return count - 1


def _by_pattern(index: pd.Index, steps: int) -> pd.Index:
    """Extend an index by its frequency: for daily dates, by the weekdays traded lately."""
    if isinstance(index, pd.PeriodIndex):
        return index.append(pd.period_range(index[-1] + 1, periods=steps))
    if index.dtype.kind in "iu":
        return index.append(_next_numbers(index, steps))
    if not isinstance(index, pd.DatetimeIndex):
        return index.append(pd.Index([None] * steps, dtype=object))
    if (step := index.freq or _pattern(index[-60:])) is None:
        return index.append(_next_periods(index[-60:], steps))
    future = pd.date_range(index[-1], periods=steps + 1, freq=step, unit=index.unit)
    return index.append(future[future > index[-1]][:steps])


def _next_periods(recent: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
    """Continue weeks or months whose labels move with the holidays; or else give missing dates."""
    local = recent.tz_localize(None)
    day, weekday = np.median(local.day), int(np.median(local.day_of_week))
    usual = {"W": pd.offsets.Week(weekday=weekday)}
    usual |= {"M": pd.offsets.BMonthEnd()} if day > 25 else {}
    for kind, step in usual.items():
        if len(periods := local.to_period(kind)) >= 10 and (np.diff(periods.asi8) == 1).all():
            first = (periods[-1] + 1).start_time + (local[-1] - local[-1].normalize())
            return pd.date_range(first, periods=steps, freq=step, tz=recent.tz, unit=recent.unit)
    return pd.DatetimeIndex([pd.NaT] * steps, dtype=recent.dtype)


def _next_numbers(index: pd.Index, steps: int) -> pd.Index:
    if not isinstance(index, pd.RangeIndex) and (spelling := packing(index)):
        dates = _by_pattern(pd.to_datetime(index.astype(str), format=spelling), steps)[len(index) :]
        if not dates.hasnans:
            return dates.strftime(spelling).astype("int64")
    else:
        gaps = np.diff(index[-60:].astype("int64")) if len(index) > 1 else np.ones(1, int)
        # Row numbers stay row numbers when a few rows have been dropped.
        if (gaps == gaps[-1]).all() or np.median(abs(gaps)) == 1:
            return pd.Index(index[-1] + int(np.median(gaps)) * np.arange(1, steps + 1))
    return pd.Index([None] * steps, dtype="Int64")


def _pattern(recent: pd.DatetimeIndex) -> pd.DateOffset | None:
    if len(recent) < 10:
        return None
    gaps = np.diff(recent.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    if np.median(gaps) == 1:
        week = trading_week(np.unique(local_days(recent)))
        return pd.offsets.CustomBusinessDay(weekmask=week.tolist())
    return pd.DatetimeIndex(recent, freq="infer").freq
