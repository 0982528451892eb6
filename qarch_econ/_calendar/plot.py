"""A picture of a calendar's effects."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_TIME = re.compile(r"\d\d:\d\d(:\d\d)?")
_LABEL = "Multiple of the variance, with its 95% interval"


def is_time_of_day(table: pd.DataFrame) -> np.ndarray:
    """Tell which rows of a table of effects are times of day."""
    return np.array([bool(_TIME.fullmatch(name)) for name in table.index], dtype=bool)


def draw_effects(figure: "Figure", table: pd.DataFrame, color: str = "C0") -> "Figure":
    """Draw a table of effects on an empty figure, whose height is set to suit it."""
    is_time = is_time_of_day(table)
    heights = [2.6] * bool(is_time.any()) + [0.8 + 0.22 * (~is_time).sum()]
    figure.set_figheight(sum(heights))
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if is_time.any():
        _draw_times(panels[0].subplots(), table[is_time], color)
    _draw_others(panels[-1].subplots(), table[~is_time], color)
    return figure


def _draw_times(axes: "Axes", table: pd.DataFrame, color: str) -> None:
    slots = np.arange(len(table))
    axes.fill_between(slots, table["lower"], table["upper"], color=color, alpha=0.25, linewidth=0)
    axes.plot(slots, table["multiple"], ".-" if len(table) < 30 else "-", color=color)
    axes.axhline(1, color="0.6", linewidth=0.8)
    ticks = slots[:: -(-len(table) // 8)]
    axes.set_xticks(ticks, table.index[ticks])
    axes.set(xlabel="Time of day", ylabel="Multiple of the average bar", yscale="log")
    _plain_ticks(axes.yaxis, table)


def _draw_others(axes: "Axes", table: pd.DataFrame, color: str) -> None:
    rows = np.arange(len(table))
    axes.hlines(rows, table["lower"], table["upper"], color=color)
    axes.plot(table["multiple"], rows, "o", color=color, markersize=4)
    axes.axvline(1, color="0.6", linewidth=0.8)
    # Events are named by the user.
    axes.set_yticks(rows, table.index, parse_math=False)
    axes.set(xlabel=_LABEL, xscale="log", ylim=(len(table) - 0.5, -0.5))
    _plain_ticks(axes.xaxis, table)


def _plain_ticks(axis: "Axis", table: pd.DataFrame) -> None:
    from matplotlib import ticker

    is_wide = table["upper"].max() > 8 * table["lower"].min()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if is_wide else (1, 1.5, 2, 3, 5, 7)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())
