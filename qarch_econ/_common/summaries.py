"""Summaries in the manner of statsmodels, in which a user's names stay text."""

import html
from collections.abc import Callable, Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from qarch_econ._common.escaping import latex_text, spreadsheet_text
from qarch_econ._common.latex import tabular

WIDTH = 78


def titled_table(title: str, headers: Sequence[str] | None, rows: list[list[str]]) -> SimpleTable:
    """Lay out rows whose first cell is a label, across the summary's width."""
    every = [*rows, ["", *headers]] if headers else rows
    widths = [max(len(row[column]) for row in every) + 1 for column in range(len(rows[0]))]
    spare = max(WIDTH - sum(widths) - len(widths) + 1, 0)
    widths = [width + (spare + column) // len(widths) for column, width in enumerate(widths)]
    aligns = "r" if headers else "rlr"
    layout = {
        "colwidths": widths,
        "data_aligns": aligns,
        "stubs_align": "l",
        "table_dec_below": "-",
    }
    cells, stubs = [row[1:] for row in rows], [row[0] for row in rows]
    return SimpleTable(cells, headers, stubs, title, txt_fmt=layout)


class EscapedSummary(Summary):
    """statsmodels writes cells as they are, so names from the user are escaped for each format."""

    def __init__(self, build: Callable[[Callable[[str], str]], Summary]) -> None:
        super().__init__()
        plain = build(str)
        self.tables, self.extra_txt, self._build = plain.tables, plain.extra_txt, build

    def as_text(self) -> str:
        """Return it as text."""
        return "\n".join([*(table.as_text() for table in self.tables), self.extra_txt])

    def as_html(self) -> str:
        """Return it as HTML."""
        return self._build(html.escape).as_html()

    def as_latex(self) -> str:
        """Return it as LaTeX."""
        # statsmodels joins the tables into one, which loses their titles, and fails if they differ.
        parts = []
        for table in self.tables:
            rows = [[str(cell.data).strip() for cell in row] for row in table]
            has_header = not rows[0][0]
            aligns = "l" + "r" * (len(rows[0]) - 1) if has_header else "lrlr"
            title = rf"\textbf{{{latex_text(table.title)}}}\\*[0.5ex]"
            body = tabular(rows, aligns, has_header=has_header)
            parts.append("\n".join([r"\begin{center}", title, body, r"\end{center}"]))
        notes = " \\\\\n".join(map(latex_text, self.extra_txt.splitlines()))
        return "\n\n".join([*parts, rf"{{\noindent\footnotesize {notes}\par}}"]) + "\n"

    def as_csv(self) -> str:
        """Return it as CSV."""

        def escape(text: str) -> str:
            # statsmodels quotes no cell, so a name can hold neither a separator nor a quote.
            words = text.replace(",", " ").replace(";", " ").replace('"', "'").split()
            return spreadsheet_text(" ".join(words))

        return self._build(escape).as_csv()
