"""Limits that keep a forecast bounded, whatever the estimates are."""

from dataclasses import dataclass

import numpy as np

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment
from qarch_econ._process.expectation import Feedback, NewsMoments, mean_gain
from qarch_econ._process.variance import Terms


@dataclass(frozen=True)
class Limits(Adjustment):
    """Two limits on how volatility feeds on itself, and two ceilings.

    The expected variance is bounded if both gains are below 1: that through the mean of the news,
    and that through its variance. The ceilings are multiples of the larger of the first step's
    volatility and the sample's.
    """

    mean_gain: float
    variance_gain: float
    forecast_ceiling: float
    path_ceiling: float

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        return (
            "Beyond one step, forecasts come from a recursion of the fitted days' moments, and "
            f"stay within {self.forecast_ceiling:g} times the larger of the first step's "
            "volatility and the sample's."
        )

    def news_scale(self, terms: Terms, moments: NewsMoments) -> float:
        """Return the factor on future residuals and drivers that holds the mean's gain."""
        return self.mean_gain / max(mean_gain(terms, moments), self.mean_gain)

    def held(self, terms: Terms, feedback: Feedback) -> Feedback:
        """Return the feedback, cut off at the lag where the variance's gain reaches its limit."""
        gain = terms.b * feedback.gap
        room = self.variance_gain - np.concatenate(([0.0], gain.cumsum()[:-1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(gain <= room, 1.0, np.where(room > 0, room / gain, 0.0))
        level, gap = (
            np.where(share > 0, share * part, 0.0) for part in (feedback.level, feedback.gap)
        )
        return feedback._replace(level=level, gap=gap)
