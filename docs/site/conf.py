"""Sphinx's settings. The source folder is the repository, so a link is the same here as in a repository browser."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import laserlife

# The package imports its names on first use, and autodoc lists only those that are there.
vars(laserlife).update({name: getattr(laserlife, name) for name in laserlife.__all__})

project = "laserlife"
release = laserlife.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/site/api.rst"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
smartquotes = False

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "undoc-members": True}
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True
python_maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"laserlife {release}"
html_show_copyright = False
html_copy_source = False


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    """The pages in the README's table, in its order."""
    if name == root_doc:
        table = source[0].partition("\n## Manual\n")[2]
        pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", table))
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", "", *pages, "docs/site/api", "```", ""])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
