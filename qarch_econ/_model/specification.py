"""A model's three parts, and parameters as users name, order, fix and bound them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution

from qarch_econ._common.measure import FEWEST_DAYS, Measure
from qarch_econ._estimation.sample import Sample
from qarch_econ._model.adjustments.outliers import Outliers
from qarch_econ._model.mean import Mean
from qarch_econ._model.recipes import Recipe
from qarch_econ._model.regressors import Regressors
from qarch_econ._process.equation import Equation
from qarch_econ._process.layout import Layout
from qarch_econ._process.noise import Noise
from qarch_econ._process.parameters import Parameter
from qarch_econ._process.roots import Roots
from qarch_econ.exceptions import DataError, ParameterError

Bounds = dict[str, tuple[float, float]]
# The variance equation knows these by name, whether a model has them or not.
_RESERVED = ("gamma", "t_trend", "delta", "persistence")


@dataclass(frozen=True)
class Specification:
    """The mean with its data, the variance equation, the noise, and the recipe's numbers."""

    mean: Mean
    equation: Equation
    noise: Noise
    recipe: Recipe
    measure: Measure | None = None
    x_variance: Regressors | None = None
    # Regressors that only a simulation has.
    extra_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        repeated = {name for name in self.names if self.names.count(name) > 1}
        if repeated:
            raise ParameterError(
                f"Two parameters would be named {min(repeated)!r}. Rename that column."
            )

    def with_variance_regressors(self, headings: Iterable[str]) -> "Specification":
        """Give the variance a coefficient for each column, named after it if that name is free."""
        taken = {*self.names, *_RESERVED}
        names = tuple(f"{name}_variance" if name in taken else name for name in headings)
        return replace(self, equation=replace(self.equation, regressors=names))

    @cached_property
    def layout(self) -> Layout:
        """The parameters, and where each stands."""
        return Layout([*self.mean.names, *self.extra_names], self.equation, self.noise)

    @property
    def names(self) -> list[str]:
        """Every parameter's name, in order."""
        return self.layout.names

    @cached_property
    def distribution(self) -> Distribution:
        """The noise as ``arch`` has it."""
        return self.noise.distribution()

    @property
    def resamples(self) -> bool:
        """Whether forecasts without a formula draw on the fitted sample, and repeat by default."""
        return self.measure is not None or self.recipe.calibration is not None

    def sample(
        self, span: tuple[int, int], backcast: float | None, stop: int | None = None
    ) -> Sample:
        """Return the observations of a fit to ``span``, and those after it up to ``stop``."""
        first, stop = span[0], stop or span[1]
        fitted, (excess, shares) = span[1] - first, self.outliers(span, stop)
        sample = self.mean.sample(first, stop, backcast, excess)
        if self.x_variance is not None:
            sample = sample._replace(x_variance=self.x_variance.frame.to_numpy()[first:stop])
        if self.measure is None:
            return sample
        measure = self.measure.usable[first:stop]
        if (count := np.isfinite(measure[:fitted]).sum()) < min(FEWEST_DAYS, fitted / 2):
            raise DataError(f"measure is usable on only {count} of the {fitted} days to be fitted.")
        own = sample if stop == span[1] else self.mean.sample(*span, backcast, excess[:fitted])
        errors = self.mean.residuals(own.least_squares, first, stop)
        if excess.size:
            measure, errors = measure * shares**2, errors - excess
        return sample._replace(roots=Roots(measure, errors, fitted))

    def outliers(self, span: tuple[int, int], stop: int) -> Outliers:
        """Return the damping of the days of a fit to ``span``, and of later ones up to ``stop``."""
        if (damping := self.recipe.outliers) is None:
            return Outliers(np.zeros(0), np.zeros(0))
        days, fitted = slice(span[0], stop), span[1] - span[0]
        y = self.mean.y.to_numpy()[days]
        events, shares = np.zeros(len(y), dtype=bool), np.ones(len(y))
        if self.x_variance is not None:
            events = damping.events(self.x_variance.frame.to_numpy()[days], fitted)
        if self.measure is not None:
            shares = damping.measure_shares(self.measure.usable[days], fitted, events)
        passed_over = events | (y == 0)
        if self.mean.kind != "constant":  # A move that regressors explain is no outlier.
            least_squares = self.mean.sample(*span, None, np.zeros(0)).least_squares
            y = self.mean.residuals(least_squares, span[0], stop)
        return Outliers(damping.excess(y, fitted, passed_over, shares), shares)

    def named(self, values: Any, source: str) -> dict[str, float]:
        """Check some parameters, given by name."""
        return {p.name: p.check(value, source) for p, value in self._entries(values, source)}

    def given(self, values: Any, source: str) -> dict[str, float]:
        """Check some parameters given by name, or all of them given by position."""
        if isinstance(values, pd.Series) and values.index.dtype.kind in "iu":
            values = values.to_numpy()
        if not isinstance(values, Mapping | pd.Series):
            listed = np.ravel(np.asarray(values, dtype=object)).tolist()
            if len(listed) != len(self.names):
                raise ParameterError(
                    f"{source} must have {len(self.names)} values ({', '.join(self.names)}); "
                    f"got {len(listed)}."
                )
            values = dict(zip(self.names, listed, strict=True))
        return self.named(values, source)

    def vector(self, values: Any, defaults: Mapping[str, float] | None = None) -> np.ndarray:
        """Check a whole set of parameters; ``defaults`` fill in for names that are left out."""
        named = {**(defaults or {}), **self.given(values, "params")}
        missing = [name for name in self.names if name not in named]
        if missing:
            raise ParameterError(
                f"params lacks {', '.join(missing)}. This model has {', '.join(self.names)}."
            )
        return np.array([named[name] for name in self.names])

    def bounds(self, bounds: Any, fixed: Mapping[str, float]) -> Bounds:
        """Check search ranges; a fixed parameter gets one of no width."""
        checked = {name: (value, value) for name, value in fixed.items()}
        for parameter, limits in self._entries(bounds, "bounds"):
            if parameter.name in fixed:
                raise ParameterError(f"{parameter.name} is fixed, so its bounds have no effect.")
            checked[parameter.name] = _search_range(parameter, limits)
        return checked

    def _entries(self, values: Any, source: str) -> list[tuple[Parameter, Any]]:
        if values is None:
            return []
        if not isinstance(values, Mapping | pd.Series):
            raise ParameterError(f"{source} must be a dict by parameter name; got {values!r}.")
        for name in dict(values):
            if name not in self.names:
                raise ParameterError(
                    f"{source} names {name!r}, which this model does not have. Its parameters are "
                    f"{', '.join(self.names)}."
                )
        layout = self.layout
        return [(layout.parameters[layout.position[name]], value) for name, value in values.items()]


def _search_range(parameter: Parameter, limits: Any) -> tuple[float, float]:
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
            "upper. To hold it at one value, use fixed=."
        )
    return ends[0], ends[1]
