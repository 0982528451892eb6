"""The inverse-Gamma law of the variance behind a q-Gaussian."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from qarch_econ._common.arguments import real_number
from qarch_econ.diagnostics import _goodness
from qarch_econ.diagnostics._inputs import bin_edges, values_of
from qarch_econ.diagnostics._q_gaussian import q_to_degrees_of_freedom
from qarch_econ.diagnostics._q_gaussian_fit import QGaussianFit
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import DataError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class VarianceLaw(Record):
    """Variances against the inverse-Gamma law that ``q`` implies, from `variance_law`.

    Attributes
    ----------
    q : float
        The q-Gaussian's index.
    c, theta : float
        The law's parameters; ``theta`` is in 1 / units of the variances.
    chi_square, r_squared, ks_distance : float
        As in `QGaussianFit`. The law is implied, not fitted to these variances.
    edges, density, implied_density : ndarray
        The histogram of the variances over their mean, and the law's mean over each bin.
    """

    q: float
    c: float
    theta: float
    chi_square: float
    r_squared: float
    ks_distance: float
    edges: np.ndarray = field(repr=False)
    density: np.ndarray = field(repr=False)
    implied_density: np.ndarray = field(repr=False)

    @property
    def distribution(self) -> Any:
        """The law as a frozen ``scipy.stats.invgamma``, in the units of the variances."""
        return stats.invgamma(self.c, scale=1 / (2 * self.theta))

    @property
    def centers(self) -> np.ndarray:
        """The geometric middle of each bin, in multiples of the mean variance."""
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the histogram and the law on log scales, and return the axes."""
        ax = labelled_axes(ax, "Variance (multiples of its mean)", "Density (per mean variance)")
        seen = self.density > 0
        ax.loglog(self.centers[seen], self.density[seen], ".", label="Variances")
        ax.plot(self.centers, self.implied_density, label=f"Inverse Gamma, c = {self.c:.2f}")
        ax.set_ylim(bottom=self.density[seen].min() / 5)
        ax.legend()
        return ax


def variance_law(
    variances: ArrayLike, q: float | QGaussianFit, *, bins: ArrayLike = 40
) -> VarianceLaw:
    r"""Compare variances with the law under which normal noise gives q-Gaussian returns.

    .. math::

        p(v) = \frac{v^{-1-c} e^{-1 / (2 \theta v)}}{(2 \theta)^c \Gamma(c)}, \quad
        c = \frac{3 - q}{2 q - 2}, \quad \theta = \frac{q - 1}{\bar{v} (5 - 3 q)}

    Parameters
    ----------
    variances : array_like
        At least 100 conditional variances, such as ``res.conditional_volatility ** 2``. If the
        model's noise is itself heavy-tailed, they will be less spread than the law.
    q : float or QGaussianFit
        The index of the returns. A number, ``1 < q < 5/3``, gives the law the mean of
        ``variances``. A fit gives it the fit's own scale, and may have any ``q > 1``.
    bins : int or array_like
        The histogram's edges in multiples of the mean variance, or a number of bins of equal
        ratio that span the variances.

    Returns
    -------
    VarianceLaw
    """
    values = values_of(variances, "the law of the variance", "variances")
    if values.min() <= 0:
        raise DataError(
            "variances must be positive. Pass res.conditional_volatility ** 2, not the returns."
        )
    mean = values.mean()
    if isinstance(q, QGaussianFit):
        if q.q <= 1 + 1e-6:
            raise ParameterError("The fit is normal (q = 1), which implies a constant variance.")
        index, squared_scale = q.q, q.scale**2
    else:
        index = real_number("q", q, above=1, below=5 / 3)
        squared_scale = mean * (5 - 3 * index) / (3 - index)
    c = q_to_degrees_of_freedom(index) / 2
    theta = 1 / (2 * c * squared_scale)

    def cdf(x: np.ndarray) -> np.ndarray:
        return stats.invgamma.cdf(x, c, scale=1 / (2 * theta * mean))

    relative = values / mean
    edges = bin_edges(bins, relative.min(), relative.max(), geometric=True)
    density = _goodness.histogram_density(relative, edges)
    implied = _goodness.binned_density(cdf, edges)
    return VarianceLaw(
        q=index,
        c=c,
        theta=float(theta),
        chi_square=_goodness.chi_square(density, implied, 0),
        r_squared=_goodness.r_squared(density, implied),
        ks_distance=_goodness.ks_distance(relative, cdf),
        edges=edges,
        density=density,
        implied_density=implied,
    )
