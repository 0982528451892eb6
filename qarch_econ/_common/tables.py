"""Printed tables, as text, HTML, LaTeX and CSV. A user's text stays text in every format.

A `Table` holds cells that are already formatted, and a `Summary` is some tables with prose around
them. A class that inherits from `Displayed` shows its summary at a prompt and in a notebook.
"""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Literal

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.writing import latex_text, spreadsheet_text
from qarch_econ.exceptions import ParameterError

MISSING = "--"
SIGNIFICANCE = 0.05
STAR_LEVELS = (0.1, 0.05, 0.01)
WIDTH = 78
# In characters: a line of LaTeX's article class in \footnotesize and in \small, less a margin; the
# gap between two columns; and the width below which a column never wraps.
_LATEX_LINE, _SMALL_LINE, _LATEX_GAP, _NARROWEST = 80, 72, 2, 12
_NEGATIVE = re.compile(r"-\d[\d,]*(\.\d*)?(e[+-]\d+)?%?")


def number(value: float, style: str = "#.4g") -> str:
    """Format a number with a format specification, or a p-value with the style "p"."""
    if pd.isna(value):
        return MISSING
    if style == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, style if abs(value) < 1e9 else ".3e").removesuffix(".")


def p_equals(pvalue: float) -> str:
    """Spell a p-value for a sentence."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def json_value(value: object, spell: Callable[[Any], str]) -> Any:
    """Return plain data: None for what is missing or infinite, and a date as ``spell`` has it."""
    if isinstance(value, dict):
        return {str(key): json_value(item, spell) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_value(item, spell) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if pd.isna(value) else spell(value)


class Marked(str):
    """A cell whose ``mark`` becomes its class in HTML."""

    mark: str


def marked(text: str, mark: str) -> str:
    """Return ``text`` as a cell with that class in HTML."""
    cell = Marked(text)
    cell.mark = mark
    return cell


def formatted(values: Iterable[Any], style: str = "#.4g") -> list[str]:
    """Format a column with `number`. Text is left alone, and a p-value that rejects is marked."""
    cells = [(value, value if isinstance(value, str) else number(value, style)) for value in values]
    return [
        marked(text, "fail") if style == "p" and x < SIGNIFICANCE else text for x, text in cells
    ]


class Displayed:
    """Gives a class its ``repr`` and its HTML in a notebook. A dataclass needs ``repr=False``."""

    def _display(self) -> Summary | Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._display().as_text()

    def _repr_html_(self) -> str:
        return self._display().as_html()


@dataclass(frozen=True, repr=False)
class Table(Displayed):
    """Rows of text, each led by its label.

    Attributes
    ----------
    title : str
        Printed above it, unless it is empty.
    headings : list of str
        One a column. Without any, the columns are labels and values in turn.
    rows : list of list of str
        The cells.
    style : {"plain", "arch", "stars"}
        "arch" fills `WIDTH`, as the summaries of ``arch`` do. "stars" lines up estimates that have
        significance stars, and standard errors in parentheses.
    left : tuple of int
        The columns that are aligned on the left.
    rule : int, optional
        The row above which a rule is drawn.
    note : str
        Printed below it.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    style: Literal["plain", "arch", "stars"] = "plain"
    left: tuple[int, ...] = (0,)
    rule: int | None = None
    note: str = ""

    @classmethod
    def labelled(cls, title: str, left: Mapping[str, str], right: Mapping[str, str]) -> Table:
        """Build a table of two lists of labelled values, side by side, in the style of ``arch``."""
        pairs = zip_longest(left.items(), right.items(), fillvalue=("", ""))
        rows = [[*first, f"  {name}", value] for first, (name, value) in pairs]
        return cls(title, (), rows, "arch", left=(0, 2))

    @classmethod
    def from_columns(
        cls, title: str, columns: Mapping[str, Iterable[str]], **options: Any
    ) -> Table:
        """Build a table from the cells under each heading."""
        return cls(title, list(columns), list(zip(*columns.values(), strict=True)), **options)

    @classmethod
    def from_frame(
        cls,
        title: str,
        frame: pd.DataFrame,
        columns: Mapping[Any, tuple[str, str]] | None = None,
        *,
        max_rows: int | None = None,
        note: str = "",
    ) -> Table:
        """Build a table from a frame, with a column for each level of its index.

        ``columns`` maps those to show to a heading and a style of `number`; by default all are
        shown, under their names. Beyond ``max_rows``, the middle rows are left out.
        """
        half = len(frame) if max_rows is None or len(frame) <= max_rows else max_rows // 2
        shown = frame if half == len(frame) else pd.concat([frame.head(half), frame.tail(half)])
        columns = columns or {
            name: (label(name), ",d" if values.dtype.kind in "iu" else "#.4g")
            for name, values in frame.items()
        }
        levels = range(frame.index.nlevels)
        cells = [[label(key) for key in shown.index.get_level_values(level)] for level in levels]
        cells += [formatted(shown[name], style) for name, (_, style) in columns.items()]
        rows = list(zip(*cells, strict=True))
        if len(shown) < len(frame):
            rows.insert(half, ("...",) * len(cells))
        headings = [str(name or "") for name in frame.index.names]
        headings += [heading for heading, _ in columns.values()]
        return cls(title, headings, rows, left=tuple(levels), note=note)

    @property
    def data(self) -> list[list[str]]:
        """The headings, if any, and then the rows."""
        return [list(row) for row in (self.headings, *self.rows) if row]

    def as_text(self) -> str:
        """Return it as plain text."""
        rows, gap = self.data, "  " if self.style == "plain" else " "
        if self.style == "stars":
            rows = [[name, *map(_with_room_for_stars, cells)] for name, *cells in rows]
            rows[0][1:] = (heading + "   " for heading in self.headings[1:])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        if self.style == "arch":
            spare = max(WIDTH - sum(widths) - 2 * len(widths) + 1, 0)
            widths = [
                size + 1 + (spare + place) // len(widths) for place, size in enumerate(widths)
            ]
        formats = [
            f"{'<' if place in self.left else '>'}{size}" for place, size in enumerate(widths)
        ]
        lines = [gap.join(map(format, row, formats)) for row in rows]
        rule = "-" * len(lines[0])
        above = [_wrapped(self.title), rule]
        if self.style == "arch":
            above = [self.title.center(len(rule)), "=" * len(rule)]
            if self.headings:
                lines[0] = gap.join(map(str.center, rows[0], widths))
        lines = [*above, *self._ruled(lines, rule), rule, textwrap.fill(self.note, WIDTH)]
        return "\n".join(line.rstrip() for line in lines).strip("\n")

    def as_html(self) -> str:
        """Return it as HTML."""

        def cell(text: str, place: int, scope: str | None) -> str:
            tag, attributes = ("th", f' scope="{scope}"') if scope else ("td", "")
            if isinstance(text, Marked):
                attributes += f' class="{text.mark}"'
            if place in self.left:
                attributes += ' style="text-align: left"'
            return f"<{tag}{attributes}>{html.escape(text)}</{tag}>"

        lines = ["<table>", f"<caption>{html.escape(self.title)}</caption>" * bool(self.title)]
        if self.headings:
            cells = (cell(text, place, "col") for place, text in enumerate(self.headings))
            lines.append(f"<thead><tr>{''.join(cells)}</tr></thead>")
        for position, row in enumerate(self.rows):
            cells = (cell(text, place, None if place else "row") for place, text in enumerate(row))
            border = ' style="border-top: 1px solid"' * (position == self.rule)
            lines.append(f"<tr{border}>{''.join(cells)}</tr>")
        return "\n".join(filter(None, [*lines, "</table>", _paragraph(self.note)]))

    def as_latex(self, key: str | None = None) -> str:
        r"""Return it as LaTeX, which needs the booktabs package. ``key`` is for ``\ref``."""
        if key is not None and (not self.title or set(str(key)) & set("\\{}%#~\n")):
            raise ParameterError(f"label needs a caption, and no special character; got {key!r}.")
        cell = _raised_stars if self.style == "stars" else _latex_cell
        rows = [list(map(latex_text, self.headings))] * bool(self.headings)
        rows += [[latex_text(name), *map(cell, cells)] for name, *cells in self.rows]
        size = r"\small" if self.style == "stars" else r"\footnotesize\setlength{\tabcolsep}{4pt}"
        body = [
            rf"{{{size}\begin{{tabular}}{{{self._latex_columns()}}}",
            r"\toprule",
            *self._ruled([" & ".join(row) + r" \\" for row in rows], r"\midrule"),
            r"\bottomrule",
            r"\end{tabular}}",
        ]
        if self.note:
            note = latex_text(self.note)
            body.append(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {note}}}")
        title = latex_text(self.title)
        if self.style == "arch":  # A summary's tables must stay in order, so they do not float.
            above = [r"\begin{center}", rf"\textbf{{{title}}}\\*[0.5ex]"]
            return "\n".join([*above, *body, r"\end{center}"])
        above = [r"\begin{table}[htbp]", r"\centering"]
        if title:
            reference = "" if key is None else rf"\label{{{key}}}"
            above.append(rf"\caption{{{title}}}{reference}\smallskip")
        return "\n".join([*above, *body, r"\end{table}"])

    def as_csv(self) -> str:
        """Return it as CSV."""
        return _csv([[self.title], *self.data, [self.note]])

    def _ruled(self, lines: list[str], rule: str) -> list[str]:
        """Add the rules under the headings and above the row `rule`."""
        if self.rule is not None:
            lines.insert(self.rule + bool(self.headings), rule)
        return [lines[0], rule, *lines[1:]] if self.headings else lines

    def _latex_columns(self) -> str:
        """Return the layout of a ``tabular``, in which the widest columns wrap to fit the page."""
        widths = [max(map(len, column)) for column in zip(*self.data, strict=True)]
        line, other = (_SMALL_LINE, "c") if self.style == "stars" else (_LATEX_LINE, "r")
        limit = max(widths)
        while limit > _NARROWEST and sum(min(width, limit) + _LATEX_GAP for width in widths) > line:
            limit -= 1
        wrapping = rf"p{{{limit / _LATEX_LINE:.2f}\linewidth}}"
        return "".join(
            wrapping if width > limit else "l" if place in self.left else other
            for place, width in enumerate(widths)
        )

    def _display(self) -> Table:
        return self


@dataclass(frozen=True, repr=False)
class Summary(Displayed):
    """Tables with prose around them. It prints as text, and a notebook shows it as HTML.

    Attributes
    ----------
    tables : list of Table
        In order.
    notes : list of str
        What comes last.
    lead : str
        The paragraph above the tables.
    verdict : list of str
        The findings, between the tables and the notes.
    """

    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    lead: str = ""
    verdict: Sequence[str] = ()

    def as_text(self) -> str:
        """Return it as plain text."""
        parts = [_wrapped(self.lead), *(table.as_text() for table in self.tables)]
        if any(table.style == "arch" for table in self.tables):
            return "\n".join(filter(None, [*parts, *map(_wrapped, [*self.verdict, *self.notes])]))
        for title, items in self._lists():
            parts.append("\n".join([title, *(_wrapped(f"- {item}", "  ") for item in items)]))
        return "\n\n".join(filter(None, parts))

    def as_html(self) -> str:
        """Return it as HTML."""
        parts = [_paragraph(self.lead), *(table.as_html() for table in self.tables)]
        for title, items in self._lists():
            entries = "".join(f"<li>{html.escape(item)}</li>" for item in items)
            parts.append(f"<p><strong>{title}</strong></p><ul>{entries}</ul>")
        return "\n".join(filter(None, parts))

    def as_latex(self) -> str:
        """Return the tables and the notes as LaTeX, which needs the booktabs package."""
        notes = [rf"{{\noindent\footnotesize {latex_text(note)}\par}}" for note in self.notes]
        return "\n\n".join([*(table.as_latex() for table in self.tables), *notes]) + "\n"

    def as_csv(self) -> str:
        """Return the tables and the notes as CSV."""
        return "\n".join([*map(Table.as_csv, self.tables), _csv([note] for note in self.notes)])

    def _lists(self) -> list[tuple[str, Sequence[str]]]:
        return [pair for pair in (("Verdict", self.verdict), ("Notes", self.notes)) if pair[1]]

    def _display(self) -> Summary:
        return self


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _paragraph(text: str) -> str:
    return text and f"<p>{html.escape(text)}</p>"


def _with_room_for_stars(cell: str) -> str:
    return cell + " " * (2 if cell.endswith(")") else 3 - cell.count("*"))


def _latex_cell(text: str) -> str:
    if text == MISSING:  # TeX joins the hyphens into a dash.
        return text
    return "$-$" + latex_text(text[1:]) if _NEGATIVE.fullmatch(text) else latex_text(text)


def _raised_stars(cell: str) -> str:
    stars = "*" * cell.count("*")
    # The sign and the stars take no room, so that centred numbers line up.
    digits = _latex_cell(cell.rstrip("*")).replace("$-$", r"\makebox[0pt][r]{$-$}")
    return digits + (stars and rf"\rlap{{$^{{{stars}}}$}}")


def _csv(rows: Iterable[Sequence[str]]) -> str:
    def inert(cell: str) -> str:
        return cell if cell == MISSING or _NEGATIVE.fullmatch(cell) else spreadsheet_text(cell)

    stream = io.StringIO()
    cells = ([inert(cell.strip()) for cell in row] for row in rows if any(row))
    csv.writer(stream, lineterminator="\n").writerows(cells)
    return stream.getvalue()
