"""Which terms the variance equation has, and where each parameter stands in a model's vector."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ._process.leverage import FORMS, Form
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import DELTA, Q_M, T_M, A, B, Parameter
from qarch_econ.exceptions import ParameterError

# The variance parameters, by name.
Values = dict[str, float]

_MAX_PRESAMPLE = 10**9
# Endless, for an exponential kernel: the longest t_m that a fit tries leaves exp(-100) beyond it.
GARCH_PRESAMPLE = 10**6
# The news of that presample is divided by b.
LEAST_B = 1e-8


@dataclass(frozen=True)
class Equation:
    """The options that shape the variance equation. ``power`` is None if it is estimated."""

    leverage: str | None
    power: float | None
    presample: int
    # The names of the coefficients on regressors.
    regressors: tuple[str, ...] = ()
    # Whether the presample's news follows from the backcast as in GARCH: see `presample_news`.
    starts_as_garch: bool = False

    @classmethod
    def from_options(
        cls, leverage: str | bool | None, power: float | str, presample: int | str
    ) -> "Equation":
        """Check the options as users spell them."""
        if leverage is None or isinstance(leverage, bool | np.bool_):
            leverage = "queiros" if leverage else None
        else:
            leverage = one_of("leverage", leverage, filter(None, FORMS))
        if isinstance(power, str) and power.lower() != "estimate":
            raise ParameterError(f"power must be a number or 'estimate'; got {power!r}.")
        delta = None if isinstance(power, str) else DELTA.check(power, "power")
        if isinstance(presample, str):
            if presample.lower() != "garch":
                raise ParameterError(
                    f"presample must be a whole number or 'garch'; got {presample!r}."
                )
            return cls(leverage, delta, GARCH_PRESAMPLE, starts_as_garch=True)
        if whole_number("presample", presample, 0) > _MAX_PRESAMPLE:
            raise ParameterError(f"presample must be at most {_MAX_PRESAMPLE:,}; got {presample}.")
        return cls(leverage, delta, int(presample))

    @property
    def presample_option(self) -> int | str:
        """The presample, as users spell it."""
        return "garch" if self.starts_as_garch else self.presample

    @cached_property
    def form(self) -> Form:
        """The leverage form."""
        return FORMS[self.leverage]

    @cached_property
    def inner_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of what ``b`` multiplies."""
        power = (DELTA,) if self.power is None else ()
        return (Q_M, T_M, *self.form.parameters, *self.form.trend, *power)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The variance parameters, in order."""
        b = replace(B, search=(LEAST_B, B.search[1])) if self.starts_as_garch else B
        return (A, b, *self.inner_parameters, *(Parameter(name) for name in self.regressors))

    @cached_property
    def names(self) -> list[str]:
        """The names of the variance parameters."""
        return [parameter.name for parameter in self.parameters]

    @property
    def name(self) -> str:
        """A short name, such as ``q-ARCH (trend, power)``."""
        terms = [self.leverage] if self.leverage else []
        if self.power != 2:
            terms.append("power" if self.power is None else f"power {self.power:g}")
        return f"q-ARCH ({', '.join(terms)})" if terms else "q-ARCH"

    def named(self, vector: Iterable[float]) -> Values:
        """Return the variance parameters by name, given them in order."""
        return dict(zip(self.names, vector, strict=True))

    def news_values(self, values: Values) -> np.ndarray:
        """Return the parameters that the form's ``news`` takes."""
        return np.array([values[parameter.name] for parameter in self.form.parameters], float)

    def coefficients(self, values: Values) -> np.ndarray:
        """Return the coefficients on the regressors."""
        return np.array([values[name] for name in self.regressors], float)

    def delta(self, values: Values) -> float:
        """Return the power, fixed or estimated."""
        return values["delta"] if self.power is None else self.power

    def persistence_factor(self, values: Values, noise: Noise, shape: ArrayLike) -> float:
        """Return the persistence over ``b``, which a fit caps.

        It is ``(1 + gamma^2) (E|w|^delta)^(2/delta)``; or with power 2, ``E[x] / sigma^2`` for the
        last factor.
        """
        delta, factor = self.delta(values), 1 + values.get("gamma", 0.0) ** 2
        if delta != 2:
            factor *= noise.absolute_moment(delta, np.asarray(shape)) ** (2 / delta)
        elif self.feels_skew(noise) and self.form.expected_news:
            downside = noise.downside(np.asarray(shape))
            factor *= self.form.expected_news(self.news_values(values), downside)
        return factor

    def feels_skew(self, noise: Noise) -> bool:
        """Tell whether ``E[x] / sigma^2`` depends on the form's parameters and the noise's skew."""
        return noise.is_skewed and bool(self.form.parameters and self.form.expected_news)

    def news_multiple(self, values: Values, downside: float) -> float | None:
        """Return ``E[x] / sigma^2`` if the expected variance follows from it, or else None."""
        form = self.form
        if form.expected_news is None or form.trend or self.delta(values) != 2:
            return None
        return form.expected_news(self.news_values(values), downside)

    def persistence(self, values: Values, noise: Noise, shape: np.ndarray) -> float:
        """Return the persistence: ``b`` times `persistence_factor`."""
        return values["b"] and values["b"] * self.persistence_factor(values, noise, shape)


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
