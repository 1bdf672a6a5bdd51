"""No module imports itself through others, even for annotations, inside a function or by name."""

import re

import grimp
import networkx as nx

from tests.helpers.reference import ROOT


def test_there_is_no_import_circle():
    modules = grimp.build_graph("pl_weakloop", cache_dir=None)
    imports = nx.DiGraph(
        (module, imported)
        for module in modules.modules
        if not module.endswith(".released")  # these keep released names in place, and load only for users
        for imported in modules.find_modules_directly_imported_by(module)
    )
    assert len(imports) > 100
    assert [sorted(circle) for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_no_import_hides_from_that_check():
    by_name = re.compile(r"""(import_module|__import__)\(\s*f?["'](\.|pl_weakloop|\{__)""")
    sources = (ROOT / "pl_weakloop").rglob("*.py")
    assert [path.name for path in sources if by_name.search(path.read_text(encoding="utf-8"))] == []
