"""Sphinx's settings. The source folder is the repository, so that a link is the same on the site as in the Markdown."""

import sys
from pathlib import Path

import fes2_pyomo

sys.path.insert(0, str(Path(__file__).parent))

project = "fes2-pyomo"
release = fes2_pyomo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "navigation", "reference"]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "notebooks/*.ipynb", "data/README.md"]
exclude_patterns = [".*", "build", "results", "tests"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: a quotation mark in a docstring is often Python's

nb_execution_mode = "force"
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True

default_role = "literal"  # docstrings put code in single backticks
add_module_names = False
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"
autodoc_inherit_docstrings = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["root"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_show_search_summary = False  # a browser refuses to fetch the pages from a folder
html_domain_indices = False
