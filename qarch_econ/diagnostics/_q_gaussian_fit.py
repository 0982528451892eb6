"""Fitting a q-Gaussian to a series."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from qarch_econ._common.arguments import one_of
from qarch_econ.diagnostics import _goodness
from qarch_econ.diagnostics._inputs import bin_edges, standardize, values_of
from qarch_econ.diagnostics._q_gaussian import (
    degrees_of_freedom_to_q,
    q_gaussian,
    q_to_degrees_of_freedom,
)
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import EstimationError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_Q = 2.8
_LARGEST_Q_WITH_VARIANCE = 1.666
# Below this 1 / df the derivative drowns in rounding, and the law is as good as normal.
_NEARLY_NORMAL = 1e-4


@dataclass(frozen=True, eq=False)
class QGaussianFit(Record):
    """A q-Gaussian fitted by `fit_q_gaussian`.

    Attributes
    ----------
    q, loc, scale : float
        The arguments of `q_gaussian`; ``loc`` and ``scale`` are in the units of the data.
    method : str
        ``"mle"`` or ``"least_squares"``.
    at_bound : bool
        Whether ``q`` is at an end of its range. ``q = 1`` means tails no heavier than normal.
    chi_square : float
        The paper's: the histogram's squared errors, unweighted, per degree of freedom. It depends
        on the bins, and is not a test statistic.
    r_squared : float
        Of the fitted density against the histogram.
    ks_distance : float
        The largest gap between the fitted and the empirical CDF.
    edges, density, fitted_density : ndarray
        The histogram of the standardised series, and the fitted law's mean over each bin.
    """

    q: float
    loc: float
    scale: float
    method: str
    at_bound: bool
    chi_square: float
    r_squared: float
    ks_distance: float
    edges: np.ndarray = field(repr=False)
    density: np.ndarray = field(repr=False)
    fitted_density: np.ndarray = field(repr=False)

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the same law written as Student's t."""
        return q_to_degrees_of_freedom(self.q)

    @property
    def distribution(self) -> Any:
        """The fitted law as a frozen SciPy distribution, in the units of the data."""
        return q_gaussian(self.q, self.loc, self.scale)

    @property
    def centers(self) -> np.ndarray:
        """The middle of each bin, in standard deviations from the mean."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the histogram, the fit and the normal on a log scale, and return the axes."""
        ax = labelled_axes(ax, "Return (standard deviations)", "Density (per standard deviation)")
        seen = self.density > 0
        ax.semilogy(self.centers[seen], self.density[seen], ".", label="Data")
        ax.plot(self.centers, self.fitted_density, label=f"Fit, q = {self.q:.3f}")
        ax.plot(self.centers, q_gaussian.pdf(self.centers, 1), ":", color="0.5", label="Normal")
        ax.set_ylim(self.density[seen].min() / 5, self.density.max() * 2)
        ax.legend(loc="upper left", fontsize="small")
        return ax


def fit_q_gaussian(
    y: ArrayLike, *, method: str = "mle", bins: ArrayLike = 100, free_scale: bool = False
) -> QGaussianFit:
    """Fit a q-Gaussian of index ``1 <= q <= 2.8`` to the values of a series.

    Parameters
    ----------
    y : array_like
        At least 100 values.
    method : {"mle", "least_squares"}
        ``"mle"`` maximises the likelihood over ``q``, ``loc`` and ``scale``. ``"least_squares"``
        is the paper's: it keeps the sample's mean and variance, which implies ``q < 5/3``, and
        takes the ``q`` whose density is nearest the histogram.
    bins : int or array_like
        The histogram's edges in standard deviations from the mean, or a number of equal bins.
        Those reach to the largest value, but not past 10 standard deviations or 20
        interquartile ranges.
    free_scale : bool
        Let least squares fit the scale too, as it must if the variance may be infinite.

    Returns
    -------
    QGaussianFit
    """
    method = one_of("method", method, ("mle", "least_squares"))
    if free_scale and method == "mle":
        raise ParameterError("free_scale is for method='least_squares'; 'mle' always fits it.")
    values = values_of(y, "a q-Gaussian fit")
    z = standardize(values)
    lower, median, upper = np.quantile(z, [0.25, 0.5, 0.75])
    width = upper - lower
    if width == 0:
        raise _tied_values()
    reach = min(np.abs(z).max(), 10, abs(median) + 20 * width)
    edges = bin_edges(bins, -reach, reach)
    density = _goodness.histogram_density(z, edges)

    if method == "mle":
        q, loc, scale = _maximize_likelihood((z - median) / width)
        loc, scale, parameters = median + width * loc, width * scale, 3
    else:
        # Without a variance the mean is no guide to the centre either.
        loc, parameters = (median, 2) if free_scale else (0.0, 1)
        q, scale = _match_histogram(edges - loc, density, width if free_scale else None)

    def cdf(x: np.ndarray) -> np.ndarray:
        return q_gaussian.cdf(x, q, loc, scale)

    fitted = _goodness.binned_density(cdf, edges)
    largest = _LARGEST_Q_WITH_VARIANCE if parameters == 1 else _LARGEST_Q
    return QGaussianFit(
        q=float(q),
        loc=float(values.mean() + values.std() * loc),
        scale=float(values.std() * scale),
        method=method,
        at_bound=not 1 + 1e-6 < q < largest - 1e-6,
        chi_square=_goodness.chi_square(density, fitted, parameters),
        r_squared=_goodness.r_squared(density, fitted),
        ks_distance=_goodness.ks_distance(z, cdf),
        edges=edges,
        density=density,
        fitted_density=fitted,
    )


def _tied_values() -> EstimationError:
    return EstimationError(
        "So many values are equal that the q-Gaussian collapses onto them. Drop the days without "
        "trading, or use returns over longer periods."
    )


def _student_loss(point: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
    """Return minus the mean log-likelihood, and its gradient, at (1 / df, loc, log scale)."""
    df, scale = 1 / point[0], np.exp(point[2])
    x = (z - point[1]) / scale
    ratio = x * x / df
    mean_log = np.log1p(ratio).mean()
    pull = (1 + 1 / df) * x / (1 + ratio)
    spread = (pull * x).mean()
    loss = np.log(df) / 2 - np.log(special.poch(df / 2, 0.5)) + point[2] + (df + 1) / 2 * mean_log
    by_df = (special.psi(df / 2) - special.psi((df + 1) / 2) + mean_log + (1 - spread) / df) / 2
    return loss, np.array([-(df**2) * by_df, -pull.mean() / scale, 1 - spread])


def _maximize_likelihood(z: np.ndarray) -> tuple[float, float, float]:
    """Return q, loc and scale for values of median 0 and interquartile range 1."""
    heaviest = 1 / q_to_degrees_of_freedom(_LARGEST_Q)
    found = optimize.minimize(
        _student_loss,
        [0.25, 0.0, np.log(0.67)],
        args=(z,),
        jac=True,
        method="L-BFGS-B",
        bounds=[(_NEARLY_NORMAL, heaviest), (None, None), (-15, 15)],
        options={"ftol": 1e-14, "gtol": 1e-7},
    )
    inverse_df, loc, log_scale = found.x
    # With a share s of equal values the likelihood has no maximum once df < s / (1 - s).
    if log_scale < -10 and np.mean(np.abs(z - loc) < np.exp(log_scale)) > 1 / (1 + inverse_df):
        raise _tied_values()
    if inverse_df <= _NEARLY_NORMAL:
        return 1.0, z.mean(), z.std()
    if np.abs(found.jac[1 if inverse_df >= heaviest else 0 :]).max() > 1e-4:
        raise EstimationError(
            "The q-Gaussian likelihood has no clear maximum, as happens when many values are "
            "equal. Try method='least_squares'."
        )
    return degrees_of_freedom_to_q(1 / inverse_df), loc, np.exp(log_scale)


def _match_histogram(
    edges: np.ndarray, density: np.ndarray, width: float | None
) -> tuple[float, float]:
    """Return q and the scale: searched from ``width``, or without one that of unit variance."""

    def scale_at(point: np.ndarray) -> float:
        q = point[0]
        return np.sqrt((5 - 3 * q) / (3 - q)) if width is None else width * np.exp(point[1])

    def errors(point: np.ndarray) -> np.ndarray:
        fitted = _goodness.binned_density(
            lambda x: q_gaussian.cdf(x / scale_at(point), point[0]), edges
        )
        return (fitted - density) / density.max()

    if width is None:
        start, bounds = [1.3], ([1.0], [_LARGEST_Q_WITH_VARIANCE])
    else:
        start, bounds = [1.3, -0.4], ([1.0, -15], [_LARGEST_Q, 15])
    found = optimize.least_squares(errors, start, bounds=bounds, method="dogbox")
    if not found.success:
        raise EstimationError("Least squares found no q-Gaussian. Use finer bins, or method='mle'.")
    return found.x[0], scale_at(found.x)
