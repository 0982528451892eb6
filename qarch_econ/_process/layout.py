"""Where each parameter stands in a model's vector. Every position is derived here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import Parameter


class Parts(NamedTuple):
    """A vector of parameters, taken apart."""

    mean: np.ndarray
    variance: Values
    shape: np.ndarray


class Layout:
    """The mean's parameters, then the variance equation's, then the noise's."""

    def __init__(self, mean_names: Sequence[str], equation: Equation, noise: Noise) -> None:
        self.equation, self.noise = equation, noise
        means = [Parameter(name, stride=0.5) for name in mean_names]
        self.parameters = (*means, *equation.parameters, *noise.parameters)
        self.names = [parameter.name for parameter in self.parameters]
        self.position = {name: index for index, name in enumerate(self.names)}
        self.mean = slice(0, len(means))
        self.variance = slice(self.mean.stop, self.mean.stop + len(equation.parameters))
        self.regressors = slice(self.variance.stop - len(equation.regressors), self.variance.stop)
        self.shape = slice(self.variance.stop, len(self.names))

    def positions(self, parameters: Sequence[Parameter]) -> list[int]:
        """Return where some of the parameters stand."""
        return [self.position[parameter.name] for parameter in parameters]

    def split(self, vector: np.ndarray) -> Parts:
        """Return the parameters of the mean, those of the variance by name, and the noise's."""
        variance = self.equation.named(vector[self.variance].tolist())
        return Parts(vector[self.mean], variance, vector[self.shape])
