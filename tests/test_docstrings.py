"""Every public name has a docstring. An entry point's gives its arguments and an example, which runs as a doctest."""

import importlib
import inspect
import re

import pytest

import pl_weakloop as wl
from tests.helpers import surface

TOP_LEVEL = {name: getattr(wl, name) for name in wl.__all__}
ENTRY_POINTS = {name: thing for name, thing in TOP_LEVEL.items() if callable(thing) and not hasattr(wl.errors, name)}
ENTRY_POINTS |= {"learn.fit": wl.learn.fit, "learn.truncated_cost": wl.learn.truncated_cost}


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_an_entry_point_has_a_full_docstring(name):
    thing = surface.as_function(ENTRY_POINTS[name])
    text = inspect.getdoc(thing)
    assert ">>>" in text
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        assert "Args:" in text and not [name for name in signature.parameters if name not in text]
        assert signature.return_annotation in (None, "None") or re.search("Returns:|Yields:", text)


def undocumented(name, thing):
    bases = filter(surface.is_ours, getattr(thing, "__mro__", ()))
    own = {key: member for base in reversed([*bases]) for key, member in vars(base).items()}
    methods = [key for key, m in own.items() if key[0] != "_" and (inspect.isroutine(m) or isinstance(m, property))]
    parts = {name: thing} | {f"{name}.{key}": getattr(thing, key) for key in methods}
    return [key for key, part in parts.items() if not inspect.getdoc(part)]


@pytest.mark.parametrize("part", surface.MODULES[1:])
def test_every_public_name_has_a_docstring(part):
    module = importlib.import_module(f"pl_weakloop{part}")
    things = {name: getattr(module, name) for name in surface.public_names(module)}
    code = {name: thing for name, thing in things.items() if inspect.isclass(thing) or inspect.isfunction(thing)}
    assert not [gap for name, thing in code.items() for gap in undocumented(name, thing)]
