"""Carrying each asset's fit over newer data. One that fails stops no other."""

from dataclasses import replace
from typing import Any

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.outcomes import warning_cell
from qarch_econ._common.warn import collected, warn
from qarch_econ._common.words import counted
from qarch_econ._inputs.assets import Assets, as_closes, by_asset, on_own_days, options_by_asset
from qarch_econ._model.result import QARCHResult
from qarch_econ._portfolio.days import spacing
from qarch_econ._portfolio.history import index_of
from qarch_econ._portfolio.members import FAILURES, Members, announce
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
    own = options_by_asset(names, **options)
    fits, errors, cells = dict(members.fits), dict(members.errors), dict(members.warnings)
    failed, absent = {}, [name for name in fits if name not in assets]
    for name in names:
        try:
            with collected() as caught:
                if isinstance(assets[name], QARCHError):
                    raise assets[name]
                if (rows := on_own_days(assets[name])).empty:
                    absent.append(name)
                    continue
                fits[name] = _carried_on(fits[name], rows, accept_jumps, own[name])
        except FAILURES as error:
            failed[name] = f"Its new data were refused. {error}"
            continue
        errors.pop(name, None)
        cells.pop(name, None)
        cells |= {name: cell} if (cell := warning_cell(caught)) else {}
    if failed and len(failed) + len(absent) == len(fits):
        raise DataError("No asset could be updated. {!r}: {}".format(*next(iter(failed.items()))))
    for found, text in (
        (absent, "The new data lack {}, first {!r}, whose forecasts stay as they were."),
        (
            [name for name in assets if name not in fits],
            "The portfolio has no fit for {} of the new data, first {!r}. Fit again to add any.",
        ),
    ):
        if found:
            warn(text.format(counted(len(found), "asset"), found[0]), DataWarning)
    fresh = {name: cells[name] for name in names if name in cells and name not in failed}
    announce(failed, fresh, len(members.names))
    return replace(members, fits=fits, errors=errors | failed, warnings=cells)


def _carried_on(
    fit: QARCHResult, rows: Labelled, accept_jumps: bool, options: dict[str, Any]
) -> QARCHResult:
    longer = fit.update(rows, accept_jumps=accept_jumps, **options)
    index, known = index_of(longer), len(index_of(fit))
    if spacing(index) == "undated" and not index[known:].isin(rows.index).all():
        raise DataError("Without dates, an asset's new rows must have no gaps.")
    return longer
