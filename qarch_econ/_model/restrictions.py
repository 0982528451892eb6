"""Wald and t tests of linear restrictions, by statsmodels."""

from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from qarch_econ._common.warn import warn
from qarch_econ._common.words import listed
from qarch_econ._model.estimate import Estimate
from qarch_econ.exceptions import InferenceWarning, ParameterError

# Text such as "q_m = 1", a matrix R, or the pair (R, q).
Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]


class Restrictions:
    """The hypothesis ``R params = q``, on an estimate with some ``covariance``."""

    def __init__(
        self, hypothesis: Hypothesis, estimate: Estimate, covariance: pd.DataFrame, df_resid: int
    ) -> None:
        self._estimate, self._names, self._df_resid = estimate, covariance.index, df_resid
        self._covariance = covariance.to_numpy()
        self._matrix, self._values = self._parsed(hypothesis)
        is_involved, is_missing = self._matrix != 0, np.isnan(self._covariance.diagonal())
        self._is_untestable = (is_involved & is_missing).any(axis=1)
        self._missing = list(self._names[is_involved.any(axis=0) & is_missing])
        names = self._names[is_involved.any(axis=0)]
        if pulled := [name for name in names if name in estimate.under_prior]:
            warn(
                f"This fit has a prior on {listed(pulled)}, so the test describes the posterior "
                "and not this series alone. To test a hypothesis, fit QARCH without a prior.",
                InferenceWarning,
            )
        if not estimate.converged:
            warn("The fit did not converge, so the test is unreliable.", InferenceWarning)

    def _results(self, params: np.ndarray, covariance: np.ndarray) -> LikelihoodModelResults:
        model = SimpleNamespace(data=SimpleNamespace(cov_names=list(self._names)))
        results = LikelihoodModelResults(model, params, covariance)
        results.df_resid = self._df_resid
        return results

    def _parsed(self, hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray]:
        """Return ``R`` and ``q``, from what statsmodels makes of them at known parameters."""
        unit = np.eye(len(self._names))
        try:
            at_zero = self._results(0 * unit[0], unit).t_test(hypothesis)
            matrix = np.column_stack(
                [self._results(row, unit).t_test(hypothesis).effect for row in unit]
            )
        except Exception as error:  # Each of its two parsers has errors of its own.
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise ParameterError(
                f"The hypothesis {hypothesis!r} cannot be read: {cause}. Write linear restrictions "
                f"such as 'q_m = 1, b = 0.9' on {', '.join(self._names)}, or give a matrix with a "
                "column for each."
            ) from None
        values = -np.ravel(at_zero.tvalue) * np.ravel(at_zero.sd)
        if not (matrix.any(axis=1).all() and np.isfinite(values + matrix.sum(axis=1)).all()):
            raise ParameterError(
                f"Each restriction must involve a parameter, and be finite; got {hypothesis!r}."
            )
        return matrix, values

    def t_test(self, use_t: bool | None) -> ContrastResults:
        """Test each restriction alone. One that cannot be tested is NaN, if others can be."""
        if self._is_untestable.all():
            raise ParameterError(self._why_untestable())
        results = self._results(self._estimate.params, np.nan_to_num(self._covariance))
        test = results.t_test((self._matrix, self._values), use_t=use_t)
        if self._is_untestable.any():
            warn(f"Some rows are NaN. {self._why_untestable()}", InferenceWarning)
            for figures in (test.sd, test.statistic, test.tvalue, test.pvalue):
                figures[self._is_untestable] = np.nan
        return test

    def wald_test(self, **options: Any) -> ContrastResults:
        """Test all the restrictions together."""
        if self._is_untestable.any():
            raise ParameterError(self._why_untestable())
        covariance = np.nan_to_num(self._covariance)
        # statsmodels judges rank by size, and a variance in decimals is tiny beside a time scale.
        errors = np.sqrt(np.einsum("ij,jk,ik->i", self._matrix, covariance, self._matrix))
        matrix, values = self._matrix / errors[:, None], self._values / errors
        if np.linalg.matrix_rank(matrix @ covariance @ matrix.T) < len(matrix):
            raise ParameterError("The restrictions repeat or contradict each other. Drop one.")
        results = self._results(self._estimate.params, covariance)
        return results.wald_test((matrix, values), **options)

    def _why_untestable(self) -> str:
        estimate, name = self._estimate, self._missing[0]
        if estimate.method == "fixed":
            return "The parameters were given, not estimated, so there is nothing to test."
        if name in estimate.fixed:
            return f"{name} was fixed, so a restriction on it cannot be tested."
        if estimate.cov_type == "none":
            return "This fit has no standard errors. For the method of moments, pass bootstrap=200."
        cure = "garch_test()" if name == "q_m" else "conf_int(method='profile')"
        return (
            f"{name} is on a bound or not identified, so it has no standard error and no Wald "
            f"test. Use {cure}."
        )
