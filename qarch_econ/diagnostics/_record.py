"""What the results have in common: read-only arrays, a printed form, and axes to draw on."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from qarch_econ._common.tables import Displayed, Summary, Table, formatted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAG_LABEL = "Lag (observations)"


class Record(Displayed):
    """Base of the frozen results. Their arrays are locked too, since fits are cached from them."""

    # What is printed besides the fields that are single values: properties, and columns by name.
    _properties: ClassVar[tuple[str, ...]] = ()
    _columns: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def _display(self) -> Summary | Table:
        values = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        values |= {name: getattr(self, name) for name in self._properties}
        rows = [
            [name, formatted([value])[0] if isinstance(value, float) else str(value)]
            for name, value in values.items()
            if np.isscalar(value) or name in self._properties
        ]
        tables = [Table("", (), rows)] if rows else []
        if self._columns:
            frame = pd.DataFrame({name: getattr(self, name) for name in self._columns})
            frame = frame.set_index(self._columns[0]).dropna(axis=1, how="all")
            tables.append(Table.from_frame("", frame, max_rows=12))
        return Summary(tables, lead=type(self).__name__)


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Label ``ax``, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax
