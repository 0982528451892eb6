"""Multifractal detrended fluctuation analysis (MF-DFA)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ.diagnostics._inputs import (
    SUBJECTS,
    Subject,
    real_grid,
    require_length,
    transform,
    values_of,
    whole_grid,
)
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import DataError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALLEST_SCALE = 16
_MAX_DEGREE = 5


@dataclass(frozen=True, eq=False, repr=False)
class Multiscaling(Record):
    """Scaling exponents by order, from `multiscaling`.

    Attributes
    ----------
    hurst : float
        The generalised Hurst exponent of order 2: 1/2 for an uncorrelated series.
    orders : ndarray
        The orders ``h`` of the moments.
    generalized_hurst : ndarray
        By order, the slope of the log fluctuation on the log scale. It is the same at every order
        for a series with a single scaling.
    scales : ndarray
        The segment lengths, in observations.
    fluctuations : ndarray
        The fluctuation function, orders by scales, in the units of what was analysed.
    of : str
        What was analysed.
    """

    hurst: float
    orders: np.ndarray
    generalized_hurst: np.ndarray
    scales: np.ndarray
    fluctuations: np.ndarray
    of: Subject
    _columns = ("orders", "generalized_hurst", "eta")

    @property
    def eta(self) -> np.ndarray:
        """The paper's exponents of the moments: each order times its Hurst exponent."""
        return self.orders * self.generalized_hurst

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``eta`` by order against that of Gaussian white noise, and return the axes."""
        ax = labelled_axes(ax, "Order h (no unit)", r"Scaling exponent $\eta(h)$ (no unit)")
        ax.plot(self.orders, self.eta, "o-", label=SUBJECTS[self.of].capitalize())
        ax.plot(self.orders, self.orders / 2, ":", color="0.5", label="White noise, h / 2")
        ax.legend()
        return ax

    def plot_fluctuations(self, ax: Axes | None = None) -> Axes:
        """Draw the fluctuation functions, straight where scaling holds, and return the axes."""
        unit = "squared units" if self.of == "squared" else "units"
        ax = labelled_axes(ax, "Scale (observations)", f"Fluctuation ({unit} of the data)")
        for order, curve in zip(self.orders, self.fluctuations, strict=True):
            ax.loglog(self.scales, curve, ".-", label=f"h = {order:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.legend(ncols=2)
        return ax


def multiscaling(
    y: ArrayLike,
    *,
    of: Subject = "returns",
    orders: ArrayLike = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5),
    scales: ArrayLike | None = None,
    degree: int = 1,
) -> Multiscaling:
    r"""Measure how the moments of a series' sums grow with the span summed, by MF-DFA.

    The cumulative sum is cut into segments of length s, once from each end. With :math:`v` the
    variance of a segment about its polynomial trend,

    .. math:: F_h(s) = \langle v^{h/2} \rangle^{1/h} \propto s^{H(h)}, \quad \eta(h) = h H(h)

    Parameters
    ----------
    y : array_like
        The series: at least 256 values, or four times the largest of ``scales``.
    of : {"returns", "absolute", "squared"}
        What to analyse, after taking out the mean. ``"returns"`` is the series itself.
    orders : array_like
        The orders ``h``. They may be negative; 0 is the geometric mean.
    scales : array_like, optional
        Three or more segment lengths. By default 20 of equal ratio, from 16 to an eighth of the
        series.
    degree : int
        Of the polynomial trend, 0 to 5.

    Returns
    -------
    Multiscaling
    """
    subject, powers = one_of("of", of, SUBJECTS), real_grid("orders", orders)
    if whole_number("degree", degree, 0) > _MAX_DEGREE:
        raise ParameterError(f"degree must be 0 to {_MAX_DEGREE}; got {degree}.")
    values = values_of(y, "MF-DFA")
    if scales is None:
        require_length(values, 16 * _SMALLEST_SCALE, "MF-DFA")
        scales = np.unique(np.geomspace(_SMALLEST_SCALE, len(values) // 8, 20).round())
    lengths = whole_grid("scales", scales, size=3, minimum=degree + 2)
    purpose = f"MF-DFA at scale {lengths[-1]:,}"
    require_length(values, 4 * int(lengths[-1]), purpose, "use smaller scales")

    series = transform(values, subject)
    series -= series.mean()
    with_hurst = np.append(powers, 2.0)
    logs = np.column_stack(
        [_log_means(_segment_variances(series, size, degree), with_hurst) for size in lengths]
    )
    if not np.isfinite(logs).all():
        raise DataError(
            "Some segments have no fluctuation, as in a run of equal values, so their moments have "
            "no logarithm. Use positive orders, or larger scales."
        )
    slopes = np.polyfit(np.log(lengths), logs.T, 1)[0]
    hurst, fluctuations = float(slopes[-1]), np.exp(logs[:-1])
    return Multiscaling(hurst, powers, slopes[:-1], lengths, fluctuations, subject)


def hurst_exponent(
    y: ArrayLike, *, of: Subject = "returns", scales: ArrayLike | None = None, degree: int = 1
) -> float:
    """Return the Hurst exponent by detrended fluctuation analysis.

    Parameters
    ----------
    y, of, scales, degree
        As in `multiscaling`.

    Returns
    -------
    float
        1/2 for an uncorrelated series, and more for a persistent one.
    """
    return multiscaling(y, of=of, orders=[2], scales=scales, degree=degree).hurst


def _segment_variances(series: np.ndarray, length: int, degree: int) -> np.ndarray:
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree))[0]
    spare = len(series) % length
    variances = []
    for part in (series[: len(series) - spare], series[spare:]):
        # Summing within a segment drops only a constant, and keeps the digits of quiet segments.
        profile = part.reshape(-1, length).cumsum(axis=1)
        rounding = 1e-24 * np.einsum("ij,ij->i", profile, profile)
        profile -= (profile @ basis) @ basis.T
        squares = np.einsum("ij,ij->i", profile, profile)
        variances.append(np.where(squares > rounding, squares / length, 0.0))
    return np.concatenate(variances)


def _log_means(variances: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Return the log of each power mean of the deviations; not finite where there is none."""
    means = np.empty(len(orders))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(variances) / 2
        smallest, largest = logs.min(), logs.max()
        for index, order in enumerate(orders):
            if order == 0:
                means[index] = logs.mean()
            else:
                # Measured from the dominant segment, no power can overflow.
                peak = largest if order > 0 else smallest
                means[index] = peak + np.log1p(np.expm1(order * (logs - peak)).mean()) / order
    return means
