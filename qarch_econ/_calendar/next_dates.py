"""The dates of the steps after the last return."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._calendar.clocks import off_clock
from qarch_econ._calendar.next_bars import next_bars
from qarch_econ._calendar.next_days import next_days
from qarch_econ._common.dates import DAY_SECONDS, dates_in, frequency, local_seconds
from qarch_econ._inputs.timetable import Timetable
from qarch_econ._inputs.trading_days import TradingDays


class NextDates(NamedTuple):
    """Dates in the zone of the returns. So many are ``known``, and the others inferred."""

    dates: pd.DatetimeIndex
    known: int


def next_dates(dates: pd.DatetimeIndex, timetable: Timetable, steps: int) -> NextDates:
    """Return the dates of the next returns after daily or intraday ones."""
    later = dates[:0] if timetable.later is None else dates_in(timetable.later)[:steps]
    if len(later) == steps:
        return NextDates(later, steps)
    dates = dates.append(later) if len(later) else dates
    given = timetable.trading_days_of(dates)
    rule = _after_bars if frequency(dates[-5000:]) == "intraday" else _after_days
    rest, known = rule(dates, given, steps - len(later))
    return NextDates(later.append(rest) if len(later) else rest, len(later) + known)


def _after_days(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    seconds = local_seconds(dates)
    days, is_recorded = next_days(seconds // DAY_SECONDS, given, steps)
    stamps = pd.DatetimeIndex((days * DAY_SECONDS + seconds[-1] % DAY_SECONDS).astype("M8[s]"))
    if dates.tz is not None:
        stamps = stamps.tz_localize(dates.tz, np.ones(steps, dtype=bool), "shift_forward")
    return NextDates(stamps.as_unit(dates.unit), int(is_recorded.sum()))


def _after_bars(dates: pd.DatetimeIndex, given: TradingDays | None, steps: int) -> NextDates:
    """Take the bars' own times as far as they were listed."""
    if given is not None and frequency(given.dates) == "intraday":
        listed = off_clock(local_seconds(given.dates), None, dates)
        listed = listed[listed > dates[-1]][:steps]
        if len(listed) == steps:
            return NextDates(listed, steps)
        rest = _after_bars(dates.append(listed), None, steps - len(listed)).dates
        return NextDates(listed.append(rest), len(listed))
    return NextDates(*next_bars(dates, given, steps))
