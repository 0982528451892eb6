"""The four noise distributions of ``arch``: log-densities, their slopes, and moments."""

import math
from dataclasses import dataclass

import numpy as np

from qarch_econ._process.compiler import compiled
from qarch_econ._process.parameters import Parameter

NORMAL, STUDENT, SKEW_STUDENT, GENERALIZED = range(4)

# The exp-sinh rule for integrals from 0 to infinity, and the tanh-sinh rule from 0 to 1.
_GRID = np.arange(-80, 121) / 20
_HALF_LINE = np.exp(np.pi / 2 * np.sinh(_GRID))
_HALF_LINE_WEIGHTS = _HALF_LINE * np.pi / 2 * np.cosh(_GRID) / 20


@dataclass(frozen=True)
class Noise:
    """A distribution of mean 0 and variance 1. Its parameters' ranges are ``arch``'s."""

    name: str
    kind: int
    parameters: tuple[Parameter, ...] = ()

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        """Return ``E |w|^order``, which may be infinite."""
        if order == 2:
            return 1.0
        if self.kind == GENERALIZED:
            one, three = math.lgamma(1 / shape[0]), math.lgamma(3 / shape[0])
            return math.exp(math.lgamma((order + 1) / shape[0]) - one + order / 2 * (one - three))
        gaussian = 2 ** (order / 2) * math.gamma((order + 1) / 2) / math.sqrt(math.pi)
        if self.kind == NORMAL:
            return gaussian
        if order >= shape[0]:
            return math.inf
        if self.kind == SKEW_STUDENT:
            return sum(_skewed_moments(order, shape))
        half = shape[0] / 2
        ratio = math.exp(math.lgamma(half - order / 2) - math.lgamma(half))
        return float(gaussian * (half - 1) ** (order / 2) * ratio)

    def downside(self, shape: np.ndarray) -> float:
        """Return ``E[w^2; w < 0]``."""
        return _skewed_moments(2.0, shape)[0] if self.kind == SKEW_STUDENT else 0.5

    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        """Return random draws."""
        if self.kind == NORMAL:
            return rng.standard_normal(size)
        if self.kind == GENERALIZED:
            # A uniform times this Gamma power: unlike Gamma(1 / nu), it cannot underflow.
            spread = math.exp((math.lgamma(1 / shape[0]) - math.lgamma(3 / shape[0])) / 2)
            radius = rng.standard_gamma(1 + 1 / shape[0], size) ** (1 / shape[0])
            return radius * rng.uniform(-spread, spread, size)
        draws = rng.standard_t(shape[0], size)
        draws *= math.sqrt(1 - 2 / shape[0])
        if self.kind == STUDENT:
            return draws
        # Choosing a side is twenty times as quick as inverting the distribution function.
        _, shift, stretch = _student_constants(shape[0], shape[1])
        sides = np.where(rng.random(size) < (1 - shape[1]) / 2, shape[1] - 1, shape[1] + 1)
        return (sides * np.abs(draws) - shift) / stretch


def _degrees(name: str, most: float) -> Parameter:
    span = (2.05, most)
    return Parameter(name, span, (True, True), span, 7.0, axis="inverse", stride=0.15)


_SKEW = Parameter("lambda", (-1, 1), search=(-0.99, 0.99), stride=0.3)
_POWER = Parameter("nu", (1.01, 500), (True, True), (1.01, 500), 1.4, axis="inverse", stride=0.3)
NOISES = {
    "normal": Noise("normal", NORMAL),
    "t": Noise("t", STUDENT, (_degrees("nu", 500),)),
    "skewt": Noise("skewt", SKEW_STUDENT, (_degrees("eta", 300), _SKEW)),
    "ged": Noise("ged", GENERALIZED, (_POWER,)),
}


def _skewed_moments(order: float, shape: np.ndarray) -> tuple[float, float]:
    """Return the parts of ``E |w|^order`` below and above zero, for the skewed t."""
    degrees, skew = shape.tolist()
    constant, shift, stretch = _student_constants(degrees, skew)

    def density(x: np.ndarray) -> np.ndarray:
        return np.exp(constant - (degrees + 1) / 2 * np.log1p(x * x / (degrees - 2)))

    # The noise is (side * |x| - shift) / stretch, with x a Student t of unit variance. Only the
    # side that has the sign of the shift crosses zero.
    half_moment = NOISES["t"].absolute_moment(order, shape) / 2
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


@compiled
def _digamma(x: float) -> float:
    total = 0.0
    while x < 16:
        total -= 1 / x
        x += 1
    square = 1 / (x * x)
    series = square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return total + math.log(x) - 0.5 / x - series


@compiled
def _student_constants(degrees: float, skew: float) -> tuple[float, float, float]:
    """Return the log of the density's constant, and Hansen's ``a`` and ``b``."""
    constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
    constant -= math.log(math.pi * (degrees - 2)) / 2
    shift = 4 * skew * math.exp(constant) * (degrees - 2) / (degrees - 1)
    return constant, shift, math.sqrt(1 + 3 * skew * skew - shift * shift)


@compiled
def _student(degrees: float, skew: float, z: np.ndarray, out: np.ndarray) -> None:
    constant, shift, stretch = _student_constants(degrees, skew)
    excess, half = degrees - 2, (degrees + 1) / 2
    constant_by_degrees = (_digamma(half) - _digamma(degrees / 2) - 1 / excess) / 2
    shift_by_skew = 4 * math.exp(constant) * excess / (degrees - 1)
    shift_by_degrees = shift * (constant_by_degrees + 1 / excess - 1 / (degrees - 1))
    stretch_by_skew = (3 * skew - shift * shift_by_skew) / stretch
    stretch_by_degrees = -shift * shift_by_degrees / stretch
    constant += math.log(stretch)
    constant_by_degrees += stretch_by_degrees / stretch
    for t in range(len(z)):
        centred = stretch * z[t] + shift
        sign = 1.0 if centred >= 0 else -1.0
        side = 1 / (1 + sign * skew)
        x = centred * side
        pull = 2 * half * x / (excess + x * x) * side
        out[0, t] = 1 + x * x / excess
        out[1, t] = pull * stretch
        out[2, t] = constant_by_degrees + pull * (
            centred / (2 * excess) - stretch_by_degrees * z[t] - shift_by_degrees
        )
        out[3, t] = stretch_by_skew / stretch - pull * (
            stretch_by_skew * z[t] + shift_by_skew - sign * x
        )
    # The logarithm has its own loop, so that the one above vectorises.
    for t in range(len(z)):
        logarithm = math.log(out[0, t])
        out[0, t] = constant - half * logarithm
        out[2, t] -= logarithm / 2


@compiled
def _generalized(power: float, z: np.ndarray, out: np.ndarray) -> None:
    log_scale = (math.lgamma(1 / power) - math.lgamma(3 / power)) / 2
    scale_by_power = (3 * _digamma(3 / power) - _digamma(1 / power)) / (2 * power * power)
    constant = math.log(power / 2) - log_scale - math.lgamma(1 / power)
    constant_by_power = 1 / power - scale_by_power + _digamma(1 / power) / (power * power)
    for t in range(len(z)):
        size = max(abs(z[t]), 1e-300)
        logarithm = math.log(size) - log_scale
        raised = math.exp(power * logarithm)
        out[0, t] = constant - raised
        out[1, t] = math.copysign(power * raised / size, z[t]) if z[t] != 0 else 0.0
        out[2, t] = constant_by_power - raised * (logarithm - power * scale_by_power)


@compiled
def log_density(kind: int, shape: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """Write four rows: ``log f(z)``, ``-d/dz`` of it, and its slopes by the shape parameters."""
    if kind == NORMAL:
        for t in range(len(z)):
            out[0, t] = -(math.log(2 * math.pi) + z[t] * z[t]) / 2
            out[1, t] = z[t]
    elif kind == GENERALIZED:
        _generalized(shape[0], z, out)
    else:
        _student(shape[0], shape[1] if kind == SKEW_STUDENT else 0.0, z, out)
