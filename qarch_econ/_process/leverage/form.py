"""The interface of a leverage form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qarch_econ._process.parameters import Parameter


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
