"""Every public name has a docstring that gives its arguments and an example. The examples run as doctests."""

import importlib
import inspect
import re

import pytest

MODULES = (
    "algorithms analysis baselines circuits formulas inference learn processes processes.walks report schedules theory"
)


def gaps(thing):
    text, found = inspect.getdoc(thing) or "", []
    if ">>>" not in text:
        found.append("example")
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        found += [name for name in signature.parameters if "Args:" not in text or name not in text]
        if signature.return_annotation not in (None, "None") and not re.search("Returns:|Yields:", text):
            found.append("Returns")
    if inspect.isclass(thing):
        own = {name: member for name, member in vars(thing).items() if not name.startswith("_")}
        members = (name for name, m in own.items() if inspect.isroutine(m) or isinstance(m, property))
        found += [name for name in members if not inspect.getdoc(getattr(thing, name))]
    return found


@pytest.mark.parametrize("name", MODULES.split())
def test_docstrings_are_whole(name):
    module = importlib.import_module(f"pl_weakloop.{name}")
    things = {key: getattr(module, key) for key in module.__all__}
    found = {key: gaps(thing) for key, thing in things.items() if inspect.isclass(thing) or inspect.isfunction(thing)}
    assert not {key: missing for key, missing in found.items() if missing}
