"""The places at which an adjustment can act. Whatever it says of a day rests on earlier ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import signal

from qarch_econ._inputs.inputs import Inputs


class Withheld(NamedTuple):
    """The damping of each day's return and measure. Both arrays are empty without any."""

    # What is taken off the return, and the share of the measure's root that is kept.
    excess: np.ndarray = np.zeros(0)
    shares: np.ndarray = np.zeros(0)


class Past(NamedTuple):
    """The days from the first fitted one to the last origin, without the calendar's factor."""

    # Whole, and with the calendar's factor. ``days`` are the rows of the arrays below.
    inputs: Inputs
    days: slice
    errors: np.ndarray
    # The one-step forecast of each residual, as earlier adjustments have corrected it.
    variances: np.ndarray
    # How many of the days were fitted, and the mean square of their damped residuals.
    fitted: int
    sample_variance: float


class Ahead(NamedTuple):
    """The origins of some forecasts, which have a row an origin and a column a step."""

    # How many of the past's residuals each has seen.
    origins: np.ndarray
    # The factor by which future regressors raise any ceiling.
    headroom: np.ndarray | float = 1.0


# Takes forecasts, and returns them corrected.
Correction: TypeAlias = Callable[[np.ndarray, Ahead], np.ndarray]


def running_mean(values: np.ndarray, weight: float, start: float) -> np.ndarray:
    """Return an exponential mean before each value and after the last."""
    means = signal.lfilter([weight], [1, weight - 1], values, zi=[(1 - weight) * start])[0]
    return np.append(start, means)


@dataclass(frozen=True)
class Adjustment:
    """A part of a recipe. Its fields are its numbers."""

    def withheld(
        self, inputs: Inputs, days: slice, errors: np.ndarray, fitted: int
    ) -> Withheld | None:
        """Return what to keep out of the memory on some days, of which the first are ``fitted``.

        ``errors`` are their returns less what regressors explain, as earlier adjustments left them.
        """
        return None

    def remembered(self, shocks: np.ndarray, size: float, inputs: Inputs) -> np.ndarray:
        """Damp each shock as if the recent volatility were ``size``, for the news impact curve."""
        return shocks

    def added_impact(self, shocks: np.ndarray, variance: float, noise: np.ndarray) -> np.ndarray:
        """Return what the correction adds to the news impact curve.

        The shocks come on a day with this ``variance``, after these standardised residuals.
        """
        return np.zeros(len(shocks))

    def correction(self, past: Past) -> Correction | None:
        """Return a correction of the forecasts. From an origin, it may use only earlier days."""
        return None

    def note(self, before: np.ndarray, after: np.ndarray) -> str | None:
        """Say what its correction did to some forecasts, if users should know."""
        return None

    def describe(self, inputs: Inputs) -> str:
        """Say what it does, for the summary."""
        raise NotImplementedError
