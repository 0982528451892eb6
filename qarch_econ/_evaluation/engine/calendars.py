"""The adapter of any other model, fitted to returns from which the calendar has been taken out."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from qarch_econ._calendar.effects import Effects
from qarch_econ._calendar.factor import CalendarFactor, check_dated
from qarch_econ._calendar.settings import CALENDAR
from qarch_econ._evaluation.engine.adapter import (
    Adapter,
    Build,
    Effort,
    Fit,
    Model,
    Result,
    Shocks,
    Wrapper,
)
from qarch_econ._inputs.inputs import KINDS, Inputs


class Inner(Protocol):
    """What is asked of the candidate that is given a calendar."""

    def build(self, inputs: Inputs) -> Model: ...

    def fit(self, inputs: Inputs, effort: Effort) -> Fit: ...

    def carry(self, result: Result, known: Inputs, later: int) -> Adapter: ...


class CalendarModel:
    """An ``inner`` candidate with its data and the recommended model's calendar, not yet fitted."""

    calendar = True

    def __init__(self, inner: Inner, inputs: Inputs) -> None:
        check_dated(inputs.returns.index, "A model with a calendar")
        self.inner, self._inputs, self.events = inner, inputs, inputs.copy_of("events")
        plain = inner.build(inputs)
        self.y, self.distribution = plain.y, plain.distribution
        # arch keeps its regressors' names among those of the parameters.
        shared = (*KINDS, "volatility", "parameter_names")
        vars(self).update({name: getattr(plain, name, None) for name in shared})

    def adjusted(self, fitted: int, effects: Effects | None) -> tuple[CalendarFactor, Inputs]:
        """Return the factor, and the inputs without it."""
        inputs, y = self._inputs, self._inputs.returns.to_numpy()
        errors = y - y[:fitted].mean()
        factor = CalendarFactor(CALENDAR, inputs, slice(0, len(y)), errors, fitted, effects)
        inputs = factor.adjusted(inputs)
        if (measure := inputs.measure) is not None:  # Other models read it as it was given.
            given = pd.Series(measure.usable, measure.given.index, name=measure.given.name)
            inputs = replace(
                inputs, others=inputs.others | {"measure": replace(measure, given=given)}
            )
        return factor, inputs


class CalendarResult:
    """The ``inner`` fit with the calendar put back, and the members that a comparison reads."""

    def __init__(self, model: CalendarModel, factor: CalendarFactor, inner: Result) -> None:
        self.model, self.inner, self.effects = model, inner, factor.effects
        self.params, self.nobs, self.std_resid = inner.params, inner.nobs, inner.std_resid
        scales = np.sqrt(factor.of_returns)
        self.resid = inner.resid * scales
        self.conditional_volatility = inner.conditional_volatility * scales
        self.loglikelihood = inner.loglikelihood - float(np.log(scales[-self.nobs :]).sum())
        self.num_params = inner.num_params + round(self.effects.degrees_of_freedom)
        self.aic = 2 * (self.num_params - self.loglikelihood)
        self.bic = math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    def __repr__(self) -> str:
        return f"With a calendar factor taken out of the returns:\n{self.inner!r}"

    @property
    def std_err(self) -> pd.Series:
        """The inner fit's, which take the calendar as known."""
        return self.inner.std_err

    @property
    def calendar_effects(self) -> pd.DataFrame:
        """As for `QARCHResult`."""
        return self.effects.table()


class CalendarAdapter(Wrapper):
    """Each step's return is the root of its factor times that of the inner model."""

    kind = CalendarModel

    @staticmethod
    def fit(model: CalendarModel, build: Build, inputs: Inputs, effort: Effort) -> Fit:
        factor, adjusted = model.adjusted(len(inputs), None)
        fit = model.inner.fit(adjusted, effort)
        return replace(fit, result=CalendarResult(model, factor, fit.result))

    def _carry(self, build: Build) -> None:
        model, self._fitted = build(self._known), self._first_origin + 1
        self._factor, adjusted = model.adjusted(self._fitted, self.result.effects)
        self._inner = model.inner.carry(self.result.inner, adjusted, self.count - 1)
        self._by_horizon: dict[int, np.ndarray] = {}

    def _factors(self, horizon: int) -> np.ndarray:
        if horizon not in self._by_horizon:
            self._by_horizon[horizon] = self._factor.ahead(self._fitted, horizon)
        return self._by_horizon[horizon]

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self._inner.forecast(begin, end, horizon, **options)
        factors = self._factors(horizon)[begin:end]
        return mean * np.sqrt(factors), variance * factors

    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        scales = np.sqrt(self._factors(horizon)[origin])
        return self._inner.returns(origin, horizon, paths, rng) * scales
