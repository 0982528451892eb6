"""Tables in LaTeX that fit the page, and need no package but booktabs."""

from collections.abc import Sequence

from qarch_econ._common.escaping import latex_text

# The characters that a line of the article class holds in \footnotesize, less a margin.
_LINE = 80
# The gap between two columns, in characters.
_GAP = 2
_NARROWEST = 12


def latex_cell(text: str) -> str:
    """Return plain text as a cell, with a true minus sign."""
    if text == "--":
        return text
    escaped = latex_text(text)
    return "$-$" + escaped[1:] if text[:1] == "-" and text[1:2].isdigit() else escaped


def _columns(rows: Sequence[Sequence[str]], aligns: str) -> str:
    """Return the columns' layout, in which the widest wrap if the table would be too wide."""
    natural = [max(map(len, column)) for column in zip(*rows, strict=True)]
    limit = max(natural)
    while limit > _NARROWEST and sum(min(width, limit) + _GAP for width in natural) > _LINE:
        limit -= 1
    return "".join(
        align if width <= limit else rf"p{{{limit / _LINE:.2f}\linewidth}}"
        for align, width in zip(aligns, natural, strict=True)
    )


def tabular(rows: Sequence[Sequence[str]], aligns: str, *, has_header: bool = True) -> str:
    """Return ``rows`` of plain text as a ``tabular``, with a letter of ``aligns`` a column."""
    lines = [" & ".join(map(latex_cell, row)) + r" \\" for row in rows]
    if has_header:
        lines.insert(1, r"\midrule")
    opening = [
        r"{\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{{_columns(rows, aligns)}}}",
    ]
    return "\n".join([*opening, r"\toprule", *lines, r"\bottomrule", r"\end{tabular}}"])
