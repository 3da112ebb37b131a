"""Sphinx's settings. build.py gathers the pages."""

import shutil
from pathlib import Path

from jupyter_server_mathjax.app import STATIC_ASSETS_PATH
from sphinx.application import Sphinx

from reltoolkit.version import __version__

project = html_title = "reltoolkit"
release = __version__
copyright = "the reltoolkit contributors"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
nb_execution_mode = "off"  # nbval keeps the stored outputs true.

default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["course.css"]
html_copy_source = False

# The site brings its own MathJax, so that it reads the same without a network.
myst_update_mathjax = False  # It knows only the settings of later versions.
mathjax_path = "mathjax/MathJax.js?config=TeX-AMS-MML_HTMLorMML-full"
mathjax2_config = {
    "HTML-CSS": {
        "availableFonts": [],
        "preferredFont": None,
        "webFont": "STIX-Web",
        "imageFont": None,
        "linebreaks": {"automatic": True},  # for phones
    },
    "messageStyle": "none",
}


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _copy_mathjax)


def _copy_mathjax(app: Sphinx, _: Exception | None) -> None:
    shutil.copytree(STATIC_ASSETS_PATH, Path(app.outdir, "_static/mathjax"), dirs_exist_ok=True)
