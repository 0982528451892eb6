"""A q-exponential fitted to a function of the lag."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qarch_econ import theory
from qarch_econ._common.arguments import real_number
from qarch_econ._estimation.decay import fit_q_exponential
from qarch_econ.diagnostics import _goodness
from qarch_econ.diagnostics._record import Record
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FREE_PARAMETERS = 3


@dataclass(frozen=True, eq=False)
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
        Near 0, there is no decay to speak of and the parameters mean nothing.
    fitted : ndarray
        The curve at the lags fitted.
    """

    amplitude: float
    q: float
    scale: float
    chi_square: float
    r_squared: float
    fitted: np.ndarray = field(repr=False)

    def __call__(self, lags: ArrayLike) -> np.ndarray:
        """Return the curve at ``lags``."""
        return self.amplitude * np.asarray(
            theory.q_exponential(-np.asarray(lags) / self.scale, self.q)
        )


def fit_decay(lags: np.ndarray, values: np.ndarray, q: float | None) -> DecayFit:
    """Fit the decay, holding ``q`` if there is one."""
    parameters = FREE_PARAMETERS if q is None else 2
    if len(lags) <= parameters:
        raise ParameterError(f"A fit needs {parameters + 1} or more lags; got {len(lags)}.")
    held = None if q is None else real_number("q", q)
    amplitude, index, scale = map(float, fit_q_exponential(lags, values, held))
    fitted = amplitude * np.asarray(theory.q_exponential(-lags / scale, index))
    return DecayFit(
        amplitude=amplitude,
        q=index,
        scale=scale,
        chi_square=_goodness.chi_square(values, fitted, parameters),
        r_squared=_goodness.r_squared(values, fitted),
        fitted=fitted,
    )


def draw_decay(ax: Axes, lags: np.ndarray, fit: DecayFit, name: str, style: str = "-") -> None:
    """Draw a fit, with its R² in the legend."""
    ax.plot(lags, fit.fitted, style, label=f"{name} (R² = {fit.r_squared:.2f})")
