r"""Closed forms for the symmetric q-ARCH with an infinite past.

Throughout, :math:`K_j` is the kernel scaled to sum to one,
:math:`\psi(L) = 1 / (1 - b L K(L))`, :math:`P = \sum_j \psi_j^2` and :math:`\kappa = E w^4`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qarch_econ._common.arguments import real_number
from qarch_econ._process import kernel as _kernel
from qarch_econ._process.parameters import Q_M, T_M, A, B
from qarch_econ._process.spectrum import impulse_products
from qarch_econ.exceptions import ParameterError, SizeLimitError

__all__ = [
    "FourthMomentLimits",
    "acf",
    "c1",
    "c2",
    "fourth_moment_limits",
    "half_life",
    "has_fourth_moment",
    "kernel",
    "kurtosis",
    "q_c",
    "q_exponential",
    "variance",
]

_MAX_ACF_LAG = 20_000
_MAX_LAGS = 50_000_000


class FourthMomentLimits(NamedTuple):
    """The paper's two limits of ``E e^4``. The independent one is the lower."""

    independent: float
    dependent: float


def _lags(lags: ArrayLike) -> np.ndarray:
    values = np.asarray(lags)
    if values.ndim > 1 or values.dtype.kind not in "iuf" or not (values >= 0).all():
        raise ParameterError(f"lags must be a number or a list of them, 0 or more; got {lags!r}.")
    if values.ndim == 0 and values > _MAX_LAGS:
        raise SizeLimitError(f"lags is {lags!r}; the limit is {_MAX_LAGS:,}.")
    return np.arange(int(values) + 1.0) if values.ndim == 0 else values.astype(float)


def _memory(q_m: float, t_m: float) -> tuple[float, float]:
    return Q_M.check(q_m, "the arguments"), T_M.check(t_m, "the arguments")


def _noise_kurtosis(value: float) -> float:
    return value if value == math.inf else real_number("noise_kurtosis", value, above=1)


def q_exponential(x: ArrayLike, q: float) -> Any:
    r"""Return :math:`\exp_q(x) = [1 + (1 - q) x]_+^{1 / (1 - q)}`, which is ``exp`` at ``q = 1``.

    Parameters
    ----------
    x : float or array_like
        Where to evaluate it.
    q : float
        The index.

    Returns
    -------
    float or ndarray
        The values, in the shape of ``x``.
    """
    return _kernel.q_exponential(np.asarray(x, dtype=float), real_number("q", q))


def kernel(lags: ArrayLike, q_m: float, t_m: float = 1.0, normalize: bool = True) -> np.ndarray:
    r"""Return the memory kernel :math:`k_j = \exp_{q_m}(-j / t_m)`.

    Parameters
    ----------
    lags : int or array_like
        The lags ``j``; a number ``n`` stands for 0 to ``n``. Lag 0 is the latest return.
    q_m, t_m : float
        The kernel's index and time scale.
    normalize : bool
        Whether to divide by the sum over the infinite past.

    Returns
    -------
    ndarray
        The weight of each lag.
    """
    memory = _memory(q_m, t_m)
    values = _kernel.kernel_values(_lags(lags), *memory)
    return values / _kernel.kernel_sum(*memory) if normalize else values


def half_life(q_m: float, t_m: float = 1.0) -> float:
    r"""Return the lag at which the kernel is one half, :math:`t_m (2^{q_m-1} - 1) / (q_m - 1)`.

    Parameters
    ----------
    q_m, t_m : float
        The kernel's index and time scale.

    Returns
    -------
    float
        The half-life, in observations.
    """
    q_m, t_m = _memory(q_m, t_m)
    return float(t_m * math.log(2) * special.exprel((q_m - 1) * math.log(2)))


def variance(a: float, b: float) -> float:
    """Return the unconditional variance :math:`a / (1 - b)`.

    Parameters
    ----------
    a, b : float
        The constant and the weight of the past.

    Returns
    -------
    float
        The variance; infinite unless ``b < 1``.
    """
    a, b = A.check(a, "the arguments"), B.check(b, "the arguments")
    return a / (1 - b) if b < 1 else math.inf


def kurtosis(b: float, q_m: float, t_m: float = 1.0, noise_kurtosis: float = 3.0) -> float:
    r"""Return the kurtosis :math:`\kappa / (\kappa - (\kappa - 1) P)`.

    Parameters
    ----------
    b, q_m, t_m : float
        The model's parameters.
    noise_kurtosis : float
        :math:`\kappa`, which is 3 for Gaussian noise.

    Returns
    -------
    float
        The kurtosis (not the excess); infinite if there is no fourth moment.
    """
    memory, kappa = _memory(q_m, t_m), _noise_kurtosis(noise_kurtosis)
    if B.check(b, "the arguments") >= 1 or kappa == math.inf:
        return math.inf
    margin = kappa - (kappa - 1) * float(impulse_products(np.zeros(1), b, *memory)[0])
    return kappa / margin if margin > 0 else math.inf


def has_fourth_moment(b: float, q_m: float, t_m: float = 1.0, noise_kurtosis: float = 3.0) -> bool:
    r"""Tell whether :math:`P < \kappa / (\kappa - 1)`, so that the fourth moment is finite.

    Parameters
    ----------
    b, q_m, t_m, noise_kurtosis : float
        As for `kurtosis`.

    Returns
    -------
    bool
        Whether it exists.
    """
    return math.isfinite(kurtosis(b, q_m, t_m, noise_kurtosis))


def acf(lags: ArrayLike, b: float, q_m: float, t_m: float = 1.0) -> np.ndarray:
    r"""Return the autocorrelation of squared returns, :math:`\sum_j \psi_j \psi_{j+h} / P`.

    The formula does not involve the noise. It is an autocorrelation only if the fourth moment
    exists (see `has_fourth_moment`); otherwise sample autocorrelations need not approach it.

    Parameters
    ----------
    lags : int or array_like
        Whole lags ``h``, up to 20,000; a number ``n`` stands for 0 to ``n``.
    b, q_m, t_m : float
        The model's parameters, with ``b < 1``.

    Returns
    -------
    ndarray
        The autocorrelation at each lag.
    """
    memory, steps = _memory(q_m, t_m), _lags(lags)
    if B.check(b, "the arguments") >= 1:
        raise ParameterError(f"b = {b} has no stationary autocorrelation: it must be below 1.")
    if steps.max(initial=0) > _MAX_ACF_LAG:
        raise SizeLimitError(
            f"The longest lag is {steps.max():,.0f}; the limit is {_MAX_ACF_LAG:,}."
        )
    if (steps % 1).any():
        raise ParameterError("lags must be whole numbers.")
    products = impulse_products(np.concatenate(([0], steps)), b, *memory)
    return products[1:] / products[0]


def fourth_moment_limits(
    a: float, b: float, q_m: float, t_m: float = 1.0, noise_kurtosis: float = 3.0
) -> FourthMomentLimits:
    r"""Return the paper's limits of the fourth moment, between which the exact one lies.

    With :math:`v = a / (1 - b)` and :math:`Q = \sum_j K_j^2`, treating past squares as
    independent gives :math:`\kappa (a^2 + 2abv + b^2 v^2 (1 - Q)) / (1 - \kappa b^2 Q)`, and as
    fully dependent :math:`\kappa (a^2 + 2abv) / (1 - \kappa b^2)`. The paper calls the first the
    upper bound; it is the lower.

    Parameters
    ----------
    a, b, q_m, t_m : float
        The model's parameters.
    noise_kurtosis : float
        :math:`\kappa`, which is 3 for Gaussian noise.

    Returns
    -------
    FourthMomentLimits
        ``independent`` and ``dependent``, each infinite where its denominator is not positive.
    """
    memory, kappa, level = _memory(q_m, t_m), _noise_kurtosis(noise_kurtosis), variance(a, b)

    def limit(concentration: float) -> float:
        margin = 1 - kappa * b * b * concentration
        if not margin > 0 or level == math.inf:
            return math.inf
        return kappa * level**2 * (1 - b * b * concentration) / margin

    squares = _kernel.kernel_sum(*memory, power=2) / _kernel.kernel_sum(*memory) ** 2
    return FourthMomentLimits(limit(squares), limit(1.0))


def q_c(q_m: float) -> float:
    """Return the paper's index of the autocorrelation's decay, :math:`1 / (2 - q_m)`.

    It is a biased approximation: the far tail of the exact `acf` has the index ``q_m`` itself.

    Parameters
    ----------
    q_m : float
        The kernel's index.

    Returns
    -------
    float
        The index ``q_c``.
    """
    return 1 / (2 - Q_M.check(q_m, "the arguments"))


def c1(lags: ArrayLike, q_m: float) -> np.ndarray:
    r"""Return the paper's first, fast term of the autocovariance of squares, for ``t_m = 1``.

    .. math:: C_1(\tau) = \int_0^\infty \exp_{q_m}(-x) \exp_{q_m}(-x - \tau) \, dx

    This is the integral that defines it. The closed form printed in the paper does not equal it.

    Parameters
    ----------
    lags : int or array_like
        The lags; a number ``n`` stands for 0 to ``n``.
    q_m : float
        The kernel's index, with ``1 <= q_m < 2``.

    Returns
    -------
    ndarray
        The term at each lag; ``1 / (3 - q_m)`` at lag 0.
    """
    tau = _lags(lags)
    _check_unbounded_memory(q_m)
    # The trapezoid rule in log x. Its integrand decays at least as fast as exp(-|log x|).
    total = np.zeros(len(tau))
    for x in np.exp(np.arange(-36, 60, 0.25)):
        total += x * q_exponential(-x, q_m) * q_exponential(-x - tau, q_m)
    return total / 4


def c2(lags: ArrayLike, q_m: float) -> np.ndarray:
    r"""Return the paper's second, slow term, :math:`C_2(\tau) = \exp_{q_c}(-\tau / q_c)`.

    Parameters
    ----------
    lags : int or array_like
        The lags; a number ``n`` stands for 0 to ``n``.
    q_m : float
        The kernel's index, with ``1 <= q_m < 2``.

    Returns
    -------
    ndarray
        The term at each lag; 1 at lag 0.
    """
    _check_unbounded_memory(q_m)
    return q_exponential(-_lags(lags) / q_c(q_m), q_c(q_m))


def _check_unbounded_memory(q_m: float) -> None:
    if Q_M.check(q_m, "the arguments") < 1:
        raise ParameterError(f"q_m = {q_m} is out of range: the paper's terms need 1 <= q_m < 2.")
