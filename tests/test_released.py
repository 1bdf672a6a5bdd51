"""What a release offered stays: names, signatures, fields, flags and JSON keys. Only optional things may be added."""

import inspect
import json
import re

import pytest

import pl_weakloop as wl
from pl_weakloop.cli import main
from tests.helpers import surface
from tests.helpers.reference import ROOT

DATA = ROOT / "tests" / "data"
RELEASES = {
    commit: json.loads((DATA / f"released-{commit}.json").read_text(encoding="utf-8")) for commit in surface.RELEASES
}


def each(part):
    """Every entry of one part of every release's record."""
    cases = {f"{commit} {key}": (key, old) for commit, record in RELEASES.items() for key, old in record[part].items()}
    return pytest.mark.parametrize(("key", "old"), cases.values(), ids=cases)


def unhoused(default):
    """A default's text without what varies: a class's module in this version of its library, a function's address."""
    return re.sub(r"(?<=<class ')[\w.]*\.|(?<=<function ).*", "", default)


def same_default(old, new):
    """Whether two defaults are equal, but for the fields that an empty `Conditions`, a mere report, has gained."""
    old, new = unhoused(old), unhoused(new)
    return old == new or (old.startswith("Conditions(") and new.startswith(f"{old[:-1]}, "))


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
        elif default is not None and not same_default(default, str(now[2])):
            found.append(f"the default of {name} changed")
    return found + [f"{name} is required" for name, (_, kind, d) in by_name.items() if d is None and "VAR" not in kind]


def test_a_break_is_noticed():
    old = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert not breaks(old, surface.parameters(lambda a, b=1, d=3, *, e=4, c=2: 0))
    for changed in (lambda a, b=1: 0, lambda b, a=1, c=2: 0, lambda a, b=2, c=2: 0, lambda a, b=1, *, c=2, d: 0):
        assert breaks(old, surface.parameters(changed))
    assert not same_default(repr(wl.Prices()), repr(wl.Prices(restart=250)))


def test_the_next_record_will_cover_every_command():
    assert {line.split()[0] for line in surface.COMMAND_LINES} == set(main.commands)


@pytest.mark.parametrize("commit", RELEASES)
def test_names_signatures_and_fields(commit):
    found = []
    for path, old in RELEASES[commit]["names"].items():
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


@each("commands")
def test_flags(key, old):
    now = surface.flags(main.commands[key])
    for flag, (*shape, choices) in old.items():
        *shape_now, choices_now = now.pop(flag)
        assert shape_now == shape or shape_now == [shape[0], False, shape[2]], flag  # it may become optional
        assert set(choices) <= set(choices_now), flag
    assert not any(required for _, required, *_ in now.values())


@each("json")
def test_json_keys(key, old):
    assert set(old) <= set(surface.json_keys(key))


def test_a_belief_file_of_version_1_opens():
    belief = wl.Belief.load(DATA / "belief-v1.json")
    assert belief.p.tolist() == [0.001, 0.03, 0.25]
    assert belief.weights == pytest.approx([0.5, 0.125, 0.375])
