"""q-ARCH as a volatility process for ``arch``'s own mean models."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from arch.univariate.volatility import VarianceForecast
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import (
    Leverage,
    Power,
    real_number,
    whole_number,
)
from qarch_econ._estimation import search
from qarch_econ._estimation.problem import Problem
from qarch_econ._estimation.sample import least_squares_sample
from qarch_econ._model.arch_private import InMeanUpdater, VolatilityBase
from qarch_econ._model.spec import refuse
from qarch_econ._process.equation import Equation, Layout, Values
from qarch_econ._process.multistep import MultiStep, check_size, checked_noise
from qarch_econ._process.noise import NOISES
from qarch_econ._process.process import Process
from qarch_econ.exceptions import ParameterError

_NORMAL, _NO_SHAPE = NOISES["normal"], np.zeros(0)
# With a power below 2, b passes 1 before the persistence does.
_LARGEST_B_WITH_POWER = 5.0


def _values(equation: Equation, parameters: ArrayLike, *, slack: float = 0.0) -> Values:
    """Check the parameters. ``arch``'s numerical Hessian steps past bounds, so it needs slack."""
    values = np.array(parameters, dtype=float).ravel()
    if len(values) != len(equation.parameters):
        names = ", ".join(equation.names)
        raise ParameterError(f"There must be a value for each of {names}; got {len(values)}.")
    for parameter, value in zip(equation.parameters, values, strict=True):
        forgiven = parameter.name == "a" or any(parameter.closed)
        if not (forgiven and (parameter.allows(value - slack) or parameter.allows(value + slack))):
            parameter.check(value)
    return equation.named(values.tolist())


class _Updater(InMeanUpdater):
    def __init__(self, equation: Equation) -> None:
        self._equation = equation

    def __reduce__(self) -> tuple[Any, ...]:
        return _Updater, (self._equation,)

    def recursion(
        self,
        y: np.ndarray,
        x: np.ndarray,
        mean_parameters: np.ndarray,
        variance_parameters: np.ndarray,
        sigma2: np.ndarray,
        var_bounds: np.ndarray,
        power: float,
    ) -> np.ndarray:
        values = _values(self._equation, variance_parameters, slack=1e-3)
        errors = y - x @ mean_parameters[:-1]
        process = Process(self._equation, values, self.backcast)
        variances = process.variances_in_mean(errors, float(mean_parameters[-1]), float(power))
        # A premium on the variance can feed back until it overflows; the optimiser needs a number.
        lost = ~((variances > 0) & (variances < var_bounds[:, 1]))
        sigma2[:] = np.where(lost, var_bounds[:, 1], variances)
        errors[lost] = np.sqrt(sigma2[lost])
        return errors


class QARCHVolatility(VolatilityBase):
    r"""The q-ARCH variance :math:`\sigma_t^2 = a + b (S_t - \gamma R_t)^2`, for ``arch``.

    `QARCH` has the whole equation, and fits much faster. Use this class for what only ``arch`` has,
    such as ``ARCHInMean``.

    Parameters
    ----------
    leverage : {None, "queiros", "threshold", "trend"}
        The leverage form.
    power : float or "estimate"
        The power :math:`\delta`.
    presample : int
        How many pseudo-observations open the history.
    **others
        Refused, as by `QARCH`.

    Notes
    -----
    ``arch`` takes only linear constraints, so with a trend or a power the persistence is not
    capped; the fit warns if it ends above 1.

    Examples
    --------
    >>> from arch.univariate import ConstantMean
    >>> from qarch_econ import QARCHVolatility, sample_returns
    >>> model = ConstantMean(sample_returns(), volatility=QARCHVolatility(leverage="trend"))
    >>> result = model.fit(disp="off")
    """

    def __init__(
        self,
        leverage: Leverage = None,
        power: Power = 2.0,
        presample: int = 250,
        **others: object,
    ) -> None:
        refuse("QARCHVolatility", others)
        presample = whole_number("presample", presample, 0)
        self._equation = equation = Equation.from_options(leverage, power, presample)
        super().__init__(equation.name, len(equation.parameters), _Updater(equation))

    def parameter_names(self) -> list[str]:
        """Return the names of the variance parameters."""
        return list(self._equation.names)

    def bounds(self, resids: ArrayLike) -> list[tuple[float, float]]:
        """Return the range to search for each parameter, in the units of ``resids``."""
        scale = math.sqrt(np.mean(np.square(resids)))
        bounds = {
            p.name: (p.search[0] * scale**p.unit, p.search[1] * scale**p.unit)
            for p in self._equation.parameters
        }
        if self._equation.power != 2:
            bounds["b"] = (0.0, _LARGEST_B_WITH_POWER)
        return list(bounds.values())

    def constraints(self) -> tuple[np.ndarray, np.ndarray]:
        """Return no linear constraints: the bounds say it all."""
        return np.zeros((0, self.num_params)), np.zeros(0)

    def starting_values(self, resids: ArrayLike) -> np.ndarray:
        """Return the Gaussian maximum for ``resids``, which leaves ``arch`` little to do."""
        errors = np.asarray(resids, dtype=float)
        sample = least_squares_sample(errors, np.zeros((len(errors), 0)), None)
        problem = Problem(Layout([], self._equation, _NORMAL), sample, {})
        found = search.maximize(problem, {}, search.GAIN_TOLERANCE, search.MOST_ITERATIONS)
        return np.clip(problem.params(found.top.point), *np.array(self.bounds(errors)).T)

    def compute_variance(
        self,
        parameters: ArrayLike,
        resids: ArrayLike,
        sigma2: np.ndarray,
        backcast: Any,
        var_bounds: np.ndarray,
    ) -> np.ndarray:
        """Fill ``sigma2`` with the conditional variances of ``resids``, and return it."""
        process = Process(self._equation, _values(self._equation, parameters, slack=1e-3), backcast)
        variances = process.variances(np.asarray(resids))[:-1]
        # Only a step past a = 0 can make one negative.
        sigma2[:] = np.where(variances > 0, variances, var_bounds[:, 0])
        return sigma2

    def simulate(
        self,
        parameters: ArrayLike,
        nobs: int,
        rng: Callable[..., np.ndarray],
        burn: int = 500,
        initial_value: float | np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``nobs`` residuals and variances, driven by ``rng``, after ``burn`` steps."""
        values = _values(self._equation, parameters)
        process = Process.fresh(self._equation, values, _NORMAL, _NO_SHAPE)
        if initial_value is not None:
            process = replace(process, backcast=real_number("initial_value", initial_value, 0))
        length = whole_number("nobs", nobs) + whole_number("burn", burn, 0)
        errors, volatility = process.simulate(checked_noise(rng(length), (length,)))
        return errors[burn:], volatility[burn:] ** 2

    def _forecast_exactly(
        self,
        values: np.ndarray,
        resids: np.ndarray,
        backcast: float,
        start: int,
        horizon: int,
        downside: float,
    ) -> VarianceForecast:
        check_size(len(resids) - start, horizon)
        process = Process(self._equation, _values(self._equation, values), backcast)
        return VarianceForecast(MultiStep(process, resids, start + 1, horizon).exactly(downside))

    def _forecast_paths(
        self,
        values: np.ndarray,
        resids: np.ndarray,
        backcast: float,
        start: int,
        size: tuple[int, int],
        rng: Callable[[tuple[int, int]], np.ndarray],
    ) -> VarianceForecast:
        origins = len(resids) - start
        check_size(origins, size[1], size[0], kept=True)
        process = Process(self._equation, _values(self._equation, values), backcast)
        multistep = MultiStep(process, resids, start + 1, size[1])
        shocks, paths = np.empty((2, origins, *size[::-1])).swapaxes(2, 3)
        means = np.empty((origins, size[1]))
        for origin in range(origins):
            shocks[origin] = checked_noise(rng(size), size)
            means[origin] = multistep.simulate(origin, shocks[origin], paths[origin])
            multistep.warn_if_unreliable(paths[origin], means[origin])
        return VarianceForecast(means, paths, shocks)

    def _warning(self, values: np.ndarray) -> str | None:
        level = self._equation.persistence(
            self._equation.named(np.asarray(values).tolist()), _NORMAL, _NO_SHAPE
        )
        if level <= 1:
            return None
        return (
            f"The persistence is {level:.3f} under Gaussian noise, so long forecasts may diverge. "
            "qarch_econ.QARCH keeps it below 1."
        )
