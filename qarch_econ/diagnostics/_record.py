"""What the results have in common: read-only arrays, and axes to draw on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAG_LABEL = "Lag (observations)"


class Record:
    """Base of the frozen results. Their arrays are locked too, since fits are cached from them."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Label ``ax``, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax
