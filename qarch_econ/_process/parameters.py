"""The parameters' valid ranges, search ranges, starting values and transforms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from scipy import special

from qarch_econ.exceptions import ParameterError

PERSISTENCE_CAP = 0.9999


@dataclass(frozen=True)
class Axis:
    """A transform of a parameter, its inverse, and the inverse's slope at a given parameter."""

    forward: Callable[[float], float]
    back: Callable[[float], float]
    derivative: Callable[[float], float]
    domain: tuple[float, float] = (-math.inf, math.inf)


def _one(value: float) -> float:
    return 1.0


def _reciprocal(value: float) -> float:
    return -1 / value


def _square(value: float) -> float:
    return value * value


def _one_and_square(value: float) -> float:
    return 1 + value * value


def _log_odds(lower: float, upper: float, value: float) -> float:
    return float(special.logit(min(max((value - lower) / (upper - lower), 0.0), 1.0)))


def _logistic(lower: float, upper: float, coordinate: float) -> float:
    return lower + (upper - lower) * float(special.expit(coordinate))


def _logistic_derivative(lower: float, upper: float, value: float) -> float:
    return (value - lower) * (upper - value) / (upper - lower)


def logit(lower: float, upper: float) -> Axis:
    """Return the axis ``log((x - lower) / (upper - x))``."""
    forward, back = partial(_log_odds, lower, upper), partial(_logistic, lower, upper)
    return Axis(forward, back, partial(_logistic_derivative, lower, upper), (lower, upper))


# No lambdas, so that a model pickles.
LINEAR = Axis(float, float, _one)
LOG = Axis(math.log, math.exp, float, (0, math.inf))
INVERSE = Axis(_reciprocal, _reciprocal, _square)
ANGLE = Axis(math.atan, math.tan, _one_and_square)


@dataclass(frozen=True)
class Parameter:
    """One parameter's range, and how the optimiser treats it.

    ``search``, ``start``, ``spread`` and ``stride`` are for returns scaled to unit variance.
    """

    name: str
    valid: tuple[float, float] = (-math.inf, math.inf)
    # Whether each end of `valid` is itself allowed.
    closed: tuple[bool, bool] = (False, False)
    search: tuple[float, float] = (-math.inf, math.inf)
    start: float = 0.0
    # Further starts, when a fit needs them, are spread over this range.
    spread: tuple[float, float] | None = None
    # The parameter is in the units of the returns, raised to this power.
    unit: int = 0
    # The optimiser moves along this function of the parameter, by at most `stride` a step.
    axis: Axis = LINEAR
    stride: float = 1.0
    # A prior is normal in this function of the parameter.
    prior_scale: Axis = LINEAR

    def allows(self, value: float) -> bool:
        """Tell whether ``value`` is in range."""
        lower, upper = self.valid
        above = value >= lower if self.closed[0] else value > lower
        below = value <= upper if self.closed[1] else value < upper
        return above and below

    def describe(self) -> str:
        """Spell the range, as in ``0 <= b``."""
        lower, upper = self.valid
        if math.isinf(lower) and math.isinf(upper):
            return "finite"
        if math.isinf(upper):
            return f"{self.name} {'>=' if self.closed[0] else '>'} {lower:g}"
        left = "" if math.isinf(lower) else f"{lower:g} {'<=' if self.closed[0] else '<'} "
        return f"{left}{self.name} {'<=' if self.closed[1] else '<'} {upper:g}"

    def check(self, value: float, source: str = "params") -> float:
        """Return ``value`` as a float, or raise an error that names the range."""
        try:
            number = math.nan if isinstance(value, str | bool) else float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not self.allows(number):
            shown = repr(value) if math.isnan(number) and not isinstance(value, float) else number
            raise ParameterError(
                f"{self.name} = {shown} in {source} is out of range: it must be a number, "
                f"{self.describe()}."
            )
        return number


A = Parameter(
    "a", (0, math.inf), search=(1e-8, math.inf), start=0.07, unit=2, stride=2.0, prior_scale=LOG
)
B = Parameter(
    "b",
    (0, math.inf),
    (True, False),
    (0, PERSISTENCE_CAP),
    0.93,
    (0.05, 0.99),
    stride=0.5,
    prior_scale=logit(0, PERSISTENCE_CAP),
)
Q_M = Parameter(
    "q_m",
    (-math.inf, 2),
    search=(1, 1.99),
    start=1.45,
    spread=(1, 1.99),
    stride=0.4,
    prior_scale=logit(1, 1.99),
)
T_M = Parameter(
    "t_m",
    (0, math.inf),
    search=(0.01, 1e4),
    start=5,
    spread=(0.1, 3000),
    axis=LOG,
    stride=1.5,
    prior_scale=LOG,
)
DELTA = Parameter(
    "delta",
    (0.05, 10),
    (True, True),
    (0.5, 4),
    1.6,
    (0.5, 4),
    axis=LOG,
    stride=0.6,
    prior_scale=logit(0.5, 3),
)
