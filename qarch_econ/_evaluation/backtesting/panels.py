"""The plots of one series' backtest, each drawn on given axes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qarch_econ._common.axes import date_ticks, times_of
from qarch_econ._common.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's, which stay apart for colour-blind readers.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES, _MARKERS, _FAINT = ("-", "--", ":"), "ox+s^vD", "#c4c9cf"


def _times(ax: "Axes", index: pd.Index) -> np.ndarray:
    date_ticks(ax, times := times_of(index))
    ax.margins(x=0.005)
    return times


def _style(models: list[str], name: str, text: str = "", width: float = 0.9) -> dict[str, Any]:
    """Return a model's line, which is the same in every panel."""
    turn, place = divmod(models.index(name), len(_COLORS))
    # Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore.
    shown = "\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$") + text
    line = {"color": _COLORS[place], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": width}
    return line | {"label": shown, "zorder": 3 - models.index(name) / len(models)}


def draw_volatility(
    ax: "Axes", models: list[str], returns: pd.Series, variances: pd.DataFrame
) -> None:
    """Draw each model's forecast volatility over the sizes of the returns."""
    times = _times(ax, variances.index)
    ax.plot(times, returns.abs(), color=_FAINT, linewidth=0.6, label="Absolute return")
    for name, values in variances.items():
        ax.plot(times, np.sqrt(values), **_style(models, name))
    ax.set(ylabel="Volatility", ylim=(0, None))


def draw_breaches(
    ax: "Axes", models: list[str], losses: pd.Series, value_at_risk: pd.DataFrame
) -> None:
    """Draw the position's losses, each model's value at risk, and the losses beyond it."""
    times = _times(ax, value_at_risk.index)
    ax.plot(times, losses, color=_FAINT, linewidth=0.6, label="Loss")
    for name, limits in value_at_risk.items():
        is_breach = (losses > limits).to_numpy()
        count = counted(int(is_breach.sum()), "breach", "breaches")
        (line,) = ax.plot(times, limits, **_style(models, name, f" ({count})"))
        marker = _MARKERS[models.index(name) % len(_MARKERS)]
        hollow: dict[str, Any] = {
            "color": line.get_color(),
            "markerfacecolor": "none",
            "markersize": 5.5,
        }
        ax.plot(times[is_breach], losses[is_breach], marker, zorder=4, **hollow)
    ax.set_ylabel("Loss and value at risk")


def draw_gains(ax: "Axes", models: list[str], losses: pd.DataFrame, benchmark: str) -> None:
    """Draw the running sum of the benchmark's loss less each other model's."""
    times = _times(ax, losses.index)
    ax.plot(times, np.zeros(len(times)), **_style(models, benchmark, " (benchmark)"))
    for name, own in losses.drop(columns=benchmark).items():
        gains = (losses[benchmark] - own).cumsum(skipna=False)
        ax.plot(times, gains, **_style(models, name, width=1.3))
    ax.set_ylabel("Cumulative gain")
