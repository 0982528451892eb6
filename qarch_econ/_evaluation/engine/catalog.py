"""The candidates of a study, from the names, functions and forecasters that a user gives."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from qarch_econ._calendar.factor import check_dated
from qarch_econ._common.arguments import Labelled, one_of
from qarch_econ._common.messages import option
from qarch_econ._evaluation.engine.adapter import Model
from qarch_econ._evaluation.engine.calendars import CalendarModel
from qarch_econ._evaluation.engine.candidate import MODELS, Candidate
from qarch_econ._evaluation.engine.forecasters import Forecaster, ForecasterModel
from qarch_econ._evaluation.rivals import NEED_MEASURE, RIVALS
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._inputs.supplied import Supplied, already_judged
from qarch_econ._inputs.timetable import TIMETABLE
from qarch_econ._model.auto import recommended_model
from qarch_econ._model.qarch import QARCH, model_of
from qarch_econ._model.recipes import AUTO, spelled_out
from qarch_econ._model.spec import Spec
from qarch_econ._process.leverage import FORMS
from qarch_econ._process.noise import noise_named
from qarch_econ.exceptions import ParameterError

# The arguments of QARCH that each of our other names stands for.
OUR_MODELS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1.0}},
    **{f"qarch-{form}": {"leverage": form} for form in FORMS if form},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
# After a name, the first withholds the regressors, the events and the implied volatility. The
# others add what the recommended model has unasked.
ENDINGS = PLAIN, WITH_CALENDAR, WITH_IMPLIED = "-plain", "+calendar", "+implied"
_DEFAULT_MODELS = (
    *(AUTO, "qarch", "qarch-threshold", "qarch-trend"),
    *("garch", "gjr", "egarch", "ngarch", "figarch"),
)


def all_models(has_measure: bool = True) -> tuple[str, ...]:
    """Return the names that "all" stands for."""
    return (
        AUTO,
        *OUR_MODELS,
        *(name for name in RIVALS if has_measure or name not in NEED_MEASURE),
    )


def default_models(offered: Collection[str]) -> tuple[str, ...]:
    """Return the usual field, which has rivals that see any other inputs too."""
    measured = ("log-har",) * ("measure" in offered)
    ending = WITH_CALENDAR * ("events" in offered) + WITH_IMPLIED * ("implied" in offered)
    informed = [name + ending for name in ("garch", *measured) if ending]
    return (*_DEFAULT_MODELS, *measured, *informed)


class Name(NamedTuple):
    """A model's name, and what its endings say."""

    model: str
    is_plain: bool
    has_calendar: bool
    has_implied: bool

    def __str__(self) -> str:
        return self.model + "".join(compress(ENDINGS, self[1:]))


def parsed_name(name: object) -> Name:
    """Check a name, and part it from its endings."""
    if isinstance(name, MODELS):
        raise ParameterError(
            "A model is refitted on many samples, so give the function that makes it, such as "
            "lambda y: QARCH(y), and not the model itself."
        )
    endings = set()
    while ending := next((e for e in ENDINGS if str(name).lower().endswith(e)), None):
        name = str(name)[: -len(ending)]
        endings.add(ending)
    model = one_of("A model's name", name, all_models())
    return Name(model, *(each in endings for each in ENDINGS))


@dataclass(frozen=True)
class WithCalendar:
    """What `with_calendar` returns."""

    entry: Callable[..., object] | Forecaster


# A name, a function that makes a model, or a forecaster.
Entry: TypeAlias = str | Callable[..., object] | Forecaster | WithCalendar
Models: TypeAlias = str | Iterable[str] | Mapping[str, Entry] | None


def with_calendar(model: Entry) -> Entry:
    r"""Give a model in `backtest`, `compare` or `fit_many` the calendar of `auto_qarch`.

    At each refit the calendar's factor :math:`s_t` is estimated, with any measure and events. The
    model is fitted to :math:`y_t / \sqrt{s_t}`, and its forecasts are multiplied by the factor.

    Parameters
    ----------
    model : str, callable or Forecaster
        A model as those functions take it. For a name, this is the same as adding "+calendar".

    Returns
    -------
    object
        An entry for their dict of models.
    """
    if isinstance(model, WithCalendar):
        return model
    if isinstance(model, MODELS) or not (callable(model) or isinstance(model, Forecaster)):
        return str(parsed_name(model)._replace(has_calendar=True))
    return WithCalendar(model)


def make_candidates(
    models: Models, dist: str, default_dist: str, data: Supplied
) -> tuple[list[Candidate], dict[str, Any]]:
    """Return the models that a ``models`` argument stands for, and the inputs that they take."""
    distribution = noise_named(dist).distribution().name
    entries = _entries(models, data.offered)
    found = [_candidate(label, entry, dist, data.offered) for label, entry in entries.items()]
    if dist != default_dist and all(
        each.is_auto or _is_function(entries[each.label]) for each in found
    ):
        found = [replace(each, required_distribution=distribution) for each in found]
    taken = {k: v for k, v in data.offered.items() if any(k in each.takes for each in found)}
    for name in sorted(data.given.keys() - taken.keys()):
        what, named = "one", repr(AUTO)
        if name in EQUATIONS:
            what = f"regressors of the {EQUATIONS[name]}"
            named = "a q-ARCH form" + " or one of arch's models" * (name == "x")
        elif name == "measure":
            named += ", 'har', 'log-har' or 'realized-garch'"
        elif name == "implied":
            named = f"{AUTO!r} or 'log-har{WITH_IMPLIED}'"
        elif name in TIMETABLE:
            what, named = "a calendar", f"{AUTO!r} or 'garch{WITH_CALENDAR}'"
        function = option("or a function", f", or give a function with a parameter {name}")
        raise ParameterError(
            f"{option(name)} would have no effect, since none of the models takes {what}. Name "
            f"{named}{function}."
        )
    if any(each.needs_dates for each in found) and isinstance(data.y, Labelled | np.ndarray):
        index = data.y.index if isinstance(data.y, Labelled) else pd.RangeIndex(0)
        check_dated(index, next(each.label for each in found if each.needs_dates))
    return found, taken


def takes_measure(models: Models) -> bool:
    """Tell whether any of the models has a use for a measure."""
    offer = Supplied((), unasked=dict.fromkeys(("measure", "implied"), pd.Series()))
    return "measure" in make_candidates(models, "t", "t", offer)[1]


def _candidate(label: str, entry: Entry, dist: str, offered: Collection[str]) -> Candidate:
    """Return one model, which takes those of the ``offered`` inputs that it has parameters for."""
    if isinstance(entry, WithCalendar):
        return _with_factor(_candidate(label, entry.entry, dist, offered), offered)
    if _is_function(entry):  # It may ask for a calendar, which the study then gives its dates.
        takes = (*_takes(label, [entry], offered), *["trading_days"] * ("trading_days" in offered))
        return Candidate(label, partial(_call, entry), takes)
    if isinstance(entry, Forecaster) and not isinstance(entry, MODELS):
        return _of_forecaster(label, entry, dist, offered)
    name, is_plain, has_calendar, has_implied = parsed_name(entry)
    if has_implied and "implied" not in offered:
        raise ParameterError(f"{entry} needs an implied volatility. Pass {option('implied=')}.")
    if name in NEED_MEASURE and "measure" not in offered:
        raise ParameterError(
            f"{entry} needs a measure of each day's variance: the range of prices with highs and "
            f"lows, or a realized variance as {option('measure=')}."
        )
    withheld = [*EQUATIONS, "events"] * is_plain
    withheld += ["implied"] * (not has_implied and (is_plain or name != AUTO))
    offered = tuple(each for each in offered if each not in withheld)
    if name == AUTO:
        needs_dates = has_calendar or "events" in offered
        return Candidate(label, recommended_model, offered, is_auto=True, needs_dates=needs_dates)
    if name in OUR_MODELS:
        takes = tuple(
            each for each in offered if each in (*EQUATIONS, "implied", *TIMETABLE * has_calendar)
        )
        make = partial(_qarch, calendar=has_calendar, dist=dist, **OUR_MODELS[name])
        return Candidate(label, make, takes, needs_dates=has_calendar)
    if _is_function(rival := RIVALS[name]):
        made = Candidate(label, partial(_call, rival, dist=dist), _takes(label, [rival], offered))
    else:
        made = _of_forecaster(label, rival, dist, offered)
    if has_implied and "implied" not in made.takes:
        made = replace(made, takes=(*made.takes, "implied"), follows_implied=True)
    return _with_factor(made, offered) if has_calendar else made


def _of_forecaster(label: str, entry: Any, dist: str, offered: Collection[str]) -> Candidate:
    forecaster = entry() if isinstance(entry, type) else entry
    takes = _takes(label, [forecaster.fit, forecaster.forecast], offered)
    return Candidate(label, partial(ForecasterModel, label, forecaster, dist), takes)


def _with_factor(inner: Candidate, offered: Collection[str]) -> Candidate:
    takes = tuple(each for each in offered if each in (*inner.takes, "measure", *TIMETABLE))
    return Candidate(inner.label, partial(CalendarModel, inner), takes, needs_dates=True)


def _is_function(entry: object) -> TypeGuard[Callable[..., Model]]:
    """Tell whether it makes a model. The classes of models do, though they fit and forecast."""
    entry = entry.entry if isinstance(entry, WithCalendar) else entry
    is_model = isinstance(entry, type) and issubclass(entry, MODELS)
    return is_model or (callable(entry) and not isinstance(entry, Forecaster))


def _call(function: Callable[..., Model], inputs: Inputs, **options: str) -> Model:
    """Call a function on copies of the returns and of the other inputs, by their names."""
    given = {name: inputs.copy_of(name) for name in inputs.names}
    with already_judged():
        return function(inputs.returns.copy(), **given, **options)


def _takes(label: str, functions: list[Callable], offered: Collection[str]) -> tuple[str, ...]:
    parameters: list[inspect.Parameter] = []
    for function in functions:
        with suppress(ValueError):  # A built-in does not say.
            # The first is for the returns, even if it is called x.
            parameters += list(inspect.signature(function).parameters.values())[1:]
    for each in parameters:
        if (
            each.name in (*KINDS, "events")
            and each.name not in offered
            and each.default is each.empty
        ):
            what = (
                "regressors" if each.name in EQUATIONS else "a " * (each.name in KINDS) + each.name
            )
            raise ParameterError(
                f"The function for model {label!r} needs {what}. Pass {each.name}=."
            )
    return tuple(name for name in offered if any(each.name == name for each in parameters))


def _entries(models: Models, offered: Collection[str]) -> dict[str, Any]:
    if models is None:
        models = default_models(offered)
    elif isinstance(models, str):
        models = all_models("measure" in offered) if models.lower() == "all" else [models]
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
        names = [str(parsed_name(name)) for name in names]
        entries = {name: name for name in names}
        if len(entries) < len(names):
            raise ParameterError(f"models names a model twice: {names!r}.")
    if not entries:
        raise ParameterError("models is empty. Name at least one.")
    return entries


def _qarch(inputs: Inputs, *, calendar: bool, **options: Any) -> QARCH:
    if calendar:
        check_dated(inputs.returns.index, "calendar")
    recipe = spelled_out(calibrate=False, calendar=calendar)
    return model_of(Spec.of(inputs, recipe, **options), inputs)
