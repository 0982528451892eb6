"""The start-up of the textbook GARCH: ``sigma_1^2 = omega + (alpha + beta) s^2``.

With ``w`` the kernel's share on the newest lag, ``omega = a w``, ``alpha = b w`` and
``beta = 1 - w``. An endless presample gives that first variance if its news is
``w s^2 + (1 - w) (s^2 - a) / b``. At ``q_m = 1`` every later variance is then GARCH's too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qarch_econ._process.convolution import total_weights
from qarch_econ._process.kernel import Memory

# Endless, for an exponential kernel: the longest t_m that a fit tries leaves exp(-100) beyond it.
LENGTH = 10**6
# The news of the presample is divided by b.
LEAST_B = 1e-8
_LEAST_SHARE = 1e-12


class PresampleNews(NamedTuple):
    """The news that fills the presample, and its derivatives by ``s^2`` and by the parameters."""

    value: float
    by_backcast: float
    by_parameter: dict[str, float]


def presample_news(values: Mapping[str, float], memory: Memory, backcast: float) -> PresampleNews:
    """Return it for ``s^2 = backcast``. News cannot be negative, so it has a floor."""
    sums = np.empty((3, 1))
    total_weights(memory, LENGTH, 1, sums)
    total, by_q_m, by_t_m = sums[:, 0].tolist()
    a, b, newest = values["a"], max(values["b"], LEAST_B), 1 / total
    older = (backcast - a) / b
    value = newest * backcast + (1 - newest) * older
    if not value > _LEAST_SHARE * backcast:
        return PresampleNews(_LEAST_SHARE * backcast, 0.0, {})
    by_total = (older - backcast) * newest**2
    by_parameter = {"a": (newest - 1) / b, "b": (newest - 1) * older / b}
    by_parameter |= {"q_m": by_total * by_q_m, "t_m": by_total * by_t_m}
    return PresampleNews(value, newest + (1 - newest) / b, by_parameter)
