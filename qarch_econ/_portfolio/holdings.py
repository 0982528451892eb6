"""What is held of each asset, and what a move of the assets does to it."""

import difflib
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qarch_econ._common.cells import fold
from qarch_econ._common.messages import option
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.holdings import amounts_in, as_fractions, is_cash_name
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._portfolio.units import UNITS, simple_unit
from qarch_econ.exceptions import DataError, ParameterError

ByAsset: TypeAlias = Mapping[Any, float] | pd.Series | pd.DataFrame | ArrayLike


class Holdings(NamedTuple):
    """Exposures: the gain on a small move of an asset is its amount times its return."""

    amounts: np.ndarray
    # If gains are simple returns, the factor from the assets' returns to natural logarithms.
    log_unit: float | None = None

    def gains(self, means: np.ndarray, variances: np.ndarray | float = 0.0) -> np.ndarray:
        """Return each asset's expected gain, given the mean and variance of its return."""
        if (unit := self.log_unit) is None:
            return self.amounts * means
        return self.amounts / unit * np.expm1(unit * means + unit**2 * variances / 2)


def holdings_of(
    weights: ByAsset | None,
    positions: ByAsset | None,
    names: Sequence[Hashable],
    excluded: Mapping[Hashable, str],
    units: str | None,
) -> Holdings:
    """Return the holdings in the order of ``names``."""
    if (weights is None) == (positions is None):
        raise ParameterError("Give either weights, or positions in money.")
    argument, given = ("weights", weights) if positions is None else ("positions", positions)
    amounts = amounts_of(given, argument, names, excluded)
    if positions is None:
        return Holdings(amounts, simple_unit(units))
    if units is None:
        raise ParameterError(
            "A figure in money needs the returns' unit, which only prices would show. Fit with "
            f"{option('units')} set to log or simple, and percent or decimal, such as "
            f"{option('units=log percent', repr('log percent'))}."
        )
    return Holdings(amounts * UNITS[units], UNITS[units])


def amounts_of(
    given: Any,
    argument: str,
    names: Sequence[Hashable],
    excluded: Mapping[Hashable, str],
    *,
    any_scale: bool = False,
) -> np.ndarray:
    """Check "positions" or "weights", and order them as ``names``.

    Weights become fractions, unless they may be of ``any_scale``.
    """
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        with about(argument, "In a frame, keep only that column beside the assets' names."):
            given = amounts_in(Table.of(frame), argument, [*names, *excluded]).by_asset
    count = len(names)
    if isinstance(given, Mapping | pd.Series):  # Cash needs no prices to be held.
        others = dict(given.items()).keys() - {*names, *excluded}
        names = [*names, *(name for name in others if is_cash_name(fold(str(name))))]
    amounts = np.nan_to_num(by_name(given, argument, names, excluded, zero_is_nothing=True))
    if not amounts.any():
        raise ParameterError(f"{option(argument)} are all zero.")
    is_as_given = any_scale or argument == "positions"
    return (amounts if is_as_given else as_fractions(amounts, "The weights"))[:count]


def by_name(
    given: Any,
    argument: str,
    names: Sequence[Hashable],
    excluded: Mapping[Hashable, str],
    *,
    zero_is_nothing: bool = False,
) -> np.ndarray:
    """Return a number for each of ``names``, and NaN for those that were not given one."""
    spelled = option(argument)
    if not isinstance(given, Mapping | pd.Series):
        count = len(given) if isinstance(given, list | tuple | np.ndarray) and np.ndim(given) else 0
        if count != len(names) or excluded:
            raise ParameterError(
                f"{spelled} must be a dict or a Series by asset. A list serves only if "
                f"it has a number for each of the {len(names):,} assets, and none was excluded."
            )
        given = dict(zip(names, given, strict=True))
    if isinstance(given, pd.Series) and not given.index.is_unique:
        repeated = given.index[given.index.duplicated()][0]
        raise ParameterError(f"{spelled} has {repeated!r} more than once. Add them up.")
    places, values = {name: i for i, name in enumerate(names)}, np.full(len(names), np.nan)
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ParameterError(f"{spelled} has {value!r} for {name!r}, which is no number.")
        if name in excluded:
            if value == 0 and zero_is_nothing:
                continue
            raise DataError(f"{spelled} has {name!r}, which is excluded. {excluded[name]}")
        if name not in places:
            raise ParameterError(f"{spelled} has {unknown_asset(name, names)}")
        values[places[name]] = value
    return values


def unknown_asset(name: Hashable, names: Sequence[Hashable]) -> str:
    """Say that a name is none of the assets', and which one may have been meant."""
    spellings = {str(asset).casefold(): asset for asset in names}
    near = difflib.get_close_matches(str(name).casefold(), spellings, 1)
    hint = f" Did you mean {spellings[near[0]]!r}?" if near else ""
    return f"{name!r}, which is not an asset of this portfolio.{hint}"
