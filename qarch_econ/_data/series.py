"""Checks and conversions of a series of prices, wherever it came from."""

import numpy as np
import pandas as pd


def log_returns(prices: pd.Series) -> pd.Series:
    """Return ``100 * diff(log(prices))``, each return under the date on which it ends."""
    return (100 * np.log(prices).diff()).iloc[1:]
