"""Sphinx's settings: ``python3 run.py sphinx-build -c docs . site``.

The source folder is the repository's root, so that links among the README, the changelog and the
pages are the same on the site as in the repository.
"""

import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS / "_site"), str(DOCS.parent)]

from qarch_econ import __version__  # noqa: E402

project = "qarch_econ"
author = "The qarch_econ developers"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "mathml",
    "navigation",
    "reference",
]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/**", "benchmarks", "benchmarks/*.md"]
exclude_patterns = [".*"]
smartquotes_action = "D"  # Dashes only: the quotes in docstrings are Python's.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# As on GitHub, "$5 or $6" is not an equation.
myst_dmath_allow_digits = myst_dmath_allow_space = False

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
