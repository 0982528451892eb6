"""Errors and warnings as cells of a table, since a long job meets the same ones many times."""

from typing import Any

import pandas as pd

from qarch_econ._common.warn import warn
from qarch_econ.exceptions import DataWarning, ForecastWarning


def describe(error: BaseException) -> str:
    """Spell an error or a warning on one line, after its type."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def warning_cell(caught: list[Warning]) -> str | None:
    """Return the first warning of each kind, a line each."""
    firsts = {type(warning): warning for warning in reversed(caught)}
    return "\n".join(map(describe, firsts.values())) or None


def repeat_warnings(cells: pd.Series, what: str) -> None:
    """Warn once for each category recorded in ``cells``, since a worker's warnings are lost."""
    lines = [line for cell in cells.dropna() for line in cell.splitlines()]
    for category in (DataWarning, ForecastWarning):
        prefix = f"{category.__name__}: "
        if texts := [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]:
            warn(f"{len(texts)} of {len(cells)} {what} gave a warning, first: {texts[0]}", category)


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Return ``table`` with types that do not depend on which of its cells are filled."""
    columns: dict[str, Any] = {"nobs": table["nobs"].astype("Int64")}
    for name in table.columns.intersection(["at_bound", "error", "warning"]):
        columns[name] = table[name].astype(object).where(table[name].notna(), None)
    return table.assign(**columns)
