"""Waiting times between visits of the squared series to a region."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ._process.kernel import q_exponential
from qarch_econ.diagnostics._goodness import goodness
from qarch_econ.diagnostics._inputs import real_grid, standardize, values_of, whole_grid
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import DataError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MIN_WAITS = 20
_NAMES = ("nu", "t_1", "epsilon", "phi", "t_2")
# The search runs over nu, log t_1, epsilon, phi and log t_2, with times in mean waits.
_LOWER = np.array([1.0, -12.0, 0.0, 0.1, -12.0])
_UPPER = np.array([6.0, 8.0, 1.0, 3.0, 8.0])
_TIME_LABEL = "Waiting time t (observations)"
_SHARE_LABEL = "Share of waits longer than t"


@dataclass(frozen=True, eq=False, repr=False)
class PassageFit(Record):
    r"""The paper's law of waiting times, from `FirstPassage.fit`. Call it to evaluate it.

    .. math::

        D(t) = \epsilon [1 + (\nu - 1) t / t_1]^{1 / (1 - \nu)} + (1 - \epsilon) e^{-(t / t_2)^\phi}

    Attributes
    ----------
    epsilon, nu, t_1, phi, t_2 : float
        Times are in observations. ``phi`` and ``t_2`` are NaN if ``epsilon`` was held at 1.
        Very different mixtures draw nearly the same curve, so compare curves, not parameters.
    at_bound : tuple of str
        The parameters that ended at a limit of the search.
    chi_square, r_squared : float
        As in `QGaussianFit`.
    times, survival : ndarray
        The points fitted: each distinct waiting time, and the share of waits longer than it.
    """

    epsilon: float
    nu: float
    t_1: float
    phi: float
    t_2: float
    at_bound: tuple[str, ...]
    chi_square: float
    r_squared: float
    times: np.ndarray
    survival: np.ndarray
    _properties = ("at_bound",)

    def __call__(self, times: ArrayLike) -> np.ndarray:
        """Return the fitted share of waits longer than ``times``."""
        parameters = (getattr(self, name) for name in _NAMES)
        return _law(np.asarray(times, dtype=float), *parameters)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the points and the fitted law, and return the axes."""
        ax = labelled_axes(ax, _TIME_LABEL, _SHARE_LABEL)
        ax.loglog(self.times[:-1], self.survival[:-1], ".", label="Data")
        times = np.geomspace(self.times[0], self.times[-1], 200)
        ax.plot(times, self(times), label="Fit")
        ax.set_ylim(self.survival[-2] / 3, 1.5)
        ax.legend()
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage(Record):
    """Waiting times by region, from `first_passage`.

    Attributes
    ----------
    edges : ndarray
        The limits between the regions, in variances.
    waiting_times : tuple of ndarray
        For each region, the observations from one visit to the next, in the order they came.
    times : ndarray
        The times at which ``survival`` is given.
    survival : ndarray
        The share of waits longer than each time, regions by times. The row of a region visited
        less than twice is NaN.
    """

    edges: np.ndarray
    waiting_times: tuple[np.ndarray, ...]
    times: np.ndarray
    survival: np.ndarray
    _columns = ("labels", "mean_waiting_time")

    @property
    def labels(self) -> tuple[str, ...]:
        """A description of each region."""
        inner = (f"{low:g} < z² ≤ {high:g}" for low, high in pairwise(self.edges))
        ranges = (f"z² ≤ {self.edges[0]:g}", *inner, f"z² > {self.edges[-1]:g}")
        return tuple(f"S{number}: {text}" for number, text in enumerate(ranges, 1))

    @property
    def mean_waiting_time(self) -> np.ndarray:
        """By region, in observations; NaN for a region visited less than twice."""
        return np.array([waits.mean() if waits.size else np.nan for waits in self.waiting_times])

    def fit(
        self, region: int, *, form: Literal["mixture", "nu_exponential"] = "mixture"
    ) -> PassageFit:
        """Fit the paper's law to one region's waiting times, by least squares from several starts.

        Parameters
        ----------
        region : int
            The region's number, from 1 as in S1.
        form : {"mixture", "nu_exponential"}
            A nu-exponential plus a stretched exponential, or the first alone (``epsilon = 1``).
            The search keeps ``1 <= nu <= 6`` and ``0.1 <= phi <= 3``.

        Returns
        -------
        PassageFit
        """
        size = 5 if one_of("form", form, ("mixture", "nu_exponential")) == "mixture" else 2
        if whole_number("region", region) > len(self.waiting_times):
            raise ParameterError(f"region must be 1 to {len(self.waiting_times)}; got {region}.")
        waits = self.waiting_times[region - 1]
        times = np.unique(waits)
        if len(waits) < _MIN_WAITS or len(times) <= size:
            raise DataError(
                f"The series is too short to fit region S{region}: it has {len(waits)} waits of "
                f"{len(times)} distinct lengths, and needs {_MIN_WAITS} of {size + 1}. Pass a "
                "longer series, or other edges."
            )
        return _fit_law(times, _survival(waits, times), waits.mean(), size)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each region's survival curve on log scales, and return the axes."""
        ax = labelled_axes(ax, _TIME_LABEL, _SHARE_LABEL)
        for label, shares in zip(self.labels, self.survival, strict=True):
            ax.loglog(self.times[shares > 0], shares[shares > 0], ".-", label=label)
        ax.legend(title="z in standard deviations")
        return ax


def first_passage(
    y: ArrayLike, *, edges: ArrayLike = (1, 2, 5, 10), times: ArrayLike | None = None
) -> FirstPassage:
    """Collect the waiting times between visits of the squared series to each region.

    The series ``z`` is first given mean 0 and variance 1. Two visits in a row are a wait of 1.
    For independent values the share of waits longer than ``t`` is ``(1 - p) ** t``, with ``p`` the
    chance of the region; clustered volatility gives more short waits and more long ones.

    Parameters
    ----------
    y : array_like
        At least 100 values.
    edges : array_like
        The limits of ``z ** 2`` between the regions, each part of the region below it. The
        default gives the paper's five.
    times : array_like, optional
        Where to evaluate the survival curves; by default 60 steps of equal ratio, rounded, up to
        the longest wait.

    Returns
    -------
    FirstPassage
    """
    limits = real_grid("edges", edges, above=0)
    squares = standardize(values_of(y, "first-passage times")) ** 2
    regions = np.searchsorted(limits, squares)
    waits = tuple(np.diff(np.flatnonzero(regions == index)) for index in range(len(limits) + 1))
    if times is None:
        longest = max(region.max(initial=1) for region in waits)
        times = np.unique(np.geomspace(1, longest, 60).round())
    grid = whole_grid("times", times, minimum=0)
    survival = np.array([_survival(region, grid) for region in waits])
    return FirstPassage(limits, waits, grid, survival)


def _survival(waits: np.ndarray, times: np.ndarray) -> np.ndarray:
    if not waits.size:
        return np.full(len(times), np.nan)
    return 1 - np.searchsorted(np.sort(waits), times, side="right") / len(waits)


def _law(
    times: np.ndarray, nu: float, t_1: float, epsilon: float, phi: float, t_2: float
) -> np.ndarray:
    first = epsilon * q_exponential(-times / t_1, nu)
    return first if epsilon == 1 else first + (1 - epsilon) * np.exp(-((times / t_2) ** phi))


def _fit_law(times: np.ndarray, survival: np.ndarray, mean: float, size: int) -> PassageFit:
    def parameters(point: np.ndarray) -> list[float]:
        nu, log_t_1, epsilon, phi, log_t_2 = (*point, 1.0, np.nan, np.nan)[:5]
        return np.array([nu, mean * np.exp(log_t_1), epsilon, phi, mean * np.exp(log_t_2)]).tolist()

    def errors(point: np.ndarray) -> np.ndarray:
        return _law(times, *parameters(point)) - survival

    def search(start: list[float]) -> optimize.OptimizeResult:
        bounds = _LOWER[: len(start)], _UPPER[: len(start)]
        return optimize.least_squares(errors, start, bounds=bounds, gtol=1e-14, max_nfev=300)

    best = min(map(search, ([1.1, 0.0], [2.0, -2.0])), key=lambda run: run.cost)
    if size == 5:
        # Starting from the simpler law as well keeps the mixture from ever fitting worse.
        starts = [[*best.x, 1.0, 1.0, 0.0]]
        starts += [[1.3, -gap, 0.5, phi, gap] for gap, phi in product((-1.0, 0.7), (0.6, 1.2))]
        best = min(map(search, starts), key=lambda run: run.cost)
    slack = np.minimum(best.x - _LOWER[:size], _UPPER[:size] - best.x)
    nu, t_1, epsilon, phi, t_2 = parameters(best.x)
    at_bound = tuple(_NAMES[index] for index in np.flatnonzero(slack < 1e-4))
    quality = goodness(survival, survival + best.fun, size)
    return PassageFit(epsilon, nu, t_1, phi, t_2, at_bound, *quality, times, survival)
