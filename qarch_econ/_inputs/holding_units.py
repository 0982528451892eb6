"""The currency of the amounts in a table of holdings: each asset's own, or one for all."""

import re
from typing import NamedTuple

import numpy as np

from qarch_econ._common.messages import option
from qarch_econ._inputs.holding_rows import Rows
from qarch_econ._inputs.tables.shapes import Values
from qarch_econ._inputs.vocabulary import CURRENCIES, currency_code, is_hundredth
from qarch_econ.exceptions import DataError

# A value is such a round multiple of a quantity times a price. Any other is a rate of exchange.
_CONTRACT_SIZES = (1, 5, 10, 25, 50, 100, 1000)
# An unsure amount is local if most of the foreign assets' are, and else in the book's currency.
LOCAL, UNSURE = "local", "unsure"


class Amounts(NamedTuple):
    """A column of money, and the ``prices`` behind it if they might yet be pence, or else 0.

    Each row's unit is a currency, "" for the book's, `LOCAL` for its asset's own, or `UNSURE`.
    """

    values: Values
    units: np.ndarray | str
    prices: Values


def own_units(rows: Rows) -> np.ndarray:
    """Return the units of amounts that are each in their own currency."""
    return np.where(rows.codes == "", LOCAL, rows.codes)


def is_local(heading: str) -> bool:
    """Tell whether a heading says that each amount is in its asset's own currency."""
    return bool(re.search(r"lo[ck]a|native|(?<![a-z])(lcy|lc|lcl)(?![a-z])", heading.lower()))


def unit_in(heading: str) -> str | None:
    """Return the one currency that a heading names, which is "" for the book's."""
    codes = CURRENCIES.replace(" ", "|")
    named = re.search(rf"(?<![a-z])({codes})|[€£]|([$¥]|base|reporting)", heading.lower())
    if not named or is_local(heading):
        return None
    return "" if named[2] else currency_code(named[0])


def of_values(
    rows: Rows,
    position: int,
    values: Values,
    pricing: tuple[Values, Values],
    local_columns: list[int],
    is_weighed: bool,
) -> Amounts:
    """Find the currency of a column of values, and turn pence into pounds. Raise if it is unclear.

    The evidence is each row's ``pricing``, which is its quantity and price, any ``local_columns``,
    and whether the values bear out a column of weights.
    """
    table, (counts, prices), sizes = rows.table, pricing, np.abs(values)
    codes, heading = np.array([*map(currency_code, rows.currencies)]), table.heading(position)
    hundredths = np.array([*map(is_hundredth, rows.currencies)])
    worth = next(
        (np.nan_to_num(np.abs(table.numbers(i))) for i in local_columns if i != position),
        counts * np.where(rows.is_balance, 1, prices),
    )
    # A value beside a price in pence may be in pounds already.
    is_divided = _is_near(worth / 100, sizes) & (hundredths | np.isin(codes, ("GBP", "")))
    is_round = _is_near(np.outer(_CONTRACT_SIZES, worth), sizes).any(axis=0) | is_divided
    unconverted, converted = (
        set(codes[(worth > 0) & (is_round == side)]) for side in (True, False)
    )
    mixed, told = sorted(set(codes[values != 0]) - {""}), table.options.amounts
    unit = unit_in(heading) if told is None else currency_code(told).replace("LOCAL", LOCAL)
    units = own_units(rows)
    if unit is not None or is_local(heading):
        unit = LOCAL if unit is None else unit
    elif not mixed:  # Only the portfolio knows which assets are foreign.
        unit, units = LOCAL, np.where(is_round & (worth > 0), units, UNSURE)
    elif len(unconverted) >= min(len(mixed), 2) and not converted:
        unit = LOCAL
    elif len(mixed) < 2:  # Bonds are priced per 100, and a stale price proves nothing.
        is_plain = np.isclose(np.outer((0.01, 1), worth), sizes, rtol=0.03).any()
        unit, units = "" if converted and not (unconverted or is_plain) else LOCAL, codes
    elif is_weighed or (len(unconverted) < 2 and converted and not unconverted & converted):
        unit = ""
    else:
        raise DataError(
            f"It has several currencies ({', '.join(mixed[:5])}), and does not say whether "
            f"{table.describe(position)} is in each asset's own or in one. Head that column "
            f"'Local value', or as in 'Value (USD)'{option('or amounts=', '')}."
        )
    if unit == "":  # The rows that needed no converting are in that currency.
        is_shown = len(unconverted) == 1 and converted and not unconverted & converted
        unit = rows.base or (min(unconverted) if is_shown else "")
    if unit != LOCAL:
        return Amounts(values, unit, np.zeros(len(values)))
    values = np.where(hundredths & ~is_divided, values / 100, values)
    is_priced = (counts > 0) & _is_near(counts * prices, sizes) & ~hundredths
    return Amounts(values, units, prices * is_priced)


def _is_near(sizes: Values, values: Values) -> np.ndarray:
    return np.isclose(sizes, values, rtol=0.005)
