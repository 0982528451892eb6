"""Limits that keep a forecast bounded, whatever the estimates are."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment, Ahead, Correction, Past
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

    def correction(self, past: Past) -> Correction:
        """Return the correction that holds forecasts under their ceiling."""
        return partial(self._apply, past.sample_variance)

    def _apply(self, sample_variance: float, forecasts: np.ndarray, ahead: Ahead) -> np.ndarray:
        reference = np.maximum(forecasts[:, :1], sample_variance) * ahead.headroom
        return np.minimum(forecasts, self.forecast_ceiling**2 * reference)

    def note(self, before: np.ndarray, after: np.ndarray) -> str | None:
        """Say from which step the ceiling has lowered any forecast."""
        if not (lowered := (after < before).any(axis=0)).any():
            return None
        return (
            f"A limit was applied: from step {lowered.argmax() + 1} the volatility is held to "
            f"{self.forecast_ceiling:g} times the larger of the first step's and the sample's. The "
            "model alone would take it higher."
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

    def feedback_notes(self, news_scale: float, free: Feedback, held: Feedback) -> list[str]:
        """Say which of the two limits on the feedback were applied."""
        notes = []
        if news_scale < 1:
            notes.append(
                "A limit was applied: on the fitted days a unit of volatility brought about "
                f"{self.mean_gain / news_scale:.3f} more, and the forecast holds that to "
                f"{self.mean_gain:g}."
            )
        # What the last lag adds comes after the horizon.
        if (cut := held.gap[:-1] != free.gap[:-1]).any():
            notes.append(
                "A limit was applied: the volatility of volatility would feed on itself, so the "
                f"forecast holds its effect to {self.variance_gain:g} of the variance, from step "
                f"{cut.argmax() + 2}."
            )
        return notes
