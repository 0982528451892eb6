"""The estimates of several fits side by side, as a paper prints them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from qarch_econ._common.arguments import true_or_false, whole_number
from qarch_econ._common.messages import listed
from qarch_econ._common.tables import STAR_LEVELS, Displayed, Table, number
from qarch_econ._evaluation.engine.adapter import Result
from qarch_econ._model.result import QARCHResult, filtered_of
from qarch_econ.exceptions import ParameterError, QARCHError

# Those of the rivals' parameters for which zero is no hypothesis.
_NEVER_ZERO = ("nu", "eta", "delta", "sigma_u")
_NEEDED = ("model", "params", "loglikelihood", "aic", "bic", "nobs", "resid")
_GARCH_TEST = "q_m = 1, p-value"


@dataclass(frozen=True, eq=False, repr=False)
class SummaryTable(Displayed):
    """What `summary_table` returns. It prints as text, and a notebook shows it as HTML.

    Attributes
    ----------
    cells : DataFrame
        The table's text: a column a model, and under each estimate a row without a label.
    params, std_err : DataFrame
        The numbers behind it, parameters by models.
    notes : tuple of str
        What is printed below it.
    """

    cells: pd.DataFrame
    params: pd.DataFrame
    std_err: pd.DataFrame
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """Return it as plain text."""
        return self._display().as_text()

    def as_html(self) -> str:
        """Return it as an HTML table."""
        return self._display().as_html()

    def as_latex(self, caption: str | None = None, label: str | None = None) -> str:
        r"""Return it as a LaTeX ``table``, which needs the booktabs package.

        Parameters
        ----------
        caption : str, optional
            Plain text above the table.
        label : str, optional
            Its key for ``\ref``.
        """
        return self._display("" if caption is None else str(caption)).as_latex(label) + "\n"

    def _display(self, title: str = "") -> Table:
        headings, rows = ["", *self.cells.columns], list(self.cells.itertuples())
        note = " ".join(self.notes)
        return Table(title, headings, rows, "stars", rule=2 * len(self.params), note=note)


def summary_table(
    results: Iterable[Result] | Mapping[str, Result],
    *,
    model_names: Iterable[str] | None = None,
    stars: bool = True,
    digits: int = 4,
) -> SummaryTable:
    """Set several fits side by side, with standard errors, stars and statistics of fit.

    Parameters
    ----------
    results : list or dict
        Results of this package or of ``arch``, perhaps by name, as in `Comparison.results`.
    model_names : list of str, optional
        The headings for a list; by default the names of the volatility models.
    stars : bool
        Whether to mark estimates that differ from zero at 10%, 5% and 1%. Those that cannot be
        zero, such as ``q_m`` and ``nu``, have no stars, and nor do those under a prior.
    digits : int
        The decimal places. An estimate too small for them is written with an exponent.

    Returns
    -------
    SummaryTable
        Print it, or use ``as_text()``, ``as_html()`` or ``as_latex()``.

    Examples
    --------
    >>> from qarch_econ import QARCH, sample_returns, summary_table
    >>> y = sample_returns()
    >>> table = summary_table({"Normal": QARCH(y).fit(), "t": QARCH(y, dist="t").fit()})
    >>> table.params.shape
    (6, 2)
    """
    fits = _named(results, model_names)
    stars, digits = true_or_false("stars", stars), whole_number("digits", digits)
    order = _parameter_order(fits.values())
    params = pd.DataFrame({name: fit.params for name, fit in fits.items()}, order)
    errors = {name: getattr(fit, "std_err", np.nan) for name, fit in fits.items()}
    std_err = pd.DataFrame(errors, order, dtype=float)
    columns = {
        name: [
            cell
            for row in order
            for cell in _estimate(fit, row, std_err.loc[row, name], stars, digits)
        ]
        for name, fit in fits.items()
    }
    estimates = pd.DataFrame(columns, [label for row in order for label in (str(row), "")])
    statistics = pd.DataFrame({name: _statistics(fit) for name, fit in fits.items()})
    cells = pd.concat([estimates, statistics[(statistics != "").any(axis=1)]])
    notes = tuple(_notes(fits, stars, _GARCH_TEST in cells.index))
    return SummaryTable(cells, params, std_err, notes)


def _named(results: object, names: Iterable[str] | None) -> dict[str, Result]:
    if isinstance(results, Mapping):
        if names is not None:
            raise ParameterError("model_names has no effect on a dict, whose keys are the names.")
        names, results = list(results), results.values()
    fits: list[Result] = list(results) if isinstance(results, Iterable) else [results]
    for fit in fits or [None]:
        if not all(hasattr(fit, member) for member in _NEEDED):
            raise ParameterError(
                f"results must hold what a model's fit() returns; got {type(fit).__name__}."
            )
    if names is None:
        names = [getattr(getattr(fit.model, "volatility", None), "name", "Model") for fit in fits]
        if len(set(names)) < len(names):
            names = [f"({place}) {name}" for place, name in enumerate(names, 1)]
    headings = [
        " ".join(str(name).split()) for name in ([names] if isinstance(names, str) else names)
    ]
    if not len(set(headings)) == len(headings) == len(fits):
        raise ParameterError(f"Each of the {len(fits)} results needs its own name; got {headings}.")
    return dict(zip(headings, fits, strict=True))


def _parameter_order(fits: Iterable[Result]) -> list[str]:
    """Return every mean's parameters, then every variance's, then every distribution's."""
    parts: dict[str, int] = {}
    for fit in fits:
        means = getattr(fit.model, "num_params", 1)
        shapes = len(fit.params) - fit.model.distribution.num_params
        for place, name in enumerate(fit.params.index):
            parts.setdefault(name, (place >= means) + (place >= shapes))
    return sorted(parts, key=parts.__getitem__)


def _number(value: float, digits: int) -> str:
    is_plain = value == 0 or 10 ** min(1 - digits, -digits // 2) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if is_plain else f"{value:.{max(digits - 2, 1)}e}"


def _estimate(fit: Result, name: str, error: float, stars: bool, digits: int) -> tuple[str, str]:
    """Return the cell of an estimate, and the one below it."""
    if name not in fit.params.index:
        return "", ""
    value, untested = fit.params[name], set(_NEVER_ZERO)
    if isinstance(fit, QARCHResult):
        estimate, layout = filtered_of(fit).estimate, filtered_of(fit).spec.layout
        untested = {*layout.never_zero, *estimate.under_prior}
        if name in fit.fixed:
            return _number(value, digits), "(fixed)"
        if reason := estimate.irregular.get(name):
            status = "(unidentified)" if reason == "unidentified" else "(bound)"
            return _number(value, digits), status
    if not (math.isfinite(error) and error > 0):
        return _number(value, digits), ""
    if abs(value) < error / 10**digits:  # as when arch's optimiser stops just off a bound of zero
        value = 0.0
    pvalue = 2 * stats.norm.sf(abs(value / error)) if stars and name not in untested else 1
    marks = "*" * sum(bool(pvalue < level) for level in STAR_LEVELS)
    return _number(value, digits) + marks, f"({_number(error, digits)})"


def _statistics(fit: Result) -> dict[str, str]:
    pvalue = ""
    if isinstance(fit, QARCHResult) and fit.prior is None:
        with suppress(QARCHError):  # Its own summary says why there is no test.
            pvalue = number(fit.garch_test().pvalue, "p")
    return {
        "Distribution": fit.model.distribution.name.removeprefix("Standardized ").replace(
            "Generalized Error Distribution", "GED"
        ),
        "Observations": str(fit.nobs),
        "Log-likelihood": f"{fit.loglikelihood:.2f}",
        "AIC": f"{fit.aic:.2f}",
        "BIC": f"{fit.bic:.2f}",
        _GARCH_TEST: pvalue,
    }


def _notes(fits: dict[str, Result], stars: bool, has_test: bool) -> Iterator[str]:
    kinds = {getattr(fit, "cov_type", "none") for fit in fits.values()} - {"none"}
    yield f"{'Robust s' if kinds == {'robust'} else 'S'}tandard errors are in parentheses."
    if stars:
        yield "* p < 0.1, ** p < 0.05, *** p < 0.01, for parameters that can be zero."
    if has_test:
        yield "The test of q_m = 1 is a likelihood-ratio test of GARCH's exponential memory."
    if names := [name for name, fit in fits.items() if getattr(fit, "convergence_flag", 0)]:
        yield f"The fit did not converge for {listed(names)}."
    if names := [name for name, fit in fits.items() if getattr(fit, "prior", None)]:
        yield f"The estimates and errors of {listed(names)} describe a posterior."
    if names := [name for name, fit in fits.items() if getattr(fit, "scale", 1) != 1]:
        yield f"arch rescaled the returns of {listed(names)}, whose figures are in that other unit."
    first, *others = map(_sample, fits.values())
    if not all(len(y) == len(first) and np.allclose(y, first, atol=0) for y in others):
        yield "The samples differ, so the log-likelihoods, AIC and BIC cannot be compared."


def _sample(fit: Result) -> np.ndarray:
    """Return the returns that enter a fit's likelihood."""
    return np.ravel(fit.model.y)[np.isfinite(np.asarray(fit.resid))]
