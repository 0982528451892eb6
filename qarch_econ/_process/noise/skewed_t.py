"""Hansen's skewed t: Student's t with a scale for each side, then standardised."""

import math
from functools import lru_cache

import numpy as np
from arch.univariate import SkewStudent

from qarch_econ._process.noise import student_t
from qarch_econ._process.noise.base import Noise
from qarch_econ._process.parameters import Parameter

# The exp-sinh rule for integrals from 0 to infinity, and the tanh-sinh rule from 0 to 1.
_GRID = np.arange(-80, 121) / 20
_HALF_LINE = np.exp(np.pi / 2 * np.sinh(_GRID))
_HALF_LINE_WEIGHTS = _HALF_LINE * np.pi / 2 * np.cosh(_GRID) / 20


def _shift_by_skew(degrees: float) -> float:
    return 4 * math.exp(student_t.log_constant(degrees)[0]) * (degrees - 2) / (degrees - 1)


def _standardizers(degrees: float, skew: float) -> tuple[float, float]:
    """Return the shift and the stretch: Hansen's ``a`` and ``b``."""
    shift = skew * _shift_by_skew(degrees)
    return shift, math.sqrt(1 + 3 * skew * skew - shift * shift)


@lru_cache(maxsize=64)
def _sided_moments(order: float, degrees: float, skew: float) -> tuple[float, float]:
    """Return the parts of ``E |w|^order`` below and above zero."""
    constant, (shift, stretch) = student_t.log_constant(degrees)[0], _standardizers(degrees, skew)

    def density(x: np.ndarray) -> np.ndarray:
        return np.exp(constant - (degrees + 1) / 2 * np.log1p(x * x / (degrees - 2)))

    # The noise is (side * |x| - shift) / stretch, with x a Student t of unit variance. Only the
    # side that has the sign of the shift crosses zero.
    half_moment = student_t.NOISE.absolute_moment(order, np.array([degrees])) / 2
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
    name, synonyms, distribution = "skewt", ("skewstudent",), SkewStudent
    parameters = (
        student_t.degrees_of_freedom("eta", 300),
        Parameter("lambda", (-1, 1), search=(-0.99, 0.99), stride=0.3),
    )
    tail_index, is_skewed = "eta", True

    def log_density(self, z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, ...]:
        degrees, skew = shape.tolist()
        shift, stretch = _standardizers(degrees, skew)
        shift_by_skew = _shift_by_skew(degrees)
        constant_by_degrees = student_t.log_constant(degrees)[1]
        shift_by_degrees = shift * (constant_by_degrees + 1 / (degrees - 2) - 1 / (degrees - 1))
        stretch_by_skew = (3 * skew - shift * shift_by_skew) / stretch
        stretch_by_degrees = -shift * shift_by_degrees / stretch

        centred = stretch * z + shift
        side = np.where(centred >= 0, 1 / (1 + skew), 1 / (1 - skew))
        x = centred * side
        value, pull, by_degrees = student_t.NOISE.log_density(x, shape)
        pull *= side
        by_degrees += stretch_by_degrees / stretch
        by_degrees -= pull * (stretch_by_degrees * z + shift_by_degrees)
        by_skew = stretch_by_skew / stretch - pull * (stretch_by_skew * z + shift_by_skew - abs(x))
        return value + math.log(stretch), pull * stretch, by_degrees, by_skew

    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        return math.inf if order >= shape[0] else sum(_sided_moments(order, *shape.tolist()))

    def downside(self, shape: np.ndarray) -> float:
        return _sided_moments(2.0, *shape.tolist())[0]

    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        # Choosing a side is twenty times as quick as inverting the distribution function.
        sizes, skew = np.abs(student_t.NOISE.draw(shape, size, rng)), shape[1]
        shift, stretch = _standardizers(*shape.tolist())
        sides = np.where(rng.random(size) < (1 - skew) / 2, skew - 1, skew + 1)
        return (sides * sizes - shift) / stretch


NOISE = _SkewedT()
