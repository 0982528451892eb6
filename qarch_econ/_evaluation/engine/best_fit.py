"""One way to fit any candidate, ours or arch's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qarch_econ._evaluation.engine.catalog import Candidate
from qarch_econ._evaluation.engine.history import History
from qarch_econ._evaluation.rivals.arch_fit import fit_arch
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._model.qarch import QARCH
from qarch_econ.exceptions import QARCHError


@dataclass(frozen=True)
class Fit:
    """A result in the units of the returns, and what we know of its convergence."""

    result: Any
    converged: bool
    message: str


def maximizes_likelihood(model: Any) -> bool:
    """Tell whether a fit is the top of its ``loglikelihood``; with a measure or prior it is not."""
    others = (getattr(model, name, None) for name in ("measure", "prior"))
    return not isinstance(model, LogHAR) and all(other is None for other in others)


def fit_candidate(
    candidate: Candidate,
    history: History,
    *,
    warm_start: np.ndarray | None = None,
    trust_warm_start: bool = False,
    thorough: bool = False,
    covariance: bool = False,
) -> Fit:
    """Fit from the model's own start and from ``warm_start``, and keep the better.

    With ``trust_warm_start``, a QARCH that converges from the warm start is not also fitted cold.
    ``thorough`` gives arch's models further starts even when the first converges.
    """
    model = candidate.build(history)
    if isinstance(model, LogHAR):
        return Fit(model.fit(), True, "")
    if not isinstance(model, QARCH):
        result = fit_arch(
            lambda y: candidate.build(replace(history, returns=y)),
            history.returns,
            warm_start,
            thorough=thorough,
            covariance=covariance,
        )
        outcome = result.optimization_result
        return Fit(result, outcome.success, outcome.message)

    results = []
    if warm_start is not None and maximizes_likelihood(model):
        try:
            results.append(model.fit(starting_values=warm_start, show_warning=False))
        except QARCHError:  # The old estimates may be out of range for the new window.
            trust_warm_start = False
    if not (trust_warm_start and results and results[0].converged):
        results.append(model.fit(show_warning=False))
    best = max(results, key=lambda result: result.loglikelihood + 1e-3 * result.converged)
    return Fit(best, best.converged, "" if best.converged else best.convergence_message)
