"""How Sphinx builds the manual: `make docs`.

The source folder is the whole project, so a link that works in the repository works on the site.
"""

from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, NumpyDocstring

import roadfl

project = "roadfl"
release = roadfl.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx_external_toc"]
external_toc_path = "docs/contents.yml"
include_patterns = ["README.md", "data/README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

nitpicky = True  # a reference that leads nowhere is a warning, and `make docs` fails on warnings
smartquotes_action = "D"  # dashes only: quotes are often part of what a reader must type
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are shown with their stored outputs

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True

html_theme = "furo"
html_title = "roadfl"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_search_summary = False  # a browser cannot fetch these from a site on disk
html_copy_source = False
html_show_copyright = False


def render_docstring(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """Read every docstring as a function's. Napoleon takes a property's first words for a type."""
    style = Config(
        napoleon_use_param=False,
        napoleon_use_rtype=False,
        napoleon_custom_sections=[("Attributes", "params_style")],  # several may share a line
    )
    lines[:] = NumpyDocstring(lines, style, what="function").lines()


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", render_docstring)
