"""Lines for the user, on standard error."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from qarch_econ.exceptions import ParameterError

_WHOLE_PHRASES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "date_column=False": "--no-dates",
    "use read_returns with": "set",
    "with read_panel": "with --all-assets, in fit or forecast",
    "n_jobs": "--jobs",
    "columns of x_variance": "regressors of the variance",
    "x_variance would": "--variance-regressor would",
    "x would have": "--regressor would have",
    "x has no effect with": "--regressor has no effect with",
    ", or give a function with a parameter x_variance": "",
    "x_variance takes": "A regressor takes",
}
_KEYWORDS = re.compile(
    r"(?<![\w/\\.-])(asset|column|kind|start|end|date_column|dayfirst|date_format|timezone|decimal|"
    r"missing|separator|encoding|sheet|table|method|mean|fixed|bounds|leverage|power)=(?=(\S?))"
)
_NAMES = re.compile(
    r"(?<![\w/\\.'-])"
    r"(acf_lags|cov_type|hold_back|starting_values|refit_every|es_p|var_(?:p|method|horizon))(?= )"
)


def flag(name: str) -> str:
    """Return the flag that sets the argument ``name``."""
    return "--" + name.replace("_", "-")


def as_flags(message: str) -> str:
    """Reword the library's advice, such as ``set column=``, for the command line."""
    for phrase, replacement in _WHOLE_PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _NAMES.sub(lambda found: flag(found[1]), message)
    return _KEYWORDS.sub(lambda found: flag(found[1]) + " " * (found[2] not in ".,;"), message)


def printable(text: str) -> str:
    """Return ``text`` as one line, free of control characters that a file may have put in it."""
    line = re.sub(r"\s*\n\s*", " ", text.strip())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def note(text: str) -> None:
    """Print one line on standard error."""
    print(printable(text), file=sys.stderr)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse(arguments: Namespace, names: Iterable[str], reason: str) -> None:
    """Raise if the user set one of the named options, which would have no effect."""
    for name, value in given(arguments, names).items():
        special = {"file": f"The file {value}", "dayfirst": "--dayfirst or --monthfirst"}
        raise ParameterError(f"{special.get(name, flag(name))} has no effect {reason}.")
