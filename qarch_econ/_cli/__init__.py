"""The ``qarch`` command. The numerical stack loads only once the arguments have been parsed."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from qarch_econ._cli.messages import caution, flags_of_command, note
from qarch_econ._cli.parser import parse
from qarch_econ._cli.terms import check_paths
from qarch_econ._common.messages import options_named
from qarch_econ.exceptions import ParameterError, QARCHError


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``qarch`` with ``argv``, or else the process's arguments, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A heading may be in any script.
    try:
        arguments = parse(argv)
        check_paths(arguments)
        command = import_module(f"qarch_econ._cli.{arguments.command}")
        with warnings.catch_warnings(), options_named(flags_of_command(arguments)):
            warnings.showwarning = lambda message, *_, **__: caution(str(message))
            command.run(arguments)
        sys.stdout.flush()
    except SystemExit as done:  # argparse, after --help or --version
        return int(done.code or 0)
    except KeyboardInterrupt:
        note("qarch: interrupted")
        return 130
    except BrokenPipeError:
        # The reader, such as head, has left. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        note("qarch: error: there is not enough memory; ask for fewer rows, steps or simulations.")
        return 1
    except (QARCHError, OSError) as error:
        note(f"qarch: error: {error}")
        return 2 if isinstance(error, ParameterError) else 1
    return 0
