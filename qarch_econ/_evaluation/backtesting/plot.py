"""Plots of forecasts against what happened, for `Backtest.plot` and for the reports."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.axes import date_ticks, new_or_given, times_of
from qarch_econ._common.messages import counted
from qarch_econ._evaluation.backtesting.losses import LOSS_NAMES, by_model, realized_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's, which stay apart for colour-blind readers.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
FAINT = "#c4c9cf"
_DASHES, _MARKERS = ("-", "--", ":"), "ox+s^vD"


class Panel(NamedTuple):
    """A title, and a function that draws the plot on given axes."""

    title: str
    draw: Callable[[Axes], None]


def volatility_panel(title: str, returns: pd.Series, volatility: pd.DataFrame) -> Panel:
    """Plot each column of ``volatility`` over the absolute returns."""

    def draw(ax: Axes) -> None:
        times = _times(ax, returns.index)
        ax.plot(times, returns.abs(), color=FAINT, linewidth=0.6, label="Absolute return")
        for name, values in volatility.dropna(axis=1, how="all").items():
            ax.plot(times, values, **_style(list(volatility), name))
        ax.set(ylabel="Volatility", ylim=(0, None))

    return Panel(title, draw)


def breach_panel(title: str, losses: pd.Series, value_at_risk: pd.DataFrame) -> Panel:
    """Plot a position's losses, each column of ``value_at_risk``, and the losses beyond it."""

    def draw(ax: Axes) -> None:
        times, models = _times(ax, losses.index), list(value_at_risk)
        ax.plot(times, losses, color=FAINT, linewidth=0.6, label="Loss")
        for name, limits in value_at_risk.dropna(axis=1, how="all").items():
            is_breach = (losses > limits).to_numpy()
            count = counted(int(is_breach.sum()), "breach", "breaches")
            (line,) = ax.plot(times, limits, **_style(models, name, f" ({count})"))
            marker = _MARKERS[models.index(name) % len(_MARKERS)]
            (marks,) = ax.plot(times[is_breach], losses[is_breach], marker, zorder=4)
            marks.set(color=line.get_color(), markerfacecolor="none", markersize=5.5)
        ax.set_ylabel("Loss and value at risk")

    return Panel(title, draw)


def forecast_panel(rows: pd.DataFrame, models: list[str]) -> Panel | None:
    """Plot the volatility in one horizon's ``rows``, if any of the models forecast it."""
    if (variances := _forecasts_of(rows, "variance", models)) is None:
        return None
    title = f"Volatility forecast {counted(int(rows['horizon'].iloc[0]), 'step')} ahead"
    return volatility_panel(title, realized_on(rows, variances.index), np.sqrt(variances))


def risk_panel(rows: pd.DataFrame, models: list[str], p: float, sign: int) -> Panel | None:
    """Plot the value at risk in one horizon's ``rows``, if any of the models forecast it."""
    if (limits := _forecasts_of(rows, "value_at_risk", models)) is None:
        return None
    title = f"{100 * p:g}% value at risk of a {'long' if sign > 0 else 'short'} position"
    return breach_panel(title, -sign * realized_on(rows, limits.index), limits)


def gain_panel(losses: pd.DataFrame, loss: str, models: list[str], benchmark: str) -> Panel | None:
    """Plot the running sum of the benchmark's daily loss less each other model's."""
    models = list(dict.fromkeys([*models, benchmark]))
    losses = losses[losses.columns.intersection(models)].dropna(axis=1, how="all")
    if benchmark not in losses or losses.shape[1] < 2:
        return None

    def draw(ax: Axes) -> None:
        times = _times(ax, losses.index)
        ax.plot(times, np.zeros(len(times)), **_style(models, benchmark, " (benchmark)"))
        for name in losses.columns.drop(benchmark):
            gains = (losses[benchmark] - losses[name]).cumsum(skipna=False)
            ax.plot(times, gains, **_style(models, name))[0].set_linewidth(1.3)
        ax.set_ylabel("Cumulative gain")

    return Panel(f"Gain in {LOSS_NAMES[loss]} over the benchmark (a rising line is better)", draw)


def figure_of(panels: list[Panel], ax: Axes | None) -> Figure:
    """Draw the panels one above the other, or a single one on ``ax``."""
    import matplotlib.pyplot as plt

    if len(panels) == 1:
        figure, *column = new_or_given(ax)
    else:
        size = (9, 2.7 * len(panels))
        figure, column = plt.subplots(len(panels), sharex=True, figsize=size, layout="constrained")
    for axes, (title, draw) in zip(column, panels, strict=True):
        draw(axes)
        axes.set_title(title, loc="left", fontsize="medium")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure


def _forecasts_of(rows: pd.DataFrame, column: str, models: list[str]) -> pd.DataFrame | None:
    rows = rows[rows["model"].isin(models)]
    return by_model(rows, column).reindex(columns=models) if rows[column].notna().any() else None


def _times(ax: Axes, index: pd.Index) -> np.ndarray:
    if isinstance(index[0], tuple):  # A backtest's rows hold a MultiIndex's labels as tuples.
        index = pd.MultiIndex.from_tuples(index)
    date_ticks(ax, times := times_of(index))
    ax.margins(x=0.005)
    return times


def _style(models: list[str], name: str, suffix: str = "") -> dict[str, Any]:
    """Return a model's line, which its place in ``models`` makes the same in every panel."""
    turn, place = divmod(models.index(name), len(COLORS))
    # Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore.
    label = "\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$") + suffix
    line = {"color": COLORS[place], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": 0.9}
    return line | {"label": label, "zorder": 3 - models.index(name) / len(models)}
