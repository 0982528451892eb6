"""Users' text, kept as text in LaTeX and in a spreadsheet."""

import re
import unicodedata

# pdfLaTeX has Greek only in mathematics.
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        letter: rf"\ensuremath{{\{name.title() if letter.isupper() else name}}}"
        for letter, name in _GREEK.items()
    }
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_FORMULA_SIGNS = ("=", "+", "-", "@")


def latex_text(text: str) -> str:
    """Return ``text`` as LaTeX that prints it."""
    # A blank line would end a cell, and TeX joins two hyphens into a dash.
    return re.sub("-(?=-)", "-{}", " ".join(text.split()).translate(_LATEX))


def spreadsheet_text(text: str) -> str:
    """Mark as text whatever a spreadsheet would run as a formula."""
    # Some spreadsheets split at these, which would start a new cell inside the text.
    parts = text.replace("\t", " ").replace("\r", " ").replace("\n", " ").split(";")
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in parts
    )
