"""The models that can be asked for by name, and the user's own."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import ARCHInMean
from arch.univariate.base import ARCHModel

from qarch_econ._common.arguments import one_of
from qarch_econ._model.qarch import QARCH
from qarch_econ._process.leverage import FORMS
from qarch_econ.exceptions import ParameterError

Builder = Callable[[pd.Series], Any]
Models = str | Iterable[str] | Mapping[str, str | Builder] | None

OUR_MODELS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1.0}},
    **{f"qarch-{form}": {"leverage": form} for form in FORMS if form},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
RIVAL_MODELS: dict[str, dict[str, Any]] = {
    "garch": {"vol": "garch"},
    "gjr": {"vol": "garch", "o": 1},
    "egarch": {"vol": "egarch", "o": 1},
    "aparch": {"vol": "aparch", "o": 1},
    "ngarch": {"vol": "ngarch", "o": 1},
    "figarch": {"vol": "figarch"},
    "fiaparch": {"vol": "fiaparch", "o": 1},
}
MODEL_NAMES = (*OUR_MODELS, *RIVAL_MODELS)
DEFAULT_MODELS = (
    *("qarch", "qarch-threshold", "qarch-trend"),
    *("garch", "gjr", "egarch", "ngarch", "figarch"),
)


class UnusableModelError(ParameterError):
    """A mistake in a model's definition, which no other window or series would cure."""


@dataclass(frozen=True)
class Candidate:
    """A label, and the function that makes its model from returns."""

    label: str
    function: Builder
    required_distribution: str | None = None

    def build(self, returns: pd.Series) -> Any:
        """Return a model of ``returns`` that is ours to change."""
        model = self.function(returns.copy())
        if not isinstance(model, QARCH | ARCHModel):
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
            raise self._unusable(
                f"chooses its own distribution ({model.distribution.name}), so dist would have "
                "no effect. Set it inside the function"
            )
        # A function may hand every model the same volatility object, and arch writes to it.
        return model if isinstance(model, QARCH) else copy.deepcopy(model)

    def _unusable(self, problem: str) -> UnusableModelError:
        return UnusableModelError(f"The function for model {self.label!r} {problem}.")


def candidates(models: Models, dist: str, default_dist: str) -> list[Candidate]:
    """Return the models that a ``models`` argument stands for."""
    distribution = QARCH(dist=dist).distribution.name
    entries = _entries(models)
    only_functions = all(callable(entry) for entry in entries.values())
    required = distribution if only_functions and dist != default_dist else None
    return [
        Candidate(label, entry if callable(entry) else _named(entry, dist), required)
        for label, entry in entries.items()
    ]


def _entries(models: Models) -> dict[str, Any]:
    if models is None:
        models = DEFAULT_MODELS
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
    if name in OUR_MODELS:
        return partial(QARCH, dist=dist, **OUR_MODELS[name])
    return partial(arch_model, dist=dist, rescale=False, **RIVAL_MODELS[name])  # type: ignore[arg-type]
