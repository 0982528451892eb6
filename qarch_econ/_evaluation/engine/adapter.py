"""What the engine asks of a model of any kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.regressors import Regressors
from qarch_econ._inputs.timetable import Timetable
from qarch_econ.exceptions import ParameterError

# A model of any kind has arch's ``y`` and ``distribution``, and its result has arch's figures.
Model: TypeAlias = Any
Result: TypeAlias = Any
Build: TypeAlias = Callable[[Inputs], Model]
Shocks: TypeAlias = Callable[[tuple[int, int]], Any]
# For each argument of a model, where its columns are among the regressors that it was given.
Places: TypeAlias = dict[str, list[tuple[Regressors, str]]]


class UnusableModelError(ParameterError):
    """A mistake in a model's definition, which no other window or series would cure."""


@dataclass(frozen=True)
class Effort:
    """The starting values of a fit, and whether it needs standard errors."""

    # Start from these estimates as well; if they are trusted and converge, from them alone.
    warm_start: np.ndarray | None = None
    trust_warm_start: bool = False
    # Give arch's models further starts even when the first converges.
    thorough: bool = False
    covariance: bool = False


@dataclass(frozen=True)
class Fit:
    """A result in the units of the returns, and what we know of its convergence."""

    result: Result
    converged: bool = True
    message: str = ""


class Adapter(ABC):
    """The class fits a model. An instance is a fit, carried over ``later`` days without a refit.

    Origins count from the last fitted day, and ``known`` ends at the last of them.
    """

    kind: ClassVar[type]

    def __init__(
        self, build: Build, result: Result, known: Inputs, later: int, places: Places
    ) -> None:
        self.result, self.count, self._places = result, later + 1, places
        self._known, self._first_origin = known, len(known) - later - 1
        self._carry(build)

    @staticmethod
    def checked(model: Model, label: str) -> Model:
        """Return a model that can safely be modified, or raise `UnusableModelError`."""
        return model

    @staticmethod
    def dated(model: Model, timetable: Timetable) -> Model:
        """Give a model the study's trading days and later dates, if it can use them."""
        return model

    @staticmethod
    def maximizes_likelihood(model: Model) -> bool:
        """Tell whether the fit maximises the returns' log-likelihood."""
        return False

    @staticmethod
    def fit(model: Model, build: Build, inputs: Inputs, effort: Effort) -> Fit:
        """Fit the ``model`` that ``build`` made of the ``inputs``."""
        raise NotImplementedError

    def _carry(self, build: Build) -> None:
        """Run the fit over the later days."""
        raise NotImplementedError

    @abstractmethod
    def has_formula(self, horizon: int) -> bool:
        """Tell whether forecasts to this horizon need no simulation."""

    @abstractmethod
    def forecast(
        self, begin: int, end: int, horizon: int, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and variances from these origins by steps, given arch's ``options``."""

    @abstractmethod
    def returns(self, origin: int, horizon: int, paths: int, rng: Shocks) -> np.ndarray:
        """Return the returns that the shocks of ``rng`` bring, paths by steps."""

    def noise(self, later: np.ndarray) -> np.ndarray:
        """Return all standardised residuals, given the ``later`` days' forecast errors."""
        fitted = np.asarray(self.result.std_resid)[-self.result.nobs :]
        # A day without a forecast is in no tail.
        return np.concatenate([fitted, np.where(np.isnan(later), np.inf, later)])

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        """Return standardised residuals as paths are to draw them."""
        return noise

    def as_forecast(self, volatility: np.ndarray) -> np.ndarray:
        """Return the fitted days' volatility as it would have been forecast."""
        return volatility

    def contradiction(self, p: float, sign: int) -> str | None:
        """Return a warning's text if the in-sample breach rate plainly differs from ``p``."""
        return None

    def is_served(self, horizon: int) -> np.ndarray:
        """Tell, by origin and step, whether the regressors' values are available."""
        origins, reach = self._first_origin + np.arange(self.count), np.full(self.count, np.inf)
        for places in self._places.values():
            for regressors, heading in places:
                reach = np.minimum(reach, regressors.reach(heading, origins))
        return np.arange(horizon) < reach[:, None]

    def _ahead(self, begin: int, end: int, horizon: int) -> dict[str, np.ndarray]:
        """Return ``forecast``'s arguments for the regressors, as known at these origins."""
        origins = self._first_origin + np.arange(begin, end)
        return {
            name: np.array(
                [regressors.ahead(heading, origins, horizon) for regressors, heading in places]
            )
            for name, places in self._places.items()
        }


class Wrapper(Adapter):
    """An adapter that rescales the steps of another, and leaves the rest to it."""

    _inner: Adapter

    def has_formula(self, horizon: int) -> bool:
        return self._inner.has_formula(horizon)

    def noise(self, later: np.ndarray) -> np.ndarray:
        return self._inner.noise(later)

    def as_drawn(self, noise: np.ndarray) -> np.ndarray:
        return self._inner.as_drawn(noise)

    def is_served(self, horizon: int) -> np.ndarray:
        return self._inner.is_served(horizon)
