"""The assets' data, checked once, and their fits. One that fails stops no other."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Labelled, Position, one_of
from qarch_econ._common.dates import label, local_days
from qarch_econ._common.messages import collected, option
from qarch_econ._common.workers import Workers, warning_cell
from qarch_econ._inputs.assets import Assets, by_asset, on_own_days
from qarch_econ._inputs.currencies import Currencies, Money, with_rates
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.panel import judged_asset, options_by_series, unjudged_asset
from qarch_econ._inputs.still import is_cash
from qarch_econ._inputs.supplied import Supplied, supplied
from qarch_econ._model.arch_private import position
from qarch_econ._model.auto import auto_model
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.window import FEWEST_OBSERVATIONS
from qarch_econ._portfolio.days import Days, day_numbers, labels_of, numbered, spacing
from qarch_econ._portfolio.market import Market, day_of
from qarch_econ._portfolio.members import FAILURES, Members, check_enough
from qarch_econ._portfolio.units import UNITS, misfits, to_logs, units_of
from qarch_econ.exceptions import (
    DataError,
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
        money: Money = Money(),  # noqa: B008
        **options: Any,
    ) -> None:
        units = None if units is None else one_of("units", units, UNITS)
        assets = by_asset(data)
        self.currencies, rates = with_rates(assets, money, Currencies())
        check_size(assets | rates)
        judging = supplied(assets, kind=kind, accept_jumps=accept_jumps).pending
        judging["beside"] = shared_kind(assets.values())
        self.names, by_name = list(assets), options_by_series(list(assets), options)
        self.data: dict[Hashable, Supplied] = {}
        self.errors: dict[Hashable, str] = {}
        self._caught: dict[Hashable, list[Warning]] = {}
        self.cash: list[Hashable] = []
        self.priced: list[Hashable] = []
        for name, values in assets.items():
            self._take(name, values, by_name[name] | judging)
        self.units = units_of(units, [k for k in self.priced if k in self.data], list(self.data))
        self._convert(units, judging["accept_jumps"])
        indexes, openings = [pd.Series(each.y).index for each in self.data.values()], {}
        for code, bars in rates.items() if indexes else ():
            values, openings[code] = rate_beside(bars, indexes, self.units)
            self.names.append(code)
            self._take(
                code,
                values,
                rate_options(values, accept_jumps, options.get("measure")),
                is_rate=True,
            )
        self.currencies = replace(self.currencies, rates={**self.currencies.rates, **openings})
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

    def _take(
        self, name: Hashable, values: Any, options: dict[str, Any], *, is_rate: bool = False
    ) -> None:
        """Enter an asset as cash, or with its checked returns, or with its error."""
        try:
            with collected() as self._caught[name]:
                data, is_priced = checked_asset(name, values, options, is_rate)
        except FAILURES as error:
            self.errors[name] = str(error)
            return
        self.priced += [name] * is_priced
        self.cash += [name] * (data is None)
        self.data |= {} if data is None else {name: data}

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
        of_assets = [kind for name, kind in kinds.items() if name not in self.currencies.rates]
        usual = Counter(of_assets).most_common(1)[0][0] if of_assets else "undated"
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

    def market(self) -> Market:
        """Return what can be held at one time or another."""
        returns = {k: pd.Series(self.data[k].y) for k in self.currencies.rates if k in self.data}
        return Market.of(
            self.names, self.errors, self.units, self.currencies, returns, day_of(self.index[-1])
        )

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
        return Members(
            self.names, fits, self.priced, self.units, errors, cells, self.cash, self.currencies
        )


def checked_asset(
    name: Hashable, values: Any, options: dict[str, Any], is_rate: bool
) -> tuple[Supplied | None, bool]:
    """Return an asset's returns on its own days, or None for cash, and whether it had prices."""
    if isinstance(values, QARCHError):  # The command's reader has failed on this asset.
        raise values
    rows = on_own_days(values)
    found = unjudged_asset(rows, options)
    if (returns := pd.Series(found.y)).empty:
        raise DataError("It has no returns.")
    # A constant price may be that of a suspended share, but a constant rate is a peg.
    if is_cash("cash" if is_rate else name, returns, found.bars):
        return None, found.bars is not None
    return judged_asset(rows, found, options), found.bars is not None


def rate_beside(
    bars: pd.DataFrame, indexes: Sequence[pd.Index], units: str | None
) -> tuple[Labelled, float]:
    """Return a rate on the assets' span of dates and in their unit, and its first close there.

    A longer rate would move the portfolio's first day or its origin.
    """
    if units is None:
        raise ParameterError(f"Rates need the unit of the assets' returns. Set {option('units')}.")
    if not all(isinstance(index, pd.DatetimeIndex) for index in (bars.index, *indexes)):
        raise DataError("Rates are matched with the assets by date, so both need dates.")
    ends = np.array([local_days(index[[0, -1]]) for index in indexes])
    days = local_days(bars.index)
    if days[-1] < ends.min() or days[0] > ends.max():
        raise DataError(
            f"A rate runs from {label(bars.index[0])} to {label(bars.index[-1])}, when no asset "
            "has a return."
        )
    first = max(int(days.searchsorted(ends.min())) - 1, 0)
    opening, bars = (
        float(bars["close"].iloc[first]),
        bars[first : days.searchsorted(ends.max(), "right")],
    )
    if units == "log percent":
        return bars, opening
    return np.log(bars["close"]).diff()[1:] / UNITS[units], opening


def rate_options(data: Labelled, accept_jumps: bool, measure: object) -> dict[str, Any]:
    """Return the options with which to check what `rate_beside` gave."""
    kind = "returns" if isinstance(data, pd.Series) else "prices"
    options = {"kind": kind, "accept_jumps": accept_jumps}
    return options | ({"measure": False} if measure is False else {})


def check_size(assets: Mapping[Hashable, Any]) -> None:
    """Refuse too few assets or too many, before any work is done."""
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
