"""The outcome of `report`, and the one HTML file that shows it."""

import base64
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from qarch_econ._common.files import write_atomically
from qarch_econ._common.progress import progress_bar
from qarch_econ._evaluation import Comparison
from qarch_econ._reporting import canvas
from qarch_econ._reporting.blocks import Chart, Gap, Section, Table
from qarch_econ._reporting.scorecard import PREFIXES

_TEMPLATES = Environment(
    loader=PackageLoader("qarch_econ._reporting", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_RANDOM_ID = re.compile(r'(?<=["#])[mp][0-9a-f]{10}\b')
# These take a whole row of the page; the others share one.
_WIDE_TABLES = (
    "figures",
    "comparison",
    "risk",
    "residual_tests",
    "laws",
    "statistics",
    "scorecard",
    *("design", "years", "breaches", "accuracy", "bias", "refits", "problems"),
)


class Heading(NamedTuple):
    """The text above and below the sections."""

    title: str
    subtitle: str
    footer: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The contents of a page from `report`, `report_backtest` or `report_portfolio`.

    Printing it gives the verdict.

    Attributes
    ----------
    verdict : list of str
        The findings in plain sentences.
    path : Path or None
        The file that was written.
    figures : dict of Figure
        The page's figures by name. pyplot does not know them, so none needs closing.
    tables : dict of DataFrame
        The numbers of the page's tables by name, unrounded.
    omitted : dict of str
        By title, why a figure or a table could not be made.
    comparison : Comparison or None
        The outcome of `compare`, with every fit and the backtest; None if there was none.
    """

    verdict: list[str]
    path: Path | None
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    omitted: dict[str, str]
    comparison: Comparison | None
    _heading: Heading
    _sections: list[Section]

    @property
    def scorecard(self) -> pd.DataFrame:
        """A row a stylised fact, and for each model whether it ``reproduces`` it and a ``pvalue``.

        The columns are ``qarch_reproduces``, ``qarch_pvalue``, ``garch_reproduces`` and
        ``garch_pvalue``. They are missing where a fact could not be tested.
        """
        return self.tables["scorecard"]

    def to_html(self, *, progress: bool | None = None) -> str:
        """Return the page, with the figures as they are now.

        Parameters
        ----------
        progress : bool, optional
            As in `report`.
        """
        return _render(self._heading, self.verdict, self._sections, progress)

    def save(self, path: str | os.PathLike[str], *, progress: bool | None = None) -> None:
        """Write the page. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path
            The file.
        progress : bool, optional
            As in `report`.
        """
        write_atomically(path, self.to_html(progress=progress))

    def __repr__(self) -> str:
        return "\n".join(self.verdict)


def _render(
    heading: Heading, verdict: list[str], sections: list[Section], progress: bool | None
) -> str:
    """Return the page. A wide figure is drawn a second time, narrow, for phones."""
    charts = [block for each in sections for block in each.blocks if isinstance(block, Chart)]
    images, narrow = {}, {}
    with progress_bar(charts, description="Drawing", show=progress) as bar:
        for chart in bar:
            if chart.figure.get_figwidth() > 1.5 * canvas.NARROW[0]:
                narrow[chart.name] = _resized(chart.figure, canvas.NARROW)
            images[chart.name] = _data_address(chart.figure)
    return _TEMPLATES.get_template("report.html").render(
        heading=heading,
        verdict=verdict,
        sections=sections,
        images=images,
        narrow=narrow,
        is_wide=lambda table: table.name.rstrip("_0123456789") in _WIDE_TABLES,
        colors={PREFIXES[name]: color for name, color in canvas.COLORS.items()},
        models=PREFIXES,
        kind=lambda block: {Chart: "chart", Table: "table", Gap: "gap"}[type(block)],
    )


def _resized(figure: Figure, size: tuple[float, float]) -> str:
    width, height = figure.get_size_inches()
    figure.set_size_inches(size)
    try:
        return _data_address(figure)
    finally:
        figure.set_size_inches(width, height)


def _data_address(figure: Figure) -> str:
    stream = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(stream, format="svg", metadata=blank, facecolor="white")
    # Numbering matplotlib's random ids makes the same seed give the same file.
    ids: dict[str, str] = {}
    svg = _RANDOM_ID.sub(lambda found: ids.setdefault(found[0], f"n{len(ids)}"), stream.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
