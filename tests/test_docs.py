"""The examples in the README, the docs and the docstrings run, and give what the pages show."""

import doctest
import re
from importlib import import_module

import pytest

from tests import manual


@pytest.mark.parametrize("page", filter(manual.examples, manual.PAGES), ids=lambda page: page.name)
def test_examples_give_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cure = f"If the change is right, run python -m tests.manual {page.relative_to(manual.ROOT)}"
    for block, printed in manual.run(page):
        assert manual.agrees(block["shown"] or "", printed), f"{block['code']}\n{printed}\n{cure}"
    for name in manual.figures(page):
        assert f"images/{name})" in page.read_text(encoding="utf-8")
        assert manual.difference(name, manual.IMAGES / name) < 0.15, f"{name} differs. {cure}"


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("loss  1.25 of 1,000\n", True),
        ("loss 1.26 of 1,000", True),
        ("loss 1.27 of 1,000", False),
        ("loss -1.25 of 1,000", False),
        ("loss 1.25 of 1,001", False),
        ("gain 1.25 of 1,000", False),
        ("", False),
    ],
)
def test_only_rounding_may_differ(printed, expected):
    assert manual.agrees("loss 1.25 of 1,000", printed) == expected


def test_another_figure_is_noticed():
    assert manual.difference(*(manual.IMAGES / name for name in ("forecast.png", "fan.png"))) > 0.15


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = manual.BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module",
    [
        *("_model.auto", "_model.qarch", "_model.volatility"),
        *("_evaluation.engine.forecasters", "_evaluation.comparison.summary_table"),
    ],
)
def test_docstring_examples_run(module):
    failed, attempted = doctest.testmod(import_module(f"qarch_econ.{module}"))
    assert (failed, attempted > 0) == (0, True)


def test_the_files_that_the_internals_name_exist():
    text = (manual.ROOT / "docs" / "internals.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", text)
    folders = (manual.ROOT, manual.ROOT / "qarch_econ")
    whole = [path for path in paths if path.startswith(("_", "tests"))]
    assert len(whole) > 40
    assert [path for path in whole if not any((each / path).exists() for each in folders)] == []
