"""The recent size of the returns, against which the calendar's effects are measured."""

import numpy as np
from scipy import signal

_OPENING = 20
# Through a halt the level falls no further than this share of the fitted days' mean.
_FLOOR = 1e-3


def earlier_mean(values: np.ndarray, half_life: float, start: float) -> np.ndarray:
    """Return an exponential mean of the values before each."""
    decay = 0.5 ** (1 / half_life)
    return signal.lfilter([0.0, 1 - decay], [1.0, -decay], values, zi=[start])[0]


def level_of(
    roots: np.ndarray, fitted: int, half_lives: tuple[float, float], fast_share: float
) -> np.ndarray:
    """Return a blend of a fast and a slow mean of the roots before each."""
    start = float(roots[: min(_OPENING, fitted)].mean())
    fast, slow = (earlier_mean(roots, half_life, start) for half_life in half_lives)
    return np.maximum(fast_share * fast + (1 - fast_share) * slow, _FLOOR * roots[:fitted].mean())
