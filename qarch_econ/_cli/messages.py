"""Lines for the user, on standard error."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from qarch_econ.exceptions import ParameterError

_OPTIONS = (
    *("asset", "column", "kind", "start", "end", "date_column", "dayfirst", "date_format"),
    *("timezone", "decimal", "missing", "separator", "encoding", "sheet", "table", "method"),
    *("mean", "fixed", "bounds", "leverage", "acf_lags", "cov_type", "hold_back", "es_p", "var_p"),
    *("starting_values", "refit_every", "var_method", "var_horizon", "forecast_method"),
    *("forecast_start", "horizon", "events", "trading_days", "calendar", "until"),
    *("weights", "positions", "units", "ma_lags", "variance_targeting", "tail", "realized_scale"),
)


def flag(name: str) -> str:
    """Return the flag that sets the argument ``name``."""
    return "--" + name.replace("_", "-")


def flags(**names: str) -> dict[str, str]:
    """Return the flag of each argument, for messages that write it with or without a value."""
    return {key: flag(own) for name, own in names.items() for key in (name, f"{name}=")}


# What the command says where the library's messages name an option.
FLAGS = {
    **flags(**{name: name for name in _OPTIONS}),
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
    "or a function": "",
    "fit": "saved fit",
}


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
        special["calendar"] = "--calendar" if value else "--no-calendar"
        raise ParameterError(f"{special.get(name, flag(name))} has no effect {reason}.")
