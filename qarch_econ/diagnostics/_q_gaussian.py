"""The q-Gaussian distribution, its fit to a series, and the law of the variance behind it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from qarch_econ._common.arguments import one_of, real_number
from qarch_econ.diagnostics._goodness import binned_density, histogram_density, histogram_fit
from qarch_econ.diagnostics._inputs import bin_edges, standardize, values_of
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import DataError, EstimationError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def q_to_degrees_of_freedom(q: float) -> float:
    """Return the degrees of freedom of the Student's t that is the q-Gaussian of index ``q``.

    Parameters
    ----------
    q : float
        The index, ``1 <= q < 3``.

    Returns
    -------
    float
        ``(3 - q) / (q - 1)``; infinite for the normal, ``q = 1``.
    """
    q = real_number("q", q, below=3)
    if q < 1:
        raise ParameterError(f"q must be 1 or more, since no Student's t is bounded; got {q:g}.")
    return (3 - q) / (q - 1) if q > 1 else math.inf


def degrees_of_freedom_to_q(degrees_of_freedom: float) -> float:
    """Return the index of the q-Gaussian that is Student's t.

    Parameters
    ----------
    degrees_of_freedom : float
        Positive, or infinite for the normal.

    Returns
    -------
    float
        ``(m + 3) / (m + 1)`` for ``m`` degrees of freedom.
    """
    if degrees_of_freedom == math.inf:
        return 1.0
    return 1 + 2 / (real_number("degrees_of_freedom", degrees_of_freedom, above=0) + 1)


def _as_student(q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ``df, stretch, bend`` such that ``stretch x / sqrt(1 - bend x^2)`` is Student's t.

    From q = 1 up the map is the identity. Below, it opens the bounded support onto the line.
    """
    q = np.asarray(q, dtype=float)
    bounded = q < 1
    with np.errstate(divide="ignore"):
        df = np.where(bounded, 4 - 2 * q, 3 - q) / np.abs(q - 1)
    stretch = np.sqrt(np.where(bounded, (4 - 2 * q) / (3 - q), 1.0))
    return df, stretch, np.maximum(1 - q, 0) / (3 - q)


class QGaussian(stats.rv_continuous):
    r"""The q-Gaussian distribution, with SciPy's methods and conventions.

    .. math:: f(x; q) = A_q \left[1 - (1 - q) \frac{x^2}{3 - q}\right]_+^{1 / (1 - q)}, \quad q < 3

    ``scale`` is the square root of the q-variance, so that the paper's ``B`` is
    ``1 / ((3 - q) scale^2)``. The law is normal at ``q = 1`` and bounded below that. Above, it is
    ``scipy.stats.t((3 - q) / (q - 1), loc, scale)``. The variance is
    ``scale^2 (3 - q) / (5 - 3 q)`` for ``q < 5/3``.
    """

    def _argcheck(self, q: np.ndarray) -> Any:
        return np.isfinite(q) & (q < 3)

    def _get_support(self, q: np.ndarray) -> tuple[Any, Any]:
        with np.errstate(divide="ignore", invalid="ignore"):
            edge = np.abs(_as_student(q)[2]) ** -0.5
        return -edge, edge

    def _logpdf(self, x: np.ndarray, q: np.ndarray) -> Any:
        df, stretch, _ = _as_student(q)
        square = x**2 / (3 - q)
        with np.errstate(divide="ignore", invalid="ignore"):
            decay = np.log1p(np.maximum((q - 1) * square, -1)) / (1 - q)
        return stats.t.logpdf(0, df) + np.log(stretch) + np.where(q == 1, -square, decay)

    def _pdf(self, x: np.ndarray, q: np.ndarray) -> Any:
        return np.exp(self._logpdf(x, q))

    def _cdf(self, x: np.ndarray, q: np.ndarray) -> Any:
        df, stretch, bend = _as_student(q)
        with np.errstate(divide="ignore"):
            return special.stdtr(df, stretch * x / np.sqrt(np.maximum(1 - bend * x * x, 0)))

    def _sf(self, x: np.ndarray, q: np.ndarray) -> Any:
        return self._cdf(-x, q)

    def _ppf(self, p: np.ndarray, q: np.ndarray) -> Any:
        df, stretch, bend = _as_student(q)
        t = special.stdtrit(df, p)
        return t / np.sqrt(stretch**2 + bend * t * t)

    def _isf(self, p: np.ndarray, q: np.ndarray) -> Any:
        return -self._ppf(p, q)

    def _rvs(
        self, q: np.ndarray, size: tuple[int, ...] | None = None, random_state: Any = None
    ) -> Any:
        df, stretch, bend = _as_student(q)
        # NumPy gives NaN for infinite degrees of freedom.
        t = random_state.standard_t(np.minimum(df, 1e18), size)
        return t / np.sqrt(stretch**2 + bend * t * t)

    def _stats(self, q: np.ndarray) -> tuple[Any, Any, Any, Any]:
        with np.errstate(divide="ignore"):
            variance = np.where(q < 5 / 3, np.divide(3 - q, 5 - 3 * q), np.inf)
            excess = np.where(q < 7 / 5, np.divide(6 * (q - 1), 7 - 5 * q), np.inf)
        return (
            np.where(q < 2, 0.0, np.nan),
            np.where(q < 2, variance, np.nan),
            np.where(q < 3 / 2, 0.0, np.nan),
            np.where(q < 5 / 3, excess, np.nan),
        )


q_gaussian = QGaussian(name="q_gaussian", shapes="q")


FitMethod = Literal["mle", "least_squares"]
_LARGEST_Q = 2.8
_LARGEST_Q_WITH_VARIANCE = 1.666
# Below this 1 / df the derivative drowns in rounding, and the law is as good as normal.
_NEARLY_NORMAL = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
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
    edges: np.ndarray
    density: np.ndarray
    fitted_density: np.ndarray
    _properties = ("degrees_of_freedom",)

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
    y: ArrayLike, *, method: FitMethod = "mle", bins: ArrayLike = 100, free_scale: bool = False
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
    chosen = one_of("method", method, get_args(FitMethod))
    if free_scale and chosen == "mle":
        raise ParameterError("free_scale is for method='least_squares'; 'mle' always fits it.")
    values = values_of(y, "a q-Gaussian fit")
    z = standardize(values)
    lower, median, upper = np.quantile(z, [0.25, 0.5, 0.75])
    width = upper - lower
    if width == 0:
        raise _tied_values()
    reach = min(np.abs(z).max(), 10, abs(median) + 20 * width)
    edges = bin_edges(bins, -reach, reach)
    density = histogram_density(z, edges)

    if chosen == "mle":
        q, loc, scale = _maximize_likelihood((z - median) / width)
        loc, scale, parameters = median + width * loc, width * scale, 3
    else:
        # Without a variance the mean is no guide to the centre either.
        loc, parameters = (median, 2) if free_scale else (0.0, 1)
        q, scale = _match_histogram(edges - loc, density, width if free_scale else None)

    largest = _LARGEST_Q if parameters > 1 else _LARGEST_Q_WITH_VARIANCE
    at_bound = not 1 + 1e-6 < q < largest - 1e-6
    histogram = histogram_fit(z, edges, lambda x: q_gaussian.cdf(x, q, loc, scale), parameters)
    loc, scale = float(values.mean() + values.std() * loc), float(values.std() * scale)
    return QGaussianFit(float(q), loc, scale, chosen, at_bound, *histogram)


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
    optimum = optimize.minimize(
        _student_loss,
        [0.25, 0.0, np.log(0.67)],
        args=(z,),
        jac=True,
        method="L-BFGS-B",
        bounds=[(_NEARLY_NORMAL, heaviest), (None, None), (-15, 15)],
        options={"ftol": 1e-14, "gtol": 1e-7},
    )
    inverse_df, loc, log_scale = optimum.x
    # With a share s of equal values the likelihood has no maximum once df < s / (1 - s).
    if log_scale < -10 and np.mean(np.abs(z - loc) < np.exp(log_scale)) > 1 / (1 + inverse_df):
        raise _tied_values()
    if inverse_df <= _NEARLY_NORMAL:
        return 1.0, z.mean(), z.std()
    if np.abs(optimum.jac[1 if inverse_df >= heaviest else 0 :]).max() > 1e-4:
        raise EstimationError(
            "The q-Gaussian likelihood has no clear maximum, as happens when many values are "
            "equal. Try method='least_squares'."
        )
    return degrees_of_freedom_to_q(1 / inverse_df), loc, np.exp(log_scale)


def _match_histogram(
    edges: np.ndarray, density: np.ndarray, width: float | None
) -> tuple[float, float]:
    """Fit q, and the scale starting from ``width``. Without a width, the variance is held at 1."""

    def scale_at(point: np.ndarray) -> float:
        q = point[0]
        return np.sqrt((5 - 3 * q) / (3 - q)) if width is None else width * np.exp(point[1])

    def errors(point: np.ndarray) -> np.ndarray:
        fitted = binned_density(lambda x: q_gaussian.cdf(x / scale_at(point), point[0]), edges)
        return (fitted - density) / density.max()

    if width is None:
        start, bounds = [1.3], ([1.0], [_LARGEST_Q_WITH_VARIANCE])
    else:
        start, bounds = [1.3, -0.4], ([1.0, -15], [_LARGEST_Q, 15])
    optimum = optimize.least_squares(errors, start, bounds=bounds, method="dogbox")
    if not optimum.success:
        raise EstimationError("Least squares found no q-Gaussian. Use finer bins, or method='mle'.")
    return optimum.x[0], scale_at(optimum.x)


@dataclass(frozen=True, eq=False, repr=False)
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
    edges: np.ndarray
    density: np.ndarray
    implied_density: np.ndarray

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
    relative, law = values / mean, stats.invgamma(c, scale=1 / (2 * theta * mean))
    edges = bin_edges(bins, relative.min(), relative.max(), geometric=True)
    return VarianceLaw(index, c, float(theta), *histogram_fit(relative, edges, law.cdf, 0))
