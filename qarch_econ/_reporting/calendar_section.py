"""The part of the page that shows a calendar's effects."""

import pandas as pd

from qarch_econ._calendar.notes import event_notes
from qarch_econ._calendar.plot import draw_effects, is_time_of_day
from qarch_econ._common.words import number
from qarch_econ._model.result import filtered_of
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Section, Table
from qarch_econ._reporting.study import OURS, Study


def calendar_section(study: Study) -> list[Section]:
    """Return the section, if the model has a calendar."""
    result = study.results[OURS]
    if (factor := filtered_of(result).window.calendar) is None:
        return []
    table = result.calendar_effects
    figure = draw_effects(canvas.new_figure(wide=True), table, canvas.COLORS[OURS])
    for axes in figure.axes:
        canvas.restyle(axes)
    caption = (
        "Each effect multiplies the variance. One whose interval covers 1 is not significant. A "
        "weekday is set against the average weekday, and any other effect against the same "
        f"{study.step} without it."
    )
    rows = [
        [name, *(number(value, "#.3g") for value in values), f"{count:,}"]
        for name, *values, count in table[~is_time_of_day(table)].itertuples()
    ]
    cells = pd.DataFrame(rows, columns=["Effect", "Multiple", "Lower", "Upper", "Observations"])
    note = "The intervals are at 95%. They draw on a prior as well as on these data."
    lead = (
        f"{OURS} multiplies its variance by a factor that is known in advance, and keeps that out "
        "of its memory, so the volatility falls back after a scheduled jump."
    )
    blocks: list[Block] = [
        Chart("calendar", "Calendar effects", figure, caption),
        Table("calendar", "Calendar effects: values", table, cells, note),
    ]
    notes = tuple(event_notes(factor, factor.dates[:0]))
    return [Section("calendar", "Calendar", blocks, (lead,), notes)]
