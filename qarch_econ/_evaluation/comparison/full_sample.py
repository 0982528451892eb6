"""Fits of all candidates to one common sample."""

from functools import partial

from qarch_econ._common.warn import collected
from qarch_econ._evaluation.comparison.likelihood_ratio import nested_pairs
from qarch_econ._evaluation.engine.best_fit import Fit, fit_candidate
from qarch_econ._evaluation.engine.catalog import Candidate, UnusableModelError
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.engine.messages import describe
from qarch_econ._evaluation.engine.workers import Lost, Workers


def fit_all(
    history: History, candidates: list[Candidate], workers: Workers, progress: bool | None
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Return the fits and, for models that have none, the errors; both by label."""
    by_label = {candidate.label: candidate for candidate in candidates}
    fits: dict[str, Fit] = {}
    errors: dict[str, str] = {}

    def fit_on(samples: dict[str, History]) -> None:
        tasks = [partial(_attempt, by_label[label], sample) for label, sample in samples.items()]
        for label, outcome in zip(samples, workers.run_fits(tasks, progress), strict=True):
            if isinstance(outcome, Fit):
                fits[label] = outcome
            else:
                fits.pop(label, None)
                errors[label] = outcome.message if isinstance(outcome, Lost) else outcome

    samples = dict.fromkeys(by_label, history)
    fit_on(samples)
    # Lags cost a model its first observations, and likelihoods compare only on the same ones.
    common = min((fit.result.nobs for fit in fits.values()), default=0)
    spare = {label: fit.result.nobs - common for label, fit in fits.items()}
    if shorter := {label: history[count:] for label, count in spare.items() if count}:
        samples |= shorter
        fit_on(shorter)

    # A form that fits worse than its own special case has stopped at a local maximum.
    for (small, large), found in nested_pairs({k: fit.result for k, fit in fits.items()}).items():
        if fits[large].result.loglikelihood < fits[small].result.loglikelihood:
            start = found.params.to_numpy()
            again = fit_candidate(by_label[large], samples[large], warm_start=start)
            fits[large] = max(fits[large], again, key=lambda fit: fit.result.loglikelihood)
    return fits, errors


def _attempt(candidate: Candidate, history: History) -> Fit | str:
    try:
        with collected():  # The series was checked once already.
            return fit_candidate(candidate, history, thorough=True, covariance=True)
    except UnusableModelError:
        raise
    except Exception as error:
        return describe(error)
