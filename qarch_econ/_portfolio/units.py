"""The unit of a portfolio's returns. Simple ones become logarithms, which add up."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label, yearly_steps
from qarch_econ._common.messages import option
from qarch_econ.exceptions import DataError, ParameterError

Returns = TypeVar("Returns", np.ndarray, pd.Series, pd.DataFrame)
Units = Literal["log percent", "log decimal", "simple percent", "simple decimal"]
# What a return of 1 is as a fraction.
UNITS = {"log percent": 0.01, "log decimal": 1.0, "simple percent": 0.01, "simple decimal": 1.0}
# Yearly volatilities. Most of a portfolio lies between the first two, and only near-cash and pegged
# currencies are under the last; decimals that are taken for percent put nearly all stocks there.
_CALMEST_USUAL, _WILDEST_USUAL, _CALMEST = 0.015, 4.0, 0.006
_PERCENTAGE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*%\s*")


def units_of(given: str | None, priced: list[Hashable], names: list[Hashable]) -> str | None:
    """Return the unit of all the returns: that ``given``, or that of the ``priced`` assets."""
    if not priced or given == "log percent":
        return given
    if given is not None:
        raise ParameterError(
            f"{option('units')} is {given!r}, but prices such as those of {priced[0]!r} become "
            "percent log returns."
        )
    if len(priced) < len(names):
        other = next(name for name in names if name not in priced)
        raise DataError(
            f"{priced[0]!r} has prices, which become percent log returns, and {other!r} has "
            f"returns. If those are in the same unit, set {option('units')} to say so."
        )
    return "log percent"


def misfits(returns: Mapping[Hashable, pd.Series], units: str) -> dict[Hashable, str]:
    """Return an error for each asset whose volatility is implausible in the declared unit."""
    sizes = {
        name: series.std() * UNITS[units] * yearly_steps(series.index) ** 0.5
        for name, series in returns.items()
        if len(series) > 1
    }
    usual = float(np.median(list(sizes.values()))) if sizes else _CALMEST_USUAL

    def is_off(size: float, series: pd.Series) -> bool:
        if "decimal" in units:
            return size > (1 if usual > _WILDEST_USUAL else _WILDEST_USUAL)
        is_calm = size < (_CALMEST_USUAL if usual < _CALMEST_USUAL else _CALMEST)
        # Near-cash shows itself by a mean that is large beside its volatility.
        return is_calm and abs(series.mean()) * len(series) ** 0.5 < 4 * series.std()

    return {
        name: f"As {units} returns, it has a volatility of {size:.2%} a year, so they seem to be "
        f"in {'decimals' if 'percent' in units else 'percent'}. Correct {option('units')} or the "
        f"data, or if they are right, set {option('accept_jumps=True')}."
        for name, size in sizes.items()
        if is_off(size, returns[name])
    }


def simple_unit(units: str | None) -> float | None:
    """Return what a return of 1 is as a fraction, if the returns are simple ones."""
    return UNITS[units] if units is not None and "simple" in units else None


def to_logs(returns: Returns, units: str | None) -> Returns:
    """Return log returns on the scale of the given ones."""
    if (unit := simple_unit(units)) is None:
        return returns
    if (ruined := np.argwhere(np.asarray(returns) * unit <= -1)).size:
        where = (
            "" if isinstance(returns, np.ndarray) else f" at {label(returns.index[ruined[0, 0]])}"
        )
        raise DataError(f"A simple return{where} loses 100% or more, if its unit is {units}.")
    return np.log1p(returns * unit) / unit


def from_logs(returns: Returns, units: str | None) -> Returns:
    """Undo `to_logs`."""
    return returns if (unit := simple_unit(units)) is None else np.expm1(returns * unit) / unit


def price_changes(returns: pd.Series, units: str) -> pd.Series:
    """Return the changes in the prices, in percent."""
    return 100 * np.expm1(to_logs(returns, units) * UNITS[units])


def in_units(moves: Mapping[Any, Any] | pd.Series, units: str | None) -> pd.Series:
    """Convert any move that is a change in the price, such as "-7%", to the returns' unit."""

    def converted(name: Hashable, move: Any) -> Any:
        if not (isinstance(move, str) and (match := _PERCENTAGE.fullmatch(move))):
            return move
        if units is None or (change := float(match[1]) / 100) <= -1:
            cure = f"fit with {option('units')} set, or give a return."
            cause = "that leaves nothing." if units else cure
            raise ParameterError(f"{name!r} cannot move by {move}: {cause}")
        return (change if simple_unit(units) else np.log1p(change)) / UNITS[units]

    names = pd.Index(list(moves.keys()), tupleize_cols=False)
    return pd.Series([converted(name, move) for name, move in moves.items()], names, object)
