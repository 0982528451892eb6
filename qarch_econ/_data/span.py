"""A range of dates that includes both of its ends."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.option_names import option
from qarch_econ.exceptions import ParameterError

DateLike = str | dt.date | np.datetime64 | None


def _edges(name: str, value: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a year, a month, a day or a time."""
    try:
        if isinstance(value, dt.date | np.datetime64):
            stamp = pd.Timestamp(value).tz_localize(None)
            value = str(stamp.date() if stamp == stamp.normalize() else stamp)
        # Only year-first spellings, as 01/02/2020 means two things.
        if isinstance(value, str) and re.fullmatch(
            r"\d{4}(-\d\d?(-\d\d?([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?)?|\d{8}", value
        ):
            period = pd.Period(value)
            return period.start_time, period.end_time.floor("us")
    except (ValueError, AttributeError):
        pass
    raise ParameterError(
        f"{option(name)} must be a date, year first, such as '2020-03-31', '2020-03' or '2020'; "
        f"got {value!r}."
    )


class Span(NamedTuple):
    """The first and the last instant wanted, in local time; None is no limit."""

    first: pd.Timestamp | None = None
    last: pd.Timestamp | None = None

    @classmethod
    def of(cls, start: DateLike, end: DateLike) -> "Span":
        """Return the span from the beginning of ``start`` to the end of ``end``."""
        first = None if start is None else _edges("start", start)[0]
        last = None if end is None else _edges("end", end)[1]
        if first is not None and last is not None and first > last:
            raise ParameterError(f"start ({start}) is after end ({end}).")
        return cls(first, last)

    def covers(self, index: pd.Index) -> np.ndarray:
        """Return which labels of ``index`` are in the span."""
        inside = np.ones(len(index), dtype=bool)
        if self == Span():
            return inside
        if not isinstance(index, pd.DatetimeIndex):
            raise ParameterError(
                f"{option('start=')} and {option('end=')} have no effect: the series has no dates."
            )
        local = index.tz_localize(None)
        if self.first is not None:
            inside &= local >= self.first
        if self.last is not None:
            inside &= local <= self.last
        return inside
