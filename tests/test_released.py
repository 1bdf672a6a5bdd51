"""What a release offered stays: names, signatures, fields, flags and JSON keys. Only optional things may be added."""

import inspect
import json
import re

import pytest
import surface
from reference import ROOT

from pl_weakloop.cli import main

RELEASED = json.loads((ROOT / "tests" / "data" / "released-19eb40b.json").read_text(encoding="utf-8"))


def unhoused(default):
    """A default that is a class, without the module that holds it in this version of its library."""
    return re.sub(r"<class '[\w.]*\.", "<class '", default)


def breaks(old, new):
    """The ways in which a call written for the parameters `old` could fail with `new`."""
    if old is None:
        return []
    found, by_name = [], {name: (place, kind, default) for place, (name, kind, default) in enumerate(new or [])}
    for place, (name, kind, default) in enumerate(old):
        now = by_name.pop(name, None)
        if now is None:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and kind != "VAR_KEYWORD" and now[:2] != (place, kind):
            found.append(f"{name} moved")
        elif default is not None and unhoused(default) != unhoused(str(now[2])):
            found.append(f"the default of {name} changed")
    return found + [f"{name} is required" for name, (_, kind, d) in by_name.items() if d is None and "VAR" not in kind]


def test_a_break_is_noticed():
    old = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert not breaks(old, surface.parameters(lambda a, b=1, d=3, *, e=4, c=2: 0))
    for changed in (lambda a, b=1: 0, lambda b, a=1, c=2: 0, lambda a, b=2, c=2: 0, lambda a, b=1, *, c=2, d: 0):
        assert breaks(old, surface.parameters(changed))


def test_names_signatures_and_fields():
    found = []
    for path, old in RELEASED["names"].items():
        thing = surface.lookup(path)
        new = surface.described(thing)
        found += [f"{path}: {how}" for how in breaks(old.get("parameters"), new.get("parameters"))]
        found += [f"{path} is no {base}" for base in old.get("errors", []) if base not in new["errors"]]
        if "value" in old and (thing < old["value"] if ".MAX_" in path else thing != old["value"]):
            found.append(f"{path} changed")
        for name, parameters in old.get("members", {}).items():
            if name not in new["members"] and not hasattr(thing, name):
                found.append(f"{path}.{name} is gone")
            elif parameters is not None:
                member = getattr(thing, name, None)
                now = surface.parameters(member) if inspect.isroutine(member) else None
                found += [f"{path}.{name}: {how}" for how in breaks(parameters, now)]
    assert not found


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command):
    now = surface.flags(main.commands[command])
    for flag, (*shape, choices) in RELEASED["commands"][command].items():
        assert now.pop(flag)[:3] == shape, flag
        assert set(choices) <= set(surface.flags(main.commands[command])[flag][3]), flag
    assert not any(required for _, required, *_ in now.values())


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line):
    assert set(RELEASED["json"][line]) <= set(surface.json_keys(line))
