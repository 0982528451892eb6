"""The series that a command works on."""

import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from qarch_econ._cli.messages import flags, given, note, refuse
from qarch_econ._cli.options import FILE_OPTIONS
from qarch_econ._cli.terms import LIST_OPTIONS, file_and_options
from qarch_econ._common.dates import label
from qarch_econ._common.option_names import options_named
from qarch_econ._common.warn import warn
from qarch_econ._data.blocks import AMOUNTS
from qarch_econ._data.provenance import Reading
from qarch_econ._data.reader import opened, read_assets, read_file
from qarch_econ._data.sample import sample_bars, sample_returns
from qarch_econ._data.span import Span
from qarch_econ._data.yahoo import download_bars
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.table import Table
from qarch_econ.exceptions import DataError, DataWarning, ParameterError


def file_options(arguments: Namespace) -> Options:
    """Return the options for reading the data's file."""
    settings = given(arguments, FILE_OPTIONS)
    if settings.pop("no_dates", False):
        settings["date_column"] = False
    return Options(**settings)


def options_for(path: str, arguments: Namespace, **changes: Any) -> Options:
    """Return the options for another column: in the data's own file, those of the data hold."""
    return replace(file_options(arguments) if path == arguments.file else Options(), **changes)


def flags_of(option: str) -> AbstractContextManager[None]:
    """Have errors name the flags that choose the column of "measure" or "realized"."""
    own = {"asset": "measure_asset"} if option == "measure" else {}
    return options_named(flags(column=f"{option}_column", **own) | {"or with read_panel": ""})


def read_beside(arguments: Namespace, data: Reading, option: str, kind: str) -> pd.Series:
    """Read the column of "measure" or "realized" as it is, to go with the data's returns."""
    path, column = getattr(arguments, option), getattr(arguments, f"{option}_column")
    options = options_for(path, arguments, column=column, kind="returns")
    # An asset that is itself a column of the file has no others.
    is_column = str(options.asset).casefold() == str(data.values.name).casefold()
    asset = getattr(arguments, f"{option}_asset", None) or (None if is_column else options.asset)
    with flags_of(option):
        reading = read_file(path, replace(options, asset=asset), Span())
    reading.kind = kind
    return announced(reading).beside(data)


@contextmanager
def opened_list(text: str, of: str, assets: Sequence[Hashable]) -> Iterator[tuple[Table, str]]:
    """Give the table of a file of holdings or dates, whose options follow its name."""
    path, settings = file_and_options(text)
    names = {key: f"{path}:{key}" for name in LIST_OPTIONS for key in (name, f"{name}=")}
    names |= {f"dayfirst={own}": f"{path}:dayfirst={str(own).lower()}" for own in (True, False)}
    with options_named(names | {"or name it": f" with {path}:asset=NAME"}):
        options = Options(**settings, assets=tuple(assets))
        idle = ("asset", "date_column", "dayfirst", "date_format") if of == AMOUNTS else ("column",)
        options.refuse(f"the file lists {of}", *idle)
        with opened(path, options, of) as found:
            yield found


def _source(arguments: Namespace) -> Any:
    return sys.stdin.buffer if arguments.file == "-" else arguments.file


def read_all(arguments: Namespace) -> dict[str, Reading | DataError]:
    """Read every asset of the file, and say what was read."""
    span = Span.of(arguments.start, arguments.end)
    readings, doubts = read_assets(_source(arguments), file_options(arguments), span, bars=True)
    if read := [one for one in readings.values() if isinstance(one, Reading)]:
        count = sum(len(one.values) for one in read)
        note(f"Read {count:,} {read[0].kind} of {len(read):,} assets from {read[0].origin}.")
    for doubt in doubts:
        warn(doubt, DataWarning)
    return readings


def read_series(arguments: Namespace) -> Reading:
    """Read the file, the ticker or the bundled sample, and say what was read.

    Highs and lows are read for any model, since they are a check on the closes.
    """
    span = Span.of(arguments.start, arguments.end)
    if arguments.ticker is None:
        refuse(arguments, ["no_cache"], "without --ticker")
    elif arguments.file is not None:
        raise ParameterError("Give a file or --ticker, not both.")
    if arguments.file is not None:
        return announced(read_file(_source(arguments), file_options(arguments), span, bars=True))
    refuse(arguments, FILE_OPTIONS, "without a file")
    if arguments.ticker is not None:
        cache = not arguments.no_cache
        frame = download_bars(arguments.ticker, arguments.start, arguments.end, cache=cache)
        prices = frame["close"].rename(frame.attrs["name"])
        origin = f"Yahoo Finance's adjusted closes of {prices.name}"
        return announced(Reading(prices, "prices", origin, bars=frame))
    returns = sample_returns()
    inside = span.covers(returns.index)
    if not inside.any():
        first, last = label(returns.index[0]), label(returns.index[-1])
        raise DataError(f"The bundled sample runs from {first} to {last}; check --start and --end.")
    origin = "the bundled S&P 500 sample, as no file or --ticker was given"
    skipped = {"outside the range of dates": int((~inside).sum())}
    return announced(Reading(returns[inside], "returns", origin, skipped, bars=sample_bars()))


def announced(reading: Reading) -> Reading:
    """Say what was read, and pass on any doubts about it."""
    note(reading.account())
    for doubt in reading.doubts:
        warn(doubt, DataWarning)
    return reading


def judge(arguments: Namespace, reading: Reading) -> dict[str, Any]:
    """Refuse bad prices, and return the arguments that spare their returns a second judgement."""
    if not arguments.accept_jumps:
        reading.check_jumps()
    return {"kind": "returns", "accept_jumps": True}


def described(reading: Reading) -> dict[str, Any]:
    """Return what was read, for JSON."""
    index = reading.values.index
    dated = isinstance(index, pd.DatetimeIndex)
    return {
        "source": reading.origin,
        "name": reading.values.name,
        "kind": reading.kind,
        "count": len(index),
        "first": index[0] if dated else None,
        "last": index[-1] if dated else None,
        "skipped": sum(reading.skipped.values()),
    }
