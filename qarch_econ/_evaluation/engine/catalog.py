"""The models that can be asked for by name, and the user's own."""

import copy
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import ARCHInMean, EWMAVariance
from arch.univariate.base import ARCHModel

from qarch_econ._common.arguments import one_of
from qarch_econ._evaluation.engine.covariates import EQUATIONS, Covariates, own_regressors
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._evaluation.rivals.mf2 import MF2GARCH
from qarch_econ._model.auto import auto_model
from qarch_econ._model.qarch import QARCH
from qarch_econ._model.recipes import RECIPES
from qarch_econ._process.leverage import FORMS
from qarch_econ.exceptions import ParameterError

Builder = Callable[..., Any]
Models = str | Iterable[str] | Mapping[str, str | Builder] | None

AUTO = "qarch-auto"
# The recipe that each name of the recommended model stands for; None is the newest.
AUTO_MODELS = {AUTO: None, **{f"{AUTO}-{name}": name for name in RECIPES}}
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
MEASURED_MODELS = (*AUTO_MODELS, "log-har")
# What "all" stands for.
MODEL_NAMES = (AUTO, *OUR_MODELS, *RIVAL_MODELS)
# After a name, it withholds the regressors.
PLAIN = "-plain"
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
    takes_regressors: tuple[str, ...] = ()

    def view(self, history: History) -> History:
        """Return the inputs that this model is given."""
        regressors = {name: history.regressors[name] for name in self.takes_regressors}
        return History(history.returns, history.measure if self.takes_measure else None, regressors)

    def build(self, history: History) -> Any:
        """Return a model of ``history`` that is ours to change."""
        returns = history.returns
        inputs: dict[str, Any] = {k: history.regressors[k].frame() for k in self.takes_regressors}
        if self.takes_measure:
            inputs["measure"] = copy.deepcopy(history.measure)
        model = self.function(returns.copy(), **inputs)
        if not isinstance(model, QARCH | ARCHModel | LogHAR):
            raise self._unusable(
                f"must return a QARCH or an arch model, not yet fitted; got {type(model).__name__}"
            )
        if model.y is None or not np.array_equal(np.ravel(model.y), returns.to_numpy()):
            raise self._unusable(
                "must model the returns it is given, neither rescaled nor replaced by others, "
                "as in lambda y: arch_model(y)"
            )
        if isinstance(model, ARCHInMean):
            raise self._unusable(
                "has volatility in its mean, so it cannot be forecast from past returns alone. "
                "Use a zero, constant or autoregressive mean"
            )
        if self.regressors_of(model, history) and isinstance(model, ARCHModel):
            parts = (model, model.volatility, model.distribution)
            names = pd.Index([name for part in parts for name in part.parameter_names()])
            if not names.is_unique:
                raise UnusableModelError(
                    f"x has a column {names[names.duplicated()][0]!r}, which is also a parameter "
                    f"of model {self.label!r}. Rename it."
                )
        if self.required_distribution not in (None, model.distribution.name):
            raise UnusableModelError(
                f"Model {self.label!r} chooses its own distribution ({model.distribution.name}), "
                "so dist would have no effect. For another, give a function that sets it."
            )
        # A function may hand every model the same volatility object, and arch writes to it.
        return copy.deepcopy(model) if isinstance(model, ARCHModel) else model

    def regressors_of(
        self, model: Any, history: History
    ) -> dict[str, list[tuple[Covariates, int]]]:
        """Return where each of a model's regressors is found among those that it was given."""
        found: dict[str, list[tuple[Covariates, int]]] = {}
        for name in EQUATIONS:
            if (own := own_regressors(model, name)) is None:
                continue
            given = sorted(self.takes_regressors, key=lambda other: other != name)
            for heading, values in own.items():
                places = (
                    (history.regressors[k], history.regressors[k].find(heading, values.to_numpy()))
                    for k in given
                )
                place = next(((of, at) for of, at in places if at is not None), None)
                if place is None:
                    raise self._unusable(
                        "has regressors of its own, so what was known of their future cannot be "
                        f"told. Pass them as {name}=, already transformed, and give the function a "
                        f"parameter {name}, from which it may choose columns"
                    )
                found.setdefault(name, []).append(place)
        return found

    def choices(self, result: Any) -> dict[str, str]:
        """Return what the model chose for itself, as cells of a table."""
        return {"distribution": result.model.distribution.name} if self.is_auto else {}

    @property
    def is_auto(self) -> bool:
        """Whether it is the recommended model, by any recipe."""
        return getattr(self.function, "func", None) is _auto

    def _unusable(self, problem: str) -> UnusableModelError:
        return UnusableModelError(f"The function for model {self.label!r} {problem}.")


def make_candidates(
    models: Models,
    dist: str,
    default_dist: str,
    *,
    measured: bool = False,
    regressors: Collection[str] = (),
) -> list[Candidate]:
    """Return the models that a ``models`` argument stands for, given these inputs."""
    distribution = QARCH(dist=dist).distribution.name
    entries = _entries(default_models(measured) if models is None else models)
    found = []
    for label, entry in entries.items():
        if callable(entry):
            takes = _takes(label, entry, [*regressors, *["measure"] * measured])
        else:
            name, is_plain = _split(entry)
            takes = ["measure"] * (measured and name in MEASURED_MODELS)
            takes += [each for each in regressors if not is_plain and _has_room(name, each)]
        function = entry if callable(entry) else _named(name, dist)
        taken = tuple(each for each in takes if each in EQUATIONS)
        found.append(Candidate(label, function, "measure" in takes, takes_regressors=taken))
    own = all(each.is_auto or callable(entries[each.label]) for each in found)
    if own and dist != default_dist:
        found = [replace(each, required_distribution=distribution) for each in found]
    if measured and not any(candidate.takes_measure for candidate in found):
        raise ParameterError(
            f"measure would have no effect, since none of the models takes one. Name "
            f"{AUTO!r} or 'log-har', or give a function such as "
            "lambda y, measure: QARCH(y, measure=measure)."
        )
    for name in regressors:
        if not any(name in candidate.takes_regressors for candidate in found):
            named = "a q-ARCH form" + " or one of arch's models" * (name == "x")
            raise ParameterError(
                f"{name} would have no effect, since none of the models takes regressors of the "
                f"{EQUATIONS[name]}. Name {named}, or give a function with a parameter {name}."
            )
    return found


def default_models(measured: bool) -> tuple[str, ...]:
    """Return the usual field, which with a measure has a rival that sees it too."""
    return (*DEFAULT_MODELS, "log-har") if measured else DEFAULT_MODELS


def _takes(label: str, function: Builder, given: list[str]) -> list[str]:
    """Return the inputs that a user's function has parameters for."""
    try:
        parameters = dict(inspect.signature(function).parameters)
    except ValueError:  # A built-in that does not say.
        return []
    # The first is for the returns, even if it is called x.
    parameters.pop(next(iter(parameters), ""), None)
    for name in ("measure", *EQUATIONS):
        is_needed = name in parameters and parameters[name].default is inspect.Parameter.empty
        if is_needed and name not in given:
            what = "a measure" if name == "measure" else "regressors"
            raise ParameterError(f"The function for model {label!r} needs {what}. Pass {name}=.")
    return [name for name in given if name in parameters]


def _has_room(model: str, regressors: str) -> bool:
    if model not in RIVAL_MODELS:
        return True
    return regressors == "x" and model not in ("ewma", "log-har")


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
        names = [name + PLAIN * is_plain for name, is_plain in map(_split, names)]
        entries = {name: name for name in names}
        if len(entries) < len(names):
            raise ParameterError(f"models names a model twice: {names!r}.")
    if not entries:
        raise ParameterError("models is empty. Name at least one.")
    return entries


def _split(name: Any) -> tuple[str, bool]:
    """Return a model's checked name, and whether it is to do without regressors."""
    if isinstance(name, QARCH | ARCHModel):
        raise ParameterError(
            "A model is refitted on many samples, so give the function that makes it, such as "
            "lambda y: QARCH(y), and not the model itself."
        )
    is_plain = isinstance(name, str) and name.lower().endswith(PLAIN)
    known = dict.fromkeys([*AUTO_MODELS, *MODEL_NAMES])
    return one_of("A model's name", name[: -len(PLAIN)] if is_plain else name, known), is_plain


def _named(name: str, dist: str) -> Builder:
    if name in AUTO_MODELS:
        return partial(_auto, recipe=AUTO_MODELS[name])
    if name in OUR_MODELS:
        return partial(_qarch, dist=dist, **OUR_MODELS[name])
    if name == "log-har":
        return partial(LogHAR, dist=dist)
    return partial(_arch_model, name=name, dist=dist)


def _mean(x: pd.DataFrame | None) -> dict[str, Any]:
    return {} if x is None else {"x": x, "mean": "LS"}


def _auto(y: pd.Series, x: pd.DataFrame | None = None, **inputs: Any) -> QARCH:
    return auto_model(y, **_mean(x), **inputs)


def _qarch(y: pd.Series, x: pd.DataFrame | None = None, **options: Any) -> QARCH:
    return QARCH(y, **_mean(x), **options)


def _arch_model(y: pd.Series, name: str, dist: Any, x: pd.DataFrame | None = None) -> Any:
    mean: dict[str, Any] = {"mean": "zero"} if name == "ewma" else _mean(x)
    model = arch_model(y, dist=dist, rescale=False, **mean, **ARCH_MODELS.get(name, {}))
    if name not in ARCH_MODELS:
        model.volatility = EWMAVariance(0.94) if name == "ewma" else MF2GARCH()
    return model
