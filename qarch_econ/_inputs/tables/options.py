"""The options for reading a table, and the range of dates to keep."""

import datetime as dt
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import whole_number
from qarch_econ._common.messages import option
from qarch_econ.exceptions import ParameterError

DateLike = str | dt.date | np.datetime64 | None
# Only year-first spellings, as 01/02/2020 means two things.
_YEAR_FIRST = re.compile(r"\d{4}(-\d\d?(-\d\d?([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?)?|\d{8}")


def _edges(name: str, value: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a year, a month, a day or a time."""
    with suppress(ValueError, AttributeError):
        if isinstance(value, dt.date | np.datetime64):
            stamp = pd.Timestamp(value).tz_localize(None)
            value = str(stamp.date() if stamp == stamp.normalize() else stamp)
        if isinstance(value, str) and _YEAR_FIRST.fullmatch(value):
            period = pd.Period(value)
            return period.start_time, period.end_time.floor("us")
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
        if self == Span():
            return np.ones(len(index), dtype=bool)
        if not isinstance(index, pd.DatetimeIndex):
            raise ParameterError(
                f"{option('start=')} and {option('end=')} have no effect: the series has no dates."
            )
        local = index.tz_localize(None)
        return (local >= (self.first or local.min())) & (local <= (self.last or local.max()))


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of ``read_returns``, checked, and what the caller wants of the table."""

    column: str | int | None = None
    asset: str | int | None = None
    kind: str | None = None
    date_column: str | int | bool | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    missing: str | Sequence[str] = ()
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    table: int | None = None
    amounts: str | None = None  # the currency of a book's values, or "local"
    span: Span = Span()  # noqa: RUF009
    # What the rows are. A series has numbers, and mostly dates; a list needs one or the other.
    rows: Literal["series", "amounts", "dates"] = "series"
    bars: bool = False  # whether to read the highs and lows too
    assets: tuple[Hashable, ...] = ()  # whose names tell a list's table from the others
    as_is: bool = False  # The column is chosen by its kind, but may hold any numbers.

    def __post_init__(self) -> None:
        for name in ("column", "date_column", "sheet"):
            value = getattr(self, name)
            if value is None or (name == "date_column" and value is False):
                continue
            if isinstance(value, bool) or not isinstance(value, str | Integral):
                raise ParameterError(f"{name} must be a name or a position from 0; got {value!r}.")
        if isinstance(self.asset, bool) or not isinstance(self.asset, str | Integral | None):
            raise ParameterError(f"asset must be one name or number; got {self.asset!r}.")
        choices = {"kind": ("prices", "returns"), "decimal": (".", ","), "dayfirst": (True, False)}
        for name, (first, second) in choices.items():
            if (value := getattr(self, name)) not in (None, first, second):
                raise ParameterError(f"{name} must be {first!r} or {second!r}; got {value!r}.")
        if self.table is not None:
            whole_number("table", self.table, 0)
        mark = self.separator
        if mark is not None and not (isinstance(mark, str) and re.fullmatch(r'[^"\r\n]', mark)):
            raise ParameterError(f"separator must be one character; got {mark!r}.")
        if self.dayfirst is not None and self.date_format is not None:
            raise ParameterError(
                f"{option('date_format=')} already orders day and month; leave out "
                f"{option('dayfirst=')}."
            )
        for value, look_up, meaning in (
            (self.encoding, " ".encode, "an encoding; examples are 'utf-8' and 'cp1252'"),
            (self.timezone, ZoneInfo, "a time zone; examples are 'UTC' and 'Asia/Tokyo'"),
        ):
            try:
                if value is not None:
                    look_up(value)
            except (LookupError, ValueError, TypeError, OSError):
                raise ParameterError(f"{value!r} is not {meaning}.") from None

    @property
    def missing_marks(self) -> frozenset[str]:
        """The user's own marks for a missing value, in lower case."""
        marks = self.missing if isinstance(self.missing, list | tuple | set) else [self.missing]
        return frozenset(str(mark).strip().lower() for mark in marks)

    def refuse(self, reason: str, *names: str) -> None:
        """Raise if any of the named options was given, as it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise ParameterError(f"{option(name + '=')} has no effect: {reason}.")
