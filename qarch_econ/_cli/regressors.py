"""Reading the regressors that the options name."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from qarch_econ._cli import inputs
from qarch_econ._cli.messages import flag, note
from qarch_econ._cli.terms import OPTIONS, Term, split_words, terms_in
from qarch_econ._common.option_names import options_named
from qarch_econ._data.reader import read_file
from qarch_econ._data.span import Span
from qarch_econ._inputs.as_of import DatedRegressor
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import ParameterError


def _read(term: Term, arguments: Namespace) -> DatedRegressor:
    option = flag(OPTIONS[term.argument])
    if term.file is None and (
        arguments.file in (None, "-") or getattr(arguments, "all_assets", None)
    ):
        raise ParameterError(
            f"{option} needs a named file with dates, to match the rows by. Write it before the "
            f"column, as in FILE:{term.column}."
        )
    path = term.file or arguments.file
    options = inputs.options_for(path, arguments, column=term.column, kind="prices", as_is=True)
    with options_named({"column=": f"COLUMN, in {option} {path}:COLUMN,"}):
        reading = read_file(path, options, Span())
    values = reading.values
    if not isinstance(values.index, pd.DatetimeIndex):
        raise ParameterError(f"{option} needs a named file with dates, to match the rows by.")
    heading = str(values.name or term.column or "")
    if term.file is not None:
        heading = Path(term.file).stem + f":{heading}" * (term.column is not None)
        reading.kind = "values of a regressor"
        inputs.announced(reading)
    name = ":".join([heading, *term.words])
    values = values**2 if "square" in term.words else values
    return DatedRegressor(term.argument, name, values, "lag" in term.words)


def read(arguments: Namespace) -> list[DatedRegressor]:
    """Read the regressors that the options name, and say how each lines up with the returns."""
    regressors = [_read(term, arguments) for term in terms_in(arguments)]
    for one in regressors:
        part = EQUATIONS[one.argument]
        when = "the close before it" if one.is_lagged else "its own date"
        note(f"Using {one.name!r} in the {part}: each return gets the value of {when}.")
    if len({(one.argument, one.name) for one in regressors}) < len(regressors):
        raise ParameterError("Two regressors have one name. Drop one, or rename its file.")
    return regressors


def as_saved(regressors: list[DatedRegressor], result: QARCHResult) -> list[DatedRegressor]:
    """Return the regressors under the saved fit's names, if they are given as its were."""
    renamed = []
    for argument, option in OPTIONS.items():
        saved = getattr(result.model, argument)
        names = [] if saved is None else list(saved)
        own = [one for one in regressors if one.argument == argument]
        if set(names) == {one.name for one in own}:
            own.sort(key=lambda one: names.index(one.name))
        words = [split_words(name)[1] for name in names]
        if len(own) != len(names) or any(
            theirs and set(theirs) - {"known"} != set(split_words(one.name)[1]) - {"known"}
            for one, theirs in zip(own, words, strict=True)
        ):
            has = f"the regressors {', '.join(map(repr, names))}" if names else "no such regressors"
            raise ParameterError(
                f"The saved fit has {has}. Give {flag(option)} as it was given to the fit, for "
                "their new values."
            )
        renamed += [replace(one, name=name) for one, name in zip(own, names, strict=True)]
    return renamed
