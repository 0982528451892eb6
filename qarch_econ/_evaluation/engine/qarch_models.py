"""The adapter of `QARCH`."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from qarch_econ._evaluation.engine.adapter import Adapter, Build, Effort, Fit, Shocks
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.timetable import Timetable
from qarch_econ._model.forecast.paths import sampler_of
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.qarch import QARCH, inputs_of, on_days_of
from qarch_econ._model.result import QARCHResult, carried, filtered_of
from qarch_econ.exceptions import DataError, QARCHError


class QARCHAdapter(Adapter):
    """A fit is carried on as by ``append``, which keeps its parameters and its backcast."""

    kind = QARCH

    @staticmethod
    def dated(model: QARCH, timetable: Timetable) -> QARCH:
        return on_days_of(model, timetable)

    @staticmethod
    def maximizes_likelihood(model: QARCH) -> bool:
        return model.measure is None and model.prior is None and not model.calendar

    @staticmethod
    def fit(model: QARCH, build: Build, inputs: Inputs, effort: Effort) -> Fit:
        """Fit from the model's own start and from the warm one, and keep the better."""
        results = []
        if effort.warm_start is not None and QARCHAdapter.maximizes_likelihood(model):
            with suppress(QARCHError):  # The old estimates may be out of range for the new window.
                results.append(model.fit(starting_values=effort.warm_start, show_warning=False))
        if not (effort.trust_warm_start and results and results[0].converged):
            results.append(model.fit(show_warning=False))
        best = max(results, key=lambda result: result.loglikelihood + 1e-3 * result.converged)
        return Fit(best, best.converged, "" if best.converged else best.convergence_message)

    def _carry(self, build: Build) -> None:
        self._fitted = filtered_of(self.result)
        fitted, known = self._fitted.inputs, self._known
        if fitted.others and self.count > 1:  # A user's function may make inputs of its own.
            known = inputs_of(build(known))
        timetable = replace(fitted.timetable, later=self._known.timetable.later)
        self._inputs = replace(known.only(fitted.others), timetable=timetable)
        if self.count > 1 and self._inputs.others.keys() != fitted.others.keys():
            raise DataError("On the later days the model lacks an input that it was fitted with.")
        self._whole = self._until(self.count)
        self._predictives: dict[int, Predictive] = {}

    def _until(self, end: int) -> QARCHResult:
        """Return the fit carried to the origin before ``end``."""
        if end == 1:
            return self.result
        return carried(self.result, self._inputs[: self._first_origin + end])

    def has_formula(self, horizon: int) -> bool:
        return self._fitted.default_method(horizon) not in SIMULATED

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        result = self._whole if end == self.count else self._until(end)
        options |= {"paths": False, **self._ahead(begin, end, horizon)}
        forecast = result.forecast(horizon=horizon, start=self._first_origin + begin, **options)
        return forecast.mean.to_numpy(), forecast.variance.to_numpy()

    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        if horizon not in self._predictives:
            filtered, ahead = filtered_of(self._whole), self._ahead(0, self.count, horizon)
            self._predictives[horizon] = Predictive(filtered, self._first_origin, horizon, **ahead)
        predictive = self._predictives[horizon]
        errors = predictive.paths(origin, paths, sampler_of(predictive, rng))[0]
        return predictive.returns(origin, errors)

    def noise(self, later: np.ndarray) -> np.ndarray:
        """Return what the fit itself uses, and not the errors of calibrated forecasts."""
        return np.asarray(self._whole.std_resid)[-self._whole.nobs :]

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        return self._fitted.as_drawn(noise)

    def as_forecast(self, volatility: np.ndarray) -> np.ndarray:
        fitted, scales = self._fitted, self._fitted.calendar_scales()
        past = fitted.past(fitted.errors(), (volatility / scales) ** 2)
        return scales * np.sqrt(fitted.spec.recipe.corrections(past)[1])

    def contradiction(self, p: float, sign: int) -> str | None:
        return self._fitted.contradiction(p, sign)
