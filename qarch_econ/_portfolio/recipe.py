"""The numbers behind a portfolio's forecasts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qarch_econ._process.kernel import kernel_values


class Kernel(NamedTuple):
    """A q-exponential memory."""

    q_m: float
    t_m: float

    def weights(self, days: int, skipped: int = 0) -> np.ndarray:
        """Return weights that sum to 1, oldest first. Skipping the first lags flattens them."""
        values = kernel_values(skipped + np.arange(days - 1.0, -1, -1), *self)
        return values / values.sum()


@dataclass(frozen=True)
class PortfolioRecipe:
    """The numbers that join the assets' own forecasts."""

    # Standardised returns count for at most this much in a correlation.
    clip: float
    correlation: Kernel
    # The memory of the market factor's strength, and its weight against that of the correlation.
    market: Kernel
    market_weight: float
    # The memory of the returns' own covariance, and its weight in the inverse of the forecast.
    sample: Kernel
    sample_weight: float
    # Shares of an asset's variance that the others leave unexplained. Below the first, the blend
    # sets that variance, within a factor of ``largest_change``; above the second, its own fit does.
    unexplained: tuple[float, float]
    largest_change: float
    # The t statistics between which a difference in closing hours goes from ignored to believed.
    lead_evidence: tuple[float, float]


RECIPE = PortfolioRecipe(
    clip=4.0,
    correlation=Kernel(1.9, 20.0),
    market=Kernel(1.5, 10.0),
    market_weight=0.8,
    sample=Kernel(1.7, 15.0),
    sample_weight=0.5,
    unexplained=(0.2, 0.4),
    largest_change=2.0,
    lead_evidence=(3.0, 4.0),
)
