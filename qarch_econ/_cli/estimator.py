"""From the model's and the estimator's options to a fit."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from qarch_econ._cli import inputs, timetable
from qarch_econ._cli.messages import flag, given, note, refuse
from qarch_econ._cli.options import AUTO, ESTIMATION_OPTIONS, MODEL_OPTIONS
from qarch_econ._data.provenance import Reading
from qarch_econ._evaluation.engine.names import OUR_MODELS
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._inputs.as_of import DatedRegressor, aligned
from qarch_econ._inputs.supplied import supplied
from qarch_econ._model.auto import auto_model
from qarch_econ._model.qarch import QARCH, load_fit
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import ParameterError


def parsed_number(text: str, option: str, convert: type = float) -> Any:
    """Return ``text`` as a number, or raise an error that names the option."""
    try:
        return convert(text)
    except ValueError:
        wanted = "whole numbers" if convert is int else "numbers"
        raise ParameterError(f"{flag(option)} takes {wanted}; got {text!r}.") from None


def _pairs(items: list[str], option: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.rpartition("="))
        if not name:
            raise ParameterError(f"{flag(option)} takes items such as {example}; got {item!r}.")
        if name in pairs:
            raise ParameterError(f"{flag(option)} names {name} twice.")
        pairs[name] = value
    return pairs


def named_numbers(items: list[str], option: str) -> dict[str, float]:
    """Return items such as ``t_m=1`` as a dict."""
    return {
        name: parsed_number(text, option) for name, text in _pairs(items, option, "t_m=1").items()
    }


def _bounds(items: list[str]) -> dict[str, tuple[float | None, ...]]:
    bounds = {}
    for name, text in _pairs(items, "bounds", "q_m=0.5:1.9").items():
        if text.count(":") != 1:
            raise ParameterError(f"--bounds takes ranges such as q_m=0.5:1.9; got {text!r}.")
        bounds[name] = tuple(
            parsed_number(end, "bounds") if end else None for end in text.split(":")
        )
    return bounds


def default_to_auto(arguments: Namespace) -> None:
    """Choose the recommended model, unless some option describes another."""
    own = (*MODEL_OPTIONS, "regressor", "bounds", "starting_values", "variance_targeting", "load")
    if not given(arguments, own) and arguments.method != "moments":
        arguments.model = AUTO


def is_auto(arguments: Namespace) -> bool:
    """Say whether ``--model`` names the recommended model, which takes no other model option."""
    if (arguments.model or "").lower() != AUTO:
        return False
    others = [name for name in (*MODEL_OPTIONS, "regressor", "params") if name != "model"]
    refuse(arguments, others, f"with --model {AUTO}, which sets the whole model from the data")
    return True


def model_settings(arguments: Namespace, default: str = "qarch") -> dict[str, Any]:
    """Return the arguments of ``QARCH``: those of the named model, and the user's own."""
    settings = given(arguments, MODEL_OPTIONS)
    name = settings.pop("model", default).lower()
    if name not in OUR_MODELS:
        rival = f" To set {name} beside them, use 'qarch compare'." if name in RIVALS else ""
        names = ", ".join([AUTO, *OUR_MODELS])
        raise ParameterError(f"--model must be one of {names}; got {name!r}.{rival}")
    preset = dict(OUR_MODELS[name])
    if settings.get("leverage", "").lower() == "none":
        settings["leverage"] = None
    for key in settings.keys() & {"lags", "ma_lags"}:
        lags = [parsed_number(text, key, int) for text in settings[key]]
        settings[key] = lags[0] if len(lags) == 1 else lags
    if "fixed" in settings:
        settings["fixed"] = preset.pop("fixed", {}) | named_numbers(settings["fixed"], "fixed")
    if arguments.model is not None:
        clashes = [key for key in preset if settings.get(key, preset[key]) != preset[key]]
        if clashes:
            raise ParameterError(f"--model {name} already sets {flag(clashes[0])}; give only one.")
    return preset | settings


def fitted(
    arguments: Namespace,
    reading: Reading,
    terms: Sequence[DatedRegressor] = (),
    dates: dict[str, Any] | None = None,
) -> QARCHResult:
    """Fit the model that the options describe. ``dates`` are the events and the trading days."""
    dates = timetable.chosen(arguments) if dates is None else dates
    settings = given(arguments, ESTIMATION_OPTIONS)
    if "bounds" in settings:
        settings["bounds"] = _bounds(settings["bounds"])
    if "starting_values" in settings:
        settings["starting_values"] = named_numbers(settings["starting_values"], "starting_values")
    if arguments.method == "moments":
        refuse(arguments, ["max_iterations"], "with --method moments")
    if "max_iterations" in settings:
        settings["options"] = {"maxiter": settings.pop("max_iterations")}
    if "bootstrap" in settings:
        settings["seed"] = arguments.seed
    judged = inputs.judge(arguments, reading)
    returns, others = aligned(terms, reading.returns(), reading.values.index)
    data = supplied(returns, **judged, **reading.others, **others, **dates)
    if is_auto(arguments):
        return auto_model(data, calendar=getattr(arguments, "calendar", None)).fit(**settings)
    model = model_settings(arguments) | calendar_setting(arguments)
    return QARCH(returns, **judged, **data.given, **model).fit(**settings)


def calendar_setting(arguments: Namespace) -> dict[str, Any]:
    """Return the argument ``calendar`` of a model that is spelled out: events ask for one too."""
    asking = given(arguments, ("calendar", "events", "earnings"))
    return {"calendar": asking.get("calendar", True)} if asking else {}


def loaded(arguments: Namespace) -> QARCHResult:
    """Return the fit that ``--load`` names."""
    unused = (*MODEL_OPTIONS, *ESTIMATION_OPTIONS, "calendar")
    refuse(arguments, unused, "with --load, which sets the model")
    result = load_fit(arguments.load)
    if not result.converged:
        note(f"qarch: warning: the saved fit did not converge. {result.convergence_message}")
    return result


def save(arguments: Namespace, result: QARCHResult) -> None:
    """Save the fit if ``--save`` was given."""
    if arguments.save is not None:
        result.save(arguments.save)
        note(f"Saved the fit to {arguments.save}.")


def measure_name(result: QARCHResult) -> str | None:
    """Return the name of the fit's measure, or None if it saw only returns."""
    measure = result.model.measure
    return None if measure is None else str(measure.name or "measure")


def summarized(result: QARCHResult) -> dict[str, Any]:
    """Return the model and its parameters, for JSON."""
    model, effects = result.model, result.calendar_effects
    return {
        "model": {
            "mean": model.name,
            "dist": model.distribution.name,
            "leverage": model.leverage,
            "power": model.power,
            "presample": model.presample,
            "measure": measure_name(result),
            "prior": model.prior is not None,
            "recipe": model.recipe,
            "calendar": model.calendar,
        },
        "nobs": result.nobs,
        "params": result.params.to_dict(),
        "converged": result.converged,
        "at_bound": result.at_bound,
        "calendar_effects": None if effects is None else effects.to_dict("index"),
    }
