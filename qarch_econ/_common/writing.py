"""Writing safely: users' text stays text, and a file is never half done."""

import os
import re
import shutil
import unicodedata
import uuid
from pathlib import Path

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


def checked_target(path: str | os.PathLike[str]) -> Path:
    """Return the file that ``path`` leads to, if a file can stand there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device, not a file.")
    return target


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Write ``text`` as UTF-8 beside ``path``, then move it into place."""
    target = checked_target(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
