"""Carrying each asset's fit over newer data. One that fails stops no other."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Labelled
from qarch_econ._common.messages import collected, counted, option, warn
from qarch_econ._common.workers import warning_cell
from qarch_econ._inputs.assets import Assets, as_closes, by_asset, on_own_days
from qarch_econ._inputs.currencies import Money, with_rates
from qarch_econ._inputs.inputs import KINDS
from qarch_econ._inputs.overlap import in_zone
from qarch_econ._inputs.panel import options_by_series
from qarch_econ._inputs.returns import as_series, is_dated
from qarch_econ._inputs.still import is_idle, is_unmoved
from qarch_econ._inputs.supplied import Supplied, unchecked
from qarch_econ._inputs.timetable import TIMETABLE
from qarch_econ._model.auto import auto_model
from qarch_econ._model.result import QARCHResult, filtered_of
from qarch_econ._portfolio.days import spacing
from qarch_econ._portfolio.margins import index_of, returns_of
from qarch_econ._portfolio.members import FAILURES, Members, announce
from qarch_econ._portfolio.units import misfits, to_logs
from qarch_econ._portfolio.universe import check_size, checked_asset, rate_beside, rate_options
from qarch_econ.exceptions import (
    DataError,
    DataWarning,
    QARCHError,
)


def updated(
    members: Members, data: Assets, accept_jumps: bool, money: Money, **options: Any
) -> Members:
    """Return the members carried over newer data, with a first fit of any asset that lacks one.

    One that fails keeps its fit, for a next try.
    """
    assets, known = by_asset(data), members.currencies
    assets |= as_closes({name: assets[name] for name in members.priced if name in assets})
    for name in assets.keys() & known.rates.keys():
        raise DataError(f"{name!r} is a rate of this portfolio. Give it in {option('rates')}.")
    old = dict.fromkeys(name for name in members.names if name not in known.rates)
    currencies, rates = with_rates(old | assets, money, known)
    check_size(dict.fromkeys([*members.names, *rates]) | assets)
    night = _Night(members, accept_jumps)
    by_name = options_by_series(list(assets), options, quiet=("events", "implied"))
    for name, values in assets.items():
        night.take(name, values, by_name[name])
    if night.failed and not night.done:
        raise DataError(
            "No asset could be updated. {!r}: {}".format(*next(iter(night.failed.items())))
        )
    for name in night.longer if not rates else ():
        if (code := known.by_asset.get(name)) in known.rates and code in members.fits:
            raise DataError(f"{name!r} is in {code}, so its new prices need new {option('rates')}.")
    indexes = [index_of(fit) for name, fit in night.fits.items() if name not in currencies.rates]
    openings = dict(known.rates)
    for code, bars in rates.items():
        values, opening = rate_beside(bars, indexes, members.units)
        openings |= {} if code in members.fits or code in members.cash else {code: opening}
        night.take(
            code, values, rate_options(values, accept_jumps, options.get("measure")), is_rate=True
        )
    return replace(night.members(), currencies=replace(currencies, rates=openings))


class _Night:
    """The members as their new data are taken in, one by one."""

    def __init__(self, before: Members, accept_jumps: bool) -> None:
        self._before, self._accept_jumps = before, accept_jumps
        self.fits, self._cash, self._priced = dict(before.fits), [*before.cash], [*before.priced]
        self.failed: dict[Hashable, str] = {}
        # The warnings of each that was taken in.
        self.done: dict[Hashable, str | None] = {}
        self.longer: list[Hashable] = []

    def take(
        self, name: Hashable, values: Any, options: dict[str, Any], *, is_rate: bool = False
    ) -> None:
        """Carry an asset's or a rate's fit over its data, or make its first."""
        before, fit = self._before, self._before.fits.get(name)
        # A rate comes as logarithms already.
        units = before.units if before.has_logs and not is_rate else None
        try:
            with collected() as caught:
                if isinstance(values, QARCHError):
                    raise values
                if name in before.cash:
                    if _has_moved(values, name in before.priced, before.fits):
                        raise DataError(
                            "It was taken for cash, but they move as those of no cash do."
                        )
                elif (rows := on_own_days(values)).empty:
                    return
                elif fit is None:
                    self._add(name, rows, units, options, is_rate)
                else:
                    options = {k: v for k, v in options.items() if k in (*KINDS, *TIMETABLE)}
                    self.fits[name] = _carried_on(fit, rows, units, self._accept_jumps, options)
                    self.longer += [name] * (len(index_of(self.fits[name])) > len(index_of(fit)))
        except FAILURES as error:
            is_new = fit is None and name not in before.cash
            what = (
                "Its first fit needs its whole history" if is_new else "Its new data were refused"
            )
            self.failed[name] = f"{what}. {error}"
        else:
            self.done[name] = warning_cell(caught)

    def _add(
        self,
        name: Hashable,
        rows: Labelled,
        units: str | None,
        options: dict[str, Any],
        is_rate: bool,
    ) -> None:
        """Fit an asset that is new, if its data are of the same kind as the others'."""
        before = self._before
        kinds = {other in before.priced for other in before.fits.keys() - before.currencies.rates}
        usual = {"kind": "prices" if kinds == {True} else None, "accept_jumps": self._accept_jumps}
        data, is_priced = checked_asset(name, rows, usual | options, is_rate)
        if is_priced not in kinds and not is_rate:
            raise DataError("It has prices, and the portfolio's assets have returns.")
        if data is None:
            self._cash.append(name)
        else:
            returns, kind = pd.Series(data.y), spacing(index_of(next(iter(before.fits.values()))))
            if (own := spacing(returns.index)) != kind:
                raise DataError(f"Its returns are {own}; those of most assets are {kind}.")
            if units and not is_priced and not self._accept_jumps:
                for cause in misfits({name: returns}, units).values():
                    raise DataError(cause)
            self.fits[name] = auto_model(replace(data, y=to_logs(returns, units))).fit()
        self._priced += [name] * (is_priced and name not in self._priced)

    def members(self) -> Members:
        """Return the members as they now are, and warn of any that are absent or have failed."""
        before, seen = self._before, {**self.done, **self.failed}
        if absent := [name for name in before.fits if name not in seen]:
            warn(
                f"The new data lack {counted(len(absent), 'asset')}, first {absent[0]!r}, whose "
                "forecasts stay as they were.",
                DataWarning,
            )
        names = list(dict.fromkeys([*before.names, *seen]))
        fresh = {name: cell for name, cell in self.done.items() if cell}
        announce(self.failed, fresh, len(names))
        errors, cells = (
            {name: text for name, text in texts.items() if name not in self.done}
            for texts in (before.errors, before.warnings)
        )
        return replace(
            before,
            names=names,
            fits={name: self.fits[name] for name in names if name in self.fits},
            priced=self._priced,
            cash=self._cash,
            errors=errors | self.failed,
            warnings=cells | fresh,
        )


def _has_moved(data: Any, is_priced: bool, fits: Mapping[Hashable, QARCHResult]) -> bool:
    """Tell whether cash has fallen or jumped, relative to the risky assets' volatility."""
    try:
        returns = pd.Series(unchecked(on_own_days(data), not is_priced).y)
    except FAILURES:
        return True
    usual = np.median([returns_of(fit).std() for fit in fits.values()])
    return bool(returns.min() < -usual / 10 or returns.max() > usual)


def _traded(fit: QARCHResult, rows: Labelled, data: Supplied) -> Labelled:
    """Return new rows without the repeated quotes that a fit would leave out, or has left out."""
    returns, inputs = as_series(data.y, "data"), filtered_of(fit).inputs
    is_zero, dates, saved = (
        is_unmoved(returns, data.unasked.get("measure")),
        returns.index,
        inputs.returns.index,
    )
    if not is_zero.any() or is_dated(dates) != is_dated(saved):
        return rows
    dates = in_zone(dates, saved) if is_dated(saved) else dates
    is_new = dates > saved[-1]
    known = is_unmoved(inputs.returns, inputs.measure and inputs.measure.given)
    is_dropped = is_zero & ~dates.isin(saved)
    is_dropped[is_new] = is_idle(saved.append(dates[is_new]), np.append(known, is_zero[is_new]))[
        len(saved) :
    ]
    return rows.drop(returns.index[is_dropped])


def _carried_on(
    fit: QARCHResult, rows: Labelled, units: str | None, accept_jumps: bool, options: dict[str, Any]
) -> QARCHResult:
    with collected():  # The update gives the same warnings.
        data = unchecked(rows)
    rows = _traded(fit, rows, data)
    if data.bars is None:
        rows = to_logs(as_series(rows, "data"), units)
    if len(rows) == (data.bars is not None) and np.size(data.y):  # Every return was a repeat.
        return fit
    longer = fit.update(rows, accept_jumps=accept_jumps, **options)
    index, known = index_of(longer), len(index_of(fit))
    if spacing(index) == "undated" and not index[known:].isin(rows.index).all():
        raise DataError("Without dates, an asset's new rows must have no gaps.")
    return longer
