"""Checks and conversions of a series of prices, wherever it came from."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ.exceptions import DataError


def check_positive(prices: pd.Series, cure: str, lines: np.ndarray | None = None) -> None:
    """Refuse a price that has no logarithm, and say where it is."""
    bad = np.flatnonzero(prices.to_numpy() <= 0)
    if not len(bad):
        return
    first = bad[0]
    dated = isinstance(prices.index, pd.DatetimeIndex)
    where = [f"on {label(prices.index[first])}"] if dated else []
    if lines is not None:
        where.append(f"in line {lines[first]}")
    where = where or [f"at {prices.index[first]}"]
    more = f" (and {len(bad) - 1:,} more are not positive)" if len(bad) > 1 else ""
    raise DataError(
        f"The price {' '.join(where)} is {prices.iloc[first]:g}{more}, and a zero or negative "
        f"price has no log return. {cure}"
    )
