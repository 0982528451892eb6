"""Lines for the user on standard error, and the flags by which they name options."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from qarch_econ.exceptions import ParameterError

# The groups of options, by their names among the parsed arguments.
FILE_OPTIONS = (
    *("column", "asset", "kind", "date_column", "no_dates", "dayfirst", "date_format", "timezone"),
    *("decimal", "missing", "separator", "encoding", "sheet", "table"),
)
MEASURE_OPTIONS = ("range", "no_range", "measure", "measure_column", "measure_asset")
DATA_OPTIONS: tuple[str, ...] = ("file", "ticker", "no_cache", "start", "end", "accept_jumps")
DATA_OPTIONS += FILE_OPTIONS + MEASURE_OPTIONS
MODEL_OPTIONS = (
    *("model", "leverage", "power", "presample", "mean", "lags", "dist", "hold_back", "fixed"),
    *("prior", "ma_lags"),
)
ESTIMATION_OPTIONS = (
    *("method", "bounds", "starting_values", "cov_type", "tol", "max_iterations", "backcast"),
    *("acf", "acf_lags", "bootstrap", "variance_targeting"),
)
AUTO = "qarch-auto"


def flag(name: str) -> str:
    """Return the flag that sets the argument ``name``."""
    return "--" + name.replace("_", "-")


def flags(**names: str) -> dict[str, str]:
    """Return the flag of each argument, for messages that write it with or without a value."""
    return {key: flag(dest) for name, dest in names.items() for key in (name, f"{name}=")}


def flags_of_command(arguments: Namespace) -> dict[str, str]:
    """Return what a command says where the library's messages name an option."""
    # A message about the measure may be about the true range, which --measure does not give.
    names = {*vars(arguments), *FILE_OPTIONS} - {"measure"}
    return {
        **flags(**{name: name for name in names}),
        **flags(n_jobs="jobs", moves="scenario", x="regressor", x_variance="variance_regressor"),
        "units=log percent": "log-percent",
        "dayfirst=True": "--dayfirst",
        "dayfirst=False": "--monthfirst",
        "date_column=False": "--no-dates",
        "calendar=True": "--calendar",
        "calendar=False": "--no-calendar",
        "accept_jumps=True": "--accept-jumps",
        "use read_returns with": "set",
        "or with read_panel": ", or read them all with --all-assets, in fit or forecast",
        "columns of x_variance": "regressors of the variance",
        "or as percent": " or 60%",
        "or amounts=": ", or end the file's name with :amounts=local or :amounts=USD",
        "or a function": "",
        "or False": "",
        "fit": "saved fit",
    }


def printable(text: str) -> str:
    """Return ``text`` as one line, free of control characters that a file may have put in it."""
    line = re.sub(r"\s*\n\s*", " ", text.strip())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def note(text: str) -> None:
    """Print one line on standard error."""
    print(printable(text), file=sys.stderr)


def caution(text: str) -> None:
    """Print a warning on standard error."""
    note(f"qarch: warning: {text}")


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse(arguments: Namespace, names: Iterable[str], reason: str) -> None:
    """Raise if the user set one of the named options, which would have no effect."""
    for name, value in given(arguments, names).items():
        special = {"file": f"The file {value}", "dayfirst": "--dayfirst or --monthfirst"}
        special["calendar"] = "--calendar" if value else "--no-calendar"
        raise ParameterError(f"{special.get(name, flag(name))} has no effect {reason}.")
