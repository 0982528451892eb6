"""From the model's and the estimator's options to a fit."""

from argparse import Namespace
from typing import Any

from qarch_econ._cli.inputs import Asset
from qarch_econ._cli.messages import (
    AUTO,
    ESTIMATION_OPTIONS,
    MODEL_OPTIONS,
    caution,
    flag,
    given,
    note,
    refuse,
)
from qarch_econ._cli.terms import number, pairs
from qarch_econ._common.arguments import real_number, whole_number
from qarch_econ._evaluation.engine.catalog import OUR_MODELS
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._inputs.supplied import supplied
from qarch_econ._model.auto import auto_model
from qarch_econ._model.forecast.targets import TEN_STEPS, checked_date
from qarch_econ._model.qarch import QARCH, load_fit
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import ParameterError


def check_risk_options(arguments: Namespace) -> None:
    """Check the tails and the horizon, since a slip need not wait for a fit. Set the default."""
    for name in ("var_p", "es_p"):
        real_number(name, getattr(arguments, name), 0, 0.5)
    if arguments.until is not None:
        checked_date("until", arguments.until)
    else:
        steps = TEN_STEPS if arguments.horizon is None else arguments.horizon
        arguments.horizon = whole_number("horizon", steps)


def default_to_auto(arguments: Namespace) -> None:
    """Choose the recommended model, unless some option describes another."""
    others = ("regressor", "bounds", "starting_values", "variance_targeting", "load")
    if not given(arguments, MODEL_OPTIONS + others) and arguments.method != "moments":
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
        lags = [number(text, key, int) for text in settings[key]]
        settings[key] = lags[0] if len(lags) == 1 else lags
    if "fixed" in settings:
        settings["fixed"] = preset.pop("fixed", {}) | pairs(settings["fixed"], "fixed")
    if arguments.model is not None:
        clashes = [key for key in preset if settings.get(key, preset[key]) != preset[key]]
        if clashes:
            raise ParameterError(f"--model {name} already sets {flag(clashes[0])}; give only one.")
    return preset | settings


def _bounds(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end else None for end in text.split(":"))
    return low, high


def fitted(arguments: Namespace, asset: Asset) -> QARCHResult:
    """Fit the model that the options describe."""
    settings = given(arguments, ESTIMATION_OPTIONS)
    if "bounds" in settings:
        settings["bounds"] = pairs(arguments.bounds, "bounds", _bounds, "q_m=0.5:1.9")
    if "starting_values" in settings:
        settings["starting_values"] = pairs(arguments.starting_values, "starting_values")
    if arguments.method == "moments":
        refuse(arguments, ["max_iterations"], "with --method moments")
    if "max_iterations" in settings:
        settings["options"] = {"maxiter": settings.pop("max_iterations")}
    if "bootstrap" in settings:
        settings["seed"] = arguments.seed
    returns, others = asset.for_model(arguments)
    if is_auto(arguments):
        model = auto_model(supplied(returns, **others), **given(arguments, ["calendar"]))
    else:
        model = QARCH(returns, **others, **model_settings(arguments), **calendar_setting(arguments))
    return model.fit(**settings)


def calendar_setting(arguments: Namespace) -> dict[str, Any]:
    """Return the argument ``calendar`` of a model that the user specifies. Events imply True."""
    asking = given(arguments, ("calendar", "events", "earnings"))
    return {"calendar": asking.get("calendar", True)} if asking else {}


def loaded(arguments: Namespace) -> QARCHResult:
    """Return the fit that ``--load`` names."""
    unused = (*MODEL_OPTIONS, *ESTIMATION_OPTIONS, "calendar")
    refuse(arguments, unused, "with --load, which sets the model")
    result = load_fit(arguments.load)
    if not result.converged:
        caution(f"the saved fit did not converge. {result.convergence_message}")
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
            "implied_strength": result.implied_strength,
        },
        "nobs": result.nobs,
        "params": result.params.to_dict(),
        "converged": result.converged,
        "at_bound": result.at_bound,
        "calendar_effects": None if effects is None else effects.to_dict("index"),
    }
