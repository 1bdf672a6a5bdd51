"""A Sphinx extension: it links code spans such as `wl.search` or `Mean(low, high)` to the API reference."""

import pkgutil
import re
from collections import defaultdict

from docutils import nodes
from sphinx import addnodes
from sphinx.util.nodes import make_refnode

NAME_OR_CALL = re.compile(r"(?:(wl|pl_weakloop)\.)?([A-Za-z_][\w.]*)(\(.*\))?", re.DOTALL)
UNLINKED = nodes.reference | nodes.title | addnodes.desc_signature


class Reference:
    """The entries of the API reference, by the names that a guide may use for them."""

    def __init__(self, entries):
        self.entries = {name: entry for name, entry in entries.items() if not entry.aliased}
        self.homes, self.by_ending, self.doubtful = {}, defaultdict(set), set()
        for name, entry in self.entries.items():
            if entry.objtype in ("module", "function", "class", "exception"):
                thing = pkgutil.resolve_name(name)
                home, parts = self.homes.setdefault(id(thing), name), name.split(".")
                for start in range(1, len(parts)):
                    self.by_ending[".".join(parts[start:])].add(home)
                # Alone, the name of a member or a module may as well mean an attribute, an argument or a command.
                if entry.objtype == "class":
                    self.doubtful |= {*dir(thing), *getattr(thing, "__annotations__", ())} - {"search"}
                elif entry.objtype == "module":
                    self.doubtful.add(parts[-1])

    def home(self, path, is_qualified):
        """The full name of a module, a function or a class; None if `path` names none, or could name several."""
        try:
            exported = self.homes.get(id(pkgutil.resolve_name(f"pl_weakloop.{path}")))
        except (AttributeError, ImportError, ValueError):
            exported = None
        if is_qualified:
            return exported
        homes = self.by_ending.get(path, ())
        return (exported or next(iter(homes))) if len(homes) == 1 else None

    def entry(self, span):
        """The entry that a code span names, or None."""
        if not (match := NAME_OR_CALL.fullmatch(span)):
            return None
        package, path, _ = match.groups()
        if not package and path in self.doubtful:
            return None
        owner, _, member = path.rpartition(".")
        return self.entries.get(self.home(path, package) or f"{self.home(owner, package)}.{member}")


def link_spans(app, doctree, page):
    if page.startswith("generated/"):  # a docstring's own roles already link, and its spans are often arguments
        return
    reference = Reference(app.env.domains["py"].objects)
    for span in list(doctree.findall(nodes.literal)):
        if not isinstance(span.parent, UNLINKED) and (entry := reference.entry(span.astext())):
            span.replace_self(make_refnode(app.builder, page, entry.docname, entry.node_id, span.deepcopy()))


def setup(app):
    app.connect("doctree-resolved", link_spans)
