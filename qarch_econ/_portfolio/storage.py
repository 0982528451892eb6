"""Saved portfolios: each asset's fit as a file of its own would hold it."""

import os
from typing import Any

from qarch_econ._model.qarch import result_of
from qarch_econ._model.result import saved_parts
from qarch_econ._model.storage.document import FIT, fit_content, fit_from
from qarch_econ._model.storage.index import read_label, write_label
from qarch_econ._model.storage.json_file import Format, checked, reading
from qarch_econ._model.storage.lineage import Lineage
from qarch_econ._portfolio.members import Members

PORTFOLIO = Format("portfolio", 2)
_PARTS = ("units", "last_fitted", "origin", "fit_version", "assets")


def write_portfolio(path: str | os.PathLike[str], members: Members, origin: int) -> None:
    """Write the members; ``origin`` is the row that forecasts start from."""
    assets = [
        {
            "name": write_label(name),
            "priced": name in members.priced,
            "error": members.errors.get(name),
            "warning": members.warnings.get(name),
            "fit": fit_content(*saved_parts(members.fits[name])) if name in members.fits else None,
        }
        for name in members.names
    ]
    values = (members.units, members.last_fitted, origin, FIT.version, assets)
    PORTFOLIO.write(path, dict(zip(_PARTS, values, strict=True)))


def read_portfolio(path: str | os.PathLike[str]) -> tuple[Members, int, Lineage]:
    """Read what `write_portfolio` wrote."""
    document, lineage = PORTFOLIO.read(path)
    with reading(path):
        # Version 1 also held the constants of the forecasts, on which no estimate depends.
        content = checked(document, (*_PARTS, *["recipe"] * (document["version"] == 1)))
        assets = {read_label(asset["name"]): asset for asset in content["assets"]}

        def each(key: str) -> dict[Any, Any]:
            return {name: asset[key] for name, asset in assets.items() if asset[key]}

        fits = {
            k: result_of(*fit_from(own, content["fit_version"])) for k, own in each("fit").items()
        }
        about = (content["last_fitted"], list(each("priced")), content["units"])
        members = Members(list(assets), fits, *about, each("error"), each("warning"))
        return members, content["origin"], lineage
