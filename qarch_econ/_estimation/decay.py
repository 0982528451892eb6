"""Least squares of a q-exponential decay."""

import math

import numpy as np
from scipy.optimize import least_squares

from qarch_econ._process.kernel import q_exponential


def fit_q_exponential(lags: np.ndarray, values: np.ndarray, q: float | None = None) -> list[float]:
    """Return the three numbers of ``amplitude * exp_q(-lag / scale)``. A free ``q`` is 1 to 100."""
    lags, values = np.asarray(lags, dtype=float), np.asarray(values, dtype=float)
    size = float(np.abs(values).max()) or 1.0
    target = values / size

    def unpack(point: np.ndarray) -> tuple[float, float]:
        return (1 / point[1] if q is None else q), math.exp(point[0])

    def project(point: np.ndarray) -> tuple[float, np.ndarray]:
        # The amplitude enters linearly, so it needs no search.
        index, scale = unpack(point)
        curve = q_exponential(-lags / scale, index)
        amplitude = float(curve @ target) / max(float(curve @ curve), 1e-300)
        return amplitude, amplitude * curve - target

    lower, upper = [math.log(1e-3), 0.01], [math.log(1e4 * lags.max()), 1.0]
    count = 2 if q is None else 1
    grid = [
        np.array([math.log(scale), inverse][:count])
        for scale in np.geomspace(0.3, 3 * lags.max(), 7)
        for inverse in ((0.9, 0.5, 0.2) if q is None else (1.0,))
    ]
    start = min(grid, key=lambda point: float(np.square(project(point)[1]).sum()))
    solution = least_squares(lambda p: project(p)[1], start, bounds=(lower[:count], upper[:count]))
    return [size * project(solution.x)[0], *map(float, unpack(solution.x))]
