"""The manual as a site: ``sphinx-build -W docs build/site``."""

import sys
from pathlib import Path

from nisel import __version__ as release  # noqa: F401

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "nisel"
author = copyright = "The nisel developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_argparse_cli",
    "column_table",
]
html_theme = "furo"
html_static_path, html_css_files = ["_static"], ["site.css"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # so that links to headings are those of a git host
default_role = "literal"
smartquotes = False  # it would turn --flags into dashes
autodoc_typehints = "none"  # the docstrings say the types in words
numpydoc_show_class_members = False
