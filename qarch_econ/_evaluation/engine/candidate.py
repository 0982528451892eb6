"""A model in a study: how it is made from any window, its inputs, and its adapter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarch_econ._evaluation.engine.adapter import (
    Adapter,
    Build,
    Effort,
    Fit,
    Model,
    Places,
    Result,
    UnusableModelError,
)
from qarch_econ._evaluation.engine.arch_models import ArchAdapter
from qarch_econ._evaluation.engine.calendars import CalendarAdapter
from qarch_econ._evaluation.engine.forecasters import ForecasterAdapter
from qarch_econ._evaluation.engine.implied import ImpliedAdapter
from qarch_econ._evaluation.engine.qarch_models import QARCHAdapter
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.regressors import EQUATIONS, Regressors

_ADAPTERS = (QARCHAdapter, ArchAdapter, ForecasterAdapter, CalendarAdapter)
MODELS = tuple(adapter.kind for adapter in _ADAPTERS)


def adapter_of(model: object) -> type[Adapter]:
    """Return the adapter of one of the `MODELS`."""
    return next(each for each in _ADAPTERS if isinstance(model, each.kind))


@dataclass(frozen=True)
class Candidate:
    """A label, and the function that makes its model from the inputs that it ``takes``."""

    label: str
    make: Build
    takes: tuple[str, ...]
    # Whether it is the recommended model, by any recipe.
    is_auto: bool = False
    required_distribution: str | None = None
    needs_dates: bool = False
    # Whether the engine moves its forecasts by the implied volatility, which the model never sees.
    follows_implied: bool = False

    def build(self, inputs: Inputs) -> Model:
        """Make the model of some inputs, and check that a study can use it."""
        model = self.make(
            inputs.only({*self.takes} - {"implied"} if self.follows_implied else self.takes)
        )
        if not issubclass(type(model), MODELS):
            raise self._unusable(
                f"must return a QARCH or an arch model, not yet fitted; got {type(model).__name__}"
            )
        if model.y is None or not np.array_equal(np.ravel(model.y), inputs.returns.to_numpy()):
            raise self._unusable(
                "must model the returns it is given, neither rescaled nor replaced by others, "
                "as in lambda y: arch_model(y)"
            )
        self._places(model, inputs)
        if self.required_distribution not in (None, model.distribution.name):
            cause = "always has" if self.is_auto else "sets"
            raise UnusableModelError(
                f"Model {self.label!r} {cause} {model.distribution.name} errors, so dist would "
                "have no effect. For another, give a function that chooses its own."
            )
        adapter = adapter_of(model)
        return adapter.dated(adapter.checked(model, self.label), inputs.timetable)

    def fit(self, inputs: Inputs, effort: Effort) -> Fit:
        """Build the model, and fit it."""
        model = self.build(inputs)
        return adapter_of(model).fit(model, self.build, inputs, effort)

    def carry(self, result: Result, known: Inputs, later: int) -> Adapter:
        """Apply a fit to the ``later`` days at the end of ``known``, without refitting."""
        places = self._places(result.model, known)
        with np.errstate(all="ignore"):
            adapter = adapter_of(result.model)(self.build, result, known, later, places)
            return (
                ImpliedAdapter(adapter, known)
                if self.follows_implied and known.implied
                else adapter
            )

    def cells(self, result: Result) -> dict[str, object]:
        """Return the estimates for a table, and the distribution if ``dist`` did not set it."""
        described = {"distribution": result.model.distribution.name} if self.is_auto else {}
        return described | dict(result.params)

    def _places(self, model: Model, inputs: Inputs) -> Places:
        given, places = [name for name in EQUATIONS if name in self.takes], {}
        for name in EQUATIONS:
            if (used := regressors_of(model, name)) is not None:
                offered = [inputs.others[key] for key in sorted(given, key=name.__ne__)]
                places[name] = [self._place(name, column, offered) for _, column in used.items()]
        return places

    def _place(
        self, name: str, column: pd.Series, offered: list[Regressors]
    ) -> tuple[Regressors, str]:
        """Find a model's column by its name, and check that the function left it as it was."""
        found = next((each for each in offered if column.name in each.columns), None)
        if found is not None and np.array_equal(
            found.given[column.name].iloc[: len(column)], column
        ):
            return found, column.name
        if offered:
            columns = list(dict.fromkeys(heading for each in offered for heading in each.columns))
            raise self._unusable(
                f"has a regressor {column.name!r} that is not one of those it was given, "
                f"{columns}, so what was known of its future cannot be told. It may choose among "
                f"the columns, but must keep their names and values. Pass {name}= already "
                "transformed"
            )
        raise self._unusable(
            "has regressors of its own, so what was known of their future cannot be told. Pass "
            f"them as {name}=, already transformed, and give the function a parameter {name}, from "
            "which it may choose columns"
        )

    def _unusable(self, problem: str) -> UnusableModelError:
        return UnusableModelError(f"The function for model {self.label!r} {problem}.")


def regressors_of(model: Model, name: str) -> pd.DataFrame | None:
    """Return a model's ``x`` or ``x_variance`` with its names, which arch drops in a fit."""
    if (values := getattr(model, name, None)) is None or isinstance(values, pd.DataFrame):
        return values
    frame = pd.DataFrame(values)
    return frame.set_axis(model.parameter_names()[-frame.shape[1] :], axis=1)
