"""The sidebar and the home page. The Markdown files hold neither, so they read well as they are."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

# A page that is not listed joins the first section.
SECTIONS = {
    "Tutorials": ["tutorial-forecast", "tutorial-paper", "tutorial-portfolio"],
    "User guide": [
        *("choosing", "from-arch", "data", "estimation", "inference", "inputs", "calendar"),
        *("forecasting", "risk", "portfolios", "comparing", "diagnostics", "command", "glossary"),
    ],
    "Methods and results": ["model", "recipes", "results"],
    "Reference": ["api", "internals"],
}


def _add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    found = {path.stem for path in Path(app.confdir).glob("*.md")}
    sections = {
        title: [f"docs/{page}" for page in pages if page in found]
        for title, pages in SECTIONS.items()
    }
    first, *_, last = sections.values()
    first += [f"docs/{page}" for page in sorted(found.difference(*SECTIONS.values()))]
    last += app.env.found_docs & {"CHANGELOG"}
    sections["Benchmarks"] = sorted(doc for doc in app.env.found_docs if "benchmarks/" in doc)
    for title, pages in sections.items():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {title}", "", *pages, "```", ""]
        source[0] += "\n".join(lines)


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("source-read", _add_sidebar)
    # A new page changes the sidebar, though the README is as it was.
    app.connect("env-get-outdated", lambda app, *_: [app.config.root_doc])
    app.connect("build-finished", _add_index)
