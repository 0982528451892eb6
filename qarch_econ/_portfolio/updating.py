"""Carrying each asset's fit over newer data. One that fails stops no other."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Labelled
from qarch_econ._common.messages import collected, counted, warn
from qarch_econ._common.workers import warning_cell
from qarch_econ._inputs.overlap import in_zone
from qarch_econ._inputs.panel import Assets, as_closes, by_asset, on_own_days, options_by_series
from qarch_econ._inputs.returns import as_series, is_dated
from qarch_econ._inputs.supplied import Supplied, unchecked
from qarch_econ._model.result import QARCHResult, filtered_of
from qarch_econ._portfolio.days import spacing
from qarch_econ._portfolio.margins import index_of, returns_of
from qarch_econ._portfolio.members import FAILURES, Members, announce
from qarch_econ._portfolio.still import is_idle, is_unmoved
from qarch_econ._portfolio.units import to_logs
from qarch_econ.exceptions import (
    DataError,
    DataWarning,
    QARCHError,
)


def updated(members: Members, data: Assets, accept_jumps: bool, **options: Any) -> Members:
    """Return the members carried over newer data. One that fails keeps its fit, for a next try."""
    assets = by_asset(data)
    assets |= as_closes({name: assets[name] for name in members.priced if name in assets})
    if not (names := [name for name in members.fits if name in assets]):
        raise DataError(f"The new data have none of the assets, such as {members.names[0]!r}.")
    by_name = options_by_series(names, options, quiet=("events", "implied"))
    fits, errors, cells = dict(members.fits), dict(members.errors), dict(members.warnings)
    failed, absent = {}, [name for name in fits if name not in assets]
    units = members.units if members.has_logs else None
    for name in names:
        try:
            with collected() as caught:
                if isinstance(assets[name], QARCHError):
                    raise assets[name]
                if (rows := on_own_days(assets[name])).empty:
                    absent.append(name)
                    continue
                fits[name] = _carried_on(fits[name], rows, units, accept_jumps, by_name[name])
        except FAILURES as error:
            failed[name] = f"Its new data were refused. {error}"
            continue
        errors.pop(name, None)
        cells.pop(name, None)
        cells |= {name: cell} if (cell := warning_cell(caught)) else {}
    if failed and len(failed) + len(absent) == len(fits):
        raise DataError("No asset could be updated. {!r}: {}".format(*next(iter(failed.items()))))
    for name in members.cash:
        if name in assets and _has_moved(assets[name], name in members.priced, fits):
            failed[name] = "It was taken for cash, but its new data move as those of no cash do."
        elif name in assets:
            errors.pop(name, None)
    for found, text in (
        (absent, "The new data lack {}, first {!r}, whose forecasts stay as they were."),
        (
            [name for name in assets if name not in fits and name not in members.cash],
            "The portfolio has no fit for {} of the new data, first {!r}. Fit again to add any.",
        ),
    ):
        if found:
            warn(text.format(counted(len(found), "asset"), found[0]), DataWarning)
    fresh = {name: cells[name] for name in names if name in cells and name not in failed}
    announce(failed, fresh, len(members.names))
    return replace(members, fits=fits, errors=errors | failed, warnings=cells)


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
