"""The autocorrelation and the leverage function, and the q-exponential fitted to each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from numpy.typing import ArrayLike
from statsmodels.tsa.stattools import acf, ccovf

from qarch_econ import theory
from qarch_econ._common.arch_parameters import shape_parameters
from qarch_econ._common.arguments import one_of, real_number
from qarch_econ._estimation.decay import fit_q_exponential
from qarch_econ.diagnostics._goodness import goodness
from qarch_econ.diagnostics._inputs import SUBJECTS, Subject, lag_grid, transform, values_of
from qarch_econ.diagnostics._record import LAG_LABEL, Record, labelled_axes
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FREE_PARAMETERS = 3


@dataclass(frozen=True, eq=False, repr=False)
class DecayFit(Record):
    """The least-squares fit of ``amplitude * exp_q(-lag / scale)``. Call it to evaluate it.

    Attributes
    ----------
    amplitude : float
        The value at lag 0.
    q : float
        The index, searched from 1 (an exponential) to 100 unless it was held.
    scale : float
        In observations.
    chi_square : float
        The squared errors, unweighted, per degree of freedom.
    r_squared : float
        Near 0, there is hardly any decay, and the parameters mean nothing.
    fitted : ndarray
        The curve at the lags fitted.
    """

    amplitude: float
    q: float
    scale: float
    chi_square: float
    r_squared: float
    fitted: np.ndarray

    def __call__(self, lags: ArrayLike) -> np.ndarray:
        """Return the curve at ``lags``."""
        return self.amplitude * theory.q_exponential(-np.asarray(lags) / self.scale, self.q)


def fit_decay(lags: np.ndarray, values: np.ndarray, q: float | None) -> DecayFit:
    """Fit the decay, holding ``q`` if there is one."""
    parameters = FREE_PARAMETERS if q is None else 2
    if len(lags) <= parameters:
        raise ParameterError(f"A fit needs {parameters + 1} or more lags; got {len(lags)}.")
    held = None if q is None else real_number("q", q)
    amplitude, index, scale = fit_q_exponential(lags, values, held)
    fitted = amplitude * theory.q_exponential(-lags / scale, index)
    return DecayFit(amplitude, index, scale, *goodness(values, fitted, parameters), fitted)


def draw_decay(ax: Axes, lags: np.ndarray, fit: DecayFit, name: str, style: str = "-") -> None:
    """Draw a fit, with its R² in the legend."""
    ax.plot(lags, fit.fitted, style, label=f"{name} (R² = {fit.r_squared:.2f})")


_ASYMMETRIC_OR_POWER = ("c", "theta", "gamma", "delta")


@dataclass(frozen=True, eq=False, repr=False)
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

    lags: np.ndarray
    values: np.ndarray
    exact: np.ndarray | None
    noise_level: float
    of: Subject
    _columns = ("lags", "values", "exact")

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
        ax = labelled_axes(ax, LAG_LABEL, f"Autocorrelation of {SUBJECTS[self.of]}")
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
    of: Subject = "squared",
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
    of, purpose = one_of("of", of, SUBJECTS), "an autocorrelation"
    values = values_of(y, purpose)
    grid = lag_grid(lags, values, purpose)
    if model is not None and of != "squared":
        raise ParameterError("The exact curve is known for of='squared' only. Leave model out.")
    exact = None if model is None else _exact_curve(model, grid)
    sample = acf(transform(values, of), nlags=int(grid[-1]), fft=True)
    return Autocorrelation(grid, sample[grid], exact, 1.96 / len(values) ** 0.5, of)


def _exact_curve(model: Any, lags: np.ndarray) -> np.ndarray:
    params, kurtosis, is_plain = model, 3.0, True
    if hasattr(model, "memory_kernel"):  # A q-ARCH result.
        params, spec = model.params, model.model
        is_plain = spec.power == 2 and spec.measure is None and spec.x_variance is None
        kurtosis = float(spec.distribution.moment(4, shape_parameters(model)))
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


@dataclass(frozen=True, eq=False, repr=False)
class Leverage(Record):
    """A sample leverage function, from `leverage`.

    Attributes
    ----------
    lags, values : ndarray
        The lags, and the function at each in 1 / units of the data. It is negative where falls
        raise later volatility more than rises do.
    """

    lags: np.ndarray
    values: np.ndarray
    _columns = ("lags", "values")

    def fit(self, *, q: float | None = None) -> DecayFit:
        """Fit a q-exponential, of either sign.

        Parameters
        ----------
        q : float, optional
            An index to hold, as the paper holds it at the model's ``q_m``.

        Returns
        -------
        DecayFit
        """
        return fit_decay(self.lags, self.values, q)

    @cached_property
    def q_exponential(self) -> DecayFit:
        """The fit with a free index, made on first use."""
        return self.fit()

    @cached_property
    def exponential(self) -> DecayFit:
        """The fit with ``q = 1``, made on first use."""
        return self.fit(q=1.0)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the function and both fits, and return the axes."""
        ax = labelled_axes(ax, LAG_LABEL, "Leverage (1 / units of the data)")
        ax.axhline(0, color="0.7", linewidth=0.8)
        ax.plot(self.lags, self.values, ".", label="Data")
        if len(self.lags) > FREE_PARAMETERS:
            name = f"q-exponential, q = {self.q_exponential.q:.2f}"
            draw_decay(ax, self.lags, self.q_exponential, name)
            draw_decay(ax, self.lags, self.exponential, "Exponential", "--")
        ax.legend()
        return ax


def leverage(y: ArrayLike, *, lags: ArrayLike = 100) -> Leverage:
    r"""Compute the leverage function of the deviations ``z`` of a series from its mean.

    .. math:: L(\tau) = \langle z_t z_{t+\tau}^2 \rangle / \langle z_t^2 \rangle^2

    Parameters
    ----------
    y : array_like
        The series: at least 100 values, and twice the longest lag.
    lags : int or array_like
        Lags 1 to ``lags``, or those listed.

    Returns
    -------
    Leverage
    """
    values = values_of(y, "the leverage function")
    grid = lag_grid(lags, values, "the leverage function")
    z = values - values.mean()
    moments = ccovf(z**2, z, adjusted=True, demean=False, fft=True)
    return Leverage(grid, moments[grid] / z.var() ** 2)
