"""One way to fit any candidate, ours or arch's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._evaluation.engine.catalog import Candidate
from qarch_econ._evaluation.rivals.arch_fit import fit_arch
from qarch_econ._model.qarch import QARCH
from qarch_econ.exceptions import QARCHError


@dataclass(frozen=True)
class Fit:
    """A result in the units of the returns, and what we know of its convergence."""

    result: Any
    converged: bool
    message: str


def fit_candidate(
    candidate: Candidate,
    returns: pd.Series,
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
    model = candidate.build(returns)
    if not isinstance(model, QARCH):
        result = fit_arch(
            candidate.build, returns, warm_start, thorough=thorough, covariance=covariance
        )
        outcome = result.optimization_result
        return Fit(result, outcome.success, outcome.message)

    results = []
    if warm_start is not None:
        try:
            results.append(model.fit(starting_values=warm_start, show_warning=False))
        except QARCHError:  # The old estimates may be out of range for the new window.
            trust_warm_start = False
    if not (trust_warm_start and results and results[0].converged):
        results.append(model.fit(show_warning=False))
    best = max(results, key=lambda result: result.loglikelihood + 1e-3 * result.converged)
    return Fit(best, best.converged, "" if best.converged else best.convergence_message)
