"""Wald and t tests of linear restrictions, by statsmodels."""

import re
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from qarch_econ._common.messages import listed, warn
from qarch_econ._model.window import Estimate
from qarch_econ.exceptions import InferenceWarning, ParameterError

# Text such as "q_m = 1", a matrix R, or the pair (R, q).
Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]

_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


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

    def _results(
        self, params: np.ndarray, covariance: np.ndarray, names: list[str] | None = None
    ) -> LikelihoodModelResults:
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names or list(self._names)))
        results = LikelihoodModelResults(model, params, covariance)
        results.df_resid = self._df_resid
        return results

    def _parsed(self, hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray]:
        """Return ``R`` and ``q``, from what statsmodels makes of them at known parameters."""
        unit, given, symbols = np.eye(len(self._names)), hypothesis, None
        texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
        try:
            if isinstance(texts, list) and all(isinstance(text, str) for text in texts):
                given = ", ".join(_in_symbols(text, list(self._names)) for text in texts)
                symbols = [f"p{i}" for i in range(len(unit))]
            at_zero = self._results(0 * unit[0], unit, symbols).t_test(given)
            matrix = np.column_stack(
                [self._results(row, unit, symbols).t_test(given).effect for row in unit]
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
        cure = "garch_test()" if name == "q_m" else "conf_int()"
        return (
            f"{name} is on a bound or not identified, so it has no standard error and no Wald "
            f"test. Use {cure}."
        )


def _in_symbols(text: str, names: Sequence[str]) -> str:
    """Write the parameters as p0, p1 and so on, and raise where the text has two readings.

    statsmodels would take any stretch that spells a name for that name, even a number.
    """
    bare = [
        name
        for name in sorted(names, key=len, reverse=True)
        if name == name.strip() and re.search(r"\w", name)
        if not re.fullmatch(f"[-+]?{_NUMBER}", name)
    ]

    def symbol(match: re.Match[str]) -> str:
        word = match[match.lastgroup or 0]
        if match.lastgroup == "number":
            before, after = text[: match.start()], text[match.end() :]
            if word not in names or not _means_parameter(word, before, after, names):
                return word
        elif word not in names:
            raise ValueError(f"there is no parameter {word!r}")
        elif match.lastgroup == "name" and _is_expression(word, bare):
            raise ValueError(
                f"{word} is both a parameter and an expression. Write `{word}` for the parameter, "
                "or space the expression differently"
            )
        return f" p{names.index(word)} "

    return re.sub(
        rf"`(?P<quoted>[^`]*)`|(?P<name>{'|'.join(map(re.escape, bare))})(?![\w.])"
        rf"|(?P<number>{_NUMBER})(?![\w.])|(?P<unknown>[^-+*/=,()\s]+)",
        symbol,
        text,
    )


def _is_expression(name: str, names: Sequence[str]) -> bool:
    """Tell whether a name, such as "a-b", is also arithmetic on numbers and the other names."""
    others = "|".join(re.escape(other) for other in names if other != name)
    term = rf"[-+(\s]*(?:{others}|{_NUMBER})[)\s]*"
    return re.fullmatch(rf"{term}(?:[-+*/=,]{term})*", name) is not None


def _means_parameter(numeral: str, before: str, after: str, names: Sequence[str]) -> bool:
    """Tell from the text around it whether a numeral that is also a parameter's name is that."""
    is_right_side = re.search(r"=[-+\s]*$", before) and re.match(r"\s*(,|$)", after)
    if is_right_side or re.match(r"\s*\*\s*[^\W\d]", after):
        return False
    # "2020 = 0" would say nothing as two numbers.
    value = re.match(rf"\s*=\s*([-+]?{_NUMBER})\s*(,|$)", after)
    if value and re.search(r"(^|,)\s*$", before) and (value[1] == "0" or value[1] not in names):
        return True
    raise ValueError(
        f"{numeral} is both a parameter and a number. Write `{numeral}` for the parameter, or the "
        "number with more decimals"
    )
