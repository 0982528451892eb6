"""The factor by which the calendar multiplies each step's variance."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qarch_econ._calendar.daily import DailyDesign, QuarterlyPattern, weeks_layout
from qarch_econ._calendar.effects import (
    Design,
    Effects,
    Matrix,
    Readings,
    estimate_effects,
    level_of,
)
from qarch_econ._calendar.events import (
    event_days,
    event_steps,
    expected_events,
    kinds_layout,
    marked,
)
from qarch_econ._calendar.intraday import IntradayDesign
from qarch_econ._calendar.next_dates import next_dates
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.dates import dates_in, frequency, index_dates, local_days
from qarch_econ._common.messages import option
from qarch_econ._inputs.implied import MONTH
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.returns import rows_of
from qarch_econ.exceptions import DataError

_DESIGNS = {design.frequency: design for design in (DailyDesign, IntradayDesign)}
# A row depends on no more dates before its own than these, for daily returns.
_LOOK_BACK = 5
# Finding the holidays is slow, so one search serves the last row and forecasts of up to ten steps.
_USUAL_DATES = 11
# With fewer, the time of day cannot be told from the volatility's own course.
_FEWEST_NIGHTS = 2


def has_calendar(index: pd.Index) -> bool:
    """Tell whether returns with these labels can have a calendar factor."""
    steps = frequency(dates := index_dates(index))
    return steps == "daily" or (steps == "intraday" and np.ptp(local_days(dates)) >= _FEWEST_NIGHTS)


def check_dated(index: pd.Index, argument: str) -> None:
    """Raise unless returns with these labels can have the calendar that an argument asks for."""
    if not has_calendar(index):
        what = "have no dates" if (dates := index_dates(index)) is None else "are spaced otherwise"
        what = "cover under three days" if frequency(dates) else what
        raise DataError(
            f"{option(argument)} needs daily or intraday returns with dates, and these {what}."
        )


class CalendarFactor:
    """The calendar's multiple of the variance, on some ``days`` of the inputs and after them.

    Its ``effects`` are estimated on the first ``fitted`` days, unless they are given. The factor of
    a later step depends only on earlier returns and on the dates.
    """

    def __init__(
        self,
        calendar: Calendar,
        inputs: Inputs,
        days: slice,
        errors: np.ndarray,
        fitted: int,
        effects: Effects | None = None,
    ) -> None:
        self._calendar, self.timetable, self._fitted = calendar, inputs.timetable, fitted
        self._rows = days
        # The earlier dates too tell of holidays.
        self._history = dates_in(rows_of(inputs.returns, slice(days.stop)).index)
        self.dates = self._history[days.start :] if days.start else self._history
        self._days = local_days(self.dates)
        measure = None if inputs.measure is None else inputs.measure.usable[days]
        self._readings = Readings.of(errors, measure, fitted)
        if effects is None:
            self.effects, matrix = self._estimate()
        else:
            # The trading week may have changed since the fit.
            weeks = weeks_layout(self._days) if effects.frequency == "daily" else {}
            self.design: Design = _DESIGNS[effects.frequency](calendar, effects.layout | weeks)
            self.effects, matrix = effects, self._matrix()
        self.of_returns = np.exp(_combined(matrix, self.effects.returns))
        self.of_measure = np.exp(_combined(matrix, self.effects.measure))

    def _estimate(self) -> tuple[Effects, Matrix]:
        """Choose the ``design``, and return its estimated effects and its matrix."""
        calendar, events, fitted = self._calendar, self.timetable.events, self._fitted
        dates, readings = self.dates[:fitted], self._readings.first(fitted)
        days, roots = self._days[:fitted], readings.roots
        if (frequency(dates) or frequency(self._history)) == "intraday":
            days, day_of = np.unique(days, return_inverse=True)
            realized = np.sqrt(np.bincount(day_of, roots**2))
            kinds = kinds_layout(calendar, events, days, realized, has_measure=True)
            self.design = IntradayDesign.of(calendar, dates, self.timetable, roots, kinds)
        else:
            kinds = kinds_layout(calendar, events, days, roots, readings.measure is not None)
            self.design = DailyDesign.of(calendar, self._days, events, kinds)
        matrix = self._matrix()
        effects = estimate_effects(self.design, matrix[:fitted], readings)
        # News that moves the next step more than its own comes after the close.
        steps = {kind: [*map(effects.of, self.design.event_names(kind))] for kind in events}
        if late := [kind for kind in events if steps[kind][1] > steps[kind][0]]:
            self.design = type(self.design)(calendar, self.design.layout | {"late": late})
            earlier, matrix = matrix, self._matrix()
            if (earlier != matrix)[:fitted].sum():
                effects = estimate_effects(self.design, matrix[:fitted], readings)
            effects = replace(effects, layout=self.design.layout)
        return effects, matrix

    @cached_property
    def _quarterly(self) -> QuarterlyPattern:
        calendar, days, (_, measure, roots) = self._calendar, self._days, self._readings
        level = level_of(roots, self._fitted, calendar.daily_half_lives, calendar.fast_share)
        for kind in self.design.layout["wide"]:  # Their jumps have effects of their own.
            steps = event_steps(days, 1, event_days(self.timetable.events[kind]), is_late=False)
            roots = np.where(marked(np.append(steps, steps + 1), len(days)), level, roots)
        return QuarterlyPattern(calendar, days, roots, level, measure is not None)

    @cached_property
    def _later(self) -> pd.DatetimeIndex:
        return next_dates(self._history, self.timetable, _USUAL_DATES).dates

    def _matrix(self) -> Matrix:
        matrix = self.design.matrix(self.dates, self._later[:1], self.timetable.events)
        if self.design.frequency == "daily":
            matrix[:, -1] = self._quarterly.on(self._days)
        return matrix

    def adjusted(self, inputs: Inputs) -> Inputs:
        """Return the inputs that it was made for, with the factor taken out of its days."""
        y, others = inputs.returns.to_numpy(copy=True), dict(inputs.others)
        y[self._rows] /= np.sqrt(self.of_returns)
        if inputs.measure is not None:
            usable = inputs.measure.usable.copy()
            usable[self._rows] /= self.of_measure
            others["measure"] = replace(inputs.measure, usable=usable)
        if inputs.implied is not None:
            month = np.full(len(y), np.nan)
            month[self._rows] = np.log(self.ahead(1, MONTH).mean(axis=1))
            others["implied"] = replace(inputs.implied, calendar=month)
        returns = pd.Series(y, inputs.returns.index, name=inputs.returns.name, copy=False)
        return replace(inputs, returns=returns, others=others)

    def ahead(self, known: int, horizon: int, given: pd.DatetimeIndex | None = None) -> np.ndarray:
        """Return the factors by origins and steps. The first origin has seen ``known`` steps.

        ``given`` are the dates of the steps after the last, if they are known already.
        """
        design, effects, timetable = self.design, self.effects, self.timetable
        timetable = timetable if given is None else replace(timetable, later=given)
        if given is None and horizon < _USUAL_DATES:
            later = self._later[: horizon + 1]
        else:
            later = next_dates(self._history, timetable, horizon + 1).dates
        is_daily = design.frequency == "daily"
        first = max(known - _LOOK_BACK * (1 if is_daily else 2 * int(effects.layout["bars"])), 0)
        matrix = design.matrix(self.dates[first:], later, timetable.events)
        factors = np.exp(_combined(matrix, effects.returns))
        origins = np.arange(known - first, len(self.dates) - first + 1)
        if is_daily:
            days = np.concatenate((self._days[first:], local_days(later)[:-1]))
            factors *= self._of_unlisted_events(days)
            seen = np.append(days[0] - 1, days)[origins]
            if not self._quarterly.is_known((days[origins + horizon - 1] - seen).max()):
                targets = np.add.outer(origins, np.arange(horizon))
                pattern = self._quarterly.ahead(days, targets, seen)
                return factors[targets] * np.exp(effects.returns[-1] * pattern)
            factors *= np.exp(effects.returns[-1] * self._quarterly.on(days))
        return sliding_window_view(factors, horizon)[origins]

    def _of_unlisted_events(self, days: np.ndarray) -> np.ndarray:
        """Return the mean factor of the events that are expected after the last ones listed."""
        factors, per_week = np.ones(len(days)), sum(self.design.layout["weeks"][-1])
        expected = {
            kind: expected_events(event_days(listed), days, per_week)
            for kind, listed in self.timetable.events.items()
        }
        for kind, chances in self.design.without_overlaps(expected).items():
            excess = np.expm1([self.effects.of(name) for name in self.design.event_names(kind)])
            factors *= 1 + np.maximum(np.convolve(chances, excess)[: len(days)], min(*excess, 0))
        return factors


def _combined(matrix: Matrix, coefficients: list[float]) -> np.ndarray:
    if isinstance(matrix, np.ndarray):  # A product's rounding would depend on the number of rows.
        return np.einsum("ij,j->i", matrix, coefficients)
    return matrix @ np.array(coefficients)
