"""Results as text, JSON and CSV."""

import io
import json
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

from qarch_econ._cli.messages import note
from qarch_econ._cli.terms import check_paths
from qarch_econ._common.dates import label
from qarch_econ._common.tables import json_value
from qarch_econ._common.writing import spreadsheet_text, write_atomically


def _spelled(date: object) -> str:
    """Return a date as text for JSON. One with a zone keeps its offset, even at midnight."""
    return label(date) if getattr(date, "tz", None) is None else str(date)


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON."""
    print(json.dumps(json_value(document, _spelled), indent=2, allow_nan=False))


def _inert(cell: object) -> Any:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def as_csv(table: pd.DataFrame) -> str:
    """Return ``table`` as CSV, without its index."""
    texts = {name: cells.map(_inert) for name, cells in table.items() if cells.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def _print_file(text: str) -> None:
    """Print CSV or LaTeX, in UTF-8 if the output is redirected, whatever the code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(text)


def show(
    arguments: Namespace,
    table: pd.DataFrame,
    document: Callable[[], dict[str, Any]],
    text: Callable[[], str] | None,
) -> None:
    """Write and print a result in the formats asked for; one without ``text`` prints as CSV."""
    if arguments.output is not None:
        check_paths(arguments)  # A file that --save has just made may have this name too.
        write_atomically(arguments.output, as_csv(table))
        note(f"Wrote {len(table):,} rows to {arguments.output}.")
    if arguments.json:
        print_json(document())
    elif arguments.csv or (text is None and arguments.output is None):
        _print_file(as_csv(table))
    elif getattr(arguments, "latex", False) and text is not None:
        _print_file(text() + "\n")
    elif text is not None:
        print(text())


def as_text(table: pd.DataFrame, spelled: Callable[[float], str] = "{:#.4g}".format) -> str:
    """Return a table as text, by default with four significant digits. NaN is left blank."""
    return table.to_string(float_format=spelled, na_rep="", index=False)
