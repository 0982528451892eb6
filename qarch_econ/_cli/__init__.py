"""The ``qarch`` command. The numerical stack loads only once the arguments have been parsed."""

from qarch_econ._cli.entry import main

__all__ = ["main"]
