"""The assets' data, checked once, and their fits. One that fails stops no other."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Position, one_of
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, warn
from qarch_econ._common.workers import Workers, warning_cell
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.panel import Assets, by_asset, on_own_days, options_by_series
from qarch_econ._inputs.returns import as_series
from qarch_econ._inputs.supplied import Supplied, judged, supplied
from qarch_econ._model.arch_private import position
from qarch_econ._model.auto import auto_model
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.window import FEWEST_OBSERVATIONS
from qarch_econ._portfolio.days import Days, day_numbers, labels_of, numbered, spacing
from qarch_econ._portfolio.members import FAILURES, Members, check_enough
from qarch_econ._portfolio.still import check_not_filled, is_cash, is_idle, is_unmoved
from qarch_econ._portfolio.units import UNITS, misfits, to_logs, units_of
from qarch_econ.exceptions import (
    DataError,
    DataWarning,
    ParameterError,
    QARCHError,
    SizeLimitError,
)

MAX_ASSETS, MAX_RETURNS = 2000, 10_000_000
_REPEATED = "Some of its dates or row numbers repeat, are out of order, or fall in one period."
_STRADDLING = (
    "Its periods overlap two of the other assets', as when weeks end on different days. Take all "
    "the closes on the same days."
)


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
        self.names, by_name = list(assets), options_by_series(list(assets), options)
        self.data: dict[Hashable, Supplied] = {}
        self.errors: dict[Hashable, str] = {}
        self._caught: dict[Hashable, list[Warning]] = {}
        self.cash: list[Hashable] = []
        self.priced: list[Hashable] = []
        for name, values in assets.items():
            try:
                with collected() as self._caught[name]:
                    self._take(name, values, by_name[name] | judging)
            except FAILURES as error:
                self.errors[name] = str(error)
        self.units = units_of(units, [k for k in self.priced if k in self.data], list(self.data))
        self._convert(units, judging["accept_jumps"])
        self.kind, self.own_days = self._side_by_side()
        check_enough(self.data, self.cash, self.errors)
        indexes = [pd.Series(each.y).index for each in self.data.values()]
        days = list(self.own_days.values())
        frame = data if isinstance(data, pd.DataFrame) and not self.priced else pd.DataFrame()
        if list(frame.columns) == self.names and frame.index.dtype == indexes[0].dtype:
            # A position counts a frame's empty rows too.
            rows = day_numbers(frame.index, self.kind)
            if all(np.isin(numbers, rows).all() for numbers in days):
                indexes, days = [*indexes, frame.index], [*days, rows]
        self.days = np.unique(np.concatenate(days))
        self.index = labels_of(self.days, indexes, days, self.kind)
        if len(self.days) * len(self.data) > 2 * MAX_RETURNS:
            raise SizeLimitError(
                f"The {len(self.data):,} assets have {len(self.days):,} different dates, which is "
                f"past the limit of {2 * MAX_RETURNS:,} cells."
            )

    def _take(self, name: Hashable, values: Any, options: dict[str, Any]) -> None:
        """Enter an asset as cash, or else with its checked returns on the days that it traded."""
        if isinstance(values, QARCHError):  # The command's reader has failed on this asset.
            raise values
        rows = on_own_days(values)
        lenient: dict[str, Any] = options | {"accept_jumps": True}
        found = supplied(rows, **lenient)
        if (returns := as_series(found.y, "It")).empty:
            raise DataError("It has no returns.")
        if is_cash(name, returns, found.bars):
            self.cash.append(name)
        else:
            is_zero = is_unmoved(returns, found.unasked.get("measure"))
            check_not_filled(returns.index, is_zero)
            if (idle := is_idle(returns.index, is_zero)).any():
                lenient["kind"] = "returns" if found.bars is None else "prices"
                with collected():  # These rows have given their warnings.
                    found = supplied(rows.drop(returns.index[idle]), **lenient)
                warn(
                    f"Its price was only repeated on {counted(idle.sum(), 'day')}, last at "
                    f"{label(returns.index[idle][-1])}. They count as days without trading.",
                    DataWarning,
                )
            self.data[name] = judged(replace(found, y=as_series(found.y)), options["accept_jumps"])
        self.priced += [name] * (found.bars is not None)

    def _exclude(self, errors: Mapping[Hashable, str]) -> None:
        self.errors |= errors
        self.data = {name: each for name, each in self.data.items() if name not in errors}

    def _convert(self, units: str | None, accept_jumps: bool) -> None:
        """Turn returns into logarithms, if they bear out their declared unit."""
        returns = {k: pd.Series(each.y) for k, each in self.data.items() if each.bars is None}
        errors = {} if units is None or accept_jumps else misfits(returns, units)
        for name, series in returns.items():
            try:
                self.data[name] = replace(self.data[name], y=to_logs(series, units))
            except DataError as error:
                errors.setdefault(name, str(error))
        self._exclude(errors)

    def _side_by_side(self) -> tuple[str, dict[Hashable, np.ndarray]]:
        """Keep the assets of the commonest spacing. Return it, and the numbers of their days."""
        kinds = {name: spacing(pd.Series(each.y).index) for name, each in self.data.items()}
        usual = Counter(kinds.values()).most_common(1)[0][0] if kinds else "undated"
        other = {name: kind for name, kind in kinds.items() if kind != usual}
        self._exclude(
            {
                k: f"Its returns are {kind}; those of most assets are {usual}."
                for k, kind in other.items()
            }
        )
        check_enough(self.data, self.cash, self.errors)
        names = list(self.data)
        days, straddling = numbered([pd.Series(each.y) for each in self.data.values()], usual)
        self._exclude({names[asset]: _STRADDLING for asset in straddling})
        self._exclude(
            {
                k: _REPEATED
                for k, numbers in zip(names, days, strict=True)
                if (np.diff(numbers) <= 0).any()
            }
        )
        return usual, {k: numbers for k, numbers in zip(names, days, strict=True) if k in self.data}

    def common_days(self) -> tuple[np.ndarray, pd.Index]:
        """Return the days that a portfolio of all the assets has, and their labels."""
        days = Days(list(self.own_days.values()), self.kind)
        numbers = days.numbers[: days.last + 1]
        return numbers, self.index[self.days.searchsorted(numbers)]

    def established(self, day: int) -> list[Hashable]:
        """Return the assets that can be fitted by some day, and still trade after it."""
        counts = {
            name: (days.searchsorted(day, "right"), len(days))
            for name, days in self.own_days.items()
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
            for each, days in zip(self.data.values(), self.own_days.values(), strict=True)
        ]
        fits, errors, cells = {}, dict(self.errors), {}
        for name, outcome in zip(self.data, workers.run_fits(tasks, progress), strict=True):
            if isinstance(outcome, str):
                errors[name] = outcome
                continue
            fits[name], caught = outcome
            if cell := warning_cell(self._caught[name] + caught):
                cells[name] = cell
        check_enough(fits, self.cash, errors)
        return Members(self.names, fits, self.priced, self.units, errors, cells, self.cash)


def _check_size(assets: Mapping[Hashable, Any]) -> None:
    if len(assets) < 2:
        raise DataError(
            f"A portfolio needs at least two assets; got {len(assets)}. For one, use auto_qarch."
        )
    count = sum(len(series) for series in assets.values() if hasattr(series, "__len__"))
    if len(assets) > MAX_ASSETS or count > MAX_RETURNS:
        raise SizeLimitError(
            f"{len(assets):,} assets with {count:,} returns are past the limits of {MAX_ASSETS:,} "
            f"assets and {MAX_RETURNS:,} returns in all."
        )


def _fit(data: Supplied, count: int) -> tuple[QARCHResult, list[Warning]] | str:
    try:
        with collected() as caught:
            if not count:
                raise DataError("It has no returns before the fit ends.")
            return auto_model(data).fit(last_obs=count), caught
    except FAILURES as error:
        return str(error)
