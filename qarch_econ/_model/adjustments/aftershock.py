"""The turbulence of the days just after a large move, which damping keeps out of the memory."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal, special

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments.base import Adjustment, Ahead, Correction, Past, running_mean

# The notes leave out an addition that is a smaller share of the next variance.
_NOTABLE = 0.05


@dataclass(frozen=True)
class Aftershock(Adjustment):
    """A share of the square of a move's excess over ``threshold`` volatilities is added.

    The addition shrinks by ``decay`` at each step. The share's odds are higher for a move that
    continues a run, as in a panic. They are lower for an asset that often jumps, such as a stock
    with its earnings, since that mostly calms down at once.
    """

    threshold: float
    decay: float
    odds_after_fall: float
    odds_after_rise: float
    # The run is an exponential mean of the earlier standardised residuals, each clipped.
    run_weight: float
    run_clip: float
    run_effect: float
    # The jump rate is such a mean of how far they passed ``jump``, by at most as much again. It
    # starts at its usual value, at which it halves the odds. It lowers them no further beyond
    # ``largest_jump_rate``, or a history of small jumps would mute the end of a peg.
    jump: float
    jump_weight: float
    usual_jump_rate: float
    largest_jump_rate: float

    def correction(self, past: Past) -> Correction:
        """Return the correction."""
        noise = past.errors / np.sqrt(past.variances)
        run = running_mean(np.clip(noise, -self.run_clip, self.run_clip), self.run_weight, 0.0)
        shares = self._shares(noise, run[:-1], self._jump_rates(noise)[:-1])
        shocks = shares * self._excess(past.errors, past.variances) ** 2
        return partial(self._apply, signal.lfilter([1.0], [1.0, -self.decay], np.append(0, shocks)))

    def _apply(self, additions: np.ndarray, forecasts: np.ndarray, ahead: Ahead) -> np.ndarray:
        fading = self.decay ** np.arange(forecasts.shape[1])
        return forecasts + np.outer(additions[ahead.origins], fading)

    def added_impact(self, shocks: np.ndarray, variance: float, noise: np.ndarray) -> np.ndarray:
        """Return the addition after each shock, if it continues no run."""
        shares = self._shares(shocks, 0.0, self._jump_rates(noise)[-1])
        return shares * self._excess(shocks, variance) ** 2

    def _excess(self, errors: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
        return np.maximum(np.abs(errors) - self.threshold * np.sqrt(variances), 0)

    def _jump_rates(self, noise: np.ndarray) -> np.ndarray:
        jumps = np.clip(np.abs(noise) - self.jump, 0, self.jump)
        rates = running_mean(jumps, self.jump_weight, self.usual_jump_rate)
        return np.minimum(rates, self.largest_jump_rate)

    def _shares(
        self, moves: np.ndarray, run: np.ndarray | float, jump_rates: np.ndarray
    ) -> np.ndarray:
        odds = np.where(moves < 0, self.odds_after_fall, self.odds_after_rise)
        odds /= 1 + (jump_rates / self.usual_jump_rate) ** 2
        return special.expit(np.log(odds) + self.run_effect * np.maximum(run * np.sign(moves), 0))

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        return (
            f"A move beyond {self.threshold:g} standard deviations adds to the forecast variance "
            "of the next few steps."
        )

    def note(self, before: np.ndarray, after: np.ndarray) -> str | None:
        """Say how much of the last origin's next variance is an aftershock."""
        if not (share := 1 - before[-1, 0] / after[-1, 0]) >= _NOTABLE:
            return None
        return (
            f"The aftershock of a large move is {share:.0%} of the next step's variance. It "
            f"shrinks by {1 - self.decay:.0%} at each later step."
        )
