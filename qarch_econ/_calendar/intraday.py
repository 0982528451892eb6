"""The calendar of intraday bars."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from qarch_econ._calendar.clocks import distinct_clocks, on_clock, trading_clock
from qarch_econ._calendar.days import WEEKDAYS
from qarch_econ._calendar.effects import CONSTANT, FLAT, Design, Normal
from qarch_econ._calendar.events import event_days, event_steps, marked
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.dates import DAY_SECONDS, local_seconds, weekdays
from qarch_econ._inputs.events import EventDates
from qarch_econ._inputs.timetable import Timetable

OPENING, _WEEKEND = "opening bar, with the night", "after a weekend or a holiday"
_TIME = "time of day"
# A lunch break is shorter than a night, and a night than a weekend. In seconds.
_NIGHT, _WEEKEND_BREAK = 3 * 3600, 30 * 3600
_MOST_TIMES = 400
# The columns of an event that has a time of day, and of one that has only a date.
_TIMED = ("its bar", "the next bar", "the bar after that", "the rest of its day")
_DATED = ("its day's opening", "the next opening", "its day", "the next day")


class IntradayDesign(Design):
    """The time of day, the opening bar, weekdays, weekends and events."""

    frequency = "intraday"

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        dates: pd.DatetimeIndex,
        timetable: Timetable,
        roots: np.ndarray,
        kinds: dict[str, Any],
    ) -> "IntradayDesign":
        """Return the design for fitted dates, on the clock that best explains their ``roots``."""
        step = int(np.median(np.diff(instants := on_clock(dates, "UTC"))))
        is_inside = ~_opens(instants, step)
        logs = np.log(roots + roots.mean() / 10)[is_inside]
        best = math.inf
        suggested = trading_clock(dates, timetable.trading_days_of(dates))
        for zone, seconds in distinct_clocks(dates, suggested).items():
            times, slots = _times(seconds[is_inside] % DAY_SECONDS, step)
            means = np.bincount(slots, logs) / np.bincount(slots)
            misfit = len(logs) * math.log(np.var(logs - means[slots]) + 1e-12)
            # Schwarz's criterion, and a margin for the clock that the stamps themselves suggest.
            if (score := misfit + len(times) * math.log(len(logs))) < best - 10:
                best, days = score, np.unique(seconds // DAY_SECONDS, return_counts=True)[1]
                layout = {"zone": zone, "times": times.tolist(), "bars": float(np.median(days))}
        events = timetable.events
        timed = [k for k in events if np.mean(local_seconds(events[k]) % DAY_SECONDS > 0) > 0.5]
        return cls(calendar, layout | kinds | {"step": step, "timed": timed})

    def __init__(self, calendar: Calendar, layout: dict[str, Any]) -> None:
        super().__init__(calendar, layout)
        times = np.array(layout["times"]) % DAY_SECONDS
        spelled = np.datetime_as_string(times.astype("M8[s]"))
        self._times = [str(text[11 : 19 if (times % 60).any() else 16]) for text in spelled]
        fast, slow = (days * layout["bars"] for days in calendar.intraday_half_lives)
        self.half_lives, self.groups = (fast, slow), [[OPENING, *self._times], list(WEEKDAYS)]
        usual = calendar.intraday
        self.normals = normals = {CONSTANT: FLAT, OPENING: usual[OPENING]}
        normals |= dict.fromkeys(self._times, usual[_TIME])
        normals |= dict.fromkeys(WEEKDAYS, usual["day of the week"]) | {_WEEKEND: usual[_WEEKEND]}
        for kind in self.layout["kinds"]:
            is_wide = kind in self.layout["wide"]
            priors = calendar.intraday_events if is_wide else calendar.intraday_news
            for name in self.event_names(kind):
                normals[name] = priors[name.rpartition(": ")[2]]

    def matrix(
        self, dates: pd.DatetimeIndex, later: pd.DatetimeIndex, events: EventDates
    ) -> sparse.csr_array:
        """Return a row for each of ``dates``, and for all of the ``later`` ones but the last."""
        dates = dates.append(later)
        layout, instants = self.layout, on_clock(dates, "UTC")
        days, seconds = np.divmod(on_clock(dates, layout["zone"]), DAY_SECONDS)
        opens = _opens(instants, layout["step"])
        # A time that the fit has not seen takes the effect of the one before it.
        slots = np.maximum(np.searchsorted(layout["times"], seconds, "right") - 1, 0)
        place = {name: column for column, name in enumerate(self.names)}
        masks = {_WEEKEND: _follows_break(instants, layout["step"], _WEEKEND_BREAK)}
        masks |= self._event_masks(local_seconds(dates), events, opens)
        every = np.arange(len(dates))
        rows = [every, every, every, *map(np.flatnonzero, masks.values())]
        columns = [
            np.full(len(dates), place[CONSTANT]),
            place[OPENING] + np.where(opens, 0, 1 + slots),
            place[WEEKDAYS[0]] + weekdays(days),
            *(np.full(mask.sum(), place[name]) for name, mask in masks.items()),
        ]
        cells = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.ones(len(cells[0])), cells), (len(dates), len(place)))[:-1]

    def _event_masks(
        self, stamps: np.ndarray, events: EventDates, opens: np.ndarray
    ) -> dict[str, np.ndarray]:
        layout, steps = self.layout, {}
        masks: dict[str, np.ndarray] = {}
        days, day_of = np.unique(stamps // DAY_SECONDS, return_inverse=True)
        for kind in layout["kinds"]:
            moments, is_late = local_seconds(events[kind]), kind in layout["late"]
            if kind in layout["timed"]:
                # The hour that a clock repeats is no step back.
                bars = event_steps(np.maximum.accumulate(stamps), layout["step"], moments, is_late)
                steps[kind] = marked(bars, len(stamps))
            else:
                positions = event_steps(days, 1, event_days(events[kind]), is_late)
                steps[kind] = marked(positions, len(days))[day_of]
        for kind, mask in self.without_overlaps(steps).items():
            bars = np.flatnonzero(mask)
            if kind in layout["timed"]:
                near = [marked(bars + lag, len(stamps)) for lag in range(3)]
                latest = np.maximum.accumulate(np.where(near[kind in layout["late"]], day_of, -1))
                columns = [*near, (latest == day_of) & ~np.any(near, axis=0)]
            else:
                first, second = (marked(day_of[bars] + lag, len(days))[day_of] for lag in range(2))
                columns = [first & opens, second & opens, first & ~opens, second & ~opens]
            masks |= dict(zip(self.event_names(kind), columns, strict=True))
        return masks

    def event_names(self, kind: str) -> list[str]:
        """Return the columns of a kind of event."""
        return [f"{kind}: {when}" for when in (_TIMED if kind in self.layout["timed"] else _DATED)]

    def prior(self) -> Normal:
        """Return a prior under which neighbouring times are alike, as along a random walk."""
        centre, precision = super().prior()
        gaps = np.diff(self.layout["times"])
        for slot in np.flatnonzero(gaps == gaps.min(initial=DAY_SECONDS)):
            pair = slice(first := self.names.index(OPENING) + 1 + slot, first + 2)
            variance = self.calendar.smoothness**2 * gaps[slot] / 3600
            precision[pair, pair] += np.array([[1, -1], [-1, 1]]) / variance
        return Normal(centre, precision)

    def return_spreads(self) -> np.ndarray:
        """Return the prior's spreads for the returns: narrow, but for bars that follow a break."""
        spreads = super().return_spreads()
        times = [self.names.index(name) for name in self._times]
        spreads[times] = np.minimum(spreads[times], self.calendar.intraday_return_spread)
        return spreads


def _follows_break(instants: np.ndarray, step: int, length: int) -> np.ndarray:
    """Tell the bars before which the market was closed for some ``length`` of time or more."""
    return np.append(False, np.diff(instants) >= step + max(length, step))


def _opens(instants: np.ndarray, step: int) -> np.ndarray:
    """Tell the bars that follow a night. The first does if the next such bar has its time."""
    opens = _follows_break(instants, step, _NIGHT)
    opens[0] = opens.any() and (instants[opens.argmax()] - instants[0]) % DAY_SECONDS == 0
    return opens


def _times(seconds: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the times at which slots of the day begin, and each bar's. Short bars share one."""
    for width in (step, *(wider for wider in (60, 300) if wider > step)):
        phases, counts = np.unique(seconds % width, return_counts=True)
        phase = phases[counts.argmax()] if width == step else 0
        times, slots = np.unique((seconds - phase) // width * width + phase, return_inverse=True)
        if len(times) <= _MOST_TIMES:
            break
    return times, slots
