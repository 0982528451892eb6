"""A fit's forecasts by the recursion of moments, within its recipe's limits."""

import math
from functools import cached_property

import numpy as np

from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._model.filtered import Filtered
from qarch_econ._process.expectation import Feedback, feedback
from qarch_econ._process.multistep import MultiStep
from qarch_econ._process.process import DIVERGED
from qarch_econ.exceptions import ForecastWarning, ParameterError

# Past this gain through the variance of the news, errors of 5% and more are common. A power above 2
# makes the news so skewed that they come sooner.
_STRAINED, _STRAINED_BY_POWER = 0.2, 0.05


class MomentForecast:
    """Expected variances from each origin of ``multistep``, before any calibration."""

    def __init__(self, filtered: Filtered, multistep: MultiStep) -> None:
        equation = filtered.process.equation
        if equation.form.expected_news is None:
            raise ParameterError(
                f"The recursion does not fit {equation.name}, whose news is not in proportion to "
                f"the variance. Use {option('forecast_method', 'method')}='simulation' or "
                "'bootstrap'."
            )
        self._filtered, self._multistep = filtered, multistep
        self._limits, self._terms = filtered.limits, filtered.process.terms
        self._noise = "stratified" if filtered.resamples else "simulation"
        self._moments = filtered.news_moments(self._noise)
        # What future residuals and drivers are multiplied by, before they move the variance.
        self.news_scale = self._limits.news_scale(self._terms, self._moments) if self._limits else 1

    @cached_property
    def _feedback(self) -> Feedback:
        filtered, terms = self._filtered, self._terms
        variances, stop = filtered.fitted_days[1] ** 2, filtered.estimate.span[1]
        share = np.median((variances - terms.a - filtered.exogenous(stop)) / variances)
        weights = filtered.process.weights(len(variances), self._multistep.exogenous.shape[1])
        moments = self._moments.scaled(self.news_scale, terms.delta)
        return feedback(terms, moments, weights, math.sqrt(terms.b * np.clip(share, 0, 1)))

    @cached_property
    def _held(self) -> Feedback:
        return self._limits.held(self._terms, self._feedback) if self._limits else self._feedback

    @cached_property
    def variances(self) -> np.ndarray:
        """A row an origin."""
        variances = self._multistep.by_recursion(self._held)
        if self._limits is None and variances.shape[1] > 1:
            self._check(variances)
        return variances

    def _check(self, variances: np.ndarray) -> None:
        """Raise or warn if forecasts without limits cannot be trusted."""
        limit = DIVERGED * np.maximum(variances[:, :1], self._filtered.process.backcast)
        exogenous = self._multistep.exogenous
        self._multistep.check_contained(variances, exogenous, limit, lambda: self._moments)
        gain = self._terms.b * self._feedback.gap[:-1].sum()
        is_strained = gain > (_STRAINED if self._terms.delta <= 2 else _STRAINED_BY_POWER)
        if cause := self._filtered.instability(self._noise):
            warn(f"The forecast grows without limit: {cause}.", ForecastWarning)
        elif is_strained and not self._filtered.is_linear:
            warn(
                "The volatility of volatility is a large part of this forecast, and the recursion "
                "only approximates it. Check it against a simulation with many paths.",
                ForecastWarning,
            )

    @cached_property
    def headroom(self) -> np.ndarray | float:
        """What future regressors multiply the ceilings by, at each origin and step."""
        filtered = self._filtered
        if not filtered.spec.equation.regressors:
            return 1.0
        # Regressors raise the variance as a larger a would: in the end, in proportion.
        usual = self._terms.a + np.abs(filtered.exogenous(filtered.estimate.span[1])).mean()
        rise = np.fmax.accumulate((self._terms.a + self._multistep.exogenous) / usual, axis=1)
        return np.fmax(rise, 1.0)

    def notes(self) -> list[str]:
        """Say which limits on the feedback were applied."""
        notes: list[str] = []
        if self._limits is None:
            return notes
        if self.news_scale < 1:
            notes.append(
                "A limit was applied: on the fitted days a unit of volatility brought about "
                f"{self._limits.mean_gain / self.news_scale:.3f} more, and the forecast holds that "
                f"to {self._limits.mean_gain:g}."
            )
        # What the last lag adds comes after the horizon.
        if (cut := self._held.gap[:-1] != self._feedback.gap[:-1]).any():
            notes.append(
                "A limit was applied: the volatility of volatility would feed on itself, so the "
                f"forecast holds its effect to {self._limits.variance_gain:g} of the variance, "
                f"from step {cut.argmax() + 2}."
            )
        return notes
