"""The notes of a comparison: what failed, and what else a reader should know."""

from collections.abc import Iterator

import pandas as pd
from arch.univariate import EGARCH, SkewStudent, StudentsT

from qarch_econ._common.messages import listed
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.comparison.ranking import form_words, regressor_words
from qarch_econ._evaluation.engine.adapter import Fit, Result
from qarch_econ._evaluation.engine.candidate import Candidate, adapter_of
from qarch_econ._model.qarch import QARCH
from qarch_econ._process.leverage import FORMS

_FEW_DAYS = 250


def problems(
    fits: dict[str, Fit], errors: dict[str, str], walked: Backtest, table: pd.DataFrame, plan: Plan
) -> list[str]:
    """List the fits and refits that failed, and the scores that are missing."""
    notes = [f"{label} could not be fitted. {error}" for label, error in errors.items()]
    notes += [
        f"{label} did not converge on the whole sample. {fit.message}"
        for label, fit in fits.items()
        if not fit.converged
    ]
    for label, failures in walked.failures.groupby("model", sort=False):
        notes.append(
            f"{label} had a failure at {len(failures)} of its refits. The first: "
            f"{failures['error'].iloc[0]}"
        )
    for label, row in table.iterrows():
        if missing := [str(step) for step in plan.horizons if pd.isna(row[f"qlike_{step}"])]:
            notes.append(
                f"{label} lacks forecasts, and so a score, at horizon {', '.join(missing)}."
            )
    return notes


def unserved(results: dict[str, Result], ahead: pd.DataFrame) -> Iterator[str]:
    """Name the models whose next forecasts lack their regressors' rows."""
    short = [k for k, fit in results.items() if regressor_words(fit) and ahead[k].isna().any()]
    if short:
        yield (
            f"next_volatility is incomplete for {listed(short)}: it needs the regressors' rows for "
            "the days after the last return."
        )


def choices(candidates: list[Candidate], results: dict[str, Result]) -> Iterator[str]:
    """Say what the recommended model chose."""
    for candidate in candidates:
        if (result := results.get(candidate.label)) is not None and candidate.is_auto:
            yield (
                f"{candidate.label} chose {listed(form_words(result))}. It always has "
                "Student's t errors."
            )


def calendars(results: dict[str, Result], has_measure: bool) -> Iterator[str]:
    """Say which models had a calendar."""
    models = {k: fit.model for k, fit in results.items() if getattr(fit.model, "calendar", False)}
    if not models:
        return
    text = f"{listed(models)} had a calendar factor"
    if with_events := [label for label, model in models.items() if model.events]:
        text += (
            ", with the events"
            if len(with_events) == len(models)
            else f", {listed(with_events)} with the events"
        )
    if has_measure and not all(isinstance(model, QARCH) for model in models.values()):
        text += ". The rivals' factor was estimated with the measure, like that of qarch-auto"
    elif len(models) < len(results) and all(isinstance(model, QARCH) for model in models.values()):
        text += ". To give a rival the same, add '+calendar' to its name"
    yield f"{text}."


def cautions(results: dict[str, Result], scores: pd.DataFrame, plan: Plan) -> list[str]:
    """List what makes the likelihoods or the forecasts hard to compare."""
    notes = []
    if len({result.model.distribution.name for result in results.values()}) > 1:
        notes.append(
            "The models' distributions differ, so the likelihoods compare those as well as the "
            "variance equations."
        )
    models = {name: result.model for name, result in results.items()}
    if others := [
        k for k, model in models.items() if not adapter_of(model).maximizes_likelihood(model)
    ]:
        notes.append(
            f"For {listed(others)}, the log-likelihood is that of the returns, but the fit does "
            "not maximise it. AIC and BIC are then only a rough guide."
        )
    for label, result in results.items():
        volatility = getattr(result.model, "volatility", None)
        fat = isinstance(result.model.distribution, StudentsT | SkewStudent)
        if fat and plan.request.horizon > 1 and isinstance(volatility, EGARCH):
            notes.append(
                f"With t errors, {label}'s expected variance is infinite beyond one step. Its "
                f"forecasts here use {plan.request.simulations:,} quantiles of the distribution, "
                "which keeps them finite."
            )
        explosive = FORMS[getattr(result.model, "leverage", None)].explosive
        if explosive and plan.request.horizon > 1:
            notes.append(
                f"Simulated paths of {label} can run away, so beyond a few steps its forecasts may "
                "rest on a single path and are unreliable."
            )
    if (days := int(scores.loc[1, "days"].max())) < _FEW_DAYS:
        notes.append(f"Only {days} days were scored, so the tests can tell little apart.")
    return notes
