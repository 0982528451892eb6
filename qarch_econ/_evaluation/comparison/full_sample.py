"""Fits of all candidates to one common sample."""

from functools import partial

from qarch_econ._common.outcomes import describe
from qarch_econ._common.warn import collected
from qarch_econ._common.workers import Lost, Workers
from qarch_econ._evaluation.comparison.likelihood_ratio import nested_pairs
from qarch_econ._evaluation.engine.adapters.base import Effort, Fit, UnusableModelError
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._inputs.inputs import Inputs


def fit_all(
    inputs: Inputs, candidates: list[Candidate], workers: Workers, progress: bool | None
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Return the fits and, for models that have none, the errors; both by label."""
    by_label = {candidate.label: candidate for candidate in candidates}
    fits: dict[str, Fit] = {}
    errors: dict[str, str] = {}

    def fit_on(windows: dict[str, Inputs]) -> None:
        tasks = [partial(_attempt, by_label[label], window) for label, window in windows.items()]
        for label, outcome in zip(windows, workers.run_fits(tasks, progress), strict=True):
            if isinstance(outcome, Fit):
                fits[label] = outcome
            else:
                fits.pop(label, None)
                errors[label] = outcome.message if isinstance(outcome, Lost) else outcome

    windows = dict.fromkeys(by_label, inputs)
    fit_on(windows)
    # Lags cost a model its first observations, and likelihoods compare only on the same ones.
    common = min((fit.result.nobs for fit in fits.values()), default=0)
    spare = {label: fit.result.nobs - common for label, fit in fits.items()}
    if shorter := {label: inputs[count:] for label, count in spare.items() if count}:
        windows |= shorter
        fit_on(shorter)

    # A form that fits worse than its own special case has stopped at a local maximum.
    for (small, large), found in nested_pairs({k: fit.result for k, fit in fits.items()}).items():
        if fits[large].result.loglikelihood < fits[small].result.loglikelihood:
            start = found.params.to_numpy()
            again = by_label[large].fit(windows[large], Effort(warm_start=start))
            fits[large] = max(fits[large], again, key=lambda fit: fit.result.loglikelihood)
    return fits, errors


def _attempt(candidate: Candidate, inputs: Inputs) -> Fit | str:
    try:
        with collected():  # The series was checked once already.
            return candidate.fit(inputs, Effort(thorough=True, covariance=True))
    except UnusableModelError:
        raise
    except Exception as error:
        return describe(error)
