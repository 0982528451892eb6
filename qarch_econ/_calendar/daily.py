"""The calendar of daily returns."""

from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import (
    FRIDAY,
    MONDAY,
    THURSDAY,
    WEDNESDAY,
    WEEKDAYS,
    parts,
    trading_weeks,
    weekdays,
)
from qarch_econ._calendar.design import CONSTANT, FLAT, Design
from qarch_econ._calendar.event_steps import days_of, event_steps, is_quarterly, marked
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.aliases import Normals
from qarch_econ._common.dates import local_days, local_seconds
from qarch_econ._inputs.events import EventDates

# Its column depends on the returns, so `DailyDesign.matrix` leaves it empty. It is the last.
QUARTERLY = "quarterly pattern"


class DailyDesign(Design):
    """Weekdays, holidays, days of the month and the year, events, and the quarterly pattern."""

    frequency = "daily"

    @classmethod
    def of(
        cls, calendar: Calendar, dates: pd.DatetimeIndex, events: EventDates, kinds: dict[str, Any]
    ) -> "DailyDesign":
        """Return the design for some dates, and for the `kinds_layout` of the events."""
        earnings = [days_of(local_seconds(events[kind])) for kind in kinds["wide"]]
        has_earnings = any(len(own) > 4 and is_quarterly(own) for own in earnings)
        return cls(calendar, weeks_layout(dates) | kinds | {"has_earnings": has_earnings})

    def _normals(self) -> Normals:
        normals = {CONSTANT: FLAT, **self.calendar.daily}
        quarterly = normals.pop(QUARTERLY)
        with_earnings = normals.pop(f"{QUARTERLY}, with earnings")
        for kind in self.layout["kinds"]:
            is_wide = kind in self.layout["wide"]
            priors = self.calendar.daily_events if is_wide else self.calendar.daily_news
            normals |= {f"{kind}: {when}": normal for when, normal in priors.items()}
        # Once earnings are listed, little is left for the pattern to find.
        return normals | {QUARTERLY: with_earnings if self.layout["has_earnings"] else quarterly}

    def matrix(self, dates: pd.DatetimeIndex, events: EventDates) -> np.ndarray:
        """Return a row for each date but the last."""
        days = local_days(dates)
        columns, steps = _by_date(days, self._follows_holiday(days)), {}
        for kind in self.layout["kinds"]:
            own = days_of(local_seconds(events[kind]))
            steps[kind] = marked(event_steps(days, 1, own, kind in self.layout["late"]), len(days))
        for kind, mask in self.unshared(steps).items():
            for lag, name in enumerate(self.event_names(kind)):
                columns[name] = marked(np.flatnonzero(mask) + lag, len(days))
        columns |= {CONSTANT: days == days, QUARTERLY: days != days}
        return np.array([columns[name][:-1] for name in self.names], dtype=float).T

    def _follows_holiday(self, days: np.ndarray) -> np.ndarray:
        """Tell for each day but the first whether a day of the trading week was skipped."""
        every = np.arange(days[0], days[-1] + 1)
        rows = np.searchsorted(self.layout["week_changes"], every, "right")
        is_skipped = np.array(self.layout["weeks"])[rows, weekdays(every)]
        is_skipped[days - days[0]] = False
        return np.diff(is_skipped.cumsum()[days - days[0]]) > 0

    @property
    def half_lives(self) -> tuple[float, float]:
        """Those of the level, in steps."""
        return self.calendar.daily_half_lives

    @property
    def groups(self) -> list[list[str]]:
        """The days of the week."""
        return [list(WEEKDAYS)]

    def event_names(self, kind: str) -> list[str]:
        """Return the columns of a kind of event."""
        return [f"{kind}: {when}" for when in self.calendar.daily_events]

    @property
    def return_multiple(self) -> float:
        """A jump is a larger part of a day's squared return than of its squared range."""
        return self.calendar.return_multiple


def weeks_layout(dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Return the trading weeks that some dates have had, and the days on which they changed."""
    starts, weeks = trading_weeks(local_days(dates))
    return {"weeks": weeks.tolist(), "week_changes": starts[1:].tolist()}


def _by_date(days: np.ndarray, is_closed_between: np.ndarray) -> dict[str, np.ndarray]:
    _, month, day, weekday = parts(days)
    is_first = np.append(False, month[1:] != month[:-1])
    nth, is_friday = (day + 6) // 7, weekday == FRIDAY
    ends_quarter = month % 3 == 0
    return {name: weekday == own for own, name in enumerate(WEEKDAYS)} | {
        "before a holiday": np.append(is_closed_between, False),
        "after a holiday": np.append(False, is_closed_between),
        "after four days closed": np.append(False, np.diff(days) > 4),
        "open on a US holiday": _is_us_holiday(month, day, weekday),
        "first day of the month": is_first,
        "rest of its first week": (nth == 1) & ~is_first,
        "first Friday": is_friday & (nth == 1),
        "10th to 15th": (day >= 10) & (day <= 15),
        "third Friday": is_friday & (nth == 3),
        # The Federal Reserve and several other central banks usually decide then.
        "mid-month Wednesday at a quarter's end": (
            ends_quarter & (weekday == WEDNESDAY) & (day >= 13) & (day <= 22)
        ),
        "the Thursday after it": ends_quarter & (weekday == THURSDAY) & (day >= 14) & (day <= 23),
        "22 to 28 November": (month == 11) & (nth == 4),
        "22 to 31 December": (month == 12) & (day >= 22),
    }


def _is_us_holiday(month: np.ndarray, day: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """Tell the days on which New York is closed and most other markets are open, and quiet."""
    nth = (day + 6) // 7
    mondays = (
        ((month <= 2) & (nth == 3)) | ((month == 5) & (day > 24)) | ((month == 9) & (nth == 1))
    )
    thanksgiving = (month == 11) & (weekday == THURSDAY) & (nth == 4)
    return (mondays & (weekday == MONDAY)) | thanksgiving | ((month == 7) & (day == 4))
