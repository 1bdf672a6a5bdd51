"""How `make docs` builds the site from the Markdown pages and the docstrings."""

import re
import sys
from pathlib import Path

from pl_weakloop import __version__

project, release = "pl_weakloop", __version__
author = "The pl_weakloop developers"
copyright = author

sys.path.insert(0, str(Path(__file__).parent))
extensions = ["api_links", "myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"{project} {release}"
templates_path = exclude_patterns = ["templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"

autosummary_ignore_module_all = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # each docstring says in words what an argument may be
autodoc_inherit_docstrings = False
add_module_names = False
napoleon_use_ivar = True
napoleon_use_rtype = False


def keep_bars(app, what, name, thing, options, lines):
    """Docstrings write |0⟩ and κ*, in which reStructuredText would see markup."""
    in_example = False
    for index, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example and not line.lstrip().startswith((":", "..")):
            lines[index] = escaped(line)
        elif not in_example and (field := re.match(r"(\s*:[^:]+:)(.*)", line)):
            lines[index] = field[1] + escaped(field[2])


def escaped(text):
    parts = re.split(r"(`+[^`]*`+|\*\*\w[^*]*\*\*|\*\w+\*)", text)
    parts[::2] = [re.sub(r"(?<!^)(?<!  )\*|\|", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def open_with_the_readme(app, page, source):
    if page == "index":
        readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
        source[0] = re.sub(r"\]\((?!docs/|#|http)", "](../", readme).replace("](docs/", "](") + "\n" + source[0]


def skip_tuple_fields(app, what, name, thing, skip, options):
    return skip or str(getattr(thing, "__doc__", "")).startswith("Alias for field number") or None


def setup(app):
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("source-read", open_with_the_readme)
    app.connect("autodoc-process-docstring", keep_bars, priority=600)
