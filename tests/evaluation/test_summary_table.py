import re

import numpy as np
import pytest
from arch import arch_model

from qarch_econ import QARCH, auto_qarch, compare, summary_table
from qarch_econ.exceptions import ParameterError
from tests import oracle
from tests.reporting.pages import HOSTILE, Parsed


@pytest.fixture(scope="module")
def fits(sp500):
    return [
        QARCH(sp500, leverage="threshold", dist="t").fit(),
        QARCH(sp500).fit(fixed={"t_m": 1}),
        arch_model(sp500, o=1, dist="t").fit(disp="off"),
    ]


def cell(table, name, column):
    """Return an estimate's cell, and the one below."""
    row = list(table.cells.index).index(name)
    return list(table.cells.iloc[row : row + 2, column])


def test_estimates_errors_and_statistics_of_both_packages(fits):
    table = summary_table(fits)
    assert list(table.cells) == ["q-ARCH (threshold)", "q-ARCH", "GJR-GARCH"]
    assert [table.params.index[0], table.params.index[-1]] == ["mu", "nu"]
    for column, fit in enumerate(fits):
        stars = "*" * sum(fit.pvalues["mu"] < level for level in (0.1, 0.05, 0.01))
        expected = [f"{fit.params['mu']:.4f}{stars}", f"({fit.std_err['mu']:.4f})"]
        assert cell(table, "mu", column) == expected
        assert table.cells.loc["BIC"].iloc[column] == f"{fit.bic:.2f}"
        assert table.params.iloc[:, column].dropna().to_dict() == fit.params.to_dict()
    assert cell(table, "omega", 0) == ["", ""]
    assert cell(table, "theta", 0) == ["1.0000", "(bound)"]
    assert cell(table, "t_m", 1) == ["1.0000", "(fixed)"]
    assert not any("*" in cell(table, *place)[0] for place in [("q_m", 0), ("nu", 0), ("nu", 2)])
    assert list(table.cells.iloc[-1]) == ["<0.001", "<0.001", ""]
    assert "differ" not in str(table)
    assert "*" not in str(summary_table(fits, stars=False))


def test_each_format_has_every_cell_and_keeps_text_as_text(fits):
    table = summary_table({HOSTILE: fits[0], r"50%_\input{x}": fits[2]})
    page, latex = Parsed(table.as_html()), table.as_latex("A & B", "tab:fits")
    numbers = [text for text in table.cells.to_numpy().ravel() if text]
    assert all(text in str(table) and text in page.texts for text in numbers)
    assert (repr(table), table._repr_html_()) == (table.as_text(), table.as_html())
    assert HOSTILE in page.texts
    assert not page.every("script")
    assert r"50\%\_\textbackslash{}input\{x\}" in latex
    assert r"\caption{A \& B}\label{tab:fits}" in latex
    assert rf"{fits[0].params['b']:.4f}\rlap{{$^{{***}}$}}" in latex
    rows = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [2] * (len(table.cells) + 1)


def test_small_estimates_keep_their_digits(sp500):
    fit = QARCH(sp500 / 100).fit()
    assert cell(summary_table(fit), "a", 0)[0] == f"{fit.params['a']:.2e}***"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_cannot_be_compared_is_said(sp500, fits):
    def notes(other):
        return " ".join(summary_table([fits[0], other], model_names=["A", "B"]).notes)

    assert "samples differ" in notes(QARCH(sp500, mean="AR", lags=1).fit())
    assert "samples differ" in notes(QARCH(sp500 / 100).fit())
    assert "rescaled the returns of B" in notes(
        arch_model(sp500 / 100, rescale=True).fit(disp="off")
    )
    assert "did not converge for B" in notes(QARCH(sp500).fit(options={"maxiter": 1}))
    assert "of B describe a posterior" in notes(auto_qarch(sp500))


def test_given_parameters_and_a_comparisons_results(sp500):
    given = [QARCH(sp500).fix(oracle.BASE), arch_model(sp500).fix([0, 0.1, 0.1, 0.8])]
    assert summary_table(given).std_err.isna().all(axis=None)
    made = compare(sp500[-700:], ["log-har", "garch+calendar", "mf2"], horizon=1, reps=100)
    table = summary_table(made.results)
    assert np.allclose(table.cells.loc["AIC"].astype(float), made.table["aic"], atol=0.005)


def test_refusals(fits, sp500):
    for results in ([], [QARCH(sp500)], "garch"):
        with pytest.raises(ParameterError, match="what a model's fit"):
            summary_table(results)
    with pytest.raises(ParameterError, match="its own name"):
        summary_table(fits, model_names=["a", "a", "b"])
    with pytest.raises(ParameterError, match="needs a caption"):
        summary_table(fits).as_latex(label="x")
