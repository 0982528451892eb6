"""A model without its data, and the checks of the arguments that specify it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from numpy.typing import ArrayLike

from qarch_econ._common.arguments import Bounds, Normals, Params, Prior
from qarch_econ._common.messages import option
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._model.adjustments import Calibration
from qarch_econ._model.implied import FOLLOW_IMPLIED
from qarch_econ._model.mean import Mean
from qarch_econ._model.priors import checked_prior
from qarch_econ._model.recipes import Recipe
from qarch_econ._process.equation import Equation, Layout
from qarch_econ._process.noise import Noise, noise_named
from qarch_econ._process.parameters import Parameter
from qarch_econ.exceptions import ParameterError

# The variance equation knows these by name, whether a model has them or not.
_RESERVED = ("gamma", "t_trend", "delta", "persistence")


@dataclass(frozen=True)
class Spec:
    """A model's mean, variance equation, distribution, recipe, fixed values and prior."""

    mean: Mean
    equation: Equation
    noise: Noise
    recipe: Recipe
    fixed: dict[str, float] = field(default_factory=dict)
    prior: str | Normals | None = None

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        recipe: Recipe,
        *,
        dist: str,
        leverage: str | bool | None = None,
        power: float | str = 2.0,
        presample: int | str = 250,
        mean: str | None = None,
        lags: ArrayLike | None = 0,
        ma_lags: ArrayLike | None = 0,
        hold_back: int | None = None,
        fixed: Mapping[str, float] | None = None,
        prior: Prior = None,
    ) -> "Spec":
        """Check the arguments of `QARCH`. Of the ``inputs`` it takes only the names."""
        mean = ("constant" if inputs.x is None else "LS") if mean is None else mean
        equation, noise = Equation.from_options(leverage, power, presample), noise_named(dist)
        if inputs.implied is not None:
            recipe = replace(recipe, adjustments=(*recipe.adjustments, FOLLOW_IMPLIED))
        spec = cls(Mean.of(inputs, mean, lags, hold_back, ma_lags), equation, noise, recipe)
        if inputs.x_variance is not None:
            spec = spec.with_variance_regressors(inputs.x_variance.columns)
        if fixed is None and prior is None:
            return spec
        held = spec.named(fixed, "fixed")
        return replace(spec, fixed=held, prior=checked_prior(prior, spec.layout))

    def options(self) -> dict[str, Any]:
        """Return the arguments of `QARCH` that give this model."""
        return {
            "mean": self.mean.kind,
            "lags": np.asarray(self.mean.lags).tolist(),
            **({"ma_lags": list(self.mean.ma_lags)} if self.mean.ma_lags else {}),
            "dist": self.noise.name,
            "hold_back": self.mean.hold_back,
            "leverage": self.equation.leverage,
            "power": self.equation.power or "estimate",
            "presample": self.equation.presample_option,
            "fixed": dict(self.fixed) or None,
            "prior": self.prior or None,
            "calibrate": self.recipe.find(Calibration) is not None,
            "calendar": self.recipe.calendar is not None,
        }

    def __post_init__(self) -> None:
        repeated = {name for name in self.names if self.names.count(name) > 1}
        if repeated:
            raise ParameterError(
                f"Two parameters would be named {min(repeated)!r}. Rename that column."
            )

    def with_variance_regressors(self, headings: Iterable[str]) -> "Spec":
        """Give the variance a coefficient for each column, named after it if that name is free."""
        taken = {*self.names, *_RESERVED}
        names = tuple(f"{name}_variance" if name in taken else name for name in headings)
        return replace(self, equation=replace(self.equation, regressors=names))

    @cached_property
    def layout(self) -> Layout:
        """The parameters, and where each stands."""
        return Layout(list(self.mean.names), self.equation, self.noise, self.mean.ma_lags)

    @property
    def names(self) -> list[str]:
        """Every parameter's name, in order."""
        return self.layout.names

    @cached_property
    def distribution(self) -> Distribution:
        """The noise as ``arch`` has it."""
        return self.noise.distribution()

    def named(self, values: Params | None, source: str) -> dict[str, float]:
        """Check some parameters, given by name."""
        return {p.name: p.check(value, source) for p, value in self._entries(values, source)}

    def given(self, values: Params | None, source: str) -> dict[str, float]:
        """Check some parameters given by name, or all of them given by position."""
        if isinstance(values, pd.Series) and values.index.dtype.kind in "iu":
            values = values.to_numpy()
        if not isinstance(values, Mapping | pd.Series):
            listed = np.ravel(np.asarray(values, dtype=object)).tolist()
            if len(listed) != len(self.names):
                raise ParameterError(
                    f"{option(source)} must have {len(self.names)} values "
                    f"({', '.join(self.names)}); got {len(listed)}."
                )
            values = dict(zip(self.names, listed, strict=True))
        return self.named(values, source)

    def vector(self, values: Params, defaults: Mapping[str, float] | None = None) -> np.ndarray:
        """Check a whole set of parameters; ``defaults`` fill in for names that are left out."""
        named = {**(defaults or {}), **self.given(values, "params")}
        missing = [name for name in self.names if name not in named]
        if missing:
            raise ParameterError(
                f"params lacks {', '.join(missing)}. This model has {', '.join(self.names)}."
            )
        return np.array([named[name] for name in self.names])

    def bounds(self, bounds: Mapping | None, fixed: Mapping[str, float]) -> Bounds:
        """Check search ranges; a fixed parameter gets one of no width."""
        checked = {name: (value, value) for name, value in fixed.items()}
        for parameter, limits in self._entries(bounds, "bounds"):
            if parameter.name in fixed:
                raise ParameterError(f"{parameter.name} is fixed, so its bounds have no effect.")
            checked[parameter.name] = _search_range(parameter, limits)
        return checked

    def _entries(self, values: Params | None, source: str) -> list[tuple[Parameter, Any]]:
        if values is None:
            return []
        if not isinstance(values, Mapping | pd.Series):
            raise ParameterError(f"{source} must be a dict by parameter name; got {values!r}.")
        for name in dict(values):
            if name not in self.names:
                raise ParameterError(
                    f"{option(source)} names {name!r}, which this model does not have. Its "
                    f"parameters are {', '.join(self.names)}."
                )
        layout = self.layout
        return [(layout.parameters[layout.position[name]], value) for name, value in values.items()]


def _search_range(parameter: Parameter, limits: object) -> tuple[float, float]:
    """Check one pair of bounds. None stands for the end of the parameter's range."""
    if not isinstance(limits, Sequence | np.ndarray) or len(limits) != 2:
        raise ParameterError(f"The bounds of {parameter.name} must be a pair; got {limits!r}.")
    ends = []
    for side, limit in enumerate(limits):
        end = parameter.valid[side]
        if limit is not None and limit != end:
            ends.append(parameter.check(limit, "bounds"))
        else:
            ends.append(float(end))
    if not ends[0] < ends[1]:
        raise ParameterError(
            f"The bounds of {parameter.name} are {tuple(limits)}: the lower must be below the "
            f"upper. To hold it at one value, use {option('fixed=')}."
        )
    return ends[0], ends[1]


_GARCH = 'For GARCH(1,1) itself, use QARCH(y, fixed={"q_m": 1}, presample="garch").'
_NEAREST = {
    "egarch": 'The nearest to EGARCH is leverage="trend".',
    "ngarch": 'The nearest to NGARCH is leverage="trend".',
    "aparch": 'The nearest to APARCH is leverage="threshold", power="estimate".',
    "fiaparch": 'The nearest to FIAPARCH is leverage="threshold", power="estimate".',
    "figarch": "Long memory, as in FIGARCH, is the default.",
}
_NO_LAGS = "leave out p and q: every past return counts, with weights set by q_m and t_m."


class _ArgumentError(ParameterError, TypeError):
    """Python's own error for an unknown argument is a TypeError."""


def refuse(name: str, arguments: Mapping[str, Any]) -> None:
    """Raise if ``name`` was given any ``arguments`` besides its own."""
    if unknown := [key for key in arguments if key not in ("vol", "p", "o", "q")]:
        raise _ArgumentError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
    advice = []
    if "vol" in arguments:
        nearest = _NEAREST.get(str(arguments["vol"]).lower(), _GARCH)
        advice.append(f"leave out vol: the volatility is always q-ARCH. {nearest}")
    if arguments.keys() & {"p", "q"}:
        advice.append(_NO_LAGS if "vol" in arguments else f"{_NO_LAGS} {_GARCH}")
    if "o" in arguments:
        advice.append('in place of o=1, write leverage="threshold" (as in GJR) or "trend".')
    if advice:
        given = ", ".join(f"{key}=" for key in arguments)
        sentences = " ".join(line[0].upper() + line[1:] for line in advice)
        raise _ArgumentError(f"{name} does not take arch_model's {given}. {sentences}")
