"""Finding what goes with a column of closes: the open, the high, the low, dividends and splits."""

import numpy as np

from qarch_econ._common.cells import fold
from qarch_econ._inputs.actions import ACTIONS
from qarch_econ._inputs.tables.price_column import asset_of, bars_by_numbers, rescales, share_inside
from qarch_econ._inputs.tables.shapes import Kind
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Role, is_adjusted
from qarch_econ.exceptions import DataError


class NoBarsError(DataError):
    """A table has closes, but no highs and lows."""


def action_columns(table: Table, chosen: int) -> dict[str, int]:
    """Return the dividends and splits of a close, as yfinance writes them, and its raw close."""
    numeric = table.positions(Kind.NUMBER)
    same = [i for i in numeric if table.labels(i)[1:] == table.labels(chosen)[1:]]
    actions = {ACTIONS[name]: i for i in same if (name := fold(table.heading(i))) in ACTIONS}
    closes = table.headed(Role.CLOSE, among=same)
    if actions and table.roles[chosen] is Role.ADJUSTED and len(closes) == 1:
        return actions | {"close": closes[0]}
    return actions if closes == [chosen] else {}


def bar_columns(
    table: Table, among: list[int], chosen: int, is_checked: bool = True
) -> dict[str, int]:
    """Return the high, the low and perhaps the open of ``chosen``, and the close on their scale."""
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    same_asset = [i for i in numeric if asset_of(table, i) == asset_of(table, chosen)]

    def headed(*roles: Role) -> list[int]:
        return (
            [i for i in same_asset if table.roles[i] in roles]
            or [i for i in numeric if table.roles[i] in roles and not asset_of(table, i)]
            or [i for i in numeric if table.roles[i] in roles and len(table.header) > 1]
        )

    highs, lows, opens = headed(Role.HIGH), headed(Role.LOW), headed(Role.OPEN)
    adjusted = table.roles[chosen] is Role.ADJUSTED
    closes = headed(Role.CLOSE, Role.LAST, Role.PRICE) if adjusted else []
    candidates = []
    for place, (high, low) in enumerate(zip(highs, lows, strict=False)):
        opening = {"open": opens[place]} if len(opens) == len(highs) else {}
        for close in [chosen] if is_adjusted(table.heading(high)) else [*closes, chosen]:
            candidates.append({**opening, "high": high, "low": low, "close": close})
    if not candidates:
        unnamed = [i for i in numeric if table.roles[i] in (Role.UNKNOWN, Role.OPEN, *PRICE_ROLES)]
        bars = bars_by_numbers(table, unnamed)
        if bars:
            pair = table.numbers(chosen), table.numbers(bars["close"])
            is_adjusted_close = chosen not in bars.values() and rescales(*pair)
            if is_adjusted_close or np.allclose(*pair, equal_nan=True):
                return bars
        raise NoBarsError(f"It has no high and low for column {table.describe(chosen)}.")

    def inside(bars: dict[str, int], slack: float = 0) -> float:
        close, high, low = (table.numbers(bars[name]) for name in ("close", "high", "low"))
        return share_inside(close, high, low, slack)

    # A raw close that fits about as well is the surer scale: a small dividend leaves both inside.
    best = max(candidates, key=lambda bars: inside(bars) + 0.05 * (bars["close"] != chosen))
    # A settlement price may lie a little outside the day's trades, but an adjusted one must not.
    unscaled = adjusted and best["close"] == chosen
    if is_checked and inside(best, 0 if unscaled else 1) < 0.9:
        raise DataError(
            f"Columns {table.describe(best['high'])} and {table.describe(best['low'])} are not on "
            f"the scale of {table.describe(chosen)}, and no column of closes on their scale says "
            "how to adjust them."
        )
    return best
