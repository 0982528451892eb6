import re
import shutil
import subprocess

import pytest

from qarch_econ import QARCH, compare, summary_table

NAME = "[S&P]*_500 $$ 5% #1 {x} ~^\\input <a>|b --c\n\nZürich λΔ, and a name that goes on and on"


@pytest.fixture(scope="module")
def summary(sp500):
    return QARCH(sp500.rename(NAME)).fit(method="moments").summary().as_latex()


def test_text_prints_as_it_was_typed(summary):
    assert r"-{}-c Zürich \ensuremath{\lambda}\ensuremath{\Delta}" in summary


def test_a_summary_keeps_each_table_and_its_title(summary):
    titles = re.findall(r"\\textbf\{(.*?)\}", summary)
    assert titles[1:] == ["Mean Model", "Volatility Model", "Properties", "Moments"]
    assert summary.count(r"\begin{tabular}") == len(titles)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile_and_fit_the_page(summary, sp500, tmp_path):
    models = {NAME.replace("\n", " "): "qarch", "other": "qarch-threshold"}
    comparison = compare(sp500[-800:], models, refit_every=None, progress=False)
    tables = comparison.to_latex() + summary_table(comparison.results).as_latex(NAME, "tab:fits")
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    text = "\n".join([opening, summary, tables, r"\end{document}"])
    (tmp_path / "tables.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "tables.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
