"""Results as text, JSON and CSV."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._cli.messages import note
from qarch_econ._common.escaping import spreadsheet_text
from qarch_econ._common.files import write_atomically
from qarch_econ._common.returns import label


def _strict(value: Any) -> Any:
    """Return ``value`` in JSON's own types: what is missing or infinite becomes None."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if getattr(value, "tz", None) is not None:
        return str(value)  # with its offset, even at midnight
    return None if pd.isna(value) else label(value)


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON."""
    print(json.dumps(_strict(document), indent=2, allow_nan=False))


def _inert(cell: Any) -> Any:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def as_csv(table: pd.DataFrame) -> str:
    """Return ``table`` as CSV, without its index."""
    texts = {name: cells.map(_inert) for name, cells in table.items() if cells.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def show(
    arguments: Namespace,
    table: pd.DataFrame,
    document: Callable[[], dict[str, Any]],
    text: Callable[[], str] | None,
) -> None:
    """Write and print a result in the formats asked for; one without ``text`` prints as CSV."""
    if arguments.output is not None:
        write_atomically(arguments.output, as_csv(table))
        note(f"Wrote {len(table):,} rows to {arguments.output}.")
    if arguments.json:
        print_json(document())
    elif arguments.csv or (text is None and arguments.output is None):
        sys.stdout.write(as_csv(table))
    elif text is not None:
        print(text())


def as_text(table: pd.DataFrame) -> str:
    """Return a table of numbers with four significant digits, and blanks where there are none."""
    return table.to_string(float_format="{:#.4g}".format, na_rep="", index=False)
