"""The public names, arguments and flags, as plain data.

To record a release, run ``python -m tests.compatibility.surface FOLDER``.
"""

import argparse
import dataclasses
import inspect
import json
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import qarch_econ
from qarch_econ._cli import main


def _arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _describe(name, thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {name: {"bases": [base.__name__ for base in thing.__mro__]}}
    if not inspect.isclass(thing):
        return {name: {"arguments": _arguments(thing)} if inspect.isfunction(thing) else {}}
    members = {member for member in dir(thing) if not member.startswith("_")}
    if dataclasses.is_dataclass(thing):
        members |= {f.name for f in dataclasses.fields(thing) if not f.name.startswith("_")}
    # Users construct only these; the other classes come back from functions.
    constructed = thing in (qarch_econ.QARCH, qarch_econ.QARCHVolatility)
    described = {name: {"arguments": _arguments(thing)} if constructed else {}}
    for member in sorted(members):
        value = getattr(thing, member, None)
        is_ours = inspect.isfunction(value) and value.__module__.startswith("qarch_econ")
        described[f"{name}.{member}"] = {"arguments": _arguments(value)} if is_ours else {}
    return described


def names():
    """Return every public name, with its arguments or its bases."""
    found = {}
    for name in qarch_econ.__all__:
        thing = getattr(qarch_econ, name)
        if inspect.ismodule(thing):
            for inner in thing.__all__:
                found |= _describe(f"{name}.{inner}", getattr(thing, inner))
        else:
            found |= _describe(name, thing)
    return found


def flags():
    """Return each command's flags, with the values that they take."""
    parsers = []

    def capture(parser, *_):
        parsers.append(parser)
        raise SystemExit(0)

    patch = mock.patch.object(argparse.ArgumentParser, "parse_known_args", capture)
    with patch, suppress(SystemExit):
        main(["fit"])
    (commands,) = (a.choices for a in parsers[0]._actions if a.dest == "command")
    return {
        f"{command} {flag}": {"nargs": action.nargs, "choices": list(action.choices or ())}
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings
    }


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    for record in (names, flags):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record().items()]
        (folder / f"{record.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
