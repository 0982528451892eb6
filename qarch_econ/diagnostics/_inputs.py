"""Checks of the series and the grids that every diagnostic takes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import whole_number
from qarch_econ._inputs.returns import as_series, observed_span
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

MIN_OBSERVATIONS = 100
MAX_BINS = 100_000
Subject = Literal["returns", "absolute", "squared"]
SUBJECTS: dict[Subject, str] = {
    "returns": "returns",
    "absolute": "absolute returns",
    "squared": "squared returns",
}


def values_of(y: ArrayLike, purpose: str, name: str = "y") -> np.ndarray:
    """Return the checked values of ``y``. It may be any series, so it is not tested for prices."""
    series = as_series(y, name)
    values = series.to_numpy()[observed_span(series, name)]
    require_length(values, MIN_OBSERVATIONS, purpose)
    require_variation(values, name)
    if np.ptp(values) < 1e-60:
        raise DataError(f"{name} varies by less than 1e-60. Rescale it.")
    return values


def require_length(values: np.ndarray, needed: int, purpose: str, cure: str = "") -> None:
    """Raise unless there are ``needed`` values."""
    if len(values) < needed:
        raise DataError(
            f"The series is too short for {purpose}: it has {len(values):,} values and needs "
            f"{needed:,}. Pass a longer series{f', or {cure}' if cure else ''}."
        )


def require_variation(values: np.ndarray, name: str) -> None:
    """Raise if the values differ by rounding error alone."""
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise DataError(f"There is nothing to measure: all values of {name} are equal.")


def standardize(values: np.ndarray) -> np.ndarray:
    """Return the values with mean 0 and variance 1."""
    return (values - values.mean()) / values.std()


def transform(values: np.ndarray, of: Subject) -> np.ndarray:
    """Return the deviations from the mean, their sizes or their squares."""
    deviations = values - values.mean()
    if of == "returns":
        return deviations
    sizes = np.abs(deviations) if of == "absolute" else deviations**2
    require_variation(sizes, f"the {SUBJECTS[of]}")
    return sizes


def real_grid(name: str, grid: ArrayLike, size: int = 1, above: float = -np.inf) -> np.ndarray:
    """Return a copy of ``grid``: at least ``size`` finite, increasing numbers past ``above``."""
    try:
        points = np.array(grid)
    except ValueError:
        points = np.array(None)
    if points.ndim != 1 or points.dtype.kind not in "fiu" or len(points) < size:
        raise ParameterError(f"{name} must be a sequence of {size} or more numbers; got {grid!r}.")
    points = points.astype(float)
    if not np.isfinite(points).all() or (np.diff(points) <= 0).any():
        raise ParameterError(f"{name} must be finite and strictly increasing; got {points}.")
    if points[0] <= above:
        raise ParameterError(f"{name} must all be above {above:g}; got {points[0]:g}.")
    return points


def whole_grid(name: str, grid: ArrayLike, size: int = 1, minimum: int = 1) -> np.ndarray:
    """Return ``grid`` as increasing integers from ``minimum`` up."""
    points = real_grid(name, grid, size, above=minimum - 1)
    if (points % 1).any() or points[-1] > 2**53:
        raise ParameterError(f"{name} must be whole numbers of observations; got {points}.")
    return points.astype(np.int64)


def lag_grid(lags: ArrayLike, values: np.ndarray, purpose: str) -> np.ndarray:
    """Return lags 1 to ``lags``, or those listed; the longest may be half the series."""
    grid = None if np.isscalar(lags) else whole_grid("lags", lags)
    longest = whole_number("lags", lags) if grid is None else int(grid[-1])
    require_length(values, 2 * longest, f"{purpose} at lag {longest:,}", "ask for shorter lags")
    return np.arange(1, longest + 1) if grid is None else grid


def bin_edges(bins: ArrayLike, low: float, high: float, *, geometric: bool = False) -> np.ndarray:
    """Return the edges listed in ``bins``, or those of that many bins from ``low`` to ``high``."""
    if not np.isscalar(bins):
        return real_grid("bins", bins, size=6, above=0 if geometric else -np.inf)
    count = whole_number("bins", bins, minimum=5)
    if count > MAX_BINS:
        raise SizeLimitError(f"bins is {count:,}; the limit is {MAX_BINS:,}.")
    return (np.geomspace if geometric else np.linspace)(low, high, count + 1)
