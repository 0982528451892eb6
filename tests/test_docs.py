"""The examples in the README, the docs and the docstrings run."""

import doctest
import re
import shlex
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from qarch_econ._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run:[^\n]*-->\s*)?```(\w*)\n(.*?)```", re.DOTALL)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (kind, code)
        for skipped, kind, code in blocks
        if not skipped and kind in ("python", "console")
    ]


def printed(page):
    """Return the text that the page shows as its examples' output."""
    return re.findall(r"```\n\n```text\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_command(line, capsys):
    command, _, target = line.partition(" > ")
    capsys.readouterr()
    assert main(shlex.split(command, comments=True)[1:]) == 0, line
    if target:
        Path(target.strip()).write_text(capsys.readouterr().out, encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace, output = {"__name__": "__main__"}, ""
    for kind, code in examples(page):
        if kind == "python":
            exec(compile(code, str(page), "exec"), namespace)
            output += capsys.readouterr().out
        else:
            for line in re.findall(r"^\$ (qarch .*)", code.replace("\\\n", " "), re.MULTILINE):
                run_command(line, capsys)
                output += capsys.readouterr().out
    plt.close("all")
    assert [text for text in printed(page) if text not in output] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module",
    [
        "_model.auto",
        "_model.qarch",
        "_model.volatility",
        "_evaluation.engine.forecaster",
        "_evaluation.comparison.summary_table",
    ],
)
def test_docstring_examples_run(module):
    failed, attempted = doctest.testmod(import_module(f"qarch_econ.{module}"))
    assert (failed, attempted > 0) == (0, True)
