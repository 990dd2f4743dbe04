"""Sphinx's settings. `make docs` builds the site."""

import kproduct

project = "kproduct"
release = kproduct.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # so that links to headings are checked, and are those of GitHub

autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"kproduct {release}"
html_show_copyright = False
html_show_sourcelink = False
