"""What a recipe adds to the variance equation: damping, calibration, limits and aftershocks.

Whatever an adjustment says of a day rests on earlier days alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import signal, special

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._process.compiler import compiled
from qarch_econ._process.expectation import Feedback, NewsMoments, mean_gain
from qarch_econ._process.recursion import Terms


class Withheld(NamedTuple):
    """The damping of each day's return and measure. Both arrays are empty without any."""

    # What is taken off the return, and the share of the measure's root that is kept.
    excess: np.ndarray = np.zeros(0)
    shares: np.ndarray = np.zeros(0)


class Past(NamedTuple):
    """The days from the first fitted one to the last origin, without the calendar's factor."""

    # Whole. ``days`` are the rows of the arrays below.
    inputs: Inputs
    days: slice
    errors: np.ndarray
    # The one-step forecast of each residual, as earlier adjustments have corrected it.
    variances: np.ndarray
    # That from the last origin; NaN if no forecast from there is wanted.
    next_variance: float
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


@dataclass(frozen=True)
class Damping(Adjustment):
    """A size ``r`` above a threshold ``top`` becomes ``top * min(1 + log(r / top), largest)``.

    The threshold is a multiple of ``max(fast, slow_share * slow)``, two exponential means of the
    earlier damped sizes with these weights on the newest. The slow one keeps it from collapsing in
    a lull. Both start at the median of the ``opening`` sizes. Zeros say nothing of the size of a
    move, and are passed over.
    """

    # The multiples for the root of a measure and for an absolute return, which is noisier.
    measure_threshold: float
    return_threshold: float
    largest: float
    fast_weight: float
    slow_weight: float
    slow_share: float
    opening: int
    # A regressor of the variance that is zero on all but this share of days marks events.
    event_share: float

    def withheld(self, inputs: Inputs, days: slice, errors: np.ndarray, fitted: int) -> Withheld:
        """Return what damping takes off each day: nothing, but for outliers.

        A return keeps no greater share than its measure does. Otherwise its effect on the trend
        would outweigh the news, and a huge gain would lower the variance.
        """
        events, shares = np.zeros(len(errors), dtype=bool), np.ones(len(errors))
        if inputs.x_variance is not None:  # A large move at an event is expected, and no outlier.
            is_set = inputs.x_variance.values[days] != 0
            events = is_set[:, is_set[:fitted].mean(axis=0) <= self.event_share].any(axis=1)
        if inputs.measure is not None:
            roots = np.where(events, 0.0, np.sqrt(inputs.measure.usable[days]))
            damped = self._damped(roots, self.measure_threshold, fitted)
            np.divide(damped, roots, out=shares, where=damped < roots)
        passed_over = events | (inputs.returns.to_numpy()[days] == 0)
        moves = np.where(passed_over, 0.0, errors - np.median(errors[:fitted]))
        damped = self._damped(np.abs(moves), self.return_threshold, fitted)
        kept = np.copysign(np.minimum(damped, shares * np.abs(moves)), moves)
        return Withheld(moves - kept, shares)

    def remembered(self, shocks: np.ndarray, size: float, inputs: Inputs) -> np.ndarray:
        """Damp each shock as if the recent volatility were ``size``."""
        top = size * (self.measure_threshold if inputs.measure else self.return_threshold)
        multiples = np.minimum(1 + np.log(np.maximum(np.abs(shocks) / top, 1)), self.largest)
        return np.clip(shocks, -top * multiples, top * multiples)

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        root = f", and a measure's root beyond {self.measure_threshold:g} times,"
        root *= inputs.measure is not None
        return (
            f"A return beyond {self.return_threshold:g} times its recent size{root} is damped "
            "before it enters later variances."
        )

    def _damped(self, sizes: np.ndarray, threshold: float, fitted: int) -> np.ndarray:
        damped, opening = sizes.copy(), sizes[:fitted][sizes[:fitted] > 0][: self.opening]
        if len(opening):
            means = (self.fast_weight, self.slow_weight, self.slow_share, self.opening)
            numbers = (threshold, self.largest, *means)
            _damp(damped, float(np.median(opening)), *map(float, numbers))
        return damped


@compiled
def _damp(
    sizes: np.ndarray,
    start: float,
    threshold: float,
    largest: float,
    fast_weight: float,
    slow_weight: float,
    slow_share: float,
    seen: float,
) -> None:
    fast = slow = start
    for t in range(sizes.size):
        if not sizes[t] > 0:
            continue
        top = threshold * (fast if fast > slow_share * slow else slow_share * slow)
        if sizes[t] > top:
            multiple = 1 + math.log(sizes[t] / top)
            sizes[t] = top * (multiple if multiple < largest else largest)
        seen += 1
        fast += fast_weight * (sizes[t] - fast)
        # At first it is a plain mean, or the opening days would weigh on it for years.
        slow += (slow_weight if slow_weight * seen > 1 else 1 / seen) * (sizes[t] - slow)


@dataclass(frozen=True)
class Calibration(Adjustment):
    """Correct the level of forecasts by the model's own record.

    Student's t gives large returns little weight, which is good for the dynamics and leaves the
    level low; and a market's level drifts from that of the fitted sample.

    The record is a mean of squared standardised residuals, each at most ``cap``, that fades over
    ``memory`` steps. It is noisy, so only its square root is applied. Jumps come in calm times too,
    so ``jump_share`` of the sample's variance is added, though no more than ``largest_addition``
    times the forecast itself. A ``strength`` of 0 undoes both, and one of 2 doubles them.
    """

    cap: float
    memory: float
    jump_share: float
    largest_addition: float
    strength: float = 1.0

    def correction(self, past: Past) -> Correction:
        """Return the correction. The addition rests on the fitted days."""
        squares = np.minimum(past.errors**2 / past.variances, self.cap)
        record = running_mean(squares, 1 - math.exp(-1 / self.memory), 1.0)
        addition = self.jump_share * float(np.mean((squares * past.variances)[: past.fitted]))
        return partial(self._apply, record ** (self.strength / 2), addition)

    def _apply(
        self, factors: np.ndarray, addition: float, forecasts: np.ndarray, ahead: Ahead
    ) -> np.ndarray:
        scaled = factors[ahead.origins, None] * forecasts
        added = scaled * (self.strength * self.largest_addition)
        scaled += np.minimum(added, self.strength * addition, out=added)
        return scaled

    def describe(self, inputs: Inputs | None = None) -> str:
        """Say what it does."""
        return (
            f"Forecast variances are calibrated: multiplied by the root of a {self.memory:g}-step "
            f"fading mean of min(z^2, {self.cap:g}), then raised by {self.jump_share:.0%} of the "
            f"sample's variance, or by {self.largest_addition:.0%} of themselves if that is less."
        )

    def note(self, before: np.ndarray, after: np.ndarray) -> str:
        """Say what it did."""
        return self.describe()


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
        if not (is_lowered := after < before).any():
            return None
        first = is_lowered.any(axis=0).argmax() + 1
        return (
            f"A limit was applied: from step {first} the volatility is held to "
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
        added = np.outer(additions[ahead.origins], fading)
        return np.add(forecasts, added, out=added)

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
