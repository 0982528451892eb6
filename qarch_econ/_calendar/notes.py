"""The notes on the calendar and its events that go with a summary or a forecast."""

import numpy as np
import pandas as pd

from qarch_econ._calendar.events import event_days, period_of
from qarch_econ._calendar.factor import CalendarFactor
from qarch_econ._common.dates import label, local_days
from qarch_econ._common.messages import counted, listed
from qarch_econ._inputs.events import UNNAMED


def likelihood_note(factor: CalendarFactor) -> str:
    """Say what the factor is, and how it enters the fit's figures."""
    zone = factor.effects.layout.get("zone")
    clock = "" if zone is None else f" Times of day are those of {zone}."
    return (
        "The variance is multiplied by a calendar factor, which is estimated first and kept out of "
        "the memory. The log-likelihood includes it. AIC and BIC count its "
        f"{round(factor.effects.degrees_of_freedom)} effective parameters, and the standard errors "
        f"above take it as known.{clock}"
    )


def event_notes(factor: CalendarFactor, ahead: pd.DatetimeIndex) -> list[str]:
    """Say what was assumed of the events, on the factor's days and on some ``ahead`` of them."""
    days, notes = np.unique(local_days(factor.dates.append(ahead))), []
    counts = dict(zip(factor.effects.names, factor.effects.counts, strict=True))
    for kind, dates in factor.timetable.events.items():
        what, events = "event" if kind == UNNAMED else f"{kind!r} event", event_days(dates)
        shared = [
            repr(other)
            for other in factor.design.layout["yields"][kind]
            if dates.isin(factor.timetable.events[other]).any()
        ]
        if shared:
            notes.append(f"The kind {kind!r} adds nothing on a date of {' or '.join(shared)}.")
        if not any(counts[name] for name in factor.design.event_names(kind)):
            notes.append(_without_past(factor, kind, what))
        inside = events[(events >= days[0]) & (events <= days[-1])]
        if len(closed := np.setdiff1d(inside, days)):
            notes.append(
                f"{counted(len(closed), what)} fell on a weekend or a holiday, the last on "
                f"{closed[-1].astype('M8[D]')}. The move is expected on the next trading day."
            )
        if len(ahead) and days[-1] > events[-1]:
            notes.append(_beyond_last(factor, events, what, dates[-1]))
    return notes


def _without_past(factor: CalendarFactor, kind: str, what: str) -> str:
    multiples = (
        f"{np.exp(factor.effects.of(name)):.1f} on {name.removeprefix(f'{kind}: ')}"
        for name in factor.design.event_names(kind)[:2]
    )
    is_wide = kind in factor.design.layout["wide"]
    suits = "a company's earnings" if is_wide else "news other than earnings"
    cure = "" if is_wide else ", or name the kind 'earnings' if that is what it is"
    return (
        f"No {what} is among the fitted days, so its effect is only the prior's, which suits "
        f"{suits}: the variance is multiplied by {listed(multiples)}. Add past dates to have it "
        f"estimated{cure}."
    )


def _beyond_last(factor: CalendarFactor, events: np.ndarray, what: str, last: pd.Timestamp) -> str:
    text = f"The forecast runs beyond the last known {what}, on {label(last)}."
    period = period_of(events) if factor.design.frequency == "daily" else None
    if period is None:
        return f"{text} No later one is assumed: add the dates of any that are due."
    return (
        f"{text} Later ones are expected about {period // 7} weeks after earlier ones, and their "
        "variance is spread over the days around those dates. Add the real dates once they are set."
    )
