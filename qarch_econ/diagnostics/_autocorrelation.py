"""The autocorrelation of squared and of absolute returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from numpy.typing import ArrayLike
from statsmodels.tsa.stattools import acf

from qarch_econ import theory
from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ.diagnostics import _inputs
from qarch_econ.diagnostics._decay import FREE_PARAMETERS, DecayFit, draw_decay, fit_decay
from qarch_econ.diagnostics._record import LAG_LABEL, Record, labelled_axes
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ASYMMETRIC_OR_POWER = ("c", "theta", "gamma", "delta")


@dataclass(frozen=True, eq=False)
class Autocorrelation(Record):
    """A sample autocorrelation function, from `autocorrelation`.

    Attributes
    ----------
    lags, values : ndarray
        The lags, and the autocorrelation at each.
    exact : ndarray or None
        The model's autocorrelation at the same lags, if a model was given.
    noise_level : float
        ``1.96 / sqrt(n)``: independent values stay within it at 95% of lags.
    of : str
        What was correlated.
    """

    lags: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    exact: np.ndarray | None = field(repr=False)
    noise_level: float
    of: str

    @cached_property
    def q_exponential(self) -> DecayFit:
        """The q-exponential nearest the values, fitted on first use."""
        return fit_decay(self.lags, self.values, None)

    @property
    def q_c(self) -> float:
        """The index of that q-exponential."""
        return self.q_exponential.q

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the values, the fit and the model's curve, and return the axes."""
        ax = labelled_axes(ax, LAG_LABEL, f"Autocorrelation of {_inputs.SUBJECTS[self.of]}")
        ax.axhspan(-self.noise_level, self.noise_level, color="0.9", label="Noise, 95%")
        ax.semilogx(self.lags, self.values, ".", label="Data")
        if len(self.lags) > FREE_PARAMETERS:
            draw_decay(ax, self.lags, self.q_exponential, f"q-exponential, $q_c$ = {self.q_c:.2f}")
        if self.exact is not None:
            ax.plot(self.lags, self.exact, "--", label="Model, exact")
        ax.legend()
        return ax


def autocorrelation(
    y: ArrayLike,
    *,
    lags: ArrayLike = 100,
    of: str = "squared",
    model: ARCHModelFixedResult | Mapping[str, float] | pd.Series | None = None,
) -> Autocorrelation:
    """Compute the autocorrelation of squared or of absolute returns.

    Parameters
    ----------
    y : array_like
        The series: at least 100 values, and twice the longest lag.
    lags : int or array_like
        Lags 1 to ``lags``, or those listed.
    of : {"squared", "absolute", "returns"}
        What to correlate, after taking out the mean.
    model : QARCHResult or mapping, optional
        A fit, or ``b``, ``q_m`` and optionally ``t_m`` by name (with normal noise), whose exact
        curve to add. Only the squares of the symmetric model of power 2 have one, and only if
        its fourth moment is finite.

    Returns
    -------
    Autocorrelation
    """
    of, purpose = _inputs.subject(of), "an autocorrelation"
    values = _inputs.values_of(y, purpose)
    grid = _inputs.lag_grid(lags, values, purpose)
    if model is not None and of != "squared":
        raise ParameterError("The exact curve is known for of='squared' only. Leave model out.")
    exact = None if model is None else _exact_curve(model, grid)
    sample = acf(_inputs.transform(values, of), nlags=int(grid[-1]), fft=True)
    return Autocorrelation(grid, sample[grid], exact, 1.96 / len(values) ** 0.5, of)


def _exact_curve(model: Any, lags: np.ndarray) -> np.ndarray:
    params, kurtosis, is_plain = model, 3.0, True
    if hasattr(model, "memory_kernel"):  # A q-ARCH result.
        params, own = model.params, model.model
        is_plain = own.power == 2 and own.measure is None and own.x_variance is None
        kurtosis = float(own.distribution.moment(4, shape_parameters(model)))
    elif not isinstance(model, Mapping | pd.Series) or "b" not in model or "q_m" not in model:
        raise ParameterError("model must be a q-ARCH result, or a mapping with b and q_m.")
    elif "nu" in model or "eta" in model:
        raise ParameterError("A mapping stands for normal noise. Pass the result itself.")
    if not is_plain or any(name in params for name in _ASYMMETRIC_OR_POWER):
        raise ParameterError(
            "The exact curve is known only with power 2, and without leverage, regressors of the "
            "variance or a measure. For this model, take the autocorrelation of a long simulation."
        )
    shape = params["b"], params["q_m"], params.get("t_m", 1.0)
    # arch gives NaN for a moment that does not exist.
    if np.isnan(kurtosis) or not theory.has_fourth_moment(*shape, noise_kurtosis=kurtosis):
        raise ParameterError(
            "The model has no fourth moment, so its squares have no autocorrelation. Compare "
            "with simulations as long as the data instead."
        )
    return theory.acf(lags, *shape)
