"""Which terms of the variance equation a model has."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qarch_econ._common.arguments import one_of, whole_number
from qarch_econ._process.compiler import news_address
from qarch_econ._process.leverage import FORMS, Form
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import DELTA, Q_M, T_M, A, B, Parameter
from qarch_econ.exceptions import ParameterError

_MAX_PRESAMPLE = 10**9


class Layout(NamedTuple):
    """An `Equation` as compiled code takes it. It holds an address, so it is never stored."""

    news: int
    news_count: int
    has_trend: bool
    # NaN if it is a parameter.
    power: float
    presample: int


@dataclass(frozen=True)
class Equation:
    """The options that shape the variance equation. ``power`` is None if it is estimated."""

    leverage: str | None
    power: float | None
    presample: int

    @classmethod
    def from_options(cls, leverage: Any, power: Any, presample: Any) -> "Equation":
        """Check the options as users spell them."""
        if leverage is None or isinstance(leverage, bool | np.bool_):
            leverage = "queiros" if leverage else None
        else:
            leverage = one_of("leverage", leverage, filter(None, FORMS))
        if isinstance(power, str):
            if power.lower() != "estimate":
                raise ParameterError(f"power must be a number or 'estimate'; got {power!r}.")
            power = None
        else:
            power = DELTA.check(power, "power")
        if whole_number("presample", presample, 0) > _MAX_PRESAMPLE:
            raise ParameterError(f"presample must be at most {_MAX_PRESAMPLE:,}; got {presample}.")
        return cls(leverage, power, int(presample))

    @property
    def form(self) -> Form:
        """The leverage form."""
        return FORMS[self.leverage]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The variance parameters, in order."""
        power = (DELTA,) if self.power is None else ()
        return (A, B, Q_M, T_M, *self.form.parameters, *self.form.trend, *power)

    @property
    def name(self) -> str:
        """A short name, such as ``q-ARCH (trend, power)``."""
        terms = [self.leverage] if self.leverage else []
        if self.power != 2:
            terms.append("power" if self.power is None else f"power {self.power:g}")
        return f"q-ARCH ({', '.join(terms)})" if terms else "q-ARCH"

    def layout(self) -> Layout:
        """Return the options for compiled code."""
        form, power = self.form, math.nan if self.power is None else self.power
        return Layout(
            news_address(form.news), len(form.parameters), bool(form.trend), power, self.presample
        )

    def delta(self, values: np.ndarray) -> float:
        """Return the power, given the variance parameters."""
        return float(values[-1]) if self.power is None else self.power

    def gamma(self, values: np.ndarray) -> float:
        """Return the weight of the trend, given the variance parameters."""
        return float(values[4 + len(self.form.parameters)]) if self.form.trend else 0.0

    def persistence_factor(self, values: np.ndarray, noise: Noise, shape: np.ndarray) -> float:
        """Return ``(1 + gamma^2) (E|w|^delta)^(2/delta)``: times ``b``, it is what a fit caps."""
        delta = self.delta(values)
        return (1 + self.gamma(values) ** 2) * noise.absolute_moment(delta, shape) ** (2 / delta)

    def news_multiple(self, values: np.ndarray, downside: float) -> float | None:
        """Return ``E[x] / sigma^2`` if the expected variance follows from it, or else None."""
        form = self.form
        if form.expected_news is None or form.trend or self.delta(values) != 2:
            return None
        return form.expected_news(values[4 : 4 + len(form.parameters)], downside)
