"""The protocol `Forecaster`, and the adapter that adds a mean and a distribution to one."""

import copy
import inspect
import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from qarch_econ._evaluation.engine.adapter import (
    Adapter,
    Build,
    Effort,
    Fit,
    Shocks,
    UnusableModelError,
)
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.supplied import already_judged
from qarch_econ._process.noise import noise_named
from qarch_econ.exceptions import DataError


@runtime_checkable
class Forecaster(Protocol):
    """A variance forecaster of your own, for `backtest`, `compare` and `fit_many`.

    Write both methods, or inherit from this class to do without `fit`. Each refit works on a fresh
    copy. The mean is taken as constant, and the distribution that ``dist`` names is fitted to the
    returns standardised by your one-step forecasts, which gives the log-likelihood and the risk
    figures. Estimates that `fit` leaves in a dict ``params``, and their errors in ``std_err``, go
    into the tables. AIC and BIC count them all, or ``num_params`` of them if you set that because
    the one-step forecasts depend on no more.

    Either method may also have the parameters ``measure``, ``x`` and ``x_variance``. They then get
    a row for each return, with what is known at its close: that day's measure, and the next day's
    regressors. A parameter ``implied`` gets the latest usable quote, or NaN if it is a week old.
    A parameter ``events`` gets a dict of all their dates, by kind.

    Examples
    --------
    >>> from qarch_econ import Forecaster, backtest, sample_returns
    >>> class LastMonth(Forecaster):
    ...     def forecast(self, y, horizon):
    ...         return (y**2).rolling(22).mean()
    >>> backtest(sample_returns(), {"month": LastMonth()}).failures.empty
    True
    """

    def fit(self, y: pd.Series) -> object:
        """Estimate any parameters, and keep them.

        Parameters
        ----------
        y : Series
            The returns up to the refit.
        """
        return self

    def forecast(self, y: pd.Series, horizon: int) -> ArrayLike:
        """Return the variances of the returns ahead of each day, with the parameters held.

        Parameters
        ----------
        y : Series
            The fitted returns, and then those up to the next refit.
        horizon : int
            The number of steps.

        Returns
        -------
        array_like
            A row for each return, made from it and earlier ones alone, and a column for each step.
            One value a row is held at every step. The first rows may be NaN, or left out.
        """
        ...


class ForecasterModel:
    """A forecaster with its data, not yet fitted."""

    def __init__(self, label: str, forecaster: Forecaster, dist: str, inputs: Inputs) -> None:
        self.label, self.forecaster, self._inputs = label, forecaster, inputs
        self.y, self.distribution = inputs.returns, noise_named(dist).distribution()
        vars(self).update({name: inputs.copy_of(name) for name in KINDS})

    def call(self, method: Callable[..., Any], *arguments: int) -> Any:
        """Call a forecaster's method on the returns, and the other inputs that it asks for."""
        asked, others = inspect.signature(method).parameters, self._inputs.others
        given = {
            name: others[name].at_close(self._inputs.timetable) for name in others if name in asked
        }
        if "events" in asked and "events" in self._inputs.names:
            given["events"] = self._inputs.copy_of("events")
        with already_judged():  # A forecaster may fit one of our models.
            return method(self.y.copy(), *arguments, **given)

    def variances(self, fitted: Forecaster, horizon: int) -> np.ndarray:
        """Return the forecasts from each day, by steps."""
        made = np.asarray(self.call(fitted.forecast, horizon), dtype=float)
        rows = made[:, None] if made.ndim == 1 else made
        if rows.ndim != 2 or len(rows) > len(self.y) or rows.shape[1] not in (1, horizon):
            raise UnusableModelError(
                f"The forecast of model {self.label!r} must have a row for each return and a "
                f"column for each step, {(len(self.y), horizon)}; its shape is {made.shape}."
            )
        variances = np.full((len(self.y), horizon), np.nan)
        variances[len(self.y) - len(rows) :] = rows
        return variances


class ForecasterResult:
    """A fitted `forecaster`, with the members of arch's results that a comparison reads."""

    def __init__(self, model: ForecasterModel) -> None:
        self.model, self.nobs, y = model, len(model.y), model.y.to_numpy()
        self.forecaster = copy.deepcopy(model.forecaster)
        model.call(self.forecaster.fit)
        one_step = model.variances(self.forecaster, 1)[:, 0]
        self._next, variance = one_step[-1], np.append(np.nan, one_step[:-1])
        is_made = np.isfinite(variance) & (variance > 0)
        if is_made.mean() < 0.5:
            raise DataError(
                f"Model {model.label!r} has a positive variance for only {is_made.sum()} of the "
                f"{self.nobs} fitted returns. Its distribution needs one for half of them."
            )
        variance[~is_made] = y.var()
        self.conditional_volatility = pd.Series(np.sqrt(variance), model.y.index, name="cond_vol")
        self.resid = (model.y - y.mean()).rename("resid")
        self.std_resid = (self.resid / self.conditional_volatility).rename("std_resid")
        shape, law = self._shape(), model.distribution
        self.loglikelihood = float(law.loglikelihood(shape, self.resid.to_numpy(), variance))
        estimates = dict(getattr(self.forecaster, "params", {}))
        names = ["mu", *estimates, *law.parameter_names()]
        if len(set(names)) < len(names):
            raise UnusableModelError(f"Model {model.label!r} repeats a name in {names}. Rename it.")
        self.params = pd.Series([y.mean(), *estimates.values(), *shape], names, float, "params")
        self.num_params = 1 + getattr(self.forecaster, "num_params", len(estimates)) + len(shape)
        self.aic = 2 * (self.num_params - self.loglikelihood)
        self.bic = math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    def __repr__(self) -> str:
        name = type(self.forecaster).__name__
        return f"{name} on {self.nobs:,} returns\n{self.params.to_string()}"

    @cached_property
    def std_err(self) -> pd.Series:
        """The forecaster's own errors; NaN for the parameters that have none."""
        errors = dict(getattr(self.forecaster, "std_err", {}))
        return pd.Series(errors, dtype=float, name="std_err").reindex(self.params.index)

    def variance_forecasts(self, horizon: int, longer: ForecasterModel | None = None) -> np.ndarray:
        """Return each step's variance, origins by steps, from the last fitted day.

        ``longer`` is the model of these days and later ones, each of which is an origin too.
        """
        variances = (longer or self.model).variances(self.forecaster, horizon)[self.nobs - 1 :]
        if len(variances) > 1 and not np.isclose(variances[0, 0], self._next, 1e-3, 0, True):
            raise UnusableModelError(
                f"Model {self.model.label!r} looks ahead, or is random: its one-step forecast from "
                f"the last fitted day is {self._next:g}, but {variances[0, 0]:g} once later days "
                "are given. Make each row from its own return and earlier ones alone."
            )
        return variances

    def _shape(self) -> np.ndarray:
        distribution, shocks = self.model.distribution, self.std_resid.to_numpy()
        if not len(start := distribution.starting_values(shocks)):
            return start
        return minimize(
            lambda values: -distribution.loglikelihood(values, shocks, np.ones(len(shocks))),
            start,
            method="Nelder-Mead",
            bounds=distribution.bounds(shocks),
        ).x


class ForecasterAdapter(Adapter):
    """A forecaster has no paths of its own, so its steps are taken as independent."""

    kind = ForecasterModel

    @staticmethod
    def fit(model: ForecasterModel, build: Build, inputs: Inputs, effort: Effort) -> Fit:
        return Fit(ForecasterResult(model))

    def _carry(self, build: Build) -> None:
        self._variances = cache(partial(self.result.variance_forecasts, longer=build(self._known)))

    def has_formula(self, horizon: int) -> bool:
        return True

    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        variance = self._variances(horizon)[begin:end]
        return np.full_like(variance, self.result.params["mu"]), variance

    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        mean, variance = self.forecast(origin, origin + 1, horizon)
        return mean + np.sqrt(variance) * rng((paths, horizon))
