"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

project = "skwavemort"
author = copyright = "The skwavemort developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
# scikit-learn generates these two, with links into its own manual.
autodoc_default_options = {
    "members": True,
    "exclude-members": "set_score_request,set_transform_request",
}
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
