"""The outcome of a report, and the one HTML file that shows it."""

from __future__ import annotations

import base64
import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from qarch_econ._common.progress import progress_bar
from qarch_econ._common.tables import MISSING, Marked, Summary, Table, marked
from qarch_econ._common.writing import checked_target, write_atomically
from qarch_econ._evaluation import Comparison
from qarch_econ._reporting.blocks import Chart, Gap, Listing, Section
from qarch_econ._reporting.canvas import COLORS, NARROW, PREFIXES
from qarch_econ._version import __version__
from qarch_econ.exceptions import ParameterError

_TEMPLATES = Environment(
    loader=PackageLoader("qarch_econ._reporting", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_RANDOM_ID = re.compile(r'(?<=["#])(?:m|p|image)[0-9a-f]{10}\b')
_MINUS = re.compile(r"(?<![^\s(])-(?=\d)|(?<=\de)-")
# No UTF-8 file or SVG can hold these; a file name with odd bytes brings the surrogates.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


class Heading(NamedTuple):
    """The text above the sections, and what the footer has after the package's version."""

    title: str
    subtitle: str
    footer: str = ""
    opening: str = "Verdict"
    # The line that opens any folded sections.
    fold: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The contents of a page from `report`, `report_backtest` or `report_portfolio`.

    Printing it gives the verdict. A notebook also lists its figures and tables.

    Attributes
    ----------
    verdict : list of str
        The findings in plain sentences, with the main ones first.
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
    _sections: Sequence[Section]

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
        charts = [b for section in self._sections for b in section.blocks if isinstance(b, Chart)]
        images, narrow = {}, {}
        with progress_bar(charts, description="Drawing", show=progress) as bar:
            for name, _, figure, _ in bar:
                if figure.get_figwidth() > 1.5 * NARROW[0]:  # Phones get a narrow copy.
                    narrow[name] = _data_address(figure, NARROW)
                images[name] = _data_address(figure)
        details = {sentence for section in self._sections for sentence in section.details}
        return _TEMPLATES.get_template("report.html").render(
            heading=self._heading,
            version=__version__,
            verdict=[sentence for sentence in self.verdict if sentence not in details],
            sections=[section for section in self._sections if not section.is_folded],
            folded=[section for section in self._sections if section.is_folded],
            images=images,
            narrow=narrow,
            typeset=_typeset,
            colors={PREFIXES[name]: color for name, color in COLORS.items()},
        )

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

    def _repr_html_(self) -> str:
        # The whole page would take seconds to draw, and add megabytes to the notebook.
        notes = [f"Figures: {', '.join(self.figures)}.", f"Tables: {', '.join(self.tables)}."]
        notes += [f"The page was written to {self.path}."] * (self.path is not None)
        return Summary((), notes, ": ".join(self._heading[:2]), self.verdict).as_html()


def make_report(
    heading: Heading,
    sections: Sequence[Section],
    path: Path | None,
    cautions: Sequence[str] = (),
    comparison: Comparison | None = None,
    progress: bool | None = None,
) -> Report:
    """Assemble a page, and write it if it has a path. The ``cautions`` open its verdict."""
    blocks = [block for section in sections for block in section.blocks]
    findings = [sentence for section in sections for sentence in section.findings]
    details = [sentence for section in sections for sentence in section.details]
    page = Report(
        verdict=[*cautions, *findings, *details],
        path=path,
        figures={block.name: block.figure for block in blocks if isinstance(block, Chart)},
        tables={block.name: block.frame for block in blocks if isinstance(block, Listing)},
        omitted={block.title: block.reason for block in blocks if isinstance(block, Gap)},
        comparison=comparison,
        _heading=heading,
        _sections=sections,
    )
    if path is not None:
        page.save(path, progress=progress)
    return page


def page_path(path: object) -> Path | None:
    """Check that the file can be written, before the work and not after it."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"path must name a file, such as 'report.html'; got {path!r}.")
    folder = checked_target(path).parent
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write {path}: the folder {folder} is read-only.")
    return Path(path).expanduser()


def page_text(name: str, value: object) -> str | None:
    """Check a user's text, and replace the characters that a page cannot hold."""
    if value is not None and not isinstance(value, str):
        raise ParameterError(f"{name} must be text; got {value!r}.")
    return value and _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", value)


def _typeset(table: Table) -> str:
    """Return a table's HTML without its title, with true minus signs and the models in colour."""

    def cell(text: str) -> str:
        if text in PREFIXES:
            return marked(text, PREFIXES[text])
        shown = "\N{EN DASH}" if text == MISSING else _MINUS.sub("\N{MINUS SIGN}", text)
        return marked(shown, text.mark) if isinstance(text, Marked) else shown

    headings, *rows = ([cell(text) for text in row] for row in table.data)
    return replace(table, title="", headings=headings, rows=rows).as_html()


def _data_address(figure: Figure, size: tuple[float, float] | None = None) -> str:
    stream, (width, height) = io.StringIO(), figure.get_size_inches()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.set_size_inches(size or (width, height))
    try:
        figure.savefig(stream, format="svg", metadata=blank, facecolor="white")
    finally:
        figure.set_size_inches(width, height)
    # Numbering matplotlib's random ids makes the same seed give the same file.
    ids: dict[str, str] = {}
    svg = _RANDOM_ID.sub(lambda match: ids.setdefault(match[0], f"n{len(ids)}"), stream.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
