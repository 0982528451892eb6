"""Figures of the stylised facts: the data over each model's band."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from qarch_econ import diagnostics
from qarch_econ._common.words import number
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Block, Chart, Gap, Table, attempt
from qarch_econ._reporting.facts import FACTS, Measurement
from qarch_econ._reporting.monte_carlo import FactCheck, FactChecks
from qarch_econ._reporting.paper_curves import PAPER_CURVES, Curve
from qarch_econ._reporting.study import GARCH, OURS, PAIR, Study


class _Panel(NamedTuple):
    """One figure of a fact: which of its curves, for which models, and the words around it."""

    name: str
    title: str
    xlabel: str
    ylabel: str
    log: str
    caption: str
    row: int = 0
    models: tuple[str, ...] = PAIR
    missing: str = ""
    zoom: bool = False


def fact_blocks(
    study: Study, checks: dict[str, FactChecks], generator: np.random.Generator
) -> list[Block]:
    """Return the figures of every fact, then a table of the laws fitted in them."""
    blocks: list[Block] = []
    fitted: dict[tuple[str, str, str], dict[str, float]] = {}
    for key, fact in FACTS.items():
        for position, panel in enumerate(_panels(key, study)):
            shown = {name: checks[name].by_fact[key] for name in panel.models}
            first = shown[panel.models[0]]
            if first.observed is None or panel.missing:
                blocks.append(Gap(panel.title, panel.missing or first.reason))
                continue
            laws = attempt(
                fact.title, PAPER_CURVES[key], study, first.observed.x, position, generator
            )
            blocks.append(_chart(panel, first.observed, shown, laws))
            if not isinstance(laws, Gap):
                fitted |= {(panel.name, panel.title, law.label): law.numbers for law in laws}
    if fitted := {names: numbers for names, numbers in fitted.items() if numbers}:
        blocks.append(_law_table(fitted))
    return blocks


def _panels(key: str, study: Study) -> Iterator[_Panel]:
    title, lag = FACTS[key].title, f"Lag ({study.step}s)"
    if key == "distribution":
        caption = "The further the dots spread at the bottom, the heavier the tails."
        yield _Panel(key, title, "Return (standard deviations)", "Density (per s.d.)", "y", caption)
    elif key == "variance_law":
        labels = "Variance (multiples of its mean)", "Density (per mean variance)"
        caption = "The dots are q-ARCH's variances on the data, beside the law that q implies."
        yield _Panel(key, f"{title}: {OURS}", *labels, "xy", caption, models=(OURS,))
        caption = (
            "The same for GARCH. The law assumes normal noise; heavier noise needs less spread."
        )
        yield _Panel(f"{key}_garch", f"{title}: {GARCH}", *labels, "xy", caption, models=(GARCH,))
    elif key.startswith("acf_"):
        caption = (
            "The slower the dots fall to zero, the longer volatility lasts. Long lags are averaged."
            if key == "acf_squared"
            else "The same for absolute returns, which a few extreme values sway less."
        )
        yield _Panel(key, title, lag, "Autocorrelation (no unit)", "x", caption)
    elif key == "dependence":
        caption = "Lower means more dependence of any kind; at the shuffled level there is none."
        yield _Panel(key, title, lag, "Index q_op (no unit)", "x", caption)
    elif key == "leverage":
        caption = (
            "Below zero, falls are followed by more volatility than rises are. Heavy tails make "
            "this curve too noisy to score."
        )
        labels = lag, "Leverage (per standard deviation)"
        yield _Panel(key, title, *labels, "x", caption, zoom=True)
        caption = "The same on normal scores, where no crash can dominate. This curve is scored."
        yield _Panel(f"{key}_ranks", f"{title} of ranks", *labels, "x", caption, 1)
    elif key == "multiscaling":
        labels = "Order h of the moment (no unit)", "Hurst exponent H(h) (no unit)"
        caption = (
            "A level line is a single scaling; a falling one is multiscaling. MF-DFA, 8 scales."
        )
        yield _Panel(key, "Multiscaling of returns", *labels, "", caption)
        caption = "Above 1/2, the sizes of returns persist over long spans."
        yield _Panel(f"{key}_absolute", "Multiscaling of absolute returns", *labels, "", caption, 1)
    else:
        yield from _passage_panels(study)


def _passage_panels(study: Study) -> Iterator[_Panel]:
    found = diagnostics.first_passage(study.returns)
    labels = f"Wait t ({study.step}s)", "Share of waits longer than t"
    for row, (region, waits) in enumerate(zip(found.labels, found.waiting_times, strict=True)):
        caption = (
            f"The {len(waits):,} waits between returns of this size, z in standard deviations."
        )
        if row == 0:
            caption += " Clustering gives more short waits and more long ones."
        missing = "" if len(waits) else "The data have fewer than two returns of this size."
        name, title = f"first_passage_s{row + 1}", f"First passage, {region}"
        yield _Panel(name, title, *labels, "xy", caption, row, missing=missing)


def _chart(
    panel: _Panel, observed: Measurement, checks: dict[str, FactCheck], laws: list[Curve] | Gap
) -> Chart:
    figure, ax = canvas.new_axes(panel.xlabel, panel.ylabel)
    x, y, caption = observed.x, observed.curves[panel.row], panel.caption
    # A log scale has no place for zero: it is drawn far below the axes.
    floor = 1e-30 if "y" in panel.log else -np.inf
    seen = y > floor
    ax.plot(x[seen], y[seen], "o", color=canvas.INK, markersize=3.5, zorder=5, label="Data")
    reach = [y]
    for name, check in checks.items():
        if check.envelope is None:
            caption += f" {name} has no band. {check.reason}"
            continue
        lower, median, upper = (np.maximum(part[panel.row], floor) for part in check.envelope[1:])  # type: ignore[index]
        canvas.model_line(ax, x, np.where(median > floor, median, np.nan), name)
        canvas.model_band(ax, x, lower, upper, name)
        reach.append(upper)
    if isinstance(laws, Gap):
        # The cure that follows the cause is for callers of the diagnostic.
        caption += f" The paper's law is not drawn. {laws.reason.split('. ')[0].rstrip('.')}."
        laws = []
    for law, dashes in zip(laws, ((0, (1, 1.3)), (0, (5, 1.5, 1, 1.5))), strict=False):
        color = canvas.COLORS[law.model] if law.model else "#4b535c"
        values = np.maximum(law.values, floor)
        ax.plot(x, values, color=color, linestyle=dashes, linewidth=1.2, zorder=4, label=law.label)
    _set_scales(ax, panel.log, x, y, np.max(reach, axis=0))
    if panel.zoom:  # A few wild simulations would flatten the data.
        low, high = ax.get_ylim()
        limit = 2.5 * np.abs(y).max()
        ax.set_ylim(max(low, -limit), min(high, limit))
    entries = len(ax.get_legend_handles_labels()[1])
    canvas.add_legend(figure, entries if entries <= 4 else 3)
    return Chart(panel.name, panel.title, figure, caption)


def _set_scales(ax: Axes, log: str, x: np.ndarray, y: np.ndarray, highest: np.ndarray) -> None:
    if "y" in log:
        bottom = (y[y > 0].min() if y.any() else 0.1) / 4
        canvas.logarithmic(ax, "y", bottom, 1.6 * max(highest.max(), 4 * bottom))
        # The axis ends one point past the last that has anything to show.
        visible = np.flatnonzero(highest > bottom)
        if len(visible):
            x = x[max(visible[0] - 1, 0) : visible[-1] + 2]
    if "x" in log:
        canvas.logarithmic(ax, "x", x[0] / 1.12, x[-1] * 1.12)


def _law_table(fitted: dict[tuple[str, str, str], dict[str, float]]) -> Table:
    values = {
        (name, law, key): value
        for (name, _, law), numbers in fitted.items()
        for key, value in numbers.items()
    }
    frame = pd.Series(values, name="value").rename_axis(["figure", "law", "quantity"]).to_frame()
    rows = [
        [title, law, ", ".join(f"{key}\xa0=\xa0{number(x, '#.3g')}" for key, x in numbers.items())]
        for (_, title, law), numbers in fitted.items()
    ]
    caption = (
        "The grey curves above, fitted to returns of unit variance. A decay that explains little "
        "or only one lag is left out. Very different mixtures draw nearly the same curve, so "
        "read little into their parameters."
    )
    cells = pd.DataFrame(rows, columns=["Figure", "Law", "Fit"])
    return Table("laws", "The paper's laws on these data", frame, cells, caption, ("Law", "Fit"))
