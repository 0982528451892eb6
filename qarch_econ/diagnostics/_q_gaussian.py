"""The q-Gaussian distribution."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from qarch_econ._common.arguments import real_number
from qarch_econ.exceptions import ParameterError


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
