"""Users' text, kept as text in LaTeX and in a spreadsheet."""

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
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
    return text.translate(_LATEX)


def spreadsheet_text(text: str) -> str:
    """Mark as text whatever a spreadsheet would run as a formula."""
    # Some spreadsheets split at these, which would start a new cell inside the text.
    parts = text.replace("\t", " ").replace("\r", " ").replace("\n", " ").split(";")
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in parts
    )
