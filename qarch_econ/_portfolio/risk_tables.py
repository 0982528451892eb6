"""The figures on one book that the command and the report both show."""

from typing import Any, NamedTuple

import pandas as pd

from qarch_econ._common.arguments import Seed
from qarch_econ._common.warn import collected
from qarch_econ._portfolio.holdings import amounts_of
from qarch_econ._portfolio.result import Portfolio

FIGURES = ("volatility", "value_at_risk", "expected_shortfall")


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
    is_money = holdings.get("positions") is not None
    options: list[dict[str, Any]] = [
        {},
        *({"p": p, "method": method, "seed": seed} for p in (var_p, es_p)),
    ]
    with collected():
        parts = {
            steps: pd.concat(
                [
                    book.contributions(**holdings, horizon=steps, of=of, **own)
                    for of, own in zip(FIGURES, options, strict=True)
                ],
                axis=1,
            )
            for steps in sorted({1, horizon})
        }
        kind = "positions" if is_money else "weights"
        amounts = amounts_of(holdings[kind], kind, book.assets, book.excluded)
    risk = pd.DataFrame({steps: own.sum() for steps, own in parts.items()}).T.rename_axis("days")
    parts[1].insert(0, "position" if is_money else "weight", amounts)
    unit = "in percent" if "percent" in (book.units or "") else "in the returns' unit"
    return RiskTables(
        risk,
        parts[1][amounts != 0],
        "in money" if is_money else unit,
        var_p,
        es_p,
        method,
        book.origin_of(**holdings),
    )
