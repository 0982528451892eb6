"""Moving any model's forecasts by what an implied volatility knows and the model does not."""

from dataclasses import dataclass

import numpy as np

from qarch_econ._inputs.implied import STALE, fading_mean
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments import Adjustment, Ahead, Past

# The summary's words for a strength of at least so much.
_TRUST = {
    0.75: "closely, as an asset's own options usually are",
    0.3: "in part, as a market's index usually is for one of its stocks",
    0.1: "only a little",
    0.0: "hardly at all, since it has not helped to forecast these returns",
}


@dataclass(frozen=True, eq=False)
class Signal:
    """The correction. Its arrays are indexed by the count of residuals that an origin has seen."""

    values: np.ndarray
    strengths: np.ndarray
    # The age of the quote behind each value, in steps.
    ages: np.ndarray
    half_life: float

    def __call__(self, forecasts: np.ndarray, ahead: Ahead) -> np.ndarray:
        fading = 0.5 ** (np.arange(forecasts.shape[1]) / self.half_life)
        return forecasts * np.exp(np.outer((self.strengths * self.values)[ahead.origins], fading))

    def describe(self) -> str:
        """Say how far the quotes are trusted at the last origin, and from when."""
        strength = self.strengths[-1]
        words = next(text for least, text in _TRUST.items() if strength >= least)
        timing = "on its own date, since it was known at the close"
        if self.ages[-STALE:].min() > 0:
            timing = "from the next day, since nothing shows that it was known at the close"
        text = f"The implied volatility is followed {words}: its strength is {strength:.2f}."
        return text + f" A quote is used {timing}." * bool(self.ages[-1] < STALE / 2)


@dataclass(frozen=True)
class FollowImplied(Adjustment):
    """The variance of step ``j`` is multiplied by ``exp(k x 2^(-(j - 1) / half_life))``.

    The signal ``x`` is ``weight`` times the sum of two deviations from fading means: that of the
    log implied variance over the model's, and that of the log implied variance itself. The means
    take out the unit and the risk premium. The strength ``k`` is the slope of the next day's
    squared standardised return on the signal, over earlier days, under a normal prior.
    """

    weight: float = 0.6
    largest_signal: float = 1.5
    # In a crash the model's next variance rises as far as the quotes, and the signal would count
    # that twice. So it may pass their rise relative to that variance by no more than this.
    largest_excess: float = 0.7
    half_life: float = 80
    # The half-lives of the two means.
    gap_memory: float = 100
    move_memory: float = 10
    # The model's variance over the next month is taken as this share of the next step's, in logs,
    # and the rest from their fading mean. That does as well as its forecast, and any model has it.
    next_share: float = 0.6
    level_memory: float = 40
    # The prior's centre is this times the squared correlation of the quotes' and the model's moves.
    # That tells an asset's own options from an index, or from nonsense, within months.
    prior_multiple: float = 2.0
    prior_spread: float = 1 / 3
    largest_strength: float = 1.25
    # Squared standardised returns are capped, and divided by their mean. Their variance is then:
    cap: float = 20
    square_memory: float = 500
    square_variance: float = 4

    def correction(self, past: Past) -> Signal:
        """Return the correction.

        A quote is set against the model's variance of its own date. It is the signal that is
        carried over days without a quote, since an old quote would undo the news that came after.
        """
        implied, first = past.inputs.others["implied"], past.days.start
        quoted = np.append(np.nan, implied.log_variances[past.days])
        next_step = np.log(np.append(past.variances, past.next_variance))
        level = fading_mean(next_step, self.level_memory)
        gap = quoted - self.next_share * next_step - (1 - self.next_share) * level
        move = quoted - fading_mean(quoted, self.move_memory)
        rise = quoted - next_step - fading_mean(quoted - next_step, self.gap_memory)
        signals = self.weight * (gap - fading_mean(gap, self.gap_memory) + move)
        signals = np.nan_to_num(np.minimum(signals, rise.clip(0) + self.largest_excess))
        signals = signals.clip(-self.largest_signal, self.largest_signal)
        rows, ages = (each[past.days] for each in implied.latest(past.inputs.timetable))
        ages, sources = np.append(STALE, ages), np.append(0, rows + 1 - first).clip(0)
        values = signals[sources] * (1 - ages / STALE).clip(0)
        centres = self._prior_centres(move, next_step - fading_mean(next_step, self.move_memory))
        strengths = self._strengths(values[:-1], centres[sources], past)
        return Signal(values, strengths, ages, self.half_life)

    def _prior_centres(self, quoted: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        moves = np.where(np.isnan(quoted + modelled), 0, [quoted, modelled])
        # The 1 is about a month's worth, and keeps a few quotes from seeming closely related.
        sizes = np.prod(1 + np.cumsum(moves**2, axis=1), axis=0)
        squares = np.cumsum(moves[0] * moves[1]).clip(0) ** 2 / sizes
        return np.minimum(self.prior_multiple * squares, 1)

    def _strengths(self, signals: np.ndarray, centres: np.ndarray, past: Past) -> np.ndarray:
        squares = np.minimum(past.errors**2 / past.variances, self.cap)
        with np.errstate(invalid="ignore"):
            surprises = np.nan_to_num(squares / fading_mean(squares, self.square_memory) - 1)
        prior = self.square_variance / self.prior_spread**2
        products = prior * centres + np.cumsum(np.append(0, signals * surprises))
        return (products / np.cumsum(np.append(prior, signals**2))).clip(0, self.largest_strength)

    def note(self, before: np.ndarray, after: np.ndarray) -> str | None:
        """Say what the quotes did to the last origin's next variance."""
        if not abs(change := after[-1, 0] / before[-1, 0] - 1) >= 0.005:
            return None
        return (
            f"The implied volatility {'raises' if change > 0 else 'lowers'} the next step's "
            f"variance by {abs(change):.0%}."
        )

    def describe(self, inputs: Inputs) -> str:
        """Say what it does."""
        return (
            "Forecasts follow the implied volatility where it departs from its usual relation to "
            "the model's. It has no part in the estimates or in the fitted volatility."
        )


FOLLOW_IMPLIED = FollowImplied()
