"""Schedules as people type them: `harmonic:5.2`, or the name of a file."""

import inspect
import os
from collections.abc import Callable

from .. import checks
from ..errors import WeakLoopError
from . import learned, named, shipped
from .schedule import Schedule
from .storage import load
from .strategy import Strategy

_NAMED: dict[str, Callable[..., Schedule]] = {
    "known": named.known,
    "centred": named.centred,
    "lower-bounded": named.lower_bounded,
    "harmonic": named.harmonic,
    "constant": named.constant,
    "mizel": named.mizel,
    "wang": named.wang,
    "chebyshev": named.chebyshev,
    "universal": shipped.universal,
    "sparse": shipped.sparse,
    "default": learned.default,
}


def parse(text: str) -> Schedule | Strategy:
    """The schedule that `text` names, such as `sparse:2^-20`, or else the schedule or strategy in the file `text`.

    `-` is standard input. A name wins over a file of the same name; write `./universal` for the file.

    >>> parse("lower-bounded:2^-4")
    <Schedule 'lower-bounded:0.0625': 0 blocks, then κ = 0.771906>
    """
    name, colon, argument = text.partition(":")
    name = name.strip().lower().replace("_", "-")
    if name not in _NAMED:
        if text == "-" or os.path.lexists(text):
            return load(text)
        named.refuse_restarts(text)
        raise WeakLoopError(
            f"schedule {text!r} is neither a file nor a name. The names are {', '.join(_NAMED)}, "
            "with any parameter after a colon, as in harmonic:5.2."
        )
    parameter = next(iter(inspect.signature(_NAMED[name]).parameters.values()), None)
    if parameter is None and colon:
        raise WeakLoopError(f"schedule {name} takes no parameter, got {text!r}.")
    if parameter is None or not (colon or parameter.default is parameter.empty):
        return _NAMED[name]()
    if not argument:
        raise WeakLoopError(f"schedule {name} needs its {parameter.name} after a colon, got {text!r}.")
    return _NAMED[name](checks.parse_number(argument, parameter.name))
