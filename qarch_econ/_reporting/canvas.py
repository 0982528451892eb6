"""The look of the figures, set on each one so that no global style is touched."""

import io
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from qarch_econ._evaluation.backtesting import plot
from qarch_econ._reporting.blocks import Chart

PAIR = OURS, GARCH = "q-ARCH", "GARCH"
# The names of the two models in tables' columns and in the style sheet.
PREFIXES = {OURS: "qarch", GARCH: "garch"}
COLORS = dict(zip(PAIR, plot.COLORS, strict=False))
# The dashes keep them apart in grey print.
DASHES = {OURS: "-", GARCH: (0, (4, 1.5))}
INK = "#1c2128"
_MOST_STROKES = 2_000
NARROW, WIDE = (4.5, 3.3), (9.3, 3.3)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN: dict[str, Any] = {"fontsize": 9, "color": INK, "parse_math": False, "usetex": False}


class ReportFigure(Figure):
    """A figure that a notebook can show although pyplot has never seen it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(*, wide: bool) -> Figure:
    """Return an empty figure."""
    return ReportFigure(WIDE if wide else NARROW, layout="constrained", facecolor="white")


def restyle(ax: Axes) -> None:
    """Give some axes the page's look. Their labels are never read as mathematics."""
    ax.set(facecolor="white", axisbelow=True)
    ax.set_xlabel(ax.get_xlabel(), **_PLAIN)
    ax.set_ylabel(ax.get_ylabel(), **_PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#8a929b")
    ax.tick_params(which="both", labelsize=8.5, color="#8a929b", labelcolor=INK)
    ax.grid(color="#eceef1", linewidth=0.7)


def new_axes(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """Return a figure and its one labelled axes."""
    figure = new_figure(wide=False)
    restyle(ax := figure.add_subplot(xlabel=xlabel, ylabel=ylabel))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_tick)
    return figure, ax


def panel_chart(name: str, panel: plot.Panel, caption: str, unit: str = "") -> Chart:
    """Draw a plot over time in the page's look."""
    figure = new_figure(wide=True)
    panel.draw(ax := figure.add_subplot())
    is_dated = np.asarray(ax.lines[0].get_xdata()).dtype.kind == "M"
    ax.set_xlabel("Date" if is_dated else "Observation")
    ax.set_ylabel(ax.get_ylabel() + f" ({unit})" * bool(unit))
    for line in ax.lines:
        if line.get_linestyle() != "None":
            line.set_data(*_outline(*map(np.asarray, line.get_data())))
    restyle(ax)
    add_legend(figure, 2)
    return Chart(name, panel.title, figure, caption)


def logarithmic(ax: Axes, which: str, low: float, high: float) -> None:
    """Give the "x" or "y" axis a log scale between two limits."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis: Axis = getattr(ax, f"{which}axis")
    decades = high / low > 400
    axis.set_major_locator(ticker.LogLocator(subs=(1,) if decades else (1, 2, 5)))
    axis.set_major_formatter(_power_of_ten if decades and low < 1e-3 else _tick)
    axis.set_minor_locator(ticker.NullLocator())


def model_line(ax: Axes, x: ArrayLike, y: Any, name: str, **options: Any) -> None:
    """Draw a line in a model's colour."""
    style = {"color": COLORS[name], "linestyle": DASHES[name], "linewidth": 1.5, "label": name}
    ax.plot(x, y)[0].update(style | options)


def model_band(ax: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, name: str) -> None:
    """Shade a band in a model's colour, with edges that show where two bands overlap."""
    ax.fill_between(x, lower, upper, color=COLORS[name], alpha=0.13, linewidth=0)
    for edge in (lower, upper):
        model_line(ax, x, edge, name, linewidth=0.6, alpha=0.7, label=None)


def add_legend(figure: Figure, columns: int = 3) -> None:
    """Put the legend above the axes, where it hides nothing."""
    legend = figure.legend(
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        labelcolor=INK,
        columnspacing=1.2,
        handlelength=1.9,
        handletextpad=0.5,
    )
    for line in legend.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1.5))


def _outline(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin a long line to the lowest and highest point of each run, to keep the page small."""
    run = len(y) // _MOST_STROKES
    if run < 3:
        return x, y
    whole = len(y) - len(y) % run
    runs, starts = y[:whole].reshape(-1, run), np.arange(0, whole, run)
    ends = [starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), np.arange(whole, len(y))]
    kept = np.unique(np.concatenate(ends))
    return x[kept], y[kept]


def _power_of_ten(value: float, _: object = None) -> str:
    return "10" + str(round(np.log10(value))).translate(_RAISED)


def amount_tick(value: float, _: object = None) -> str:
    """Label a tick that may be a large amount of money."""
    return ticker.Formatter.fix_minus(f"{value:,.0f}") if abs(value) >= 1000 else _tick(value)


def _tick(value: float, _: object = None) -> str:
    # Rounding error would show a tick at 0 as 1e-17.
    return ticker.Formatter.fix_minus(f"{0 if abs(value) < 1e-15 else value:g}")
