"""A model at its parameters, run over its data: the part of a result that describes the past."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate import var_ratio
from scipy.optimize import OptimizeResult

from qarch_econ import theory
from qarch_econ._common.arguments import whole_number
from qarch_econ._model.arch_private import ResultBase
from qarch_econ._model.estimate import Estimate
from qarch_econ._process.process import Process, persistence
from qarch_econ.exceptions import DataError, DivergenceError

if TYPE_CHECKING:
    from qarch_econ._model.qarch import QARCH


class Fitted(ResultBase):
    """The estimate, filtered from its first observation up to ``stop``."""

    def __init__(self, model: "QARCH", estimate: Estimate, stop: int) -> None:
        self._qarch, self._estimate, self._stop = model, estimate, stop
        self._specification = specification = model._specification
        self.cov_type = estimate.cov_type
        mean, first = specification.mean, estimate.span[0]
        self._mean_params, values, self._shape = specification.split(estimate.params)
        self._process = Process(specification.equation, values, estimate.backcast)

        errors, volatility = np.full(len(mean.y), np.nan), np.full(len(mean.y), np.nan)
        errors[first:stop] = self._errors()
        variances = self._process.variances(errors[first:stop])[:-1]
        if not np.isfinite(variances).all():
            raise DivergenceError("The variance overflows at these parameters: check their units.")
        np.sqrt(variances, out=volatility[first:stop])
        # In pieces, since arch makes several copies of what it is given.
        pieces = (np.array_split(v, 1 + len(v) // 2**16) for v in (errors[first:stop], variances))
        density = specification.distribution.loglikelihood
        likelihood = sum(density(self._shape, *piece) for piece in zip(*pieces, strict=True))
        y = mean.y if mean.is_pandas else mean.y.rename("y")
        names, params = list(specification.names), estimate.params.copy()
        super().__init__(
            y, mean.is_pandas, names, params, errors, volatility, float(likelihood), (first, stop)
        )

    def _errors(self) -> np.ndarray:
        mean = self._specification.mean
        return mean.residuals(self._mean_params, self._estimate.span[0], self._stop)

    def _usual_news(self) -> float:
        """Return the ``S^2`` of a past with the residuals' average size."""
        delta = self._process.equation.delta(self._process.values)
        return float(np.mean(np.abs(self._errors()) ** delta)) ** (2 / delta)

    @property
    def model(self) -> Any:
        """The `QARCH` that was fitted."""
        return self._qarch

    @property
    def converged(self) -> bool:
        """Whether the estimator reached its solution; true after `QARCH.fix`."""
        return self._estimate.converged

    @property
    def convergence_message(self) -> str:
        """Why the estimator stopped."""
        return self._estimate.message

    @property
    def convergence_flag(self) -> int:
        """0 if it converged, and otherwise 1."""
        return int(not self.converged)

    @property
    def optimization_result(self) -> OptimizeResult:
        """The outcome of the search, in SciPy's form."""
        return OptimizeResult(
            x=self._estimate.params.copy(),
            fun=-self.loglikelihood,
            success=self.converged,
            status=self.convergence_flag,
            message=self.convergence_message,
            nit=self._estimate.iterations,
        )

    @property
    def at_bound(self) -> list[str]:
        """The parameters that are on a bound or not identified. They have no standard errors."""
        return list(self._estimate.irregular)

    @property
    def fixed(self) -> list[str]:
        """The parameters that ``fixed=`` held."""
        return list(self._estimate.fixed)

    @property
    def num_params(self) -> int:
        """The number of parameters that AIC and BIC count: all but the `fixed` ones."""
        return len(self._estimate.params) - len(self._estimate.fixed)

    @property
    def scale(self) -> float:
        """Always 1: results are in the units of the data."""
        return 1.0

    @property
    def backcast(self) -> float:
        """The variance that fills the presample."""
        return self._estimate.backcast

    @cached_property
    def rsquared(self) -> float:
        """The share of the returns' variance that the mean explains."""
        mean = self._specification.mean
        if mean.kind == "constant":
            return 0.0
        y = mean.y.to_numpy()[self._estimate.span[0] : self._stop]
        total = float(np.square(y - y.mean() * mean.has_constant).sum())
        return 1 - float(np.square(self._errors()).sum()) / total if total else math.nan

    @cached_property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of the mean's parameters."""
        total = self.nobs - self._specification.mean.has_constant
        residual = self.nobs - len(self._mean_params)
        return 1 - (1 - self.rsquared) * total / residual if residual > 0 else math.nan

    @property
    def moments(self) -> pd.DataFrame | None:
        """The sample's moments beside the model's, after ``fit(method="moments")``."""
        moments = self._estimate.moments
        return pd.DataFrame(moments, ["sample", "model"]).T if moments else None

    @property
    def persistence(self) -> float:
        r"""How much of today's variance carries on.

        It is :math:`b`, times :math:`E[x] / \sigma^2` with a threshold, or times
        :math:`(1 + \gamma^2) (E|w|^\delta)^{2/\delta}` with a trend or a power. In the latter case
        a value below 1 is a guard, and not a proof of stationarity. The paper's leverage adds a
        feedback that this number leaves out.
        """
        process = self._process
        return persistence(process.equation, process.values, self._specification.noise, self._shape)

    @property
    def long_run_variance(self) -> float:
        """``a / (1 - persistence)``; infinite if that is 1 or more, NaN where it is not exact."""
        if self._process.equation.news_multiple(self._process.values, 0.5) is None:
            return math.nan
        return theory.variance(float(self._process.values[0]), self.persistence)

    @property
    def half_life(self) -> float:
        """The lag at which the kernel has fallen to one half."""
        return theory.half_life(*self._process.values[2:4].tolist())

    @cached_property
    def has_fourth_moment(self) -> bool | None:
        """Whether the returns' fourth moment is finite; None where no formula tells."""
        kappa = self._specification.noise.absolute_moment(4, self._shape)
        if math.isinf(kappa):
            return False
        equation, values = self._process.equation, self._process.values
        if equation.leverage or equation.delta(values) != 2:
            return None
        b, q_m, t_m = values[1:4].tolist()
        return theory.has_fourth_moment(b, q_m, t_m, kappa)

    def var_ratio(self, p: float | None = None) -> float:
        """Return ``arch``'s ratio of tail quantiles for the fitted distribution."""
        return var_ratio(p, distribution=self._specification.distribution, parameters=self._shape)

    def memory_kernel(self, lags: int = 250) -> pd.Series:
        """Return the weight of each past return in the variance.

        Parameters
        ----------
        lags : int
            The last lag. Lag 0 is the latest return.

        Returns
        -------
        Series
            ``k_j / sum(k)`` by lag, with the sum over the infinite past.
        """
        q_m, t_m = self._process.values[2:4].tolist()
        weights = theory.kernel(whole_number("lags", lags, 0), q_m, t_m)
        return pd.Series(weights, name="weight").rename_axis("lag")

    def news_impact(self, shocks: Any = None) -> pd.Series:
        """Return the next variance as a function of today's residual.

        The past is as long as the sample, at the residuals' average size, and without a trend.

        Parameters
        ----------
        shocks : array_like, optional
            Residuals, in the units of the data; by default five standard deviations either way.

        Returns
        -------
        Series
            The variance, indexed by the shock.
        """
        errors, process = self._errors(), self._process
        if shocks is None:
            shocks = np.linspace(-5, 5, 201) * math.sqrt(np.mean(errors**2))
        grid = np.array(shocks, dtype=float).ravel()
        if not np.isfinite(grid).all():
            raise DataError("shocks must be finite numbers.")
        equation = replace(process.equation, presample=process.equation.presample + len(errors))
        steady = Process(equation, process.values, self._usual_news())
        variances = [steady.variances(shock)[1] for shock in grid[:, None]]
        return pd.Series(variances, pd.Index(grid, name="shock"), name="variance")
