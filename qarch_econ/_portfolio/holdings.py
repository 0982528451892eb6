"""What is held of each asset and rate, and what a move of them does to it."""

from typing import NamedTuple

import numpy as np


class Holdings(NamedTuple):
    """Exposures: the gain on a small move of an asset or a rate is its amount times its return.

    A rate's amount is all that is held in its currency.
    """

    amounts: np.ndarray
    # If gains are simple returns, the factor from the assets' returns to natural logarithms.
    log_unit: float | None
    # The place of each asset's rate, or -1.
    rates: np.ndarray

    @property
    def is_held(self) -> np.ndarray:
        """What the gains depend on. That includes the rate of a position that is fully hedged."""
        is_held = self.amounts != 0
        is_held[self.rates[is_held & (self.rates >= 0)]] = True
        return is_held

    def only(self, places: np.ndarray) -> "Holdings":
        """Return the holdings at some places, in their order."""
        moved = np.full(len(self.amounts) + 1, -1)
        moved[places] = np.arange(len(places))
        return Holdings(self.amounts[places], self.log_unit, moved[self.rates[places]])

    def gains(self, means: np.ndarray, variances: np.ndarray | float = 0.0) -> np.ndarray:
        """Return each one's expected gain, given the mean and variance of its return."""
        if (unit := self.log_unit) is None:
            return self.amounts * means
        changes = np.expm1(unit * means + unit**2 * variances / 2)
        gains = self.amounts / unit * changes
        for rate in np.unique(self.rates[self.rates >= 0]):  # It also converts the assets' gains.
            gains[..., rate] += changes[..., rate] * (gains @ (self.rates == rate))
        return gains

    def losses_at(self, points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Return each asset's mean loss when the book moves by ``points`` times its volatility.

        Each asset makes the move that it is then expected to, so the losses add up to the book's.
        """
        with_book = covariance @ self.amounts
        slopes = with_book / np.sqrt(self.amounts @ with_book)
        unexplained = (np.diag(covariance) - slopes**2).clip(0)
        return -self.gains(np.outer(points, slopes), unexplained).mean(axis=0)
