"""Checks of the files to be written, made before any long work."""

from argparse import Namespace
from pathlib import Path

from qarch_econ._cli.messages import flag, given
from qarch_econ._cli.terms import terms_in
from qarch_econ._common.files import checked_target
from qarch_econ.exceptions import ParameterError


def check_paths(arguments: Namespace) -> None:
    """Refuse an output that cannot be written, or that would replace an input."""
    named = given(arguments, ("file", "realized", "measure", "load", "save", "output"))
    named |= {f"regressor {i}": one.file for i, one in enumerate(terms_in(arguments)) if one.file}
    paths = {name: Path(text).expanduser().resolve() for name, text in named.items()}
    for name in given(arguments, ("save", "output")):
        path, option = paths[name], f"{flag(name)} {named[name]}"
        try:
            checked_target(named[name])
        except OSError as error:
            raise ParameterError(f"{flag(name)}: {error}") from None
        for other, taken in paths.items():
            # Saving over the loaded fit is how a nightly job keeps it up to date.
            if other != name and taken == path and {name, other} != {"save", "load"}:
                raise ParameterError(f"{option} would overwrite a file that this command uses.")
    if "output" in paths:
        suffix, page = paths["output"].suffix.lower(), arguments.command == "report"
        if suffix in (".csv" if page else ".html", ".json", ".xlsx", ".tex", ".pdf"):
            raise ParameterError(f"--output writes {'HTML' if page else 'CSV'}, not {suffix}.")
