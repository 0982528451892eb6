"""The figures on one book that the command and the report both show."""

from typing import Any, NamedTuple

import pandas as pd

from qarch_econ._common.arguments import Seed
from qarch_econ._common.messages import collected
from qarch_econ._portfolio.book import FIGURES, Figure
from qarch_econ._portfolio.holdings import amounts_of
from qarch_econ._portfolio.result import Portfolio


class RiskTables(NamedTuple):
    """The `FIGURES` by horizon, and each held asset's amount and its part of those for one day."""

    risk: pd.DataFrame
    contributions: pd.DataFrame
    unit: str
    var_p: float
    es_p: float
    method: str
    origin: Any

    def spelled(self, value: float) -> str:
        """Format a figure: money in whole units, unless the book is small."""
        is_large = self.contributions.columns[0] == "position" and self.risk.iloc[0, 0] >= 100
        return f"{value:,.0f}" if is_large else f"{value:#.4g}".removesuffix(".")


def risk_tables(
    book: Portfolio,
    holdings: dict[str, Any],
    *,
    horizon: int,
    var_p: float,
    es_p: float,
    method: str,
    seed: Seed,
) -> RiskTables:
    """Return the tables; ``holdings`` has the arguments ``weights`` and ``positions``."""
    book.volatility(**holdings)  # Its errors and warnings are those of every figure below.
    kind = "weights" if holdings.get("positions") is None else "positions"
    tails = [{"p": p, "method": method, "seed": seed} for p in (var_p, es_p)]
    options: dict[Figure, dict[str, Any]] = dict(zip(FIGURES, [{}, *tails], strict=True))

    def contributions(days: int) -> pd.DataFrame:
        return pd.DataFrame(
            {
                of: book.contributions(**holdings, horizon=days, of=of, **options[of])
                for of in FIGURES
            }
        )

    with collected():
        parts = {days: contributions(days) for days in sorted({1, horizon})}
        amounts = amounts_of(holdings[kind], kind, book.assets, book.excluded)
    risk = pd.DataFrame({days: table.sum() for days, table in parts.items()}).T.rename_axis("days")
    parts[1].insert(0, kind.removesuffix("s"), amounts)
    unit = "in percent" if "percent" in (book.units or "") else "in the returns' unit"
    unit, origin = "in money" if kind == "positions" else unit, book.origin_of(**holdings)
    return RiskTables(risk, parts[1][amounts != 0], unit, var_p, es_p, method, origin)
