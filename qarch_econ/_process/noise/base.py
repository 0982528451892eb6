"""What a distribution of the noise must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from arch.univariate import Distribution

from qarch_econ._process.parameters import Parameter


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
        """Return ``log f(z)``, its *pull* ``-d log f / dz``, and its derivatives by the shape."""

    @abstractmethod
    def absolute_moment(self, order: float, shape: np.ndarray) -> float:
        """Return ``E |w|^order``, which may be infinite."""

    @abstractmethod
    def draw(
        self, shape: np.ndarray, size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        """Return random draws."""

    def downside(self, shape: np.ndarray) -> float:
        """Return ``E[w^2; w < 0]``, which is one half unless there is skew."""
        return 0.5
