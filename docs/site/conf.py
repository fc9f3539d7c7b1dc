"""Sphinx's settings. `build.py` gathers the pages that they apply to."""

import re
from typing import Any

import sphinx.pycode.parser
from sphinx.ext import napoleon

import hik

project, release, html_title = "hik", hik.__version__, f"hik {hik.__version__}"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
html_static_path, html_css_files = ["static"], ["wide.css"]

myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "force", True, 600
nb_execution_raise_on_error, nb_output_stderr, nb_merge_streams = True, "remove", True

default_role, add_module_names, toc_object_entries_show_parents = "code", False, "hide"
autodoc_member_order, autodoc_typehints, autodoc_preserve_defaults = "bysource", "none", True

# A field is described by the plain comment beside it, where Sphinx would want "#:".
sphinx.pycode.parser.comment_re = re.compile(r"^\s*# (?!noqa|type:|fmt:)(.*)\r?\n?$")


def as_markup(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Turn a docstring into reStructuredText."""
    if not (getattr(value, "__module__", None) or "hik").startswith("hik") and what in ("function", "method"):
        lines.clear()  # a field's default, which belongs to another library
    if what not in ("attribute", "data", "property"):  # Napoleon would take their "(T, 3): ..." for a type
        lines[:] = napoleon.GoogleDocstring(lines, napoleon.Config(napoleon_use_ivar=True), what=what).lines()
    # In a shape such as (*B, 3), a star is no emphasis.
    lines[:] = [
        line if line.lstrip().startswith((">>>", "...")) else re.sub(r'(?<=[ ("])\*(?=\w)', r"\*", line)
        for line in lines
    ]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", as_markup)
