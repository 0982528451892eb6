"""The leverage function: how a return moves later squared returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tsa.stattools import ccovf

from qarch_econ.diagnostics._decay import FREE_PARAMETERS, DecayFit, draw_decay, fit_decay
from qarch_econ.diagnostics._inputs import lag_grid, values_of
from qarch_econ.diagnostics._record import LAG_LABEL, Record, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Leverage(Record):
    """A sample leverage function, from `leverage`.

    Attributes
    ----------
    lags, values : ndarray
        The lags, and the function at each in 1 / units of the data. It is negative where falls
        raise later volatility more than rises do.
    """

    lags: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)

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
