"""The distributions of the noise. To add one, subclass `Noise` and enter it in `NOISES`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from arch.univariate import Distribution, GeneralizedError, Normal, SkewStudent, StudentsT
from scipy.special import digamma

from qarch_econ._common.arguments import one_of
from qarch_econ._process.parameters import INVERSE, Parameter, logit

Size = tuple[int, ...]


class Noise(ABC):
    """A distribution of mean 0 and variance 1. ``shape`` holds its parameters' values, in order.

    Attributes
    ----------
    name : str
        The value of ``dist=`` that selects it; so do its ``synonyms``.
    distribution : callable
        Makes the same distribution as ``arch`` has it, for quantiles and the like.
    parameters : tuple of Parameter
        Its parameters, with ``arch``'s names and ranges.
    tail_index : str or None
        The parameter at and above which moments are infinite.
    has_cusp : bool
        Whether the log-density can have unbounded curvature at zero.
    is_skewed : bool
        Whether `downside` depends on the parameters.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    distribution: Callable[[], Distribution]
    parameters: tuple[Parameter, ...] = ()
    tail_index: str | None = None
    has_cusp = is_skewed = False

    @abstractmethod
    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return ``log f(z)``, ``-d log f / dz``, and the derivatives of ``log f`` by the shape."""

    @abstractmethod
    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        """Return ``E |w|^order``, which may be infinite."""

    @abstractmethod
    def draw(self, shape: np.ndarray, size: Size, rng: np.random.Generator) -> np.ndarray:
        """Return random draws."""

    def downside(self, shape: np.ndarray) -> float:
        """Return ``E[w^2; w < 0]``, which is one half unless there is skew."""
        return 0.5


class _Normal(Noise):
    name, synonyms, distribution = "normal", ("gaussian",), Normal

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        value = z * z
        value += math.log(2 * math.pi)
        value *= -0.5
        return value, z

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        return 2 ** (order / 2) * math.gamma((order + 1) / 2) / math.sqrt(math.pi)

    def draw(self, shape: np.ndarray, size: Size, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(size)


def _degrees_of_freedom(name: str, most: float) -> Parameter:
    """Return the parameter for degrees of freedom, in ``arch``'s range."""
    span = (2.05, most)
    return Parameter(
        name, span, (True, True), span, 7.0, axis=INVERSE, stride=0.15, prior_scale=logit(2.05, 100)
    )


def _t_constant(degrees: float) -> tuple[float, float]:
    """Return Student's log-density at zero, and its derivative by the degrees of freedom."""
    half, excess = degrees / 2, degrees - 2
    value = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(math.pi * excess) / 2
    return value, (digamma(half + 0.5) - digamma(half) - 1 / excess) / 2


class _StudentT(Noise):
    name, synonyms, distribution = "t", ("studentst",), StudentsT
    parameters, tail_index = (_degrees_of_freedom("nu", 500),), "nu"

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        degrees = float(shape[0])
        constant, constant_by_degrees = _t_constant(degrees)
        excess, half = degrees - 2, (degrees + 1) / 2
        # The density is proportional to base^-half.
        base = z * z
        base += excess
        logarithm, ratio = np.log(base), (degrees + 1) / base
        constant += half * math.log(excess)
        constant_by_degrees += (math.log(excess) + (degrees + 1) / excess) / 2
        return constant - half * logarithm, ratio * z, constant_by_degrees - (ratio + logarithm) / 2

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        half = float(shape[0]) / 2
        if order >= 2 * half:
            return math.inf
        ratio = math.exp(math.lgamma(half - order / 2) - math.lgamma(half))
        return _NORMAL.absolute_moment(order, shape) * (half - 1) ** (order / 2) * ratio

    def draw(self, shape: np.ndarray, size: Size, rng: np.random.Generator) -> np.ndarray:
        draws = rng.standard_t(shape[0], size)
        draws *= math.sqrt(1 - 2 / shape[0])
        return draws


# The exp-sinh rule for integrals from 0 to infinity.
_GRID = np.arange(-80, 121) / 20
_HALF_LINE = np.exp(np.pi / 2 * np.sinh(_GRID))
_HALF_LINE_WEIGHTS = _HALF_LINE * np.pi / 2 * np.cosh(_GRID) / 20


def _shift_by_skew(degrees: float) -> float:
    return 4 * math.exp(_t_constant(degrees)[0]) * (degrees - 2) / (degrees - 1)


def _standardizers(degrees: float, skew: float) -> tuple[float, float]:
    """Return the shift and the stretch: Hansen's ``a`` and ``b``."""
    shift = skew * _shift_by_skew(degrees)
    return shift, math.sqrt(1 + 3 * skew * skew - shift * shift)


@lru_cache(maxsize=64)
def _sided_moments(order: float, degrees: float, skew: float) -> tuple[float, float]:
    """Return the parts of the skewed t's ``E |w|^order`` below and above zero."""
    constant, (shift, stretch) = _t_constant(degrees)[0], _standardizers(degrees, skew)

    def density(x: np.ndarray) -> np.ndarray:
        return np.exp(constant - (degrees + 1) / 2 * np.log1p(x * x / (degrees - 2)))

    # The noise is (side * |x| - shift) / stretch, with x a Student t of unit variance. Only the
    # side that has the sign of the shift crosses zero.
    half_moment = _STUDENT_T.absolute_moment(order, np.array([degrees])) / 2
    parts = [0.0, 0.0]
    for side in (skew - 1, skew + 1):
        root, scale = shift / side, abs(side) ** (order + 1) / stretch**order
        x = max(root, 0) + _HALF_LINE
        # Integrate the difference from x^order, whose own integral is known: the tail of the
        # difference is light enough for the rule even when the moment barely exists.
        difference = np.exp(order * np.log(x) + np.log(np.maximum(density(x), 1e-300)))
        difference *= np.expm1(order * np.log1p(-np.minimum(root / x, 1 - 1e-16)))
        outer = half_moment + np.where(density(x) > 1e-300, difference, 0) @ _HALF_LINE_WEIGHTS
        if root > 0:
            x = root * _HALF_LINE / (1 + _HALF_LINE)
            weights = root * _HALF_LINE_WEIGHTS / (1 + _HALF_LINE) ** 2 * density(x)
            outer -= x**order @ weights
            parts[side < 0] += scale * (np.abs(root - x) ** order @ weights)
        parts[side > 0] += scale * outer
    return float(parts[0]), float(parts[1])


class _SkewedT(Noise):
    """Hansen's skewed t: Student's t with a scale for each side, then standardised."""

    name, synonyms, distribution = "skewt", ("skewstudent",), SkewStudent
    parameters = (
        _degrees_of_freedom("eta", 300),
        Parameter("lambda", (-1, 1), search=(-0.99, 0.99), stride=0.3),
    )
    tail_index, is_skewed = "eta", True

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        degrees, skew = shape.tolist()
        shift, stretch = _standardizers(degrees, skew)
        shift_by_skew = _shift_by_skew(degrees)
        constant_by_degrees = _t_constant(degrees)[1]
        shift_by_degrees = shift * (constant_by_degrees + 1 / (degrees - 2) - 1 / (degrees - 1))
        stretch_by_skew = (3 * skew - shift * shift_by_skew) / stretch
        stretch_by_degrees = -shift * shift_by_degrees / stretch

        centred = stretch * z + shift
        side = np.where(centred >= 0, 1 / (1 + skew), 1 / (1 - skew))
        x = centred * side
        value, slope, by_degrees = _STUDENT_T.log_density(x, shape)
        slope *= side
        by_degrees += stretch_by_degrees / stretch
        by_degrees -= slope * (stretch_by_degrees * z + shift_by_degrees)
        by_skew = stretch_by_skew / stretch - slope * (stretch_by_skew * z + shift_by_skew - abs(x))
        return value + math.log(stretch), slope * stretch, by_degrees, by_skew

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        return math.inf if order >= shape[0] else sum(_sided_moments(order, *shape.tolist()))

    def downside(self, shape: np.ndarray) -> float:
        return _sided_moments(2.0, *shape.tolist())[0]

    def draw(self, shape: np.ndarray, size: Size, rng: np.random.Generator) -> np.ndarray:
        # Choosing a side is twenty times as quick as inverting the distribution function.
        sizes, skew = np.abs(_STUDENT_T.draw(shape, size, rng)), shape[1]
        shift, stretch = _standardizers(*shape.tolist())
        sides = np.where(rng.random(size) < (1 - skew) / 2, skew - 1, skew + 1)
        return (sides * sizes - shift) / stretch


def _ged_log_scale(power: float) -> float:
    return (math.lgamma(1 / power) - math.lgamma(3 / power)) / 2


class _GeneralizedError(Noise):
    name, synonyms, distribution = "ged", ("generalized error",), GeneralizedError
    _span = (1.01, 500)
    parameters = (Parameter("nu", _span, (True, True), _span, 1.4, axis=INVERSE, stride=0.3),)
    has_cusp = True

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        power = float(shape[0])
        log_scale = _ged_log_scale(power)
        scale_by_power = (3 * digamma(3 / power) - digamma(1 / power)) / (2 * power * power)
        constant = math.log(power / 2) - log_scale - math.lgamma(1 / power)
        constant_by_power = 1 / power - scale_by_power + digamma(1 / power) / (power * power)
        size = np.maximum(np.abs(z), 1e-300)
        logarithm = np.log(size) - log_scale
        raised = np.exp(power * logarithm)
        by_power = constant_by_power - raised * (logarithm - power * scale_by_power)
        return constant - raised, power * raised / size * np.sign(z), by_power

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        power = float(shape[0])
        ratio = math.lgamma((order + 1) / power) - math.lgamma(1 / power)
        return math.exp(ratio + order * _ged_log_scale(power))

    def draw(self, shape: np.ndarray, size: Size, rng: np.random.Generator) -> np.ndarray:
        # A uniform times this Gamma power: unlike Gamma(1 / nu), it cannot underflow.
        scale = math.exp(_ged_log_scale(shape[0]))
        radius = rng.standard_gamma(1 + 1 / shape[0], size) ** (1 / shape[0])
        return radius * rng.uniform(-scale, scale, size)


_NORMAL, _STUDENT_T = _Normal(), _StudentT()
NOISES = {noise.name: noise for noise in (_NORMAL, _STUDENT_T, _SkewedT(), _GeneralizedError())}


def noise_named(dist: object) -> Noise:
    """Return the distribution that ``arch_model`` knows by this name."""
    known = NOISES | {synonym: noise for noise in NOISES.values() for synonym in noise.synonyms}
    return known[one_of("dist", dist, known)]
