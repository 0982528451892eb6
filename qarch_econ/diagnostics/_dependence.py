"""The dependence degree, from generalised mutual information."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from qarch_econ._common.arguments import Seed, one_of, random_generator, whole_number
from qarch_econ.diagnostics._inputs import (
    SUBJECTS,
    Subject,
    lag_grid,
    real_grid,
    require_length,
    transform,
    values_of,
)
from qarch_econ.diagnostics._record import LAG_LABEL, Record, labelled_axes
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAGS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_PAIRS_PER_CELL = 5
_MAX_BINS = 100
_MAX_CELLS = 50_000_000
# Independent pairs put q_op near sqrt(n) / (bins - 1), which this range holds for any allowed n.
_SEARCH = np.geomspace(1e-3, 1e7, 161)


@dataclass(frozen=True, eq=False, repr=False)
class Dependence(Record):
    """The dependence degree by lag, from `dependence`.

    Attributes
    ----------
    lags : ndarray
        The lags.
    q_op : ndarray
        By lag, the index at which the normalised curve is steepest: 0 for one-to-one dependence,
        and larger the weaker the dependence. Infinite if the pairs are exactly independent.
    shuffled_q_op : ndarray
        The same for each shuffle of the series.
    q : ndarray
        The indices at which the curves are given.
    joint : ndarray
        The share of the pairs in each cell: lags by earlier bin by later bin.
    of : str
        What was binned.
    """

    lags: np.ndarray
    q_op: np.ndarray
    shuffled_q_op: np.ndarray
    q: np.ndarray
    joint: np.ndarray
    of: Subject
    _properties, _columns = ("noise_level",), ("lags", "q_op")

    @property
    def noise_level(self) -> float:
        """The median ``q_op`` of the shuffles; NaN if there were none."""
        return float(np.median(self.shuffled_q_op)) if self.shuffled_q_op.size else np.nan

    @cached_property
    def mutual_information(self) -> np.ndarray:
        """``I_q``, lags by indices; inf where it is beyond floating point."""
        return _locked([_Joint(joint).information(self.q) for joint in self.joint])

    @cached_property
    def normalized(self) -> np.ndarray:
        """``R_q``, between 0 and 1, lags by indices."""
        return _locked([_Joint(joint).normalized(self.q) for joint in self.joint])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``q_op`` by lag against the shuffles, and return the axes."""
        ax = labelled_axes(ax, LAG_LABEL, "$q_{op}$ (no unit; lower is more dependent)")
        ax.semilogx(self.lags, self.q_op, "o-", label=SUBJECTS[self.of].capitalize())
        finite = self.shuffled_q_op[np.isfinite(self.shuffled_q_op)]
        if finite.size:
            ax.axhspan(finite.min(), finite.max(), color="0.9", label="Shuffled: range")
            ax.axhline(self.noise_level, color="0.5", linestyle=":", label="Shuffled: median")
        ax.legend()
        return ax

    def plot_curves(self, ax: Axes | None = None) -> Axes:
        """Draw ``R_q`` against ``q`` for each lag, and return the axes."""
        ax = labelled_axes(ax, "Index q (no unit)", "$R_q$ (share of the maximum)")
        for lag, curve in zip(self.lags, self.normalized, strict=True):
            ax.semilogx(self.q, curve, label=f"Lag {lag}")
        ax.legend()
        return ax


def dependence(
    y: ArrayLike,
    *,
    lags: ArrayLike | None = None,
    of: Subject = "squared",
    bins: int = 8,
    q: ArrayLike | None = None,
    shuffles: int = 20,
    seed: Seed = None,
) -> Dependence:
    r"""Measure how far a series depends on its past, linearly or not.

    With :math:`p_{ij}` the share of pairs in bins i and j, and :math:`p_i, p_j` its margins,

    .. math::

        I_q = \frac{1 - \sum p_{ij}^q (p_i p_j)^{1-q}}{1 - q}, \quad
        I_q^{max} = \frac{\sum p_{ij}^q [p_i^{1-q} - (p_i p_j)^{1-q}]}{1 - q}, \quad
        R_q = I_q / I_q^{max}

    The two differ by the uncertainty left in the later value once the earlier is known. Under
    one-to-one dependence both are :math:`(1 - \sum p_i^{2-q}) / (1 - q)`.

    Parameters
    ----------
    y : array_like
        The series. It needs five pairs a cell: ``5 * bins**2`` values beyond the longest lag.
    lags : int or array_like, optional
        Lags 1 to ``lags``, or those listed. By default 1, 2, 5, 10, ... up to 1,000 or a tenth
        of the series.
    of : {"squared", "absolute", "returns"}
        What to bin, after taking out the mean. The bins go by rank, so the first two agree.
    bins : int
        The number of equally likely bins, 2 to 100. Equal values share a bin. ``q_op`` can be
        compared only between series of the same length and bins.
    q : array_like, optional
        Positive indices for the curves; by default 0.1 to 300. ``q_op`` does not depend on them.
    shuffles : int
        How many shuffles give the noise level; 0 for none.
    seed : int or Generator, optional
        For the shuffles.

    Returns
    -------
    Dependence
    """
    subject, purpose = one_of("of", of, SUBJECTS), "the dependence degree"
    bins, shuffles = whole_number("bins", bins, 2), whole_number("shuffles", shuffles, 0)
    if seed is not None and not shuffles:
        raise ParameterError("seed has no effect with shuffles=0. Leave it out.")
    generator = random_generator(seed)
    indices = np.geomspace(0.1, 300, 120) if q is None else real_grid("q", q, above=0)
    values = values_of(y, purpose)
    if lags is None:
        lags = [lag for lag in _LAGS if 10 * lag <= len(values)]
    grid = lag_grid(lags, values, purpose)
    if bins > _MAX_BINS or max(len(grid), len(indices)) * bins**2 > _MAX_CELLS:
        raise SizeLimitError(
            f"bins may be at most {_MAX_BINS}, and bins^2 times the number of lags or of indices "
            f"at most {_MAX_CELLS:,}. Use fewer."
        )
    needed = _PAIRS_PER_CELL * bins**2 + int(grid[-1])
    require_length(values, needed, f"{purpose} with {bins} bins", "use fewer bins")

    # A run of equal values goes whole into the bin of its middle rank.
    ranks = stats.rankdata(transform(values, subject))
    codes = ((ranks - 0.5) * bins / len(values)).astype(np.intp)
    joint = np.array([_pair_shares(codes, lag, bins) for lag in grid])
    shuffled = (_pair_shares(generator.permutation(codes), 1, bins) for _ in range(shuffles))
    q_op, of_shuffles = (
        np.array([_Joint(shares).steepest() for shares in tables]) for tables in (joint, shuffled)
    )
    return Dependence(grid, q_op, of_shuffles, indices, joint, subject)


def _locked(rows: list[np.ndarray]) -> np.ndarray:
    array = np.array(rows)
    array.flags.writeable = False
    return array


def _pair_shares(codes: np.ndarray, lag: int, bins: int) -> np.ndarray:
    counts = np.bincount(codes[:-lag] * bins + codes[lag:], minlength=bins**2).reshape(bins, bins)
    if min(np.count_nonzero(counts.sum(axis=0)), np.count_nonzero(counts.sum(axis=1))) < 2:
        raise DataError(f"Nearly all values are equal, so the pairs at lag {lag} fill one bin.")
    return counts / counts.sum()


class _Joint:
    """The occupied cells of a joint distribution, and the curves that follow from them."""

    def __init__(self, joint: np.ndarray) -> None:
        earlier, later = np.nonzero(joint)
        self.share = joint[earlier, later]
        self.log_conditional = np.log(self.share / joint.sum(axis=1)[earlier])
        self.log_ratio = self.log_conditional - np.log(joint.sum(axis=0)[later])

    def _mean_q_logarithm(self, logs: np.ndarray, q: np.ndarray) -> np.ndarray:
        # The limit at q = 1 is the plain logarithm; expm1 keeps its digits.
        power = np.where(q == 1, 1e-100, q - 1)
        with np.errstate(over="ignore"):
            return np.expm1(np.outer(power, logs)) @ self.share / power

    def information(self, q: np.ndarray) -> np.ndarray:
        return np.maximum(self._mean_q_logarithm(self.log_ratio, q), 0)

    def normalized(self, q: np.ndarray) -> np.ndarray:
        uncertainty = -self._mean_q_logarithm(self.log_conditional, q)
        if not self.log_conditional.any():
            return np.ones(len(q))
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (1 + uncertainty / self.information(q))

    def steepest(self) -> float:
        if not self.log_conditional.any():
            return 0.0
        if np.abs(self.log_ratio).max() < 1e-13:
            return np.inf
        q = _SEARCH
        for _ in range(3):
            best = int(np.argmax(np.diff(self.normalized(q)) / np.diff(q)))
            q = np.linspace(q[max(best - 1, 0)], q[min(best + 2, len(q) - 1)], 31)
        return 0.0 if q[0] == _SEARCH[0] else float(q[15])
