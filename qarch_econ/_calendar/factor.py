"""The factor by which the calendar multiplies each step's variance."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from qarch_econ._calendar.daily import DailyDesign, weeks_layout
from qarch_econ._calendar.design import Design
from qarch_econ._calendar.effects import Effects, Readings, estimate_effects
from qarch_econ._calendar.event_kinds import kinds_layout
from qarch_econ._calendar.event_steps import days_of, event_steps, expected_events, marked
from qarch_econ._calendar.intraday import IntradayDesign
from qarch_econ._calendar.level import level_of
from qarch_econ._calendar.next_dates import next_dates
from qarch_econ._calendar.quarterly import QuarterlyPattern
from qarch_econ._calendar.regression import Matrix
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.dates import dates_in, frequency, index_dates, local_days, local_seconds
from qarch_econ._common.option_names import option
from qarch_econ._inputs.inputs import Inputs
from qarch_econ.exceptions import DataError

_DESIGNS = {design.frequency: design for design in (DailyDesign, IntradayDesign)}
# A row depends on no more dates before its own than these, for daily returns.
_LOOK_BACK = 5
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
    """The factor on some ``days`` of the inputs, and after them.

    Its ``effects`` are estimated on the first ``fitted`` of them, unless they are given. Whatever
    it says of a later step rests on earlier returns, and on the dates.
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
        self._days = days
        # The earlier dates too tell of holidays.
        self._history = dates_in(inputs.returns.index)[: days.stop]
        self.dates = self._history[days.start :] if days.start else self._history
        measure = None if inputs.measure is None else inputs.measure.usable[days]
        self._readings = Readings.of(errors, measure, fitted)
        if effects is None:
            self.design, self.effects, matrix = self._estimated()
        else:
            # The trading week may have changed since the fit.
            weeks = weeks_layout(self.dates) if effects.frequency == "daily" else {}
            self.design = _DESIGNS[effects.frequency](calendar, effects.layout | weeks)
            self.effects, matrix = effects, self._matrix(self.design)
        self.of_returns, self.of_measure = (
            np.exp(_combined(matrix, own)) for own in (self.effects.returns, self.effects.measure)
        )

    def _estimated(self) -> tuple[Design, Effects, Matrix]:
        dates, readings = self.dates[: self._fitted], self._readings.first(self._fitted)
        calendar, events, roots = self._calendar, self.timetable.events, readings.roots
        design: Design
        if (frequency(dates) or frequency(self._history)) == "intraday":
            days, day_of = np.unique(local_days(dates), return_inverse=True)
            realized = np.sqrt(np.bincount(day_of, roots**2))
            kinds = kinds_layout(calendar, events, days, realized, has_measure=True)
            design = IntradayDesign.of(calendar, dates, self.timetable, roots, kinds)
        else:
            has_measure = readings.measure is not None
            kinds = kinds_layout(calendar, events, local_days(dates), roots, has_measure)
            design = DailyDesign.of(calendar, self.dates, events, kinds)
        self.design = design  # The quarterly pattern needs its kinds.
        matrix = self._matrix(design)
        effects = estimate_effects(design, matrix[: self._fitted], readings)
        found = dict(zip(effects.names, effects.returns, strict=True))
        steps = {kind: design.event_names(kind) for kind in self.timetable.events}
        if late := [kind for kind, names in steps.items() if found[names[1]] > found[names[0]]]:
            design = type(design)(self._calendar, design.layout | {"late": late})
            earlier, matrix = matrix, self._matrix(design)
            if (earlier != matrix)[: self._fitted].sum():
                effects = estimate_effects(design, matrix[: self._fitted], readings)
            effects = replace(effects, layout=design.layout)
        return design, effects, matrix

    @cached_property
    def _quarterly(self) -> QuarterlyPattern:
        calendar, (_, measure, roots) = self._calendar, self._readings
        level = level_of(roots, self._fitted, calendar.daily_half_lives, calendar.fast_share)
        days, roots = local_days(self.dates), roots.copy()
        for kind in self.design.layout["wide"]:  # Their jumps have effects of their own.
            listed = days_of(local_seconds(self.timetable.events[kind]))
            own = event_steps(days, 1, listed, is_late=False)
            is_explained = marked(np.append(own, own + 1), len(days))
            roots[is_explained] = level[is_explained]
        return QuarterlyPattern(calendar, days, roots, level, measure is not None)

    @cached_property
    def _with_next(self) -> pd.DatetimeIndex:
        return self.dates.append(next_dates(self._history, self.timetable, 1).dates)

    def _matrix(self, design: Design) -> Matrix:
        matrix = design.matrix(self._with_next, self.timetable.events)
        if design.frequency == "daily":
            matrix[:, -1] = self._quarterly.on(local_days(self.dates))
        return matrix

    def adjusted(self, inputs: Inputs) -> Inputs:
        """Return the inputs that it was made for, with the factor taken out of its days."""
        y, others = inputs.returns.to_numpy(copy=True), dict(inputs.others)
        y[self._days] /= np.sqrt(self.of_returns)
        if inputs.measure is not None:
            usable = inputs.measure.usable.copy()
            usable[self._days] /= self.of_measure
            others["measure"] = inputs.measure._replace(usable=usable)
        returns = pd.Series(y, inputs.returns.index, name=inputs.returns.name, copy=False)
        return replace(inputs, returns=returns, others=others)

    def ahead(self, known: int, horizon: int, given: pd.DatetimeIndex | None = None) -> np.ndarray:
        """Return the factors by origins and steps. The first origin has seen ``known`` steps.

        ``given`` are the dates of the steps after the last, if something else has told them.
        """
        history = self._history if given is None else self._history.append(given)
        steps = horizon + 1 - (len(history) - len(self._history))
        later = history[len(self._history) :].append(
            next_dates(history, self.timetable, steps).dates
        )
        is_daily = self.design.frequency == "daily"
        first = max(
            known - _LOOK_BACK * (1 if is_daily else 2 * int(self.effects.layout["bars"])), 0
        )
        dates = self.dates[first:].append(later)
        logs = _combined(self.design.matrix(dates, self.timetable.events), self.effects.returns)
        origins = np.arange(known - first, len(self.dates) - first + 1)
        targets = np.add.outer(origins, np.arange(horizon))
        if not is_daily:
            return np.exp(logs)[targets]
        days = local_days(dates)[:-1]
        seen = np.append(days[0] - 1, days)[origins]
        pattern = self._quarterly.ahead(days, targets, seen)
        factors = np.exp(logs) * self._of_unlisted_events(days)
        return factors[targets] * np.exp(self.effects.returns[-1] * pattern)

    def _of_unlisted_events(self, days: np.ndarray) -> np.ndarray:
        """Return the mean factor of the events that are expected after the last ones listed."""
        found = dict(zip(self.effects.names, self.effects.returns, strict=True))
        factors, per_week = np.ones(len(days)), sum(self.design.layout["weeks"][-1])
        listed = {kind: days_of(local_seconds(own)) for kind, own in self.timetable.events.items()}
        expected = {kind: expected_events(own, days, per_week) for kind, own in listed.items()}
        for kind, chances in self.design.unshared(expected).items():
            excess = np.expm1([found[name] for name in self.design.event_names(kind)])
            factors *= np.maximum(
                1 + np.convolve(chances, excess)[: len(days)], 1 + min(*excess, 0)
            )
        return factors


def _combined(matrix: Matrix, coefficients: list[float]) -> np.ndarray:
    if isinstance(matrix, np.ndarray):  # A product's rounding would depend on the number of rows.
        return np.einsum("ij,j->i", matrix, coefficients)
    return matrix @ np.array(coefficients)
