"""Write the API reference's pages from ``__all__``, for autodoc to fill from the docstrings."""

import inspect
from collections import defaultdict
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import qarch_econ

# By the folder that defines a name.
TITLES = {
    "_model": "Models and results",
    "_portfolio": "Portfolios",
    "_evaluation": "Backtests and comparisons",
    "_reporting": "Reports",
    "_data": "Reading data",
}
# Members that come from these are Python's own.
PLAIN_BASES = "object, tuple, BaseException, Exception, OSError"


def _entry(name: str, value: object) -> list[str]:
    if not inspect.isclass(value):
        return [f".. auto{'function' if inspect.isroutine(value) else 'data'}:: {name}", ""]
    if issubclass(value, BaseException):
        return [f".. autoexception:: {name}", "   :show-inheritance:", ""]
    options = [":members:", ":undoc-members:", f":inherited-members: {PLAIN_BASES}"]
    return [f".. autoclass:: {name}", *(f"   {option}" for option in options), ""]


def _page(title: str, module: ModuleType, names: list[str]) -> str:
    names = sorted(names, key=lambda name: (inspect.isclass(getattr(module, name)), name.lower()))
    directive = "currentmodule" if module is qarch_econ else "automodule"
    lines = [title, "=" * len(title), "", f".. {directive}:: {module.__name__}", ""]
    lines += [".. autosummary::", "   :signatures: none", "", *(f"   {name}" for name in names), ""]
    for name in names:
        lines += _entry(name, getattr(module, name))
    return "\n".join(lines)


def pages() -> dict[str, str]:
    """Return the text of each page, by its file's stem."""
    folders, modules = defaultdict(list), {}
    for name in qarch_econ.__all__:
        value = getattr(qarch_econ, name)
        if inspect.ismodule(value):
            modules[name] = _page(value.__name__, value, value.__all__)
        else:
            folder = value.__module__.split(".")[1]
            folders["_data" if folder == "_inputs" else folder].append(name)
    if untitled := folders.keys() - TITLES.keys():
        raise KeyError(f"Give {sorted(untitled)} a title in {__file__}.")
    return {
        folder.lstrip("_"): _page(title, qarch_econ, folders[folder])
        for folder, title in TITLES.items()
    } | modules


def _write(app: Sphinx) -> None:
    folder = Path(app.confdir) / "reference"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for stem, text in pages().items():
        (folder / f"{stem}.rst").write_text(text, encoding="utf-8")


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/api":
        entries = [f"reference/{stem}" for stem in pages()]
        contents = "\n".join(["```{toctree}", ":maxdepth: 1", "", *entries, "```"])
        source[0] = source[0].replace("<!-- contents -->", contents)


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("builder-inited", _write)
    app.connect("source-read", _add_contents)
