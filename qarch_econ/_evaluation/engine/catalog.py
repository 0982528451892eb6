"""The models that can be asked for by name, and the user's own."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.arguments import one_of
from qarch_econ._common.option_names import option
from qarch_econ._evaluation.engine.adapters import MODELS
from qarch_econ._evaluation.engine.adapters.base import Model
from qarch_econ._evaluation.engine.adapters.forecasters import ForecasterModel
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._evaluation.engine.forecaster import Forecaster
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._inputs.supplied import Supplied
from qarch_econ._model.auto import auto_model
from qarch_econ._model.qarch import QARCH
from qarch_econ._model.recipes import RECIPES
from qarch_econ._process.leverage import FORMS
from qarch_econ._process.noise import noise_named
from qarch_econ.exceptions import ParameterError

# A name, a function that makes a model, or a forecaster.
Entry: TypeAlias = str | Callable[..., object] | Forecaster
Models: TypeAlias = str | Iterable[str] | Mapping[str, Entry] | None

AUTO = "qarch-auto"
# The arguments of QARCH that each of our other names stands for.
OUR_MODELS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1.0}},
    **{f"qarch-{form}": {"leverage": form} for form in FORMS if form},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
# After a name, it withholds the regressors.
PLAIN = "-plain"
_DEFAULT_MODELS = (
    *(AUTO, "qarch", "qarch-threshold", "qarch-trend"),
    *("garch", "gjr", "egarch", "ngarch", "figarch"),
)


def auto_models() -> dict[str, str | None]:
    """Return the recipe that each name of the recommended model stands for; None is the newest."""
    return {AUTO: None, **{f"{AUTO}-{name}": name for name in RECIPES}}


def all_models() -> tuple[str, ...]:
    """Return the names that "all" stands for."""
    return (AUTO, *OUR_MODELS, *RIVALS)


def default_models(offered: Collection[str]) -> tuple[str, ...]:
    """Return the usual field, which with a measure has a rival that sees it too."""
    return (*_DEFAULT_MODELS, "log-har") if "measure" in offered else _DEFAULT_MODELS


def make_candidates(
    models: Models, dist: str, default_dist: str, data: Supplied
) -> tuple[list[Candidate], dict[str, Any]]:
    """Return the models that a ``models`` argument stands for, and the inputs that they take."""
    distribution = noise_named(dist).distribution().name
    entries = _entries(default_models(data.offered) if models is None else models)
    found = [_candidate(label, entry, dist, data.offered) for label, entry in entries.items()]
    if dist != default_dist and all(
        each.is_auto or _is_function(entries[each.label]) for each in found
    ):
        found = [replace(each, required_distribution=distribution) for each in found]
    taken = {k: v for k, v in data.offered.items() if any(k in each.takes for each in found)}
    for name in sorted(data.given.keys() - taken.keys()):
        what, named = "one", f"{AUTO!r} or 'log-har'"
        if name in EQUATIONS:
            what = f"regressors of the {EQUATIONS[name]}"
            named = "a q-ARCH form" + " or one of arch's models" * (name == "x")
        function = option("or a function", f", or give a function with a parameter {name}")
        raise ParameterError(
            f"{option(name)} would have no effect, since none of the models takes {what}. Name "
            f"{named}{function}."
        )
    return found, taken


def takes_measure(models: Models) -> bool:
    """Tell whether any of the models has a use for a measure."""
    offer = Supplied((), implied={"measure": pd.Series()})
    return bool(make_candidates(models, "t", "t", offer)[1])


def _candidate(label: str, entry: Entry, dist: str, offered: Collection[str]) -> Candidate:
    """Return one model, which takes those of the ``offered`` inputs that it has parameters for."""
    name, is_plain = "", False
    if isinstance(entry, MODELS) or not (callable(entry) or isinstance(entry, Forecaster)):
        name, is_plain = _split(entry)
    own: Any = _named(name, dist) if name else entry
    offered = [each for each in offered if not (is_plain and each in EQUATIONS)]
    if name in auto_models():
        return Candidate(label, partial(_call, own), tuple(offered), is_auto=True)
    if _is_function(own):
        return Candidate(label, partial(_call, own), _takes(label, [own], offered))
    forecaster = own() if isinstance(own, type) else own
    takes = _takes(label, [forecaster.fit, forecaster.forecast], offered)
    return Candidate(label, partial(ForecasterModel, label, forecaster, dist), takes)


def _is_function(entry: Entry) -> bool:
    """Tell whether it makes a model. The classes of models do, though they fit and forecast."""
    is_model = isinstance(entry, type) and issubclass(entry, MODELS)
    return is_model or not isinstance(entry, str | Forecaster)


def _call(function: Callable[..., Model], inputs: Inputs) -> Model:
    return function(inputs.returns.copy(), **{name: inputs.copy_of(name) for name in inputs.others})


def _takes(label: str, functions: list[Callable], offered: list[str]) -> tuple[str, ...]:
    parameters: list[inspect.Parameter] = []
    for function in functions:
        with suppress(ValueError):  # A built-in does not say.
            # The first is for the returns, even if it is called x.
            parameters += list(inspect.signature(function).parameters.values())[1:]
    for each in parameters:
        if each.name in KINDS and each.name not in offered and each.default is each.empty:
            what = "regressors" if each.name in EQUATIONS else f"a {each.name}"
            raise ParameterError(
                f"The function for model {label!r} needs {what}. Pass {each.name}=."
            )
    return tuple(name for name in offered if any(each.name == name for each in parameters))


def _entries(models: Models) -> dict[str, Any]:
    if isinstance(models, str):
        models = all_models() if models.lower() == "all" else [models]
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
                "models must be names, or a dict from label to a name, a function or a Forecaster, "
                'such as {"mine": lambda y: QARCH(y, power=1.0)}.'
            )
        names = [name + PLAIN * is_plain for name, is_plain in map(_split, names)]
        entries = {name: name for name in names}
        if len(entries) < len(names):
            raise ParameterError(f"models names a model twice: {names!r}.")
    if not entries:
        raise ParameterError("models is empty. Name at least one.")
    return entries


def _split(name: object) -> tuple[str, bool]:
    """Return a model's checked name, and whether it is to do without regressors."""
    if isinstance(name, MODELS):
        raise ParameterError(
            "A model is refitted on many samples, so give the function that makes it, such as "
            "lambda y: QARCH(y), and not the model itself."
        )
    if is_plain := isinstance(name, str) and name.lower().endswith(PLAIN):
        name = str(name)[: -len(PLAIN)]
    return one_of("A model's name", name, dict.fromkeys([*auto_models(), *all_models()])), is_plain


def _named(name: str, dist: str) -> Entry:
    if name in auto_models():
        return partial(_auto, recipe=auto_models()[name])
    own = RIVALS.get(name) or partial(_qarch, **OUR_MODELS[name])
    return partial(own, dist=dist) if _is_function(own) else own


def _auto(y: pd.Series, recipe: str | None, **given: Labelled) -> QARCH:
    return auto_model(Supplied(y, given), recipe)


def _qarch(
    y: pd.Series, x: pd.DataFrame | None = None, x_variance: Labelled | None = None, **options: Any
) -> QARCH:
    return QARCH(y, x, "constant" if x is None else "LS", x_variance=x_variance, **options)
