"""The manual's site is complete, and needs no network."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import qarch_econ

ROOT = Path(__file__).parents[1]


def public_names(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value)
            continue
        yield f"{module.__name__}.{name}"
        if inspect.isclass(value) and not issubclass(value, BaseException):
            members = set(dir(value)) - set(dir(tuple) if issubclass(value, tuple) else [])
            yield from (f"{module.__name__}.{name}.{one}" for one in members if one[0] != "_")


def test_the_site_has_every_page_name_and_equation_and_loads_nothing(tmp_path):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "-c", "docs", "."]
    subprocess.run([*command, str(tmp_path)], cwd=ROOT, check=True)
    pages = {
        path.relative_to(tmp_path): path.read_text("utf-8") for path in tmp_path.rglob("*.html")
    }
    everything = "".join(pages.values())

    anchors = set(re.findall(r'id="(qarch_econ[\w.]+)"', everything))
    names = set(public_names(qarch_econ))
    assert {"qarch_econ.QARCHResult.aic", "qarch_econ.theory.acf"} <= names
    assert names - anchors == set()

    sidebar = re.findall(r'toctree-l1.*?href="docs/([\w-]+)\.html"', pages[Path("index.html")])
    assert sorted(sidebar) == sorted(path.stem for path in (ROOT / "docs").glob("*.md"))

    for page in ("docs/model.html", "docs/reference/model.html"):
        assert 'display="block"' in pages[Path(page)]
    assert re.findall(r":math:|\.\. math::|\$\$", everything) == []

    assert re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', everything) == []
    styles = "".join(path.read_text("utf-8") for path in tmp_path.rglob("*.css"))
    assert re.findall(r"""(?:url\(|@import )["']?(?:https?:)?//""", styles) == []
