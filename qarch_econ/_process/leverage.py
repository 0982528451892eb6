"""The leverage forms. To add one, write its ``news`` and enter a `Form` in `FORMS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qarch_econ._process.parameters import ANGLE, LOG, Parameter


@dataclass(frozen=True)
class Form:
    """A rule for how a residual ``e`` becomes the news ``x`` that the kernel averages.

    Attributes
    ----------
    name : str or None
        The value of ``leverage=`` that selects it.
    news : callable
        ``news(e, parameters, derivatives)`` returns ``x >= 0``. It fills the last with ``dx/de``
        and then the derivative by each parameter. numba compiles it.
    parameters : tuple of Parameter
        The parameters of ``news``, in order.
    trend : tuple of Parameter
        ``gamma`` and ``t_trend``, if the trend term enters.
    expected_news : callable or None
        ``expected_news(parameters, downside)`` is ``E[x] / sigma^2``, given the share of the
        noise's variance that lies below zero. Give it if ``x`` is in proportion to ``e^2`` on each
        side of zero. Forecasts then need no simulation.
    explosive : bool
        Whether ``x`` grows faster than ``e^2``, so that simulated paths can run away.
    has_moving_zero : bool
        Whether ``x`` is zero at a residual that the parameters set. A power then has a kink there.
    """

    name: str | None
    news: Callable[[float, np.ndarray, np.ndarray], float]
    parameters: tuple[Parameter, ...] = ()
    trend: tuple[Parameter, ...] = ()
    expected_news: Callable[[np.ndarray, float], float] | None = None
    explosive: bool = False
    has_moving_zero: bool = False


def _symmetric(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return ``x = e^2``."""
    derivatives[0] = 2 * error
    return error * error


def _expected_symmetric(parameters: np.ndarray, downside: float) -> float:
    """Return 1: the expected square is the variance."""
    return 1.0


def _queiros(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return the paper's news, ``x = (e (1 - c e))^2``."""
    c = parameters[0]
    stretched = error * (1 - c * error)
    derivatives[0] = 2 * stretched * (1 - 2 * c * error)
    derivatives[1] = -2 * stretched * error * error
    return stretched * stretched


C = Parameter(
    "c", (0, math.inf), (True, False), (0, 10), 0.03, (0, 5), unit=-1, axis=ANGLE, stride=0.5
)


def _threshold(error: float, parameters: np.ndarray, derivatives: np.ndarray) -> float:
    """Return GJR-GARCH's news, ``x = e^2 (1 - theta sign(e))``."""
    size = abs(error)
    weighted = size - parameters[0] * error
    derivatives[0] = 2 * (error - parameters[0] * size)
    derivatives[1] = -error * size
    return size * weighted


def _expected_threshold(parameters: np.ndarray, downside: float) -> float:
    """Return ``E[w^2 (1 - theta sign(w))]``."""
    return float(1 + parameters[0] * (2 * downside - 1))


THETA = Parameter("theta", (-1, 1), (True, True), (-1, 1), 0.3, (-1, 1))
GAMMA = Parameter("gamma", search=(-10, 10), start=0.15, spread=(-3, 3), axis=ANGLE, stride=0.4)
T_TREND = Parameter(
    "t_trend",
    (0, math.inf),
    search=(0.1, 1000),
    start=6,
    spread=(0.4, 1000),
    axis=LOG,
    stride=1.5,
    prior_scale=LOG,
)

FORMS = {
    form.name: form
    for form in (
        Form(None, _symmetric, expected_news=_expected_symmetric),
        Form("queiros", _queiros, (C,), explosive=True, has_moving_zero=True),
        Form("threshold", _threshold, (THETA,), expected_news=_expected_threshold),
        Form("trend", _symmetric, trend=(GAMMA, T_TREND), expected_news=_expected_symmetric),
    )
}
