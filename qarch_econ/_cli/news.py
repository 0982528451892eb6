"""The measure that a model takes as its news: the data's true range, or another file's values."""

from argparse import Namespace
from dataclasses import replace

import pandas as pd

from qarch_econ._cli import inputs
from qarch_econ._cli.messages import given, note, refuse
from qarch_econ._cli.options import MEASURE_OPTIONS
from qarch_econ._common.warn import warn
from qarch_econ._data.provenance import Reading
from qarch_econ._data.reader import read_assets
from qarch_econ._data.span import Span
from qarch_econ.exceptions import DataError, DataWarning, ParameterError


def wants_range(arguments: Namespace, by_default: bool) -> bool:
    """Say whether the data's highs and lows are to be used, by a model that may want them."""
    if arguments.measure is None:
        refuse(arguments, ["measure_column", "measure_asset"], "without --measure")
    if not by_default:
        refuse(arguments, ["no_range"], "with a model that uses only closes")
    return bool(
        arguments.range or (by_default and not arguments.no_range and not arguments.measure)
    )


def read(arguments: Namespace, by_default: bool) -> Reading:
    """Read the series and its measure, and say which measure that is."""
    wanted = wants_range(arguments, by_default)
    reading = inputs.read_series(arguments)
    if not wanted:
        return _with(reading, _from_file(arguments, reading))
    if (measure := reading.usable_range(bool(arguments.range))) is None:
        note("Using closes only. Data with highs and lows would forecast better.")
    else:
        refusal = "" if arguments.range else "; --no-range leaves them out"
        note(f"Using the highs and lows too, as each day's true range{refusal}.")
    return _with(reading, measure)


def _with(reading: Reading, measure: pd.Series | None) -> Reading:
    return reading if measure is None else replace(reading, others={"measure": measure})


def of_asset(arguments: Namespace, by_default: bool, data: Reading, own: Reading | None) -> Reading:
    """Return one of many assets with its measure; ``own`` is its part of `all_from_file`."""
    if wants_range(arguments, by_default):
        return _with(data, data.usable_range(bool(arguments.range)))
    if arguments.measure is not None and own is None:
        raise DataError(f"{arguments.measure} has no values for this asset.")
    return _with(data, own and own.values)


def read_again(arguments: Namespace, name: str | None) -> tuple[Reading, pd.Series | bool]:
    """Read newer data for a saved fit whose measure has this ``name``; False is none."""
    if name is None:
        refuse(arguments, MEASURE_OPTIONS, "with a saved fit that uses only closes")
    elif name != "true_range" and not given(arguments, MEASURE_OPTIONS):
        raise ParameterError(
            f"The saved fit has the measure {name!r}. Give its new values with --measure FILE, or "
            "set --range if it is the true range, or --no-range to go on without."
        )
    wanted = wants_range(arguments, name is not None)
    reading = inputs.read_series(arguments)
    if not wanted:
        return reading, arguments.measure is not None and _from_file(arguments, reading)
    try:
        return reading, reading.true_range()
    except DataError as error:
        raise DataError(
            f"The saved fit uses each day's true range. {error} Pass data with highs and lows, or "
            "set --no-range to let the squared returns stand in."
        ) from None


def _from_file(arguments: Namespace, data: Reading) -> pd.Series | None:
    """Return the values that ``--measure`` names, as they are."""
    if arguments.measure is None:
        return None
    return inputs.read_beside(arguments, data, "measure", "values of the measure")


def all_from_file(arguments: Namespace, assets: list[str]) -> dict[str, Reading | DataError]:
    """Return each asset's values in the file that ``--measure`` names."""
    if arguments.measure is None:
        return {}
    column = arguments.measure_column
    options = inputs.options_for(arguments.measure, arguments, column=column, kind="returns")
    with inputs.flags_of("measure"):
        readings, doubts = read_assets(arguments.measure, options, Span())
    if not readings.keys() & set(assets):
        raise DataError(f"{arguments.measure} has none of the assets, such as {assets[0]!r}.")
    for doubt in doubts:
        warn(doubt, DataWarning)
    return readings
