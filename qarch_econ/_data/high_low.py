"""Finding the open, the high and the low that go with a column of closes."""

import numpy as np

from qarch_econ._data.cells.shapes import Kind
from qarch_econ._data.choice import evidence
from qarch_econ._data.choice.evidence import share_inside
from qarch_econ._data.choice.price_column import Numbers, asset_of, bars_by_numbers
from qarch_econ._data.provenance import NoBarsError
from qarch_econ._data.tables.numbers import rough_numbers
from qarch_econ._data.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, is_adjusted
from qarch_econ.exceptions import DataError


def bar_columns(table: Table, among: list[int], chosen: int, numbers: Numbers) -> dict[str, int]:
    """Return the high, the low and perhaps the open of ``chosen``, and the close on their scale."""
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    own = [i for i in numeric if asset_of(table, i) == asset_of(table, chosen)]

    def headed(*roles: Role) -> list[int]:
        return (
            [i for i in own if table.role(i) in roles]
            or [i for i in numeric if table.role(i) in roles and not asset_of(table, i)]
            or [i for i in numeric if table.role(i) in roles and len(table.header) > 1]
        )

    highs, lows, opens = headed(Role.HIGH), headed(Role.LOW), headed(Role.OPEN)
    adjusted = table.role(chosen) is Role.ADJUSTED
    closes = headed(Role.CLOSE, Role.LAST, Role.PRICE) if adjusted else []
    found = []
    for place, (high, low) in enumerate(zip(highs, lows, strict=False)):
        opening = {"open": opens[place]} if len(opens) == len(highs) else {}
        for close in [chosen] if is_adjusted(table.heading(high)) else [*closes, chosen]:
            found.append({**opening, "high": high, "low": low, "close": close})
    if not found:
        unnamed = [i for i in numeric if table.role(i) in (Role.UNKNOWN, Role.OPEN, *PRICE_ROLES)]
        bars = bars_by_numbers(table, unnamed, numbers)
        same = bars and np.allclose(numbers(chosen), numbers(bars["close"]), equal_nan=True)
        outside = bars and chosen not in bars.values()
        if not (same or (outside and evidence.rescales(numbers(chosen), numbers(bars["close"])))):
            raise NoBarsError(f"It has no high and low for column {table.describe(chosen)}.")
        return bars

    def inside(bars: dict[str, int], slack: float = 0) -> float:
        close, high, low = (rough_numbers(table, bars[name]) for name in ("close", "high", "low"))
        return share_inside(close, high, low, slack)

    # A raw close that fits about as well is the surer scale: a small dividend leaves both inside.
    best = max(found, key=lambda bars: inside(bars) + 0.05 * (bars["close"] != chosen))
    # A settlement price may lie a little outside the day's trades, but an adjusted one must not.
    unscaled = adjusted and best["close"] == chosen
    if inside(best, 0 if unscaled else 1) < 0.9:
        raise DataError(
            f"Columns {table.describe(best['high'])} and {table.describe(best['low'])} are not on "
            f"the scale of {table.describe(chosen)}, and no column of closes on their scale says "
            "how to adjust them."
        )
    return best
