"""Describe the public surface. At a release, save what `python -m tests.helpers.surface` prints in tests/data/."""

import dis
import importlib
import inspect
import json
import re
import tempfile
from contextlib import chdir

from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop.cli import main
from tests.helpers.reference import ROOT

RELEASES = ("19eb40b", "1a538d9")
# Whatever the API reference lists is public.
MODULES = ["", *re.findall(r"~pl_weakloop(\S+)", (ROOT / "docs" / "api.rst").read_text(encoding="utf-8"))]
COMMAND_LINES = [
    "cost harmonic --p 0.1 --max-rounds 5 --proven",
    "learn --p 0.1 --family constant",
    "learn --marked 11 --depolarizing 0.01 --family constant",
    "compare --p-range 0.05 0.1",
    "compare --marked 11 --depolarizing 0.01",
    "search --marked 11 --seed 0",
    "search --marked 11 --seed 0 --shots 3 --adaptive --estimate",
    "search --marked 11 --seed 0 --all",
    "minimize --expr a-b --seed 0",
    "export --marked 11 --max-rounds 1",
    "walk --torus 3",
    "quote --marked 11 --device fault-tolerant",
]
KEYED_BY_DATA = {"counts", "stop_rounds", "assignment"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("pl_weakloop")


def public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    own = lambda value: getattr(value, "__module__", module.__name__) == module.__name__  # noqa: E731
    return [
        name for name, value in vars(module).items() if name[0] != "_" and own(value) and not inspect.ismodule(value)
    ]


def parameters(function):
    """[name, kind, default] for each parameter; the default is None if there is none."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def assigned(cls):
    """The attributes that a class's constructor sets."""
    constructor = inspect.unwrap(vars(cls).get("__init__", None))
    steps = dis.get_instructions(constructor) if inspect.isfunction(constructor) else ()
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def members(cls):
    """The public members that this package gives a class, with the parameters of those that are methods."""
    own = [base for base in cls.__mro__ if is_ours(base)]
    listed = (name for base in own for name in (*vars(base), *inspect.get_annotations(base), *assigned(base)))
    names = {name for name in listed if name[0] != "_"}
    return {n: parameters(getattr(cls, n)) if inspect.isroutine(getattr(cls, n, None)) else None for n in sorted(names)}


def as_function(thing):
    """The function behind a PennyLane transform, or else the thing itself."""
    return getattr(thing, "tape_transform", thing)


def described(thing):
    if inspect.isclass(thing):
        constructor = thing.__init__ if inspect.isfunction(thing.__init__) else thing
        bases = [base.__name__ for base in thing.__mro__ if issubclass(base, Exception)]
        return {"parameters": parameters(constructor), "members": members(thing), "errors": bases}
    if inspect.isroutine(function := as_function(thing)):
        return {"parameters": parameters(function)}
    return {"value": thing} if isinstance(thing, int | float) else {}


def lookup(path):
    """The object for a name such as "learn.fit"; "Plan" is the class of `SearchResult.plan`."""
    if path == "Plan":
        return type(wl.search(wl.Problem.from_marked("1"), seed=0).plan)
    module, _, name = f"pl_weakloop.{path}".rpartition(".")
    return getattr(importlib.import_module(module), name)


def flags(command):
    return {
        flag: [
            option.nargs,
            option.required,
            getattr(option, "is_flag", False),
            list(getattr(option.type, "choices", [])),
        ]
        for option in command.params
        for flag in option.opts
    }


def json_keys(line):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        output = json.loads(CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False).stdout)
    nested = {name: value[0] if isinstance(value, list) and value else value for name, value in output.items()}
    records = {name: value for name, value in nested.items() if isinstance(value, dict) and name not in KEYED_BY_DATA}
    return sorted([*output, *(f"{name}.{key}" for name, record in records.items() for key in record)])


if __name__ == "__main__":
    paths = [f"{m}.{name}"[1:] for m in MODULES for name in public_names(importlib.import_module(f"pl_weakloop{m}"))]
    parts = {
        "names": {path: described(lookup(path)) for path in [*paths, "Plan"]},
        "commands": {name: flags(command) for name, command in main.commands.items()},
        "json": {line: json_keys(line) for line in COMMAND_LINES},
    }
    rows = lambda part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())  # noqa: E731
    print("{\n" + ",\n".join(f' "{title}": {{\n{rows(part)}\n }}' for title, part in parts.items()) + "\n}")
