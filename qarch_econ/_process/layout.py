"""Where each parameter stands in a model's vector. Every position is derived here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import Parameter

_WELL_ABOVE_ZERO = 1e-3


class Parts(NamedTuple):
    """A vector of parameters, taken apart."""

    mean: np.ndarray
    variance: Values
    shape: np.ndarray


class Layout:
    """The mean's parameters, then the variance equation's, then the noise's.

    The last of the mean's are those of a moving average, one for each of ``ma_lags``.
    """

    def __init__(
        self,
        mean_names: Sequence[str],
        equation: Equation,
        noise: Noise,
        ma_lags: tuple[int, ...] = (),
    ) -> None:
        self.equation, self.noise, self.ma_lags = equation, noise, ma_lags
        self.regression = slice(0, len(mean_names) - len(ma_lags))
        self.ma = slice(self.regression.stop, len(mean_names))
        means = [Parameter(name, stride=0.5) for name in mean_names]
        self.parameters = (*means, *equation.parameters, *noise.parameters)
        self.names = [parameter.name for parameter in self.parameters]
        self.position = {name: index for index, name in enumerate(self.names)}
        self.mean = slice(0, len(means))
        self.variance = slice(self.mean.stop, self.mean.stop + len(equation.parameters))
        self.regressors = slice(self.variance.stop - len(equation.regressors), self.variance.stop)
        self.shape = slice(self.variance.stop, len(self.names))

    @property
    def never_zero(self) -> list[str]:
        """The parameters whose range excludes zero, but for ``a``, which ``arch`` tests too."""
        return [
            p.name for p in self.parameters if p.name != "a" and p.search[0] >= _WELL_ABOVE_ZERO
        ]

    def positions(self, parameters: Sequence[Parameter]) -> list[int]:
        """Return where some of the parameters stand."""
        return [self.position[parameter.name] for parameter in parameters]

    def split(self, vector: np.ndarray) -> Parts:
        """Return the parameters of the mean, those of the variance by name, and the noise's."""
        variance = self.equation.named(vector[self.variance].tolist())
        return Parts(vector[self.mean], variance, vector[self.shape])
