"""The fits of a portfolio's assets, what went wrong in any, and their saved form."""

import os
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from qarch_econ._common.dates import DAY_SECONDS
from qarch_econ._common.messages import warn
from qarch_econ._inputs.currencies import Currencies
from qarch_econ._model.qarch import result_of
from qarch_econ._model.result import QARCHResult, filtered_of, has_all_of, saved_parts
from qarch_econ._model.storage.dates import read_label, write_label
from qarch_econ._model.storage.document import FIT, fit_content, fit_from
from qarch_econ._model.storage.json_file import Format, Lineage, checked, reading
from qarch_econ._portfolio.days import day_numbers, numbered, spacing
from qarch_econ._portfolio.margins import index_of, returns_of
from qarch_econ.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    QARCHError,
    SavedFitError,
)

# What one asset may raise without stopping the others.
FAILURES = (QARCHError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Members:
    """The assets' fits and errors. An asset whose update failed has both."""

    names: list[Hashable]
    fits: dict[Hashable, QARCHResult]
    # The assets that were given as prices, and the unit of all the returns if it is known.
    priced: list[Hashable]
    units: str | None
    errors: dict[Hashable, str] = field(default_factory=dict)
    warnings: dict[Hashable, str] = field(default_factory=dict)
    # The assets without risk, which need no fit.
    cash: list[Hashable] = field(default_factory=list)
    # Each rate is among the names too, under its currency's code.
    currencies: Currencies = field(default_factory=Currencies)
    # The figures of the command's last runs, oldest first, as JSON.
    runs: list[dict[str, Any]] = field(default_factory=list)
    # False if the fits are of simple returns as they were given, as in format versions 1 and 2.
    has_logs: bool = True
    # The file that they were loaded from, if any.
    lineage: Lineage | None = None


def check_enough(
    risky: Collection[Hashable], cash: Collection[Hashable], errors: Mapping[Hashable, str]
) -> None:
    """Raise unless two assets are left, of which one has risk."""
    if risky and len(risky) + len(cash) > 1:
        return
    for name, cause in errors.items():
        raise DataError(
            f"A portfolio needs at least two assets, and {len(errors):,} of the "
            f"{len(errors) + len(risky) + len(cash):,} cannot be used. {name!r}: {cause}"
        )
    raise DataError(
        "No asset has any risk: the returns of each keep one sign, as those of cash do."
    )


def announce(errors: Mapping[Hashable, str], cells: Mapping[Hashable, str], count: int) -> None:
    """Warn once of the assets that failed, and once for each category of warning in ``cells``."""
    for name, cause in list(errors.items())[:1]:
        names = ", ".join(map(repr, list(errors)[:10])) + ", ..." * (len(errors) > 10)
        warn(
            f"Excluded {len(errors):,} of the {count:,} assets: {names}. {name!r}: {cause}",
            DataWarning,
        )
    for category in (DataWarning, ConvergenceWarning):
        prefix = f"{category.__name__}: "
        lines = ((name, line) for name, cell in cells.items() for line in cell.splitlines())
        if warned := [(name, line) for name, line in lines if line.startswith(prefix)]:
            name, line = warned[0]
            warn(
                f"{len(warned):,} of the {count:,} assets gave a warning, first {name!r}: "
                f"{line.removeprefix(prefix)}",
                category,
            )


PORTFOLIO = Format("portfolio", 3)
_PARTS = ("units", "has_logs", "cutoff", "currencies", "runs", "fit_version", "assets")
_EARLIER_PARTS = ("units", "last_fitted", "origin", "fit_version", "assets")


def write_portfolio(path: str | os.PathLike[str], members: Members, cutoff: int) -> None:
    """Write the members; ``cutoff`` is the number of the last day that forecasts may see."""
    assets = [
        {
            "name": write_label(name),
            "priced": name in members.priced,
            "cash": name in members.cash,
            "error": members.errors.get(name),
            "warning": members.warnings.get(name),
            "fit": fit_content(*saved_parts(members.fits[name])) if name in members.fits else None,
        }
        for name in members.names
    ]
    known = members.currencies
    by_asset = [
        [write_label(k), code, known.hundredths.get(k)] for k, code in known.by_asset.items()
    ]
    currencies = {"home": known.home, "by_asset": by_asset, "rates": dict(known.rates)}
    content: dict[str, Any] = {"units": members.units, "has_logs": members.has_logs}
    content |= {"cutoff": cutoff, "currencies": currencies, "runs": members.runs}
    content |= {"fit_version": FIT.version, "assets": assets}

    def has_all(file: Path) -> bool:
        fits = members.fits
        return all(
            name in fits and has_all_of(fits[name], filtered_of(fit).inputs, fit.params.to_numpy())
            for name, fit in read_portfolio(file)[0].fits.items()
        )

    PORTFOLIO.write(path, content, members.lineage, has_all)


def read_portfolio(path: str | os.PathLike[str]) -> tuple[Members, int]:
    """Read what `write_portfolio` wrote."""
    document, lineage = PORTFOLIO.read(path)
    with reading(path):
        # Version 1 also held the constants of the forecasts, on which no estimate depends.
        parts = {1: (*_EARLIER_PARTS, "recipe"), 2: _EARLIER_PARTS}.get(document["version"], _PARTS)
        content = checked(document, parts)
        assets = {read_label(asset["name"]): asset for asset in content["assets"]}

        def having(key: str) -> dict[Any, Any]:
            return {name: asset[key] for name, asset in assets.items() if asset.get(key)}

        fits = {name: result_of(*fit_from(fit)) for name, fit in having("fit").items()}
        priced, cash = list(having("priced")), list(having("cash"))
        outcomes = having("error"), having("warning")
        known = content.get("currencies", {"home": None, "by_asset": [], "rates": {}})
        by_asset = {read_label(name): code for name, code, _ in known["by_asset"]}
        closes = {read_label(name): close for name, _, close in known["by_asset"] if close}
        currencies = Currencies(known["home"], by_asset, known["rates"], closes)
        members = Members(list(assets), fits, priced, content["units"], *outcomes, cash, currencies)
        runs, has_logs = content.get("runs", []), content.get("has_logs", False)
        members = replace(members, runs=runs, has_logs=has_logs, lineage=lineage)
        if "cutoff" in content:
            return members, content["cutoff"]
        return members, _day_of_row(members, content["origin"])


def saved_runs(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Return the runs of a portfolio that a new fit is about to replace, if there is one."""
    with suppress(OSError, SavedFitError), reading(path):
        return checked(PORTFOLIO.read(path)[0], _PARTS)["runs"]
    return []


def _day_of_row(members: Members, row: int) -> int:
    """Convert the origin of format versions 1 and 2, a row among their common days, to a day."""
    fits = [fit for name, fit in members.fits.items() if name not in members.errors]
    kind = spacing(index_of(fits[0]))
    by_asset = [day_numbers(index_of(fit), kind) for fit in fits]
    every, counts = np.unique(np.concatenate(by_asset), return_counts=True)
    fortnight = 14 * (DAY_SECONDS if "intraday" in kind else 1)
    pause = 10 if kind == "undated" else max(fortnight, 3 * np.median(np.diff(by_asset[0])))
    silences = (every - days[days.searchsorted(every, "right") - 1] for days in by_asset)
    alive = sum((silence >= 0) & (silence <= pause) for silence in silences)
    begun = sorted(days[0] for days in by_asset)[: max((len(by_asset) + 1) // 2, 2)][-1]
    day = np.union1d(every[(2 * counts > alive) & (every >= begun)], every[-1:])[row]
    # Weeks and months are now numbered by their last days.
    pairs = zip(by_asset, numbered([*map(returns_of, fits)], kind).days, strict=True)
    return int(max(new[old == day][0] for old, new in pairs if day in old))
