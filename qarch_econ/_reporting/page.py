"""Sections as one HTML file that needs nothing else."""

import base64
import io
import re
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from qarch_econ._common.progress import progress_bar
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
_WIDE_TABLES = ("comparison", "risk", "residual_tests", "laws", "statistics", "scorecard")


class Heading(NamedTuple):
    """The text above and below the sections."""

    title: str
    subtitle: str
    footer: str


def render(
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
        wide_tables=_WIDE_TABLES,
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
