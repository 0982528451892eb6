"""The assets' data, checked once, and their fits. One that fails stops no other."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Position
from qarch_econ._common.arguments import one_of
from qarch_econ._common.option_names import option
from qarch_econ._common.outcomes import warning_cell
from qarch_econ._common.warn import collected
from qarch_econ._common.workers import Lost, Workers
from qarch_econ._inputs.assets import Assets, by_asset, on_own_days, options_by_asset
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.returns import as_series
from qarch_econ._inputs.supplied import Supplied, supplied
from qarch_econ._model.arch_private import position
from qarch_econ._model.auto import auto_model
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.sample_checks import FEWEST_OBSERVATIONS
from qarch_econ._portfolio.days import Days, day_numbers, labels_of, spacing
from qarch_econ._portfolio.holdings import UNITS
from qarch_econ._portfolio.members import FAILURES, Members, check_enough
from qarch_econ.exceptions import (
    DataError,
    ParameterError,
    QARCHError,
    SizeLimitError,
)

MAX_ASSETS, MAX_RETURNS = 2000, 10_000_000


class Universe:
    """The assets' data, checked and ready for any number of fits."""

    def __init__(
        self,
        data: Assets,
        units: str | None,
        kind: str | None = None,
        accept_jumps: bool = False,
        **options: Any,
    ) -> None:
        units = None if units is None else one_of("units", units, UNITS)
        assets = by_asset(data)
        _check_size(assets)
        judging = supplied(assets, kind=kind, accept_jumps=accept_jumps).pending
        judging["beside"] = shared_kind(assets.values())
        self.names, own = list(assets), options_by_asset(list(assets), **options)
        self.data: dict[Hashable, Supplied] = {}
        self.errors: dict[Hashable, str] = {}
        self._caught: dict[Hashable, list[Warning]] = {}
        for name, values in assets.items():
            try:
                with collected() as self._caught[name]:
                    self.data[name] = _checked(values, own[name] | judging)
            except FAILURES as error:
                self.errors[name] = str(error)
        own_indexes = {name: pd.Series(each.y).index for name, each in self.data.items()}
        self.kind = self._keep_commonest_spacing(own_indexes)
        check_enough(self.data, self.errors)
        self.priced = [name for name, each in self.data.items() if each.bars is not None]
        self.units = _units(units, self.priced, list(self.data))
        indexes = [own_indexes[name] for name in self.data]
        self._own_days = [day_numbers(index, self.kind) for index in indexes]
        if isinstance(data, pd.DataFrame) and data.index.dtype == indexes[0].dtype:
            # A position counts a frame's empty rows too.
            indexes += [data.index] * (list(data.columns) == self.names and not self.priced)
        self.days = np.unique(np.concatenate([day_numbers(index, self.kind) for index in indexes]))
        self.index = labels_of(self.days, indexes, self.kind)
        if len(self.days) * len(self.data) > 2 * MAX_RETURNS:
            raise SizeLimitError(
                f"The {len(self.data):,} assets have {len(self.days):,} different dates, which is "
                f"past the limit of {2 * MAX_RETURNS:,} cells."
            )

    def _keep_commonest_spacing(self, indexes: Mapping[Hashable, pd.Index]) -> str:
        kinds = {name: spacing(index) for name, index in indexes.items()}
        usual = Counter(kinds.values()).most_common(1)[0][0] if kinds else "undated"
        for name, kind in kinds.items():
            numbers = day_numbers(indexes[name], kind)
            if kind != usual:
                self.errors[name] = f"Its returns are {kind}, and those of most assets {usual}."
            elif (np.diff(numbers) <= 0).any():
                self.errors[name] = "Some of its dates or row numbers repeat, or are out of order."
            else:
                continue
            del self.data[name]
        return usual

    def common_days(self) -> tuple[np.ndarray, pd.Index]:
        """Return the days that a portfolio of all the assets has, and their labels."""
        days = Days(self._own_days, self.kind).numbers
        return days, self.index[self.days.searchsorted(days)]

    def established(self, day: int) -> list[Hashable]:
        """Return the assets that have enough returns for a fit by some day, and more after it."""
        counts = {
            name: (own.searchsorted(day, "right"), len(own))
            for name, own in zip(self.data, self._own_days, strict=True)
        }
        return [
            name for name, (seen, whole) in counts.items() if FEWEST_OBSERVATIONS <= seen < whole
        ]

    def stop(self, last_obs: Position) -> int:
        """Return how many of the `days` come before ``last_obs``."""
        if not (found := position("last_obs", last_obs, self.index, len(self.index))):
            raise ParameterError(f"last_obs={last_obs!r} leaves no returns to fit.")
        return found

    def fitted(self, stop: int, workers: Workers, progress: bool | None) -> Members:
        """Fit each asset on its returns among the first ``stop`` of the `days`."""
        last = int(self.days[stop - 1])
        tasks = [
            partial(_fit, each, int(days.searchsorted(last, "right")))
            for each, days in zip(self.data.values(), self._own_days, strict=True)
        ]
        fits, errors, cells = {}, dict(self.errors), {}
        for name, outcome in zip(self.data, workers.run_fits(tasks, progress), strict=True):
            if isinstance(outcome, str | Lost):
                errors[name] = outcome if isinstance(outcome, str) else outcome.message
                continue
            fits[name], caught = outcome
            if cell := warning_cell(self._caught[name] + caught):
                cells[name] = cell
        check_enough(fits, errors)
        return Members(self.names, fits, last, self.priced, self.units, errors, cells)


def _check_size(assets: Mapping[Hashable, Any]) -> None:
    if len(assets) < 2:
        raise DataError(
            f"A portfolio needs at least two assets; got {len(assets)}. For one, use auto_qarch."
        )
    count = sum(len(own) for own in assets.values() if hasattr(own, "__len__"))
    if len(assets) > MAX_ASSETS or count > MAX_RETURNS:
        raise SizeLimitError(
            f"{len(assets):,} assets with {count:,} returns are past the limits of {MAX_ASSETS:,} "
            f"assets and {MAX_RETURNS:,} returns in all."
        )


def _checked(values: Any, options: dict[str, Any]) -> Supplied:
    if isinstance(values, QARCHError):  # The command's reader has failed on this asset.
        raise values
    found = supplied(on_own_days(values), **options)
    if (returns := as_series(found.y, "It")).empty:
        raise DataError("It has no returns.")
    return replace(found, y=returns)


def _units(given: str | None, priced: list[Hashable], names: list[Hashable]) -> str | None:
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


def _fit(data: Supplied, count: int) -> tuple[QARCHResult, list[Warning]] | str:
    try:
        with collected() as caught:
            if not count:
                raise DataError("It has no returns before the fit ends.")
            return auto_model(data).fit(last_obs=count), caught
    except FAILURES as error:
        return str(error)
