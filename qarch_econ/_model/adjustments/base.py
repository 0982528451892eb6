"""The places at which an adjustment can act. Whatever it says of a day rests on earlier ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qarch_econ._inputs.inputs import Inputs


class Withheld(NamedTuple):
    """What later variances are not to see of each day. Both arrays are empty if that is nothing."""

    # What is taken off the return, and the share of the measure's root that is kept.
    excess: np.ndarray = np.zeros(0)
    shares: np.ndarray = np.zeros(0)


class Correction(NamedTuple):
    """Of forecasts: a factor before each residual and after the last, and then an addition."""

    factors: np.ndarray
    addition: float = 0.0
    # As a multiple of the forecast.
    largest_addition: float | None = None

    def apply(self, variances: np.ndarray, days: int | slice) -> np.ndarray:
        """Return forecasts corrected. They were made before ``days``: a row for each of those."""
        factors = self.factors[days]
        scaled = (factors[:, None] if variances.ndim == 2 else factors) * variances
        if self.largest_addition is None:
            return scaled + self.addition
        return scaled + np.minimum(self.addition, self.largest_addition * scaled)

    def at_strength(self, strength: float) -> "Correction":
        """Return a weaker or a stronger correction: 0 is none, and 1 is this one."""
        largest = self.largest_addition and self.largest_addition * strength
        return Correction(self.factors**strength, self.addition * strength, largest)


def corrected(
    variances: np.ndarray, corrections: Mapping["Adjustment", Correction], days: int | slice
) -> np.ndarray:
    """Apply each correction in turn."""
    for correction in corrections.values():
        variances = correction.apply(variances, days)
    return variances


@dataclass(frozen=True)
class Adjustment:
    """A part of a recipe. Its fields are its numbers, and a saved fit holds them."""

    def withheld(
        self, inputs: Inputs, days: slice, errors: np.ndarray, fitted: int
    ) -> Withheld | None:
        """Return what to keep out of the memory on some days, of which the first are ``fitted``.

        ``errors`` are their returns less what regressors explain, as earlier adjustments left them.
        """
        return None

    def remembered(self, shocks: np.ndarray, size: float, inputs: Inputs) -> np.ndarray:
        """Return what `withheld` leaves of each shock, after days that all had one ``size``."""
        return shocks

    def correction(
        self, errors: np.ndarray, variances: np.ndarray, fitted: int
    ) -> Correction | None:
        """Return a correction of the forecasts, given the model's residuals and variances."""
        return None

    def describe(self, inputs: Inputs) -> str:
        """Say what it does, for the summary."""
        raise NotImplementedError
