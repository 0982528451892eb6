"""The models that can be asked for by name, and the user's own."""

import copy
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import ARCHInMean, EWMAVariance
from arch.univariate.base import ARCHModel

from qarch_econ._common.arguments import one_of
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._evaluation.rivals.mf2 import MF2GARCH
from qarch_econ._model.auto import auto_model
from qarch_econ._model.qarch import QARCH
from qarch_econ._process.leverage import FORMS
from qarch_econ.exceptions import ParameterError

Builder = Callable[..., Any]
Models = str | Iterable[str] | Mapping[str, str | Builder] | None

AUTO = "qarch-auto"
# The arguments of QARCH that each of our other names stands for.
OUR_MODELS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1.0}},
    **{f"qarch-{form}": {"leverage": form} for form in FORMS if form},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
ARCH_MODELS: dict[str, dict[str, Any]] = {
    "garch": {"vol": "garch"},
    "gjr": {"vol": "garch", "o": 1},
    "egarch": {"vol": "egarch", "o": 1},
    "aparch": {"vol": "aparch", "o": 1},
    "ngarch": {"vol": "ngarch", "o": 1},
    "figarch": {"vol": "figarch"},
    "fiaparch": {"vol": "fiaparch", "o": 1},
}
RIVAL_MODELS = (*ARCH_MODELS, "ewma", "mf2", "log-har")
# The other names keep to closes, whatever measure is given.
MEASURED_MODELS = (AUTO, "log-har")
MODEL_NAMES = (AUTO, *OUR_MODELS, *RIVAL_MODELS)
DEFAULT_MODELS = (
    *(AUTO, "qarch", "qarch-threshold", "qarch-trend"),
    *("garch", "gjr", "egarch", "ngarch", "figarch"),
)


class UnusableModelError(ParameterError):
    """A mistake in a model's definition, which no other window or series would cure."""


@dataclass(frozen=True)
class Candidate:
    """A label, and the function that makes its model from returns."""

    label: str
    function: Builder
    takes_measure: bool = False
    required_distribution: str | None = None

    def view(self, history: History) -> History:
        """Return the inputs that this model is given."""
        return history if self.takes_measure else History(history.returns)

    def build(self, history: History) -> Any:
        """Return a model of ``history`` that is ours to change."""
        returns, measure = history.returns, copy.deepcopy(history.measure)
        model = self.function(
            returns.copy(), **({"measure": measure} if self.takes_measure else {})
        )
        if not isinstance(model, QARCH | ARCHModel | LogHAR):
            raise self._unusable(
                f"must return a QARCH or an arch model, not yet fitted; got {type(model).__name__}"
            )
        if model.y is None or not np.array_equal(np.ravel(model.y), returns.to_numpy()):
            raise self._unusable(
                "must model the returns it is given, neither rescaled nor replaced by others, "
                "as in lambda y: arch_model(y)"
            )
        if isinstance(model, ARCHInMean) or getattr(model, "x", None) is not None:
            raise self._unusable(
                "has regressors or volatility in its mean, so it cannot be forecast from past "
                "returns alone. Use a zero, constant or autoregressive mean"
            )
        if self.required_distribution not in (None, model.distribution.name):
            raise UnusableModelError(
                f"Model {self.label!r} chooses its own distribution ({model.distribution.name}), "
                "so dist would have no effect. For another, give a function that sets it."
            )
        # A function may hand every model the same volatility object, and arch writes to it.
        return copy.deepcopy(model) if isinstance(model, ARCHModel) else model

    def choices(self, result: Any) -> dict[str, str]:
        """Return what the model chose for itself, as cells of a table."""
        return (
            {"distribution": result.model.distribution.name} if self.function is auto_model else {}
        )

    def _unusable(self, problem: str) -> UnusableModelError:
        return UnusableModelError(f"The function for model {self.label!r} {problem}.")


def candidates(
    models: Models, dist: str, default_dist: str, *, measured: bool = False
) -> list[Candidate]:
    """Return the models that a ``models`` argument stands for, with a measure or without."""
    distribution = QARCH(dist=dist).distribution.name
    entries = _entries(default_models(measured) if models is None else models)
    found = []
    for label, entry in entries.items():
        if callable(entry):
            found.append(Candidate(label, entry, _takes_measure(label, entry, measured)))
        else:
            function = _named(entry, dist)
            found.append(Candidate(label, function, measured and entry.lower() in MEASURED_MODELS))
    own = all(callable(entry) or entry.lower() == AUTO for entry in entries.values())
    if own and dist != default_dist:
        found = [replace(each, required_distribution=distribution) for each in found]
    if measured and not any(candidate.takes_measure for candidate in found):
        raise ParameterError(
            f"measure would have no effect, since none of the models takes one. Name "
            f"{' or '.join(map(repr, MEASURED_MODELS))}, or give a function such as "
            "lambda y, measure: QARCH(y, measure=measure)."
        )
    return found


def default_models(measured: bool) -> tuple[str, ...]:
    """Return the usual field, which with a measure has a rival that sees it too."""
    return (*DEFAULT_MODELS, "log-har") if measured else DEFAULT_MODELS


def _takes_measure(label: str, function: Builder, measured: bool) -> bool:
    try:
        parameter = inspect.signature(function).parameters.get("measure")
    except ValueError:  # A built-in that does not say.
        return False
    if parameter is not None and parameter.default is parameter.empty and not measured:
        raise ParameterError(f"The function for model {label!r} needs a measure. Pass measure=.")
    return measured and parameter is not None


def _entries(models: Models) -> dict[str, Any]:
    if isinstance(models, str):
        models = MODEL_NAMES if models.lower() == "all" else [models]
    if isinstance(models, Mapping):
        entries = dict(models)
        if not all(isinstance(label, str) and label and label.isprintable() for label in entries):
            raise ParameterError(
                f"The labels of models must be one line of text; got {list(entries)!r}."
            )
    else:
        names = list(models) if isinstance(models, Iterable) else [models]
        if not all(isinstance(name, str) for name in names):
            raise ParameterError(
                "models must be names, or a dict from label to a name or a function, such as "
                '{"mine": lambda y: QARCH(y, power=1.0)}.'
            )
        names = [one_of("A model's name", name, MODEL_NAMES) for name in names]
        entries = {name: name for name in names}
        if len(entries) < len(names):
            raise ParameterError(f"models names a model twice: {names!r}.")
    if not entries:
        raise ParameterError("models is empty. Name at least one.")
    return entries


def _named(name: Any, dist: str) -> Builder:
    if isinstance(name, QARCH | ARCHModel):
        raise ParameterError(
            "A model is refitted on many samples, so give the function that makes it, such as "
            "lambda y: QARCH(y), and not the model itself."
        )
    name = one_of("A model's name", name, MODEL_NAMES)
    if name == AUTO:
        return auto_model
    if name in OUR_MODELS:
        return partial(QARCH, dist=dist, **OUR_MODELS[name])
    if name == "log-har":
        return partial(LogHAR, dist=dist)
    return partial(_arch_model, name=name, dist=dist)


def _arch_model(y: pd.Series, name: str, dist: Any) -> Any:
    if name in ARCH_MODELS:
        return arch_model(y, dist=dist, rescale=False, **ARCH_MODELS[name])
    model = arch_model(y, mean="zero" if name == "ewma" else "constant", dist=dist, rescale=False)
    model.volatility = EWMAVariance(0.94) if name == "ewma" else MF2GARCH()
    return model
