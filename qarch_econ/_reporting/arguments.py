"""Checks of the arguments that every page takes."""

import os
import re
from pathlib import Path

from qarch_econ._common.files import checked_target
from qarch_econ.exceptions import ParameterError

# No UTF-8 file or SVG can hold these; a file name with odd bytes brings the surrogates.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def page_path(path: object) -> Path | None:
    """Refuse now a file that could not be written after the work."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"path must name a file, such as 'report.html'; got {path!r}.")
    folder = checked_target(path).parent
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write {path}: the folder {folder} is read-only.")
    return Path(path).expanduser()


def page_text(name: str, value: object) -> str | None:
    """Return a user's text as a page can hold it."""
    if value is not None and not isinstance(value, str):
        raise ParameterError(f"{name} must be text; got {value!r}.")
    return value and _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", value)
