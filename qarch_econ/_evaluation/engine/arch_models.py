"""The adapter of arch's models."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import ARCHInMean, ConstantVariance
from arch.univariate.base import ARCHModel, ARCHModelForecast
from scipy import linalg

from qarch_econ._common.arch_parameters import split_parameters
from qarch_econ._evaluation.engine.adapter import (
    Adapter,
    Build,
    Effort,
    Fit,
    Shocks,
    UnusableModelError,
)
from qarch_econ._evaluation.rivals.arch_fit import fit_arch
from qarch_econ._inputs.inputs import Inputs


class ArchAdapter(Adapter):
    """arch's volatility process, driven directly.

    A model's own ``forecast`` bounds every variance by the variance and the largest square of all
    the residuals it holds, later ones included. Here both the bounds and the backcast come from
    the fitted sample.
    """

    kind = ARCHModel

    @staticmethod
    def checked(model: ARCHModel, label: str) -> ARCHModel:
        """Return a copy: a function may give every model one volatility, and arch writes to it."""
        if isinstance(model, ARCHInMean):
            raise UnusableModelError(
                f"The function for model {label!r} has volatility in its mean, so it cannot be "
                "forecast from past returns alone. Use a zero, constant or autoregressive mean."
            )
        if getattr(model, "x", None) is not None:
            parts = (model, model.volatility, model.distribution)
            names = pd.Index([name for part in parts for name in part.parameter_names()])
            if not names.is_unique:
                raise UnusableModelError(
                    f"x has a column {names[names.duplicated()][0]!r}, which is also a parameter "
                    f"of model {label!r}. Rename it."
                )
        return copy.deepcopy(model)

    @staticmethod
    def maximizes_likelihood(model: ARCHModel) -> bool:
        return True

    @staticmethod
    def fit(model: ARCHModel, build: Build, inputs: Inputs, effort: Effort) -> Fit:
        result = fit_arch(
            lambda y: build(replace(inputs, returns=y)),
            inputs.returns,
            effort.warm_start,
            thorough=effort.thorough,
            covariance=effort.covariance,
        )
        return Fit(result, result.optimization_result.success, result.optimization_result.message)

    def _carry(self, build: Build) -> None:
        model, later = build(self._known), self.count - 1
        mean, self._params, shape = split_parameters(model, self.result.params.to_numpy())
        self._volatility = copy.deepcopy(model.volatility)
        self._negative_share = float(model.distribution.partial_moment(2, 0.0, shape))
        # With unit variance the model forecasts its mean, and the weights of its future shocks.
        model.volatility = ConstantVariance()
        self._mean_model = model.fix(np.concatenate([mean, [1.0], shape]))
        self._responses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._resids = np.asarray(self._mean_model.resid)[
            len(self._known) - self._mean_model.nobs :
        ]
        self._fitted = len(self._resids) - later
        fitted = self._resids[: self._fitted]
        self._backcast = self._volatility.backcast(fitted)
        bounds = self._volatility.variance_bounds(fitted)
        self._bounds = np.vstack([bounds, np.tile([bounds[:, 0].min(), np.inf], (later, 1))])

    def has_formula(self, horizon: int) -> bool:
        try:
            self._residuals(0, 1, 2, method="analytic")
        except ValueError:
            return False
        return True

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        residual = self._residuals(begin, end, horizon, **options).forecasts
        unit = self._unit_forecast(begin, horizon)
        weights = np.diff(unit.variance.to_numpy()[0], prepend=0.0)
        variance = np.zeros_like(residual)
        for lag in np.flatnonzero(weights):
            variance[:, lag:] += weights[lag] * residual[:, : horizon - lag]
        return unit.mean.to_numpy()[: end - begin], variance

    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        if horizon not in self._responses:
            # One shock of 1 at the first step shows how the mean passes shocks on.
            options = {"method": "simulation", "simulations": 1, "rng": lambda size: np.eye(*size)}
            unit = self._unit_forecast(0, horizon, **options)
            means = unit.mean.to_numpy()
            self._responses[horizon] = means, np.asarray(unit.simulations.values)[0, 0] - means[0]
        means, response = self._responses[horizon]
        options = {"method": "simulation", "simulations": paths, "rng": rng}
        errors = self._residuals(origin, origin + 1, horizon, **options).shocks[0]
        return means[origin] + errors @ np.triu(linalg.toeplitz(response))

    def _unit_forecast(self, begin: int, horizon: int, **options: Any) -> ARCHModelForecast:
        options |= self._ahead(begin, self.count, horizon)
        start = self._first_origin + begin
        return self._mean_model.forecast(horizon=horizon, start=start, **options)

    def _residuals(self, begin: int, end: int, horizon: int, **options: Any) -> Any:
        stop = self._fitted + end - 1
        return self._volatility.forecast(
            self._params,
            self._resids[:stop],
            self._backcast,
            self._bounds[:stop],
            start=self._fitted - 1 + begin,
            horizon=horizon,
            asym_weight=self._negative_share,
            **options,
        )
