"""The variance filter at an estimate, and the properties of the estimated process."""

import math
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import stats

from qarch_econ import theory
from qarch_econ._common.messages import warn
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments import Calibration, Limits, Past
from qarch_econ._model.implied import FOLLOW_IMPLIED, Signal
from qarch_econ._model.window import Estimate, Window
from qarch_econ._process.empirical_noise import EmpiricalNoise
from qarch_econ._process.expectation import Feedback, NewsMoments, feedback
from qarch_econ._process.parameters import PERSISTENCE_CAP
from qarch_econ._process.process import Process, check_positive
from qarch_econ._process.recursion import presample_news
from qarch_econ._process.spectrum import shock_half_life
from qarch_econ._process.stability import instability
from qarch_econ._risk.tails import quantile_of
from qarch_econ.exceptions import DivergenceError, InferenceWarning

# A quantile is plainly wrong if it is breached this many times too often or too rarely, and chance
# would do that less often than this. A Gaussian 1%, breached twice too often, passes.
_PLAINLY, _BY_CHANCE = 3, 1e-4
# A density makes several copies of what it is given, so a long series goes to it in pieces.
_PIECE = 2**14
# The trapezoid rule over a distribution, after the substitution z = sinh(u) / 2, out to 50.
_STEPS = np.linspace(-5.3, 5.3, 2000)
# Past this `variance_gain`, as for coins under Student's t, 1,000 paths beat the recursion.
_LARGEST_GAIN = 0.5


class Filtered:
    """The estimate, filtered from its ``first`` observation up to ``stop``.

    Only `series` has the calendar's factor in it.
    """

    def __init__(self, window: Window, estimate: Estimate, stop: int) -> None:
        self.window, self.spec, self.inputs = window, window.spec, window.inputs
        self.estimate, self.first, self.stop = estimate, estimate.span[0], stop
        self.mean_params, self.values, self.shape = self.spec.layout.split(estimate.params)
        self.process = Process(self.spec.equation, self.values, estimate.backcast)
        self._delta, self._drivers = self.spec.equation.delta(self.values), window.signed_measure
        self.limits = self.spec.recipe.find(Limits)
        # A measure has no fitted distribution, and a calibration is there because that is not
        # trusted. The future of such a model is like its fitted days.
        is_empirical = self._drivers is not None or self.spec.recipe.find(Calibration)
        self.default_noise = "stratified" if is_empirical else "simulation"
        self._instabilities: dict[str, str | None] = {}

    def at(self, params: np.ndarray) -> "Filtered":
        """Return the same data filtered at other parameters."""
        return Filtered(self.window, replace(self.estimate, params=params), self.stop)

    def over(self, inputs: Inputs) -> "Filtered":
        """Return the same estimate filtered to the end of ``inputs``, which begin with its own."""
        window = Window(self.spec, inputs, self.estimate.span, self.estimate.effects)
        return Filtered(window, self.estimate, inputs.observed.stop)

    def errors(self, stop: int | None = None) -> np.ndarray:
        """Return the residuals, up to another ``stop`` if one is given."""
        return self.window.residuals(self.mean_params, stop or self.stop)

    def damped(self, errors: np.ndarray) -> np.ndarray:
        """Return the residuals with outliers damped, as they enter later variances."""
        excess = self.window.withheld.excess
        return errors - excess[: len(errors)] if excess.size else errors

    def drivers(self, stop: int | None = None) -> np.ndarray | None:
        """Return the scaled, signed root of the measure, which drives the variance; or None."""
        if self._drivers is None:
            return None
        return self._drivers.at(self._delta)[0, : (stop or self.stop) - self.first]

    @property
    def measure_scale(self) -> float:
        """``k``, which puts the measure in the units of the squared returns; NaN without one."""
        return math.nan if self._drivers is None else self._drivers.scale(self._delta)[0] ** 2

    @cached_property
    def empirical_noise(self) -> EmpiricalNoise:
        """The standardised residuals and drivers of the days that were fitted and measured."""
        errors, volatility = self.fitted_days
        drivers = self.drivers(self.estimate.span[1])
        days = slice(None) if self._drivers is None else self._drivers.is_measured[: len(errors)]
        noise = (self.damped(errors) / volatility)[days]
        drivers = noise if drivers is None else (drivers / volatility)[days]
        return EmpiricalNoise(noise, drivers, self.spec.recipe.noise_cap)

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        """Return standardised residuals as paths draw them.

        Under Student's t they have neither mean 0 nor variance 1. Paths that are to agree with the
        forecast need both; jumps are capped in judging them, or one would shrink every other day.
        """
        if self.limits is None:
            return noise
        capped = np.clip(noise, -self.spec.recipe.noise_cap, self.spec.recipe.noise_cap)
        return (noise - capped.mean()) / (capped.std() or 1.0)

    def matching_drivers(self, noise: np.ndarray) -> np.ndarray | None:
        """Return the standardised drivers that go with draws of noise, if there is a measure."""
        if self._drivers is None:
            return None
        return self.empirical_noise.matching_drivers(
            noise, self.spec.noise.absolute_moment(1, self.shape)
        )

    def news_moments(self, method: str) -> NewsMoments:
        """Return the moments of a day under the noise that a simulated ``method`` draws."""
        if method == "stratified":
            return self.process.news_moments(
                self.empirical_noise.noise, self.empirical_noise.drivers
            )
        if method == "bootstrap":
            noise, weights = np.divide(*self.fitted_days), None
        else:
            noise = np.sinh(_STEPS) / 2
            with np.errstate(all="ignore"):
                density = np.exp(self.spec.noise.log_density(noise, self.shape)[0])
            weights = density * np.cosh(_STEPS)
        return self.process.news_moments(noise, self.matching_drivers(noise), weights)

    @cached_property
    def default_moments(self) -> NewsMoments:
        """The moments of a day under the default noise, which the recursion follows."""
        return self.news_moments(self.default_noise)

    @cached_property
    def news_scale(self) -> float:
        """The factor on future residuals and drivers that keeps the persistence within limits."""
        if self.limits is None:
            return 1.0
        return self.limits.news_scale(self.process.terms, self.default_moments)

    @cached_property
    def typical_news_share(self) -> float:
        """The share of the variance that is not its intercept, on the median fitted day."""
        intercepts = self.values["a"] + self.exogenous(self.estimate.span[1])
        return float(np.clip(np.median(1 - intercepts / self.fitted_days[1] ** 2), 0, 1))

    def feedback(self, horizon: int, news_share: float) -> Feedback:
        """Return how a day's volatility moves later ones, with the equation linear at a share."""
        terms, fitted = self.process.terms, self.estimate.span[1] - self.first
        moments = self.default_moments.scaled(self.news_scale, terms.delta)
        slope = math.sqrt(terms.b * news_share)
        return feedback(terms, moments, self.process.weights(fitted, horizon), slope)

    def variance_gain(self, horizon: int) -> float:
        """Return the feedback through the volatility of volatility, at its largest: in a crisis.

        A power above 2 makes the news so skewed that it counts four times.
        """
        terms = self.process.terms
        gain = terms.b * self.feedback(horizon, 1.0).gap[:-1].sum()
        return gain * (1 if terms.delta <= 2 else 4)

    @property
    def has_recursion(self) -> bool:
        """Whether the news is in proportion to the variance: for all but the paper's leverage."""
        return self.spec.equation.form.expected_news is not None

    def default_method(self, horizon: int) -> str:
        """Return the most accurate way to the expected variances: by simulation only if need be."""
        if horizon == 1 or self.is_linear:
            return "analytic"
        if self.limits or (self.has_recursion and self.variance_gain(horizon) <= _LARGEST_GAIN):
            return "recursion"
        return self.default_noise

    def instability(self, method: str) -> str | None:
        """Say why the variance has no finite mean under the noise of ``method``; or None."""
        if method not in self._instabilities:
            moments = self.news_moments(method)
            self._instabilities[method] = instability(self.process.equation, self.values, moments)
        return self._instabilities[method]

    def exogenous(self, stop: int | None = None) -> np.ndarray:
        """Return what the regressors add to each variance: a single 0 if there are none."""
        if (regressors := self.inputs.x_variance) is None:
            return np.zeros(1)
        rows = regressors.values[self.first : stop or self.stop]
        return rows @ self.process.equation.coefficients(self.values)

    def variances(self, errors: np.ndarray) -> np.ndarray:
        """Return the variances of ``errors``, which are the residuals from the first on."""
        stop = self.first + len(errors)
        variances = self.process.variances(self.damped(errors), self.drivers(stop))[:-1]
        variances += self.exogenous(stop)
        check_positive(variances, "on these data")
        return variances

    def warn_if_presample_is_floored(self) -> None:
        """Warn if GARCH's start-up would need negative news, and so cannot be had."""
        if not self.spec.equation.starts_as_garch:
            return
        memory = self.process.start(1).memory
        if not presample_news(self.values, memory, self.estimate.backcast).by_parameter:
            warn(
                "The intercept a is above the mean squared residual, so presample='garch' starts "
                "from a, which is more than GARCH's first variance.",
                InferenceWarning,
            )

    def series(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Return residuals and volatilities, NaN outside the sample, and their log-likelihood."""
        sample = slice(self.first, self.stop)
        errors, volatility = (np.full(len(self.inputs), np.nan) for _ in range(2))
        errors[sample] = self.errors()
        variances = self.variances(errors[sample])
        if not np.isfinite(variances).all():
            raise DivergenceError("The variance overflows at these parameters: check their units.")
        np.sqrt(variances, out=volatility[sample])
        likelihood = -float(np.log(variances, out=variances).sum()) / 2
        for first in range(self.first, self.stop, _PIECE):
            piece = slice(first, min(first + _PIECE, self.stop))
            noise = errors[piece] / volatility[piece]
            likelihood += float(self.spec.noise.log_density(noise, self.shape)[0].sum())
        if self.window.scales is not None:
            scales = self.window.scales[: self.stop - self.first]
            errors[sample] *= scales
            volatility[sample] *= scales
            likelihood -= float(np.log(scales).sum())
        return errors, volatility, likelihood

    def calendar_scales(self, stop: int | None = None) -> np.ndarray | float:
        """Return the roots of the calendar's factors from the first fitted day, or 1."""
        scales = self.window.scales
        return 1.0 if scales is None else scales[: (stop or self.stop) - self.first]

    def usual_news(self) -> float:
        """Return the ``S^2`` of a past with the residuals' average size."""
        sizes = np.abs(self.damped(self.errors()))
        return float(np.mean(sizes**self._delta)) ** (2 / self._delta)

    def rsquared(self) -> float:
        """Return the share of the returns' variance that the mean explains."""
        mean = self.spec.mean
        if mean.kind == "constant":
            return 0.0
        y = self.inputs.returns.to_numpy()[self.first : self.stop]
        errors = self.errors() * self.calendar_scales()
        total = float(np.square(y - y.mean() * mean.has_constant).sum())
        return 1 - float(np.square(errors).sum()) / total if total else math.nan

    @property
    def persistence(self) -> float:
        """How much of today's variance carries on."""
        return self.process.equation.persistence(self.values, self.spec.noise, self.shape)

    @property
    def is_on_cap(self) -> bool:
        """Whether the cap on the persistence, and not the data, set the long-run variance."""
        is_near = 1 - self.persistence < 2 * (1 - PERSISTENCE_CAP)
        is_near &= not self.estimate.variance_targeting
        return is_near and self.estimate.irregular.get("b") == "upper"

    @cached_property
    def shock_half_life(self) -> float:
        """The steps until a shock's effect on the forecast halves, if it acts linearly."""
        history = self.process.equation.presample + self.stop - self.first
        return shock_half_life(self.persistence, self.values["q_m"], self.values["t_m"], history)

    @cached_property
    def fitted_days(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and volatilities of the days that were fitted."""
        errors = self.errors(self.estimate.span[1])
        return errors, np.sqrt(self.variances(errors))

    def past(
        self, errors: np.ndarray, variances: np.ndarray, next_variance: float = math.nan
    ) -> Past:
        """Bundle the residuals and their variances for the recipe's corrections."""
        fitted, days = (
            self.estimate.span[1] - self.first,
            slice(self.first, self.first + len(errors)),
        )
        sample_variance = float(np.mean(self.damped(errors[:fitted]) ** 2))
        inputs = self.window.adjusted
        return Past(inputs, days, errors, variances, next_variance, fitted, sample_variance)

    @cached_property
    def implied_signal(self) -> Signal | None:
        """The correction by an implied volatility, for its strength and its timing."""
        if self.inputs.implied is None:
            return None
        errors = self.errors()
        made = self.spec.recipe.corrections(self.past(errors, self.variances(errors)))[0]
        return cast(Signal, made[FOLLOW_IMPLIED])

    def contradiction(self, p: float, sign: int = 1) -> str | None:
        """Return a warning's text if the in-sample breach rate plainly differs from ``p``."""
        noise = sign * np.divide(*self.fitted_days)
        breaches = int((noise < quantile_of(self.spec.distribution, self.shape, p, sign)).sum())
        share = breaches / len(noise)
        if p / _PLAINLY < share < p * _PLAINLY:
            return None
        if stats.binomtest(breaches, len(noise), p).pvalue > _BY_CHANCE:
            return None
        zeros = np.mean(self.window.returns(self.stop) == 0)
        cure = (
            f"The returns are zero on {zeros:.0%} of the days: drop those without trading, or use "
            "returns over longer periods"
            if zeros > 0.1
            else "Try another dist"
        )
        return (
            f"The residuals contradict the fitted distribution: its {100 * p:g}% value at risk was "
            f"breached on {share:.2%} of the fitted days. {cure}. The default value at risk does "
            "not use the distribution."
        )

    @property
    def is_linear(self) -> bool:
        """Whether expected variances follow from a formula, at every horizon."""
        multiple = self.process.equation.news_multiple(self.values, 0.5)
        return multiple is not None and self._drivers is None

    @property
    def long_run_variance(self) -> float:
        """The unconditional variance, where there is a formula."""
        if not self.is_linear:
            return math.nan
        level = self.values["a"] + float(self.exogenous().mean())
        return theory.variance(level, self.persistence) if level > 0 else math.nan

    @property
    def half_life(self) -> float:
        """The lag at which the kernel has fallen to one half."""
        return theory.half_life(self.values["q_m"], self.values["t_m"])

    @cached_property
    def has_fourth_moment(self) -> bool | None:
        """Whether the returns' fourth moment is finite; None where no formula tells."""
        kappa = self.spec.noise.absolute_moment(4, self.shape)
        if math.isinf(kappa):
            return False
        equation, values = self.process.equation, self.values
        if equation.leverage or equation.regressors or not self.is_linear:
            return None
        return theory.has_fourth_moment(values["b"], values["q_m"], values["t_m"], kappa)

    def news_impact(self, shocks: np.ndarray) -> np.ndarray:
        """Return the news impact curve: the variance after each shock, from a steady past."""
        equation, errors = self.process.equation, self.errors()
        history = equation.presample + self.stop - self.first
        equation = replace(equation, presample=history, starts_as_garch=False)
        steady, shift = Process(equation, self.values, self.usual_news()), self.exogenous().mean()
        size, usual = float(np.abs(self.damped(errors)).mean()), steady.variances(errors[:0])[0]
        noise, remembered, added = errors / np.sqrt(self.variances(errors)), shocks, shift
        for adjustment in self.spec.recipe.adjustments:
            remembered = adjustment.remembered(remembered, size, self.inputs)
            added = added + adjustment.added_impact(shocks, usual + shift, noise)
        return np.array([steady.variances(shock)[1] for shock in remembered[:, None]]) + added
