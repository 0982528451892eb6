"""Checks of the files to be written, made before any long work."""

import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from qarch_econ._cli.messages import flag, given
from qarch_econ._cli.terms import event_sources, file_and_options, is_file_name, terms_in
from qarch_econ._common.files import checked_target
from qarch_econ.exceptions import ParameterError


def check_paths(arguments: Namespace) -> None:
    """Refuse an output that cannot be written, or that would replace an input."""
    named = given(arguments, ("file", "realized", "measure", "load", "save", "output", "report"))
    named |= {f"regressor {i}": one.file for i, one in enumerate(terms_in(arguments)) if one.file}
    lists = [text for _, text in event_sources(arguments)]
    lists += given(arguments, ["trading_days", "weights", "positions"]).values()
    named |= {
        f"list {i}": file_and_options(text)[0]
        for i, text in enumerate(lists)
        if is_file_name(text) or os.path.isfile(text)
    }
    paths = {name: Path(text).expanduser().resolve() for name, text in named.items()}
    for name in given(arguments, ("save", "output", "report")):
        path, option = paths[name], f"{flag(name)} {named[name]}"
        try:
            checked_target(named[name])
        except OSError as error:
            raise ParameterError(f"{flag(name)}: {error}") from None
        for other, taken in paths.items():
            # Saving over the loaded fit is how a nightly job keeps it up to date.
            is_input = other == "file" and arguments.file == "-"
            clashes = _is_standard_input(path) if is_input else _is_within(path, taken)
            if other != name and clashes and {name, other} != {"save", "load"}:
                raise ParameterError(f"{option} would overwrite a file that this command uses.")
    if "output" in paths:
        suffix, page = paths["output"].suffix.lower(), arguments.command == "report"
        if suffix in (".csv" if page else ".html", ".json", ".xlsx", ".tex", ".pdf"):
            other = " --report writes the page." * hasattr(arguments, "report")
            raise ParameterError(
                f"--output writes {'HTML' if page else 'CSV'}, not {suffix}.{other}"
            )


def _is_within(path: Path, taken: Path) -> bool:
    """Tell whether it is that file, or in that folder. A link or another case may spell it."""
    with suppress(OSError):
        return path == taken or any(
            one.exists() and one.samefile(taken) for one in (path, *path.parents)
        )
    return False


def _is_standard_input(path: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    return False
